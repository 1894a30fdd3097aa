"""Adaptive importance sampling that follows every failure region of a changing surrogate.

This is population Monte Carlo (Cappe et al. 2008): each part of a normal mixture climbs towards
the likeliest failures near it. Wide parts about the origin stay put, and seed a new part wherever
they meet failure that no other part covers.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array, Indices
from femrel.methods.base import REACH

_WIDE = np.array([1.0, 1.8, 3.0])
_WIDE_SHARE = 0.3
_MOST_PARTS = 16
_GROWN = 3
"""The steps that a new part gets before it has to show its worth."""

_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Sample:
    """Points u whose weights, summed over any set, estimate its probability."""

    u: Array
    log_weights: Array
    part: Indices

    @property
    def weights(self) -> Array:
        """The weights."""
        return np.exp(self.log_weights)


@dataclass(eq=False)
class _Part:
    centre: Array
    spread: float = 1.0
    log_mass: float = -np.inf
    blur: float = 0.0
    """The sampling error of the centre."""
    age: int = 0


class Cloud:
    """A sampling density that ``adapt`` moves towards a target."""

    def __init__(self, dim: int) -> None:
        self._dim = dim
        self._parts: list[_Part] = []

    @property
    def centres(self) -> list[Array]:
        """The centres of the settled parts, the weightiest first."""
        return [part.centre for part in self._parts if part.age]

    def draw(self, count: int, rng: np.random.Generator) -> Sample:
        """About ``count`` points."""
        centres = np.array([part.centre for part in self._parts] + [np.zeros(self._dim)] * 3)
        spreads = np.append([part.spread for part in self._parts], _WIDE)
        counts = np.ceil(count * self._shares()).astype(int)
        part = np.repeat(np.arange(len(counts)), counts)
        u = centres[part] + spreads[part, None] * rng.standard_normal((len(part), self._dim))
        squares = np.einsum("ij,ij->i", u, u)
        logs = (2 * centres @ u.T - squares - np.sum(centres**2, axis=1)[:, None]) / 2
        logs /= spreads[:, None] ** 2
        logs += (np.log(counts) - self._dim * np.log(spreads))[:, None]
        top = logs.max(axis=0)
        density = top + np.log(np.exp(np.maximum(logs - top, -50)).sum(axis=0))
        return Sample(u, -squares / 2 - density, part)

    def adapt(self, sample: Sample, log_chance: Array) -> None:
        """Move towards the normal density times a chance, known on the last sample drawn."""
        log_mass = sample.log_weights + log_chance
        for index, part in enumerate(self._parts):
            own = sample.part == index
            self._climb(part, sample.u[own], log_mass[own])
        wide = sample.part >= len(self._parts)
        self._prune()
        self._seed(sample.u, log_mass, np.where(wide, log_chance, -np.inf))

    def _shares(self) -> Array:
        if not self._parts:
            return np.full(3, 1 / 3)
        masses = np.array([max(part.log_mass, -1e300) for part in self._parts])
        shares = np.exp((masses - masses.max()) / 2)
        shares = 0.65 * shares / shares.sum() + 0.35 / len(shares)
        return np.append((1 - _WIDE_SHARE) * shares, np.full(3, _WIDE_SHARE / 3))

    def _climb(self, part: _Part, u: Array, log_mass: Array) -> None:
        part.log_mass = float(np.logaddexp.reduce(log_mass))
        # Clipping the largest weights keeps a few points from deciding the step.
        cap = np.sort(log_mass)[-min(8 + self._dim // 2, len(u) // 4 + 1)]
        weights = np.exp(np.minimum(log_mass - cap, 0))
        weights /= weights.sum()
        noise = float(weights @ weights)
        centre = weights @ u
        variance = weights @ np.sum((u - centre) ** 2, axis=1) / max(1 - noise, 0.5)
        part.spread = float(np.clip(np.sqrt((variance + 0.6) / self._dim), 0.75, 2.0))
        part.blur = float(np.sqrt(variance * noise))
        part.centre = centre * min(1.0, (REACH + 1) / max(float(norm(centre)), 1.0))
        part.age += 1

    def _prune(self) -> None:
        kept: list[_Part] = []
        for part in sorted(self._parts, key=lambda part: -part.log_mass):
            if kept and part.age >= _GROWN:
                if part.log_mass < kept[0].log_mass + np.log(_NEGLIGIBLE):
                    continue
                twin = min(kept, key=lambda other: float(norm(other.centre - part.centre)))
                if norm(twin.centre - part.centre) < 0.7 + np.hypot(twin.blur, part.blur):
                    twin.log_mass = float(np.logaddexp(twin.log_mass, part.log_mass))
                    continue
            kept.append(part)
        self._parts = kept[: _MOST_PARTS - 2]

    def _seed(self, u: Array, log_mass: Array, log_chance: Array) -> None:
        """Start parts at the weightiest point, and at failures beyond the known regions."""
        seeds = [u[np.argmax(log_mass)]]
        found = u[log_chance > min(-7.0, np.sort(log_chance)[-5])]
        found = found[np.argsort(norm(found, axis=1))]
        for centre in (part.centre for part in self._parts):
            found = found[found @ centre < 0.7 * min(float(centre @ centre), REACH**2)]
        for _ in range(1 if self._parts else 6):
            if len(found):
                seeds.append(found[0])
                found = found[found @ found[0] < 0.5 * found[0] @ found[0]]
        self._parts += [_Part(seed) for seed in seeds]
