"""A plane solid with its mass: frequencies, and histories under a ground motion."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from autograd.extend import defvjp, defvjp_argnums, primitive
from autograd.tracer import getval
from scipy import sparse

from femrel.arrays import Array, Indices
from femrel.fem.assembly import ElementSum
from femrel.fem.dynamics import Excitation, Gauge, History, LinearSystem, Rayleigh
from femrel.fem.dynamics.frequencies import natural_modes
from femrel.fem.dynamics.system import Quantity
from femrel.fem.solid.elements import Blocks
from femrel.fem.solid.readings import COMPONENTS, Cut, Measure, Reading, measure, times
from femrel.fem.solid.statics import Solid

# The most stresses, over all places and instants, that are held at once.
_MOST_STRESSES = 12_000_000
_SAMPLED_UNKNOWNS = 200


@dataclass(frozen=True, eq=False)
class Inertia:
    """Each cell's mass per unit area, and masses added along sides. Neither is differentiated."""

    cells: Array
    added: Sequence[tuple[Blocks, Indices]]

    def matrix(self, solid: Solid) -> sparse.csr_array:
        """On all the unknowns."""
        matrix = solid.mass(self.cells)
        for blocks, sides in self.added:
            matrix = matrix + ElementSum(blocks, solid.elements.size)(np.ones(len(sides)))
        return sparse.csr_array(matrix)


@dataclass(frozen=True, eq=False)
class Probe:
    """A reading, with its constants, of displacement or inertia relative to the ground."""

    reading: Reading
    constants: Any
    quantity: Quantity = "displacement"


def frequencies(solid: Solid, stiffnesses: Any, inertia: Inertia, count: int) -> Any:
    """The lowest natural frequencies in Hz, with their derivatives by Rayleigh's quotient."""
    matrix, factor = solid.factorised(getval(stiffnesses))
    mass = inertia.matrix(solid)[solid.free][:, solid.free]
    found, shapes = natural_modes(matrix, mass, factor, count)

    def pull(weights: Array) -> Array:
        energies = np.sum(shapes * (matrix @ shapes), axis=0)
        return solid.stiffness.forms(shapes * weights * found / (2 * energies), shapes)

    return _with_pullback(stiffnesses, found, pull)


class Shaking:
    """The solid under accelerations of the ground along x and y, of shape (2, steps)."""

    def __init__(
        self, solid: Solid, inertia: Inertia, damping: Rayleigh, ground: Array, dt: float
    ) -> None:
        self._solid, self._inertia, self._damping, self._ground = solid, inertia, damping, ground
        self._rigid = np.tile(np.eye(2), (len(solid.mesh.points), 1))
        mass = inertia.matrix(solid)
        self._mass = mass[solid.free][:, solid.free]
        moving = ground.any(axis=1)
        patterns = -(mass @ self._rigid[:, moving])[solid.free]
        self._excitation = Excitation(patterns, ground[moving], dt)

    def histories(self, stiffnesses: Any, probes: Sequence[Probe]) -> list[Any]:
        """What each probe reads, with the shape (rows, steps)."""
        # The terms are observed apart for their derivatives, and their sums for their accuracy.
        gauges = {}
        for i, probe in enumerate(probes):
            gauges[f"terms {i}"] = self._gauge(probe.reading.inner, probe.quantity)
            rows = probe.reading.rows(getval(probe.constants))
            gauges[f"sum {i}"] = self._gauge(rows, probe.quantity)
        history = self._history(getval(stiffnesses), gauges)
        names = list(gauges)[::2]
        ends = np.cumsum([len(probe.reading.which) for probe in probes])

        def pull(weights: Array) -> Array:
            if not weights.any():
                return np.zeros(len(stiffnesses))
            slopes = history.pullback(dict(zip(names, np.split(weights, ends[:-1]), strict=True)))
            return self._solid.stiffness.forms(*slopes.stiffness)

        terms = _with_pullback(stiffnesses, np.vstack([history.values[n] for n in names]), pull)
        return [
            times(reading.outer, probe.constants[reading.which][:, None] * own)
            for probe, end in zip(probes, ends, strict=True)
            for reading, own in [(probe.reading, terms[end - len(probe.reading.which) : end])]
        ]

    def cut_probes(self, cut: Cut, internal: Reading, stiffnesses: Any) -> list[Probe]:
        """The two probes whose histories ``cut_force`` takes."""
        row = cut.internal(self._solid.unit_mass).rows(self._inertia.cells).toarray()
        row = row + sum(cut.attached(*added) for added in self._inertia.added)
        masses = Reading.plain(sparse.csr_array(row))
        return [Probe(internal, stiffnesses), Probe(masses, np.ones(1), "inertia")]

    def cut_force(self, probes: Sequence[Probe], elastic: Any, inertial: Any) -> Any:
        """The history of a force through a boundary: elastic, viscous and inertial."""
        viscous = self._damping.stiffness * _rate(elastic, self._excitation.dt)
        carried = probes[1].reading.inner @ self._rigid @ self._ground
        return (elastic + viscous + inertial + carried)[0]

    def peak_stress(
        self, name: Measure, places: Indices, stiffnesses: Any, lame: Any, static: Any, pga: Any
    ) -> Any:
        """The worst stress among ``places`` at each instant, on top of a ``static`` displacement.

        Only the places that govern at the instants that matter are differentiated.
        """
        stresses = self._solid.stresses
        arguments = (stiffnesses, lame, static, pga)
        peaks, governing = self._worst(name, places, *map(getval, arguments))

        def at_steps(steps: Indices, stiffnesses: Any, lame: Any, static: Any, pga: Any) -> Any:
            few, which = np.unique(governing[steps], return_inverse=True)
            reading = stresses.at_places(few)
            (moving,) = self.histories(stiffnesses, [Probe(reading, lame)])
            total = reading(lame, static)[:, None] + pga * moving
            return measure(name, *(total[4 * which + i, steps] for i in range(len(COMPONENTS))))

        return _recomputed(peaks, at_steps, *arguments)

    def furthest(self, stiffnesses: Array) -> Array:
        """The displacement at the instant when it is greatest, judged by a sample of unknowns."""
        count = len(self._solid.free)
        sample = sparse.eye_array(count, format="csr")[:: count // _SAMPLED_UNKNOWNS + 1]
        history = self._history(stiffnesses, {"sample": Gauge(sample)})
        step = int(np.argmax(np.linalg.norm(history.values["sample"], axis=0)))
        return self._solid.expanded(history.displacement(step))

    def _worst(
        self,
        name: Measure,
        places: Indices,
        stiffnesses: Array,
        lame: Array,
        static: Array,
        pga: float,
    ) -> tuple[Array, Indices]:
        """The peak at each instant, and its place."""
        steps, sign = self._ground.shape[1], -1 if name == "min_principal" else 1
        peaks, governing = np.full(steps, -np.inf), np.zeros(steps, dtype=int)
        for some in np.array_split(places, -(-4 * len(places) * steps // _MOST_STRESSES)):
            rows = self._solid.stresses.at_places(some).rows(lame)
            total = self._history(stiffnesses, {name: self._gauge(rows)}).values[name]
            total *= pga
            total += (rows @ static)[:, None]
            values = sign * measure(name, *total.reshape(len(some), 4, steps).swapaxes(0, 1))
            governing = np.where(values.max(axis=0) > peaks, some[values.argmax(axis=0)], governing)
            peaks = np.maximum(peaks, values.max(axis=0))
        return sign * peaks, governing

    def _gauge(self, rows: sparse.csr_array, quantity: Quantity = "displacement") -> Gauge:
        return Gauge(rows[:, self._solid.free], quantity)

    def _history(self, stiffnesses: Array, gauges: dict[str, Gauge]) -> History:
        matrix, factor = self._solid.factorised(stiffnesses)
        system = LinearSystem(matrix, self._mass, self._damping, factor)
        return History(system, self._excitation, gauges)


@primitive
def _with_pullback(argument: Array, value: Array, pull: Callable[[Array], Array]) -> Array:
    """``value``, as a function of ``argument`` whose adjoint is ``pull``."""
    return value


defvjp(_with_pullback, lambda _, argument, value, pull: pull)


@primitive
def _rate(history: Array, dt: float) -> Array:
    """The velocity that goes with a displacement under Newmark's average acceleration rule."""
    signs = (-1.0) ** np.arange(history.shape[-1])
    rate: Array = 2 / dt * signs * np.cumsum(signs * np.diff(history, prepend=0.0), axis=-1)
    return rate


defvjp(_rate, lambda _, history, dt: lambda weights: _rate(weights[..., ::-1], dt)[..., ::-1])


@primitive
def _recomputed(history: Array, at_steps: Callable[..., Any], *arguments: Any) -> Array:
    """``history``, whose adjoint traces ``at_steps(steps, *arguments)`` at the weighted steps."""
    return history


def _retrace(
    wanted: Sequence[int], _: Array, given: tuple[Any, ...], __: Any
) -> Callable[[Array], Sequence[Array]]:
    at_steps = given[1]

    def pull(weights: Array) -> Sequence[Array]:
        steps, start = np.flatnonzero(weights), tuple(given[i] for i in wanted)
        if not steps.size:
            return [anp.zeros_like(argument) for argument in start]

        def traced(chosen: Sequence[Any]) -> Any:
            arguments = dict(enumerate(given)) | {i: chosen[k] for k, i in enumerate(wanted)}
            return at_steps(steps, *list(arguments.values())[2:])

        slopes: Sequence[Array] = make_vjp(traced)(start)[0](weights[steps])
        return slopes

    return pull


defvjp_argnums(_recomputed, _retrace)
