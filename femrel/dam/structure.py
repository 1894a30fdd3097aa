"""A dam with its loads and weak planes, and its finite element matrices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from femrel.arrays import Array, Indices
from femrel.dam.loads import Load
from femrel.dam.materials import Materials
from femrel.dam.planes import WeakPlane
from femrel.dam.section import Section
from femrel.dam.water import AddedMass, Water
from femrel.fem.assembly import ElementSum, number_free
from femrel.fem.factorisation import Factor, Factoriser
from femrel.fem.solid.elements import Elements, Plane, lame, renumbered, unknowns_of
from femrel.model import Model, Values

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Inertia:
    """The mass of concrete, rock and water, on the free unknowns."""

    matrix: sparse.csr_array

    patterns: Array
    """The forces of a unit ground acceleration along x and along y."""

    rows: list[Array]
    """For each plane, ``Cut.inertia`` with the water's added."""

    rigid: list[Array]
    """The same for the whole mesh accelerating along x and along y, shape (3, 2)."""


@dataclass(frozen=True, eq=False)
class Structure:
    """All that the records of a suite share. Matrices are formed when first needed, and kept."""

    section: Section
    materials: Materials
    water: Water | None
    loads: Sequence[Load]

    planes: Sequence[WeakPlane]
    """The base, and then any joints."""

    plane: Plane = "strain"
    cracking: bool = False

    __getstate__ = Model.__getstate__

    @cached_property
    def elements(self) -> Elements:
        """The cells as finite elements."""
        return Elements(self.section.mesh)

    @cached_property
    def free(self) -> Indices:
        """The unknowns that no support holds."""
        return np.flatnonzero(self._numbers >= 0)

    def unit_stiffness(self, x: Values) -> ElementSum:
        """The stiffness as a function of the cells' moduli."""
        poisson = self.materials.by_cell("poisson", x)

        def form() -> ElementSum:
            blocks = self.elements.stiffness(poisson, self.plane)
            return ElementSum(renumbered(blocks, self._numbers), len(self.free))

        return self._latest("unit stiffness", [poisson], form)

    def stiffness(self, x: Values) -> tuple[sparse.csc_array, Factor]:
        """The stiffness matrix and its factor."""
        moduli = self.materials.by_cell("modulus", x)

        def form() -> tuple[sparse.csc_array, Factor]:
            matrix = self.unit_stiffness(x)(moduli)
            return matrix, self._latest("ordering", [], lambda: Factoriser(matrix))(matrix)

        return self._latest("stiffness", [moduli, self.materials.by_cell("poisson", x)], form)

    def inertia(self, x: Values) -> Inertia:
        """The mass, with the reservoir's share."""
        density = self.materials.by_cell("density", x)
        water = [self.water.upstream.at(x), self.water.density.at(x)] if self.water else []
        return self._latest("inertia", [density, *water], lambda: self._inertia(density, water))

    def static_loads(self, x: Values) -> Array:
        """Each load's pattern, as a column."""
        shapes = [parameter.at(x) for load in self.loads for parameter in load.shaped_by]

        def form() -> Array:
            whole = self.planes[0].cut
            return np.column_stack([load.nodal(whole, x)[self.free] for load in self.loads])

        return self._latest("loads", shapes, form)

    @cached_property
    def crest_row(self) -> sparse.csr_array:
        """Picks the crest's horizontal displacement."""
        unknown = 2 * self.section.nearest_node(self.section.outline.crest)
        return sparse.csr_array((self.free == unknown)[None] * 1.0)

    def stress_rows(self, plane: WeakPlane, x: Values) -> tuple[sparse.csr_array, Indices]:
        """Rows for the yy and xy stresses along a plane at a unit modulus, and each row's cell."""
        cells, _, _, strains = plane.cut.crossings
        first, shear = lame(1.0, self.materials.by_cell("poisson", x)[cells], self.plane)
        nil = np.zeros(len(cells))
        laws = np.array([[first, first + 2 * shear, nil], [nil, nil, shear]]).transpose(2, 0, 1)
        rows = sparse.csr_array(sparse.block_diag(laws) @ strains)
        return rows[:, self.free], np.repeat(cells, 2)

    @cached_property
    def _numbers(self) -> Indices:
        return number_free(2 * len(self.section.mesh.points), unknowns_of(self.section.fixed))

    @cached_property
    def _unit_mass(self) -> tuple[ElementSum, Indices]:
        """The mass as a function of the densities of those cells that can have any."""
        heavy = [z.cells for z in self.materials.zones if z.density.names or np.any(z.density.mean)]
        cells = np.sort(np.concatenate(heavy))
        blocks = Elements(self.section.part(cells)).mass()
        return ElementSum(renumbered(blocks, self._numbers), len(self.free)), cells

    def _inertia(self, density: Array, water: list[float]) -> Inertia:
        unit_mass, cells = self._unit_mass
        matrix = unit_mass(density[cells])
        whole = np.kron(self.elements.node_shares @ density, np.eye(2))
        rows = [plane.cut.inertia(density) for plane in self.planes]
        if water and water[0] > self.section.outline.level:
            added = AddedMass(self.section, *water)
            blocks = renumbered(added.blocks, self._numbers)
            matrix = matrix + ElementSum(blocks, len(self.free))(np.ones(len(blocks[0][0])))
            on_planes = [added.inertia(plane.cut) for plane in self.planes]
            rows = [solid + fluid for solid, fluid in zip(rows, on_planes, strict=True)]
            whole += on_planes[0][:2]
        matrix = sparse.csr_array(matrix)
        matrix.eliminate_zeros()
        return Inertia(
            matrix,
            -whole[:, self.free].T,
            [row[:, self.free] for row in rows],
            [row.reshape(3, -1, 2).sum(axis=1) for row in rows],
        )

    @cached_property
    def _kept(self) -> dict[str, tuple[list[Any], Any]]:
        return {}

    def _latest(self, name: str, inputs: list[Any], form: Callable[[], T]) -> T:
        """What ``form`` gives, formed again only when ``inputs`` have changed."""
        kept = self._kept.get(name)
        if kept is None or not all(map(np.array_equal, kept[0], inputs)):
            self._kept.pop(name, None)  # so that two factors are never held at once
            del kept
            kept = self._kept[name] = [np.copy(value) for value in inputs], form()
        formed: T = kept[1]
        return formed
