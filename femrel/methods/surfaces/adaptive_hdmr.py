"""The adaptive bivariate cut-HDMR response surface (Fan 2021)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from femrel.arrays import Array, Indices, Mask
from femrel.methods.base import Estimate
from femrel.methods.surfaces.method import Schedule, Scheduled, SurfaceMethod
from femrel.methods.surfaces.plan import Plan, Surface
from femrel.methods.surfaces.polynomial import (
    Polynomial,
    all_pairs,
    axial_fit,
    interactions,
    parabolas,
)
from femrel.methods.surfaces.sampler import Sampler

_LEARNING_STEPS = 2
_ROUND_OFF = 1e-10
_MOST_TERMS_NAMED = 24

Threshold = Annotated[float, Field(ge=0, lt=1)]


@dataclass(frozen=True, kw_only=True)
class AdaptiveHDMR(SurfaceMethod):
    """A quadratic that learns in two steps which terms g has, then samples only those (Fan 2021).

    The thresholds of eqs. 21 and 22 apply to coefficients made dimensionless, eq. 29 is tested as
    a product, and eq. 24 takes the corner of least |g|. pf is that of the design point: the paper's
    closing simulation on the surface is left out, since a quadratic is false far from its centre.
    ``details["terms"]`` lists the terms kept.
    """

    deviation_factor: Schedule = (3.0, 1.0)
    """f: the samples' distance from the centre in deviations, step by step; the last is kept."""

    term_threshold: Threshold = 1e-6
    """Epsilon 1: a term is dropped if over one deviation it adds at most this share of g..."""

    ratio_threshold: Threshold = 1e-3
    """Epsilon 2: ...and at most this share of the variable's other term."""

    cross_threshold: Threshold = 1e-3
    """Epsilon: a pair is dropped if one changes the other's effect by at most this share."""

    def _plan(self, sampler: Sampler, rng: np.random.Generator) -> Plan:
        return _Terms(sampler, self)


class _Terms(Scheduled):
    def __init__(self, sampler: Sampler, method: AdaptiveHDMR) -> None:
        super().__init__(sampler, method.deviation_factor)
        self._method, self._scale = method, 0.0
        self._linear: Mask = np.zeros(sampler.dim, bool)
        self._square: Mask = np.zeros(sampler.dim, bool)
        self._pairs: Indices = np.empty((0, 2), int)
        self._learnt = 0

    def cost(self) -> int:
        n = self.sampler.dim
        return 2 * n + 1 + n * (n - 1) // 2

    def fit(self, centre: Array, factor: float, step: int) -> Surface:
        low, high = self.sampler.span(centre, factor)
        if self._learnt < _LEARNING_STEPS:
            return self._learn(centre, low, high)
        axial = self._kept_axial(centre, low, high)
        corners = self._nearest_corners(axial, low, high)
        powers = np.where(self._square & ~self._linear, 2, 1)  # Table 1
        added = interactions(self.sampler, centre, axial, self._pairs, corners)
        cross = added / np.prod(corners ** powers[self._pairs], axis=1)  # eq. 26
        return replace(axial, pairs=self._pairs, cross=cross, powers=powers)

    def _learn(self, centre: Array, low: Array, high: Array) -> Polynomial:
        """The complete quadratic, from which the terms that exist are noted."""
        axial, pairs = axial_fit(self.sampler, centre, low, high), all_pairs(self.sampler.dim)
        corners, method = high[pairs], self._method
        added = interactions(self.sampler, centre, axial, pairs, corners)
        # The slope stands in for g at the means where that happens to be zero.
        self._scale = self._scale or max(abs(axial.constant), float(np.linalg.norm(axial.linear)))
        least = method.term_threshold * self._scale
        linear, square = np.abs(axial.linear), np.abs(axial.square)
        self._linear |= (linear > least) | (linear > method.ratio_threshold * square)  # eq. 21
        self._square |= (square > least) | (square > method.ratio_threshold * linear)  # eq. 22
        alone = axial.components(pairs, corners)
        effect = np.abs(np.hstack([alone, alone + added[:, None]])).min(axis=1)
        exists = np.abs(added) > method.cross_threshold * effect + _ROUND_OFF * self._scale
        self._pairs = np.unique(np.vstack([self._pairs, pairs[exists]]), axis=0)  # eqs. 29, 30
        # A step that saw g flat, as 3 - xy is along the axes, has taught little.
        self._learnt += bool(self._linear.any() or self._square.any())
        cross = added[exists] / corners[exists].prod(axis=1)
        return replace(axial, pairs=pairs[exists], cross=cross)

    def _kept_axial(self, centre: Array, low: Array, high: Array) -> Polynomial:
        """Eq. 28 for a variable with both terms; eqs. 32 and 33, from one point, for the others."""
        sampler, both = self.sampler, np.flatnonzero(self._linear & self._square)
        constant = float(sampler.values(centre)[0])
        variables = np.r_[np.arange(sampler.dim), both][:, None]
        changes = sampler.along(centre, variables, np.r_[low, high[both]][:, None]) - constant
        below, above = changes[: sampler.dim], changes[sampler.dim :]
        square_only = self._square & ~self._linear
        linear = np.where(square_only, 0.0, below / low)
        square = np.where(square_only, below / low**2, 0.0)
        linear[both], square[both] = parabolas(low[both], high[both], below[both], above)
        return Polynomial(constant, linear, square)

    def _nearest_corners(self, axial: Polynomial, low: Array, high: Array) -> Array:
        """Eq. 24: of each pair's four corners, that where the univariate terms give least |g|."""
        i, j = self._pairs.T
        corners = np.array(
            [np.c_[one[i], other[j]] for one in (low, high) for other in (low, high)]
        )
        guesses = axial.constant + axial.components(self._pairs, corners).sum(axis=-1)
        return corners[np.argmin(np.abs(guesses), axis=0), np.arange(len(i))]

    def described(self, estimate: Estimate) -> Estimate:
        names = np.array([self.sampler.space.label(entry) for entry in self.sampler.used])
        linear, square = names[self._linear].tolist(), names[self._square].tolist()
        cross = names[self._pairs].tolist()
        terms = [*linear, *(f"{name}^2" for name in square), *(" * ".join(two) for two in cross)]
        if len(terms) > _MOST_TERMS_NAMED:
            terms = [f"{len(linear)} linear", f"{len(square)} square", f"{len(cross)} cross terms"]
        return replace(
            estimate,
            notes=(f"The surface keeps: {', '.join(terms) or 'a constant'}.",),
            details={"terms": {"linear": linear, "square": square, "cross": cross}},
        )
