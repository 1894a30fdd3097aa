import numpy as np
import pytest
from pytest import approx
from scipy.optimize import approx_fprime

from femrel.methods.kriging.pieces import Pieces
from femrel.methods.kriging.planes import lowest_planes
from femrel.methods.kriging.process import Process


def points(count, dim, seed=0):
    return 2 * np.random.default_rng(seed).standard_normal((count, dim))


def three_planes(x):
    return np.array([1 - x[:, 0] / 2, 1.2 + x[:, 1] - x[:, 2] / 3, 0.8 + x[:, 0] + x[:, 2] / 2])


@pytest.mark.parametrize("in_pieces", [False, True])
def test_the_gradient_of_the_cost_agrees_with_differences(in_pieces):
    x = points(25, 3)
    theta = Process.start(3, 0.7, 2.0) + np.random.default_rng(1).normal(0, 0.3, 11)
    theta[5] = -4
    related = (x[:, :1] > 0) == (x[:, 0] > 0) if in_pieces else True
    process = Process(x, np.sin(x[:, 0]) + x[:, 1] * x[:, 2], theta, related=related)
    differences = approx_fprime(theta, lambda trial: process._cost(trial)[0], 1e-6)
    assert process._cost(theta)[1] == approx(differences, abs=2e-3)


def test_the_trend_carries_a_quadratic_far_beyond_the_data():
    def g(x):
        return 1 + x[:, 0] - 0.2 * x[:, 0] * x[:, 1] + 0.1 * x[:, 1] ** 2

    x, far = points(20, 2), 3 * points(50, 2, seed=1)
    process = Process(x, g(x), Process.start(2), 200)
    assert process.unwarp(process.mean(far)) == approx(g(far), rel=0.01, abs=0.01)


def test_two_deviations_hold_most_errors_of_a_smooth_function():
    def g(x):
        return np.sin(x[:, 0]) + np.exp(x[:, 1] / 4)

    x, new = points(40, 2), points(500, 2, seed=1)
    process = Process(x, g(x), Process.start(2), 100)
    mean, deviation = process.predict(new)
    errors = np.abs(process.warp(g(new)) - mean)
    assert np.mean(errors < 2 * deviation) > 0.85
    assert np.median(deviation) < 0.02


def test_the_warp_keeps_signs_and_has_an_inverse():
    y = np.array([-1e4, -1, 0, 1e-3, 50])
    process = Process(points(5, 1), y, Process.start(1, -2.5, 0.5))
    assert np.sign(process.warp(y)) == approx(np.sign(y))
    assert process.unwarp(process.warp(y)) == approx(y)


def test_a_repeated_point_with_two_values_is_no_linear_algebra_error():
    x = np.vstack([points(6, 2)] * 2)
    y = x[:, 0] + np.repeat([0, 0.01], 6)
    assert Process(x, y, Process.start(2), 30).mean(x) == approx(y, abs=0.05)


def test_planes_are_told_apart_from_their_least_value_alone():
    x = points(60, 3)
    _, labels = lowest_planes(x, three_planes(x).min(axis=0), np.random.default_rng(0))
    true = three_planes(x).argmin(axis=0)
    assert np.array_equal(labels[:, None] == labels, true[:, None] == true)


@pytest.mark.parametrize("sign", [1, -1])
def test_pieces_follow_kinks_and_mend_wrong_labels(sign):
    x, new = points(60, 3), points(300, 3, seed=1)
    y, labels = sign * three_planes(x).min(axis=0), three_planes(x).argmin(axis=0)
    labels[0] = (labels[0] + 1) % 3
    pieces = Pieces(x, y, Process.start(3), 30, labels, sign).refitted(x, y, 60)
    assert pieces.unwarp(pieces.mean(new)) == approx(sign * three_planes(new).min(axis=0), abs=0.01)
    assert pieces.cost < Process(x, y, Process.start(3), 60).cost - 50


def test_a_piece_of_one_point_neither_hides_the_others_nor_is_trusted():
    x = np.vstack([points(15, 2), [6, 6]])
    y = np.append(3 - x[:-1, 0] / 2, -5)
    pieces = Pieces(x, y, Process.start(2), 60, np.arange(16) // 15, 1)
    assert pieces.unwarp(pieces.mean(x)) == approx(y, abs=0.01)
    mean, deviation = pieces.predict(np.array([[5.5, 6.5]]))
    assert -deviation <= mean < 0
