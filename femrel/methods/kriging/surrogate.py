"""A stand-in for g that knows its own error: one process for each failure mode."""

from __future__ import annotations

from itertools import cycle
from typing import NamedTuple

import numpy as np

from femrel.arrays import Array, Indices
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.kriging.coordinates import Coordinates
from femrel.methods.kriging.process import Process

_WARPS = ((0.0, 20.0), (2.5, 0.5), (-2.5, 0.5), (0.0, 1.0))
"""The centres and widths from which fresh fits start, in turn."""

_GROWTH = 1.3
_MEMORY = 0.7
_WORST_SURPRISE = 5.0
_LARGEST = 1e6


class Prediction(NamedTuple):
    """The warped g of the mode that governs at each point."""

    mean: Array
    deviation: Array
    mode: Indices

    @property
    def margin(self) -> Array:
        """By how many deviations each point is safe."""
        return self.mean / self.deviation


class Fit:
    """One mode's values, and the best of the processes fitted to them in each kind of coordinates.

    Each new point is predicted before it is seen. Where those errors have lately been larger than
    the process expected, its deviations are inflated to match.
    """

    def __init__(self, g: Evaluator, coordinates: Coordinates) -> None:
        self.g, self._coordinates = g, coordinates
        self._u, self._values = np.empty((0, g.space.dim)), np.empty(0)
        self._processes: dict[str, Process] = {}
        self._rivals: list[str] = []
        self._warps = cycle(_WARPS)
        self._scale, self._surprise = 1.0, 2.0
        self._searched = self._tuned = 0
        self.kind = coordinates.kinds[0]

    @property
    def inflation(self) -> float:
        """The factor on the process's own deviations."""
        return float(np.sqrt(max(self._surprise, 1.0)))

    @property
    def flat(self) -> bool:
        """Whether every value so far has been the same."""
        return not np.ptp(self._values)

    def mean(self, u: Array) -> Array:
        """The warped g at each row, of about unit size."""
        return self._process.mean(self._coordinates.of(u, self.kind))

    def value(self, u: Array) -> Array:
        """g at each row."""
        return self._scale * self._process.unwarp(self.mean(u))

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The warped g at each row, and its deviation."""
        mean, deviation = self._process.predict(self._coordinates.of(u, self.kind))
        return mean, self.inflation * deviation

    def correlation(self, u: Array) -> Array:
        """The correlation between the errors at the rows."""
        return self._process.correlation(self._coordinates.of(u, self.kind))

    def warped(self, values: Array) -> Array:
        """Values of g as ``mean`` would give them."""
        return self._process.warp(self._scaled(values))

    def add(self, u: Array, values: Array, scored: bool) -> None:
        """Fit these points too. If ``scored``, how well they were predicted counts."""
        worst = np.inf
        if self._processes:
            mean, deviation = self.predict(u)
            errors = np.abs(self.warped(values) - mean) / deviation * self.inflation
            worst = errors.max()
            for error in np.minimum(errors, _WORST_SURPRISE) if scored else ():
                self._surprise += (1 - _MEMORY) * (error**2 - self._surprise)
        self._u, self._values = np.vstack([self._u, u]), np.append(self._values, values)
        count = len(self._values)
        if count >= _GROWTH * self._searched or (worst > 20 and count >= 1.1 * self._searched):
            self._search()
        elif count >= (1.03 if worst > 2 else 1.12) * self._tuned:
            self._tune()
        else:
            self._processes[self.kind] = self._fitted(self.kind, self._process.theta, 0)

    @property
    def _process(self) -> Process:
        return self._processes[self.kind]

    def _scaled(self, values: Array) -> Array:
        return np.clip(values / self._scale, -_LARGEST, _LARGEST)

    def _fitted(self, kind: str, theta: Array, steps: int) -> Process:
        x = self._coordinates.of(self._u, kind)
        return Process(x, self._scaled(self._values), theta, steps)

    def _search(self) -> None:
        """Fit every kind of coordinates, from its last optimum and afresh."""
        if not self._processes:
            sizes = np.abs(self._values[self._values != 0])
            self._scale = float(np.median(sizes)) if len(sizes) else 1.0
        warps = [next(self._warps) for _ in range(3 if len(self._u) < 60 else 1)]
        for kind in self._coordinates.kinds:
            starts = [Process.start(self._u.shape[1], *warp) for warp in warps]
            starts += [self._processes[kind].theta] if kind in self._processes else []
            tried = min((self._fitted(kind, s, 15) for s in starts), key=lambda one: one.cost)
            self._processes[kind] = self._fitted(kind, tried.theta, 30)
        self.kind = min(self._processes, key=lambda kind: self._processes[kind].cost)
        self._searched = self._tuned = len(self._u)
        self._rivals = [k for k, p in self._processes.items() if p.cost < self._process.cost + 8]

    def _tune(self) -> None:
        """Improve the kinds that are still in the running."""
        for kind in self._rivals:
            self._processes[kind] = self._fitted(kind, self._processes[kind].theta, 15)
        self.kind = min(self._rivals, key=lambda kind: self._processes[kind].cost)
        self._tuned = len(self._u)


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
