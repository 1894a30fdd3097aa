"""Where to solve before anything is known, and where to look for regions that were missed."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm
from scipy.special import log_ndtr, ndtri

from femrel.arrays import Array, Mask
from femrel.methods.base import REACH

_RADIUS = 3.0
_DIRECTIONS = 1200
_MATTERS = 0.04
"""The share of pf from which a region is worth looking for."""


def first_design(dim: int, rng: np.random.Generator) -> Array:
    """The origin, the corners of a randomly turned simplex about it, and a few points opposite."""
    turn = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
    corners = _unit(np.linalg.svd(np.eye(dim + 1) - 1 / (dim + 1))[0][:, :dim]) @ turn
    radius = max(_RADIUS, np.sqrt(dim))
    return np.vstack([np.zeros(dim), radius * corners, -1.4 * radius * corners[:3]])


def telling_radius(pf: float) -> float:
    """The distance beyond which a plane failure region is too small to matter beside ``pf``."""
    return float(min(-ndtri(_MATTERS * pf), REACH))


def far_probes(
    radius: float,
    safe_points: Array,
    seems_safe: Callable[[Array], Mask],
    count: int,
    rng: np.random.Generator,
) -> Array:
    """At most ``count`` points that test the half-spaces at ``radius``.

    A safe point inside a half-space shows that it is no failure region. One far point lies in many
    of them, so the probes are picked greedily from a box a little wider than ``radius``.
    """
    dim = safe_points.shape[1]
    normals = _directions(dim, rng)
    normals = normals[seems_safe(radius * normals)]
    unknown = ~(normals @ safe_points.T >= radius).any(axis=1)
    lengths = radius * rng.uniform(1.1, 1.25 * np.sqrt(dim), (_DIRECTIONS, 1))
    candidates = lengths * _unit(rng.standard_normal((_DIRECTIONS, dim)))
    candidates = np.vstack([candidates, 1.1 * radius * normals[:: 1 + len(normals) // 300]])
    candidates = np.clip(candidates, -radius - 1, radius + 1)
    candidates = candidates[seems_safe(candidates)]
    tests = (candidates @ normals[unknown].T >= radius).astype(np.float32)
    left = np.ones(tests.shape[1], np.float32)
    picked: list[int] = []
    while len(picked) < count and len(tests):
        best = int(np.argmax(gains := tests @ left))
        if gains[best] <= 0.01 * len(normals):
            break
        picked.append(best)
        left *= 1 - tests[best]
    return candidates[picked]


def gaps(u: Array, margin: Array, tried: Array, radius: float, count: int) -> Array:
    """The rows amid the most probability that holds no tried point. Some are in the event."""
    squares = np.sum(u * u, axis=1)
    room = squares + np.min(np.sum(tried * tried, axis=1) - 2 * u @ tried.T, axis=1)
    # An island of failure matters anywhere within the radius, however thin the density there.
    worth = -squares * np.where(margin > 0, min(1.0, (3.3 / max(radius, 1)) ** 2), 1.0)
    worth += 2 * log_ndtr(-np.minimum(np.abs(margin), 8) / 4)
    picked: list[int] = []
    period = 2 if radius < _RADIUS else 6
    for turn in range(count):
        scores = (min(u.shape[1], 3) + 2) * np.log(np.maximum(room, 1e-12)) + worth
        picked.append(best := int(np.argmax(scores - 1e6 * ((margin > 0) == (turn % period == 0)))))
        room = np.minimum(room, np.sum((u - u[best]) ** 2, axis=1))
    return u[picked]


def _directions(dim: int, rng: np.random.Generator) -> Array:
    """Unit vectors, of which many involve few variables, as failure modes do."""
    share = np.exp(rng.uniform(np.log(1 / dim), 0, (_DIRECTIONS, 1)))
    used = rng.random((_DIRECTIONS, dim)) < share * (rng.random((_DIRECTIONS, 1)) < 0.85)
    used[np.arange(_DIRECTIONS), rng.integers(dim, size=_DIRECTIONS)] = True
    return _unit(used * rng.standard_normal((_DIRECTIONS, dim)))


def _unit(rows: Array) -> Array:
    return rows / norm(rows, axis=1, keepdims=True)
