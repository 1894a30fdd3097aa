"""Load-dependent Ritz vectors (Wilson, Yuan and Dickens 1982), grown block by block."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from femrel.arrays import Array
from femrel.fem.dynamics.system import LinearSystem

# A vector is dropped if this is all the energy left in it once the earlier ones are taken out.
_NOTHING_NEW = 1e-18
_FIRST_ROOM = 32


@dataclass(frozen=True, eq=False)
class Modes:
    """Shapes of unit stiffness that uncouple the equations of motion within a basis."""

    vectors: Array
    """The basis, a row for each vector."""

    rotation: Array
    """Each column combines the vectors into one shape."""

    masses: Array
    """Each shape's mass, which is 1 / omega^2, and zero for a purely static shape."""

    def loads(self, patterns: Array | sparse.sparray) -> Array:
        """The modal forces of the columns of ``patterns``."""
        if isinstance(patterns, sparse.sparray):  # a product would copy the whole basis
            rows = sparse.csr_array(patterns)
            loaded = np.flatnonzero(np.diff(rows.indptr))
            return self.rotation.T @ (self.vectors[:, loaded] @ rows[loaded])
        return self.rotation.T @ (self.vectors @ patterns)

    def expand(self, coordinates: Array) -> Array:
        """The displacements for modal coordinates."""
        return self.vectors.T @ (self.rotation @ coordinates)


class RitzBasis:
    """The static shapes under ``patterns``, then those under their inertia, and so on.

    The vectors are orthonormal in the stiffness, not in the mass, so massless unknowns need no
    special care, and the static response is exact from the first block on.
    """

    def __init__(self, system: LinearSystem, patterns: Array, capacity: int) -> None:
        self._system, self._next = system, patterns
        self._capacity = min(capacity, len(patterns))
        self._vectors, self._forces = np.empty((2, min(_FIRST_ROOM, self._capacity), len(patterns)))
        self._mass = np.zeros((self._capacity, self._capacity))
        self.size = 0

    @property
    def exact(self) -> bool:
        """Whether the basis holds every motion that the patterns can excite."""
        return self._next.shape[1] == 0 or self.size == len(self._next)

    @property
    def full(self) -> bool:
        """Whether another block would not fit."""
        return min(self.size + self._next.shape[1], len(self._next)) > self._capacity

    def grow(self, size: int) -> None:
        """Add whole blocks until there are ``size`` vectors, or no more can be added."""
        while self.size < size and not (self.exact or self.full):
            first = self.size
            solved = self._system.factor.solve(self._next)
            for shape, load in zip(solved.T, self._next.T, strict=True):
                self._add(shape, energy=float(shape @ load))
            self._next = self._system.mass @ self._vectors[first : self.size].T
            self._mass[: self.size, first : self.size] = self._vectors[: self.size] @ self._next

    def modes(self) -> Modes:
        """The modes of the basis as it stands."""
        masses, rotation = np.linalg.eigh(self._mass[: self.size, : self.size], UPLO="U")
        return Modes(self._vectors[: self.size], rotation, np.maximum(masses, 0.0))

    def _add(self, shape: Array, energy: float) -> None:
        vectors, forces = self._vectors[: self.size], self._forces[: self.size]
        for _ in range(2):  # one pass leaves too much round-off
            shape = shape - (forces @ shape) @ vectors
        force = self._system.stiffness @ shape
        left = float(shape @ force)
        if left > _NOTHING_NEW * energy and self.size < self._capacity:
            if self.size == len(self._vectors):
                self._make_room()
            self._vectors[self.size] = shape / np.sqrt(left)
            self._forces[self.size] = force / np.sqrt(left)
            self.size += 1

    def _make_room(self) -> None:
        larger = np.empty((2, min(2 * self.size, self._capacity), self._vectors.shape[1]))
        larger[0, : self.size], larger[1, : self.size] = self._vectors, self._forces
        self._vectors, self._forces = larger
