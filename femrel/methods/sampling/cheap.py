"""The probability of failure on one solve, over the variables that cost no solve."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from femrel.arrays import Array, Indices
from femrel.methods.sampling.mixture import Mixture, systematic

_BITS = 30
_EVEN_DIRECTIONS = 12


def failure_on_solve(
    g: Callable[[Array], Array],
    mixture: Mixture,
    rng: np.random.Generator,
    draws: int,
    negligible: float = 0.0,
) -> tuple[float, Array]:
    """An unbiased estimate of P(g <= 0), and one failing point picked by its probability.

    The ``draws``, a power of two, are a randomly shifted Sobol net. It is turned so that its first
    coordinate, the most even, crosses the limit state, and the error then falls almost as
    1 / draws. Unlike a search for the root along lines, this holds for a domain of any shape.
    A point whose weight is under ``negligible`` counts as safe.
    """
    noise = _even_normals(rng, draws, mixture.centres.shape[1])
    laws = mixture.allot(rng, draws)
    mirrors = _mirrors(mixture.centres)[laws]
    noise -= 2 * np.einsum("ij,ij->i", noise, mirrors)[:, None] * mirrors
    u = mixture.centres[laws] + mixture.scales[laws, None] * noise
    weights = np.exp(mixture.weigh(u)[0])
    counts = weights >= negligible
    weights[~counts] = 0.0
    if counts.any():
        weights[counts] *= g(u[counts]) <= 0
    return float(weights.mean()), u[systematic(weights, rng, 1)[0]]


def _even_normals(rng: np.random.Generator, count: int, dim: int) -> Array:
    net = _net(count, min(dim, _EVEN_DIRECTIONS))
    shifted = net ^ rng.integers(2**_BITS, size=net.shape[1])
    rest = rng.standard_normal((count, dim - net.shape[1]))
    return np.hstack([ndtri((shifted + 0.5) / 2**_BITS), rest])


@cache
def _net(count: int, dim: int) -> Indices:
    return (qmc.Sobol(dim, scramble=False, bits=_BITS).random(count) * 2**_BITS).astype(np.int64)


def _mirrors(centres: Array) -> Array:
    """The unit normal of each reflection that lays the first axis along a centre."""
    normals = centres.copy()
    normals[:, 0] += np.copysign(np.linalg.norm(centres, axis=1), centres[:, 0])
    return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-150)
