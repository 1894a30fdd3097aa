"""Banded Cholesky factors of many samples' stiffness matrices.

A *solver* takes a row of loads for each sample that was factorised, or any number of rows if there
was only one. The structure alone decides how it works, so a sample's digits are those of any batch.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs
from scipy.sparse.csgraph import reverse_cuthill_mckee

from femrel.arrays import Array, Indices
from femrel.errors import AnalysisError

Solver = Callable[[Array], Array]

# Within these, array operations over all the samples beat a LAPACK call for each.
_WIDEST_ABREAST = 18
_MOST_UNKNOWNS_ABREAST = 200
_NUMBERS_ABREAST = 6_500_000
_NUMBERS_IN_TURN = 100_000
_COLUMNS_A_PRODUCT = 7

_MECHANISM = (
    "The structure is a mechanism at this point; check how far its coordinates can vary, and that "
    "no member is so stiff that round-off hides the others."
)


class Band:
    """A weighted sum of element matrices, in the blocks of ``ElementSum``, as a narrow band."""

    width: int
    """How many entries a column has below the diagonal."""

    at_once: int
    """How many samples ``factorise`` should be given."""

    def __init__(self, blocks: Sequence[tuple[Array, Indices]], size: int) -> None:
        rows, columns, elements, values = _entries(blocks)
        joined = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
        # Nodes are often listed in a better order than Cuthill and McKee's.
        orders = [np.arange(size), reverse_cuthill_mckee(joined, symmetric_mode=True)]
        widths = [int(np.max(p[rows] - p[columns])) for p in map(np.argsort, orders)]
        self._order, self.width = orders[int(np.argmin(widths))], min(widths)
        self._places = np.argsort(self._order)
        rows, columns = self._places[rows], self._places[columns]
        self._abreast = self.width <= _WIDEST_ABREAST and size <= _MOST_UNKNOWNS_ABREAST
        depth = self.width + 1
        if self._abreast:
            self._envelope = _Envelope(rows, columns, size)
            depth = self._envelope.depth
        self._shape, lower = (size, depth), rows >= columns
        self._scatter = sparse.csc_array(
            (values[lower], ((columns * (depth - 1) + rows)[lower], elements[lower])),
            shape=(size * depth, sum(len(unknowns) for _, unknowns in blocks)),
        )
        numbers = _NUMBERS_ABREAST if self._abreast else _NUMBERS_IN_TURN
        self.at_once = max(numbers // (size * depth), 1)

    def factorise(self, weights: Array) -> Solver:
        """The solver for these rows of weights."""
        if not self._abreast:
            bands = np.ascontiguousarray((self._scatter @ weights.T).T).reshape(-1, *self._shape)
            return partial(self._solve_in_turn, [_lapack_factor(band) for band in bands])
        bands = (self._scatter @ _abreast(weights.T)).reshape(*self._shape, -1)
        self._envelope.factorise(bands)
        return partial(self._solve_abreast, bands[..., : len(weights)])

    def _solve_in_turn(self, factors: list[Array], loads: Array) -> Array:
        solved = np.ascontiguousarray(loads[:, self._order])
        for row, load in enumerate(solved):
            load[:] = dpbtrs(factors[min(row, len(factors) - 1)], load, 1)[0]
        return solved[:, self._places]

    def _solve_abreast(self, factors: Array, loads: Array) -> Array:
        solved = _abreast(loads.T[self._order])
        self._envelope.substitute(factors, solved)
        return solved[self._places, : len(loads)].T


class _Envelope:
    """Cholesky's method column by column, on bands of shape (columns, ``depth``, samples).

    It works only between each row's first entry and the diagonal.
    """

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        first, last = np.arange(size), np.arange(size)
        np.minimum.at(first, rows, columns)
        np.maximum.at(last, columns, rows)
        last = np.maximum.accumulate(last)
        self._spans = list(zip(range(size), first.tolist(), (last + 1).tolist(), strict=True))
        # Earlier columns end higher up, so a few short products waste less than one tall one.
        self._products: list[list[tuple[int, int, int]]] = []
        self.depth = int(np.max(last - np.arange(size))) + 1
        for column, start, _ in self._spans:
            count = -((start - column) // _COLUMNS_A_PRODUCT)
            edges = np.linspace(start, column, count + 1).round().astype(int).tolist()
            parts = [(a, b, int(last[b - 1]) + 1) for a, b in pairwise(edges)]
            self._products.append(parts)
            self.depth = max([self.depth, *(end - a for a, _, end in parts)])

    def factorise(self, bands: Array) -> None:
        """Replace the bands by their factors."""
        lower = _by_column_and_row(bands)
        with np.errstate(all="ignore"):
            for (j, _, end), parts in zip(self._spans, self._products, strict=True):
                for a, b, stop in parts:
                    earlier, column = lower[a:b, j:stop], lower[j, j:stop]
                    column -= np.einsum("kis,ks->is", earlier, earlier[:, 0])
                column = lower[j, j:end]
                column /= np.sqrt(column[0])
        if not np.all(bands[:, 0] > 0):
            raise AnalysisError(_MECHANISM)

    def substitute(self, factors: Array, loads: Array) -> None:
        """Replace loads of shape (unknowns, samples) by their solutions."""
        lower = _by_column_and_row(factors)
        for (j, start, _), row in zip(self._spans, loads, strict=True):
            row -= np.einsum("ks,ks->s", lower[start:j, j], loads[start:j])
            row /= factors[j, 0]
        for (j, _, end), row in zip(self._spans[::-1], loads[::-1], strict=True):
            row -= np.einsum("ks,ks->s", lower[j, j + 1 : end], loads[j + 1 : end])
            row /= factors[j, 0]


def _by_column_and_row(bands: Array) -> Array:
    """A view of the bands as matrices, which holds only where 0 <= row - column < depth."""
    (size, _, samples), (column, row, sample) = bands.shape, bands.strides
    return as_strided(bands, (size, size, samples), (column - row, row, sample))


def _abreast(columns: Array) -> Array:
    """At least two samples side by side, since einsum adds up a lone one in another order."""
    return np.ascontiguousarray(columns if columns.shape[1] > 1 else columns.repeat(2, axis=1))


def _lapack_factor(band: Array) -> Array:
    factor, failed = dpbtrf(band.T, lower=1, overwrite_ab=1)
    if failed:
        raise AnalysisError(_MECHANISM)
    return factor


def _entries(blocks: Sequence[tuple[Array, Indices]]) -> tuple[Indices, Indices, Indices, Array]:
    """The row, column, element and value of each entry that is not zero."""
    found, before = [], 0
    for units, unknowns in blocks:
        free = unknowns >= 0
        elements, i, j = np.nonzero((units != 0) & free[:, :, None] & free[:, None, :])
        places = unknowns[elements, i], unknowns[elements, j]
        found.append((*places, elements + before, units[elements, i, j]))
        before += len(unknowns)
    rows, columns, elements, values = map(np.concatenate, zip(*found, strict=True))
    return rows, columns, elements, values
