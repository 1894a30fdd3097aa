"""The samplers against known answers: python -m benchmarks.sampling [PART ...] [--write]"""

import time
import tracemalloc
from collections.abc import Callable

import numpy as np

import femrel as fr
from benchmarks.known import PAPERS, PUBLIC
from benchmarks.tables import regenerate, table

SAMPLES = 10_000_000
SEEDS = 200
FEW_SEEDS = 10
DAM = {0.35: 0.301, 0.20: 1.59e-3, 0.10: 2.06e-6}
"""pf at each peak acceleration, from a separate model, to a c.o.v. under 1%."""

METHODS = {
    "chen": fr.WeightedRSM(),
    "guan": fr.HDMR(),
    "xia": fr.ShrinkingRSM(),
    "chau": fr.RBF(),
    "fan": fr.AdaptiveHDMR(),
}

UNLIKE = {
    "six lognormal variables": PAPERS["xia-3"],
    "four separate regions": PUBLIC["four_branch_6"],
    "a wavy limit state": PUBLIC["RP53"],
}


def holds(result: fr.Result, pf: float) -> bool:
    """Whether the result's interval holds that value."""
    return result.pf_interval is not None and result.pf_interval[0] <= pf <= result.pf_interval[1]


def speed() -> str:
    """Ten million Monte Carlo samples, against numpy drawing and evaluating the same."""

    def two_normals(rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.normal(4, 1, count) - rng.normal(1, 1, count)

    def six_lognormals(rng: np.random.Generator, count: int) -> np.ndarray:
        values = {}
        for name, (_, mean, std) in PAPERS["xia-3"].variables.items():
            spread = np.sqrt(np.log1p((std / mean) ** 2))
            values[name] = rng.lognormal(np.log(mean) - spread**2 / 2, spread, count)
        return PAPERS["xia-3"].function()(**values)

    normals = {"R": fr.Normal(4, 1), "S": fr.Normal(1, 1)}
    cases = {
        "R - S as a function": (
            fr.Problem(normals, lambda R, S: R - S, vectorized=True),
            two_normals,
        ),
        "R - S as text": (fr.Problem(normals, "R - S"), two_normals),
        "six lognormal variables": (PAPERS["xia-3"].problem(vectorized=True), six_lognormals),
    }
    return table(
        ["Formula", "Time over bare numpy's", "Peak memory"],
        [(name, *_against_numpy(*case)) for name, case in cases.items()],
    )


def _against_numpy(
    problem: fr.Problem, bare: Callable[[np.random.Generator, int], np.ndarray]
) -> tuple[str, str]:
    def ours() -> None:
        result = fr.solve(problem, fr.MonteCarlo(cov=1e-6, max_solves=SAMPLES), rng=0)
        assert result.calls == SAMPLES

    def theirs(batches: int) -> float:
        rng = np.random.default_rng(0)
        return _seconds(
            lambda: [np.sum(bare(rng, SAMPLES // batches) <= 0) for _ in range(batches)]
        )

    # numpy is given the better of one array and batches that fit the cache.
    ratio = _seconds(ours) / min(theirs(1), theirs(200))
    tracemalloc.start()
    ours()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{ratio:.2f}", f"{peak / 1e6:.0f} MB"


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(3):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)


def coverage() -> str:
    """How often each sampler's 95% interval holds the true pf, and its median solves."""
    samplers = {
        "`MonteCarlo`": fr.MonteCarlo(cov=0.1),
        "`ImportanceSampling`": fr.ImportanceSampling(cov=0.1),
        "`LineSampling`": fr.LineSampling(cov=0.1),
        "`SubsetSimulation`": fr.SubsetSimulation(cov=0.1),
        "`Checked(HDMR())`": fr.Checked(fr.HDMR(), cov=0.1),
    }
    rows = []
    for name, sampler in samplers.items():
        rows.append([name])
        for known in UNLIKE.values():
            problem = known.problem(vectorized=True)
            results = [fr.solve(problem, sampler, rng=seed) for seed in range(SEEDS)]
            held = np.mean([holds(result, known.pf) for result in results])
            rows[-1].append(f"{held:.1%} in {np.median([r.solves for r in results]):,.0f}")
    return table(["Sampler", *(f"{text}, pf = {k.pf:.2g}" for text, k in UNLIKE.items())], rows)


def checked() -> str:
    """``Checked`` around each paper's method, on that paper's formula examples."""
    rows = []
    for known in PAPERS.values():
        if known.g is None:
            continue
        method = METHODS[known.id.partition("-")[0]]
        problem = known.problem(vectorized=True)
        check = fr.Checked(method, cov=0.03)
        results = [fr.solve(problem, check, rng=seed) for seed in range(FEW_SEEDS)]
        rows.append(
            [
                f"`{known.id}`",
                f"`{type(method).__name__}`",
                f"{known.pf:.3g}",
                f"{max(abs(result.pf / known.pf - 1) for result in results):.1%}",
                sum(holds(result, known.pf) for result in results),
                sum(bool(result.warnings) for result in results),
                f"{np.median([result.solves for result in results]):,.0f}",
            ]
        )
    header = ["Example", "Method", "Reference pf", "Largest error", "Intervals that hold it"]
    return table([*header, "Runs that warn", "Median solves"], rows)


def dam() -> str:
    """The shipped dam study at three levels of shaking."""
    rows = []
    for pga, reference in DAM.items():
        study = fr.load("dam", {"model.earthquake.pga": pga})
        results = [fr.solve(study.problem, study.method, rng=seed) for seed in range(FEW_SEEDS)]
        pfs = np.array([result.pf for result in results])
        rows.append(
            [
                f"{pga:.2f}",
                f"{reference:.3g}",
                f"{pfs.mean():.4g}",
                f"{pfs.mean() / reference - 1:+.1%}",
                f"{pfs.std(ddof=1) / pfs.mean():.1%}",
                f"{sum(holds(result, reference) for result in results)} of {FEW_SEEDS}",
                max(result.solves for result in results),
            ]
        )
    header = ["pga (g)", "Reference", "Mean pf", "Difference", "C.o.v. between seeds"]
    return table([*header, "Intervals that hold the reference", "Most solves"], rows)


if __name__ == "__main__":
    regenerate("sampling.md", "sampling", speed, coverage, checked, dam)
