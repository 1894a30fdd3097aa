"""The probability of a union of intersections of half-spaces, accurate far into the tail."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri

from femrel.arrays import Array
from femrel.methods.base import DesignPoint
from femrel.methods.search.geometry import nearest_in_half_spaces

Cut = Sequence[DesignPoint]
"""The intersection of the half-spaces ``direction @ u >= beta``."""

_NODES = 2**13
_NEGLIGIBLE = 1e-7
_DEPENDENT = 1e-6


def first_order_pf(points: Sequence[DesignPoint]) -> float:
    """The first-order pf of one limit state that has all these design points."""
    return system_probability(cuts_of(points))


def cuts_of(points: Sequence[DesignPoint]) -> list[Cut]:
    """One limit state's failure domain to first order, given its design points."""
    if points and all(point.beta < 0 for point in points):
        return [list(points)]
    return [[point] for point in points]


def joint_point(cut: Cut) -> Array | None:
    """The point of the cut that is nearest the origin, or None if the cut is empty."""
    directions = np.array([point.direction for point in cut])
    return nearest_in_half_spaces(directions, np.array([point.beta for point in cut]))


def system_probability(cuts: Sequence[Cut]) -> float:
    """The probability that a standard normal point lies in at least one of the cuts.

    Each cut is integrated by Genz's (1992) separation of variables, tilted toward its nearest
    point, and a node counts as one over the number of cuts that hold it (Owen, Maximov and
    Chertkov 2019). The relative error, about 0.1%, does not grow as the probability shrinks.
    """
    if any(not cut for cut in cuts):
        return 1.0
    if len(cuts) == 1 and len(cuts[0]) == 1:
        return float(ndtr(-cuts[0][0].beta))
    held = [(cut, u) for cut in cuts if (u := joint_point(cut)) is not None]
    if not held:
        return 0.0
    bounds = ndtr([-np.linalg.norm(u) for _, u in held])
    held = [one for one, p in zip(held, bounds, strict=True) if p >= _NEGLIGIBLE * bounds.max()]
    directions = np.array([point.direction for cut, _ in held for point in cut])
    betas = np.array([point.beta for cut, _ in held for point in cut])
    _, singular, basis = np.linalg.svd(directions, full_matrices=False)
    basis = basis[singular > _DEPENDENT * singular[0]]
    directions = directions @ basis.T
    ends = np.cumsum([0] + [len(cut) for cut, _ in held])
    uniform = _nodes(len(basis))
    normal, total = ndtri(uniform), 0.0
    for (_, u), first, last in zip(held, ends, ends[1:], strict=False):
        own = slice(first, last)
        nodes, weights = _inside(directions[own], betas[own], basis @ u, uniform, normal)
        beyond = nodes @ directions.T >= betas - 1e-9
        holders = np.logical_and.reduceat(beyond, ends[:-1], axis=1).sum(axis=1)
        total += np.mean(weights / np.maximum(holders, 1))
    return float(min(total, 1.0))


def _nodes(dim: int) -> Array:
    from scipy.stats import qmc  # slow to import, and most runs have one design point

    # The seed only fixes a quadrature rule.
    nodes: Array = qmc.Sobol(dim, seed=0).random(_NODES)
    return np.clip(nodes, 1e-12, 1 - 1e-12)


def _inside(
    directions: Array, betas: Array, nearest: Array, uniform: Array, normal: Array
) -> tuple[Array, Array]:
    """Nodes inside one cut, and weights whose mean is its probability."""
    active = directions @ nearest <= betas + 1e-6
    multipliers = np.zeros(len(betas))
    if active.any():
        multipliers[active] = nnls(directions[active].T, nearest)[0]
    axes = _axes(directions[np.lexsort((directions @ nearest - betas, -multipliers))])
    lower = directions @ axes.T
    # Each half-space bounds the last coordinate that it depends on.
    bounded = np.array([np.flatnonzero(np.abs(row) > _DEPENDENT / 10)[-1] for row in lower])
    z, weights = normal.copy(), np.ones(len(normal))
    for j in range(bounded.max() + 1):
        tilt = multipliers[bounded > j] @ lower[bounded > j, j]
        own = lower[bounded == j]
        limits = (betas[bounded == j] - z[:, :j] @ own[:, :j].T) / own[:, j] - tilt
        low = np.max(limits[:, own[:, j] > 0], axis=1, initial=-30.0)
        high = np.maximum(np.min(limits[:, own[:, j] < 0], axis=1, initial=30.0), low)
        side = np.where(low + high > 0, -1.0, 1.0)  # work in the tail that keeps its digits
        start, end = ndtr(side * low), ndtr(side * high)
        z[:, j] = tilt + side * np.clip(ndtri(start + uniform[:, j] * (end - start)), -30, 30)
        weights *= np.abs(end - start) * np.exp(tilt**2 / 2 - tilt * z[:, j])
    return z @ axes, weights


def _axes(directions: Array) -> Array:
    """An orthonormal basis of the whole space that spans the directions one after another."""
    axes = np.empty((0, directions.shape[1]))
    for direction in directions:
        rest = direction - (axes @ direction) @ axes
        if (length := np.linalg.norm(rest)) > _DEPENDENT:
            axes = np.vstack([axes, rest / length])
    return np.vstack([axes, np.linalg.svd(axes)[2][len(axes) :]])
