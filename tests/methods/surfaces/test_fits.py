"""What is particular to each paper's method."""

import math

import numpy as np
import pytest

import femrel as fr
from benchmarks.known import PAPERS
from femrel.methods.surfaces.hdmr import shape_functions
from femrel.methods.surfaces.rbf import gaussian_fit, latin_hypercube
from femrel.methods.surfaces.weighted import fit_gradients, fit_values, sample_weights

PLANE = dict.fromkeys("xy", fr.Normal(0, 1))


def trace(result, figure):
    return [step[figure] for step in result.iterations]


def first_step(problem, kind, **settings):
    with pytest.raises(fr.AnalysisError) as raised:
        fr.solve(problem, kind(max_iterations=1, **settings), rng=0)
    return raised.value.result


def first_surface_error(g, kind, **settings):
    plane = first_step(fr.Problem(PLANE, g), kind, **settings).plane
    return np.abs(plane["surface"] - g(*np.meshgrid(*plane["axes"]))).max()


def separable(x, y):
    return 3 - x + 0.5 * y + 0.1 * x**2 - 0.2 * y**2


def coupled(x, y):
    return separable(x, y) + 0.3 * x * y


def biquadratic(x, y):
    return coupled(x, y) + 0.01 * x**2 * y**2


@pytest.mark.parametrize(
    ("kind", "settings", "exact_for", "not_for"),
    [
        (fr.QuadraticRSM, {}, separable, coupled),
        (fr.QuadraticRSM, {"cross_terms": True}, coupled, biquadratic),
        (fr.WeightedRSM, {}, separable, coupled),
        (fr.HDMR, {}, separable, coupled),
        (fr.HDMR, {"points_per_axis": 7}, separable, coupled),
        (fr.HDMR, {"order": 2}, biquadratic, lambda x, y: coupled(x, y) + 0.1 * x**3),
        (fr.AdaptiveHDMR, {}, coupled, biquadratic),
    ],
)
def test_a_surface_is_exact_for_its_own_terms_only(kind, settings, exact_for, not_for):
    assert first_surface_error(exact_for, kind, **settings) < 1e-8
    assert first_surface_error(not_for, kind, **settings) > 0.1


def test_chens_weights_by_hand():
    z = np.array([[0.0, 0], [3, 4], [0, 1]])
    assert sample_weights(z, np.array([4.0, -1, 2]), 0.7) == pytest.approx([0.475, 0.7, 0.59])
    assert sample_weights(z, np.array([4.0, 0, 2]), 0.7) == pytest.approx([0.3, 0.7, 0.24])


def test_the_weighted_fits_solve_their_least_squares_problems():
    rng = np.random.default_rng(0)
    z, values, weights = rng.normal(size=(9, 3)), rng.normal(size=9), rng.uniform(0.1, 1, 9)
    slopes = rng.normal(size=z.shape)
    rows, targets = weights[:, None] * np.c_[np.ones(9), z, z**2], weights * values
    fit = fit_values(z, values, weights)
    expected = np.linalg.solve(rows.T @ rows, rows.T @ targets)
    assert np.r_[fit.constant, fit.linear, fit.square] == pytest.approx(expected)

    weights_of_slopes = weights * np.sqrt(np.mean(z[1:] ** 2))
    for point, slope, weight in zip(z, slopes, weights_of_slopes, strict=True):
        rows = np.vstack([rows, weight * np.c_[np.zeros(3), np.eye(3), np.diag(2 * point)]])
        targets = np.r_[targets, weight * slope]
    fit = fit_gradients(z, values, slopes, weights)
    expected = np.linalg.lstsq(rows, targets)[0]
    assert np.r_[fit.constant, fit.linear, fit.square] == pytest.approx(expected)


def test_chens_samples_lie_within_v_deviations_and_v_then_shrinks():
    problem = fr.Problem({"a": fr.Normal(10, 2), "b": fr.Normal(5, 0.5)}, "a - b")
    samples = first_step(problem, fr.WeightedRSM, deviation_factor=2, points=41).plane["samples"]
    assert 1.8 < np.abs((samples[:41, :2] - [10, 5]) / [2, 0.5]).max() <= 2
    assert fr.solve(problem, fr.WeightedRSM(), rng=0).beta == pytest.approx(5 / math.sqrt(4.25))
    result = fr.solve(PAPERS["chen-1"].problem(), fr.WeightedRSM(), rng=0)
    factors = trace(result, "deviation_factor")
    assert factors[:2] == [3, 3]
    assert factors[-1] < 1


def thousands_of_moduli():
    """Springs in series: g is zero where every modulus is three over root n deviations low."""
    n = 2432
    limit = n / (1 - 0.1 * 3 / math.sqrt(n))
    return fr.Problem(
        {"E": fr.Normal(3e10, cov=0.1, size=n)},
        lambda E: limit - np.sum(3e10 / E),
        gradient=lambda E: {"E": 3e10 / E**2},
    )


def test_gradients_make_thousands_of_variables_tractable():
    result = fr.solve(thousands_of_moduli(), fr.WeightedRSM(), rng=0)
    assert result.beta_form == pytest.approx(3, rel=2e-3)
    assert result.calls <= 25
    # The mean of 1/E is 1% above 1/mean, which no first-order method sees.
    assert "much too low" in result.warnings[0]


def test_chens_own_form_says_that_it_is_underdetermined():
    method = fr.WeightedRSM(points=10, use_gradients=False, max_iterations=4)
    try:
        result = fr.solve(thousands_of_moduli(), method, rng=0)
    except fr.AnalysisError as error:
        result = error.result
    assert "underdetermined: 10 values cannot fix 4,865" in result.warnings[0]


def test_moving_least_squares_against_its_normal_equations():
    nodes, z = np.linspace(-2, 2, 5), 0.3
    s = np.minimum(np.abs(nodes - z) / 2.1, 1)
    weighted = np.vander(nodes, 3).T * (1 - 6 * s**2 + 8 * s**3 - 3 * s**4)
    expected = [z**2, z, 1] @ np.linalg.solve(weighted @ np.vander(nodes, 3), weighted)
    assert shape_functions(nodes[None], np.array([z]))[0] == pytest.approx(expected)


def test_more_points_an_axis_follow_what_a_parabola_cannot():
    problem = fr.Problem(PLANE, "8 - x**3 + 0.01*y")
    errors = [abs(first_step(problem, fr.HDMR, points_per_axis=n).beta - 2) for n in (3, 9)]
    assert errors[1] < 0.02 < 1 < errors[0]


def test_guans_first_table_step_by_step():
    result = fr.solve(PAPERS["guan-1"].problem(), fr.HDMR(deviation_factor=(3, 1)))
    assert trace(result, "deviation_factor")[:3] == [3, 1, 1]
    assert trace(result, "beta")[:3] == pytest.approx([1.9889, 2.3117, 2.3310], abs=5e-4)


def test_xias_factor_shrinks_to_its_floor():
    method = fr.ShrinkingRSM(eta=0.1, min_deviation_factor=0.02)
    result = fr.solve(PAPERS["xia-2"].problem(), method)
    assert trace(result, "deviation_factor")[:4] == pytest.approx([3, 0.3, 0.03, 0.02])


def test_a_fixed_factor_settles_beside_the_design_point_and_says_so():
    result = fr.solve(PAPERS["xia-2"].problem(), fr.ShrinkingRSM(eta=1))
    first = [step["beta"] for step in result.iterations if step["stage"] == "response surface"]
    assert first[-1] == pytest.approx(2.2669, abs=1e-3)
    assert 2 < result.beta < first[-1]
    assert "first settled at a distance of 2.267" in result.notes[0]
    assert result.warnings


def test_a_surface_whose_normal_is_off_is_warned_of():
    result = fr.solve(fr.Problem(PLANE, "3 - x + 0.04*y**3 + 0.2*y**2"), fr.ShrinkingRSM(eta=1))
    assert result.beta > 3.02
    assert "degrees off" in result.warnings[0]


def test_a_latin_hypercube_has_one_point_in_each_slice():
    points = latin_hypercube(np.random.default_rng(0), 12, 3)
    assert np.all(np.sort(np.floor(12 * points), axis=0) == np.arange(12)[:, None])


def test_rippas_errors_are_those_of_leaving_each_sample_out():
    z = np.linspace(-1, 1, 7)
    squared, values = np.subtract.outer(z, z) ** 2, np.sin(3 * z)
    weights, errors = gaussian_fit(squared, values, 4.0)
    basis = np.exp(-4 * squared)
    assert basis @ weights == pytest.approx(values, abs=1e-9)
    for out, rest in enumerate(~np.eye(7, dtype=bool)):
        without = basis[out, rest] @ np.linalg.solve(basis[np.ix_(rest, rest)], values[rest])
        assert errors[out] == pytest.approx(values[out] - without, abs=1e-8)


def test_cross_validation_narrows_the_gaussians_for_a_wavier_g():
    def shape(g, **settings):
        return first_step(fr.Problem(PLANE, g), fr.RBF, points=80, **settings).details["shape"]

    assert shape("3 - x - sin(2*y)") > 5 * shape("3 - x - y")
    assert shape("3 - x - y", shape=0.3) == 0.3


@pytest.mark.parametrize(
    ("example", "square", "cross"),
    [
        ("fan-1-p1", "x1", "x1*x2 x2*x3"),
        ("fan-1-p3", "x1 x2", "x1*x2 x2*x3"),
        ("fan-2", "x1 x2", ""),
        ("fan-3", "x2 x3 x4 x5", "x2*x3 x2*x4 x2*x5 x3*x4 x3*x5 x4*x5"),
        ("fan-4", "E", "q*E F1*E F2*E"),
    ],
)
def test_fans_method_keeps_the_terms_that_g_has(example, square, cross):
    known = PAPERS[example]
    result = fr.solve(known.problem(scale=1e-9), fr.AdaptiveHDMR())
    assert result.details["terms"] == {
        "linear": list(known.variables),
        "square": square.split(),
        "cross": [pair.split("*") for pair in cross.split()],
    }
    assert result.notes[0].startswith("The surface keeps: ")


def test_after_two_steps_fans_method_samples_only_those_terms():
    calls = trace(fr.solve(PAPERS["fan-4"].problem(), fr.AdaptiveHDMR()), "calls")
    # The centre, 4 linear terms, 1 square and 3 pairs; and the last design point.
    assert calls[0] == 15
    assert calls[2] - calls[1] == 1 + 4 + 1 + 3 + 1
