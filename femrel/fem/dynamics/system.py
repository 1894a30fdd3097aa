"""The terms of M a + C v + K u = F p(t), and what is observed of its solution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from femrel.arrays import Array
from femrel.fem.factorisation import Factor


@dataclass(frozen=True)
class Rayleigh:
    """Damping C = ``mass`` x M + ``stiffness`` x K."""

    mass: float = 0.0
    stiffness: float = 0.0

    @classmethod
    def fitted(cls, ratio: float, first: float, second: float) -> Rayleigh:
        """The damping that is ``ratio`` of critical at two frequencies in Hz."""
        low, high = 2 * np.pi * first, 2 * np.pi * second
        return cls(2 * ratio * low * high / (low + high), 2 * ratio / (low + high))


@dataclass(frozen=True, eq=False)
class LinearSystem:
    """A supported structure, on its free unknowns. Any of them may be massless."""

    stiffness: sparse.sparray
    mass: sparse.sparray
    damping: Rayleigh
    factor: Factor
    """The factor of ``stiffness``, which the caller's static solves share."""


@dataclass(frozen=True, eq=False)
class Excitation:
    """Forces ``patterns @ amplitudes[:, step]``, of shapes (unknowns, m) and (m, steps).

    The structure is at rest, and unloaded, one step before the first. A ground acceleration has
    the pattern -M r, where r moves the whole structure by one unit along it.
    """

    patterns: Array
    amplitudes: Array
    dt: float


Quantity = Literal["displacement", "acceleration", "inertia"]


@dataclass(frozen=True, eq=False)
class Gauge:
    """Observes ``rows`` (dense or sparse, of shape (k, unknowns)) times a quantity.

    The inertia is a + ``Rayleigh.mass`` x v: times the mass it balances the applied and internal
    forces, so it gives the force across a section from equilibrium alone. Accuracy is measured
    against a gauge's greatest peak, so its rows should be of one kind.
    """

    rows: Array | sparse.sparray
    quantity: Quantity = "displacement"
