"""Active learning: solve where the surrogate's doubt weighs most on pf, until little is left."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm
from scipy.special import log_ndtr, ndtr, ndtri

from femrel.arrays import Array
from femrel.methods.base import REACH
from femrel.methods.kriging.cloud import Cloud, Sample
from femrel.methods.kriging.probes import far_probes, telling_radius
from femrel.methods.kriging.surrogate import Prediction, Surrogate
from femrel.methods.kriging.trials import Trials

LEAST_PF = float(ndtr(-REACH))

_SURE = 3.5
"""The margin, in deviations, from which a predicted sign is taken as known."""

_CANDIDATES = 250
_CONFIRMATIONS = 2
_MOST_FINDS = 3
_DOUBT_PER_COV = 2 / 3


@dataclass(frozen=True, eq=False)
class Survey:
    """The surrogate on one sample. An event is failure, or survival where that is the rarer."""

    sample: Sample
    prediction: Prediction
    margin: Array
    """By how many deviations each point is clear of the event."""

    @property
    def probability(self) -> float:
        """That of the event."""
        return float(self.sample.weights @ (self.margin <= 0))

    @property
    def variance(self) -> float:
        """That of ``probability``, from sampling. Each part of the cloud is a stratum."""
        terms, part = self.sample.weights * (self.margin <= 0), self.sample.part
        means = np.bincount(part, terms) / np.bincount(part)
        return float(np.sum((terms - means[part]) ** 2))

    @property
    def doubts(self) -> Array:
        """Each point's weight times the chance that its predicted sign is wrong."""
        size = np.abs(self.margin)
        return self.sample.weights * ndtr(-size) * (size < _SURE)

    @property
    def doubt(self) -> float:
        """The probability that is expected to be misclassified, as a share of the event's."""
        return float(self.doubts.sum()) / max(self.probability, LEAST_PF)

    @property
    def log_chance(self) -> Array:
        """The log of each point's chance to be in the event, falling steeply where it is sure."""
        margin = np.clip(self.margin, -10, 1e8)
        return log_ndtr(-margin) - 60 * (margin > _SURE)

    @property
    def effective_size(self) -> float:
        """How many equally weighted points the sample is worth."""
        mass = self.sample.log_weights + self.log_chance
        mass = np.exp(mass - mass.max())
        return float(mass.sum() ** 2 / (mass @ mass))


class Learning:
    """The learning of the whole limit state, or of one of its modes, from shared trials."""

    def __init__(self, trials: Trials, surrogate: Surrogate, rng: np.random.Generator) -> None:
        self.trials, self.surrogate, self.rng = trials, surrogate, rng
        self._g, self._dim = trials.g, trials.g.space.dim
        self.cloud = Cloud(self._dim)
        self.side = 1
        """1 where the event is failure, and -1 where it is survival."""
        self.probed = 0.0
        """The distance out to which other regions have been looked for."""
        self.settled = False
        self._finds = 0
        self._size = 3000 + 60 * self._dim
        self.survey = self._look(4)

    def learn(self, cov: float, most: int, batch: int) -> None:
        """Add about ``most`` points at most, until pf has that c.o.v. and new points confirm it."""
        calm, last, tolerance = 0, self.trials.fitted + most, _DOUBT_PER_COV * cov
        for step in range(most):
            left = min(last - self.trials.fitted, self._g.remaining)
            calm = calm + 1 if self.survey.doubt <= tolerance else 0
            radius = telling_radius(self.survey.probability)
            unprobed = radius > self.probed + 0.2 or 0 < self._finds < _MOST_FINDS
            # A surrogate that will not settle still has to know every region.
            overdue = not self.probed and step > 15 + self._dim
            if not unprobed and calm > _CONFIRMATIONS * (self.survey.probability >= LEAST_PF):
                self.survey = self._look(3)
                if self.survey.doubt <= 1.2 * tolerance:
                    self.settled = True
                    return
            elif left < 1:
                return
            elif (unprobed and calm) or overdue:
                self._probe(radius)
                calm = 0
            else:
                self._step(int(min(max(batch, self.trials.fitted // 25), left)))

    def refine(self, cov: float, most: int, batch: int) -> None:
        """Add at most that many points, with no search for other regions and no confirmation."""
        for _ in range(0, most, batch):
            if self.survey.doubt <= _DOUBT_PER_COV * cov or self._g.remaining < 1:
                break
            self._step(batch, recorded=False)
        self.settled = self.survey.doubt <= _DOUBT_PER_COV * cov

    def surveyed(self, count: int) -> Survey:
        """The surrogate on a fresh sample of about that size."""
        sample = self.cloud.draw(count, self.rng)
        prediction = self.surrogate.predict(sample.u)
        return Survey(sample, prediction, self.side * prediction.margin)

    def _step(self, count: int, recorded: bool = True) -> None:
        self._g.stage("learning" if recorded else "modes")
        self.trials.fit(*self.trials.solve(self._next_points(count)), scored=True)
        self.survey = self._look(1)
        if recorded and (probability := self.survey.probability) >= LEAST_PF:
            pf = probability if self.side > 0 else 1 - probability
            beta = -self.side * float(ndtri(probability))
            self._g.record(pf=pf, beta=beta, cov=self.survey.doubt / _DOUBT_PER_COV)

    def _probe(self, radius: float) -> None:
        """Solve far out, for regions that the surrogate does not know."""
        self._g.stage("other regions")
        trials, surrogate = self.trials, self.surrogate
        wanted, _ = far_probes(
            radius,
            trials.u[self.side * surrogate.combined(trials.values) > 0],
            lambda u: (self.side * surrogate.mean(u) > 0) & trials.defined(u),
            min(4 + self._dim, 14),
            self.rng,
        )
        if len(wanted) <= self._g.remaining:
            self.probed = radius
        u, values = trials.solve(wanted)
        seen = np.array([fit.warped(row) for fit, row in zip(surrogate.fits, values, strict=True)])
        seen, expected = self.side * surrogate.combined(seen), surrogate.predict(u)
        mean = self.side * expected.mean
        odd = (seen <= 0) | (seen < np.minimum(0.7 * mean, mean - 3 * expected.deviation))
        # A far point that holds no news would only strain the fit.
        kept = odd | (norm(u, axis=1) < radius + 2)
        trials.fit(u[kept], values[:, kept])
        found = u[seen <= 0][:3]
        trials.fit(*trials.solve(found * np.minimum(radius / norm(found, axis=1), 0.8)[:, None]))
        self._finds = self._finds + 1 if len(found) else 0
        self.survey = self._look(3)

    def _look(self, steps: int) -> Survey:
        """Let the cloud catch up with the surrogate, in at least that many steps."""
        for step in range(steps + 5):
            survey = self.surveyed(self._size)
            if survey.probability > 0.7:
                self.side, self.cloud = -self.side, Cloud(self._dim)
                survey = self.surveyed(self._size)
            self.cloud.adapt(survey.sample, survey.log_chance)
            if step + 1 >= steps and survey.effective_size > 60:
                break
        return survey

    def _next_points(self, count: int) -> Array:
        """The points whose values would remove the most doubt, given one another."""
        sample, (mean, deviation, mode) = self.survey.sample, self.survey.prediction
        # Where no doubt is left, the points nearest to g = 0 serve to confirm that.
        size = np.abs(mean) / deviation
        size /= max(np.partition(size, 30)[30], 1.0)
        mass = sample.log_weights + log_ndtr(-np.minimum(size, 1e8)) - 60 * (size > _SURE)
        mass = np.exp(mass - mass.max() - 200 * ~self.trials.defined(sample.u))
        drawn = self.rng.choice(len(mass), _CANDIDATES, p=mass / mass.sum())
        rows, weights = np.unique(drawn, return_counts=True)
        left = self.surrogate.correlation(sample.u[rows], mode[rows])
        nearness = np.exp(-(np.minimum(size[rows], _SURE) ** 2) / 8)
        picked: list[int] = []
        for _ in range(min(count, len(rows))):
            gains = nearness * (left**2 @ weights) / np.maximum(left.diagonal(), 1e-3)
            gains[picked] = -1
            picked.append(best := int(np.argmax(gains)))
            left = left - np.outer(left[best], left[best]) / max(left[best, best], 1e-3)
        return sample.u[rows[picked]]
