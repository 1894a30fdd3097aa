"""Importance sampling from one mixture. Each solve gives one independent term."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from femrel.arrays import Array
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.sampling.average import Average
from femrel.methods.sampling.cheap import failure_on_solve
from femrel.methods.sampling.gaps import Gaps
from femrel.methods.sampling.mixture import Mixture, systematic
from femrel.methods.sampling.sampler import rows_at_once

NEGLIGIBLE = 1e-5
"""A point whose weight is under this share of pf is not evaluated. All such points together hold
less than that share, and they lie so far out that a model may well have no answer there."""

_DEFENSIVE_SHARE = 0.125
_DRAWS = (64, 4096)
_DRAWS_TIMES_VARIANCE = 48
_SOLVES_HELD = 256
_MOST_FAILURES_KEPT = 4096


def seen_as_failure(side: float, values: Array) -> Array:
    """Values of g, turned where ``side`` is -1 so that it is survival that lies at or below 0."""
    return values if side > 0 else np.where(values == 0, 1e-300, -values)


class Failures:
    """Weighted points that fail, thinned so that they take bounded memory."""

    def __init__(self, dim: int) -> None:
        self.u, self.weights = np.empty((0, dim)), np.empty(0)
        self._most = min(_MOST_FAILURES_KEPT, rows_at_once(dim))

    def add(self, u: Array, weights: Array, rng: np.random.Generator) -> None:
        """Keep the rows that have a weight."""
        self.u = np.vstack([self.u, u[weights > 0]])
        self.weights = np.concatenate([self.weights, weights[weights > 0]])
        if len(self.u) > 2 * self._most:
            rows, times = np.unique(systematic(self.weights, rng, self._most), return_counts=True)
            self.u, self.weights = self.u[rows], times * (self.weights.sum() / self._most)


class WeightedSamples:
    """Samples around ``mixture``, with a defensive share elsewhere.

    Only the dear entries are drawn for a solve. Its term is their weight times the probability of
    failure over the cheap ones, so the error is taken between solves, never between draws. Where
    every entry is cheap, the terms are independent replicates on the one solve.
    """

    def __init__(
        self, g: Evaluator, mixture: Mixture, side: float, guess: float, variance: float
    ) -> None:
        """``side`` is -1 to sample survival. The last two are forecasts of the average."""
        self.average, self.gaps = Average(), Gaps()
        self._g, self._mixture, self._side = g, mixture, side
        self._guess, self._variance = guess, variance
        self._dear = mixture.part(~g.cheap).defended(_DEFENSIVE_SHARE)

    def take(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Add that many terms to ``average``. Gives a point that stands for each, and the terms."""
        g, u = self._g, np.zeros((count, self._g.space.dim))
        u[:, ~g.cheap] = dear = self._dear.draw(rng, count)
        terms = np.exp(self._dear.weigh(dear)[0])
        floor = NEGLIGIBLE * (self.average.mean or 0.01 * self._guess)
        terms[terms < floor] = 0.0
        rows = np.flatnonzero(terms)
        self.gaps.expect(self.average.mean or self._guess, self.average.count + count)
        if g.cheap.any():
            self._over_cheap(u, terms, floor, rng)
        else:
            terms[rows] *= self._signed(g.standard_values, u[rows], terms[rows]) <= 0
        self.average.add(terms)
        return u, terms

    def _over_cheap(self, u: Array, terms: Array, floor: float, rng: np.random.Generator) -> None:
        g, draws, counted = self._g, self._draws(), np.flatnonzero(terms)
        given_dear = self._mixture.part(~g.cheap).weigh(u[:, ~g.cheap])[1]
        for first in range(0, len(counted), _SOLVES_HELD):
            rows = counted[first : first + _SOLVES_HELD]
            for row, on_solve in zip(rows, g.on_solves(u[rows]), strict=True):
                law = self._mixture.part(g.cheap, given_dear[row]).defended(_DEFENSIVE_SHARE)
                signed = partial(self._on_draws, on_solve, law, terms[row] / draws)
                probability, u[row, g.cheap] = failure_on_solve(
                    signed, law, rng, draws, floor / terms[row]
                )
                terms[row] *= probability

    def _on_draws(self, g: Callable[[Array], Array], law: Mixture, scale: float, u: Array) -> Array:
        return self._signed(g, u, scale * np.exp(law.weigh(u)[0]))

    def _signed(self, g: Callable[[Array], Array], u: Array, weights: Array) -> Array:
        return seen_as_failure(self._side, self.gaps.values(g, u, weights))

    def _draws(self) -> int:
        """Enough that their noise is small beside the scatter between solves."""
        variance = self._variance
        if self.average.mean > 0 and self.average.count > 1:
            variance = min(variance, self.average.relative_variance)
        most = min(_DRAWS[1], rows_at_once(int(self._g.cheap.sum())))
        wanted = min(max(_DRAWS_TIMES_VARIANCE / max(variance, 1e-9), _DRAWS[0]), most)
        return 2 ** round(math.log2(wanted))
