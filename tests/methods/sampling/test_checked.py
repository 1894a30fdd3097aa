"""The check of a method's answer, and its use of the variables that cost no solve."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.stats import norm

import femrel as fr
from benchmarks.known import PAPERS
from benchmarks.sampling import DAM, METHODS, holds
from femrel.methods.base import Method, NoEstimate

N = fr.Normal(0, 1)
FORMULAS = [known for known in PAPERS.values() if known.g]


def staged(response, g="4 - a - r", **settings):
    """``v`` needs a solve, and ``a`` does not."""
    variables = {"a": N, "v": fr.Normal(0, 1, size=3)}
    return fr.Problem(variables, g, model=lambda v: {"r": response(v)}, **settings)


@pytest.mark.parametrize("known", FORMULAS, ids=lambda known: known.id)
def test_the_papers_examples_are_within_12_percent(known):
    method = fr.Checked(METHODS[known.id.partition("-")[0]], cov=0.03)
    result = fr.solve(known.problem(vectorized=True), method, rng=0)
    assert result.pf == pytest.approx(known.pf, rel=0.12)


def test_a_method_that_is_far_off_is_warned_of():
    problem = fr.Problem({"x": N, "y": N}, "min(3 - x, 9 + 3 * x, 15 - 5 * y)")
    result = fr.solve(problem, fr.Checked(fr.FORM()), rng=0)
    assert result.pf == pytest.approx(3 * norm.sf(3), rel=0.15)
    assert result.details["check"]["method_pf"] == pytest.approx(norm.sf(3), rel=0.01)
    assert "far from the 0.00135 of FORM" in result.warnings[0]


def test_a_method_that_is_right_keeps_its_design_point_and_gets_no_warning():
    problem = PAPERS["chen-1"].problem(vectorized=True)
    alone = fr.solve(problem, fr.HDMR(), rng=0)
    result = fr.solve(problem, fr.Checked(fr.HDMR()), rng=0)
    assert (result.beta_form, result.design_point) == (alone.beta_form, alone.design_point)
    assert not result.warnings


@pytest.mark.parametrize("method", [fr.MonteCarlo(cov=0.3), fr.SORM(), fr.Checked(fr.FORM())])
def test_any_method_can_be_checked(method):
    result = fr.solve(fr.Problem({"x": N, "y": N}, "3 - x - y"), fr.Checked(method), rng=0)
    assert result.pf == pytest.approx(norm.sf(3 / np.sqrt(2)), rel=0.15)


def test_sampling_takes_over_from_a_method_without_an_estimate():
    @dataclass(frozen=True, kw_only=True)
    class Lost(Method):
        def _estimate(self, g, rng):
            raise NoEstimate("It went round in circles.")

    result = fr.solve(fr.Problem({"x": N}, "3 - x"), fr.Checked(Lost()), rng=0)
    assert result.pf == pytest.approx(norm.sf(3), rel=0.15)
    assert "sampling alone. It went round in circles." in result.warnings[0]


def test_a_budget_that_leaves_no_check_gives_no_interval():
    problem = fr.Problem({"x": N, "y": N}, "3 - x")
    budget = fr.solve(problem, fr.FORM()).solves + 2
    result = fr.solve(problem, fr.Checked(fr.FORM(), max_solves=budget), rng=0)
    assert result.pf_interval is None
    assert "too few solves for the check" in result.warnings[-1]


@pytest.mark.parametrize("method", [fr.FORM, "form", None])
def test_only_a_method_can_be_checked(method):
    with pytest.raises(fr.InputError, match="Checked takes a method"):
        fr.Checked(method)


def test_cheap_variables_are_drawn_many_times_on_each_solve():
    result = fr.solve(staged(lambda v: 0.05 * v[0]), fr.Checked(fr.FORM(), cov=0.02), rng=0)
    assert result.pf == pytest.approx(norm.sf(4 / np.hypot(1, 0.05)), rel=0.03)
    assert result.solves < 80 < result.calls / 100


def test_solves_that_all_agree_leave_room_for_those_not_drawn():
    result = fr.solve(staged(lambda v: 1e-6 * v[0]), fr.Checked(fr.FORM(), cov=0.02), rng=0)
    unseen = np.log(2) / result.details["check"]["samples"]
    assert np.divide(result.pf_interval, result.pf) == pytest.approx([1 - unseen, 1 + unseen])


def test_one_solve_serves_where_no_variable_needs_another():
    problem = fr.Problem({"a": N, "v": 2.0}, "4 - a - r", model=lambda v: {"r": v / 4})
    result = fr.solve(problem, fr.Checked(fr.FORM(), cov=0.01, max_solves=1), rng=0)
    assert result.pf == pytest.approx(norm.sf(3.5), rel=0.03)
    assert (result.solves, result.warnings) == (1, ())


def test_a_variable_correlated_with_a_dear_one_is_not_redrawn_alone():
    problem = fr.Problem(
        {"a": N, "b": N, "v": N},
        "5 - a - b - r",
        model=lambda v: {"r": v / 2},
        correlation={("a", "v"): 0.7},
    )
    result = fr.solve(problem, fr.Checked(fr.FORM()), rng=0)
    assert result.pf == pytest.approx(norm.sf(5 / np.sqrt(2.25 + 0.7)), rel=0.15)


@pytest.mark.parametrize(
    ("response", "g", "exact"),
    [
        (lambda v: 0.2 * v[0] ** 2, "4 - a - r", norm.expect(lambda t: norm.sf(4 - 0.2 * t**2))),
        (
            lambda v: 2.0 * (v[0] > 2.5),
            "4 - a - r",
            norm.sf(2.5) * norm.sf(2) + norm.cdf(2.5) * norm.sf(4),
        ),
        (
            lambda v: max(v[0] - 1, 1),
            "4 - a * r",
            norm.expect(lambda t: norm.sf(4 / max(t - 1, 1))),
        ),
    ],
    ids=["square", "jump", "gain"],
)
def test_a_dear_variable_that_the_design_point_does_not_show(response, g, exact):
    result = fr.solve(staged(response, g), fr.Checked(fr.FORM(), cov=0.1), rng=0)
    assert result.pf == pytest.approx(exact, rel=0.25)


def test_a_failure_out_of_reach_gives_moments_and_no_beta():
    result = fr.solve(
        fr.Problem({"x": N, "y": N}, "85 + 3 * x + 4 * y"), fr.Checked(fr.FORM()), rng=0
    )
    assert (result.pf, result.beta, result.design_point) == (0, np.inf, None)
    assert (result.g_mean, result.g_std) == pytest.approx((85, 5), rel=0.2)
    assert "within reach" in result.warnings[0]


@pytest.mark.parametrize("seed", range(3))
def test_an_exact_gradient_sharpens_the_moments(seed):
    problem = fr.Problem(
        {"x": N, "y": N},
        lambda x, y: 85 + 5 * x + 0.2 * y**2,
        gradient=lambda x, y: {"x": 5.0, "y": 0.4 * y},
    )
    result = fr.solve(problem, fr.Checked(fr.FORM()), rng=seed)
    assert result.g_mean == pytest.approx(85.2, abs=0.1)
    assert result.g_std == pytest.approx(np.sqrt(25 + 2 * 0.2**2), rel=0.02)


@pytest.mark.slow
def test_the_error_is_taken_between_solves():
    problem, exact = staged(lambda v: 0.1 * v[0]), norm.sf(4 / np.hypot(1, 0.1))
    results = [fr.solve(problem, fr.Checked(fr.FORM()), rng=seed) for seed in range(200)]
    assert np.mean([holds(result, exact) for result in results]) >= 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("pga", "reference"), DAM.items())
def test_the_dam(pga, reference):
    study = fr.load("dam", {"model.earthquake.pga": pga})
    result = fr.solve(study.problem, study.method, rng=0)
    assert result.pf == pytest.approx(reference, rel=0.05)
    assert result.solves <= 80


@pytest.mark.slow
def test_the_dam_with_only_its_moduli_random():
    study = fr.load("dam-moduli")
    result = fr.solve(study.problem, study.method, rng=0)
    assert (result.pf, result.beta_form) == (0, None)
    assert result.g_mean == pytest.approx(0.112, abs=0.002)
    assert result.g_std == pytest.approx(0.0066, rel=0.08)
    assert any("within reach" in warning for warning in result.warnings)
