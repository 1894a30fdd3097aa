"""Zones of concrete and of rock."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import autograd.numpy as anp
import numpy as np

from femrel.arrays import Array, Indices
from femrel.model import Values
from femrel.parameter import Parameter

Property = Literal["modulus", "poisson", "density"]


@dataclass(frozen=True, eq=False)
class Zone:
    """Cells of one material. A property has one value, or one for each cell."""

    name: str = field(repr=False)
    cells: Indices = field(repr=False)
    modulus: Parameter
    poisson: Parameter
    density: Parameter


@dataclass(frozen=True, eq=False)
class Materials:
    """Zones that between them hold each cell once."""

    concrete: Sequence[Zone]
    rock: Sequence[Zone] = ()

    @property
    def zones(self) -> list[Zone]:
        """All of them."""
        return [*self.concrete, *self.rock]

    def parameters(self, *properties: Property) -> list[Parameter]:
        """Those properties of every zone."""
        return [getattr(zone, name) for zone in self.zones for name in properties]

    def by_cell(self, name: Property, x: Values) -> Array:
        """A property of each cell, at one point."""
        values = np.empty(sum(len(zone.cells) for zone in self.zones))
        for zone in self.zones:
            values[zone.cells] = getattr(zone, name).at(x)
        return values

    def weigh(self, moments: Array, x: Values) -> Any:
        """Each cell's row of ``moments`` times its density, summed over the dam, for a batch."""
        total = 0.0
        for zone in self.concrete:
            density, rows = zone.density.over(x), moments[zone.cells]
            if anp.ndim(density) == 1:
                density, rows = density[:, None], rows.sum(axis=0, keepdims=True)
            total = total + anp.dot(density, rows)
        return total

    def pull_back(self, by_modulus: Array, x: Values) -> dict[str, Array]:
        """dg/dx at one point for the variables of the moduli, from dg/d(each cell's modulus)."""
        gradient: dict[str, Array] = {}
        for zone in self.zones:
            for name, part in zone.modulus.pull(x, by_modulus[zone.cells]).items():
                gradient[name] = gradient.get(name, 0.0) + part
        return gradient
