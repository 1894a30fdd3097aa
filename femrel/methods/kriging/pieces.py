"""A process for a g with kinks: the least, or the greatest, of several smooth pieces.

Mechanisms, load cases and the worst of many elements all give such a g. Which piece a point lies
on is not observed, so it is inferred. The pieces are independent and share their hyperparameters.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import nnls
from scipy.special import log_ndtr

from femrel.arrays import Array, Indices, Mask
from femrel.methods.kriging.planes import MOST_PLANES
from femrel.methods.kriging.process import Process, cholesky

_COST_OF_PIECE = 3.0
_MOST_MOVES = 6
_CLEARANCE = 0.2
"""By how many of its deviations a piece passes the points that lie on other pieces."""


class Pieces(Process):
    """``labels`` gives each point's piece. ``sign`` is 1 for the least, and -1 for the greatest."""

    def __init__(
        self, x: Array, y: Array, theta: Array, steps: int, labels: Indices, sign: int
    ) -> None:
        self._labels, self._sign = np.unique(labels, return_inverse=True)[1], sign
        self._members = self._labels == np.arange(self._labels.max() + 1)[:, None]
        super().__init__(x, y, theta, steps, self._labels[:, None] == self._labels)
        kernel = self._kernel(x, x)
        self._weights = np.array([self._held_clear(kernel, own) for own in self._members]).T
        # Labels that are free to choose would fit anything a little better.
        sizes = self._members.sum(axis=1)
        self.cost += _COST_OF_PIECE * len(sizes) - 0.5 * float(sizes @ np.log(sizes / len(x)))

    @property
    def pieces(self) -> int:
        return len(self._members)

    def refitted(self, x: Array, y: Array, steps: int) -> Pieces:
        known = len(self._x)
        added = self._likeliest(*self._each(x[known:]), self.warp(y[known:]))
        best = Pieces(x, y, self.theta, steps, np.append(self._labels, added), self._sign)
        for _ in range(_MOST_MOVES if steps else 0):
            if np.array_equal(labels := best._relabelled(), best._labels):
                break
            if (other := Pieces(x, y, best.theta, steps, labels, self._sign)).cost >= best.cost:
                break
            best = other
        return best

    def smooth_mean(self, x: Array) -> Array:
        means = self._kernel(x, self._x) @ self._weights
        return means[:, np.argmin(self._sign * means[0])]

    def predict(self, x: Array) -> tuple[Array, Array]:
        mean, deviation = super().predict(x)
        # Any few values make a plane, so a failure that rests on them alone is only a guess.
        if (scant := self._members.sum(axis=1) <= x.shape[1] + 1).any():
            rows = np.flatnonzero(mean < 0)
            rows = rows[scant[self._governed(self._kernel(x[rows], self._x))[2]]]
            deviation[rows] = np.maximum(deviation[rows], -mean[rows])
        return mean, deviation

    def _governed(self, kernel: Array) -> tuple[Array, Array, Indices]:
        means = kernel @ self._weights
        piece = np.argmin(self._sign * means, axis=1)
        return means[np.arange(len(means)), piece], kernel * self._members[piece], piece

    def _held_clear(self, kernel: Array, own: Mask) -> Array:
        """One piece's weights at its likeliest, given that it governs at no point but its own."""
        weights = self._alpha * own
        whitener = self._whitener[np.ix_(own, own)]
        whitened = whitener @ kernel[np.ix_(own, ~own)]
        left = kernel[np.ix_(~own, ~own)] - whitened.T @ whitened
        deviations = np.sqrt(self._variance * np.maximum(left.diagonal(), 0))
        gaps = self._sign * (kernel[~own] @ weights - self.warp(self._y[~own]))
        gaps -= _CLEARANCE * deviations
        if gaps.min(initial=0) < 0:
            factor = cholesky(left, self._noise + 1e-10 * kernel.diagonal().max())
            target = solve_triangular(factor, -gaps, lower=True, check_finite=False)
            pushes = nnls(factor.T, target, maxiter=50 * len(gaps))[0]
            self.cost += float(np.sum((pushes @ factor) ** 2)) / (2 * self._variance)
            weights[~own] = self._sign * pushes
            weights[own] -= self._sign * whitener.T @ (whitened @ pushes)
        return weights

    def _each(self, x: Array) -> tuple[Array, Array]:
        """Each piece's means and deviations at the rows, and last those of a piece yet unseen."""
        kernel = self._kernel(x, self._x)
        owned = [kernel * own for own in (*self._members, 0)]
        means = np.array([part @ self._alpha for part in owned])
        return means, np.array([self._deviation(x, self._explained(part)) for part in owned])

    def _relabelled(self) -> Indices:
        """The likeliest piece for each point, given all the others."""
        means, deviations = self._each(self._x)
        w, own = self.warp(self._y), (self._labels, np.arange(len(self._x)))
        errors, deviations[own] = self._left_out()
        means[own] = w - errors
        return self._likeliest(means, deviations, w)

    def _likeliest(self, means: Array, deviations: Array, w: Array) -> Indices:
        """For each value, the piece likeliest to have it while the others keep clear of it."""
        z = np.clip(self._sign * (means - w) / deviations, -1e3, 1e3)
        scores = -z * z / 2 - np.log(deviations) - log_ndtr(z)
        scores[-1] -= _COST_OF_PIECE if self.pieces < MOST_PLANES else np.inf
        return np.argmax(scores, axis=0)
