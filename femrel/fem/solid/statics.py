"""A supported plane solid, and its static solve as a step that autograd can go back through."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from autograd.extend import defvjp_argnums, primitive
from scipy import sparse

from femrel.arrays import Array, Indices
from femrel.fem.assembly import ElementSum, number_free
from femrel.fem.factorisation import Factor, Factoriser
from femrel.fem.mesh import Mesh
from femrel.fem.solid.elements import Blocks, Elements, Plane, renumbered
from femrel.fem.solid.loads import Load
from femrel.fem.solid.readings import Stresses, times


class Solid:
    """A mesh, its supports, and the matrices that stay the same from sample to sample.

    ``stiffnesses`` are every cell's lambda and then every cell's mu, times its thickness.
    """

    def __init__(self, mesh: Mesh, plane: Plane, held: Indices, materials: Indices) -> None:
        self.mesh, self.plane, self.held, self.materials = mesh, plane, held, materials
        self.elements = Elements(mesh)
        self.numbers = number_free(self.elements.size, held)
        self.free = np.flatnonzero(self.numbers >= 0)
        self._last: tuple[Array, sparse.csc_array, Factor] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.mesh, self.plane, self.held, self.materials)

    @cached_property
    def unit_stiffness(self) -> Blocks:
        dilatation, distortion = self.elements.lame_stiffness()
        return dilatation + distortion

    @cached_property
    def unit_mass(self) -> Blocks:
        return self.elements.mass()

    @cached_property
    def stiffness(self) -> ElementSum:
        return ElementSum(renumbered(self.unit_stiffness, self.numbers), len(self.free))

    @cached_property
    def mass(self) -> ElementSum:
        """On all the unknowns, since the supports move with the ground."""
        return ElementSum(self.unit_mass, self.elements.size)

    @cached_property
    def stresses(self) -> Stresses:
        return Stresses(self.elements, self.plane, self.materials)

    def factorised(self, stiffnesses: Array) -> tuple[sparse.csc_array, Factor]:
        """The stiffness matrix and its factor, which are kept until the stiffnesses change."""
        last = self._last
        if last is None or not np.array_equal(last[0], stiffnesses):
            matrix = self.stiffness(stiffnesses)
            last = self._last = stiffnesses.copy(), matrix, self._factoriser(matrix)
        return last[1], last[2]

    def displacement(self, stiffnesses: Any, loads: Sequence[Load]) -> Any:
        """The static displacement of every unknown."""
        total = np.zeros(self.elements.size)
        for pattern, amounts in loads:
            total = total + times(pattern.pieces.T, amounts)
        return _solved(stiffnesses, total, self)

    def round_off(self, stiffnesses: Array) -> float:
        """The share of a displacement that round-off spoils, by a step of iterative refinement."""
        matrix, factor = self.factorised(stiffnesses)
        load = np.random.default_rng(0).uniform(size=len(self.free))
        displacement = factor.solve(load)
        correction = factor.solve(load - matrix @ displacement)
        return float(np.abs(correction).max() / np.abs(displacement).max())

    def expanded(self, values: Array) -> Array:
        """Values on the free unknowns, with zeros for the held ones."""
        full = np.zeros(self.elements.size)
        full[self.free] = values
        return full

    @cached_property
    def _factoriser(self) -> Factoriser:
        return Factoriser(self.stiffness(np.ones(2 * self.mesh.n_cells)))


@primitive
def _solved(stiffnesses: Array, load: Array, solid: Solid) -> Array:
    return solid.expanded(solid.factorised(stiffnesses)[1].solve(load[solid.free]))


def _adjoint(
    wanted: Sequence[int], displacement: Array, args: tuple[Any, ...], _: Any
) -> Callable[[Array], tuple[Array, ...]]:
    stiffnesses, _, solid = args
    factor = solid.factorised(stiffnesses)[1]

    def pull(weights: Array) -> tuple[Array, ...]:
        adjoint = factor.solve(weights[solid.free])
        return tuple(
            solid.expanded(adjoint)
            if argument
            else -solid.stiffness.forms(adjoint, displacement[solid.free])
            for argument in wanted
        )

    return pull


defvjp_argnums(_solved, _adjoint)
