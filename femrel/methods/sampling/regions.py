"""The search for parts of the failure domain that the known design points do not describe."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array, Mask
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import DesignPoint
from femrel.methods.sampling.gaps import values_or_nan
from femrel.methods.sampling.sampler import has_budget, rows_at_once
from femrel.methods.sampling.scouts import aimed_scouts, blind_scouts, telling_radius
from femrel.methods.search.design_point import find_design_point

UNLOCATED = (
    "Samples of a wider scatter failed in a region whose probability could not be found, as where "
    "g jumps; pf may lie above its interval, and plain Monte Carlo sampling would tell."
)

_MOST_SCOUTS = 512
_MOST_FREE_SCOUTS = 256
_MOST_ROUNDS = 4
_MOST_POINTS = 48
_MOST_IN_VAIN = 3
_SEARCH_STEPS = 20
_SURPRISE = 0.25
_MARGIN = 0.3
_SAME = 0.98
_BISECTIONS = 4
_LEAD_ROUNDS = 6
_LEAD_TRIALS = 8


class Lead(DesignPoint):
    """A point of g = 0 from which no search converged: worth sampling around, but not reporting."""


@dataclass(frozen=True, eq=False)
class Regions:
    """What is known of where the failure domain lies."""

    points: tuple[DesignPoint, ...]
    """The nearest comes first."""

    crowded: bool
    """Whether the search had to end while failures were still unexplained."""

    unlocated: bool
    """Whether several scouts failed in a region to which no search could find the way."""


def failure_regions(
    g: Evaluator,
    rng: np.random.Generator,
    known: Sequence[DesignPoint],
    solves: int,
    share: float = 1 / 3,
) -> Regions:
    """The known points, and any others that scouts lead to.

    A search starts from each scout at which g is well below what the known points' tangent planes
    say. About that many ``solves`` are spent in vain; those that find a point do not count.
    It may take that ``share`` of a budget.
    """
    g.stage("further design points")
    survey = _Survey(g, rng, list(known), solves)
    budget = int(share * g.remaining) if has_budget(g) else None
    with g.budget(budget), suppress(BudgetExhausted, AnalysisError):
        survey.run()
    points = tuple(sorted(survey.points, key=lambda point: abs(point.beta)))
    return Regions(points, survey.crowded, survey.unlocated)


class _Survey:
    """Keeps its findings up to date, so that the budget may end it at any moment."""

    def __init__(
        self, g: Evaluator, rng: np.random.Generator, points: list[DesignPoint], solves: int
    ) -> None:
        self._g, self._rng, self.points, self._left = g, rng, points, solves
        self.crowded = self.unlocated = False
        self._at_origin = self._side = 1.0

    def run(self) -> None:
        g, rng, every = self._g, self._rng, np.ones_like(self._g.cheap)
        self._at_origin = float(g.standard_values(np.zeros(g.space.dim))[0])
        self._side = 1.0 if self._at_origin > 0 else -1.0
        most = min(_MOST_SCOUTS, rows_at_once(g.space.dim))
        if not g.cheap.all():
            most = int(min(self._left / 2, g.remaining / 2, most))
        scouts = self._first_scouts(most)
        self._left -= most
        for _ in range(_MOST_ROUNDS):
            before = len(self.points)
            self._follow_all(scouts)
            # Where scouts find several regions, they may well have passed by others.
            if len(self.points) < before + 2 or self.crowded:
                return
            if not self._affords(most):
                self.crowded = len(self.points) > before + 3
                return
            scouts = blind_scouts(rng, self.points, every, most)
        self.crowded = True

    def _first_scouts(self, most: int) -> Array:
        rng, cheap, points = self._rng, self._g.cheap, self.points
        every = np.ones_like(cheap)
        aimed = aimed_scouts(points, every, most + min(2 * int(cheap.sum()), _MOST_FREE_SCOUTS))
        dear = aimed[aimed[:, ~cheap].any(axis=1)][:most]
        scouts = [dear, blind_scouts(rng, points, every, max(most - len(dear), most // 2))]
        if cheap.any() and points and 2 * np.sum(~cheap) <= most:
            # A dear variable may matter only once the cheap ones are near failure.
            scouts.append(np.where(cheap, 0.7 * points[0].u, np.vstack(scouts)))
        if cheap.any():
            scouts.append(aimed_scouts(points, cheap, _MOST_FREE_SCOUTS))
            scouts.append(blind_scouts(rng, points, cheap, _MOST_FREE_SCOUTS))
        return np.vstack(scouts)

    def _follow_all(self, scouts: Array) -> None:
        values = values_or_nan(self._g.standard_values, scouts)
        open_ = ~np.isnan(values)
        crossed = open_ & ((values > 0) != (self._side > 0))
        levels = self._side * values / max(abs(self._at_origin), 1e-150)
        # Where a straight line through the two values puts g = 0.
        distances = norm(scouts, axis=1) / np.maximum(1 - levels, 1e-9)
        in_vain, added, one_search = 0, False, 6 * self._g.gradient_solves + 10
        while True:
            open_ &= self._unexplained(scouts, levels, crossed)
            strays = open_ & crossed
            if len(self.points) >= _MOST_POINTS or (added and not self._affords(one_search)):
                self.crowded |= bool(strays.any())
                return
            if not open_.any() or in_vain == _MOST_IN_VAIN:
                return
            rows = np.flatnonzero(strays if strays.any() else open_)
            row = rows[np.argmin(distances[rows])]
            # A failure that nothing explains is worth one search, whatever is left.
            least = one_search * bool(crossed[row] and not in_vain)
            before, count = self._g.solves, len(self.points)
            located = self._follow(scouts[row], bool(crossed[row]), max(self._left, least))
            if len(self.points) > count:
                in_vain, added = 0, True
            else:
                in_vain, self._left = in_vain + 1, self._left - (self._g.solves - before)
                self.unlocated |= not located and strays.sum() > 2
                self.crowded |= bool(crossed[row]) and not self._affords(self._g.gradient_solves)
            open_ &= scouts @ scouts[row] < 0.9 * norm(scouts, axis=1) * norm(scouts[row])
            open_[row] = False

    def _affords(self, solves: int) -> bool:
        return not has_budget(self._g) or self._g.remaining >= solves

    def _unexplained(self, u: Array, levels: Array, crossed: Mask) -> Mask:
        """``levels`` is g as a share of its value at the origin."""
        if not self.points:
            return crossed
        betas = np.abs([point.beta for point in self.points])
        short = self._short(u)
        expected = np.minimum(np.min(short / np.maximum(betas, 0.1), axis=1), 1.0)
        return (short.min(axis=1) > _MARGIN) & (crossed | (levels < expected - _SURPRISE))

    def _follow(self, u: Array, crossed: bool, solves: int) -> bool:
        """Search from a scout. False if it failed in a region whose distance is still unknown."""
        point, inside, flat = None, None, False
        with self._g.budget(solves), suppress(BudgetExhausted, AnalysisError):
            start = inside = self._boundary(u) if crossed else self._downhill(u)
            if inside is not None and norm(inside) > telling_radius(self.points) + _MARGIN:
                # Among many variables a scout is far from the origin even if its region is near.
                (value,), (slope,) = self._g.standard_gradients(inside)
                flat = not slope.any()
                start = None if flat else slope * (slope @ inside - value) / (slope @ slope)
            if not flat:
                start = u if start is None else start
                point = find_design_point(
                    self._g, start, tolerance=0.01, max_steps=_SEARCH_STEPS, probe=False
                ).point
        if point and self._is_new(point):
            self.points.append(point)
        elif inside is not None:
            # From an island or a corner, a search is apt to slide off to a point already known.
            return self._add_lead(inside) or not flat
        return True

    def _crossed(self, u: Array) -> Mask:
        return (self._g.standard_values(u) > 0) != (self._side > 0)

    def _boundary(self, u: Array) -> Array:
        """The point just past g = 0 on the way to u."""
        near, far = 0.0, 1.0
        for _ in range(_BISECTIONS):
            middle = (near + far) / 2
            near, far = (near, middle) if self._crossed(middle * u)[0] else (middle, far)
        return far * u

    def _downhill(self, u: Array) -> Array | None:
        """The point one Newton step from u, if that is past g = 0."""
        (value,), (slope,) = self._g.standard_gradients(u)
        if not abs(value) < norm(slope):
            return None
        u = u - 1.02 * value * slope / (slope @ slope)
        return u if self._crossed(u)[0] else None

    def _add_lead(self, u: Array) -> bool:
        """Bring a point past g = 0 nearer by trial and error. False if it is too far for that."""
        if norm(u) > 1.5 * telling_radius(self.points):
            return False
        if self.points and self._short(u[None]).min() <= _MARGIN:
            return True
        # Small entries have little to give, and to move a dear one would cost a solve each time.
        movable = np.abs(u) > 0.05
        with suppress(BudgetExhausted, AnalysisError):
            for _ in range(_LEAD_ROUNDS):
                trials = u * (1 - movable * self._rng.random((_LEAD_TRIALS, len(u))) ** 4)
                u = min([u, *trials[self._crossed(trials)]], key=lambda trial: trial @ trial)
        lead = Lead(self._side * float(norm(u)), self._side * u / norm(u))
        if self._is_new(lead) and (not self.points or self._short(u[None]).min() > _MARGIN):
            self.points.append(lead)
        return True

    def _short(self, u: Array) -> Array:
        """How far each row stops short of each known point's tangent plane."""
        directions = np.array([point.direction for point in self.points])
        return np.abs([point.beta for point in self.points]) - self._side * u @ directions.T

    def _is_new(self, point: DesignPoint) -> bool:
        if not 0 < self._side * point.beta <= telling_radius(self.points) + _MARGIN:
            return False
        return not any(
            point.direction @ other.direction > _SAME and abs(point.beta) > abs(other.beta) - 0.5
            for other in self.points
        )
