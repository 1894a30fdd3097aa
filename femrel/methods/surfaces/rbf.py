"""The radial basis function response surface (Chau 2012)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.linalg import cho_solve, lapack
from scipy.spatial.distance import cdist

from femrel.arrays import Array
from femrel.methods.base import Estimate
from femrel.methods.surfaces.method import Schedule, Scheduled, SurfaceMethod, Tolerance
from femrel.methods.surfaces.plan import Move, Plan, Surface
from femrel.methods.surfaces.sampler import Sampler

_SHAPES = np.logspace(-3, 2, 16)
"""The shape parameters to choose from, for one variable; distances grow with more."""

_FIRST_A_VARIABLE = 16
_LATER_SHARE = 0.25
_NUGGET = 1e-13


@dataclass(frozen=True, kw_only=True)
class RBF(SurfaceMethod):
    """Gaussians through a Latin hypercube of samples, searched by improved HL-RF (Chau 2012).

    Distances are measured in the first box scaled to [-1, 1]. One fit to that box can be 10% off in
    beta and not know it, so further, smaller hypercubes are added around the design point until
    beta settles and the true g is zero there.
    """

    points: Annotated[int, Field(ge=4)] | None = None
    """The samples in the first hypercube; 16 a variable if not given. Later ones have a quarter."""

    deviation_factor: Schedule = (3.0, 1.0, 0.5)
    """k: the box's half-width in deviations, step by step; the last is kept."""

    shape: Annotated[float, Field(gt=0)] | None = None
    """Alpha in exp(-alpha r^2); chosen by leave-one-out cross-validation if not given."""

    tolerance: Tolerance = 5e-3
    max_iterations: Annotated[int, Field(ge=1)] = 20

    def _plan(self, sampler: Sampler, rng: np.random.Generator) -> Plan:
        return _Hypercubes(sampler, self, rng)


@dataclass(frozen=True, eq=False)
class _Gaussians:
    """Eqs. 6 and 7."""

    nodes: Array
    weights: Array
    shape: float

    def values(self, z: Array) -> Array:
        return self._basis(z) @ self.weights

    def gradient(self, z: Array) -> Array:
        return 2 * self.shape * (self._basis(z[None])[0] * self.weights) @ (self.nodes - z)

    def _basis(self, z: Array) -> Array:
        return np.exp(-self.shape * cdist(z, self.nodes, "sqeuclidean"))


def latin_hypercube(rng: np.random.Generator, count: int, dim: int) -> Array:
    """Points of the unit cube, one in each of ``count`` slices along every axis."""
    slices = rng.permuted(np.tile(np.arange(count), (dim, 1)), axis=1).T
    return (slices + rng.random((count, dim))) / count


def gaussian_fit(squared: Array, values: Array, shape: float) -> tuple[Array, Array]:
    """The weights (eq. 8) for those squared distances, and each sample's leave-one-out error.

    The errors are Rippa's (1999), which need no further fit.
    """
    nugget, failed = _NUGGET, True
    while failed:  # flat Gaussians are singular to round-off
        root, failed = lapack.dpotrf(np.exp(-shape * squared) + nugget * np.eye(len(values)))
        nugget *= 10
    weights = cho_solve((root, False), values)
    return weights, weights / np.sum(lapack.dtrtri(root)[0] ** 2, axis=1)


class _Hypercubes(Scheduled):
    dense = True

    def __init__(self, sampler: Sampler, method: RBF, rng: np.random.Generator) -> None:
        super().__init__(sampler, method.deviation_factor)
        self._rng, self._given, self._shape = rng, method.shape, np.nan
        self._first = method.points or _FIRST_A_VARIABLE * max(sampler.dim, 2)
        self._x, self._values = np.empty((0, sampler.space.dim)), np.empty(0)

    def cost(self) -> int:
        return self._first + 1

    def fit(self, centre: Array, factor: float, step: int) -> Surface:
        sampler = self.sampler
        count = max(round(_LATER_SHARE * self._first), 2) if step else self._first
        low, high = sampler.span(centre, factor)
        offsets = low + (high - low) * latin_hypercube(self._rng, count, sampler.dim)
        x = np.vstack([centre, sampler.points(centre, offsets)])
        self._x, self._values = np.vstack([self._x, x]), np.r_[self._values, sampler.values(x)]
        z = sampler.offsets(centre, self._x)
        nearest = np.argsort(np.linalg.norm(z, axis=1))[: max(self._first, 3 * count) + 1]
        z, values, unit = z[nearest], self._values[nearest], self.factor(0) ** 2
        squared = cdist(z, z, "sqeuclidean") / unit
        shapes = _SHAPES / sampler.dim if self._given is None else [self._given]
        fits = [gaussian_fit(squared, values, shape) for shape in shapes]
        # The fit is judged where it will be used: on as many samples as this step drew.
        best = int(np.argmin([np.mean(np.abs(errors[: count + 1])) for _, errors in fits]))
        self._shape = float(shapes[best])
        return _Gaussians(z, fits[best][0], self._shape / unit)

    def next_centre(self, move: Move) -> Array:
        return move.point

    def described(self, estimate: Estimate) -> Estimate:
        return replace(estimate, details={"shape": self._shape} if self._shape > 0 else {})
