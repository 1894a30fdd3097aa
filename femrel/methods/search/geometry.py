"""Directions and half-spaces in standard normal space."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtri

from femrel.arrays import Array
from femrel.methods.base import DesignPoint


def norm(vector: Array) -> float:
    """Its length."""
    return float(np.linalg.norm(vector))


def spread_directions(dim: int, count: int) -> Array:
    """At most ``count`` unit vectors in opposite pairs: the axes if they fit, then oblique ones."""
    if dim == 1:
        return np.array([[1.0], [-1.0]])[:count]
    pairs = (count + 1) // 2
    axes = np.eye(dim) if dim <= pairs else np.empty((0, dim))
    # Square roots of different numbers, stepped modulo 1, fill the cube evenly without a seed.
    strides = np.sqrt(np.arange(2, dim + 2) + 1 / np.pi)
    oblique = ndtri(np.outer(np.arange(1, pairs - len(axes) + 1), strides) % 1)
    half = np.vstack([axes, oblique / np.linalg.norm(oblique, axis=1, keepdims=True)])
    return np.stack([half, -half], axis=1).reshape(-1, dim)[:count]


def nearest_in_half_spaces(directions: Array, betas: Array) -> Array | None:
    """The point nearest the origin with ``directions @ u >= betas``, or None if there is none.

    Least-distance programming (Lawson and Hanson 1974, chapter 23).
    """
    matrix = np.vstack([directions.T, betas])
    target = np.zeros(len(matrix))
    target[-1] = 1.0
    residual = matrix @ nnls(matrix, target, maxiter=100 * len(betas))[0] - target
    return None if residual[-1] > -1e-9 else -residual[:-1] / residual[-1]


def distinct(points: Iterable[DesignPoint]) -> list[DesignPoint]:
    """The different ones among the design points, nearest first."""
    kept: list[DesignPoint] = []
    for point in sorted(points, key=lambda point: abs(point.beta)):
        if all(point.direction @ other.direction < 0.995 for other in kept):
            kept.append(point)
    return kept
