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

    @property
    def n_cells(self) -> int:
        """The number of cells."""
        return sum(len(nodes) for _, nodes in self.cells)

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

    @property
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
        keys, wanted = (
            rows[:, 0].astype(np.int64) * len(self.points) + rows[:, 1]
            for rows in (self.sides, edges)
        )
        order = np.argsort(keys)
        found = order[np.minimum(np.searchsorted(keys, wanted, sorter=order), len(keys) - 1)]
        return np.where(keys[found] == wanted, found, -1)

    def oriented(self, edges: Indices) -> Indices:
        """The sides along ``edges``, turned where need be so that a cell lies on their left.

        An edge that is no cell's side is left out.
        """
        forward = self.find_sides(edges)
        found = np.where(forward >= 0, forward, self.find_sides(edges[:, 1::-1]))
        return self.sides[found[found >= 0]]
