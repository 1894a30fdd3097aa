"""From a learnt surrogate to an estimate: pf, its interval, the design points and the modes."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.methods.base import DesignPoint, Estimate, NoEstimate
from femrel.methods.kriging.learning import Learning
from femrel.methods.kriging.probes import telling_radius
from femrel.methods.kriging.roughness import roughness
from femrel.methods.kriging.surrogate import Surrogate
from femrel.methods.kriging.survey import LEAST_PF
from femrel.methods.sampling.shares import failure_shares
from femrel.methods.search import doubts
from femrel.methods.search.design_point import find_design_point
from femrel.methods.search.geometry import distinct

_SAMPLES = 30_000
_MOST_ROUNDS = 8
_UNSEEN = 0.01
"""The share of pf that the interval allows for regions and pockets too small to be looked for."""

_MODE_COV = 0.1
_MODE_POINTS = 12


def surrogate_estimate(learning: Learning, cov: float) -> Estimate:
    """pf of the surrogate, with an interval for its own error and that of sampling it."""
    figures: list[list[Array]] = []
    variance = 0.0
    width = 2 * math.sqrt(learning.coherence) if learning.settled else 2
    while len(figures) < _MOST_ROUNDS:
        survey = learning.surveyed(_SAMPLES)
        weights = survey.sample.weights
        figures.append([weights @ (survey.margin <= level) for level in (-width, 0, width)])
        low, probability, high = np.mean(figures, axis=0)
        variance += survey.variance
        error = math.sqrt(variance) / len(figures) / max(probability, 1e-300)
        if error <= max(cov, survey.doubt) / 4 or probability < LEAST_PF:
            break
    trials = learning.trials
    notes = [_account(learning)]
    if probability < LEAST_PF and learning.settled:
        values = trials.surrogate.combined(trials.values)
        searched = (
            f"g was tried at {len(values)} points all around, and came no nearer to zero than "
            f"{values[np.argmin(np.abs(values))]:.4g}"
        )
        return replace(doubts.out_of_reach(learning.side > 0, searched), notes=tuple(notes))
    spread = 1.96 * error * probability
    low = max((1 - _UNSEEN) * probability - math.hypot(probability - low, spread), 0.0)
    high = probability + math.hypot(high - probability, spread) + _UNSEEN * probability
    low, probability, high = np.minimum([low, probability, high], 1.0).tolist()
    if learning.side < 0:
        low, probability, high = 1 - high, 1 - probability, 1 - low
    return Estimate(pf=probability, interval=(low, high), notes=tuple(notes))


def concluded(learning: Learning, estimate: Estimate, batch: int) -> Estimate:
    """The estimate with all else that the surrogate can say, and any doubt about g itself."""
    trials, g = learning.trials, learning.trials.g
    if 0 < estimate.pf < 1:
        estimate = _located(learning, estimate)
    warnings = [*undefined(learning, estimate), *roughness(learning)]
    details = {
        "points": trials.fitted,
        "coordinates": [fit.kind for fit in trials.surrogate.fits],
        "pieces": [fit.pieces for fit in trials.surrogate.fits],
        "settled": learning.settled,
    }
    return replace(
        estimate,
        modes=estimate.modes or _modes(learning, learning.surrogate, batch),
        warnings=(*estimate.warnings, *warnings),
        surface=lambda x: trials.surrogate.value(np.nan_to_num(g.space.to_standard(x)).clip(-9, 9)),
        details={"kriging": details, **estimate.details},
    )


def noted(estimate: Estimate, *notes: str) -> Estimate:
    """The estimate with those notes before its own."""
    return replace(estimate, notes=(*notes, *estimate.notes))


def undefined(learning: Learning, estimate: Estimate) -> tuple[str, ...]:
    """A warning if g had no value at some trials, and an error if that could matter to pf."""
    trials = learning.trials
    places = [(float(norm(u)), message) for u, message in trials.undefined]
    if trials.thwarted:
        raise NoEstimate(
            f"g had no value at {len(places)} trial points; give it one there, or bound the "
            f"variables. {min(places)[1]}"
        )
    return doubts.undefined_warnings(places, estimate)


def _account(learning: Learning) -> str:
    fits = learning.surrogate.fits
    text = f"A kriging surrogate was fitted to {learning.trials.fitted} points"
    text += (
        f" for each of {len(fits)} modes" if len(fits) > 1 else f" in {fits[0].kind} coordinates"
    )
    if len(fits) == 1 and fits[0].pieces > 1:
        text += f", as {fits[0].pieces} smooth pieces that meet in kinks"
    if learning.probed:
        text += f", and other regions were looked for out to beta = {learning.probed:.1f}"
    return f"{text}."


def design_points(learning: Learning) -> tuple[DesignPoint, ...]:
    """Those of the surrogate that are near enough to matter."""
    tangent = learning.surrogate.tangent
    safe = tangent(np.zeros(learning.trials.g.space.dim))[0] > 0
    points: list[DesignPoint] = []
    # Where the origin lies in the rarer event, no point near it says anything of pf.
    if safe == (learning.side > 0) or learning.survey.probability > 0.25:
        for start in learning.cloud.centres[:8]:
            point = find_design_point(tangent, start, max_steps=40, probe=False).point
            points += [point] if point and (point.beta > 0) == safe else []
    if not (points := distinct(points)):
        return ()
    reach = max(telling_radius(float(ndtr(-abs(points[0].beta)))), abs(points[0].beta))
    return tuple(point for point in points if abs(point.beta) <= reach)


def _located(learning: Learning, estimate: Estimate) -> Estimate:
    """The estimate with design points, or else with the shares of the surrogate's failures."""
    if points := estimate.design_points or design_points(learning):
        return replace(estimate, design_points=points)
    surrogate, survey = learning.surrogate, learning.survey
    event = survey.margin <= 0
    shares = failure_shares(surrogate.g.space, survey.sample.u[event], survey.sample.weights[event])
    return replace(estimate, shares=shares)


def _modes(whole: Learning, system: Surrogate, batch: int) -> dict[str, Estimate]:
    """Each mode's own estimate. One that the system's points say little of gets a few more."""
    modes = {}
    for name, surrogate in system.modes.items():
        learning = Learning(whole.trials, surrogate, whole.rng)
        learning.refine(_MODE_COV, _MODE_POINTS, batch)
        estimate = surrogate_estimate(learning, _MODE_COV)
        if 0 < estimate.pf < 1:
            estimate = _located(learning, estimate)
        modes[name] = replace(estimate, modes=_modes(whole, surrogate, batch))
    return modes
