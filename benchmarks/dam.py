"""The dam's speed against OpenSeesPy and direct integration, and how it grows with size.

Times are processor seconds with one BLAS thread, which other work on the machine moves little.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from dataclasses import replace

import numpy as np
from scipy import sparse
from threadpoolctl import threadpool_limits

import femrel as fr
from benchmarks import dam_opensees
from benchmarks.tables import publish, table
from femrel.dam.model import GravityDam
from femrel.dam.parameters import batch_of
from femrel.evaluation.limit_state import LimitState
from femrel.fem.dynamics import Excitation, Gauge, History, LinearSystem

RECORD_LENGTHS = (2_000, 20_000, 200_000)

# A child inherits its parent's peak memory on Linux, so a small process starts the command.
_MEASURED = """
import os, resource, subprocess, sys
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
subprocess.run([sys.executable, "-c", "from femrel.cli import main; main()", *sys.argv[1:]],
               check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def timings(problem, tasks, repeats):
    """The median seconds of each task, taken in turn so that a busy spell slows them alike.

    Every call gets new random moduli, and the first round, which forms matrices, is left out.
    """
    space, rng = problem.space, np.random.default_rng(0)
    seconds = np.empty((repeats + 1, len(tasks)))
    for index in np.ndindex(seconds.shape):
        drawn = space.named(space.to_physical(rng.standard_normal((1, space.dim))))
        x = {name: value[0] for name, value in drawn.items()}
        start = time.process_time()
        tasks[index[1]](x)
        seconds[index] = time.process_time() - start
    return np.median(seconds[1:], axis=0)


def value(problem, model=None):
    """A solve, and g from it."""
    limit_state = LimitState.of(problem, model)
    return lambda x: limit_state.values(batch_of(limit_state.model.solve(x)), batch_of(x), 1)


def gradient(problem):
    """A solve, and dg/dx for every variable."""
    limit_state = LimitState.of(problem)

    def task(x):
        outputs, pullback = problem.model.linearise(x)
        return pullback(limit_state.cotangent(outputs, x)[0])

    return task


def reshaken(model, **changes):
    return GravityDam(model.structure, (), replace(model.shaking, **changes), model.pga)


def lumped_crest(model, x):
    """femrel's crest displacement, by the fast path, with the masses that OpenSeesPy is given."""
    structure, motion = model.structure, model.shaking.motion
    masses = dam_opensees.lumped_masses(structure, x).ravel()[structure.free]
    stiffness, factor = structure.stiffness(x)
    system = LinearSystem(stiffness, sparse.diags_array(masses), model.shaking.damping(x), factor)
    patterns = -masses[:, None] * np.eye(2)[structure.free % 2]
    excitation = Excitation(patterns, motion.acceleration, motion.dt)
    return History(system, excitation, {"crest": Gauge(structure.crest_row)}).values["crest"][0]


def opensees(problem, steps):
    """The seconds of a whole history, and the crest's greatest difference from femrel's."""
    model, x = problem.model, problem.space.means
    steps = min(steps or len(model.time), len(model.time))
    seconds, crest = dam_opensees.history(model, x, steps)
    whole = seconds.sum() + np.median(seconds) * (len(model.time) - steps)
    ours = lumped_crest(model, x)[:steps]
    return whole, np.abs(crest - ours).max() / np.abs(ours).max(), steps


def command():
    """The seconds and the peak bytes of ``femrel run dam``."""
    with tempfile.TemporaryDirectory() as folder:
        arguments = [sys.executable, "-c", _MEASURED, "run", "dam", "--out", folder]
        return map(float, subprocess.check_output(arguments, text=True).split())


def speed(opensees_steps):
    problem = fr.load("dam").problem
    model = problem.model
    tasks = [value(problem), gradient(problem), model.structure.stiffness]
    solve, with_gradient, factorisation = timings(problem, tasks, 15)
    (direct,) = timings(problem, [value(problem, reshaken(model, integrator="newmark"))], 1)
    peer, difference, steps = opensees(problem, opensees_steps)
    whole, memory = command()
    large = fr.load("dam", {"model.refinement": 10**0.5}).problem
    (tenfold,) = timings(large, [value(large)], 3)
    elements = large.model.structure.section.mesh.n_cells
    rows = [
        ("One solve", solve, f"{peer / solve:,.0f} times as fast as OpenSeesPy"),
        (
            "Its assembly and factorisation",
            factorisation,
            f"{factorisation / solve:.0%} of a solve",
        ),
        ("A solve with its gradient", with_gradient, f"{with_gradient / solve:.2f} solves"),
        ("Direct Newmark", direct, f"{direct / solve:.0f} solves"),
        (
            f"OpenSeesPy, from {steps:,} timed steps",
            peer,
            f"its crest displacement is within {difference:.3%} of femrel's with the same masses",
        ),
        (
            "`femrel run dam`, plots included",
            whole,
            f"1/{peer / whole:.0f} of one OpenSeesPy history, in {memory / 1e6:.0f} MB",
        ),
        (f"One solve of {elements:,} elements", tenfold, f"{tenfold / solve:.0f} solves"),
    ]
    return table(["", "Seconds", "Ratio"], [(name, f"{s:.3g}", ratio) for name, s, ratio in rows])


def record_lengths():
    problem = fr.load("dam").problem
    motion, rows = problem.model.shaking.motion, []
    for steps in RECORD_LENGTHS:
        repeated = np.tile(motion.acceleration, steps // len(motion.time))
        task = value(
            problem, reshaken(problem.model, motion=replace(motion, acceleration=repeated))
        )
        (seconds,) = timings(problem, [task], 3)
        tracemalloc.start()
        task(problem.space.means)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append((f"{steps:,}", f"{seconds:.3g}", f"{peak / 1e6:.0f}"))
    return table(["Time steps", "Seconds a solve", "MB of arrays at the peak"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--opensees-steps", type=int, help="time only this many steps and extrapolate the rest"
    )
    parser.add_argument("--write", action="store_true", help="update docs/dam.md")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        text = speed(arguments.opensees_steps) + "\n\n" + record_lengths()
    print(text)
    if arguments.write:
        publish("dam.md", "dam-speed", text)


if __name__ == "__main__":
    main()
