"""The classical sequential quadratic response surface."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from femrel.arrays import Array
from femrel.methods.surfaces.method import Schedule, Scheduled, SurfaceMethod
from femrel.methods.surfaces.plan import Plan, Surface
from femrel.methods.surfaces.polynomial import all_pairs, axial_fit, interactions
from femrel.methods.surfaces.sampler import Sampler


@dataclass(frozen=True, kw_only=True)
class QuadraticRSM(SurfaceMethod):
    """A quadratic through the centre and two points on each axis, fitted again until beta settles.

    Bucher and Bourgund 1990, iterated as by Liu and Moses 1994.
    """

    cross_terms: bool = False
    """Whether to fit the product of each pair too, at one more point a pair."""

    deviation_factor: Schedule = (3.0, 1.0)
    """f: the samples' distance from the centre in deviations, step by step; the last is kept."""

    def _plan(self, sampler: Sampler, rng: np.random.Generator) -> Plan:
        return QuadraticPlan(sampler, self.deviation_factor, self.cross_terms)


class QuadraticPlan(Scheduled):
    """As many samples as the quadratic has coefficients."""

    def __init__(self, sampler: Sampler, schedule: Sequence[float], cross_terms: bool) -> None:
        super().__init__(sampler, schedule)
        self._cross_terms = cross_terms

    def cost(self) -> int:
        """2n + 1, and one for each pair."""
        n = self.sampler.dim
        return 2 * n + 1 + self._cross_terms * n * (n - 1) // 2

    def fit(self, centre: Array, factor: float, step: int) -> Surface:
        """The quadratic through the samples."""
        low, high = self.sampler.span(centre, factor)
        axial = axial_fit(self.sampler, centre, low, high)
        if not self._cross_terms:
            return axial
        pairs = all_pairs(self.sampler.dim)
        # Each variable goes to its side that is nearer g = 0, where the fit matters most.
        every = np.arange(self.sampler.dim)
        below, above = (abs(axial.constant + axial.components(every, z)) for z in (low, high))
        corners = np.where(below < above, low, high)[pairs]
        added = interactions(self.sampler, centre, axial, pairs, corners)
        return replace(axial, pairs=pairs, cross=added / corners.prod(axis=1))
