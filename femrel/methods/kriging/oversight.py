"""A second opinion on a surrogate that fits poorly: search the true model for what it missed.

Such a surrogate can be sure that a whole failure region is safe. Samples that it guides then
seldom go there, so they agree with it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import DesignPoint, Estimate
from femrel.methods.kriging.answer import design_points
from femrel.methods.kriging.learning import MOST_POINTS, Learning
from femrel.methods.kriging.scouting import PLAIN_SIGHT
from femrel.methods.sampling.guided import first_order_start
from femrel.methods.sampling.mixture import Mixture, systematic
from femrel.methods.sampling.regions import Lead, failure_regions
from femrel.methods.search.design_point import find_design_point
from femrel.methods.search.geometry import distinct

_COMMON = 0.05
"""From this pf, a region that could rival the known ones is too large for the trials to miss."""

_POOR_FIT = 0.15
_FEW_PIECES = 2
_SOLVES_A_VARIABLE = 8
_POOL = 20_000
_TESTS = 24
_MOST_LESSONS = 2
_LESSON = 50
_SEARCH_STEPS = 20
_JUST_BEYOND = 0.3
_SURE = 2.0
_MATTERS = 0.04


class Oversight(NamedTuple):
    """Failure that the surrogate is sure is safe."""

    probability: float = 0.0
    """About how much of it was found; 0 if that is too little to matter."""

    points: tuple[DesignPoint, ...] = ()
    """The design points that a search of the true model found."""

    cut_short: bool = False
    """Whether the budget ended that search."""

    def allowed_for(self, estimate: Estimate, remedy: str) -> Estimate:
        """An estimate that rests on the surrogate, with this added and a warning."""
        if self.probability:
            warning = (
                "A search of the true model found failure that the surrogate misses, so pf "
                f"includes a rough {self.probability:.1g} for it and may be higher still; {remedy}."
            )
            low, high = estimate.interval or (0.0, 0.0)
            pf, high = estimate.pf + self.probability, high + 3 * self.probability
            estimate = replace(estimate, pf=min(pf, 1.0), interval=(low, min(high, 1.0)))
        elif self.cut_short:
            warning = (
                "g is hard to fit, and the budget ended the search for failure regions that the "
                "surrogate misses, so pf may lie above its interval; raise max_solves."
            )
        else:
            return estimate
        return replace(estimate, warnings=(*estimate.warnings, warning))


def oversight(learning: Learning, cov: float, batch: int) -> Oversight:
    """What a doubtful surrogate misses even when shown. A sound one costs no solve."""
    trials, g = learning.trials, learning.trials.g.whole()
    if not _doubtful(learning) or learning.side < 0 or trials.thwarted:
        return Oversight()
    if g.remaining < 2 * _TESTS:
        # One that has not settled has a warning of its own.
        return Oversight(cut_short=learning.settled)
    solves = max(g.solves, _SOLVES_A_VARIABLE * g.space.dim)
    allowed = g.remaining - _TESTS if learning.settled else g.remaining / 2
    start: tuple[DesignPoint, ...] = ()
    with g.budget(int(allowed) if math.isfinite(allowed) else None):
        with suppress(AnalysisError, BudgetExhausted):
            start = first_order_start(trials.g).design_points or _stalled(g)
        known = distinct([*start, *design_points(learning)])
        cut_short = g.remaining < solves
        regions = failure_regions(g, learning.rng, known, solves, share=1.0)
        cut_short |= math.isfinite(allowed) and (regions.crowded or g.remaining < g.gradient_solves)
    points = regions.points
    if not points or min(point.beta for point in points) <= 0:
        return Oversight(cut_short=cut_short)
    own = tuple(p for p in points if (p in start or p not in known) and not isinstance(p, Lead))
    for lesson in range(_MOST_LESSONS + 1):
        probability, u, values = _missed(learning, points)
        if probability <= _MATTERS * learning.survey.probability:
            return Oversight(0.0, own, cut_short)
        hopeless = probability > learning.survey.probability or lesson == _MOST_LESSONS
        if hopeless or min(MOST_POINTS - trials.fitted, g.remaining - _TESTS) < _LESSON:
            break
        learning.teach(u, values, cov, _LESSON, batch)
    return Oversight(probability, own)


def _doubtful(learning: Learning) -> bool:
    if learning.survey.probability > _COMMON:
        return False
    if not learning.settled:
        return True
    fits = learning.surrogate.fits
    poor = any(fit.misfit > _POOR_FIT or fit.pieces > _FEW_PIECES for fit in fits)
    return poor and learning.trials.g.space.dim > PLAIN_SIGHT


def _stalled(g: Evaluator) -> tuple[DesignPoint, ...]:
    """Where a search from the origin reached g = 0 but did not converge, as at a wedge's tip."""
    search = find_design_point(g, np.zeros(g.space.dim), max_steps=_SEARCH_STEPS, probe=False)
    distance = float(norm(search.u))
    if distance and abs(search.value) < _JUST_BEYOND * norm(search.gradient):
        return (Lead(distance, search.u / distance),)
    return ()


def _missed(learning: Learning, points: Sequence[DesignPoint]) -> tuple[float, Array, Array]:
    """The probability of failure beyond the points' tangent planes that the surrogate denies.

    With it come the trials that show that, and each mode's values there.
    """
    trials, rng = learning.trials, learning.rng
    betas = np.array([point.beta for point in points])
    directions = np.array([point.direction for point in points])
    mixture = Mixture.at(betas[:, None] * directions, np.sqrt(ndtr(-betas)))
    u = mixture.draw(rng, _POOL)
    u = u[np.any(u @ directions.T > betas, axis=1) & trials.defined(u)]
    u = u[learning.surrogate.predict(u).margin > _SURE]
    weights = np.exp(mixture.weigh(u)[0]) / _POOL if len(u) else np.empty(0)
    if weights.sum() <= _MATTERS * learning.survey.probability:
        return 0.0, trials.u[:0], trials.values[:, :0]
    trials.g.stage("other regions")
    # A wedge fills little of its half-space, so random tests could all pass it by.
    tips = (betas[:, None] + _JUST_BEYOND) * directions
    tips = tips[learning.surrogate.predict(tips).margin > _SURE][: _TESTS // 4]
    u, values = trials.solve(np.vstack([tips, u[systematic(weights, rng, _TESTS - len(tips))]]))
    failed = trials.surrogate.combined(values) <= 0
    return float(weights.sum() * failed.sum() / _TESTS), u[failed], values[:, failed]
