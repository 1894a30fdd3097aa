"""Loads and added mass along the edges of a plane solid of unit thickness."""

import numpy as np
import skfem
from skfem.quadrature import get_quadrature_line

from femrel.arrays import Array, Indices
from femrel.fem.mesh import Mesh
from femrel.fem.solid.elements import Blocks, unknowns_of

_ORDER = 7
_BISECTIONS = 50


class Edges:
    """Quadrature along edges, each a row of (start, end) or (start, end, middle) nodes.

    The solid lies on an edge's left, as ``Mesh.oriented`` arranges. With ``below``, only the parts
    under that level count, which is where ``up`` dotted with the position is less. A quantity that
    varies is given by its values at ``points``.
    """

    points: Array
    """The quadrature points, shape (edges, k, 2)."""

    normals: Array
    """The outward unit normals there."""

    weights: Array
    """The length that each point stands for, shape (edges, k)."""

    def __init__(
        self,
        mesh: Mesh,
        edges: Indices,
        below: float | None = None,
        up: tuple[float, float] = (0.0, 1.0),
    ) -> None:
        self._edges, self._size = edges, 2 * len(mesh.points)
        coordinates = mesh.points[edges]
        (along,), weights = get_quadrature_line(_ORDER)
        start: Array = np.zeros((len(edges), 1))
        end = start + 1
        if below is not None:
            start, end = _submerged(coordinates @ np.array(up) - below)
            # Points crowd towards the water line, where Westergaard's mass goes as a square root.
            along, weights = _crowded(*get_quadrature_line(2 * _ORDER + 1))
        self._shapes, slopes = _shape_functions(edges.shape[1], start + (end - start) * along)
        self.points = self._shapes @ coordinates
        tangents = slopes @ (coordinates - coordinates[:, :1])
        stretch = np.linalg.norm(tangents, axis=-1)
        self.normals = tangents[..., ::-1] * [1, -1] / stretch[..., None]
        self.weights = stretch * np.abs(end - start) * weights

    def edge_forces(self, traction: Array) -> Array:
        """Each edge's forces on its own unknowns, for a traction as ``traction_load`` takes it."""
        forces = self._shapes.transpose(0, 2, 1) @ (self.weights[..., None] * traction)
        return forces.reshape(len(forces), 2 * self._edges.shape[1])

    def traction_load(self, traction: Array) -> Array:
        """The load of a force per unit area, of shape (2,) or that of ``points``."""
        forces = self.edge_forces(traction).ravel()
        return np.bincount(unknowns_of(self._edges).ravel(), forces, self._size).astype(float)

    def pressure_load(self, pressure: float | Array) -> Array:
        """The load of a pressure, which pushes on the solid where it is positive."""
        return self.traction_load(-np.asarray(pressure)[..., None] * self.normals)

    def normal_mass(self, per_area: float | Array, direction: Array | None = None) -> Blocks:
        """A mass that moves only along the normal, or along a unit ``direction``; an edge each."""
        along = self.normals if direction is None else np.broadcast_to(direction, self.points.shape)
        motion = self._shapes[..., None] * along[:, :, None]
        motion = motion.reshape(*self.weights.shape, 2 * self._edges.shape[1])
        weighted = (self.weights * per_area)[..., None] * motion
        return [(weighted.transpose(0, 2, 1) @ motion, unknowns_of(self._edges))]


def _shape_functions(nodes: int, along: Array) -> tuple[Array, Array]:
    """Values and slopes, with a last axis of nodes."""
    element = skfem.ElementLineP1() if nodes == 2 else skfem.ElementLineP2()
    values, slopes = zip(*(element.lbasis(along[None], i) for i in range(nodes)), strict=True)
    return np.stack(values, axis=-1), np.stack(slopes, axis=-1)[0]


def _crowded(points: Array, weights: Array) -> tuple[Array, Array]:
    return points[0] ** 2, 2 * points[0] * weights


def _submerged(heights: Array) -> tuple[Array, Array]:
    """The upper and lower end of each edge's part under level zero, as shares of the edge."""
    lower = (heights[:, 1:2] < heights[:, :1]).astype(float)
    dry, wet = 1 - lower, lower.copy()
    ends = np.sort(heights[:, :2], axis=1)
    cut = (ends[:, 0] < 0) & (ends[:, 1] > 0)
    upper = np.where(ends[:, :1] < 0, dry, wet)
    if cut.any():
        dry, wet = dry[cut], wet[cut]
        for _ in range(_BISECTIONS):
            middle = (dry + wet) / 2
            shapes = _shape_functions(heights.shape[1], middle)[0]
            under = (shapes @ heights[cut, :, None])[..., 0] < 0
            dry, wet = np.where(under, dry, middle), np.where(under, middle, wet)
        upper[cut] = wet
    return upper, lower
