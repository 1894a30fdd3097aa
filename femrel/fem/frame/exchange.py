"""Many limit analyses at once, each finished from the solution of one.

With demands m, capacities c and self-stress states S, the utilisation is the least t for which
some z gives |m + S z| <= t c. A mechanism of one sample is a mechanism of every other, so it is a
feasible start for the dual simplex method, whose steps exchange one hinge for another.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg

from femrel.arrays import Array, Indices, Mask

_GAP = 1e-9
# A member that is meant never to yield may have any capacity, and would swamp the others' digits.
_STRONGEST = 1e4
_NUMBERS_AT_ONCE = 200_000


class Exchange:
    """Dual simplex steps from ``mechanism``, which governs for these demands and capacities."""

    def __init__(self, states: Array, mechanism: Array, demands: Array, capacities: Array) -> None:
        self._states = states
        # One more site than there are redundants, the mechanism's own before any others.
        preference = 1e-4 + np.abs(mechanism) / np.abs(mechanism).max()
        order = linalg.qr(states.T * preference, mode="r", pivoting=True)[1]
        basis, others = np.split(order, [states.shape[1]])
        self._sites = np.r_[basis, others[np.argmax(preference[others])]]
        rotations = np.r_[np.linalg.solve(states[basis].T, -states[self._sites[-1]]), 1.0]
        self._signs = np.where(rotations * (rotations @ demands[self._sites] or 1) < 0, -1.0, 1.0)
        sites, signs, _, proven = self._walk(demands[None], capacities[None])
        if proven[0]:
            self._sites, self._signs = sites[0], signs[0]

    def solve(self, demands: Array, capacities: Array) -> tuple[Array, Mask]:
        """Each row's mechanism, and whether the static and kinematic theorems agree on it."""
        mechanisms, proven = np.zeros(demands.shape), np.zeros(len(demands), dtype=bool)
        step = max(_NUMBERS_AT_ONCE // (len(self._sites) ** 2 + demands.shape[1]), 1)
        for first in range(0, len(demands), step):
            rows = slice(first, first + step)
            sites, _, rotations, proven[rows] = self._walk(demands[rows], capacities[rows])
            np.put_along_axis(mechanisms[rows], sites, rotations, axis=1)
        return mechanisms, proven

    def _walk(self, demands: Array, capacities: Array) -> tuple[Indices, Array, Array, Mask]:
        """The last sites of each row, their signs and rotations, and whether they are optimal."""
        count, size = len(demands), len(self._sites)
        whole = capacities / capacities.min(axis=1, keepdims=True)
        capacities = np.minimum(whole, _STRONGEST)
        sites, signs = np.tile(self._sites, (count, 1)), np.tile(self._signs, (count, 1))
        rotations, proven = np.zeros((count, size)), np.zeros(count, dtype=bool)
        inverse = np.linalg.inv(self._rows(sites, signs, capacities))
        going = np.arange(count)
        for _ in range(8 * size + 20):
            hinges, each = sites[going], np.arange(len(going))
            at_hinges = signs[going] * np.take_along_axis(demands, hinges, 1)
            solution = -(inverse @ at_hinges[..., None])[..., 0]
            usage = (demands + (self._states @ solution[:, :-1, None])[..., 0]) / capacities
            entering = np.abs(usage).argmax(axis=1)
            worst, shares = usage[each, entering], -inverse[:, -1]
            done = np.abs(worst) <= solution[:, -1] * (1 + _GAP / 2)
            if done.any():
                turned = rotations[going[done]] = cleaned(shares[done] * signs[going[done]])
                proven[going[done]] = self._agree(
                    hinges[done], turned, demands[done], whole[going[done]], np.abs(worst[done])
                )
                going, demands, capacities, inverse, entering, worst, shares = (
                    part[~done]
                    for part in (going, demands, capacities, inverse, entering, worst, shares)
                )
                if len(going) == 0:
                    break
            sign = np.where(worst < 0, -1.0, 1.0)
            pivots = self._rows(entering[:, None], sign[:, None], capacities) @ inverse
            leaving = _exchanged(inverse, pivots[:, 0], shares)
            sites[going, leaving], signs[going, leaving] = entering, sign
        return sites, signs, rotations, proven

    def _rows(self, sites: Indices, signs: Array, capacities: Array) -> Array:
        """The equations in (z, t) that hold these sites at their limits."""
        limits = np.take_along_axis(capacities, sites, 1)
        return np.concatenate([signs[..., None] * self._states[sites], -limits[..., None]], axis=2)

    def _agree(
        self, sites: Indices, rotations: Array, demands: Array, capacities: Array, static: Array
    ) -> Mask:
        """Whether the rotations are compatible, and their work equation gives ``static``."""
        misfit = np.abs(rotations[:, None, :] @ self._states[sites]).max(axis=(1, 2), initial=0.0)
        work = (rotations * np.take_along_axis(demands, sites, 1)).sum(axis=1)
        absorbed = (np.abs(rotations) * np.take_along_axis(capacities, sites, 1)).sum(axis=1)
        compatible = misfit <= _GAP * np.abs(rotations).max(axis=1)
        return compatible & (static * absorbed <= work * (1 + _GAP))


def cleaned(mechanisms: Array) -> Array:
    """Mechanisms whose greatest rotation is 1, without the rotations that are round-off."""
    greatest = np.abs(mechanisms).max(axis=-1, keepdims=True)
    scaled = mechanisms / np.where(greatest > 0, greatest, 1.0)
    return np.where(np.abs(scaled) > _GAP, scaled, 0.0)


def _exchanged(inverse: Array, pivots: Array, shares: Array) -> Indices:
    """The site that leaves each row's basis, with ``inverse`` brought up to date in place."""
    each = np.arange(len(pivots))
    usable = pivots > 1e-9 * np.abs(pivots).max(axis=1, keepdims=True)
    # Among hinges that do not turn, the nudge prefers the greatest pivot.
    nudged = np.maximum(shares, 0.0) + 1e-12 * shares.max(axis=1, keepdims=True)
    ratios = np.divide(nudged, pivots, out=np.full(pivots.shape, np.inf), where=usable)
    leaving = ratios.argmin(axis=1)
    column = inverse[each, :, leaving] / pivots[each, leaving, None]
    inverse -= column[:, :, None] * pivots[:, None, :]
    inverse[each, :, leaving] = column
    return leaving
