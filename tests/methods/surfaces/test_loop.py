"""What all response surfaces share: the iteration, its safeguards, and the refusals."""

import dataclasses
import math

import numpy as np
import pytest

import femrel as fr
from benchmarks.known import PAPERS, PUBLIC

PLANE = dict.fromkeys("xy", fr.Normal(0, 1))
SURFACES = [fr.WeightedRSM, fr.HDMR, fr.ShrinkingRSM, fr.RBF, fr.AdaptiveHDMR, fr.QuadraticRSM]


@pytest.fixture(params=SURFACES)
def kind(request):
    return request.param


def test_a_correlated_plane(kind):
    variables = {"R": fr.Normal(10, 2), "S": fr.Normal(5, 1)}
    result = fr.solve(fr.Problem(variables, "R - S", correlation={("R", "S"): 0.9}), kind(), rng=0)
    assert result.beta == pytest.approx(5 / math.sqrt(4 + 1 - 3.6), rel=1e-3)
    assert not result.warnings


def test_means_that_lie_on_the_limit_state_but_not_at_its_design_point(kind):
    variables = {"R": fr.Lognormal(1, cov=0.1), "S": fr.Lognormal(1, cov=1)}
    r, s = np.log1p([0.1**2, 1])
    result = fr.solve(fr.Problem(variables, "R**2 - S"), kind(), rng=0)
    assert result.beta == pytest.approx((s / 2 - r) / math.sqrt(4 * r + s), abs=3e-3)


def test_samples_stay_within_a_variables_bounds(kind):
    def g(x, y):
        assert x > 0 and 0 < y < 1
        return math.log(x) + 2 + y

    problem = fr.Problem({"x": fr.Lognormal(1, cov=0.8), "y": fr.Uniform(0, 1)}, g)
    expected = fr.solve(problem, fr.FORM()).beta
    assert fr.solve(problem, kind(), rng=0).beta == pytest.approx(expected, rel=0.01)


def test_a_sample_that_shows_a_nearer_branch_is_followed(kind):
    result = fr.solve(PUBLIC["RP110"].problem(), kind(), rng=0)
    assert result.beta == pytest.approx(4, rel=1e-3)


def test_a_jump_is_no_design_point(kind):
    problem = fr.Problem(PLANE, lambda x, y: 1.0 if x + y < 3 else -1.0)
    with pytest.raises(fr.AnalysisError, match="Auto"):
        fr.solve(problem, kind(max_iterations=12), rng=0)


def test_a_pole_among_the_samples_is_no_design_point():
    problem = fr.Problem({"R": fr.Normal(10, 1), "S": fr.Normal(3, 1.2)}, "R/S - 1")
    result = fr.solve(problem, fr.AdaptiveHDMR())
    assert result.design_point["R"] == pytest.approx(result.design_point["S"], rel=0.01)
    assert result.warnings, "S < 0 fails too, and is nearer"


def test_the_tangent_plane_serves_where_square_terms_hide_the_zero():
    result = fr.solve(fr.Problem(PLANE, "exp(15) - exp(3*x + 4*y)"), fr.ShrinkingRSM())
    assert result.beta == pytest.approx(3, rel=1e-3)


def test_samples_draw_in_where_g_has_no_value_far_out():
    problem = fr.Problem({"x": fr.Normal(4.5, 1)}, lambda x: math.sqrt(x) - math.sqrt(2))
    result = fr.solve(problem, fr.QuadraticRSM(deviation_factor=3))
    assert result.beta == pytest.approx(2.5, rel=2e-3)
    assert "no value" in result.warnings[0]


def test_failure_out_of_reach_is_not_given_a_beta(kind):
    result = fr.solve(fr.Problem(PLANE, "20 - x - y"), kind(), rng=0)
    assert (result.pf, result.beta, result.design_point) == (0, math.inf, None)
    assert "within reach" in result.warnings[0]


def test_too_few_steps_raise_with_the_last_one(kind):
    with pytest.raises(fr.AnalysisError, match="max_iterations") as raised:
        fr.solve(PAPERS["fan-2"].problem(), kind(max_iterations=1), rng=0)
    (step,) = raised.value.result.iterations
    assert step["deviation_factor"] == 3


def test_one_seed_gives_one_result_and_a_method_keeps_no_state(kind):
    method, problem = kind(), PAPERS["fan-2"].problem()
    assert fr.solve(problem, method, rng=3) == fr.solve(problem, method, rng=3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        method.tolerance = 0.1


def test_no_method_is_another_in_disguise():
    known, designs = PAPERS["fan-5"], set()
    for method in [*(kind() for kind in SURFACES), fr.HDMR(order=2), fr.FORM()]:
        samples = fr.solve(known.problem(), method, rng=0).plane["samples"]
        designs.add(np.round(samples[:12], 3).tobytes())
    assert len(designs) == len(SURFACES) + 2


@pytest.mark.parametrize(
    "method",
    [fr.QuadraticRSM(cross_terms=True), fr.HDMR(order=2), fr.AdaptiveHDMR(), fr.RBF(), fr.SORM()],
    ids=lambda method: type(method).__name__,
)
def test_a_cost_that_would_explode_is_refused_before_any_call(method):
    def g(x):
        raise AssertionError("called")

    with pytest.raises(fr.InputError, match=r"2,000 variables; use FORM"):
        fr.solve(fr.Problem({"x": fr.Normal(0, 1, size=2000)}, g), method)


@pytest.mark.parametrize(
    ("kind", "settings", "message"),
    [
        (fr.HDMR, {"order": 3}, "HDMR's order"),
        (fr.HDMR, {"points_per_axis": 4}, "odd"),
        (fr.HDMR, {"deviation_factor": ()}, "deviation_factor"),
        (fr.QuadraticRSM, {"deviation_factor": (3, -1)}, "deviation_factor"),
        (fr.ShrinkingRSM, {"eta": 1.2}, "eta"),
        (fr.ShrinkingRSM, {"min_deviation_factor": 4}, "at most its deviation_factor"),
        (fr.WeightedRSM, {"points": 1}, "points"),
        (fr.RBF, {"shape": math.nan}, "shape"),
        (fr.AdaptiveHDMR, {"max_solves": 0}, "max_solves"),
        (fr.SORM, {"formula": "best"}, "'tvedt'"),
    ],
)
def test_an_impossible_setting_is_named(kind, settings, message):
    with pytest.raises(fr.InputError, match=message):
        kind(**settings)
