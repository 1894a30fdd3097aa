"""From a first estimate to one that samples bear out: find where to sample, then do so."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import REACH, DesignPoint, Estimate, NoEstimate
from femrel.methods.sampling.adaptive import expected_solves, importance_sampling, unguided
from femrel.methods.sampling.descent import subset_simulation
from femrel.methods.sampling.monte_carlo import PlainSamples
from femrel.methods.sampling.regions import UNLOCATED, Lead, Regions, failure_regions
from femrel.methods.sampling.sampler import allowance
from femrel.methods.search.design_point import find_design_point
from femrel.methods.search.form import FORM
from femrel.methods.system import with_modes
from femrel.result import reliability_index

Estimator = Callable[[Evaluator, np.random.Generator, float, Sequence[DesignPoint]], Estimate]
"""Gives pf to a c.o.v., from samples around design points."""

_SEARCH_STEPS = 30
_PLAIN_SAMPLES = 128
"""These give g's deviation to about 6%, and much better with an exact gradient."""

_WIDE_SAMPLES = 32
_SURVEY_SOLVES = (8, 1500)
_SURVEY_SHARE = 0.3
_MOST_AXES = 32
_MOST_LISTED = 6
_SUBSET_SOLVES = 10_000


def first_order_start(g: Evaluator) -> Estimate:
    """What FORM finds in at most half the budget; pf is NaN if that is nothing."""
    solves = (_SEARCH_STEPS * g.gradient_solves + 100) * max(len(g.modes), 1)
    try:
        with g.budget(min(solves, (g.remaining + 1) / 2)):
            # The search draws no random numbers.
            return FORM().run(g, np.random.default_rng(0))
    except NoEstimate as error:
        return replace(error.partial or Estimate(pf=math.nan), pf=math.nan)
    except BudgetExhausted:
        return Estimate(pf=math.nan)


def sample_from(
    g: Evaluator,
    rng: np.random.Generator,
    cov: float,
    start: Estimate,
    estimator: Estimator = importance_sampling,
) -> Estimate:
    """pf of the whole system, from samples around the design points of ``start`` and any others.

    Where ``start`` says that failure is out of reach, that is put to the test instead.
    """
    whole, known, plain = g.whole(), list(start.design_points), None
    if not known and start.pf in (0, 1):
        plain = PlainSamples(whole, rng)
        whole.stage("plain samples")
        slope = None
        if g.gradient_solves == 1 and allowance(g, _PLAIN_SAMPLES) > 1:
            slope = whole.standard_gradients(np.zeros(g.space.dim))[1][0]
        if count := allowance(g, _PLAIN_SAMPLES):
            plain.take(min(count, _PLAIN_SAMPLES), slope)
    regions = failure_regions(whole, rng, known, _survey_solves(g, known, cov))
    nothing = not regions.points and not regions.unlocated
    if plain and nothing and _bears_out(whole, rng, plain, start.pf):
        return replace(_out_of_reach(plain, start.pf), modes=start.modes)
    estimate = _sampled(whole, rng, cov, regions, estimator if known else unguided)
    if plain and plain.count > 1 and estimate.g_mean is None:
        estimate = replace(estimate, g_mean=plain.mean, g_std=plain.std)
    notes = list(estimate.notes)
    if start.modes:
        notes.append("Each mode's own pf is the first approximation; only the system's is sampled.")
    found = [point for point in regions.points if not isinstance(point, Lead)]
    if new := [f"{abs(point.beta):.3g}" for point in found if point not in known]:
        listed = ", ".join(new[:_MOST_LISTED]) + " and more" * (len(new) > _MOST_LISTED)
        notes.insert(0, f"A further search found design points at distances of {listed}.")
    if known and abs(found[0].beta) > 0.99 * abs(known[0].beta):
        found.sort(key=lambda point: point is not known[0])
    # A design point that holds next to none of pf would misname what fails.
    if not known and found and abs(found[0].beta) > abs(reliability_index(estimate.pf)) + 2:
        found = []
    estimate = replace(estimate, design_points=tuple(found), modes=start.modes, notes=tuple(notes))
    return with_modes(g, estimate)


def _sampled(
    g: Evaluator, rng: np.random.Generator, cov: float, regions: Regions, estimator: Estimator
) -> Estimate:
    if regions.crowded and allowance(g, _SUBSET_SOLVES) >= _SUBSET_SOLVES:
        note = "pf comes from subset simulation, since the failure regions are too many to list."
        if (estimate := subset_simulation(g, rng, cov)[0]).pf > 0:
            return replace(estimate, notes=(note,))
    estimate = estimator(g, rng, cov, regions.points)
    doubt = None
    if regions.crowded:
        doubt = (
            "There may be more failure regions than max_solves allowed to be found, and pf may "
            "lie above its interval; raise max_solves."
        )
    elif regions.unlocated and (estimator is not unguided or not estimate.pf):
        doubt = UNLOCATED
    return replace(estimate, warnings=(*estimate.warnings, doubt)) if doubt else estimate


def _survey_solves(g: Evaluator, points: Sequence[DesignPoint], cov: float) -> int:
    """A share of what the sampling will cost, but enough for the axes if they are few."""
    dear = int(np.sum(~g.cheap))
    least = 4 * dear + 4 * g.gradient_solves if dear <= _MOST_AXES else 0
    if points:
        share = _SURVEY_SHARE * expected_solves(g, points, cov)
    else:
        share = _PLAIN_SAMPLES * (2 if dear <= _MOST_AXES else 0.5)
    return int(min(max(share, least, _SURVEY_SOLVES[0]), _SURVEY_SOLVES[1]))


def _bears_out(g: Evaluator, rng: np.random.Generator, plain: PlainSamples, pf: float) -> bool:
    """Whether the samples agree that g keeps one sign within reach."""
    if plain.count and plain.pf != pf:
        return False
    if plain.far_off or allowance(g, _WIDE_SAMPLES) < _WIDE_SAMPLES:
        return True
    # Many small effects can add up to a failure that no search along a gradient sees. At twice
    # the scatter it shows, while a plane beyond reach is still four deviations away.
    wide = np.clip(2 * rng.standard_normal((_WIDE_SAMPLES, g.space.dim)), -REACH / 2, REACH / 2)
    values = g.standard_values(wide)
    if np.any((values <= 0) != bool(pf)):
        return False
    # A search also gives up where g is flat, as at a tie between members. One that is right
    # gets to the rim from elsewhere too.
    with suppress(BudgetExhausted, AnalysisError):
        start = wide[np.argmin(np.abs(values))] / 2
        search = find_design_point(g, start, max_steps=_SEARCH_STEPS, probe=False)
        return search.outcome == "out of reach" and bool(np.linalg.norm(search.u) > 0.9 * REACH)
    return True


def _out_of_reach(plain: PlainSamples, pf: float) -> Estimate:
    missing, each = ("safe point", "all failed") if pf else ("failure", "were all safe")
    warning = (
        f"No {missing} was found within reach (beta = {REACH:g}), so pf is given as {pf:g}: "
        "a search for the design point met none"
    )
    if plain.count < 2:
        return Estimate(pf=pf, warnings=(f"{warning}, and the budget left no samples.",))
    warning += f", and {plain.count} plain samples {each}"
    if plain.std > 0 and plain.far_off:
        warning += f", with g's mean {abs(plain.mean) / plain.std:.0f} deviations from zero"
    # The samples alone bound pf only loosely. The answer rests on the search, so has no interval.
    return replace(plain.estimate(f"{warning}."), interval=None)
