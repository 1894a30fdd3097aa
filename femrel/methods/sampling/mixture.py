"""The law that importance sampling draws from, and its fit to samples that fail."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth

from femrel.arrays import Array, Indices, Mask

_MOST_FITTED = 12
_EM_STEPS = 8
_SCALES = (0.78, 1.4)
"""Below 0.71 a normal law's weights have no variance."""


@dataclass(frozen=True, eq=False)
class Mixture:
    """Round normal laws in standard normal space: one row of ``centres`` each."""

    centres: Array
    scales: Array
    shares: Array

    @classmethod
    def at(cls, centres: Array, shares: Array | None = None) -> Mixture:
        """Laws of unit deviation, with ``shares`` in any scale, or else equal ones."""
        ones = np.ones(len(centres))
        shares = ones if shares is None else shares
        return cls(centres, ones, shares / shares.sum())

    def joined(self, other: Mixture, share: float) -> Mixture:
        """This mixture, with that share given to another."""
        return Mixture(
            np.vstack([self.centres, other.centres]),
            np.concatenate([self.scales, other.scales]),
            np.concatenate([(1 - share) * self.shares, share * other.shares]),
        )

    def part(self, entries: Mask, shares: Array | None = None) -> Mixture:
        """The law of some entries alone, or with other ``shares``, their law given the rest."""
        shares = self.shares if shares is None else shares
        return Mixture(self.centres[:, entries], self.scales, shares)

    def defended(self, share: float) -> Mixture:
        """With that share drawn about the origin, for regions that no centre covers.

        Half of it is the true law, which bounds every weight (Hesterberg 1995). The rest is
        widened to reach as far as the centres, in whatever direction.
        """
        dim = self.centres.shape[1]
        wide = math.sqrt(1 + self.shares @ np.sum(self.centres**2, axis=1) / max(dim, 1))
        return self.joined(Mixture(np.zeros((2, dim)), np.array([1, wide]), np.full(2, 0.5)), share)

    def allot(self, rng: np.random.Generator, count: int) -> Indices:
        """The law that each of ``count`` samples comes from, in order and in due proportion."""
        return systematic(self.shares, rng, count)

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        """Samples, as rows."""
        laws = self.allot(rng, count)
        noise = rng.standard_normal((count, self.centres.shape[1]))
        return self.centres[laws] + self.scales[laws, None] * noise

    def weigh(self, u: Array) -> tuple[Array, Array]:
        """For each row, the log of the true density over this one, and each law's part in it."""
        squares, centres = np.einsum("ij,ij->i", u, u), self.centres
        distances = squares - 2 * centres @ u.T + np.sum(centres**2, axis=1)[:, None]
        levels = np.log(np.maximum(self.shares, 1e-300)) - u.shape[1] * np.log(self.scales)
        logs = levels[:, None] + (squares - distances / self.scales[:, None] ** 2) / 2
        top = logs.max(axis=0)
        parts = np.exp(logs - top)
        total = parts.sum(axis=0)
        return -top - np.log(total), (parts / total).T


def systematic(weights: Array, rng: np.random.Generator, count: int) -> Indices:
    """``count`` indices in order, each as often as its weight says, to within one."""
    ends = np.cumsum(weights)
    marks = (rng.random() + np.arange(count)) * (ends[-1] / count)
    return np.minimum(np.searchsorted(ends, marks, side="right"), len(ends) - 1)


def fitted(u: Array, weights: Array, known: Array, alike: float = 1.0) -> Mixture:
    """The mixture that best describes weighted samples, by expectation and maximisation.

    It starts from the ``known`` centres, and gains a law for as long as the fit improves by more
    than chance would have it. ``alike`` samples count as one independent sample.
    """
    # A few huge weights would leave nothing else to fit (Ionides 2008).
    weights = np.minimum(weights, weights.mean() * math.sqrt(len(weights)))
    weights = weights / weights.sum()
    start = known if len(known) else (weights @ u)[None]
    best, score = _improved(Mixture.at(start), u, weights, alike)
    while len(best.centres) < len(start) + _MOST_FITTED:
        worst = np.argmax(np.log(np.maximum(weights, 1e-300)) + best.weigh(u)[0])
        trial, reached = _improved(best.joined(Mixture.at(u[[worst]]), 0.2), u, weights, alike)
        if reached <= score + 0.01 or len(trial.centres) <= len(best.centres):
            break
        best, score = trial, reached
    return _denoised(best, u, weights, known, alike)


def _improved(mixture: Mixture, u: Array, weights: Array, alike: float) -> tuple[Mixture, float]:
    """The mixture after some steps, and its log-likelihood less Akaike's allowance."""
    for _ in range(_EM_STEPS):
        own = mixture.weigh(u)[1] * weights[:, None]
        own = own[:, own.sum(axis=0) > 1e-4]
        shares = own.sum(axis=0)
        mixture = Mixture.at(own.T @ u / shares[:, None], shares)
    optimism = u.shape[1] * np.minimum(alike * np.sum(own**2, axis=0) / shares, shares).sum()
    return mixture, float(-weights @ mixture.weigh(u)[0] - optimism)


def _denoised(mixture: Mixture, u: Array, weights: Array, known: Array, alike: float) -> Mixture:
    """Shrinks what the samples alone say of each law, as James and Stein do.

    Among thousands of variables a mean of samples is nearly all noise, and a shift along noise
    only spreads the weights. The directions of the ``known`` centres are spared.
    """
    dim = u.shape[1]
    basis = orth(known.T) if len(known) else np.empty((dim, 0))
    centres, scales = [], []
    for centre, own in zip(mixture.centres, mixture.weigh(u)[1].T * weights, strict=True):
        own = own / max(own.sum(), 1e-300)
        noise = min(alike * float(own @ own), 1.0)
        trusted = basis @ (centre @ basis)
        rest = centre - trusted
        chance = max(dim - basis.shape[1] - 2, 0) * noise
        centres.append(trusted + rest * max(1 - chance / max(rest @ rest, 1e-300), 0.0))
        scale = 1.0
        if noise < 0.25 and dim > 4:
            variance = own @ np.sum((u - centre) ** 2, axis=1) / (1 - own @ own)
            # Failure pins about one direction, which should not narrow the others.
            excess = (variance + 1) / dim - 1
            if excess**2 > 8 * noise / dim:
                scale = float(np.clip(math.sqrt(1 + excess), *_SCALES))
        scales.append(scale)
    return Mixture(np.array(centres), np.array(scales), mixture.shares)
