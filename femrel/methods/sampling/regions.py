"""The search for parts of the failure domain that the known design points do not describe."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array, Mask
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import REACH, DesignPoint
from femrel.methods.search.design_point import find_design_point

_SMALLEST_SHARE = 0.005
"""Regions are sought out to where a plane would hold this share of the first one's probability."""

_MOST_SCOUTS = 256
_MOST_SEARCHES = 12
_MOST_IN_VAIN = 3
_SEARCH_STEPS = 20
_SURPRISE = 0.25
_MARGIN = 0.3
_SAME = 0.98
_BISECTIONS = 4


class Lead(DesignPoint):
    """A point of g = 0 from which no search converged: worth sampling around, but not reporting."""


def further_design_points(
    g: Evaluator, rng: np.random.Generator, known: Sequence[DesignPoint], solves: float
) -> list[DesignPoint]:
    """The known points and any others found within that many solves, nearest first.

    Scouts go out along the axes, to the mirror images of the nearest point, and at random. A search
    starts from each at which g is well below what the known points' tangent planes say.
    """
    g.stage("further design points")
    points = list(known)
    with g.budget(solves), suppress(BudgetExhausted, AnalysisError):
        _Survey(g, points).run(rng)
    return sorted(points, key=lambda point: abs(point.beta))


class _Survey:
    """Adds to ``points`` as it goes, so that the budget may end it at any moment."""

    def __init__(self, g: Evaluator, points: list[DesignPoint]) -> None:
        self._g, self._points = g, points
        self._at_origin = float(g.standard_values(np.zeros(g.space.dim))[0])
        self._side = 1.0 if self._at_origin > 0 else -1.0
        self._beta = min((abs(point.beta) for point in points), default=REACH)
        self._radius = min(math.sqrt(self._beta**2 - 2 * math.log(_SMALLEST_SHARE)), REACH)

    def run(self, rng: np.random.Generator) -> None:
        g = self._g
        scouts = np.vstack(
            [
                self._scouts(rng, g.cheap, _MOST_SCOUTS),
                self._scouts(rng, np.ones_like(g.cheap), int(min(g.remaining / 2, _MOST_SCOUTS))),
            ]
        )
        values = _values(g, scouts)
        crossed = ~np.isnan(values) & ((values > 0) != (self._side > 0))
        levels = self._side * values / max(abs(self._at_origin), 1e-150)
        # Where a straight line through the two values puts g = 0.
        distances = norm(scouts, axis=1) / np.maximum(1 - levels, 1e-9)
        open_, in_vain = ~np.isnan(values), 0
        for _ in range(_MOST_SEARCHES):
            open_ &= self._unexplained(scouts, levels, crossed)
            if not open_.any() or in_vain == _MOST_IN_VAIN:
                return
            rows = np.flatnonzero(open_ & crossed if (open_ & crossed).any() else open_)
            row = rows[np.argmin(distances[rows])]
            in_vain = 0 if self._follow(scouts[row], bool(crossed[row])) else in_vain + 1
            open_ &= scouts @ scouts[row] < 0.9 * norm(scouts, axis=1) * norm(scouts[row])

    def _scouts(self, rng: np.random.Generator, entries: Mask, most: int) -> Array:
        """At most that many points, which differ from the origin only in those entries."""
        dim = int(entries.sum())
        if not dim:
            return np.empty((0, len(entries)))
        directions = np.empty((0, dim))
        if self._points and (first := self._side * self._points[0].direction[entries]).any():
            first = first / norm(first)
            flips = [np.arange(dim) == entry for entry in np.flatnonzero(np.abs(first) > 0.3)]
            directions = np.array([-first, *(np.where(flip, -first, first) for flip in flips)])
        if 2 * dim <= most:
            directions = np.vstack([directions[:1], np.eye(dim), -np.eye(dim), directions[1:]])
        # A random direction has only 1 / sqrt(dim) of its length along any one design point.
        length = max(self._radius, math.sqrt(dim) * float(np.clip(self._beta / 1.8, 1.0, 2.5)))
        blind = rng.standard_normal((min(24 * (dim - 1), most), dim))
        blind = np.clip(length * blind / norm(blind, axis=1)[:, None], -self._radius, self._radius)
        chosen = np.vstack([self._radius * directions, blind])[:most]
        scouts = np.zeros((len(chosen), len(entries)))
        scouts[:, entries] = chosen
        return scouts

    def _unexplained(self, u: Array, levels: Array, crossed: Mask) -> Mask:
        """``levels`` is g as a share of its value at the origin."""
        if not self._points:
            return crossed
        betas = np.abs([point.beta for point in self._points])
        short = betas - self._side * u @ np.array([point.direction for point in self._points]).T
        expected = np.minimum(np.min(short / np.maximum(betas, 0.1), axis=1), 1.0)
        return (short.min(axis=1) > _MARGIN) & (crossed | (levels < expected - _SURPRISE))

    def _follow(self, u: Array, crossed: bool) -> bool:
        """Search from a scout, and say whether that added a point."""
        lead = None
        if crossed:
            u = self._boundary(u)
            lead = Lead(self._side * float(norm(u)), self._side * u / norm(u))
        found = None
        try:
            with suppress(AnalysisError):
                search = find_design_point(
                    self._g, u, tolerance=0.01, max_steps=_SEARCH_STEPS, probe=False
                )
                found = search.point
        finally:
            added = self._add(found or lead)
        return added

    def _boundary(self, u: Array) -> Array:
        """The point just past g = 0 on the way to u."""
        near, far = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            if self._side * _values(self._g, middle * u[None])[0] <= 0:
                far = middle
            else:
                near = middle
        return far * u

    def _add(self, point: DesignPoint | None) -> bool:
        if point is None or not 0 < self._side * point.beta <= self._radius + _MARGIN:
            return False
        if any(
            point.direction @ other.direction > _SAME and abs(point.beta) > abs(other.beta) - 0.5
            for other in self._points
        ):
            return False
        self._points.append(point)
        return True


def _values(g: Evaluator, u: Array) -> Array:
    """g at each row, or NaN where it has none: scouts go farther than a model need hold."""
    try:
        return g.standard_values(u) if len(u) else np.empty(0)
    except AnalysisError:
        if len(u) == 1:
            return np.array([np.nan])
        return np.concatenate([_values(g, half) for half in np.array_split(u, 2)])
