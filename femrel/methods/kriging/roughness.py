"""Tests of whether g is noisy or jumps where it matters, which no smooth surrogate can show."""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array
from femrel.methods.kriging.learning import LEAST_PF, Learning

_NUDGE = 1e-4
_HALVINGS = 10
_ADVICE = "pf is that of g as it is computed, so check the model and its solver's tolerance"


def roughness(learning: Learning) -> list[str]:
    """A warning if g is noisy or jumps. It takes one solve, or a few where the fit was poor."""
    trials = learning.trials
    values = trials.surrogate.combined(trials.values)
    if learning.survey.probability < LEAST_PF or np.all((values > 0) == (values[0] > 0)):
        return []
    trials.g.stage("smoothness")
    safe, failed = trials.u[values > 0], trials.u[values <= 0]
    distances = norm(safe[:, None] - failed, axis=2)
    rises = values[values > 0][:, None] - values[values <= 0]
    # The nearest pair on both sides of g = 0, among those of some weight.
    remoteness = np.maximum(norm(failed, axis=1) - norm(failed, axis=1).min() - 1, 0)
    pair = np.unravel_index(np.argmin(distances + remoteness), distances.shape)
    ends = np.array([safe[pair[0]], failed[pair[1]]])
    levels = np.array([values[values > 0][pair[0]], values[values <= 0][pair[1]]])
    slope = float(np.max(rises / np.maximum(distances, 0.3)))
    nudged = _value(learning, ends[0] + _NUDGE * (ends[1] - ends[0]) / distances[pair])
    if abs(nudged - levels[0]) > 20 * _NUDGE * slope:
        return [
            f"g is noisy: it changed by {abs(nudged - levels[0]):.2g} between two points "
            f"{_NUDGE:g} deviations apart; {_ADVICE}."
        ]
    if (nudged == levels[0] or not learning.settled) and (jump := _jump(learning, ends, levels)):
        return [f"g jumps by about {jump:.2g} where it passes zero; {_ADVICE}."]
    return []


def _jump(learning: Learning, ends: Array, levels: Array) -> float:
    """The gap in g that bisection between the ends cannot close, or 0."""
    gaps = [levels[0] - levels[1]]
    for _ in range(_HALVINGS):
        middle = ends.mean(axis=0)
        if np.isnan(value := _value(learning, middle)):
            return 0.0
        ends[int(value <= 0)], levels[int(value <= 0)] = middle, value
        gaps.append(levels[0] - levels[1])
        if len(gaps) > 3 and gaps[-1] < 0.2 * gaps[-4]:
            return 0.0
    return float(gaps[-1]) if gaps[-1] > 0.5 * gaps[-4] else 0.0


def _value(learning: Learning, u: Array) -> float:
    """g at one point, or NaN where it has none or the budget is spent."""
    solved, values = learning.trials.solve(u[None])
    if not np.array_equal(solved, u[None]):
        return np.nan
    return float(learning.trials.surrogate.combined(values)[0])
