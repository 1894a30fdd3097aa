"""A stand-in for g that knows its own error: one process for each failure mode."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from femrel.arrays import Array, Indices
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.kriging.coordinates import Coordinates
from femrel.methods.kriging.fit import Fit


class Prediction(NamedTuple):
    """The warped g of the mode that governs at each point."""

    mean: Array
    deviation: Array
    mode: Indices

    @property
    def margin(self) -> Array:
        """By how many deviations each point is safe."""
        return self.mean / self.deviation


class Surrogate:
    """The fits of a limit state's modes, combined as the modes are. That keeps its kinks exact."""

    def __init__(self, g: Evaluator, coordinates: Coordinates) -> None:
        self.g = g
        self.modes = {name: Surrogate(g.mode(name), coordinates) for name in g.modes}
        self.fits: list[Fit] = [fit for mode in self.modes.values() for fit in mode.fits]
        if not self.modes:
            self.fits.append(Fit(g, coordinates))

    def mean(self, u: Array) -> Array:
        """At each row, a number of about unit size with the sign of g."""
        return self.combined(np.array([fit.mean(u) for fit in self.fits]))

    def value(self, u: Array) -> Array:
        """g at each row."""
        return self.combined(np.array([fit.value(u) for fit in self.fits]))

    def predict(self, u: Array) -> Prediction:
        """The prediction at each row."""
        means, deviations = np.array([fit.predict(u) for fit in self.fits]).transpose(1, 0, 2)
        mode, rows = self.governing(means / deviations), np.arange(len(u))
        return Prediction(means[mode, rows], deviations[mode, rows], mode)

    def correlation(self, u: Array, mode: Indices) -> Array:
        """The correlation between the errors at the rows, each in its own mode."""
        matrix = np.zeros((len(u), len(u)))
        for index in np.unique(mode):
            rows = np.flatnonzero(mode == index)
            matrix[np.ix_(rows, rows)] = self.fits[index].correlation(u[rows])
        return matrix

    def combined(self, values: Array) -> Array:
        """The system's value in each column, given a row for each of ``fits``."""
        return values[self.governing(values), np.arange(values.shape[1])]

    def governing(self, values: Array) -> Indices:
        """Which of ``fits`` gives the system's value in each column."""
        if not self.modes:
            return np.zeros(values.shape[1], np.intp)
        rows, first, columns = [], 0, np.arange(values.shape[1])
        for mode in self.modes.values():
            rows.append(first + mode.governing(values[first : first + len(mode.fits)]))
            first += len(mode.fits)
        choose = np.argmax if self.g.parallel else np.argmin
        return np.array(rows)[choose(values[rows, columns], axis=0), columns]
