"""The experiments that a response surface is fitted to."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from femrel.arrays import Array, Indices
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import REACH

_KEPT_OF_EACH_SIGN = 50
_NUMBERS_AT_ONCE = 2_000_000
_LEAST_OFFSET = 1e-6


class Sampler:
    """g at offsets from a centre, which are in deviations and only for the variables that g uses.

    It remembers the nearest samples on each side of g = 0, which may contradict the final answer.
    """

    def __init__(self, g: Evaluator) -> None:
        self.g, self.space = g, g.space
        self.used: Indices = np.flatnonzero(g.used)
        self.dim = len(self.used)
        self.std = self.space.std[self.used]
        self.seen: list[tuple[Array, float]] = []
        self.undefined: list[tuple[float, str]] = []
        """The distance and the error of each sample at which g had no value."""
        self._least, self._most = self._marginal(np.outer([-REACH, REACH], np.ones(g.space.dim)))

    def offsets(self, centre: Array, x: Array) -> Array:
        """The offsets of points x."""
        return (x - centre)[..., self.used] / self.std

    def points(self, centre: Array, offsets: Array) -> Array:
        """The points x at rows of offsets."""
        x = np.tile(centre, (len(offsets), 1))
        x[:, self.used] += offsets * self.std
        return x

    def inside(self, x: Array) -> Array:
        """The point, with any variable that is past its bounds or out of reach brought back."""
        return np.clip(x, self._least, self._most)

    def span(self, centre: Array, factor: float) -> tuple[Array, Array]:
        """The offsets -factor and +factor, each cut short where it would near a variable's bound.

        Right at a bound, both lie on the side where there is room.
        """
        space = self.space
        z = space.correlated(space.to_standard(centre))
        low, high = self.offsets(centre, self._marginal(z + np.array([[-1.5], [1.5]]) * factor))
        low, high = np.clip(low, -factor, -_LEAST_OFFSET), np.clip(high, _LEAST_OFFSET, factor)
        lower, upper = self.offsets(centre, np.array([space.lower, space.upper]))
        return np.where(low > lower, low, high / 2), np.where(high < upper, high, low / 2)

    def values(self, x: Array) -> Array:
        """g at rows of x."""
        x = np.atleast_2d(x)
        with self._noting_errors(x):
            return self._noted(x, self.g.values(x))

    def gradients(self, x: Array) -> tuple[Array, Array]:
        """g, and its slope per unit of offset, at rows of x."""
        with self._noting_errors(x):
            values, slopes = self.g.gradients(x)
        return self._noted(x, values), slopes[:, self.used] * self.std

    def along(self, centre: Array, variables: Indices, offsets: Array) -> Array:
        """g at points that each move only the variables in one row, by that row's offsets."""
        return np.concatenate(
            [np.empty(0), *(self.values(x) for x in self._moved(centre, variables, offsets))]
        )

    def _moved(self, centre: Array, variables: Indices, offsets: Array) -> Iterator[Array]:
        at_once = max(_NUMBERS_AT_ONCE // len(centre), 1)
        for first in range(0, len(variables), at_once):
            some = slice(first, first + at_once)
            rows = np.zeros((len(variables[some]), self.dim))
            np.put_along_axis(rows, variables[some], offsets[some], axis=1)
            yield self.points(centre, rows)

    def _marginal(self, z: Array) -> Array:
        return self.space.to_physical(self.space.decorrelated(z))

    @contextmanager
    def _noting_errors(self, x: Array) -> Iterator[None]:
        """Note the nearest of the points that has no value, which tells if that matters to pf."""
        try:
            yield
        except AnalysisError as error:
            distances = np.linalg.norm(self.space.to_standard(x), axis=1)
            *nearer, farthest = np.argsort(distances)
            for row in nearer:
                try:
                    self.g.values(x[row])
                except AnalysisError as own:
                    self.undefined.append((float(distances[row]), str(own)))
                    raise
            self.undefined.append((float(distances[farthest]), str(error)))
            raise

    def _noted(self, x: Array, values: Array) -> Array:
        u = self.space.to_standard(x)
        order = np.argsort(np.linalg.norm(u, axis=1))
        for side in (values[order] > 0, values[order] <= 0):
            self.seen += [(u[i].copy(), float(values[i])) for i in order[side][:_KEPT_OF_EACH_SIGN]]
        return values
