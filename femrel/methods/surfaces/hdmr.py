"""The cut-HDMR response surface with moving least squares (Guan 2017)."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Annotated

import numpy as np
from pydantic import Field

from femrel.arrays import Array, Indices
from femrel.errors import InputError
from femrel.methods.surfaces.method import Schedule, Scheduled, SurfaceMethod
from femrel.methods.surfaces.plan import Move, Plan, Surface
from femrel.methods.surfaces.polynomial import all_pairs
from femrel.methods.surfaces.sampler import Sampler

_SUPPORT = 2.1
"""The radius of a sample's weight, in spacings between samples."""


@dataclass(frozen=True, kw_only=True)
class HDMR(SurfaceMethod):
    """g as a sum of functions of one variable, or of two, on cuts through a centre (Guan 2017).

    The second order is eq. 10 without its stray term -(N - 1) g(r), and is fitted on a whole grid
    for each pair: on the axial points of eq. 13 alone it would equal the first order.
    """

    order: Annotated[int, Field(ge=1, le=2)] = 1

    points_per_axis: Annotated[int, Field(ge=3, le=21)] = 3
    """An odd number. With 3 the weights cancel, and the fit is the parabola through them."""

    deviation_factor: Schedule = (3.0, 2.0, 1.0)
    """f: the samples' reach from the centre in deviations, step by step; the last is kept."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.points_per_axis % 2 == 0:
            raise InputError(
                "HDMR's points_per_axis should be odd, so that the centre is one of them, not "
                f"{self.points_per_axis}."
            )

    def _plan(self, sampler: Sampler, rng: np.random.Generator) -> Plan:
        return _Cuts(sampler, self)


def shape_functions(nodes: Array, z: Array) -> Array:
    """Each node's share in the moving least-squares parabola at z (eqs. 19 and 25), axis by axis.

    ``nodes`` has a row for each axis, and z a last axis to match. Past the outermost node, where
    the paper's weights vanish and its eq. 23 is singular, the weights of that node are kept.
    """
    ordered = np.sort(nodes, axis=1)
    spacing = np.diff(ordered, axis=1).max(axis=1, keepdims=True)
    held = np.clip(z[..., None], ordered[:, :1], ordered[:, -1:])
    apart = (nodes - held) / spacing
    s = np.minimum(np.abs(apart) / _SUPPORT, 1.0)
    weights = (1 - s) ** 3 * (1 + 3 * s)  # 1 - 6 s^2 + 8 s^3 - 3 s^4
    basis = apart[..., None] ** np.arange(3)
    at_z = ((z[..., None] - held) / spacing) ** np.arange(3)
    q, r = np.linalg.qr(np.sqrt(weights)[..., None] * basis)
    return np.sqrt(weights) * (q @ np.linalg.solve(r.swapaxes(-1, -2), at_z[..., None]))[..., 0]


@dataclass(frozen=True, eq=False)
class _Expansion:
    """Eqs. 2 to 6, each component being given by its values on the nodes."""

    constant: float
    nodes: Array
    singles: Array
    pairs: Indices
    doubles: Array
    at_centre: Array

    def values(self, z: Array) -> Array:
        shapes, (i, j) = self._shapes(z), self.pairs.T
        doubles = np.einsum("kpq,rkp,rkq->r", self.doubles, shapes[:, i], shapes[:, j])
        return self.constant + np.einsum("ip,rip->r", self.singles, shapes) + doubles

    def gradient(self, z: Array) -> Array:
        step, (i, j) = 1e-4 * np.ptp(self.nodes, axis=1), self.pairs.T
        shapes, ahead, behind = self._shapes(np.array([z, z + step, z - step]))
        weights = self.singles.copy()
        np.add.at(weights, i, np.einsum("kpq,kq->kp", self.doubles, shapes[j]))
        np.add.at(weights, j, np.einsum("kpq,kp->kq", self.doubles, shapes[i]))
        return np.sum(weights * (ahead - behind), axis=1) / (2 * step)

    def _shapes(self, z: Array) -> Array:
        # A component is zero at the centre, which a least-squares fit does not ensure by itself.
        return shape_functions(self.nodes, z) - self.at_centre


class _Cuts(Scheduled):
    def __init__(self, sampler: Sampler, method: HDMR) -> None:
        super().__init__(sampler, method.deviation_factor)
        self._order, self._others = method.order, method.points_per_axis - 1

    def cost(self) -> int:
        n = self.sampler.dim
        return 1 + n * self._others + (self._order - 1) * n * (n - 1) // 2 * self._others**2

    def fit(self, centre: Array, factor: float, step: int) -> Surface:
        sampler, n, others = self.sampler, self.sampler.dim, self._others
        shares = np.arange(1, others // 2 + 1) / (others // 2)
        nodes = np.hstack([np.outer(end, shares) for end in sampler.span(centre, factor)])
        constant = float(sampler.values(centre)[0])
        axes = np.repeat(np.arange(n), others)[:, None]
        singles = sampler.along(centre, axes, nodes.reshape(-1, 1)).reshape(n, others) - constant
        pairs = all_pairs(n if self._order == 2 else 0)
        variables = np.repeat(pairs, others**2, axis=0)
        places = np.tile(list(product(range(others), repeat=2)), (len(pairs), 1))
        doubles = sampler.along(centre, variables, nodes[variables, places])
        doubles = doubles - constant - singles[variables, places].sum(axis=1)
        # The centre is the last node, and every component is zero there.
        nodes, singles = (np.pad(array, ((0, 0), (0, 1))) for array in (nodes, singles))
        doubles = np.pad(doubles.reshape(-1, others, others), ((0, 0), (0, 1), (0, 1)))
        at_centre = shape_functions(nodes, np.zeros(n))
        return _Expansion(constant, nodes, singles, pairs, doubles, at_centre)

    def next_centre(self, move: Move) -> Array:
        """The design point itself (the paper's step 4)."""
        return move.point
