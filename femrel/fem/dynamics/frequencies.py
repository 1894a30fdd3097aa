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
    """The lowest ``count`` frequencies in Hz, or all of them where fewer unknowns have mass.

    The eigenvalues sought are 1 / omega^2, since the mass matrix may be singular.
    """
    size = stiffness.shape[0]
    massive = np.flatnonzero(mass.diagonal() > 0)
    if len(massive) == 0:
        return np.empty(0)
    if len(massive) <= max(_DENSE_UNKNOWNS, 2 * count):
        unit_loads = np.zeros((size, len(massive)))
        unit_loads[massive, np.arange(len(massive))] = 1.0
        root = linalg.cholesky(factor.solve(unit_loads)[massive])
        condensed = sparse.csr_array(mass)[massive][:, massive]
        inverse_squares = linalg.eigvalsh(root @ (condensed @ root.T))
    else:
        # A fixed start gives the same digits in every run.
        start = factor.solve(mass @ np.random.default_rng(0).standard_normal(size))
        inverse = LinearOperator((size, size), matvec=factor.solve, dtype=float)
        scale = float(start @ (stiffness @ start) / (start @ (mass @ start)))
        scaled = eigsh(
            mass * scale, count, stiffness, Minv=inverse, v0=start, return_eigenvectors=False
        )
        inverse_squares = scaled / scale
    largest = np.sort(inverse_squares)[::-1][:count]
    return 1 / (2 * np.pi * np.sqrt(largest[largest > 1e-14 * largest[0]]))
