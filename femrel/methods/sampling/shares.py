"""The importance of each variable, read from samples that fail."""

from __future__ import annotations

import numpy as np

from femrel.arrays import Array
from femrel.probability.space import Space


def failure_shares(
    space: Space, u: Array, weights: Array | None = None, alike: float = 1.0
) -> Array | None:
    """How far failure moves each entry's mean and variance from 0 and 1, less what chance would.

    For a plane limit state both go as the square of the direction cosine. The variance also
    shows a variable that fails on both sides. ``alike`` samples count as one independent sample.
    """
    if not len(u):
        return None
    weights = np.full(len(u), 1 / len(u)) if weights is None else weights / weights.sum()
    noise = alike * float(weights @ weights)
    mean = weights @ u
    variance = weights @ (u - mean) ** 2
    # The largest of many entries strays this many squared standard errors by chance alone.
    chance = 2 * np.log(2 * space.dim) * noise
    moved = space.decorrelated(mean) ** 2
    spread = np.abs(variance - 1) - 1.5 * np.sqrt(2 * chance)
    shares = np.where(moved > chance, moved, 0.0) + np.maximum(spread, 0.0)
    return shares if shares.any() else None
