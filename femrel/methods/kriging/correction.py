"""pf of the true model, from samples of where an imperfect surrogate may be wrong.

The surrogate is a control variate: its own pf costs nothing, and only the probability that it
misclassifies is sampled. That is unbiased, however poor the surrogate.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.methods.base import Estimate
from femrel.methods.kriging.learning import Learning, Survey
from femrel.methods.sampling.average import Average
from femrel.methods.sampling.mixture import systematic
from femrel.methods.sampling.sampler import allowance, record, shortfall

FEWEST_SAMPLES = 32

_ROUND = 96
_POOL = 20_000
_LEAST_ROUNDS = 2
_MOST_SOLVES = 6000
_HOPELESS = 12.0
"""The squared c.o.v. of one term from which sampling without the surrogate does better."""


def corrected(learning: Learning, cov: float) -> Estimate | None:
    """pf to that c.o.v., or None where the surrogate proves to be of no help."""
    g, rng = learning.trials.g.whole(), learning.rng
    g.stage("correcting the surrogate")
    average, left, wrong = Average(), allowance(g, _MOST_SOLVES), 0
    pooled: list[float] = []
    wanted = float(_LEAST_ROUNDS * _ROUND)
    while average.count < wanted and left > 0:
        count = min(_ROUND * max(average.count // (4 * _ROUND), 1), left)
        survey = learning.surveyed(_POOL)
        chances = _chances(survey)
        rows = systematic(chances, rng, count)
        event = (g.standard_values(survey.sample.u[rows]) <= 0) == (learning.side > 0)
        errors = event.astype(float) - (survey.margin[rows] <= 0)
        average.add(survey.probability + errors * survey.sample.weights[rows] / chances[rows])
        pooled.append(survey.variance * count**2)
        left, wrong = left - count, wrong + np.count_nonzero(errors)
        if average.mean > 0:
            wanted = max(average.wanted(cov), _LEAST_ROUNDS * _ROUND)
            record(g, average.mean if learning.side > 0 else 1 - average.mean, average.cov)
        if average.count >= 4 * _ROUND and not average.relative_variance < _HOPELESS:
            return None
    if not 0 < average.mean < 1:
        return None
    low, high = average.interval
    # The pools have an error of their own, and so few errors may have been seen as to hide more.
    more = 1.96 * math.sqrt(sum(pooled)) / average.count + 3 * average.mean / average.count
    low = max(average.mean - math.hypot(average.mean - low, more), 0.0)
    high = min(average.mean + math.hypot(high - average.mean, more), 1.0)
    finished = average.count >= min(wanted, max(average.needed(1.3 * cov), _ROUND))
    return Estimate(
        pf=average.mean if learning.side > 0 else 1 - average.mean,
        interval=(low, high) if learning.side > 0 else (1 - high, 1 - low),
        warnings=() if finished else (shortfall(g, average.cov, cov),),
        notes=(
            f"pf is corrected by {average.count:,} samples of the true model, drawn mostly where "
            f"the surrogate is in doubt; it had the wrong sign at {wrong}.",
        ),
        details={"correction": {"samples": average.count, "misclassified": int(wrong)}},
    )


def _chances(survey: Survey) -> Array:
    """How often to solve each point: by its doubt, with a share in case that is misjudged."""
    weights, size = survey.sample.weights, np.abs(survey.margin)
    event = survey.margin <= 0
    usual = weights[event] @ weights[event] / survey.probability if survey.probability else 1.0
    parts = (
        (0.45, weights * ndtr(-size)),
        (0.25, weights * np.sqrt(ndtr(-size)) * (size < 3)),
        (0.15, weights * event),
        (0.15, np.minimum(weights, 3 * usual) / (1 + size)),
    )
    chances = np.sum([share * part / max(part.sum(), 1e-300) for share, part in parts], axis=0)
    return chances / chances.sum()
