"""What workers gain and the store costs: python -m benchmarks.runs [PART ...] [--write].

Every figure is a ratio of wall-clock times, so the machine should be otherwise idle. Other load
can only add to a time, so the two sides take turns and the best of each is kept.
"""

import logging
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import femrel as fr
from benchmarks.tables import regenerate, table
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.jobs import Runner
from femrel.evaluation.solver import Solver

DAM_SOLVES = 80
DAM_REPEATS = 5
DASK_WORKERS = 32
DASK_ROUNDS = 30
# Left to profile and monitor themselves, 32 idle workers would fill two cores.
QUIET_WORKERS = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
VARIABLES = {"R": fr.Lognormal(mean=120, cov=0.10), "S": fr.Gumbel(mean=50, std=15)}


def timed(action):
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def workers():
    """The dam's solves at random moduli, on one worker and on two."""
    problem = fr.load("dam").problem
    u = np.random.default_rng(0).standard_normal((DAM_SOLVES + 4, problem.space.dim))

    def running_and_whole(count):
        with Solver(workers=count) as solver:
            g = Evaluator(problem, solver)
            start, running = timed(lambda: g.on_solves(u[:4])), timed(lambda: g.on_solves(u[4:]))
        return running, start + running

    best = np.min([[running_and_whole(n) for n in (1, 2)] for _ in range(DAM_REPEATS)], axis=0)
    names = (
        f"{DAM_SOLVES} solves of the dam, on running workers",
        "With their start and four more solves",
    )
    rows = [
        [name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
        for name, one, two in zip(names, *best, strict=True)
    ]
    return table(["", "One worker, s", "Two, s", "Speed-up"], rows)


def cluster():
    """Monte Carlo on a model that waits one second. The first run includes the workers' imports."""
    import dask
    from distributed import LocalCluster

    def waiting(R, S):
        time.sleep(1)
        return R - S

    problem, rows = fr.Problem(VARIABLES, waiting), []
    with (
        dask.config.set(QUIET_WORKERS),
        LocalCluster(
            n_workers=DASK_WORKERS,
            threads_per_worker=1,
            memory_limit=None,
            silence_logs=logging.ERROR,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
        ) as local,
    ):
        local.wait_for_workers(DASK_WORKERS)
        for name, rounds in (("New", DASK_ROUNDS), ("Used before", DASK_ROUNDS // 2)):
            method = fr.MonteCarlo(max_solves=rounds * DASK_WORKERS)
            result = fr.solve(problem, method, rng=0, scheduler=local.scheduler_address)
            busy = result.solves / DASK_WORKERS / result.seconds
            rows.append([name, f"{result.solves:,}", f"{result.seconds:.1f}", f"{busy:.0%}"])
    return table([f"{DASK_WORKERS} Dask workers", "Solves of 1 s", "Seconds", "Busy"], rows)


def store():
    """Whole runs with a new store and with none."""
    dam, sampler = fr.load("dam"), fr.MonteCarlo(cov=0.005, max_solves=10_000_000)
    formula = fr.Problem(VARIABLES, "R - S")
    function = fr.Problem(VARIABLES, lambda R, S: R - S, vectorized=True)
    # The dam's solves are the same work on both sides, and their scatter would hide the store.
    solving, others = _best(dam.problem, dam.method, DAM_REPEATS)[1:]
    cases = {
        "The dam study": solving.min() + others,
        "A formula, 10⁷ samples": _best(formula, sampler, 25)[0],
        "A vectorised function, 10⁷ samples": _best(function, sampler, 25)[0],
    }
    rows = [
        [name, f"{without:.3g}", f"{stored:.3g}", f"{stored / without - 1:+.1%}"]
        for name, (without, stored) in cases.items()
    ]
    return table(["", "No store, s", "With a store, s", "Change"], rows)


def _best(problem, method, repeats):
    """The least seconds in all, in the model and outside it, each without and with a store."""
    with tempfile.TemporaryDirectory() as folder:
        turns = [
            [_split(problem, method, file) for file in (None, Path(folder, f"{turn}.sqlite"))]
            for turn in range(repeats)
        ]
    return np.min(turns, axis=0).T


def _split(problem, method, file):
    spent, run = [], Runner.run

    def recorded(runner, job):
        reply = run(runner, job)
        spent.append(reply.seconds)
        return reply

    with mock.patch.object(Runner, "run", recorded):
        whole = timed(lambda: fr.solve(problem, method, rng=0, store=file))
    return whole, sum(spent), whole - sum(spent)


if __name__ == "__main__":
    regenerate("long-runs.md", "runs", workers, cluster, store)
