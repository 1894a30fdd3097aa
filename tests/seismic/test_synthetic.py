import numpy as np
import pytest

from femrel.errors import InputError
from femrel.seismic.intensity import integrate
from femrel.seismic.spectrum import response_spectrum
from femrel.seismic.synthetic import Target, synthesise

DAM = Target.through([(0, 0.35), (0.1, 0.7), (0.2, 0.7), (3, 0.7 * (0.2 / 3) ** 0.6)], 0.10)
SOIL = [(0, 0.3), (0.15, 0.75), (0.5, 0.75), (2, 0.1875), (4, 0.0469)]
ROCK = [(0, 0.3), (0.05, 0.75), (0.25, 0.75), (1.2, 0.156), (3, 0.025)]


def check(target, duration, dt, seed):
    motion = synthesise(target, duration, dt, np.random.default_rng(seed))
    periods = np.append(0, np.geomspace(0.05, 3, 301))
    reached = response_spectrum(motion, dt, periods, target.damping)
    assert reached == pytest.approx(target.at(periods), rel=0.10)
    velocity = integrate(motion, dt)
    for series in (motion, velocity, integrate(velocity, dt)):
        assert abs(series[-1]) < 1e-6 * np.abs(series).max()
    return motion


def test_a_target_is_straight_from_zero_and_then_a_power_law():
    assert DAM.at(np.array([0, 0.05, 0.15, 1])) == pytest.approx([0.35, 0.525, 0.7, 0.7 * 0.2**0.6])


def test_a_motion_matches_does_not_drift_and_follows_its_seed():
    first, again, other = (check(DAM, 12, 0.01, seed) for seed in (0, 0, 1))
    np.testing.assert_array_equal(first, again)
    assert abs(np.corrcoef(first, other)[0, 1]) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("points", "damping"), [(SOIL, 0.05), (ROCK, 0.05), (ROCK, 0.02)])
def test_other_spectra_and_seeds(points, damping, seed):
    check(Target.through(points, damping), 20, 0.005, seed)


def test_a_spectrum_that_no_motion_has_is_refused():
    notch = Target.through([(0.2, 1), (0.3, 1), (0.31, 0.05), (0.32, 1), (0.4, 1)], 0.1)
    with pytest.raises(InputError, match="no motion came within 10%"):
        synthesise(notch, 5, 0.02, np.random.default_rng(0))
