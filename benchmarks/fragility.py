"""What a fragility curve costs beside one run, and how that grows with the record's length."""

import contextlib
import io
import re
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.tables import regenerate, table

MOTION = Path(__file__).resolve().parents[1] / "models" / "dam" / "motion.csv"
RECORD_LENGTHS = (2_000, 20_000, 200_000)
REFERENCE = {0.10: 2.06e-6, 0.20: 1.59e-3, 0.35: 0.301}


def _command(words):
    from femrel.cli import app

    output = io.StringIO()
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(io.StringIO()):
        app(words, standalone_mode=False)
    solves = int(re.search(r"([\d,]+) solves", output.getvalue())[1].replace(",", ""))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return solves, time.process_time(), peak / (1e6 if sys.platform == "darwin" else 1e3)


def measured(*words):
    """The solves, CPU seconds and peak MB of a whole command, in a process of its own."""
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, get_context("spawn")) as pool,
    ):
        return np.array(pool.submit(_command, [*words, "--out", folder]).result())


def lengthened(folder, steps):
    """Settings for the shipped motion, repeated with a strength that differs each time."""
    once = np.loadtxt(MOTION, delimiter=",", skiprows=1)[:, 1:]
    strengths = np.linspace(1, 0.5, steps // len(once))[:, None]
    rows = np.column_stack([0.01 * np.arange(steps), np.kron(strengths, once)])
    path, header = Path(folder) / f"{steps}.csv", "time (s),horizontal (g),vertical (g)"
    np.savetxt(path, rows, "%.6f", ",", header=header, comments="")
    return [f"--set=model.earthquake.{role}.file='{path}'" for role in ("horizontal", "vertical")]


def cost():
    run = measured("run", "dam")
    rows = [("`femrel run dam`", RECORD_LENGTHS[0], run)]
    with tempfile.TemporaryDirectory() as folder:
        for steps in RECORD_LENGTHS:
            figures = measured("fragility", "dam", *lengthened(folder, steps))
            rows.append(("`femrel fragility dam`, nine levels", steps, figures))
    return table(
        ["Command", "Time steps", "Solves", "CPU seconds", "Times one run", "Peak MB"],
        [
            (name, f"{steps:,}", f"{solves:.0f}", f"{s:.1f}", f"{s / run[1]:.2f}", f"{peak:.0f}")
            for name, steps, (solves, s, peak) in rows
        ],
    )


def accuracy(seeds=10):
    import femrel as fr

    study = fr.load("dam")
    curves = [fr.fragility(study, rng=seed) for seed in range(seeds)]
    rows = []
    for pga, reference in REFERENCE.items():
        level = curves[0].pga.tolist().index(pga)
        pf, lower, upper = np.array([(c.pf, c.lower, c.upper) for c in curves])[..., level].T
        held = np.sum((lower <= reference) & (reference <= upper))
        width = np.mean((upper - lower) / (2 * pf))
        rows.append((pga, f"{reference:.3g}", f"{pf.mean():.3g}", f"{width:.1%}", held))
    header = [
        "pga (g)",
        "Reference",
        f"Mean of {seeds} seeds",
        "Half the band",
        "Bands that hold it",
    ]
    return table(header, rows)


if __name__ == "__main__":
    regenerate("fragility.md", "fragility", cost, accuracy)
