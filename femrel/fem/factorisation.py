"""Factors of sparse symmetric positive definite matrices that share one pattern."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu, splu

from femrel.arrays import Array, Indices
from femrel.errors import AnalysisError

# Pivots stay on the diagonal, so that the factors keep the fill of a Cholesky factor.
_SYMMETRIC = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True, "Equil": False}}

# A pivot this far below its diagonal entry is round-off: the stiffness there is nil.
_LOST_PIVOT = 1e-11

# So is the energy of a motion, at this share of what the diagonal alone would give it.
_LOST_ENERGY = 5e-16


class Factor:
    """A factorised matrix."""

    def __init__(self, ordered: sparse.csc_array, order: Indices, places: Indices) -> None:
        self._order, self._places = order, places
        try:
            self._lu = splu(ordered, permc_spec="NATURAL", panel_size=4, relax=4, **_SYMMETRIC)
        except RuntimeError as error:
            raise AnalysisError(
                "The stiffness matrix is singular; check the supports, and that every stiffness "
                "is a positive number."
            ) from error

    def solve(self, loads: Array) -> Array:
        """The solution for a vector, or for each column of an array."""
        solved: Array = self._lu.solve(loads.take(self._order, axis=0))
        return solved.take(self._places, axis=0)


class Factoriser:
    """Factorises matrices with the pattern of ``matrix``, whose ordering it finds only once."""

    def __init__(self, matrix: sparse.sparray) -> None:
        matrix = _canonical(matrix)
        self._rows, self._starts = matrix.indices.copy(), matrix.indptr.copy()
        self._places = _minimum_degree(matrix)
        self._order = np.argsort(self._places)
        numbered = _like(matrix, np.arange(1, matrix.nnz + 1))
        self._ordered = _canonical(numbered[self._order][:, self._order])
        self._ordered.data -= 1

    def __call__(self, matrix: sparse.sparray) -> Factor:
        """The factor of ``matrix``. One of another pattern is reordered more slowly."""
        return Factor(self._reordered(matrix), self._order, self._places)

    def loose_unknown(self, matrix: sparse.sparray) -> int | None:
        """An unknown that moves in a mechanism of ``matrix``, or None if it is positive definite.

        This costs more than a factorisation, so it is for checking a model once.
        """
        ordered = self._reordered(matrix)
        diagonal = ordered.diagonal()
        if not np.all(diagonal > 0):
            return int(self._order[np.argmin(diagonal > 0)])
        # The nudge turns an exactly zero pivot, which SuperLU refuses, into a tiny one.
        nudged = _canonical(ordered + sparse.diags_array(diagonal * 1e-15))
        lu = splu(nudged, permc_spec="NATURAL", **_SYMMETRIC)
        lost = lu.U.diagonal()[lu.perm_c] < _LOST_PIVOT * diagonal
        if lost.any():
            return int(self._order[np.argmax(lost)])
        # A pivot gathers the round-off of all that moves, so a large mechanism passes that test.
        # Inverse iteration finds the softest motion, whatever its extent.
        motion = np.random.default_rng(0).standard_normal(len(diagonal)) / np.sqrt(diagonal)
        for _ in range(4):
            motion = lu.solve(diagonal * motion)
            motion /= np.sqrt(diagonal @ motion**2)
        if motion @ (ordered @ motion) < _LOST_ENERGY:
            return int(self._order[np.argmax(diagonal * motion**2)])
        return None

    def _reordered(self, matrix: sparse.sparray) -> sparse.csc_array:
        matrix = _canonical(matrix)
        if np.array_equal(matrix.indptr, self._starts) and np.array_equal(
            matrix.indices, self._rows
        ):
            return _like(self._ordered, matrix.data.take(self._ordered.data))
        return _canonical(matrix[self._order][:, self._order])


def _minimum_degree(matrix: sparse.csc_array) -> Indices:
    """Each unknown's place in SuperLU's multiple minimum degree ordering.

    SciPy gives the ordering only with a factor. An incomplete factor of a matrix with a dominant
    diagonal costs little, cannot fail, and makes the ordering depend on the pattern alone.
    """
    size = matrix.shape[0]
    dominant = _like(matrix, np.ones(matrix.nnz)) + sparse.eye_array(size) * 10.0 * size
    factor = spilu(_canonical(dominant), drop_tol=0.5, permc_spec="MMD_AT_PLUS_A", **_SYMMETRIC)
    return np.array(factor.perm_c, dtype=np.intp)


def _like(matrix: sparse.csc_array, values: Array | Indices) -> sparse.csc_array:
    like = sparse.csc_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
    like.has_canonical_format = True
    return like


def _canonical(matrix: sparse.sparray) -> sparse.csc_array:
    columns = sparse.csc_array(matrix)
    columns.sum_duplicates()
    return columns
