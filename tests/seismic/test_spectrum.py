import numpy as np
import pytest
from scipy import signal

from femrel.seismic.intensity import intensity
from femrel.seismic.motion import combine, resample
from femrel.seismic.spectrum import response_spectrum


@pytest.mark.parametrize("damping", [0.0, 0.02, 0.05, 0.2])
def test_a_step_in_acceleration_overshoots_by_the_closed_form(damping):
    spectrum = response_spectrum(np.full(1001, 3.0), 0.01, np.geomspace(0.01, 10, 25), damping)
    overshoot = np.exp(-np.pi * damping / np.sqrt(1 - damping**2))
    assert spectrum == pytest.approx(3 * (1 + overshoot), rel=1e-3)


def test_a_short_pulse_peaks_after_it_has_ended():
    periods = np.array([0.5, 1.0, 4.0])
    spectrum = response_spectrum(np.ones(11), 0.01, periods, damping=0)
    assert spectrum == pytest.approx(2 * np.sin(np.pi * 0.1 / periods), rel=1e-9)


@pytest.mark.parametrize("period", [0.03, 0.2, 1.5])
def test_noise_against_a_finely_stepped_simulation(period):
    samples = np.append(np.random.default_rng(1).standard_normal(200), np.zeros(100))
    time, omega = np.linspace(0, 2.99, 299 * 40 + 1), 2 * np.pi / period
    ground = np.interp(time, 0.01 * np.arange(300), samples)
    response = signal.lsim(([omega**2], [1, 0.1 * omega, omega**2]), ground, time)[1]
    expected = [np.abs(samples).max(), np.abs(response).max()]
    assert response_spectrum(samples, 0.01, [0, period]) == pytest.approx(expected, rel=2e-3)


def test_intensity_of_a_sine():
    measures = intensity(2 * np.sin(2 * np.pi * np.linspace(0, 10, 10001)), 0.001)
    assert abs(measures.peak) == pytest.approx(2)
    assert measures.peak_velocity == pytest.approx(2 / np.pi, rel=1e-4)
    assert measures.arias == pytest.approx(np.pi / (2 * 9.81) * 20)
    assert measures.cumulative_velocity == pytest.approx(40 / np.pi, rel=1e-4)
    assert measures.strong_phase == pytest.approx((0.5, 9.5), abs=0.01)


def test_components_of_unlike_step_and_length_share_the_finer_step():
    motion, peak = combine(
        {"horizontal": (np.array([0, -4.905, 0]), 0.02), "vertical": (np.full(7, 0.981), 0.01)}
    )
    assert (motion.dt, peak) == (0.01, 0.5)
    in_g = [[0, -0.5, -1, -0.5, 0, 0, 0], [0.2] * 7]
    np.testing.assert_allclose(motion.acceleration / 9.81, in_g)


def test_a_finer_motion_passes_through_the_same_samples():
    motion, _ = combine({"horizontal": (np.array([0, 9.81, 0]), 0.02)})
    finer = motion.finer(2)
    assert finer.dt == 0.01
    np.testing.assert_allclose(finer.acceleration / 9.81, [[0, 0.5, 1, 0.5, 0], [0] * 5])
    assert motion.finer(10**6) is None


def test_a_coarser_step_does_not_alias():
    time = 0.002 * np.arange(5001)
    slow, fast = np.sin(2 * np.pi * 3 * time), np.sin(2 * np.pi * 93 * time)
    assert resample(slow + fast, 0.002, 0.01)[50:-50] == pytest.approx(slow[::5][50:-50], abs=1e-3)
