"""Each cell type's shape functions and geometry, as scikit-fem has them."""

from dataclasses import dataclass

import numpy as np
import skfem
from skfem.quadrature import get_quadrature

from femrel.arrays import Array
from femrel.fem.mesh import CORNERS


@dataclass(repr=False)
class _MeshQuad8(skfem.MeshQuad2):
    elem: type[skfem.Element] = skfem.ElementQuadS2


# Each type's mesh class, and the order of its full integration.
_TYPES = {
    "triangle": (skfem.MeshTri1, 2),
    "triangle6": (skfem.MeshTri2, 4),
    "quad": (skfem.MeshQuad1, 3),
    "quad8": (_MeshQuad8, 5),
    "quad9": (skfem.MeshQuad2, 5),
}


def reference_nodes(kind: str) -> Array:
    """Where a cell type's nodes lie in its reference cell, shape (nodes, 2)."""
    return np.array(_TYPES[kind][0].elem.doflocs, dtype=float)


def shape_functions(kind: str, at: Array) -> tuple[Array, Array]:
    """Values (points, nodes) and reference gradients (points, nodes, 2) at reference points."""
    element = _TYPES[kind][0].elem()
    values, slopes = zip(
        *(element.lbasis(at.T, i) for i in range(len(element.doflocs))), strict=True
    )
    return np.array(values).T, np.array(slopes).transpose(2, 0, 1)


def corner_extrapolation(kind: str) -> tuple[Array, Array]:
    """The three or four Gauss points of a cell, and the matrix from values there to its corners."""
    linear = "triangle" if CORNERS[kind] == 3 else "quad"
    mesh_type, order = _TYPES[linear]
    at = get_quadrature(mesh_type.elem.refdom, order)[0].T
    return at, np.linalg.inv(shape_functions(linear, at)[0])


def jacobians(slopes: Array, coordinates: Array) -> Array:
    """dx/dX, shape (cells, points, 2, 2), for node coordinates of shape (cells, nodes, 2)."""
    local = coordinates - coordinates[:, :1]
    return local.transpose(0, 2, 1)[:, None] @ slopes


def cell_basis(kind: str, coordinates: Array) -> skfem.CellBasis:
    """The scalar basis on cells whose node coordinates have the shape (cells, nodes, 2).

    The cells are taken apart, and each is moved to the origin: scikit-fem then keeps the order of
    their nodes, and survey coordinates cost no digits.
    """
    mesh_type, order = _TYPES[kind]
    count, nodes, _ = coordinates.shape
    local = (coordinates - coordinates[:, :1]).transpose(2, 1, 0).reshape(2, -1)
    numbers = np.arange(nodes * count).reshape(nodes, count)
    mesh = mesh_type(local, numbers, sort_t=False, validate=False)
    return skfem.CellBasis(mesh, mesh.elem(), intorder=order, disable_doflocs=True)
