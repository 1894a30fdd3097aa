"""A plane mesh of triangles and quadrilaterals, with named groups."""

from collections.abc import Mapping
from dataclasses import dataclass, field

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
