"""Loads as fixed patterns times amounts, in pieces that each belong to one cell."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from autograd.tracer import getval
from scipy import sparse

from femrel.arrays import Array, Indices
from femrel.fem.mesh import Mesh
from femrel.fem.solid.edges import Edges
from femrel.fem.solid.elements import Blocks, Elements, sparse_rows, unknowns_of
from femrel.fem.solid.shapes import shape_functions


@dataclass(frozen=True, eq=False)
class Pattern:
    """Nodal forces, kept in pieces so that the load on any part of the solid can be told."""

    pieces: sparse.csr_array
    """A row of forces on all the unknowns for each piece."""

    cells: Indices
    """The cell that each piece acts on."""

    sides: Indices
    """The row of ``Mesh.sides`` that each piece acts along, or -1."""


Load = tuple[Pattern, Any]
"""A pattern, and the amount of each of its pieces, which autograd may be tracing."""


def body_pattern(elements: Elements, axis: int) -> Pattern:
    """A unit force per unit volume along an axis, a piece for each cell."""
    pieces = sparse.kron(elements.node_shares.T, np.eye(2)[[axis]], format="csr")
    cells = np.arange(elements.mesh.n_cells)
    return Pattern(sparse.csr_array(pieces), cells, np.full(len(cells), -1))


def point_pattern(mesh: Mesh, cell: int, at: Array, axis: int) -> Pattern:
    """A unit force along an axis, at reference coordinates in a cell."""
    kind, nodes = mesh.cell(cell)
    shares = shape_functions(kind, at[None])[0]
    pieces = sparse_rows(shares, 2 * nodes[None] + axis, 2 * len(mesh.points))
    return Pattern(pieces, np.array([cell]), np.array([-1]))


def node_pattern(mesh: Mesh, nodes: Indices, axis: int) -> Pattern:
    """A unit force along an axis, shared equally among nodes."""
    cell_of_node = np.zeros(len(mesh.points), dtype=int)
    cell_of_node[mesh.sides] = mesh.side_cells[:, None]
    shares = np.full((len(nodes), 1), 1 / len(nodes))
    pieces = sparse_rows(shares, 2 * nodes[:, None] + axis, 2 * len(mesh.points))
    return Pattern(pieces, cell_of_node[nodes], np.full(len(nodes), -1))


def edge_pattern(mesh: Mesh, edges: Indices, axis: int | None) -> Pattern:
    """A unit traction along an axis, or without one a unit pressure; a piece for each edge."""
    quadrature = Edges(mesh, edges)
    traction = -quadrature.normals if axis is None else np.eye(2)[axis]
    return _along(mesh, edges, quadrature.edge_forces(traction))


class Reservoir:
    """Still water against some edges, with heights measured along the axis ``up``."""

    def __init__(self, mesh: Mesh, edges: Indices, up: int) -> None:
        self._mesh, self._edges, self._up = mesh, edges, up
        self._last: tuple[float, Pattern, Pattern] | None = None

    def loads(self, level: Any, unit_weight: Any) -> list[Load]:
        """The water's pressure. The second load is nil, but carries the derivative by ``level``."""
        height, last = float(getval(level)), self._last
        if last is None or last[0] != height:
            wet, depths = self._wet(height)
            by_depth, uniform = (
                _along(self._mesh, self._edges, wet.edge_forces(-pressure * wet.normals))
                for pressure in (depths[..., None], 1.0)
            )
            last = self._last = height, by_depth, uniform
        return [(last[1], unit_weight), (last[2], unit_weight * (level - height))]

    def added_mass(self, level: float, density: float, thickness: Array) -> tuple[Blocks, Indices]:
        """Westergaard's 7/8 rho sqrt(H z) along the normal, and the side that each block is on.

        H is the depth at the lowest of the edges, and ``thickness`` is each cell's.
        """
        wet, depths = self._wet(level)
        deepest = max(level - self._mesh.points[self._edges, self._up].min(), 0.0)
        sides = self._mesh.find_sides(self._edges)
        widths = thickness[self._mesh.side_cells[sides], None]
        return wet.normal_mass(7 / 8 * density * np.sqrt(deepest * depths) * widths), sides

    def surface(self, level: float) -> Array:
        """A stretch of the water's surface for a drawing, from the face outward."""
        wet, depths = self._wet(level)
        across = 1 - self._up
        shore = wet.points[..., across].ravel()[
            np.argmin(np.where(wet.weights > 0, depths, np.inf))
        ]
        outward = np.sign(np.sum(wet.weights * wet.normals[..., across])) or 1.0
        line = np.full((2, 2), level)
        line[:, across] = shore, shore + outward * np.ptp(self._mesh.points, axis=0).max() / 4
        return line

    def _wet(self, level: float) -> tuple[Edges, Array]:
        wet = Edges(self._mesh, self._edges, below=level, up=(1.0 - self._up, self._up))
        return wet, np.maximum(level - wet.points[..., self._up], 0)


def _along(mesh: Mesh, edges: Indices, forces: Array) -> Pattern:
    sides = mesh.find_sides(edges)
    pieces = sparse_rows(forces, unknowns_of(edges), 2 * len(mesh.points))
    return Pattern(pieces, mesh.side_cells[sides], sides)
