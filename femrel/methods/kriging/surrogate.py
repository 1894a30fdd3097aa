"""A stand-in for g that knows its own error: one process for each failure mode."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array, Indices
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.kriging.coordinates import Coordinates
from femrel.methods.kriging.fit import Fit

_STEP = 1e-3
_SURPRISE = 3.0
_SLIGHT = 0.1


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

    def tangent(self, u: Array) -> tuple[float, Array]:
        """``mean`` at one point, and its gradient. At a kink, that is one side's and no blend."""
        steps = _STEP * np.vstack([np.zeros(len(u)), np.eye(len(u)), -np.eye(len(u))])
        means = np.array([fit.smooth_mean(u + steps) for fit in self.fits])
        own = means[self.governing(means[:, :1])[0]]
        return own[0], (own[1 : len(u) + 1] - own[len(u) + 1 :]) / (2 * _STEP)

    def piece(self, u: Array) -> Indices:
        """For each row, a number for the mode that governs and its smooth piece there."""
        mode = self.governing(np.array([fit.mean(u) for fit in self.fits]))
        pieces = np.array([fit.piece(u) for fit in self.fits])
        return mode + len(self.fits) * pieces[mode, np.arange(len(u))]

    def value(self, u: Array) -> Array:
        """g at each row."""
        return self.combined(np.array([fit.value(u) for fit in self.fits]))

    def predict(self, u: Array) -> Prediction:
        """The prediction at each row."""
        means, deviations = np.array([fit.predict(u) for fit in self.fits]).transpose(1, 0, 2)
        mode, rows = self.governing(means / deviations), np.arange(len(u))
        return Prediction(means[mode, rows], deviations[mode, rows], mode)

    def warped(self, values: Array) -> Array:
        """What ``mean`` should give, from a row of values for each of ``fits``."""
        rows = zip(self.fits, values, strict=True)
        return self.combined(np.array([fit.warped(row) for fit, row in rows]))

    def foresees(self, u: Array, values: Array) -> bool:
        """Whether it errs at these solved points by no more than it expects, or than matters."""
        mean, deviation, _ = self.predict(u)
        errors = np.abs(self.warped(values) - mean)
        odd = errors > _SURPRISE * deviation
        # Moving g = 0 by d at a distance beta changes the probability beyond it by beta times d.
        return all(
            error * max(norm(point), 1.0) < _SLIGHT * norm(self.tangent(point)[1])
            for point, error in zip(u[odd], errors[odd], strict=True)
        )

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
