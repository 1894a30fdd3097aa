"""pf of the true model, from samples of where an imperfect surrogate may be wrong.

The surrogate is a control variate: its own pf costs nothing, and only the probability that it
misclassifies is sampled. That is unbiased, however poor the surrogate.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtr

from femrel.arrays import Array, Mask
from femrel.methods.base import DesignPoint, Estimate
from femrel.methods.kriging.answer import noted
from femrel.methods.kriging.learning import MOST_POINTS, Learning
from femrel.methods.kriging.survey import Survey
from femrel.methods.sampling.adaptive import importance_sampling
from femrel.methods.sampling.average import Average
from femrel.methods.sampling.guided import first_order_start, sample_from
from femrel.methods.sampling.mixture import systematic
from femrel.methods.sampling.sampler import allowance, record, shortfall
from femrel.methods.sampling.weighted import Failures

FEWEST_SAMPLES = 32

_ROUND = 96
_POOL = 20_000
_DOUBTFUL = 3.0
_LEAST_ROUNDS = 2
_MOST_SOLVES = 6000
_HOPELESS = 12.0
"""The squared c.o.v. of one term from which sampling without the surrogate does better."""

_WORTH_LEARNING = 700
"""The samples still needed from which more points in the surrogate are the better buy."""

_FEW_REGIONS = 2
_MOST_LESSONS = 2
_LESSON = 60


def corrected(
    learning: Learning, cov: float, batch: int, points: tuple[DesignPoint, ...]
) -> Estimate:
    """pf to that c.o.v.

    Where the surrogate proves of no help, it and the design ``points`` only say where to sample.
    """
    g = learning.trials.g.whole()
    learning.probe_again()
    if learning.crowded:
        note = "New failure regions kept turning up, so pf comes from samples alone."
        return noted(sample_from(g, learning.rng, cov, first_order_start(g)), note)
    samples, lessons = _Samples(learning, Failures(g.space.dim)), 0
    left, wanted = allowance(g, _MOST_SOLVES), float(_LEAST_ROUNDS * _ROUND)
    while (average := samples.average).count < wanted and left > 0:
        samples.take(count := min(_ROUND * max(average.count // (4 * _ROUND), 1), left))
        left -= count
        if average.mean > 0:
            wanted = max(average.wanted(cov), samples.foreseen / cov**2, _LEAST_ROUNDS * _ROUND)
            record(g, average.mean if learning.side > 0 else 1 - average.mean, average.cov)
        needed = min(wanted - average.count, left) if average.mean > 0 else left
        if needed > max(_WORTH_LEARNING, 2 * average.count) and lessons < _MOST_LESSONS:
            # The samples that taught the surrogate cannot test it too, so they start again.
            if samples.teach(cov, batch):
                samples = _Samples(learning, samples.failures)
                left, wanted = allowance(g, _MOST_SOLVES), _LEAST_ROUNDS * _ROUND
            lessons += 1
        elif min(average.count, left) >= 4 * _ROUND and samples.hopeless:
            return _without_surrogate(learning, cov, samples.failures, points)
    if not 0 < average.mean < 1:
        return _without_surrogate(learning, cov, samples.failures, points)
    estimate = samples.estimate()
    reached = math.sqrt(samples.variance / average.count)
    if average.count < wanted and (reached > 1.3 * cov or average.count < _ROUND):
        return replace(estimate, warnings=(shortfall(g, reached, cov),))
    return estimate


class _Samples:
    """Samples of the true model that test one state of the surrogate."""

    def __init__(self, learning: Learning, failures: Failures) -> None:
        self._learning, self._g = learning, learning.trials.g.whole()
        self.average, self.failures = Average(), failures
        self._pooled = self._expected_wrong = self._expected_squares = 0.0
        self._wrong, self._costs = np.empty((0, self._g.space.dim)), np.empty(0)

    @property
    def foreseen(self) -> float:
        """The squared c.o.v. of one term that the surrogate's doubts imply.

        It is scaled to the mistakes that were met, and one more. Where mistakes are rare but
        costly, the samples' own scatter can be nil.
        """
        scale = min((len(self._wrong) + 1) / (self._expected_wrong + 1), 1.0)
        squares = scale * self._expected_squares / self.average.count
        return squares / max(self.average.mean**2, 1e-300)

    @property
    def variance(self) -> float:
        """The squared c.o.v. of one term, as seen or as foreseen."""
        return max(self.average.relative_variance, self.foreseen)

    @property
    def hopeless(self) -> bool:
        """Whether to give the surrogate up. What is only foreseen has to be plainly too much."""
        return not max(self.average.relative_variance, self.foreseen / 3) < _HOPELESS

    def take(self, count: int) -> None:
        learning = self._learning
        self._g.stage("correcting the surrogate")
        survey = learning.surveyed(_POOL)
        chances = _chances(survey, learning.trials.defined(survey.sample.u))
        rows = systematic(chances, learning.rng, count)
        u, weights = survey.sample.u[rows], survey.sample.weights[rows] / chances[rows]
        event = (self._g.standard_values(u) <= 0) == (learning.side > 0)
        errors = event.astype(float) - (survey.margin[rows] <= 0)
        self.average.add(survey.probability + errors * weights)
        self.failures.add(u, weights * event, learning.rng)
        self._pooled += survey.variance * count**2
        doubts = ndtr(-np.abs(survey.margin[rows])) * (np.abs(survey.margin[rows]) < _DOUBTFUL)
        self._expected_wrong += doubts.sum()
        self._expected_squares += doubts @ weights**2
        self._wrong = np.vstack([self._wrong, u[errors != 0]])
        self._costs = np.append(self._costs, weights[errors != 0])

    def teach(self, cov: float, batch: int) -> bool:
        """Fit the costliest mistakes and learn on from them, if the surrogate has room."""
        learning, trials = self._learning, self._learning.trials
        if trials.fitted + _LESSON > MOST_POINTS:
            return False
        worst = self._wrong[np.argsort(-self._costs)[: _LESSON // 3]]
        learning.teach(*trials.solve(worst), cov, _LESSON, batch)
        return True

    def estimate(self) -> Estimate:
        average, wrong = self.average, len(self._wrong)
        mean, (low, high) = average.mean, average.interval
        # The pools have an error of their own, and samples that met few mistakes may hide more.
        more = (1.96 * math.sqrt(self._pooled) + 3 * mean) / average.count
        unseen = (self.variance - average.relative_variance) / average.count
        more = math.hypot(more, 1.96 * mean * math.sqrt(unseen))
        low = max(mean - math.hypot(mean - low, more), 0.0)
        high = min(mean + math.hypot(high - mean, more), 1.0)
        return Estimate(
            pf=mean if self._learning.side > 0 else 1 - mean,
            interval=(low, high) if self._learning.side > 0 else (1 - high, 1 - low),
            notes=(
                f"pf is corrected by {average.count:,} samples of the true model, drawn mostly "
                f"where the surrogate is in doubt; it had the wrong sign at {wrong}.",
            ),
            details={"correction": {"samples": average.count, "misclassified": wrong}},
        )


def _without_surrogate(
    learning: Learning, cov: float, failures: Failures, points: tuple[DesignPoint, ...]
) -> Estimate:
    """Importance sampling around the failures that the true model has shown, or many regions."""
    trials, rng = learning.trials, learning.rng
    failed = trials.u[trials.surrogate.combined(trials.values) <= 0]
    distances = norm(failed, axis=1)
    failed = failed[distances < distances.min(initial=np.inf) + 1.5]
    if len(failures.u):
        failed = np.vstack([failed, failures.u[systematic(np.sqrt(failures.weights), rng, 400)]])
    if learning.side > 0 and len(failed) and len(points) <= _FEW_REGIONS:
        estimate = importance_sampling(trials.g.whole(), rng, cov, failures=failed)
    else:
        estimate = sample_from(
            trials.g.whole(), rng, cov, Estimate(pf=math.nan, design_points=points)
        )
    note = "The surrogate was too often wrong to help, so pf comes from samples alone."
    return noted(estimate, note)


def _chances(survey: Survey, defined: Mask) -> Array:
    """How often to solve each point: by its doubt, with a share in case that is misjudged."""
    weights, size = survey.sample.weights, np.abs(survey.margin)
    event = survey.margin <= 0
    usual = weights[event] @ weights[event] / survey.probability if survey.probability else 1.0
    parts = (
        (0.45, weights * ndtr(-size)),
        (0.25, weights * np.sqrt(ndtr(-size)) * (size < _DOUBTFUL)),
        (0.15, weights * event),
        (0.15, np.minimum(weights, 3 * usual) / (1 + size)),
    )
    chances = np.sum([share * part / max(part.sum(), 1e-300) for share, part in parts], axis=0)
    chances *= defined
    return chances / chances.sum()
