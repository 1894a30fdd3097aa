"""The iteration that all response surfaces share: fit, find the design point, move there.

A surface is valid only near its centre, so its design point is sought from the last one, and it is
never sampled. An answer is given only where the true g is zero.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import DesignPoint, Estimate, NoEstimate
from femrel.methods.search import doubts
from femrel.methods.search.design_point import Smooth, find_design_point
from femrel.methods.search.probes import probe, values_where_defined
from femrel.methods.surfaces.plan import Move, Plan, Surface
from femrel.methods.surfaces.polynomial import Polynomial

_SEARCH_TOLERANCE = 1e-4
_CHECK_STEP = 0.02
_WIDEST_ANGLE = np.radians(8)
_LEAST_SHARE = 1 / 8
_LEAST_NARROWING = 1e-3
_RETREATS = 4
_ROOTLESS_STEPS = 3
_MOST_AXES_SURVEYED = 2


class Loop:
    """One run of a plan on one limit state."""

    def __init__(self, plan: Plan, name: str, tolerance: float) -> None:
        self._plan, self._name, self._tolerance = plan, name, tolerance
        self._sampler, self._g, self._space = plan.sampler, plan.sampler.g, plan.sampler.space
        self._centre = np.array(self._space.mean)
        self._mean = self._space.to_standard(self._centre)
        self._reached = Estimate(pf=np.nan)
        self._points: list[DesignPoint] = []
        self._notes: list[str] = []
        self._usual = 0.0  # the size of g around the means
        self._narrowing, self._share, self._stride = 1.0, 1.0, np.inf
        self._steps, self._rootless, self._rescued = 0, 0, False

    def run(self, max_steps: int) -> Estimate:
        """The estimate; ``NoEstimate`` if the steps or the solves run out first."""
        self._g.stage("response surface")
        estimate = self._settled(max_steps)
        if estimate.design_points:
            estimate = self._nearer(estimate, max_steps)
            strays = doubts.stray_warnings(estimate.design_points, self._sampler.seen)
            estimate = replace(estimate, warnings=(*estimate.warnings, *strays))
        return self._reported(estimate)

    def _nearer(self, estimate: Estimate, max_steps: int) -> Estimate:
        """The estimate; or a second run's, if a sample shows that g = 0 comes nearer elsewhere."""
        distance = abs(estimate.design_points[0].beta)
        strays = doubts.strays(estimate.design_points, self._sampler.seen)
        if not strays:
            return estimate
        start = strays[0]
        if norm(start) > 0.97 * distance:
            start = start * (0.97 * distance / norm(start))
            if not values_where_defined(self._g, start[None])[0][0] * self._plan.at_means < 0:
                return estimate
        self._g.stage("nearer design point")
        self._start_from(start)
        try:
            again = self._settled(max_steps)
        except (NoEstimate, AnalysisError):
            return estimate
        if not again.design_points or abs(again.design_points[0].beta) > 0.99 * distance:
            return estimate
        self._notes.append(
            f"The steps first settled at a distance of {distance:.4g}, and began again from a "
            "sample that showed a nearer design point."
        )
        # It stays among the samples, so that a warning names it if it matters to pf.
        self._sampler.seen.append((estimate.design_points[0].u, -self._plan.at_means))
        return again

    def _start_from(self, u: Array) -> None:
        self._centre, self._points = self._space.to_physical(u), []
        self._narrowing /= 2
        self._rootless, self._share, self._stride = 0, 1.0, np.inf

    def _settled(self, max_steps: int) -> Estimate:
        try:
            for _ in range(max_steps):
                self._steps += 1
                if estimate := self._step(self._steps - 1):
                    return estimate
        except BudgetExhausted:
            raise self._failure(
                f"has not converged after {self._g.solves} solves, and its next step would pass "
                "max_solves; raise that, or try FORM or Auto"
            ) from None
        raise self._failure(
            f"did not converge in {max_steps} steps; raise max_iterations, try a smaller "
            "deviation_factor, or use Auto or SubsetSimulation if g jumps or has kinks"
        )

    def _step(self, step: int) -> Estimate | None:
        surface, factor = self._fitted(step)
        if not step:
            sizes = [abs(value) for _, value in self._sampler.seen]
            self._usual = max(abs(self._plan.at_means), float(np.median(sizes)))
        on_u = partial(self._on_standard, surface, self._centre)
        middle = self._space.to_standard(self._centre)
        rows = partial(self._on_rows, surface, self._centre)
        self._reached = replace(self._reached, surface=rows)
        if (point := self._design_point(on_u, middle)) is None:
            self._rootless += 1
            if self._rootless > 1:
                self._narrow()
            if self._rescued or self._rootless < _ROOTLESS_STEPS:
                plane = _tangent(surface, self._sampler.dim)
                on_u = partial(self._on_standard, plane, self._centre)
                point = self._design_point(on_u, middle)
        self._g.record(**({"beta": point.beta} if point else {}), deviation_factor=factor)
        if point is None:
            return self._rescue()
        self._reached = Estimate(pf=float(ndtr(-point.beta)), design_points=(point,), surface=rows)
        self._points.append(point)
        u, value = self._visit(middle, point.u)
        slope = float(norm(on_u(point.u)[1]))
        if step and self._on_zero(u, value, slope) and self._settles(middle):
            return self._checked(point, factor, slope)
        self._move(step, middle, u, value, value / slope)
        return None

    def _fitted(self, step: int) -> tuple[Surface, float]:
        """The surface and its deviation factor, which is halved while g lacks a value there."""
        centre = norm(self._space.to_standard(self._centre))
        while True:
            factor = self._plan.factor(step) * self._narrowing
            try:
                return self._plan.fit(self._centre, factor, step), factor
            except AnalysisError:
                undefined = self._sampler.undefined
                if len(undefined) > 2 * _RETREATS or np.isclose(undefined[-1][0], centre):
                    raise
                self._narrowing /= 2

    def _on_standard(self, surface: Surface, centre: Array, u: Array) -> tuple[float, Array]:
        sampler, gradient = self._sampler, np.zeros(len(u))
        z = sampler.offsets(centre, self._space.to_physical(u))
        gradient[sampler.used] = surface.gradient(z) / sampler.std
        return float(surface.values(z[None])[0]), self._space.pull(u, gradient)

    def _on_rows(self, surface: Surface, centre: Array, x: Array) -> Array:
        return surface.values(self._sampler.offsets(centre, np.atleast_2d(x)))

    def _design_point(self, on_u: Smooth, middle: Array) -> DesignPoint | None:
        start = self._points[-1].u if self._points and self._share == 1 else middle
        search = find_design_point(on_u, start, tolerance=_SEARCH_TOLERANCE, probe=not self._points)
        if (point := search.point) is None:
            return None
        # A root that faces away from the means is a polynomial's false second one.
        ahead = point.beta - point.direction @ self._mean
        return None if ahead * np.sign(self._plan.at_means) < -0.5 else point

    def _visit(self, middle: Array, u: Array) -> tuple[Array, float]:
        """g at u, or if it has no value there, at a point on the way."""
        for _ in range(_RETREATS):
            x = self._space.to_physical(u)[None]
            try:
                take = self._sampler.gradients(x)[0] if self._exact else self._sampler.values(x)
                return u, float(take[0])
            except AnalysisError:
                u = (middle + u) / 2
        return middle, float(self._sampler.values(self._centre)[0])

    @property
    def _exact(self) -> bool:
        return self._g.has_gradient and self._g.gradient_solves == 1

    def _on_zero(self, u: Array, value: float, slope: float) -> bool:
        """Whether u is the last design point, and the true g is zero there."""
        point = self._points[-1]
        size = max(abs(point.beta), 1.0)
        # Samples across a jump or a pole give so steep a surface that any value looks near zero.
        if 0 < 50 * self._tolerance * self._usual < abs(value):
            return False
        return abs(value) <= 2 * self._tolerance * size * slope and np.array_equal(u, point.u)

    def _settles(self, middle: Array) -> bool:
        point = self._points[-1]
        size = max(abs(point.beta), 1.0)
        if self._exact and self._angle(point) ** 2 <= self._tolerance:
            return True
        change = abs(point.beta - self._points[-2].beta) if len(self._points) > 1 else np.inf
        # Two points far apart can have one beta by chance.
        near = norm(point.u - middle) <= 2 * np.sqrt(self._tolerance) * size
        return bool(change <= self._tolerance * size and near)

    def _angle(self, point: DesignPoint) -> float:
        """How far the surface's normal is from that of the true g."""
        gradient = self._g.standard_gradients(point.u, _CHECK_STEP)[1][0]
        cosine = -gradient @ point.direction / (norm(gradient) or 1.0)
        return float(np.arccos(np.clip(cosine, -1, 1)))

    def _move(self, step: int, middle: Array, u: Array, value: float, gap: float) -> None:
        x, stride = self._space.to_physical(u), float(norm(u - middle))
        centre = self._sampler.inside(self._plan.next_centre(Move(self._centre, x, value, gap)))
        if abs(gap) <= self._tolerance:
            centre = x  # as good, and already solved
        if step >= 3 and stride > 0.8 * self._stride:
            self._narrow()
            self._share = max(self._share / 2, _LEAST_SHARE)
        elif stride < 0.5 * self._stride:
            self._share = min(self._share * 1.5, 1.0)
        self._stride = stride
        self._centre = centre + (1 - self._share) * (self._centre - centre)

    def _narrow(self) -> None:
        self._narrowing = max(self._narrowing / 2, _LEAST_NARROWING)
        self._notes.append("The steps did not settle, so the samples were drawn closer together.")

    def _rescue(self) -> Estimate | None:
        """Ask the true g where it is zero, since no surface shows that."""
        if self._rescued:
            raise self._failure(
                "fits surfaces that do not reach zero although g does; try a smaller "
                "deviation_factor, FORM or Auto"
            )
        self._rescued = True
        safe = self._plan.at_means > 0
        other = [u for u, g in self._sampler.seen if (g > 0) != safe and doubts.within_reach(u)]
        start = min(other, key=lambda u: float(norm(u))) if other else self._mean
        search = find_design_point(self._g, start, tolerance=0.02)
        self._sampler.seen += search.seen
        self._sampler.undefined += search.undefined
        if search.outcome == "out of reach" and not other:
            searched = f"the fitted surface has no zero there; {doubts.searched(search)}"
            return replace(doubts.out_of_reach(safe, searched), surface=self._reached.surface)
        self._notes.append(
            "A surface had no zero, so the centre was moved by a search on g itself."
        )
        self._start_from(search.u)
        return None

    def _checked(self, point: DesignPoint, factor: float, slope: float) -> Estimate:
        """The estimate, with the doubts that a few more calls can raise."""
        g, warnings = self._g, []
        affordable = g.gradient_solves <= min(g.remaining, 2 * self._plan.cost())
        wide = factor > 0.2 or not self._plan.determined
        if (self._exact or (wide and affordable)) and (angle := self._angle(point)) > _WIDEST_ANGLE:
            warnings.append(
                f"At the design point the surface's normal is {np.degrees(angle):.0f} degrees off "
                "that of g, so a nearer point may exist and pf may be far off; try a smaller "
                f"deviation_factor, {doubts.SAMPLE_INSTEAD}."
            )
        probed = probe(g, point, slope, _MOST_AXES_SURVEYED)
        self._sampler.seen += probed.seen
        return replace(self._reached, warnings=(*warnings, *probed.warnings))

    def _reported(self, estimate: Estimate) -> Estimate:
        estimate = self._described(estimate)
        undefined = doubts.undefined_warnings(self._sampler.undefined, estimate)
        return replace(estimate, warnings=(*estimate.warnings, *undefined))

    def _described(self, estimate: Estimate) -> Estimate:
        own = self._plan.described(estimate)
        return replace(own, notes=tuple(dict.fromkeys((*own.notes, *self._notes))))

    def _failure(self, what: str) -> NoEstimate:
        partial = self._described(self._reached)
        return NoEstimate(" ".join((f"{self._name} {what}.", *partial.warnings)), partial)


def _tangent(surface: Surface, dim: int) -> Surface:
    """The tangent plane at the centre, which stands in where square terms hide the true zero."""
    zero = np.zeros(dim)
    return Polynomial(float(surface.values(zero[None])[0]), surface.gradient(zero), zero)
