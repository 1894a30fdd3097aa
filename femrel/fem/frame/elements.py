"""A straight member: scikit-fem's line elements on a unit length, stretched and turned.

A member's six unknowns are x, y and rotation at its start, then at its end. Every array of
members has a leading axis of samples, and the arithmetic is autograd's.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations_with_replacement

import autograd.numpy as anp
import numpy as np
from skfem import Basis, BilinearForm, ElementLineHermite, ElementLineP1, LinearForm, MeshLine
from skfem.helpers import dd, ddot, dot, grad

from femrel.arrays import Array

_UNIT_LENGTH = MeshLine(np.array([0.0, 1.0]))
_BAR, _BEAM = Basis(_UNIT_LENGTH, ElementLineP1()), Basis(_UNIT_LENGTH, ElementLineHermite())
_ALONG, _ACROSS = [0, 3], [1, 2, 4, 5]


@BilinearForm
def _stretching(u: Array, v: Array, _: object) -> Array:
    return dot(grad(u), grad(v))


@BilinearForm
def _bending(u: Array, v: Array, _: object) -> Array:
    return ddot(dd(u), dd(v))


@LinearForm
def _uniform_load(v: Array, _: object) -> Array:
    return v


def _embedded(values: Array, unknowns: list[int]) -> Array:
    """A vector or matrix on some of the six unknowns, as one on all of them."""
    whole = np.zeros((6,) * values.ndim)
    whole[np.ix_(*[unknowns] * values.ndim)] = values
    return whole


# The stiffnesses are whole numbers. Quadrature's round-off would strain a rigid motion.
_STRETCHING = _embedded(_stretching.assemble(_BAR).toarray().round(), _ALONG)
_BENDING = _embedded(_bending.assemble(_BEAM).toarray().round(), _ACROSS)
_LOAD_ALONG = _embedded(_uniform_load.assemble(_BAR), _ALONG)
_LOAD_ACROSS = _embedded(_uniform_load.assemble(_BEAM), _ACROSS)

# Global unknowns become the unit element's through cos * _TURNS[0] + sin * _TURNS[1] +
# length * _TURNS[2], so a member's matrix is a sum of fixed ones, whatever its geometry.
_TURNS = [
    np.kron(np.eye(2), node)
    for node in (np.diag([1, 1, 0]), [[0, 1, 0], [-1, 0, 0], [0, 0, 0]], np.diag([0, 0, 1]))
]
_STRETCHING_TERMS = list(combinations_with_replacement(range(2), 2))
_BENDING_TERMS = list(combinations_with_replacement(range(3), 2))


def _terms(matrix: Array, pairs: list[tuple[int, int]]) -> list[Array]:
    products = [_TURNS[i].T @ matrix @ _TURNS[j] for i, j in pairs]
    return [p if i == j else p + p.T for p, (i, j) in zip(products, pairs, strict=True)]


BAR_TERMS = np.array(_terms(_STRETCHING, _STRETCHING_TERMS))
"""The fixed 6 x 6 matrices whose weights ``Axes.stretching_weights`` gives."""

BEAM_TERMS = np.array(_terms(_BENDING, _BENDING_TERMS))
"""The fixed 6 x 6 matrices whose weights ``Axes.bending_weights`` gives."""


def beam_shapes(stations: Array) -> Array:
    """The sideways motion at ``stations`` (0 to 1) for each unit unknown: (6, stations)."""
    basis = Basis(
        _UNIT_LENGTH, ElementLineHermite(), quadrature=(stations[None], np.ones_like(stations))
    )
    shapes = np.zeros((6, len(stations)))
    shapes[_ACROSS] = [np.asarray(function[0])[0] for function in basis.basis]
    return shapes


@dataclass(frozen=True, eq=False)
class Axes:
    """Members' lengths and directions. *Across* is a quarter turn anticlockwise from *along*."""

    length: Array
    cos: Array
    sin: Array

    @classmethod
    def between(cls, starts: Array, ends: Array) -> Axes:
        """The axes of members from and to points of shape (samples, members, 2)."""
        dx, dy = ends[..., 0] - starts[..., 0], ends[..., 1] - starts[..., 1]
        length = anp.sqrt(dx * dx + dy * dy)
        return cls(length, dx / length, dy / length)

    def stretching_weights(self, rigidity: Array) -> list[Array]:
        """The weights of ``BAR_TERMS`` for EA."""
        factors = (self.cos, self.sin)
        return [rigidity * (factors[i] * factors[j] / self.length) for i, j in _STRETCHING_TERMS]

    def bending_weights(self, rigidity: Array) -> list[Array]:
        """The weights of ``BEAM_TERMS`` for EI."""
        factors, cube = (self.cos, self.sin, self.length), self.length * self.length * self.length
        return [rigidity * (factors[i] * factors[j] / cube) for i, j in _BENDING_TERMS]

    def local_motion(self, motion: Array) -> Array:
        """End displacements along and across each member, with rotations times its length."""
        return self._turned(motion, self.sin)

    def global_forces(self, forces: Array) -> Array:
        """End forces in x and y, and moments, from local ones with moments over the length."""
        return self._turned(forces, -self.sin)

    def elastic_forces(self, motion: Array, axial: Array, bending: Array) -> Array:
        """The local end forces that hold a ``local_motion``, for rigidities EA and EI."""
        cube = self.length * self.length * self.length
        stretched = (axial / self.length)[..., None] * anp.matmul(motion, _STRETCHING)
        return stretched + (bending / cube)[..., None] * anp.matmul(motion, _BENDING)

    def resolve(self, loads: Array) -> tuple[Array, Array]:
        """The parts along and across of uniform loads given as (x, y, across)."""
        x, y, across = loads[..., 0], loads[..., 1], loads[..., 2]
        return x * self.cos + y * self.sin, across + y * self.cos - x * self.sin

    def equivalent_forces(self, loads: Array, bends: Array) -> Array:
        """The local end forces that stand for uniform loads. Where ``bends`` is 0, no moments."""
        along, across = self.resolve(loads)
        shares = _LOAD_ACROSS * np.where(np.arange(6) % 3 == 2, bends[:, None], 1.0)
        total = along[..., None] * _LOAD_ALONG + across[..., None] * shares
        return total * self.length[..., None]

    def _turned(self, ends: Array, sin: Array) -> Array:
        parts = []
        for first in (0, 3):
            x, y, rotation = (ends[..., first + i] for i in range(3))
            parts += [self.cos * x + sin * y, self.cos * y - sin * x, self.length * rotation]
        return anp.stack(parts, axis=-1)
