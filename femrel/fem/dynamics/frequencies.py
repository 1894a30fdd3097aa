"""Natural frequencies."""

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh

from femrel.arrays import Array
from femrel.fem.factorisation import Factor

_DENSE_UNKNOWNS = 300


def natural_frequencies(
    stiffness: sparse.sparray, mass: sparse.sparray, factor: Factor, count: int = 4
) -> Array:
    """The lowest ``count`` frequencies in Hz, or all of them where fewer unknowns have mass."""
    return natural_modes(stiffness, mass, factor, count)[0]


def natural_modes(
    stiffness: sparse.sparray, mass: sparse.sparray, factor: Factor, count: int = 4
) -> tuple[Array, Array]:
    """Those frequencies, and their shapes as columns of no particular size.

    The eigenvalues sought are 1 / omega^2, since the mass matrix may be singular.
    """
    size = stiffness.shape[0]
    massive = np.flatnonzero(mass.diagonal() > 0)
    if len(massive) == 0:
        return np.empty(0), np.empty((size, 0))
    if len(massive) <= max(_DENSE_UNKNOWNS, 2 * count):
        unit_loads = np.zeros((size, len(massive)))
        unit_loads[massive, np.arange(len(massive))] = 1.0
        flexibility = factor.solve(unit_loads)
        root = linalg.cholesky(flexibility[massive])
        condensed = sparse.csr_array(mass)[massive][:, massive]
        inverse_squares, vectors = linalg.eigh(root @ (condensed @ root.T))
        shapes = flexibility @ linalg.solve_triangular(root, vectors)
    else:
        # A fixed start gives the same digits in every run.
        start = factor.solve(mass @ np.random.default_rng(0).standard_normal(size))
        inverse = LinearOperator((size, size), matvec=factor.solve, dtype=float)
        scale = float(start @ (stiffness @ start) / (start @ (mass @ start)))
        scaled, shapes = eigsh(mass * scale, count, stiffness, Minv=inverse, v0=start)
        inverse_squares = scaled / scale
    lowest = np.argsort(-inverse_squares)[:count]
    lowest = lowest[inverse_squares[lowest] > 1e-14 * inverse_squares[lowest[0]]]
    return 1 / (2 * np.pi * np.sqrt(inverse_squares[lowest])), shapes[:, lowest]
