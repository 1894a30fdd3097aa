"""The reservoir and tailwater, and the mass of water that moves with the dam."""

from dataclasses import dataclass

import numpy as np

from femrel.arrays import Array, Indices
from femrel.dam.cut import Cut
from femrel.dam.section import Section
from femrel.fem.solid.edges import Edges
from femrel.fem.solid.elements import Blocks
from femrel.parameter import Parameter


@dataclass(frozen=True)
class Water:
    """Levels are values of y. One at or below the base leaves that side dry."""

    upstream: Parameter
    downstream: Parameter
    density: Parameter


class AddedMass:
    """Westergaard 1933: (7/8) rho sqrt(H z) a unit area at depth z, along the face's normal."""

    def __init__(self, section: Section, level: float, density: float) -> None:
        self._section, self._level, self._density = section, level, density
        self._wet = section.reached(section.upstream, level)

    @property
    def blocks(self) -> Blocks:
        """The mass matrix of each wet edge."""
        edges, per_area = self._along(self._wet, self._level)
        return edges.normal_mass(per_area)

    def inertia(self, cut: Cut) -> Array:
        """What the water on a free body adds to the three rows of ``Cut.inertia``."""
        heel = cut.body.heel
        wet = self._wet[self._section.upstream_edge_at(heel) :]
        if len(wet) == 0 or self._level <= cut.body.level:
            return np.zeros((3, 2 * len(self._section.mesh.points)))
        return self._rows(wet, self._level, heel) - self._rows(wet[:1], cut.body.level, heel)

    def _along(self, rows: Indices, below: float) -> tuple[Edges, Array]:
        edges = Edges(self._section.mesh, rows, below)
        depth = max(self._level - self._section.outline.level, 0.0)
        return edges, self._density * westergaard(depth, self._level - edges.points[..., 1])

    def _rows(self, rows: Indices, below: float, pivot: Array) -> Array:
        edges, per_area = self._along(rows, below)
        (x, y), (nx, ny) = np.moveaxis(np.array([edges.points - pivot, edges.normals]), -1, 1)
        return np.array([edges.pressure_load(-per_area * arm) for arm in (nx, ny, x * ny - y * nx)])


def westergaard(reservoir: float, depth: Array) -> Array:
    """The thickness of water that moves with the face, at depths below the surface."""
    return 7 / 8 * np.sqrt(reservoir * np.maximum(depth, 0.0))
