"""Active learning: solve where the surrogate's doubt weighs most on pf, until little is left."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import log_ndtr, ndtri

from femrel.arrays import Array
from femrel.methods.kriging.cloud import Cloud
from femrel.methods.kriging.probes import gaps, telling_radius
from femrel.methods.kriging.scouting import PLAIN_SIGHT, scout
from femrel.methods.kriging.surrogate import Surrogate
from femrel.methods.kriging.survey import LEAST_PF, SURE, Survey
from femrel.methods.kriging.trials import Trials
from femrel.methods.sampling.mixture import systematic

MOST_POINTS = 400
"""Each step costs the cube of this."""

_CANDIDATES = 250
_CONFIRMATIONS = 2
_MOST_FINDS = 6
_ERROR_PER_COV = 2 / 3
_POINTS_PER_AUDIT = 12
_FEW_POINTS = 30
_LEAST_COHERENCE = 0.35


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
        self.coherence = 1.0
        """The share of the survey's doubt that is left once errors of both signs cancel."""
        self.crowded = False
        """Whether the last search for other regions still found one."""
        self._finds = self._audited = self._steps = 0
        self._size = 3000 + 60 * self._dim
        self.look(4)

    @property
    def error(self) -> float:
        """About the root mean square error of the event's probability, as a share of it."""
        doubt = self.survey.doubt
        return min(math.hypot(self.survey.bias, self.coherence * doubt), doubt)

    def learn(self, cov: float, most: int, batch: int) -> None:
        """Go on to about ``most`` points, or until pf has that c.o.v. and new points confirm it."""
        trials, tolerance = self.trials, _ERROR_PER_COV * cov
        calm = witnessed = 0
        for _ in range(2 * most):
            left = 0 if trials.thwarted else min(most - trials.fitted, self._g.remaining)
            calm = calm + 1 if self.error <= tolerance else 0
            radius = telling_radius(self.survey.probability)
            unprobed = radius > self.probed + 0.2 or 0 < self._finds < _MOST_FINDS
            # A surrogate that will not settle still has to know every region.
            overdue = not self.probed and self._steps * batch > 15 + self._dim
            overdue |= self.crowded and unprobed and self._dim > PLAIN_SIGHT
            if not unprobed and calm > self._confirmations(batch):
                self.look(3)
                if left >= 1 and witnessed < 2 and len(points := self._unwitnessed()):
                    witnessed += 1
                    trials.fit(*trials.solve(points), scored=True)
                    self.look(1)
                elif self.error <= 1.2 * tolerance:
                    self.settled = not self.crowded
                    return
            elif left < 1:
                return
            elif (unprobed and calm) or overdue:
                self._probe(radius)
                calm = 0
            elif calm and trials.fitted >= 1.3 * self._audited and self.survey.probability:
                self._audit()
            elif not self._step(int(min(max(batch, trials.fitted // 25), left))):
                calm = 0

    def teach(self, u: Array, values: Array, cov: float, count: int, batch: int) -> None:
        """Fit solved points that the surrogate got wrong, and learn on to ``count`` more in all."""
        most, self.settled = self.trials.fitted + count, False
        u, rows = np.unique(u, axis=0, return_index=True)
        self.trials.fit(u, values[:, rows])
        self.look(3)
        self.learn(cov, most, batch)

    def probe_again(self) -> None:
        """Look for other regions until none is found, as a surrogate that has not settled must."""
        for _ in range(_MOST_FINDS - self._finds):
            self._probe(telling_radius(self.survey.probability))
            if not self.crowded:
                return

    def refine(self, cov: float, most: int, batch: int) -> None:
        """Add at most that many points, with no search for other regions and no confirmation."""
        for _ in range(0, most, batch):
            if self.error <= _ERROR_PER_COV * cov or self._g.remaining < 1:
                break
            self._step(batch, recorded=False)
        self.settled = self.error <= _ERROR_PER_COV * cov

    def surveyed(self, count: int) -> Survey:
        """The surrogate on a fresh sample of about that size."""
        sample = self.cloud.draw(count, self.rng)
        prediction = self.surrogate.predict(sample.u)
        return Survey(sample, prediction, self.side * prediction.margin)

    def look(self, steps: int) -> None:
        """Let the cloud and the survey catch up with the surrogate, in at least that many steps."""
        for step in range(steps + 5):
            survey = self.surveyed(self._size)
            if survey.probability > 0.7:
                self.side, self.cloud = -self.side, Cloud(self._dim)
                survey = self.surveyed(self._size)
            self.cloud.adapt(survey.sample, survey.log_chance)
            if step + 1 >= steps and survey.effective_size > 60:
                break
        self.survey, self.coherence = survey, 1.0
        # Few points say too little of the correlation lengths to count on errors that cancel.
        if self.trials.fitted > _FEW_POINTS and survey.doubt > 0:
            rows = systematic(survey.doubts, self.rng, 100)
            mean = self.surrogate.correlation(survey.sample.u[rows], survey.prediction.mode[rows])
            least = max(_FEW_POINTS / self.trials.fitted, _LEAST_COHERENCE)
            self.coherence = math.sqrt(max(mean.mean(), least**2))

    def _confirmations(self, batch: int) -> int:
        """The steps that have to leave pf as sure as it was. One kink makes others likely."""
        if self.survey.probability < LEAST_PF:
            return 0
        kinks = max(fit.pieces for fit in self.surrogate.fits) - 1
        return math.ceil((_CONFIRMATIONS + min(kinks, 3)) / batch)

    def _step(self, count: int, recorded: bool = True) -> bool:
        """Add that many points. True if they bear the surrogate out."""
        self._g.stage("learning" if recorded else "modes")
        u, values = self.trials.solve(self._next_points(count))
        foreseen = self.trials.surrogate.foresees(u, values)
        self.trials.fit(u, values, scored=True)
        self._steps += 1
        self.look(1)
        if recorded and LEAST_PF <= (probability := self.survey.probability) < 1:
            pf = probability if self.side > 0 else 1 - probability
            beta = -self.side * float(ndtri(probability))
            self._g.record(pf=pf, beta=beta, cov=self.error / _ERROR_PER_COV)
        return foreseen

    def _probe(self, radius: float) -> None:
        self._g.stage("other regions")
        complete, met, self.crowded = scout(self.trials, self.side, radius, self.rng)
        self.probed = radius if complete else self.probed
        self._finds = self._finds + 1 if met else 0
        self.look(3)

    def _audit(self) -> None:
        """Solve where the surrogate is sure and no point is near, for islands and pockets."""
        self._g.stage("other regions")
        trials, u = self.trials, self.survey.sample.u
        least = 2 if self._audited or self._dim > 10 else 6
        radius = telling_radius(self.survey.probability)
        count = int(np.clip(trials.fitted // _POINTS_PER_AUDIT, least, 10))
        points = gaps(u, self.survey.margin, trials.u, radius, count)
        trials.fit(*trials.solve(points[trials.defined(points)]))
        self._audited = trials.fitted
        self.look(1)

    def _unwitnessed(self) -> Array:
        """A point well inside the event for each piece that holds some of pf, yet no such trial.

        Trials that only approach g = 0 do not show that g passes it, or that this piece does.
        """
        survey, trials, surrogate = self.survey, self.trials, self.surrogate
        if survey.probability < LEAST_PF:
            return trials.u[:0]
        u = survey.sample.u[systematic(survey.sample.weights * (survey.margin <= 0), self.rng, 100)]
        pieces, depths = surrogate.piece(u), -self.side * surrogate.mean(u)
        witnesses = trials.u[self.side * surrogate.combined(trials.values) <= 0]
        witnesses = witnesses[-self.side * surrogate.mean(witnesses) >= np.quantile(depths, 0.3)]
        seen = surrogate.piece(witnesses)
        own = [np.flatnonzero(pieces == piece) for piece in np.setdiff1d(pieces, seen)]
        u = u[[rows[np.argsort(-depths[rows])[len(rows) // 4]] for rows in own if len(rows) > 3]]
        return u[trials.defined(u)]

    def _next_points(self, count: int) -> Array:
        """The points whose values would remove the most doubt, given one another."""
        sample, (mean, deviation, mode) = self.survey.sample, self.survey.prediction
        # Where no doubt is left, the points nearest to g = 0 serve to confirm that.
        size = np.abs(mean) / deviation
        size /= max(np.partition(size, 30)[30], 1.0)
        mass = sample.log_weights + log_ndtr(-np.minimum(size, 1e8)) - 60 * (size > SURE)
        mass = np.exp(mass - mass.max() - 200 * ~self.trials.defined(sample.u))
        drawn = self.rng.choice(len(mass), _CANDIDATES, p=mass / mass.sum())
        rows, weights = np.unique(drawn, return_counts=True)
        left = self.surrogate.correlation(sample.u[rows], mode[rows])
        nearness = np.exp(-(np.minimum(size[rows], SURE) ** 2) / 8)
        picked: list[int] = []
        for _ in range(min(count, len(rows))):
            gains = nearness * (left**2 @ weights) / np.maximum(left.diagonal(), 1e-3)
            gains[picked] = -1
            picked.append(best := int(np.argmax(gains)))
            left = left - np.outer(left[best], left[best]) / max(left[best, best], 1e-3)
        return sample.u[rows[picked]]
