"""Sparse matrices that are weighted sums of fixed element matrices."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from femrel.arrays import Array, Indices


class ElementSum:
    """The matrix sum(w[e] * unit[e]), formed for any weights ``w`` by one sparse product.

    Each block is (unit matrices of shape (elements, k, k), their unknowns of shape (elements, k)).
    Elements count on from block to block, and may repeat the unknowns of others. A negative
    unknown is held at zero and left out; see ``number_free``.
    """

    def __init__(self, blocks: Sequence[tuple[Array, Indices]], size: int) -> None:
        self.size = size
        self._blocks = [(np.ascontiguousarray(units), unknowns) for units, unknowns in blocks]
        places, values, counts = [], [], []
        for units, unknowns in self._blocks:
            rows, columns = unknowns[:, :, None], unknowns[:, None, :]
            kept = (rows >= 0) & (columns >= 0)
            places.append((columns.astype(np.int64) * size + rows)[kept])
            values.append(units[kept])
            counts.append(kept.sum(axis=(1, 2)))
        filled, entries = np.unique(np.concatenate(places), return_inverse=True)
        self._rows = (filled % max(size, 1)).astype(np.int32)
        self._starts = np.searchsorted(filled, np.arange(size + 1) * size).astype(np.int32)
        starts = np.concatenate([[0], *counts]).cumsum().astype(np.int32)
        self._scatter = sparse.csc_array(
            (np.concatenate(values), entries.astype(np.int32), starts),
            shape=(len(filled), len(starts) - 1),
        )

    def __call__(self, weights: Array) -> sparse.csc_array:
        """The matrix for one weight an element. Its pattern is the same for all weights."""
        return sparse.csc_array(
            (self._scatter @ weights, self._rows.copy(), self._starts.copy()),
            shape=(self.size, self.size),
        )

    def forms(self, left: Array, right: Array) -> Array:
        """Each element's ``left @ unit[e] @ right``, summed over the columns of the two.

        This is the gradient of ``left @ matrix @ right`` with respect to the weights.
        """
        left, right = _with_held_row(left), _with_held_row(right)
        return np.concatenate(
            [
                np.einsum("eik,eik->e", left[rows], units @ right[rows])
                for units, unknowns in self._blocks
                for rows in [np.maximum(unknowns, -1)]
            ]
        )


def number_free(size: int, held: Indices) -> Indices:
    """Each unknown's number among the free ones, and -1 for those in ``held``."""
    free = np.ones(size, dtype=bool)
    free[held] = False
    return np.where(free, np.cumsum(free) - 1, -1)


def _with_held_row(vectors: Array) -> Array:
    """Columns with a last row of zeros, which is what unknown -1 then reads."""
    columns = vectors[:, None] if vectors.ndim == 1 else vectors
    padded = np.zeros((len(columns) + 1, columns.shape[1]))
    padded[:-1] = columns
    return padded
