"""Points at which g has no value, because the solve failed or g is not a number."""

from __future__ import annotations

import numpy as np

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.jobs import Failure
from femrel.model import Values

NOT_A_NUMBER = Failure("", crashed=False)

_MOST_VARIABLES_NAMED = 30
_MOST_ENTRIES_NAMED = 6


class Failures:
    """A run's failed points, and what is done about them.

    By default a method gets an ``AnalysisError``, and may step back from a point where the model
    says that it has no value. After a crash, though, every request gets that error again.
    """

    def __init__(self) -> None:
        self.first: AnalysisError | None = None
        self.stop: AnalysisError | None = None
        """The crash that ends the run."""
        self.side = 0
        """If -1 or 1, a value of that sign stands in for g, and nothing is raised."""
        self.stand_ins = 0
        self._points: set[int] = set()
        self._size = 0.0

    @property
    def count(self) -> int:
        """How many points failed."""
        return len(self._points)

    def add(self, points: Array, error: AnalysisError) -> None:
        """Note rows of x, each once however often it is asked for."""
        self.first = self.first or error
        self._points.update(hash(row.tobytes()) for row in points)

    def filled(self, g: Array) -> Array:
        """g with a stand-in of a typical size wherever it is NaN."""
        if not self._size and len(known := g[np.isfinite(g)]):
            self._size = float(np.median(np.abs(known)))
        missing = np.isnan(g)
        self.stand_ins += int(missing.sum())
        return np.where(missing, self.side * (self._size or 1.0), g)


def failed_at(named: Values, row: int, failure: Failure) -> AnalysisError:
    """The error that names one row of the variables."""
    point = {name: value[min(row, len(value) - 1)] for name, value in named.items()}
    listed = [f"{name} = {_figures(value)}" for name, value in point.items()]
    more = ["..."] * (len(listed) > _MOST_VARIABLES_NAMED)
    place = ", ".join(listed[:_MOST_VARIABLES_NAMED] + more) or "every point"
    if failure is NOT_A_NUMBER:
        return AnalysisError(f"The limit state is not a number at {place}.")
    error = AnalysisError(f"The solve failed at {place}: {failure.reason}.")
    error.__cause__ = failure.cause
    return error


def _figures(value: Array) -> str:
    if np.ndim(value) == 0:
        return f"{value:.8g}"
    if len(value) > _MOST_ENTRIES_NAMED:
        return f"{len(value):,} values from {value.min():.6g} to {value.max():.6g}"
    return "[" + ", ".join(f"{entry:.8g}" for entry in value) + "]"
