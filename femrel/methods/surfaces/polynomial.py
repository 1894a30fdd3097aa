"""The polynomial surface that several methods fit, and its fit along the axes."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from femrel.arrays import Array, Indices
from femrel.methods.surfaces.sampler import Sampler


@dataclass(frozen=True, eq=False)
class Polynomial:
    """constant + sum(linear z + square z^2) + sum over pairs of cross z_i^m_i z_j^m_j."""

    constant: float
    linear: Array
    square: Array
    pairs: Indices = field(default_factory=lambda: np.empty((0, 2), int))
    cross: Array = field(default_factory=lambda: np.empty(0))
    powers: Indices | int = 1
    """Each variable's m."""

    def values(self, z: Array) -> Array:
        """The value at each row of z."""
        products = (z**self.powers)[:, self.pairs].prod(axis=-1)
        return self.constant + z @ self.linear + z**2 @ self.square + products @ self.cross

    def gradient(self, z: Array) -> Array:
        """The gradient at one point."""
        raised, slope = z**self.powers, self.powers * z ** (self.powers - 1)
        partners = self.cross[:, None] * raised[self.pairs[:, ::-1]]
        summed = np.bincount(self.pairs.ravel(), partners.ravel(), len(z))
        return self.linear + 2 * self.square * z + slope * summed

    def components(self, variables: Indices, z: Array) -> Array:
        """What each of the variables adds by itself, at its offset."""
        return (self.linear[variables] + self.square[variables] * z) * z


def parabolas(low: Array, high: Array, below: Array, above: Array) -> tuple[Array, Array]:
    """The linear and square coefficients through zero and the changes in g at two offsets.

    For offsets of -h and +h this is Fan 2021, eq. 28, with the factor 2 that the print lacks.
    """
    square = (above / high - below / low) / (high - low)
    return above / high - square * high, square


def axial_fit(sampler: Sampler, centre: Array, low: Array, high: Array) -> Polynomial:
    """The quadratic without cross terms through the centre and two points on each axis."""
    constant = float(sampler.values(centre)[0])
    variables = np.tile(np.arange(sampler.dim), 2)[:, None]
    changes = sampler.along(centre, variables, np.r_[low, high][:, None]) - constant
    return Polynomial(constant, *parabolas(low, high, *changes.reshape(2, -1)))


def interactions(
    sampler: Sampler, centre: Array, axial: Polynomial, pairs: Indices, corners: Array
) -> Array:
    """What each pair adds at its corner, beyond its two variables by themselves."""
    alone = axial.constant + axial.components(pairs, corners).sum(axis=1)
    return sampler.along(centre, pairs, corners) - alone


def all_pairs(dim: int) -> Indices:
    """Rows (i, j) with i < j."""
    return np.column_stack(np.triu_indices(dim, 1))
