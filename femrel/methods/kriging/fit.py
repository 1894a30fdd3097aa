"""The choice among processes for one mode's values, and the check of their deviations."""

from __future__ import annotations

from itertools import cycle
from typing import NamedTuple

import numpy as np

from femrel.arrays import Array, Indices
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.kriging.coordinates import Coordinates
from femrel.methods.kriging.pieces import Pieces
from femrel.methods.kriging.planes import lowest_planes
from femrel.methods.kriging.process import Process

_WARPS = ((0.0, 20.0), (2.5, 0.5), (-2.5, 0.5), (0.0, 1.0))
"""The centres and widths from which fresh fits start, in turn."""

_GROWTH = 1.3
_MEMORY = 0.7
_WORST_SURPRISE = 5.0
_LARGEST = 1e6
_INFINITE = 1e99
_CLIPPED = -0.05
_MOST_VARIABLES_IN_PIECES = 30
_LEAD = 8.0
"""The cost by which a candidate may trail the best and still be tuned."""


class _Candidate(NamedTuple):
    kind: str
    process: Process


class Fit:
    """One mode's values, and the best process for them: smooth or in pieces, in any coordinates.

    Each new point is predicted before it is seen. Where those errors have lately been larger than
    the process expected, its deviations are inflated to match.
    """

    def __init__(self, g: Evaluator, coordinates: Coordinates) -> None:
        self.g, self._coordinates = g, coordinates
        self._u, self._values = np.empty((0, g.space.dim)), np.empty(0)
        self._candidates: list[_Candidate] = []
        """The best comes first."""
        self._warps = cycle(_WARPS)
        self._scale, self._surprise = 1.0, 2.0
        self._searched = self._tuned = self._split = self._lead = 0

    @property
    def kind(self) -> str:
        """The coordinates that suit g best."""
        return self._candidates[0].kind

    @property
    def pieces(self) -> int:
        """How many smooth pieces g seems to have."""
        return self._process.pieces

    @property
    def misfit(self) -> float:
        """How poorly each value follows from the others, as a share of their scatter."""
        return self._process.misfit

    def mean(self, u: Array) -> Array:
        """The warped g at each row, of about unit size."""
        return self._process.mean(self._coordinates.of(u, self.kind))

    def smooth_mean(self, u: Array) -> Array:
        """As ``mean``, but all by the piece that governs the first row."""
        return self._process.smooth_mean(self._coordinates.of(u, self.kind))

    def piece(self, u: Array) -> Indices:
        """The smooth piece that governs each row."""
        return self._process.piece(self._coordinates.of(u, self.kind))

    def value(self, u: Array) -> Array:
        """g at each row."""
        return self._scale * self._process.unwarp(self.mean(u))

    def predict(self, u: Array) -> tuple[Array, Array]:
        """The warped g at each row, and its deviation."""
        mean, deviation = self._process.predict(self._coordinates.of(u, self.kind))
        return mean, self._inflation * deviation

    def correlation(self, u: Array) -> Array:
        """The correlation between the errors at the rows."""
        return self._process.correlation(self._coordinates.of(u, self.kind))

    def warped(self, values: Array) -> Array:
        """Values of g as ``mean`` would give them."""
        return self._process.warp(self._scaled(values))

    def add(self, u: Array, values: Array, scored: bool) -> None:
        """Fit these points too. If ``scored``, how well they were predicted counts."""
        worst = np.inf
        if self._candidates:
            mean, deviation = self.predict(u)
            errors = np.abs(self.warped(values) - mean) / deviation * self._inflation
            worst = errors.max()
            for error in np.minimum(errors, _WORST_SURPRISE) if scored else ():
                self._surprise += (1 - _MEMORY) * (error**2 - self._surprise)
        self._u, self._values = np.vstack([self._u, u]), np.append(self._values, values)
        count, dim = self._u.shape
        if count >= _GROWTH * self._searched or (worst > 20 and count >= 1.1 * self._searched):
            self._search()
        elif count >= (1.03 if worst > 2 else 1.12) * self._tuned or worst > 20:
            self._tune()
        else:
            self._candidates[0] = self._refitted(self._candidates[0], 0)
        if dim <= _MOST_VARIABLES_IN_PIECES and count >= max(2 * dim + 12, 1.2 * self._split):
            self._look_for_pieces()

    @property
    def _process(self) -> Process:
        return self._candidates[0].process

    @property
    def _inflation(self) -> float:
        return float(np.sqrt(max(self._surprise, 1.0)))

    def _scaled(self, values: Array) -> Array:
        scaled = np.clip(values / self._scale, -_LARGEST, _LARGEST)
        # An infinite value has a sign, but no size to learn from.
        scaled = np.where(np.abs(values) < _INFINITE, scaled, np.sign(values))
        # A g that is cut off at zero fails there, which a prediction of zero would leave in doubt.
        return np.where(scaled == 0, _CLIPPED * (np.sum(self._values == 0) > 1), scaled)

    def _data(self, kind: str) -> tuple[Array, Array]:
        return self._coordinates.of(self._u, kind), self._scaled(self._values)

    def _refitted(self, candidate: _Candidate, steps: int) -> _Candidate:
        kind, process = candidate
        return _Candidate(kind, process.refitted(*self._data(kind), steps))

    def _search(self) -> None:
        """Fit every kind of coordinates, from its last optimum and afresh."""
        if not self._candidates:
            sizes = np.abs(self._values)
            sizes = sizes[(sizes > 0) & (sizes < _INFINITE)]
            self._scale = float(np.median(sizes)) if len(sizes) else 1.0
        warps = [next(self._warps) for _ in range(3 if len(self._u) < 60 else 1)]
        smooth = {kind: process for kind, process in self._candidates if process.pieces == 1}
        found = [self._refitted(one, 30) for one in self._candidates if one.process.pieces > 1]
        for kind in self._coordinates.kinds:
            starts = [Process.start(self._u.shape[1], *warp) for warp in warps]
            starts += [smooth[kind].theta] if kind in smooth else []
            tried = min((Process(*self._data(kind), s, 15) for s in starts), key=lambda p: p.cost)
            found.append(self._refitted(_Candidate(kind, tried), 30))
        self._rank(found)
        self._searched = self._tuned = len(self._u)

    def _tune(self) -> None:
        """Improve the candidates that are still in the running."""
        lead = self._lead
        rivals = [self._refitted(one, 15) for one in self._candidates[:lead]]
        self._candidates[:lead] = sorted(rivals, key=lambda one: one.process.cost)
        self._tuned = len(self._u)

    def _rank(self, candidates: list[_Candidate]) -> None:
        """Order candidates that were all fitted to the same points."""
        self._candidates = sorted(candidates, key=lambda one: one.process.cost)
        limit = self._process.cost + _LEAD
        self._lead = sum(one.process.cost < limit for one in self._candidates)

    def _look_for_pieces(self) -> None:
        """Try pieces that start from the best fit of planes, and keep them if they do better."""
        self._split, rng = len(self._u), np.random.default_rng(len(self._u))
        splits = []
        for kind in self._coordinates.kinds:
            x, y = self._data(kind)
            splits += [(*lowest_planes(x, sign * y, rng), kind, sign) for sign in (1, -1)]
        _, labels, kind, sign = min(splits, key=lambda split: split[0])
        start = Pieces(*self._data(kind), Process.start(self._u.shape[1]), 30, labels, sign)
        fresh = self._refitted(_Candidate(kind, start), 15)
        if fresh.process.pieces > 1 and fresh.process.cost < self._process.cost:
            smooth = [one for one in self._candidates if one.process.pieces == 1]
            self._candidates, self._lead = [fresh, *smooth], min(2, 1 + len(smooth))
