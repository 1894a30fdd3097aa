import numpy as np
import pytest
from scipy import optimize
from scipy.spatial.distance import cdist

import femrel as fr

GRID = np.stack(np.meshgrid(np.arange(50.0), np.arange(36.0)), axis=-1).reshape(-1, 2)


def test_eigenvalues_match_the_closed_form_on_a_line():
    """Ghanem and Spanos: 2c / (w^2 + c^2) on [-a, a], with c = w tan(wa) for the first."""
    field = fr.RandomField(fr.Normal(0, 1), (np.arange(400) + 0.5) / 400, 0.5)
    w = optimize.brentq(lambda w: 2 - w * np.tan(w / 2), 0.1, 3)
    assert np.mean(field.modes[:, 0] ** 2) == pytest.approx(4 / (w**2 + 4), rel=1e-4)
    assert 0.95 <= field.variance_share < 0.96
    assert field.terms < 12


@pytest.mark.parametrize(("kernel", "power"), [("exponential", 1), ("gaussian", 2)])
def test_a_large_field_has_the_correlation_asked_for_in_each_direction(kernel, power):
    field = fr.RandomField(fr.Normal(0, 1), GRID, (60, 15), kernel=kernel, variance_share=0.97)
    wanted = np.exp(-(cdist(GRID[::41] / (60, 15), GRID / (60, 15)) ** power))
    assert field.variance_share >= 0.97
    assert np.abs(field.modes[::41] @ field.modes.T - wanted).mean() < 0.01


def test_a_lognormal_field_has_its_moments_and_pearson_correlation():
    field = fr.RandomField(fr.Lognormal(3, cov=0.6), [0, 1, 2], 1.0, variance_share=1)
    values = field.values(np.random.default_rng(0).standard_normal((200_000, field.terms)))
    assert values.mean(axis=0) == pytest.approx(3, rel=0.01)
    assert values.std(axis=0) == pytest.approx(1.8, rel=0.02)
    assert np.corrcoef(values.T)[0, 1:] == pytest.approx(np.exp([-1, -2]), abs=0.01)


@pytest.mark.parametrize(
    "settings",
    [
        {"correlation_length": 0},
        {"correlation_length": (1, 2, 3)},
        {"correlation_length": 1, "variance_share": 95},
        {"correlation_length": 1, "kernel": "cubic"},
    ],
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(fr.InputError):
        fr.RandomField(fr.Normal(0, 1), GRID[:5], **settings)
