"""Trusses and frames: the cost of a solve beside OpenSeesPy, and the papers' seven studies.

Run ``python -m benchmarks.frames``, with ``--write`` to put the tables in docs/frames.md.
"""

import time
from itertools import combinations, product

import numpy as np

import femrel as fr
from benchmarks.known import PAPERS
from benchmarks.tables import regenerate, table
from femrel.evaluation.evaluator import Evaluator

STUDIES = {
    "truss-14": "guan-3",
    "truss-23": "chau-4",
    "fixed-beam": "guan-4",
    "portal-frame": "chau-3",
    "frame-6-storey": "fan-6",
    "frame-12-storey": "chau-5",
    "plastic-frame": "xia-4",
}
"""Each shipped study's problem in ``PAPERS``."""

CORRELATED = {
    f"correlation.{name}{i}.{name}{j}": float(np.exp(-0.8 * (j - i)))
    for name in ("EI", "q")
    for i, j in combinations(range(1, 6), 2)
}
"""The settings that make ``fixed-beam`` the problem guan-4-correlated."""

_SAMPLES = 2000
_ROUNDS = 5


def speed() -> str:
    """g for a batch of new samples, as a method gets it, against OpenSees's fastest solver."""
    rows = []
    for name in ("truss-23", "frame-12-storey"):
        problem, rng = fr.load(name).problem, np.random.default_rng(0)
        g = Evaluator(problem)
        rounds = [_timed(problem, g, rng) for _ in range(_ROUNDS)]
        ours, *theirs = 1e6 * np.min(rounds, axis=0) / _SAMPLES
        peers = [f"{spent:.1f} ({spent / ours:.1f} times)" for spent in theirs]
        rows.append((f"`{name}`", f"{ours:.1f}", *peers))
    header = ("µs a solve", "femrel", "OpenSeesPy, a parameter a member", "A parameter a group")
    return table(header, rows)


def _timed(problem: fr.Problem, g: Evaluator, rng: np.random.Generator) -> list[float]:
    from benchmarks.frames_opensees import SYSTEMS, displacements

    model, seconds = problem.model, [np.inf] * 3
    for _ in range(len(SYSTEMS)):
        x = problem.space.draw(rng, _SAMPLES)
        start = time.process_time()
        g.values(x)
        seconds[0] = min(seconds[0], time.process_time() - start)
    named = problem.space.named(x)
    (ours,) = model.respond(model.solve_batch(named), named, model.responses).values()
    for system, shared in product(SYSTEMS, (False, True)):
        spent, theirs = displacements(model, named, system, shared)
        np.testing.assert_allclose(theirs, ours, rtol=1e-9)
        seconds[1 + shared] = min(seconds[1 + shared], spent)
    return seconds


def standard_errors_off(result: fr.Result, pf: float) -> float:
    """How far a sampled result is from ``pf``, in its own standard errors."""
    low, high = result.pf_interval
    return (result.pf - pf) / ((high - low) / (2 * 1.96))


def studies() -> str:
    """FORM, and each study as shipped, against the reference values."""
    rows = []
    cases = {f"`{name}`": (fr.load(name), PAPERS[key]) for name, key in STUDIES.items()}
    cases["Correlated"] = fr.load("fixed-beam", CORRELATED), PAPERS["guan-4-correlated"]
    for name, (study, known) in cases.items():
        form = fr.solve(study.problem, fr.FORM())
        shipped = fr.solve(study.problem, study.method, rng=0)
        rows.append(
            (
                name,
                f"{form.beta_form:.4f} ({known.beta_form:.4f})",
                form.solves,
                f"{shipped.pf:.3g} ({known.pf:.3g})",
                f"{standard_errors_off(shipped, known.pf):+.1f}",
                f"{shipped.solves:,}",
            )
        )
    header = (
        "Study",
        "`beta_form` by FORM",
        "Solves",
        "pf as shipped",
        "Standard errors off",
        "Solves",
    )
    return table(header, rows)


if __name__ == "__main__":
    regenerate("frames.md", "frames", speed, studies)
