"""The five papers' examples and sweeps: python -m benchmarks.papers [--write].

Only calls are counted, so the figures do not depend on the machine.
"""

import numpy as np
from scipy.special import ndtri

import femrel as fr
from benchmarks.known import PAPERS
from benchmarks.tables import regenerate, table

# Each paper's method, and how the paper's tables name its result.
METHODS = {
    "chen": (fr.WeightedRSM(), "proposed, m=2, v0=3"),
    "guan": (fr.HDMR(), "first-order HDMR"),
    "xia": (fr.ShrinkingRSM(), "shrinking f, eta 0.2"),
    "chau": (fr.RBF(), "RBF + iHL-RF"),
    "fan": (fr.AdaptiveHDMR(), "adaptive bivariate cut-HDMR"),
}
STUDIES = {
    "guan-3": "truss-14",
    "guan-4": "fixed-beam",
    "chau-3": "portal-frame",
    "chau-4": "truss-23",
    "chau-5": "frame-12-storey",
    "fan-6": "frame-6-storey",
}
WRONG_IN_PRINT = {
    "chen-1": "Two points a step cannot give this; see the sweep",
    "guan-2": "Its FORM value, 2.2997, is the second nearest point",
    "guan-3": "The printed design point lies at 1.410, not 1.2023",
    "guan-4": "2.632 is no design point; the printed pf means 2.681, not 2.646",
    "xia-1": "2.2393 is no design point",
    "xia-5": "No reading of the data gives 1.9455",
    "chau-1": "2.534 meets the benchmark only through fitting error",
    "chau-4": "Chords and diagonals are swapped; no reading gives 2.492",
    "chau-5": "The printed bays give 0.78; these are inferred",
    "fan-1-p1": "5.1993 is one failure in 10⁷ samples",
    "fan-2": "The benchmark's pf is 11% low",
    "fan-4": "3.1324 treats g as linear in E; E's mean lacks a zero",
    "fan-6": "10⁶ samples cannot measure 5.69",
}
SEEDS = 20
XIA = [f"xia-{number}" for number in range(1, 6)]
FAN = ["fan-1-p3", "fan-2", "fan-3", "fan-4", "fan-5"]


def problem_of(example):
    return fr.load(STUDIES[example]).problem if example in STUDIES else PAPERS[example].problem()


def attempt(example, method, seed=0):
    """The result, or None where the method says that it has none."""
    try:
        return fr.solve(problem_of(example), method, rng=seed)
    except fr.AnalysisError:
        return None


def cell(result, steps=False):
    if result is None:
        return "error"
    cost = f"{len(result.iterations)}, {result.calls}" if steps else result.calls
    return f"{result.beta:.4f}{'*' * bool(result.warnings)} ({cost})"


def example_row(example, method, name, label):
    known = PAPERS[example]
    (printed,) = (row for row in known.printed if row["method"] == name)
    benchmark = next(row["beta"] for row in known.printed if "beta" in row)
    checked = attempt(example, fr.Checked(method, cov=0.03))
    return [
        label + (f" (`{STUDIES[example]}`)" if example in STUDIES else ""),
        f"{printed['beta']}" + (f" ({printed['calls']})" if "calls" in printed else ""),
        f"{known.beta_form:.4f}",
        cell(attempt(example, method)),
        benchmark,
        f"{-ndtri(known.pf):.3f}",
        f"{checked.beta:.3f}{'*' * bool(checked.warnings)} ({checked.calls:,})",
        WRONG_IN_PRINT.get(example, ""),
    ]


def examples():
    rows = []
    for example, known in PAPERS.items():
        if not known.printed:
            continue
        paper, _, number = example.partition("-")
        label = f"{paper.title()} {number.replace('-p', ', p = ')}"
        rows.append(example_row(example, *METHODS[paper], label))
        if any(row["method"] == "second-order HDMR" for row in known.printed):
            second = fr.HDMR(order=2), "second-order HDMR", f"{label}, second order"
            rows.append(example_row(example, *second))
    header = ["Example", "Printed (calls)", "Reference β_F", "femrel (calls)"]
    header += ["Printed benchmark", "Reference β", "Checked (calls)", "Wrong in the paper"]
    return table(header, rows)


def chen_sweep():
    known, rows = PAPERS["chen-1"], []
    for factor in (2, 3, 10):
        (printed,) = (r for r in known.printed if r["method"] == f"proposed, m=2, v0={factor}")
        row = [factor, printed["beta"]]
        for points in (2, 5, None):
            method = fr.WeightedRSM(deviation_factor=factor, points=points)
            results = [attempt("chen-1", method, seed) for seed in range(SEEDS)]
            calls = [r.calls for r in results if r and abs(r.beta / known.beta_form - 1) < 0.01]
            row.append(f"{len(calls)} ({np.median(calls):.0f})" if calls else "0")
        rows.append(row)
    return table(["First v", "Printed, 2 points", "2 points", "5 points", "7 points"], rows)


def xia_sweep():
    rows = [
        [eta, *(cell(attempt(example, fr.ShrinkingRSM(eta=eta)), steps=True) for example in XIA)]
        for eta in (0.01, 0.05, 0.2, 0.4, 0.6, 0.8, 1)
    ]
    reference = ["β_F", *(f"{PAPERS[example].beta_form:.4f}" for example in XIA)]
    return table(["η", *(f"Xia {example[4:]}" for example in XIA)], [reference, *rows])


def fan_sweep():
    factors = (0.5, 1, 2, 3)
    strategies = {
        "The same throughout": [(f,) for f in factors],
        "3, then another": [(3, f) for f in factors if f != 3],
        "Another, then 1": [(f, 1) for f in factors if f not in (1, 3)],
    }
    rows = [["β_F", "", *(f"{PAPERS[example].beta_form:.4f}" for example in FAN)]]
    for strategy, schedules in strategies.items():
        for schedule in schedules:
            method = fr.AdaptiveHDMR(deviation_factor=schedule)
            named = strategy if schedule is schedules[0] else ""
            cells = [cell(attempt(example, method)) for example in FAN]
            rows.append([named, ", ".join(map(str, schedule)), *cells])
    names = [f"Fan {example[4:].replace('-p', ', p = ')}" for example in FAN]
    return table(["Schedule", "f", *names], rows)


if __name__ == "__main__":
    regenerate("methods.md", "papers", examples, chen_sweep, xia_sweep, fan_sweep)
