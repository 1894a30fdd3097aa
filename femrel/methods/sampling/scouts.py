"""Points at which a few solves could show a part of the failure domain that is not yet known."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array, Mask
from femrel.methods.base import REACH, DesignPoint

_SMALLEST_SHARE = 0.005
_MOST_BLIND_PER_ENTRY = 128


def telling_radius(points: Sequence[DesignPoint]) -> float:
    """Where a plane would hold a negligible share of the nearest point's probability."""
    return min(math.sqrt(_nearest(points) ** 2 - 2 * math.log(_SMALLEST_SHARE)), REACH)


def aimed_scouts(points: Sequence[DesignPoint], entries: Mask, most: int) -> Array:
    """The mirror images of the first point, and the axes if there is room for them all.

    Like the blind scouts, they differ from the origin only in those ``entries``.
    """
    dim = int(entries.sum())
    directions = np.empty((0, dim))
    if points and (first := points[0].u[entries]).any():
        first = first / norm(first)
        flips = [np.arange(dim) == entry for entry in np.flatnonzero(np.abs(first) > 0.3)]
        directions = np.array([-first, *(np.where(flip, -first, first) for flip in flips)])
    if 2 * dim <= most:
        directions = np.vstack([directions[:1], np.eye(dim), -np.eye(dim), directions[1:]])
    return _placed(telling_radius(points) * directions[:most], entries)


def blind_scouts(
    rng: np.random.Generator, points: Sequence[DesignPoint], entries: Mask, most: int
) -> Array:
    """Scouts in random directions: far out, and further in for regions that are islands."""
    dim, radius = int(entries.sum()), telling_radius(points)
    count = min(most, _MOST_BLIND_PER_ENTRY * dim)
    # A random direction has only 1 / sqrt(dim) of its length along any one design point.
    length = max(radius, math.sqrt(dim) * float(np.clip(_nearest(points) / 1.8, 1.0, 2.5)))
    lengths = rng.uniform(0.6 * math.sqrt(dim), length, count)
    lengths[: min(24 * (dim - 1) ** 2, count - count // 4)] = length
    u = rng.standard_normal((count, dim))
    u *= (lengths / norm(u, axis=1))[:, None]
    # A scout beyond a known design point fails whatever else lies in its way, so shows nothing.
    for point in points:
        direction = np.sign(point.beta) * point.direction[entries]
        u -= np.maximum(u @ direction - max(abs(point.beta) - 1, 1.0), 0.0)[:, None] * direction
    return _placed(np.clip(u, -radius, radius), entries)


def _nearest(points: Sequence[DesignPoint]) -> float:
    return min((abs(point.beta) for point in points), default=REACH)


def _placed(u: Array, entries: Mask) -> Array:
    scouts = np.zeros((len(u), len(entries)))
    scouts[:, entries] = u
    return scouts
