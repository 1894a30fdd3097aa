"""The mean of independent terms, and how far to trust it."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from femrel.arrays import Array

_UNSTEADY = 0.2
_PATIENCE = 4


class Average:
    """A running mean of independent terms that are skewed to the right, as weights are."""

    def __init__(self) -> None:
        self.count = 0
        self._origin = 0.0
        self._sums = np.zeros(4)

    def add(self, terms: Array) -> None:
        """Take in more terms."""
        if not self.count and len(terms):
            self._origin = float(np.mean(terms))
        self.count += len(terms)
        offsets = np.asarray(terms, float) - self._origin
        squares = offsets * offsets
        self._sums += [offsets.sum(), squares.sum(), squares @ offsets, squares @ squares]

    @property
    def mean(self) -> float:
        """The estimate."""
        return self._origin + float(self._sums[0]) / max(self.count, 1)

    @property
    def cov(self) -> float:
        """Its standard error divided by itself; infinite while that is unknown."""
        if self.count < 2 or self.mean <= 0:
            return math.inf
        return math.sqrt(self._central()[0] / (self.count - 1)) / self.mean

    @property
    def relative_variance(self) -> float:
        """The squared c.o.v. of a single term."""
        return self.cov**2 * self.count

    @property
    def unsteadiness(self) -> float:
        """The squared c.o.v. of the variance itself: near 1 where one term makes most of it."""
        second, _, fourth = self._central()
        if second <= (1e-9 * self.mean) ** 2:
            return 0.0
        return float(np.clip((fourth / second**2 - 1) / self.count, 0.0, 1.0))

    def needed(self, cov: float) -> float:
        """How many terms in all would give that c.o.v.

        The variance is taken one standard error high. Otherwise sampling would tend to stop on
        just those runs that have missed the large terms.
        """
        return self.relative_variance * (1 + math.sqrt(self.unsteadiness)) / cov / cov

    @property
    def unsteady(self) -> bool:
        """Whether a few terms make the variance, and are large enough to matter."""
        return self.unsteadiness > _UNSTEADY and self.relative_variance > 0.5

    def wanted(self, cov: float) -> float:
        """As ``needed``, but up to some times more while the variance is unsteady."""
        needed = self.needed(cov)
        return max(needed, min(2 * self.count, _PATIENCE * needed)) if self.unsteady else needed

    @property
    def interval(self) -> tuple[float, float]:
        """95%, by Student's t for the logarithm of the mean, which allows for the skew.

        The degrees of freedom are Satterthwaite's, so few when a few terms make the variance. Any
        skew that the logarithm leaves lengthens one side, by Johnson's (1978) correction.
        """
        if math.isinf(self.cov):
            return 0.0, 1.0
        freedom = min(self.count - 1, 2 / max(self.unsteadiness, 1e-12))
        t, (second, third, _) = float(special.stdtrit(freedom, 0.975)), self._central()
        skew = float(np.clip(third / max(second**1.5 * math.sqrt(self.count), 1e-300), -1, 1))
        shift = skew * (2 * t**2 + 1) / 6 - self.cov * t**2 / 2
        ends = np.array([min(shift, 0.0) * (skew < 0) - t, max(shift, 0.0) + t]) * self.cov
        low, high = np.minimum(self.mean * np.exp(np.minimum(ends, 50.0)), 1.0)
        return float(low), float(high)

    def _central(self) -> tuple[float, float, float]:
        m1, m2, m3, m4 = (self._sums / max(self.count, 1)).tolist()
        third = m3 - 3 * m2 * m1 + 2 * m1**3
        return max(m2 - m1**2, 0.0), third, m4 - 4 * m3 * m1 + 6 * m2 * m1**2 - 3 * m1**4


def allowing_for_unseen(
    pf: float, interval: tuple[float, float], share: float
) -> tuple[float, float]:
    """The interval, widened if need be for a ``share`` of terms that are 0 or twice the rest.

    Terms that all agree have no scatter, yet say nothing of those too rare to have been drawn.
    """
    slack = share * min(pf, 1 - pf)
    return min(interval[0], pf - slack), max(interval[1], pf + slack)


def binomial_interval(failures: int, count: int) -> tuple[float, float]:
    """The exact 95% interval of a proportion (Clopper and Pearson 1934)."""
    low = special.betaincinv(failures, count - failures + 1, 0.025) if failures else 0.0
    high = special.betaincinv(failures + 1, count - failures, 0.975) if failures < count else 1.0
    return float(low), float(high)
