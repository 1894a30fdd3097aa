"""Time histories, in a Ritz basis that sizes itself or by direct integration."""

from collections.abc import Mapping
from functools import cached_property
from itertools import islice
from typing import Literal

import numpy as np

from femrel.arrays import Array
from femrel.fem.dynamics import newmark
from femrel.fem.dynamics.adjoint import Sensitivity, low_rank, sensitivity, spans
from femrel.fem.dynamics.oscillators import Oscillators, moving_sum
from femrel.fem.dynamics.ritz import Modes, RitzBasis
from femrel.fem.dynamics.system import Excitation, Gauge, LinearSystem

Integrator = Literal["ritz", "newmark"]

TOLERANCE = 3e-4
"""The basis is large enough once growing it moves no gauge by more than this share of its peak."""

_GROWTH = 0.2
_MOST_VECTORS = 800
_MOST_BASIS_NUMBERS = 100_000_000
_MODES_AT_ONCE = 32


class History:
    """What the gauges read as the system responds to the excitation.

    Both integrators use Newmark's average acceleration rule at the excitation's step. Where no
    Ritz basis of affordable size meets ``TOLERANCE``, direct integration takes over.
    """

    values: dict[str, Array]
    """Each gauge's history, of shape (rows, steps)."""

    basis_size: int
    """The number of Ritz vectors behind ``values``; zero where they were integrated directly."""

    def __init__(
        self,
        system: LinearSystem,
        excitation: Excitation,
        gauges: Mapping[str, Gauge],
        integrator: Integrator = "ritz",
    ) -> None:
        self._system, self._excitation, self._gauges = system, excitation, gauges
        self._oscillators = Oscillators(system.damping, excitation.dt)
        modes, values = self._reduced if integrator == "ritz" else (None, None)
        self._direct = values is None
        self.values = newmark.observe(system, excitation, gauges) if values is None else values
        self.basis_size = 0 if modes is None or self._direct else len(modes.masses)

    def displacement(self, step: int) -> Array:
        """The displacement of every unknown at one step."""
        excitation = self._excitation
        if self._direct:
            return next(islice(newmark.states(self._system, excitation), step, None))[
                "displacement"
            ]
        modes = self._reduced[0]
        forces = modes.loads(excitation.patterns) @ excitation.amplitudes[:, : step + 1]
        cores = self._oscillators.cores(modes.masses, forces)[:, -3:]
        return modes.expand(moving_sum(self._oscillators.taps["displacement"], cores)[:, -1])

    def pullback(self, weights: Mapping[str, Array]) -> Sensitivity:
        """The derivatives of g, given dg/d(values) for some of the gauges.

        The adjoint is always solved in Ritz vectors. Where its load has the patterns of the
        excitation, as for the forces on the supports in an earthquake, they are the same vectors.
        """
        modes = adjoint_modes = self._reduced[0]
        backward = self._backward(weights)
        if not spans(self._excitation.patterns, backward.patterns):
            # As many vectors and as many blocks reach frequencies as high.
            ratio = backward.patterns.shape[1] / self._excitation.patterns.shape[1]
            basis = self._basis(backward.patterns)
            basis.grow(int(len(modes.masses) * max(ratio, 1.0)))
            adjoint_modes = basis.modes()
        return sensitivity(self._oscillators, self._excitation, modes, backward, adjoint_modes)

    def _backward(self, weights: Mapping[str, Array]) -> Excitation:
        """The adjoint load, in reversed time from the last step that has any weight."""
        weights = {name: weight for name, weight in weights.items() if weight.any()}
        last = max((np.flatnonzero(w.any(axis=0))[-1] for w in weights.values()), default=0)
        patterns = [np.empty((len(self._excitation.patterns), 0))]
        amplitudes = [np.empty((0, last + 1))]
        for quantity, taps in self._oscillators.taps.items():
            names = [name for name in weights if self._gauges[name].quantity == quantity]
            if not names:
                continue
            shares, series = low_rank(np.vstack([weights[name][:, last::-1] for name in names]))
            parts = np.split(shares, np.cumsum([len(weights[name]) for name in names])[:-1])
            loads = [self._gauges[n].rows.T @ part for n, part in zip(names, parts, strict=True)]
            patterns.append(np.sum(loads, axis=0))
            amplitudes.append(moving_sum(taps, series))
        return Excitation(np.hstack(patterns), np.vstack(amplitudes), self._excitation.dt)

    def _basis(self, patterns: Array) -> RitzBasis:
        affordable = max(_MOST_BASIS_NUMBERS // len(patterns), 60)
        return RitzBasis(self._system, patterns, min(_MOST_VECTORS, affordable))

    @cached_property
    def _reduced(self) -> tuple[Modes, dict[str, Array] | None]:
        """The modes, and the values if they met the tolerance."""
        basis = self._basis(self._excitation.patterns)
        # A single block can happen to add little, so two at least lie between comparisons.
        stride = max(2 * self._excitation.patterns.shape[1], 4)
        basis.grow(2 * stride)
        before: dict[str, Array] | None = None
        while True:
            modes = basis.modes()
            values, floors = self._observe(modes)
            if basis.exact or (before is not None and _settled(before, values, floors)):
                return modes, values
            before, wanted = values, basis.size + max(stride, int(_GROWTH * basis.size))
            basis.grow(wanted)
            if basis.size < wanted and not basis.exact:
                return basis.modes(), None

    def _observe(self, modes: Modes) -> tuple[dict[str, Array], dict[str, float]]:
        """Each gauge's history, and the level below which a reading is only round-off."""
        amplitudes, taps = self._excitation.amplitudes, self._oscillators.taps
        loads = modes.loads(self._excitation.patterns)
        shares = {name: modes.loads(gauge.rows.T).T for name, gauge in self._gauges.items()}
        sums = {name: np.zeros((len(rows), amplitudes.shape[1])) for name, rows in shares.items()}
        for first in range(0, len(loads), _MODES_AT_ONCE):
            some = slice(first, first + _MODES_AT_ONCE)
            cores = self._oscillators.cores(modes.masses[some], loads[some] @ amplitudes)
            for name, total in sums.items():
                total += shares[name][:, some] @ cores
        values = {n: moving_sum(taps[self._gauges[n].quantity], total) for n, total in sums.items()}
        # A gauge may read nothing, by symmetry; the static and rigid motions then set the scale.
        peaks = np.abs(amplitudes).max(axis=1)
        static = float(np.abs(modes.expand(loads * peaks)).max(initial=0.0))
        rate = 1 / (modes.masses.max(initial=0.0) or 1.0)
        floors = {
            name: 1e-5 * static * self._reach[name] * (1 if g.quantity == "displacement" else rate)
            for name, g in self._gauges.items()
        }
        return values, floors

    @cached_property
    def _reach(self) -> dict[str, float]:
        """The most that each gauge can read of a motion of size one."""
        return {
            name: float(abs(gauge.rows).sum(axis=1).max(initial=0.0))
            for name, gauge in self._gauges.items()
        }


def _settled(
    before: Mapping[str, Array], after: Mapping[str, Array], floors: Mapping[str, float]
) -> bool:
    return all(
        np.abs(values - before[name]).max(initial=0.0)
        <= TOLERANCE * np.abs(values).max(initial=floors[name])
        for name, values in after.items()
    )
