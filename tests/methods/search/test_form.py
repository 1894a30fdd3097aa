import math

import numpy as np
import pytest
from scipy.special import ndtr

import femrel as fr
from benchmarks.known import PAPERS, PUBLIC

STANDARD = fr.Normal(0, 1)
PLANE = {"x": STANDARD, "y": STANDARD}


def form(g, variables=PLANE, **settings):
    return fr.solve(fr.Problem(variables, g), fr.FORM(**settings))


@pytest.mark.parametrize("known", [k for k in PAPERS.values() if k.g], ids=lambda k: k.id)
def test_the_papers_design_points(known):
    result = fr.solve(known.problem(), fr.FORM())
    assert [result.beta, result.beta_form] == 2 * [pytest.approx(known.beta_form, rel=1e-4)]
    assert result.pf_interval is None
    assert result.calls <= 22 * (len(known.variables) + 1)


def test_correlated_lognormals_against_the_closed_form():
    variables = {"R": fr.Lognormal(100, cov=0.2), "S": fr.Lognormal(40, cov=0.4)}
    result = fr.solve(fr.Problem(variables, "R - S", correlation={("R", "S"): 0.5}), fr.FORM())
    r, s, both = np.log1p([0.2**2, 0.4**2, 0.5 * 0.2 * 0.4])
    assert result.beta == pytest.approx((np.log(2.5) - r / 2 + s / 2) / np.sqrt(r + s - 2 * both))
    assert result.design_point["R"] == pytest.approx(result.design_point["S"], rel=1e-3)


def test_a_gradient_serves_thousands_of_variables_in_a_few_calls():
    weights = np.linspace(1, 2, 3000)
    weights /= np.linalg.norm(weights)
    problem = fr.Problem(
        {"x": fr.Normal(0, 1, size=3000)},
        lambda x: math.exp(1) - math.exp(weights @ x / 3),
        gradient=lambda x: {"x": -math.exp(weights @ x / 3) * weights / 3},
    )
    result = fr.solve(problem, fr.FORM())
    assert result.beta == pytest.approx(3, rel=1e-5)
    assert result.calls <= 12
    assert not result.warnings


def test_variables_that_g_does_not_name_cost_nothing():
    idle = {"z": fr.Normal(0, 1, size=500)}
    assert form("3 - x - y", PLANE | idle).calls <= form("3 - x - y").calls


def test_several_starts_find_every_design_point_and_count_them_together():
    known = PAPERS["xia-4"]
    result = fr.solve(known.problem(), fr.FORM(starts=16))
    assert result.beta_form == pytest.approx(known.beta_form, rel=1e-4)
    assert result.pf == pytest.approx(known.pf, rel=0.08)
    two_sided = form("2.5 - abs(x + 0.1)", starts=3)
    assert two_sided.pf == pytest.approx(ndtr(-2.4) + ndtr(-2.6), rel=1e-3)


def test_one_start_warns_of_the_other_side_of_a_two_sided_limit():
    result = form("2.5 - abs(x + 0.1)")
    assert result.beta == pytest.approx(2.4)
    assert "further design point at a distance of 2.6" in " ".join(result.warnings)


def test_a_nearer_point_than_the_gradient_leads_to_is_followed_up():
    assert fr.solve(PUBLIC["RP110"].problem(), fr.FORM()).beta == pytest.approx(4)


def test_a_corner_is_found_and_doubted():
    result = form("maximum(2 - x, 3 - 3*y)")
    assert result.beta_form == pytest.approx(math.sqrt(5), rel=1e-3)
    assert "kink" in " ".join(result.warnings)


@pytest.mark.parametrize("beta", [0, -3, 7.9])
def test_any_distance_within_reach(beta):
    result = form(f"{beta} - 0.6*x - 0.8*y")
    assert result.beta == pytest.approx(beta, abs=1e-6)
    assert not result.warnings


@pytest.mark.parametrize(
    ("g", "variables"), [("9 - x", PLANE), ("2.1 - x - y", dict.fromkeys("xy", fr.Uniform(0, 1)))]
)
def test_failure_out_of_reach_has_no_beta(g, variables):
    result = form(g, variables)
    assert (result.pf, result.beta_form) == (0, None)
    assert "within reach" in result.warnings[0]


def test_results_printed_to_few_digits_widen_the_differences():
    assert form(lambda x, y: round(3 - x - y, 3)).beta == pytest.approx(3 / math.sqrt(2), rel=2e-3)


def test_a_step_to_where_g_has_no_value_is_taken_back():
    result = form(lambda x, y: math.log((7 - x) / 4) if x < 3.8 else math.nan)
    assert result.beta == pytest.approx(3, rel=1e-4)
    assert "no value at 1 trial point" in result.warnings[0]


@pytest.mark.parametrize(
    ("g", "settings", "advice"),
    [
        (lambda x, y: 1.0 if x + y < 3 else -1.0, {}, "SubsetSimulation"),
        ("exp(0.4*x + 7) - exp(0.3*y + 5) - 200", {"max_iterations": 2}, "did not converge"),
        ("exp(0.4*x + 7) - exp(0.3*y + 5) - 200", {"max_solves": 7}, "max_solves"),
    ],
)
def test_a_search_that_fails_raises_with_what_it_reached(g, settings, advice):
    with pytest.raises(fr.AnalysisError, match=advice) as raised:
        form(g, **settings)
    assert raised.value.result.calls > 0
    assert raised.value.result.design_point is None
