import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr

import femrel as fr
from benchmarks.known import PAPERS, PUBLIC
from femrel.methods.search.paraboloid import tvedt


def beyond_paraboloid(beta, curvature, axes):
    """By quadrature over the chi-squared radius of ``axes`` equal curvatures."""

    def density(radius):
        return stats.chi.pdf(radius, axes) * ndtr(-beta - curvature * radius**2 / 2)

    return integrate.quad(density, 0, 30, epsabs=0, points=[1, 3, 8])[0]


@pytest.mark.parametrize(
    ("beta", "curvature", "axes"),
    [(3, 0, 2), (3, 0.5, 1), (2, -0.4, 1), (7.5, 0.1, 5), (-1, 0.3, 2), (-4.5, 0.2, 99)],
)
def test_tvedts_integral_is_exact(beta, curvature, axes):
    expected = beyond_paraboloid(beta, curvature, axes)
    assert tvedt(beta, np.full(axes, float(curvature))) == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize("with_gradient", [False, True])
def test_the_curvatures_of_a_rotated_paraboloid(with_gradient):
    curvatures = np.array([-0.1, 0.05, 0.2, 0.4])
    turn = stats.ortho_group.rvs(5, random_state=0)

    def g(x):
        v = turn @ x
        return 1e6 * (3 - v[0] + curvatures @ v[1:] ** 2 / 2)

    def gradient(x):
        return {"x": 1e6 * np.r_[-1, curvatures * (turn @ x)[1:]] @ turn}

    variables = {"x": fr.Normal(0, 1, size=5)}
    problem = fr.Problem(variables, g, gradient=gradient if with_gradient else None)
    result = fr.solve(problem, fr.SORM(formula="breitung"))
    assert result.details["curvatures"] == pytest.approx(curvatures, abs=1e-4)
    assert result.pf == pytest.approx(ndtr(-3) / np.sqrt(np.prod(1 + 3 * curvatures)), rel=1e-3)
    hazard = stats.norm.pdf(3) / ndtr(-3)
    hohenbichler = ndtr(-3) / np.sqrt(np.prod(1 + hazard * curvatures))
    assert result.details["pf"]["hohenbichler"] == pytest.approx(hohenbichler, rel=1e-3)
    assert (result.beta_form, result.pf_interval) == (pytest.approx(3), None)
    assert not result.warnings


@pytest.mark.parametrize("name", ["xia-3", "fan-4", "RP22", "RP54", "truss_23bar"])
def test_it_removes_most_of_the_first_order_error(name):
    known = (PAPERS | PUBLIC)[name]
    result = fr.solve(known.problem(vectorized=True), fr.SORM())
    first = result.details["pf"]["first_order"]
    assert abs(np.log(result.pf / known.pf)) < 0.3 * abs(np.log(first / known.pf))


def test_a_saddle_is_left_for_the_two_design_points_beside_it():
    plane = dict.fromkeys("xy", fr.Normal(0, 1))
    result = fr.solve(fr.Problem(plane, "4 - x - 0.5*y**2"), fr.SORM())
    assert result.beta_form == pytest.approx(np.sqrt(7), rel=1e-3)
    assert result.pf == pytest.approx(beyond_paraboloid(4, -1, 1), rel=0.1)


def test_several_design_points_from_one_start_may_not_be_all():
    known = PUBLIC["four_branch_6"]
    assert "may have missed" in fr.solve(known.problem(), fr.SORM()).warnings[0]
    result = fr.solve(known.problem(), fr.SORM(starts=9))
    assert result.pf == pytest.approx(known.pf, rel=0.03)
    assert not result.warnings


def test_a_surface_that_is_no_paraboloid_is_warned_of():
    assert "off the fitted" in " ".join(fr.solve(PUBLIC["RP31"].problem(), fr.SORM()).warnings)


def test_an_asymptotic_formula_without_a_value_is_an_error():
    problem = fr.Problem(dict.fromkeys("xy", fr.Normal(0, 1)), "1 - x - 0.45*y**2")
    with pytest.raises(fr.AnalysisError, match="tvedt") as raised:
        fr.solve(problem, fr.SORM(formula="hohenbichler"))
    assert raised.value.result.beta_form == pytest.approx(1, rel=1e-3)
