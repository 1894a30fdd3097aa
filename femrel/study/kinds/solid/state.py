"""A plane solid at one point of its variables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np
from autograd.tracer import getval

from femrel.fem.dynamics import Rayleigh
from femrel.fem.solid.elements import lame
from femrel.fem.solid.loads import Load, Pattern
from femrel.fem.solid.shaking import Inertia, Shaking
from femrel.fem.solid.statics import Solid
from femrel.model import Values
from femrel.parameter import Parameter
from femrel.seismic.motion import GroundMotion
from femrel.seismic.units import GRAVITY
from femrel.study.kinds.solid.loads import Scaled, Water
from femrel.study.kinds.solid.materials import Materials


@dataclass(frozen=True, eq=False)
class Structure:
    """A supported, loaded solid in terms of the study's variables."""

    solid: Solid
    materials: Materials
    loads: Sequence[Scaled | Water]
    up: int
    """The axis that points upward."""

    lift: Pattern
    """A unit upward force per unit volume."""

    @property
    def names(self) -> frozenset[str]:
        """The variables that its statics depends on."""
        materials = self.materials
        parts = (materials.modulus, materials.poisson, materials.unit_weight, materials.thickness)
        return frozenset().union(*(p.names for p in parts), *(load.names for load in self.loads))

    @property
    def mass_names(self) -> frozenset[str]:
        parts = (self.materials.density, self.materials.thickness)
        return frozenset().union(
            *(part.names for part in parts), *(w.names for w in self.moving_water)
        )

    @property
    def moving_water(self) -> list[Water]:
        return [load for load in self.loads if isinstance(load, Water) and load.added_mass]


@dataclass(frozen=True, eq=False)
class Earthquake:
    motion: GroundMotion
    pga: Parameter
    damping: Rayleigh


class State:
    """Works out only what is asked for. autograd may be tracing ``x``, but not through the mass."""

    def __init__(self, structure: Structure, earthquake: Earthquake | None, x: Values) -> None:
        self.solid = structure.solid
        self._structure, self._earthquake, self._x = structure, earthquake, x
        materials = structure.materials
        self._thickness = materials.thickness.at(x)
        constants = lame(materials.modulus.at(x), materials.poisson.at(x), self.solid.plane)
        self.lame = anp.concatenate(constants)
        self.stiffnesses = self.lame * anp.concatenate([self._thickness] * 2)

    @cached_property
    def applied_loads(self) -> list[Load]:
        """All the loads but the weight."""
        return [
            part for load in self._structure.loads for part in load.at(self._x, self._thickness)
        ]

    @cached_property
    def loads(self) -> list[Load]:
        weights = self._structure.materials.unit_weight.at(self._x) * self._thickness
        return [(self._structure.lift, -weights), *self.applied_loads]

    @cached_property
    def displacement(self) -> Any:
        """The static displacement."""
        return self.solid.displacement(self.stiffnesses, self.loads)

    @cached_property
    def inertia(self) -> Inertia:
        x = {name: getval(value) for name, value in self._x.items()}
        thickness = getval(self._thickness)
        added = [
            water.reservoir.added_mass(
                water.level.at(x), water.unit_weight.at(x) / GRAVITY, thickness
            )
            for water in self._structure.moving_water
        ]
        return Inertia(self._structure.materials.density.at(x) * thickness, added)

    @cached_property
    def shaking(self) -> Shaking:
        assert self._earthquake is not None
        motion = self._earthquake.motion
        ground = np.roll(motion.acceleration, 1 - self._structure.up, axis=0)
        return Shaking(self.solid, self.inertia, self._earthquake.damping, ground, motion.dt)

    @property
    def pga(self) -> Any:
        """The peak ground acceleration in g, or None for a static solid."""
        return None if self._earthquake is None else self._earthquake.pga.at(self._x)
