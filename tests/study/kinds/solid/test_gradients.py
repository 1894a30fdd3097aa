import numpy as np
import pytest

from tests.study.kinds.solid.building import PEAKS, SHAKEN, dam


def assert_gradients(model, x, rel):
    rng = np.random.default_rng(0)
    x = {name: x[name] * rng.uniform(0.9, 1.1, x[name].shape) for name in model.reads}
    outputs, pullback = model.linearise(x)
    assert all(np.array_equal(value, outputs[name]) for name, value in model.solve(x).items())
    steps = {
        name: 1e-5 * x[name] * rng.uniform(0.5, 1.5, x[name].shape) for name in model.differentiable
    }
    moved = {
        n: [model.solve(x | {n: x[n] + sign * step}) for sign in (1, -1)]
        for n, step in steps.items()
    }
    for output, value in outputs.items():
        weights = {name: np.zeros_like(other) for name, other in outputs.items()}
        weights[output].flat[np.argmax(np.abs(value))] = 1 / np.abs(value).max()
        slopes = pullback(weights)
        for name, (above, below) in moved.items():
            change = np.sum(weights[output] * (above[output] - below[output])) / 2
            assert np.sum(slopes[name] * steps[name]) == pytest.approx(
                change, rel=rel, abs=1e-5 * rel
            ), (output, name)


def test_static_gradients_match_finite_differences(tmp_path):
    model, _, x = dam(tmp_path, PEAKS)
    assert set(model.reads) - set(model.differentiable) == {"rho"}  # the frequency's mass
    assert_gradients(model, x, rel=1e-5)


def test_gradients_under_a_record_match_finite_differences(tmp_path):
    model, _, x = dam(tmp_path, PEAKS + SHAKEN.replace("0.2", '"a"'), "true", a=0.3)
    assert set(model.reads) - set(model.differentiable) == {"rho", "level"}
    assert_gradients(model, x, rel=5e-3)
