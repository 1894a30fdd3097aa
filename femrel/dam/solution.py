"""One finite element solve of a dam, and its adjoint."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from femrel.arrays import Array, Indices
from femrel.dam.structure import Structure
from femrel.fem.dynamics import Excitation, Gauge, History, Integrator, LinearSystem, Rayleigh
from femrel.model import Outputs, Values
from femrel.parameter import Parameter
from femrel.seismic.motion import GroundMotion

LOCAL = "local_sliding_factor"
CREST = "crest_displacement"
STRAINED = frozenset({LOCAL, CREST})
"""The responses that need displacements. The others follow from equilibrium."""


@dataclass(frozen=True)
class Shaking:
    """How a dam is shaken, at a peak of 1 g."""

    motion: GroundMotion
    damping_ratio: Parameter
    damping_frequencies: tuple[float, float]
    integrator: Integrator = "ritz"

    def damping(self, x: Values) -> Rayleigh:
        """The damping at one point."""
        return Rayleigh.fitted(float(self.damping_ratio.at(x)), *self.damping_frequencies)


@dataclass(frozen=True)
class _Reading:
    """Rows on the displacements. Where they are stresses, each is times the modulus of its cell."""

    rows: sparse.csr_array
    cells: Indices | None = None

    def scale(self, moduli: Array) -> Array | float:
        return 1.0 if self.cells is None else moduli[self.cells, None]


class Solution:
    """The dam at one point, read for the responses in ``wanted``.

    Its outputs are named as follows, where P is a plane's number and the base is 0.

    - ``forces P``: what the shaking puts on the free body, as ``Stability.shaking`` has it.
    - ``mass P``: the free body's horizontal mass.
    - ``static crest`` and ``static stresses P``: a column for each load's pattern.
    - ``shaken crest`` and ``shaken stresses P``: a column for each instant.
    """

    def __init__(
        self, structure: Structure, shaking: Shaking | None, wanted: Collection[str], x: Values
    ) -> None:
        self._structure, self._shaking, self._x = structure, shaking, x
        self._readings = {"crest": _Reading(structure.crest_row)} if CREST in wanted else {}
        for number, plane in enumerate(structure.planes if LOCAL in wanted else ()):
            self._readings[f"stresses {number}"] = _Reading(*structure.stress_rows(plane, x))

    @cached_property
    def outputs(self) -> Outputs:
        """What is stored of the solve."""
        outputs = {}
        for name, reading in self._readings.items():
            scale = reading.scale(self._moduli)
            outputs[f"static {name}"] = scale * (reading.rows @ self.static)
            if self._shaking:
                outputs[f"shaken {name}"] = scale * self.history.values[name]
        if self._shaking:
            for number, rigid in enumerate(self._structure.inertia(self._x).rigid):
                relative = np.vstack([self.history.values[name] for name in _force_gauges(number)])
                outputs[f"forces {number}"] = -rigid @ self._shaking.motion.acceleration - relative
                outputs[f"mass {number}"] = rigid[0, :1]
        return outputs

    @cached_property
    def static(self) -> Array:
        """The displacements under each load's pattern, as a column."""
        return self._structure.stiffness(self._x)[1].solve(self._structure.static_loads(self._x))

    @cached_property
    def history(self) -> History:
        """The motion relative to the ground."""
        assert self._shaking is not None
        motion, inertia = self._shaking.motion, self._structure.inertia(self._x)
        stiffness, factor = self._structure.stiffness(self._x)
        gauges = {name: Gauge(reading.rows) for name, reading in self._readings.items()}
        for number, rows in enumerate(inertia.rows):
            for name, row in zip(_force_gauges(number), rows, strict=True):
                gauges[name] = Gauge(row[None], "inertia")
        return History(
            LinearSystem(stiffness, inertia.matrix, self._shaking.damping(self._x), factor),
            Excitation(inertia.patterns, motion.acceleration, motion.dt),
            gauges,
            self._shaking.integrator,
        )

    def by_modulus(self, weights: Outputs) -> Array:
        """dg/d(each cell's modulus), given dg/d(output)."""
        gradient = np.zeros(len(self._moduli))
        unit_stiffness = self._structure.unit_stiffness(self._x)
        on_gauges, on_static = {}, []
        for name, reading in self._readings.items():
            scale = reading.scale(self._moduli)
            on_static.append(reading.rows.T @ (scale * weights[f"static {name}"]))
            if self._shaking:
                on_gauges[name] = scale * weights[f"shaken {name}"]
            if reading.cells is not None:
                parts = [f"static {name}"] + [f"shaken {name}"] * bool(self._shaking)
                work = sum((weights[part] * self.outputs[part]).sum(axis=1) for part in parts)
                np.add.at(gradient, reading.cells, work / self._moduli[reading.cells])
        if on_static:
            adjoint = self._structure.stiffness(self._x)[1].solve(np.sum(on_static, axis=0))
            gradient -= unit_stiffness.forms(adjoint, self.static)
        for number in range(len(self._structure.planes) if self._shaking else 0):
            rows = -weights[f"forces {number}"][:, None]
            on_gauges |= dict(zip(_force_gauges(number), rows, strict=True))
        if any(weight.any() for weight in on_gauges.values()):
            gradient += unit_stiffness.forms(*self.history.pullback(on_gauges).stiffness)
        return gradient

    @cached_property
    def _moduli(self) -> Array:
        return self._structure.materials.by_cell("modulus", self._x)


def _force_gauges(plane: int) -> list[str]:
    """A gauge for each force, since accuracy is measured against a gauge's own peak."""
    return [f"{force} {plane}" for force in ("shear", "normal", "moment")]
