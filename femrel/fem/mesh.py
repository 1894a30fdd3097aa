"""A plane mesh of triangles and quadrilaterals, with named groups."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from femrel.arrays import Array, Indices

CORNERS = {"triangle": 3, "triangle6": 3, "quad": 4, "quad8": 4, "quad9": 4}
"""The cell types, by their meshio names, and how many of their first nodes are corners."""


@dataclass(frozen=True, eq=False)
class Mesh:
    """Nodes and anticlockwise cells. Node i has the unknowns 2i (x) and 2i + 1 (y)."""

    points: Array
    """Coordinates, shape (n, 2)."""

    cells: tuple[tuple[str, Indices], ...]
    """Blocks of (cell type, node numbers in meshio's order). Cells count on from block to block."""

    regions: Mapping[str, Indices] = field(default_factory=dict)
    """The cell numbers of each named group of cells."""

    boundaries: Mapping[str, Indices] = field(default_factory=dict)
    """The edges of each named line: a row of (end, end) or (end, end, middle) nodes each."""

    node_groups: Mapping[str, Indices] = field(default_factory=dict)
    """The nodes of each named group of points."""

    labels: Indices | None = None
    """The numbers that the nodes have in their file. Nodes added since then come last."""

    notes: tuple[str, ...] = ()
    """What was mended on reading, a sentence each."""

    doubts: tuple[str, ...] = ()
    """What may be wrong with the mesh, a sentence each."""

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return sum(len(nodes) for _, nodes in self.cells)

    @property
    def is_linear(self) -> bool:
        """Whether the cells have nodes only at their corners."""
        return all(nodes.shape[1] == CORNERS[kind] for kind, nodes in self.cells)

    @property
    def cell_areas(self) -> Array:
        """Each cell's area, from its corners."""
        areas = []
        for kind, nodes in self.cells:
            x, y = self.points[nodes[:, : CORNERS[kind]]].T
            x, y = x - x[0], y - y[0]  # survey coordinates would otherwise cancel
            areas.append(np.sum(x * np.roll(y, -1, 0) - y * np.roll(x, -1, 0), axis=0) / 2)
        return np.concatenate(areas)

    @property
    def area(self) -> float:
        """The total area, from the cells' corners."""
        return float(self.cell_areas.sum())

    @property
    def centroids(self) -> Array:
        """The mean of each cell's corners, shape (n_cells, 2)."""
        return np.concatenate(
            [self.points[nodes[:, : CORNERS[kind]]].mean(axis=1) for kind, nodes in self.cells]
        )

    def cell(self, number: int) -> tuple[str, Indices]:
        """One cell's type and nodes."""
        for kind, nodes in self.cells:
            if number < len(nodes):
                return kind, nodes[number]
            number -= len(nodes)
        raise IndexError("There is no such cell.")

    @cached_property
    def sides(self) -> Indices:
        """Every side of every cell, anticlockwise, as a row of (start, end[, middle]) nodes."""
        sides = []
        for kind, nodes in self.cells:
            corners = nodes[:, : CORNERS[kind]]
            middles = nodes[:, CORNERS[kind] : 2 * CORNERS[kind]]
            columns = [corners, np.roll(corners, -1, axis=1)] + [middles] * bool(middles.size)
            sides.append(np.stack(columns, axis=-1).reshape(-1, len(columns)))
        return np.concatenate(sides)

    @cached_property
    def side_cells(self) -> Indices:
        """The cell that each of ``sides`` belongs to."""
        counts = [np.full(len(nodes), CORNERS[kind]) for kind, nodes in self.cells]
        return np.repeat(np.arange(self.n_cells), np.concatenate(counts))

    @cached_property
    def outline(self) -> Indices:
        """The sides that have a cell on their left and none on their right."""
        return self.sides[self.find_sides(self.sides[:, 1::-1]) < 0]

    def find_sides(self, edges: Indices) -> Indices:
        """The row of ``sides`` that runs from each edge's first node to its second, or -1."""
        (keys, order), wanted = self._side_keys, self._keys(edges)
        found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        return np.where(keys[found] == wanted, found, -1)

    def oriented(self, edges: Indices) -> Indices:
        """The sides along ``edges``, turned where need be so that a cell lies on their left.

        An edge that is no cell's side is left out.
        """
        forward = self.find_sides(edges)
        found = np.where(forward >= 0, forward, self.find_sides(edges[:, 1::-1]))
        return self.sides[found[found >= 0]]

    def edges_through(self, nodes: Indices) -> Indices:
        """The edges that a set of nodes stands for.

        These are the outline's edges between them; or, if the nodes form a line that runs inside
        the mesh, all the sides between them.
        """
        member = np.zeros(len(self.points), dtype=bool)
        member[nodes] = True
        outer = self.outline[member[self.outline[:, :2]].all(axis=1)]
        fills_a_cell = any(member[cells].all(axis=1).any() for _, cells in self.cells)
        if fills_a_cell or np.isin(nodes, outer).all():
            return outer
        sides = self.sides[member[self.sides[:, :2]].all(axis=1)]
        return sides[(sides[:, 0] < sides[:, 1]) | (self.find_sides(sides[:, 1::-1]) < 0)]

    @cached_property
    def _side_keys(self) -> tuple[Indices, Indices]:
        keys = self._keys(self.sides)
        return keys, np.argsort(keys)

    def _keys(self, edges: Indices) -> Indices:
        keys: Indices = edges[:, 0].astype(np.int64) * len(self.points) + edges[:, 1]
        return keys
