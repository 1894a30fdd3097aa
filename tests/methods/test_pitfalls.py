"""Faults that users met in similar tools, tried on every method that femrel ships.

The earthquake that is silently zero involves no method; tests/dam/test_dynamics.py has it.
"""

import math
import re

import numpy as np
import pytest
from scipy.special import ndtr

import femrel as fr
from femrel.methods.registry import METHODS, named_method

EVERY = {name: named_method(name, {}) for name in METHODS} | {
    "hdmr-2": fr.HDMR(order=2),
    "cross-terms": fr.QuadraticRSM(cross_terms=True),
    "checked": fr.Checked(fr.HDMR(), cov=0.05),
}
STANDARD = fr.Normal(0, 1)


@pytest.fixture(params=EVERY)
def method(request):
    return EVERY[request.param]


def assert_near(result, pf, rel=1e-3):
    """Within ``rel``, or else within twice the reach of its own interval: four standard errors."""
    low, high = result.pf_interval or (result.pf, result.pf)
    assert high - low < 0.6 * pf
    assert result.pf == pytest.approx(pf, abs=max(high - low, rel * pf))


def test_beta_is_negative_where_the_means_fail(method):
    problem = fr.Problem({"R": fr.Normal(4, 1), "S": fr.Normal(5, 1)}, "R - S")
    result = fr.solve(problem, method, rng=0)
    assert_near(result, 0.76025)
    assert result.beta < 0
    if result.beta_form is not None:
        assert result.beta_form == pytest.approx(-0.7071, abs=2e-3)


def test_a_failure_band_is_entered_from_its_near_side(method):
    """A resonance fails for 1.5 < x < 2.5, and a first step from the flat origin overshoots it."""
    problem = fr.Problem({"x": STANDARD, "y": STANDARD}, "2 - 1/(0.25 + (x - 2)**2) + 0*y")
    result = fr.solve(problem, method, rng=0)
    if result.pf_interval:
        assert_near(result, ndtr(-1.5) - ndtr(-2.5))
    else:
        assert result.beta == pytest.approx(1.5, rel=0.01)
    if result.beta_form is not None:
        assert result.beta_form == pytest.approx(1.5, rel=0.01)


def test_a_zero_gradient_at_the_means_gives_no_false_number(method):
    result = fr.solve(fr.Problem({"x1": STANDARD, "x2": STANDARD}, "3 - x1*x2"), method, rng=0)
    if result.beta_form is not None:
        assert result.beta_form == pytest.approx(math.sqrt(6), rel=5e-3)
    if result.pf_interval:
        assert_near(result, 9.8196e-3)
    else:
        assert result.warnings, "one of the two design points is left out"


def cantilever(pascals, scale):
    variables = {"E": fr.Lognormal(210e9 / pascals, cov=0.1), "P": fr.Gumbel(20e3, cov=0.2)}
    return fr.Problem(
        variables, lambda E, P: scale * (0.016 - P * 9e4 / (E * pascals)), vectorized=True
    )


def test_units_change_nothing(method):
    plain = fr.solve(cantilever(1, 1), method, rng=0)
    assert 2 < plain.beta < 3
    for pascals, scale in [(1e9, 1e9), (1, 1e-9)]:
        result = fr.solve(cantilever(pascals, scale), method, rng=0)
        assert result.beta == pytest.approx(plain.beta, rel=2e-3)


def root_with_nan(X):
    return math.sqrt(X) - 0.5 if X >= 0 else math.nan


def root_that_crashes(X):
    return math.sqrt(X) - 0.5


@pytest.mark.parametrize("g", [root_with_nan, root_that_crashes])
def test_a_missing_value_is_never_counted_as_safe(method, g):
    try:
        result = fr.solve(fr.Problem({"X": fr.Normal(1, 1)}, g), method, rng=0)
    except fr.AnalysisError as error:
        assert "X = -" in str(error)
        assert str(error) in error.result.warnings
    else:
        assert any("X = -" in warning for warning in result.warnings)
        assert 0.0680 <= result.pf <= 0.2267


def test_certain_failure_ends_with_pf_one(method):
    result = fr.solve(fr.Problem({"x": STANDARD}, "x - 5000"), method, rng=0)
    assert result.pf == 1
    assert result.beta == -math.inf


def test_a_limit_state_that_never_fails_ends_and_says_so(method):
    result = fr.solve(fr.Problem({"x": STANDARD, "y": STANDARD}, "1 + 0*x*y"), method, rng=0)
    assert (result.pf, result.beta, result.design_point) == (0, math.inf, None)
    assert any(re.search("no (sample fail|failure)", w, re.IGNORECASE) for w in result.warnings)


@pytest.mark.parametrize(("law", "quantile"), [(fr.Gumbel, 162.733), (fr.Lognormal, 155.442)])
def test_a_law_is_given_by_its_own_mean_and_deviation(method, law, quantile):
    problem = fr.Problem({"x": law(mean=100, std=20)}, f"{quantile} - x")
    assert_near(fr.solve(problem, method, rng=0), 0.01, rel=0.01)


def test_a_correlation_that_only_natafs_correction_spoils_is_named_as_such():
    variables = {name: fr.Lognormal(1, cov=1) for name in "abc"}
    pairs = dict.fromkeys([("a", "b"), ("a", "c"), ("b", "c")], -0.4)
    assert np.linalg.eigvalsh(1.4 * np.eye(3) - 0.4).min() > 0
    with pytest.raises(fr.InputError, match="Nataf"):
        fr.Problem(variables, "a + b + c", correlation=pairs)


def test_no_method_passes_its_budget():
    solved = []

    def g(a, b, c):
        solved.append(a)
        return 3 + 0.2 * b**2 - a - 0.3 * math.sin(a * c)

    for name in METHODS:
        solved.clear()
        try:
            problem = fr.Problem(dict.fromkeys("abc", STANDARD), g)
            result = fr.solve(problem, named_method(name, {"max_solves": 9}), rng=0)
        except fr.AnalysisError as error:
            result = error.result
        assert result.solves == len(solved) <= 9, name
        assert result.warnings, name
