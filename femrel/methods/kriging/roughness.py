"""Tests of whether g is noisy or jumps where it matters, which no smooth surrogate can show."""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array
from femrel.methods.kriging.learning import Learning
from femrel.methods.kriging.trials import Trials

_NUDGE = 3e-4
_NOISE = 1e-4
"""The least scatter of g that counts as noise, as a shift of g = 0 in deviations."""

_STEPS = _NUDGE * np.array([0, 1, 2.3, 3.9, 5, 6.2, 7.1, 8.4])
_STEEP = 2.5
_HALVINGS = 14
_ADVICE = "pf is that of g as it is computed, so check the model and its solver's tolerance"


def roughness(learning: Learning) -> list[str]:
    """A warning if g is noisy or jumps. It takes one solve, or a few where there is cause."""
    trials = learning.trials
    values = trials.surrogate.combined(trials.values)
    if np.all((values > 0) == (values[0] > 0)):
        return []
    trials.g.stage("smoothness")
    safe, failed = trials.u[values > 0], trials.u[values <= 0]
    distances = np.maximum(norm(safe[:, None] - failed, axis=2), 1e-9)
    above, below = values[values > 0], values[values <= 0]
    slopes = (above[:, None] - below) / distances
    # Pairs on both sides of g = 0 count only where that has some weight.
    reach = np.maximum(norm(safe, axis=1)[:, None], norm(failed, axis=1))
    weighty = reach < reach.min() + 1.5
    usual = float(np.median(slopes[weighty & (distances >= np.median(distances[weighty]))]))
    i, j = np.unravel_index(np.argmin(np.where(weighty, distances, np.inf)), slopes.shape)
    direction = (failed[j] - safe[i]) / distances[i, j]
    scatter, stepped = _scatter(trials, safe[i], above[i], direction, usual)
    if scatter:
        return [
            f"g is noisy: it scatters by about {scatter:.2g} between points {_NUDGE:g} deviations "
            f"apart; {_ADVICE}."
        ]
    i, j = np.unravel_index(np.argmax(slopes * weighty), slopes.shape)
    suspect = stepped or not learning.settled or slopes[i, j] > _STEEP * usual
    if suspect and (jump := _jump(trials, [safe[i], failed[j]], [above[i], below[j]], stepped)):
        return [f"g jumps by about {jump:.2g} where it passes zero; {_ADVICE}."]
    return []


def _scatter(
    trials: Trials, u: Array, value: float, direction: Array, slope: float
) -> tuple[float, bool]:
    """The noise in g near u, or 0, and whether g has a step there or is quite flat."""
    points, hint = u + _STEPS[:, None] * direction, _NOISE / 5 * slope
    values = [value, trials.value(points[1])]
    if values[1] == value:
        return 0.0, True
    misfits = values - trials.surrogate.value(points[:2])
    if not max(abs(misfits[0]), abs(misfits[1] - misfits[0])) > hint:
        return 0.0, False
    values += [trials.value(point) for point in points[2:4]]
    if not _unevenness(values).max() > hint:
        return 0.0, False
    values += [trials.value(point) for point in points[4:]]
    # Noise upsets every step, and a jump or a kink only a few.
    scatter = float(np.median(_unevenness(values)))
    return (scatter if scatter > _NOISE / 2 * slope else 0.0), True


def _unevenness(values: list[float]) -> Array:
    """How far each step departs from the line that a smooth g follows over so short a way."""
    changes, lengths = np.diff(values), np.diff(_STEPS[: len(values)])
    return np.abs(changes - np.median(changes / lengths) * lengths)


def _jump(trials: Trials, ends: list[Array], levels: list[float], thorough: bool) -> float:
    """The gap in g that bisection between the ends cannot close, or 0.

    Unless ``thorough``, it stops as soon as the gap closes as a smooth one would.
    """
    gaps = [levels[0] - levels[1]]
    for _ in range(_HALVINGS):
        middle = (ends[0] + ends[1]) / 2
        if np.isnan(value := trials.value(middle)):
            return 0.0
        ends[int(value <= 0)], levels[int(value <= 0)] = middle, value
        gaps.append(levels[0] - levels[1])
        if not thorough and len(gaps) > 3 and gaps[-1] < 0.2 * gaps[-4]:
            return 0.0
    return float(gaps[-1]) if gaps[-1] > 0.5 * gaps[-4] else 0.0
