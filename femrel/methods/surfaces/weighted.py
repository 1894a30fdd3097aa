"""The response surface by weighted regression (Chen 2010)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from femrel.arrays import Array
from femrel.methods.base import Estimate
from femrel.methods.surfaces.method import Factor, SurfaceMethod
from femrel.methods.surfaces.plan import Move, Plan, Surface
from femrel.methods.surfaces.polynomial import Polynomial
from femrel.methods.surfaces.sampler import Sampler

_POINTS_WITH_GRADIENTS = 3
_OFF_AXIS = 0.25
_LEAST_WEIGHT = 1e-3
_LEAST_FACTOR = 1e-3


@dataclass(frozen=True, kw_only=True)
class WeightedRSM(SurfaceMethod):
    """A quadratic without cross terms, by weighted regression on random samples (Chen 2010).

    Where the model has a gradient, each sample's joins the regression, and three samples a step
    serve any number of variables. Eqs. 6, 9, 13 and 20 are corrected as noted beside each.
    """

    points: Annotated[int, Field(ge=2)] | None = None
    """m: the samples a step, the centre included. If not given, 3 with gradients, or 2n + 3."""

    deviation_factor: Factor = 3.0
    """The first v: the samples lie within that many deviations of the centre."""

    value_weight: Annotated[float, Field(ge=0, le=1)] = 0.7
    """Alpha: the share of a weight that rewards a small |g|. The rest rewards nearness."""

    use_gradients: bool = True
    """Without them, and with fewer than 2n + 1 ``points``, this is the paper's own form."""

    def _plan(self, sampler: Sampler, rng: np.random.Generator) -> Plan:
        return _Regression(sampler, self, rng)


def sample_weights(z: Array, values: Array, value_weight: float) -> Array:
    """Eqs. 7 to 9, with a sample on g = 0 given full weight, and none given no weight at all."""
    sizes, distances = np.abs(values), np.linalg.norm(z, axis=1)
    by_value = np.divide(sizes.min(), sizes, out=np.ones(len(z)), where=sizes > 0)
    by_distance = 1 - distances / distances.max()
    return np.maximum(value_weight * by_value + (1 - value_weight) * by_distance, _LEAST_WEIGHT)


def fit_values(z: Array, values: Array, weights: Array) -> Polynomial:
    """Eq. 6 as it should read, b = (MA)^+ M y, by singular value decomposition."""
    size = np.abs(z).max(axis=0)
    matrix = np.column_stack([np.ones(len(z)), z / size, (z / size) ** 2])
    # Counted from the centre's value, so that an underdetermined fit does not depend on g's offset.
    b = np.linalg.lstsq(weights[:, None] * matrix, weights * (values - values[0]))[0]
    linear, square = b[1:].reshape(2, -1)
    return Polynomial(float(values[0] + b[0]), linear / size, square / size**2)


def fit_gradients(z: Array, values: Array, slopes: Array, weights: Array) -> Polynomial:
    """The same regression with a further row for each slope, in time linear in the variables.

    The slopes alone give each variable's two coefficients separately. The few rows of values then
    correct them all together, by the Woodbury identity. A slope is weighed as the change that it
    makes in g over the samples' typical offset.
    """
    rows = np.stack([np.ones_like(z), 2 * z], axis=-1)  # of d/dz (b z + c z^2)
    weighted = (weights**2 * np.mean(z[1:] ** 2))[:, None, None] * rows
    inverse = np.linalg.pinv(np.einsum("ijk,ijl->jkl", weighted, rows), hermitian=True)
    b = np.einsum("jkl,jl->jk", inverse, np.einsum("ijk,ij->jk", weighted, slopes))
    terms = np.stack([z, z**2], axis=-1)
    pulled = np.einsum("jkl,ijl->ijk", inverse, terms)
    spread = np.diag(weights**-2.0) + np.einsum("ijk,ljk->il", terms, pulled)
    misfit = values - np.einsum("ijk,jk->i", terms, b)
    by_misfit, by_one = np.linalg.solve(spread, np.c_[misfit, np.ones(len(z))]).T
    constant = by_misfit.sum() / by_one.sum()
    b = b + np.einsum("i,ijk->jk", by_misfit - constant * by_one, pulled)
    return Polynomial(float(constant), b[:, 0], b[:, 1])


class _Regression(Plan):
    def __init__(self, sampler: Sampler, method: WeightedRSM, rng: np.random.Generator) -> None:
        super().__init__(sampler)
        self._method, self._rng, g = method, rng, sampler.g
        self._coefficients = 2 * sampler.dim + 1
        # A gradient that is mostly finite differences tells less than as many further samples.
        worthwhile = _POINTS_WITH_GRADIENTS * g.gradient_solves <= self._coefficients + 2
        self._gradients = method.use_gradients and g.has_gradient and worthwhile
        usual = _POINTS_WITH_GRADIENTS if self._gradients else self._coefficients + 2
        self._points = method.points or usual
        self.determined = self._gradients or self._points >= self._coefficients
        self.dense = True
        self._factor, self._distance, self._at_centre = method.deviation_factor, 0.0, np.nan

    def cost(self) -> int:
        return self._points * (self.sampler.g.gradient_solves if self._gradients else 1)

    def factor(self, step: int) -> float:
        return self._factor

    def fit(self, centre: Array, factor: float, step: int) -> Surface:
        z = self._offsets(*self.sampler.span(centre, factor))
        x = self.sampler.points(centre, z)
        values, slopes = (
            self.sampler.gradients(x) if self._gradients else (self.sampler.values(x), None)
        )
        self._at_centre = float(values[0])
        weights = sample_weights(z, values, self._method.value_weight)
        if slopes is None:
            return fit_values(z, values, weights)
        return fit_gradients(z, values, slopes, weights)

    def _offsets(self, low: Array, high: Array) -> Array:
        """Eqs. 11 and 12: the centre, and random points within v deviations of it.

        They come in opposite pairs, so that the cross terms that the surface lacks cancel from its
        slope. Those terms still pass for square ones, and for large ones in a variable that barely
        moves. So with gradients every variable moves by at least v / 2; and where values alone have
        to fix the surface, each pair moves one variable that far and the others little.
        """
        count, dim = self._points // 2, self.sampler.dim
        r = self._rng.uniform(-1, 1, (count, dim))
        far = (r + np.sign(r)) / 2
        if self._gradients:
            r = far
        elif self.determined:
            leading = np.arange(count)[:, None] % dim == np.arange(dim)
            r = np.where(leading, far, r * _OFF_AXIS / np.sqrt(dim))
        r = np.stack([r, -r], axis=1).reshape(-1, dim)[: self._points - 1]
        return np.vstack([np.zeros(dim), np.abs(r) * np.where(r < 0, low, high)])

    def next_centre(self, move: Move) -> Array:
        """Eq. 20, whose two values of g the print exchanges; and eq. 13 for the next v.

        Eq. 13 is shifted by a step, since as printed it needs the design point of the samples that
        it is to size. v never grows past its first value.
        """
        distance = float(np.linalg.norm(self.sampler.offsets(move.centre, move.point)))
        if self._distance:
            scaled = max(self._factor * distance / self._distance, _LEAST_FACTOR)
            self._factor = min(scaled, self._method.deviation_factor)
        self._distance = distance
        return self._interpolated(move.centre, self._at_centre, move)

    def described(self, estimate: Estimate) -> Estimate:
        if self.determined:
            return estimate
        warning = (
            f"The fit is underdetermined: {self._points} values cannot fix {self._coefficients:,} "
            "coefficients, so beta means little even where the steps settle; give at least "
            f"{self._coefficients:,} points, or use gradients."
        )
        return replace(estimate, warnings=(warning, *estimate.warnings))
