import math

import numpy as np
import pytest
from scipy.special import ndtr

import femrel as fr
from femrel.evaluation.evaluator import Evaluator

SAMPLER = fr.MonteCarlo(cov=0.1)
X = {"X": fr.Normal(1, 1)}
BOUNDS = (ndtr(-0.75) - ndtr(-1), ndtr(-0.75))


def root(X):
    if X < 0:
        raise RuntimeError("no convergence")
    return math.sqrt(X) - 0.5


def roots(X):
    if np.any(X < 0):
        raise RuntimeError("no convergence")
    return np.sqrt(X) - 0.5


PROBLEMS = {
    "a crash": fr.Problem(X, root),
    "a crash in a batch": fr.Problem(X, roots, vectorized=True),
    "a formula": fr.Problem(X, "sqrt(X) - 0.5"),
    "the math module": fr.Problem(X, lambda X: math.sqrt(X) - 0.5),
    "an output": fr.Problem(X, "y - 0.5", model=lambda X: {"y": X**0.5 if X > 0 else np.nan}),
    "a model with a cheap variable": fr.Problem(
        {**X, "c": fr.Normal(0, 1e-6)}, "y + c", model=lambda X: {"y": root(X)}
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_run_stops_and_names_the_input(name):
    with pytest.raises(fr.AnalysisError, match=r"at X = -\d.*--on-failure continue") as caught:
        fr.solve(PROBLEMS[name], SAMPLER, rng=0)
    assert caught.value.result.solves > 0


def test_the_error_holds_the_cause_and_its_line():
    words = r"RuntimeError: no convergence \(test_failures.py, line \d+\)"
    with pytest.raises(fr.AnalysisError, match=words) as caught:
        fr.solve(PROBLEMS["a crash"], SAMPLER, rng=0)
    assert str(caught.value.__cause__) == "no convergence"


@pytest.mark.parametrize("method", [fr.FORM(), fr.HDMR(), fr.Auto(), fr.ImportanceSampling()])
def test_no_method_gets_past_a_crash(variables, method):
    calls = []

    def margin(R, S):
        calls.append(R)
        return R - S if len(calls) != 6 else 1 / 0

    with pytest.raises(fr.AnalysisError, match="ZeroDivisionError"):
        fr.solve(fr.Problem(variables, margin), method, rng=0)
    assert len(calls) == 6


def test_a_batch_that_always_fails_is_not_tried_point_by_point():
    calls = []
    problem = fr.Problem(X, lambda X: calls.append(X) or 1 / 0, vectorized=True)
    with pytest.raises(fr.AnalysisError):
        Evaluator(problem).values(np.arange(4096.0))
    assert len(calls) == 13


def test_a_model_that_exits_is_a_failed_solve():
    def margin(X):
        raise SystemExit(4)

    with pytest.raises(fr.AnalysisError, match="SystemExit: 4"):
        fr.solve(fr.Problem(X, margin), fr.FORM())


def test_a_point_without_a_value_leaves_the_evaluator_usable():
    g = Evaluator(PROBLEMS["the math module"])
    with pytest.raises(fr.AnalysisError, match="X = -1:"):
        g.values([[4], [-1], [9]])
    assert g.values([[4], [9]]).tolist() == [1.5, 2.5]
    assert g.calls == g.solves == 3


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: np.nan])
def test_retries_give_the_undisturbed_result(variables, tie, fault):
    calls = []

    def margin(R, S):
        calls.append(R)
        return fault() if len(calls) % 7 in (3, 4) else R - S

    flaky = fr.Problem(variables, margin)
    assert fr.solve(flaky, SAMPLER, rng=0, retries=2) == fr.solve(tie, SAMPLER, rng=0)
    with pytest.raises(fr.AnalysisError):
        fr.solve(flaky, SAMPLER, rng=0, retries=1)


@pytest.mark.parametrize("name", PROBLEMS)
@pytest.mark.parametrize(
    "method",
    [
        fr.MonteCarlo(cov=0.04),
        pytest.param(fr.ImportanceSampling(cov=0.04), marks=pytest.mark.slow),
    ],
)
def test_going_on_bounds_pf(name, method):
    result = fr.solve(PROBLEMS[name], method, rng=0, on_failure="continue")
    least, most = result.details["pf_bounds"]
    assert least == pytest.approx(BOUNDS[0], rel=0.25)
    assert most == result.pf == pytest.approx(BOUNDS[1], rel=0.12)
    assert result.pf_interval[0] < least < most < result.pf_interval[1]
    assert f"{result.details['failed_solves']:,} points" in result.warnings[0]
    assert result.g_mean is None


def test_plain_samples_give_both_bounds_and_the_exact_count():
    seen = []
    problem = fr.Problem(X, lambda X: seen.append(X) or root(X))
    result = fr.solve(problem, fr.MonteCarlo(max_solves=500), rng=0, on_failure="continue")
    x = np.array(seen)
    assert result.solves == len(x) == 500
    assert result.details["failed_solves"] == np.sum(x < 0)
    assert result.details["pf_bounds"] == [np.mean((x >= 0) & (x <= 0.25)), np.mean(x <= 0.25)]


@pytest.mark.parametrize("method", [fr.HDMR(), fr.Auto(cov=0.1), fr.SubsetSimulation(cov=0.2)])
def test_crashes_away_from_the_design_point_are_not_counted_as_safe(method):
    normals = {"a": fr.Normal(0, 1), "b": fr.Normal(0, 1)}
    problem = fr.Problem(normals, lambda a, b: 2.5 - a if b < 2 else 1 / 0)
    low, high = fr.solve(problem, method, rng=0, on_failure="continue").pf_interval
    assert 0.4 * ndtr(-2.5) < low < 1.05 * ndtr(-2.5)
    assert 0.95 < high / (1 - ndtr(2.5) * ndtr(2)) < 1.6


def test_the_bounds_are_over_all_scenarios():
    class Case(fr.Model):
        reads = ("X",)

        def __init__(self, margin):
            self.margin = margin

        def solve(self, x):
            return {"y": self.margin(x["X"])}

    suite = Case(root)
    suite.scenarios = {"rough": (0.75, Case(root)), "smooth": (0.25, Case(lambda X: X))}
    problem = fr.Problem(X, "y", model=suite)
    result = fr.solve(problem, fr.MonteCarlo(cov=0.03), rng=0, on_failure="continue")
    expected = 0.75 * np.array(BOUNDS) + 0.25 * ndtr(-1)
    assert result.details["pf_bounds"] == pytest.approx(expected, rel=0.1)


def test_going_on_keeps_the_budget_and_changes_nothing_without_failures(tie):
    limited = fr.solve(PROBLEMS["a crash"], fr.Auto(max_solves=150), rng=0, on_failure="continue")
    assert limited.solves <= 150
    for method in (fr.FORM(), SAMPLER):
        assert fr.solve(tie, method, rng=0, on_failure="continue") == fr.solve(tie, method, rng=0)


def test_a_stopped_run_keeps_its_solves_and_tries_the_failed_one_again(log, store):
    problem = fr.Problem(X, lambda X: log.write() or root(X))
    for _ in range(2):
        with pytest.raises(fr.AnalysisError) as caught:
            fr.solve(problem, SAMPLER, rng=1, store=store)
    assert log.new() == caught.value.result.solves + 1
    settings = {"rng": 1, "store": store, "on_failure": "continue"}
    result = fr.solve(problem, SAMPLER, **settings)
    assert log.new() == result.solves - caught.value.result.solves
    assert fr.solve(problem, SAMPLER, **settings) == result
    assert log.new() == 0
    fr.solve(problem, SAMPLER, retries=1, **settings)
    assert log.new() == 2 * result.details["failed_solves"]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"workers": 0}, "workers should be a whole number from 1"),
        ({"workers": 1.5}, "workers should be a whole number"),
        ({"retries": -1}, "retries should be a whole number from 0"),
        ({"on_failure": "skip"}, "'stop' or 'continue', not 'skip'"),
        ({"store": True}, "store should be a file's name"),
        ({"store": "."}, "this is a folder"),
        ({"workers": 2, "scheduler": object()}, "not both"),
    ],
)
def test_bad_settings(tie, settings, words):
    with pytest.raises(fr.InputError, match=words):
        fr.solve(tie, **settings)
