"""Response spectra, exact for an acceleration that is straight between its samples.

Nigam and Jennings (1969), in complex form: with the pole p = w (-z + i sqrt(1 - z^2)), the
oscillator u'' + 2 z w u' + w^2 u = -a has u = Im(q) / Im(p), where q' = p q - a.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.signal import lfilter

from femrel.arrays import Array

_SAMPLES_A_PERIOD = 16
_MOST_SUBSTEPS = 32


def response_spectrum(
    acceleration: Array, dt: float, periods: ArrayLike, damping: float = 0.05
) -> Array:
    """The pseudo-acceleration w^2 max|u| at each period, in the units of ``acceleration``.

    The oscillators start at rest, and their free swing after the record counts. A period of zero
    gives the peak of the ground.
    """
    swings = [strongest_swing(acceleration, dt, period, damping) for period in np.ravel(periods)]
    return np.abs([peak for peak, _ in swings])


def pole(period: float, damping: float) -> complex:
    return 2 * np.pi / period * complex(-damping, np.sqrt(1 - damping**2))


def strongest_swing(
    acceleration: Array, dt: float, period: float, damping: float
) -> tuple[float, float]:
    """One oscillator's w^2 u of largest magnitude, with its sign, and when it comes."""
    if period == 0:
        at = int(np.abs(acceleration).argmax())
        return float(acceleration[at]), at * dt
    substeps = int(min(np.ceil(_SAMPLES_A_PERIOD * dt / period), _MOST_SUBSTEPS))
    if substeps > 1:
        instants = np.arange((len(acceleration) - 1) * substeps + 1) / substeps
        acceleration = np.interp(instants, np.arange(len(acceleration)), acceleration)
    p, dt = pole(period, damping), dt / substeps
    state = _oscillate(acceleration, dt, p)
    peak, at = _crest(state.imag)
    first_turn = (-np.angle(p * state[-1]) % np.pi) / p.imag
    afterwards = (state[-1] * np.exp(p * first_turn)).imag
    if abs(afterwards) > abs(peak):
        return afterwards, (len(state) - 1) * dt + first_turn
    return peak, at * dt


def _oscillate(acceleration: Array, dt: float, p: complex) -> np.ndarray:
    """The state q at each sample, scaled so that its imaginary part is w^2 u."""
    growth = np.expm1(p * dt)
    new = (growth / (p * dt) - 1) / p
    taps = -np.array([new, growth / p - new]) * abs(p) ** 2 / p.imag
    at_rest = [-taps[0] * acceleration[0]]
    return lfilter(taps, [1, -1 - growth], acceleration, zi=at_rest)[0]


def _crest(series: Array) -> tuple[float, int]:
    """The extreme of the parabolas through each high sample and its neighbours, and its sample."""
    size = np.abs(series)
    inner = np.flatnonzero(size[1:-1] >= 0.95 * size.max()) + 1
    inner = inner[(size[inner] > size[inner - 1]) & (size[inner] >= size[inner + 1])]
    up, down = size[inner] - size[inner - 1], size[inner] - size[inner + 1]
    size[inner] += (up - down) ** 2 / (8 * (up + down))
    at = int(size.argmax())
    return float(np.copysign(size[at], series[at])), at
