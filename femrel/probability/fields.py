"""Correlated random fields by the Karhunen-Loeve expansion."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg
from scipy.spatial.distance import cdist

from femrel import limits
from femrel.arrays import Array, Indices
from femrel.errors import InputError, choices
from femrel.probability.distributions import Distribution, finite_number
from femrel.probability.nataf import normal_correlation_of_field

_KERNELS = {"exponential": "euclidean", "gaussian": "sqeuclidean"}
_MOST_DENSE = 1500
_MOST_NUMBERS = 80_000_000
_MOST_TERMS = 4000
_BLOCK = 200


class RandomField:
    """One value of ``distribution`` at each of ``points``, correlated by distance.

    With d the distance measured in ``correlation_length`` (one length, or one for each direction),
    the correlation is exp(-d) for the ``exponential`` kernel and exp(-d^2) for the ``gaussian``.
    The Karhunen-Loeve series of the normal field beneath is cut once it holds ``variance_share``
    of the variance, averaged over the points. The attribute of that name is the share it holds.
    """

    def __init__(
        self,
        distribution: Distribution,
        points: ArrayLike,
        correlation_length: float | Sequence[float],
        *,
        variance_share: float = 0.95,
        kernel: Literal["exponential", "gaussian"] = "exponential",
    ) -> None:
        if not isinstance(distribution, Distribution) or distribution.size:
            raise InputError("a field takes the distribution of one value, without a size.")
        if kernel not in _KERNELS:
            raise InputError(f"there is no kernel '{kernel}'; {choices(kernel, _KERNELS)}")
        if not 0 < finite_number(variance_share, "variance_share") <= 1:
            raise InputError(f"variance_share should be above 0 and at most 1: {variance_share}.")
        scaled = _scaled(points, correlation_length)
        beneath = normal_correlation_of_field(distribution)

        def columns(which: Indices) -> Array:
            return beneath(np.exp(-cdist(scaled, scaled[which], _KERNELS[kernel])))

        self.distribution, self.size = distribution, len(scaled)
        self.correlation_length, self.kernel = correlation_length, kernel
        self.share_wanted = variance_share
        self.modes = _expansion(columns, self.size, variance_share)
        """Each term's shape times the root of its variance, of shape (points, terms)."""
        self._variances = np.einsum("ij,ij->j", self.modes, self.modes)
        self.variance_share = min(float(self._variances.sum() / self.size), 1.0)

    @property
    def terms(self) -> int:
        """The number of standard normal coefficients."""
        return int(self.modes.shape[1])

    def values(self, coefficients: Array) -> Array:
        """The field at every point, for each row of coefficients."""
        return self.distribution.to_physical(self.normal_values(coefficients))

    def normal_values(self, coefficients: Array) -> Array:
        """The standard normal field beneath."""
        # Row by row, so that a sample's last digits do not depend on its batch.
        return (coefficients[..., None, :] @ self.modes.T)[..., 0, :]

    def pull(self, coefficients: Array, gradient: Array) -> Array:
        """dg/d(coefficients), given dg/d(values)."""
        return (gradient * self.distribution.slope(self.normal_values(coefficients))) @ self.modes

    def spread(self, shares: Array) -> Array:
        """Each term's share of something, spread over the points as its variance is."""
        return np.einsum("ij,ij,j->i", self.modes, self.modes, shares / self._variances)

    def project(self, normal_values: Array) -> Array:
        """The coefficients whose normal field is nearest to the one given."""
        return normal_values @ self.modes / self._variances


def _scaled(points: ArrayLike, correlation_length: float | Sequence[float]) -> Array:
    try:
        coordinates = np.asarray(points, float)
        coordinates = coordinates.reshape(len(coordinates), -1)
        lengths = np.broadcast_to(np.asarray(correlation_length, float), coordinates.shape[1:])
    except (TypeError, ValueError):
        raise InputError(
            "a field takes a row of coordinates for each point, and one correlation_length or "
            "one for each coordinate."
        ) from None
    limits.check_limit(len(coordinates), limits.ELEMENTS, "points", "a field")
    if not (np.all(lengths > 0) and np.isfinite(coordinates).all()):
        raise InputError("a field needs finite points and a positive correlation_length.")
    return (coordinates - coordinates.mean(axis=0)) / lengths


def _expansion(columns: Callable[[Indices], Array], size: int, share: float) -> Array:
    if size <= _MOST_DENSE:
        variances, shapes = _leading(columns(np.arange(size)), share * size)
        return shapes * np.sqrt(variances)
    factor = _pivoted_cholesky(columns, size, (1 - share) / 2)
    _, rotation = _leading(factor.T @ factor, share * size)
    modes = factor[:, : rotation.shape[1]]
    for first in range(0, size, 2000):  # in place, since the factor is most of the memory
        modes[first : first + 2000] = factor[first : first + 2000] @ rotation
    return modes


def _leading(matrix: Array, total: float) -> tuple[Array, Array]:
    """The largest eigenpairs whose values reach ``total``."""
    values, vectors = linalg.eigh(matrix, overwrite_a=True, driver="evd")
    values, vectors = values[::-1], vectors[:, ::-1]
    count = min(
        int(np.searchsorted(values.cumsum(), total)) + 1, np.sum(values > 1e-12 * values[0])
    )
    return values[:count], np.ascontiguousarray(vectors[:, :count])


def _pivoted_cholesky(columns: Callable[[Indices], Array], size: int, loss: float) -> Array:
    """L with L L' near the correlation matrix, which is never formed.

    Randomly pivoted Cholesky (Chen, Epperly, Tropp and Webber 2022), in blocks. It stops when the
    mean variance left is ``loss``, or at the bound on memory.
    """
    most = min(size, _MOST_TERMS, _MOST_NUMBERS // size)
    factor, rank = np.empty((size, most), order="F"), 0
    left, rng = np.ones(size), np.random.default_rng(0)
    while rank < most and left.mean() > max(loss, 1e-9):
        count = min(_BLOCK, most - rank, int(np.count_nonzero(left)))
        pivots = rng.choice(size, count, replace=False, p=left / left.sum())
        block = columns(pivots) - factor[:, :rank] @ factor[pivots, :rank].T
        values, vectors = linalg.eigh(block[pivots])
        kept = values > max(1e-10, -100 * values[0])
        if not kept.any():
            break
        block = block @ (vectors[:, kept] / np.sqrt(values[kept]))
        factor[:, rank : rank + block.shape[1]] = block
        rank += block.shape[1]
        left = np.maximum(left - np.einsum("ij,ij->i", block, block), 0.0)
    return factor[:, :rank]
