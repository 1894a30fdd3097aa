"""The free body above a level plane, which may pass through the cells of any mesh."""

from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse
from skfem.quadrature import get_quadrature_tri

from femrel.arrays import Array, Indices
from femrel.dam.meshing import DAM
from femrel.dam.section import Section
from femrel.fem.mesh import CORNERS
from femrel.fem.solid.elements import Elements, sparse_rows, unknowns_of
from femrel.fem.solid.shapes import shape_functions

# A cell is cut as this many rows of small triangles, within each of which the plane is straight.
_DIVISIONS = 6


class Crossings(NamedTuple):
    """The cells along a plane."""

    cells: Indices
    lengths: Array

    middles: Array
    """From the heel."""

    strains: sparse.csr_array
    """Takes displacements to each crossing's mean (xx, yy, engineering xy) strains."""


class Cut:
    """Integrals over the part of a dam above ``level``. Lever arms start at that part's heel."""

    def __init__(self, section: Section, level: float) -> None:
        self.section = section
        self.body = section.outline.above(level)

    @cached_property
    def shares(self) -> list[sparse.csr_array]:
        """Each node's shape function times 1, x and y, over each cell's part of the body."""
        mesh = self.section.mesh
        dam = self.section.part(mesh.regions[DAM])
        blocks = []
        for (kind, nodes, cells), (mass, _) in zip(self._blocks, Elements(dam).mass(), strict=True):
            places = self._places(nodes)
            whole = mass[:, ::2, ::2] @ _with_ones(places)
            heights = places[..., 1]
            cut = (heights.min(axis=1) < 0) & (heights.max(axis=1) > 0)
            upper = np.zeros_like(whole)
            upper[cut] = _upper_integrals(kind, places[cut])
            inside = self._within(upper) + self._within(whole - upper)
            blocks.append((inside.reshape(-1, 3), nodes.ravel(), np.repeat(cells, nodes.shape[1])))
        values, rows, columns = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        shape = len(mesh.points), mesh.n_cells
        return [sparse.csr_array((moment, (rows, columns)), shape) for moment in values.T]

    @cached_property
    def moments(self) -> Array:
        """The area of each cell's part, and its moments in x and y, shape (cells, 3)."""
        return np.column_stack([share.sum(axis=0) for share in self.shares])

    def inertia(self, density: Array) -> Array:
        """Takes nodal accelerations to the body's (x, y, anticlockwise) rates of momentum."""
        mass, about_x, about_y = (share @ density for share in self.shares)
        rows = np.zeros((3, len(mass), 2))
        rows[0, :, 0], rows[1, :, 1], rows[2, :, 0], rows[2, :, 1] = mass, mass, -about_y, about_x
        return rows.reshape(3, -1)

    @cached_property
    def crossings(self) -> Crossings:
        """Where the plane meets cells; along a line of the mesh, those above it."""
        found, size = [], 2 * len(self.section.mesh.points)
        for kind, nodes, cells in self._blocks:
            places = self._places(nodes)
            touched = (places[..., 1].min(axis=1) <= 0) & (places[..., 1].max(axis=1) > 0)
            lengths, middles, strains = _crossings(kind, places[touched])
            kept = (lengths > self.body.tolerance) & (middles > 0) & (middles < self.body.width)
            columns = np.repeat(unknowns_of(nodes[touched][kept]), 3, axis=0)
            rows = sparse_rows(strains[kept].reshape(columns.shape), columns, size)
            found.append((cells[touched][kept], lengths[kept], middles[kept], rows))
        *figures, rows = zip(*found, strict=True)
        cells, lengths, middles = map(np.concatenate, figures)
        return Crossings(cells, lengths, middles, sparse.vstack(rows, format="csr"))

    @property
    def _blocks(self) -> list[tuple[str, Indices, Indices]]:
        """The dam's cells by type: their nodes, and their numbers in the whole mesh."""
        cells = np.sort(self.section.mesh.regions[DAM])
        blocks = self.section.part(cells).cells
        numbers = np.split(cells, np.cumsum([len(nodes) for _, nodes in blocks])[:-1])
        return [(*block, some) for block, some in zip(blocks, numbers, strict=True)]

    def _places(self, nodes: Indices) -> Array:
        """Coordinates from the body's heel. Nodes all but on the plane are moved to it."""
        places = self.section.mesh.points[nodes] - self.body.heel
        places[np.abs(places[..., 1]) <= self.section.outline.tolerance, 1] = 0.0
        return places

    def _within(self, integrals: Array) -> Array:
        """The integrals of those pieces of cells whose centroids lie in the body; else zeros."""
        area, *moments = integrals.sum(axis=1).T
        centroids = np.column_stack(moments) / np.where(area > 0, area, 1.0)[:, None]
        return integrals * self.body.contains(self.body.heel + centroids)[:, None, None]


def _with_ones(places: Array) -> Array:
    return np.concatenate([np.ones_like(places[..., :1]), places], axis=-1)


def _small_triangles(kind: str) -> Array:
    """Triangles that tile the reference cell, shape (k, 3, 2)."""
    halves = np.array([[[0, 0], [1, 0], [0, 1]], [[1, 0], [1, 1], [0, 1]]])
    origins = np.array(list(product(range(_DIVISIONS), repeat=2)))
    triangles = (origins[:, None, None] + halves).reshape(-1, 3, 2)
    if CORNERS[kind] == 3:
        triangles = triangles[triangles.sum(axis=2).max(axis=1) <= _DIVISIONS]
    return triangles / _DIVISIONS


def _clipped(kind: str, places: Array) -> tuple[Array, Array, Indices]:
    """Each cell's small triangles, the tips that the plane cuts off, and the corners above it.

    A tip's first corner is the one that lies alone on its side of the plane.
    """
    triangles = _small_triangles(kind)
    values = shape_functions(kind, triangles.reshape(-1, 2))[0]
    heights = (places[..., 1] @ values.T).reshape(len(places), len(triangles), 3)
    above = heights > 1e-12 * np.ptp(places[..., 1], axis=1)[:, None, None]
    count = above.sum(axis=-1)
    alone = np.argmax(above == (count == 1)[..., None], axis=-1)
    order = (alone[..., None] + np.arange(3)) % 3
    heights = np.take_along_axis(heights, order, axis=-1)
    corners = triangles[np.arange(len(triangles))[:, None], order]
    drops = heights[..., :1] - heights
    crossed = (count % 3 != 0)[..., None] & (drops != 0)
    shares = np.divide(heights[..., :1], drops, out=np.zeros_like(drops), where=crossed)
    tips = corners[..., :1, :] + shares[..., None] * (corners - corners[..., :1, :])
    return corners, tips, count


def _shapes_at(kind: str, places: Array, at: Array) -> tuple[Array, Array, Array]:
    """Shape values, reference slopes and Jacobians at each cell's own reference points."""
    values, slopes = shape_functions(kind, at.reshape(-1, 2))
    shape = (len(places), int(np.prod(at.shape[1:-1])), places.shape[1])
    values, slopes = values.reshape(shape), slopes.reshape(*shape, 2)
    return values, slopes, places.transpose(0, 2, 1)[:, None] @ slopes


def _upper_integrals(kind: str, places: Array) -> Array:
    """Shape functions times 1, x and y over each cell's part above zero: (cells, nodes, 3)."""
    corners, tips, count = _clipped(kind, places)
    triangles = np.concatenate([corners, tips], axis=1)
    signs = np.concatenate([count >= 2, (count == 1) * 1.0 - (count == 2)], axis=1)
    points, weights = get_quadrature_tri(4)
    sides = triangles[..., 1:, :] - triangles[..., :1, :]
    values, _, jacobians = _shapes_at(kind, places, triangles[..., :1, :] + points.T @ sides)
    areas = (signs * np.abs(np.linalg.det(sides)))[..., None] * weights
    areas = areas.reshape(values.shape[:2]) * np.linalg.det(jacobians)
    integrals: Array = (values * areas[..., None]).transpose(0, 2, 1) @ _with_ones(values @ places)
    return integrals


def _crossings(kind: str, places: Array) -> tuple[Array, Array, Array]:
    """Each cell's length along level zero, the middle of it, and its mean strain rows there."""
    _, tips, count = _clipped(kind, places)
    # The midpoint rule suffices on pieces this short.
    values, slopes, jacobians = _shapes_at(kind, places, tips[..., 1:, :].mean(axis=-2))
    pieces = np.abs((jacobians[..., 0, :] * (tips[..., 2, :] - tips[..., 1, :])).sum(axis=-1))
    pieces *= count % 3 != 0
    lengths = pieces.sum(axis=1)
    weights = pieces / np.where(lengths > 0, lengths, 1.0)[:, None]
    jacobians[pieces == 0] = np.eye(2)  # a collapsed corner has no inverse
    gradients = np.einsum("cp,cpnd->cnd", weights, slopes @ np.linalg.inv(jacobians))
    rows = np.zeros((len(places), 3, places.shape[1], 2))
    rows[:, 0, :, 0], rows[:, 1, :, 1] = gradients[..., 0], gradients[..., 1]
    rows[:, 2] = gradients[..., ::-1]
    return lengths, (weights * (values @ places)[..., 0]).sum(axis=1), rows
