"""The calls of the true limit state that the surrogate learns from."""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array, Mask
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.kriging.coordinates import Coordinates
from femrel.methods.kriging.surrogate import Surrogate

_RETREATS = 3
_MOST_UNDEFINED = 40


class Trials:
    """Every point tried, and the surrogate fitted to those that were worth it."""

    def __init__(self, g: Evaluator) -> None:
        self.g = g
        self.surrogate = Surrogate(g, Coordinates(g.space))
        self.u = np.empty((0, g.space.dim))
        self.values = np.empty((len(self.surrogate.fits), 0))
        """A row for each mode."""
        self.undefined: list[tuple[Array, str]] = []
        """Each point at which g had no value, and the error."""
        self.fitted = 0

    @property
    def thwarted(self) -> bool:
        """Whether g has so often had no value that more trials would be wasted."""
        return len(self.undefined) > max(_MOST_UNDEFINED, self.fitted)

    def value(self, u: Array) -> float:
        """g at one point, or NaN where it has none or the budget is spent."""
        solved, values = self.solve(u[None])
        if not np.array_equal(solved, u[None]):
            return np.nan
        return float(self.surrogate.combined(values)[0])

    def solve(self, u: Array) -> tuple[Array, Array]:
        """The points and each mode's values there, as far as the budget allows.

        A point at which g has no value retreats towards the origin, or else is left out.
        """
        u = u[: int(min(len(u), self.g.remaining))]
        try:
            values = self._values(u)
        except AnalysisError:
            solved = [one for point in u for one in self._retreating(point)]
            u = np.reshape([point for point, _ in solved], (-1, u.shape[1]))
            values = np.hstack([self.values[:, :0], *(column for _, column in solved)])
        self.u, self.values = np.vstack([self.u, u]), np.hstack([self.values, values])
        return u, values

    def fit(self, u: Array, values: Array, scored: bool = False) -> None:
        """Add solved points to the surrogate."""
        self.fitted += len(u)
        for fit, row in zip(self.surrogate.fits, values, strict=True) if len(u) else ():
            fit.add(u, row, scored)

    def defined(self, u: Array) -> Mask:
        """Which rows lie short of every point at which g had no value."""
        beyond = np.reshape([point for point, _ in self.undefined], (-1, u.shape[1]))
        return np.all(u @ beyond.T < 0.9 * norm(beyond, axis=1) ** 2, axis=1)

    def _values(self, u: Array) -> Array:
        return np.array([fit.g.standard_values(u) for fit in self.surrogate.fits])

    def _retreating(self, point: Array) -> list[tuple[Array, Array]]:
        for _ in range(1 + _RETREATS):
            if self.g.remaining < 1:
                break
            try:
                return [(point, self._values(point[None]))]
            except AnalysisError as error:
                if not point.any():
                    raise
                self.undefined.append((point, str(error)))
            point = 0.7 * point
        return []
