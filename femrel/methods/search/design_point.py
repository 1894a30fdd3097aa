"""The search for a design point, on the true g or on a cheap stand-in for it.

It is the improved Hasofer-Lind-Rackwitz-Fiessler iteration (Zhang and Der Kiureghian 1997; Chau
2012, eqs. 10-14), whose steps also use the curvature that earlier steps have shown. It reads g only
through g / |grad g| and ratios of values, so the units of g do not matter.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import DIFFERENCE_STEP, Evaluator
from femrel.methods.base import REACH, DesignPoint
from femrel.methods.search.geometry import nearest_in_half_spaces, norm, spread_directions

Smooth = Callable[[Array], tuple[float, Array]]
"""A cheap function of one point u, which gives g and dg/du."""

RIM = 1.01 * REACH
"""How far the search goes, so that a design point at exactly ``REACH`` is found."""

_MEMORY = 6
_BACKTRACKS = 6
_WIDEST_DIFFERENCE = 0.1
_MOST_PROBES = 16


@dataclass(frozen=True, eq=False)
class Search:
    """Where a search ended, and why."""

    outcome: Literal["found", "out of reach", "stuck"]
    u: Array
    value: float
    gradient: Array
    steps: int

    point: DesignPoint | None = None
    """The design point, if one was found."""

    corner: bool = False
    """Whether g = 0 has a kink there."""

    undefined: tuple[tuple[float, str], ...] = ()
    """The distance and the error of each trial point at which g had no value."""

    seen: tuple[tuple[Array, float], ...] = ()
    """Each point that was tried, with its g."""


def find_design_point(
    g: Evaluator | Smooth,
    start: Array,
    *,
    tolerance: float = 1e-3,
    max_steps: int = 60,
    difference_step: float = DIFFERENCE_STEP,
    probe: bool = True,
    on_step: Callable[[float], None] | None = None,
) -> Search:
    """The design point that ``start`` leads to. Only an exhausted budget or a bad start raises.

    It has converged when the next step would be shorter than ``tolerance`` times the distance (or
    times 1, if that is more); beta is then much more accurate than that. With ``probe``, a search
    that gets nowhere looks around for a change of sign before it gives up. ``on_step`` is told
    each first-order estimate of beta.
    """
    walk = _Walk(g, tolerance, max_steps, difference_step, on_step)
    start = _within_reach(np.array(start, float))
    search = walk.descend(start)
    if search.point is None and probe and (other := walk.look_around(search)) is not None:
        again = walk.descend(other)
        # A change of sign has been seen, so failure is not out of reach.
        search = again if again.point else walk.ended("stuck")
    if isinstance(g, Evaluator) and search.point:
        search = walk.near_side(search)
    return search


class _Plane(NamedTuple):
    """g linearised at u."""

    u: Array
    value: float
    gradient: Array
    slope: float

    @property
    def direction(self) -> Array:
        return -self.gradient / self.slope

    @property
    def gap(self) -> float:
        return self.value / self.slope

    @property
    def beta(self) -> float:
        return float(self.direction @ self.u + self.gap)

    @property
    def flat(self) -> bool:
        return not self.slope > 1e-12 * abs(self.value)


class _Walk:
    def __init__(
        self,
        g: Evaluator | Smooth,
        tolerance: float,
        max_steps: int,
        difference_step: float,
        on_step: Callable[[float], None] | None,
    ) -> None:
        self._g, self._tolerance, self._max_steps = g, tolerance, max_steps
        self._difference_step, self._on_step = difference_step, on_step
        self._undefined: list[tuple[float, str]] = []
        self._planes: list[_Plane] = []
        self._steps = 0
        self._seen: list[tuple[Array, float]] = []

    def descend(self, u: Array) -> Search:
        self._planes, difference_step = [], self._difference_step
        for _ in range(self._max_steps):
            here = self._plane(u, difference_step)
            self._planes.append(here)
            self._steps += 1
            moved = None
            if here.flat:
                self._planes = [here]
            else:
                if self._on_step:
                    self._on_step(here.beta)
                if search := self._arrived(self._tolerance):
                    return search
                if self._beyond_reach(here):
                    return self.ended("out of reach")
                moved = self._to_corner()
                moved = self._step(here) if moved is None else moved
                moved = self._across_kink(difference_step) if moved is None else moved
            if moved is not None:
                u = moved
            elif not here.flat and (search := self._arrived(10 * self._tolerance)):
                return search
            elif self._by_differences and difference_step < _WIDEST_DIFFERENCE:
                # A solver's round-off may have spoilt the differences.
                difference_step = min(32 * difference_step, _WIDEST_DIFFERENCE)
                self._planes = []
            else:
                lost = here.flat or abs(here.beta) > RIM
                return self.ended("out of reach" if lost else "stuck")
        self._planes = [here]
        return self.ended("stuck")

    def ended(
        self,
        outcome: Literal["found", "out of reach", "stuck"],
        point: DesignPoint | None = None,
        corner: bool = False,
    ) -> Search:
        if outcome == "out of reach" and len({value > 0 for _, value in self._seen}) > 1:
            outcome = "stuck"
        u, value, gradient, _ = self._planes[-1]
        tried = tuple(self._undefined), tuple(self._seen)
        return Search(outcome, u, value, gradient, self._steps, point, corner, *tried)

    def look_around(self, search: Search) -> Array | None:
        """A point near g = 0, if g has the other sign in some direction."""
        dim, safe = len(search.u), search.value > 0
        if dim > _MOST_PROBES**2 and search.u.any():
            # Among so many variables a blind direction shows nothing.
            directions = -search.u[None] / norm(search.u)
        else:
            directions = spread_directions(dim, _MOST_PROBES)
        for radius in (REACH / 3, 2 * REACH / 3, REACH)[-1 if len(directions) == 1 else 0 :]:
            values = np.array([self._value(radius * one, slope=False) for one in directions])
            other = np.where((values > 0) != safe, np.abs(values), np.nan)
            if not np.isnan(other).all():
                return self._bisect(radius * directions[np.nanargmax(other)], not safe)
        return None

    def near_side(self, search: Search) -> Search:
        """The search again from nearer the origin, if it ended on the far side of a region."""
        assert search.point is not None
        safe = self._value(0 * search.u) > 0
        if (search.point.beta > 0) == safe or abs(search.point.beta) < self._tolerance:
            return search
        again = self.descend(self._bisect(0.98 * search.u, not safe))
        return again if again.point and (again.point.beta > 0) == safe else self.ended("stuck")

    def _bisect(self, far: Array, far_is_safe: bool) -> Array:
        near = np.zeros_like(far)
        for _ in range(_BACKTRACKS):
            middle = (near + far) / 2
            if (self._value(middle, slope=False) > 0) == far_is_safe:
                far = middle
            else:
                near = middle
        return far

    @property
    def _by_differences(self) -> bool:
        return isinstance(self._g, Evaluator) and self._g.gradient_solves > 1

    def _plane(self, u: Array, difference_step: float) -> _Plane:
        if isinstance(self._g, Evaluator):
            (value,), (gradient,) = self._g.standard_gradients(u, difference_step)
        else:
            value, gradient = self._g(u)
        self._seen.append((u, float(value)))
        return _Plane(u, float(value), gradient, norm(gradient))

    def _value(self, u: Array, slope: bool = True) -> float:
        """g, or NaN where it has none. With ``slope``, a gradient that is free is made ready."""
        try:
            if not isinstance(self._g, Evaluator):
                value = self._g(u)[0]
            elif slope and self._g.has_gradient and not self._by_differences:
                value = self._g.standard_gradients(u)[0][0]
            else:
                value = self._g.standard_values(u)[0]
        except AnalysisError as error:
            self._undefined.append((norm(u), str(error)))
            return np.nan
        self._seen.append((u, float(value)))
        return float(value)

    def _arrived(self, tolerance: float) -> Search | None:
        here = self._planes[-1]
        distance = norm(here.u)
        allowed = tolerance * max(distance, 1.0)
        if norm(here.beta * here.direction - here.u) <= allowed:
            return self.ended("found", DesignPoint(here.beta, here.direction))
        near = [p for p in self._planes[-_MEMORY:] if norm(p.u - here.u) <= 10 * allowed]
        if abs(here.gap) <= allowed and len(near) > 1:
            corner = self._corner(near)
            if corner is not None and corner.any() and norm(corner - here.u) <= allowed:
                beta = float(np.copysign(norm(corner), here.beta))
                kink = min(p.direction @ here.direction for p in near) < 0.99
                return self.ended("found", DesignPoint(beta, corner / beta), corner=bool(kink))
        return None

    def _beyond_reach(self, here: _Plane) -> bool:
        """Whether the search is at the rim, with little to gain by moving along it."""
        gain = RIM - np.sign(here.gap) * (here.direction @ here.u)
        return bool(norm(here.u) > 0.9 * RIM and gain < 0.1 * abs(here.gap))

    def _step(self, here: _Plane) -> Array | None:
        """A point that lowers the merit |u|^2 / 2 + c |g| (Chau's eq. 12, with its square)."""
        if abs(here.beta) > RIM and here.beta * here.gap > 0:
            return self._line_search(here, np.sign(here.gap) * RIM * here.direction - here.u, False)
        bent_u, bent_direction = self._unbend(here.u), self._unbend(here.direction)
        multiplier = (here.gap + here.direction @ bent_u) / (here.direction @ bent_direction)
        curved, plain = multiplier * bent_direction - bent_u, here.beta * here.direction - here.u
        moved = (
            self._line_search(here, curved) if norm(curved - plain) > 0.1 * norm(plain) else None
        )
        return self._line_search(here, plain) if moved is None else moved

    def _line_search(self, here: _Plane, step: Array, distance: bool = True) -> Array | None:
        weight = 2 * max(norm(here.u), min(norm(here.u + step), RIM), 0.1) / here.slope

        def merit(u: Array, value: float) -> float:
            return float(distance * (u @ u) / 2 + weight * abs(value))

        level = merit(here.u, here.value)
        descent = distance * (here.u @ step) + weight * np.sign(here.value) * (here.gradient @ step)
        if not descent < 0:
            return None
        length = 1.0
        for _ in range(_BACKTRACKS):
            u = _within_reach(here.u + length * step)
            value = self._value(u)
            if (reached := merit(u, value)) <= level + 1e-3 * length * descent:
                return u
            if distance and abs(value) < 0.3 * here.slope * length * norm(step):
                # A good step along a curved surface leaves it slightly; step back onto it.
                u = _within_reach(u + value / here.slope * here.direction)
                if merit(u, self._value(u)) <= level + 1e-3 * length * descent:
                    return u
            least = -descent * length / (2 * (reached - level - length * descent))
            length *= float(np.clip(least, 0.2, 0.6)) if np.isfinite(least) else 0.6
        return None

    def _unbend(self, vector: Array) -> Array:
        """The vector times the inverse Hessian of the Lagrangian, by limited-memory BFGS."""
        planes, pairs = self._planes[-_MEMORY:], []
        beta = float(np.clip(planes[-1].beta, -RIM, RIM))
        for before, after in pairwise(planes):
            s = after.u - before.u
            y = s - beta * (after.direction - before.direction)
            if s.any() and norm(s) < 0.5 * max(norm(after.u), 1.0):
                pairs.append((s, y + max(0.1 - float(s @ y / (s @ s)), 0.0) * s))
        shares = []
        for s, y in reversed(pairs):
            shares.append((s @ vector) / (s @ y))
            vector = vector - shares[-1] * y
        for (s, y), share in zip(pairs, reversed(shares), strict=True):
            vector = vector + (share - (y @ vector) / (s @ y)) * s
        return vector

    def _corner(self, planes: list[_Plane]) -> Array | None:
        side = np.sign(planes[-1].beta)
        directions = side * np.array([plane.direction for plane in planes])
        return nearest_in_half_spaces(directions, side * np.array([p.beta for p in planes]))

    def _to_corner(self) -> Array | None:
        """Where the last tangent planes meet, if g has a kink and that point is a better one."""
        planes = self._planes[-3:]
        here = planes[-1]
        # A smooth surface's normal does not turn so much in so short a way.
        turns = (norm(here.direction - p.direction) - max(norm(here.u - p.u), 0.1) for p in planes)
        u = self._corner(planes) if max(turns) > 0 else None
        if u is None or norm(u - here.u) < 1e-9 or norm(u) > RIM:
            return None
        weight = 4 * max(norm(here.u), norm(u)) / min(p.slope for p in planes)
        gain = (here.u @ here.u - u @ u) / 2 + weight * (abs(here.value) - abs(self._value(u)))
        return u if gain > 0 else None

    def _across_kink(self, difference_step: float) -> Array | None:
        """As ``_to_corner``, with the tangent plane at the last trial point, which was no good."""
        beyond = self._plane(self._seen[-1][0], difference_step)
        if beyond.flat:
            return None
        self._planes.insert(-1, beyond)
        return self._to_corner()


def _within_reach(u: Array) -> Array:
    return u * (RIM / max(norm(u), RIM))
