"""The adjoint of a time history: how a weighted sum of its values moves with the matrices."""

from dataclasses import dataclass

import numpy as np

from femrel.arrays import Array
from femrel.fem.dynamics.oscillators import Oscillators, moving_sum
from femrel.fem.dynamics.ritz import Modes
from femrel.fem.dynamics.system import Excitation

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True, eq=False)
class Sensitivity:
    """Derivatives of g, with the gauges' rows and the damping's two factors held fixed.

    ``stiffness`` and ``mass`` give a pair (left, right) such that dg = sum(left * (dA @ right))
    for a change dA in that matrix, which is what ``ElementSum.forms`` takes.
    """

    _oscillators: Oscillators
    _amplitudes: Array
    _modes: Modes
    _cores: Array
    _adjoint_modes: Modes
    _adjoint: Array

    @property
    def stiffness(self) -> tuple[Array, Array]:
        """The pair for the stiffness matrix, with its share of the damping."""
        return self._pair(self._oscillators.straining)

    @property
    def mass(self) -> tuple[Array, Array]:
        """The pair for the mass matrix, with its share of the damping."""
        return self._pair(self._oscillators.taps["inertia"])

    @property
    def patterns(self) -> Array:
        """dg/d(patterns)."""
        return self._adjoint_modes.expand(self._adjoint @ self._amplitudes.T)

    def _pair(self, taps: Array) -> tuple[Array, Array]:
        coupling = -self._adjoint @ moving_sum(taps, self._cores).T
        left, sizes, right = np.linalg.svd(coupling, full_matrices=False)
        kept = sizes > _NEGLIGIBLE * sizes.max(initial=0.0)
        return (
            self._adjoint_modes.expand(left[:, kept] * sizes[kept]),
            self._modes.expand(right[kept].T),
        )


def sensitivity(
    oscillators: Oscillators,
    excitation: Excitation,
    modes: Modes,
    backward: Excitation,
    adjoint_modes: Modes,
) -> Sensitivity:
    """Run the structure under ``backward``, whose time counts down to the first step."""
    amplitudes = excitation.amplitudes[:, : backward.amplitudes.shape[1]]
    cores = oscillators.cores(modes.masses, modes.loads(excitation.patterns) @ amplitudes)
    forces = adjoint_modes.loads(backward.patterns) @ backward.amplitudes
    adjoint = np.ascontiguousarray(oscillators.cores(adjoint_modes.masses, forces)[:, ::-1])
    return Sensitivity(oscillators, amplitudes, modes, cores, adjoint_modes, adjoint)


def low_rank(weights: Array) -> tuple[Array, Array]:
    """Few columns and rows whose product is ``weights``, whatever the units of its rows."""
    scales = np.abs(weights).max(axis=1, keepdims=True)
    active = np.flatnonzero(weights.any(axis=0))
    scaled = weights[:, active] / np.where(scales > 0, scales, 1.0)
    left, sizes, right = np.linalg.svd(scaled, full_matrices=False)
    kept = sizes > _NEGLIGIBLE * sizes.max(initial=0.0)
    rows = np.zeros((kept.sum(), weights.shape[1]))
    rows[:, active] = right[kept]
    return scales * left[:, kept] * sizes[kept], rows


def spans(patterns: Array, others: Array) -> bool:
    """Whether every column of ``others`` is a combination of the columns of ``patterns``."""
    missed = others - patterns @ np.linalg.lstsq(patterns, others)[0]
    sizes = np.linalg.norm(others, axis=0)
    return bool(np.all(np.linalg.norm(missed, axis=0) <= _NEGLIGIBLE * sizes))
