"""Element matrices of a plane solid of unit thickness, in the blocks that ``ElementSum`` takes."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np
import skfem
from scipy import sparse

from femrel.arrays import Array, Indices
from femrel.fem.mesh import Mesh
from femrel.fem.solid.shapes import (
    cell_basis,
    corner_extrapolation,
    jacobians,
    reference_nodes,
    shape_functions,
)

Plane = Literal["strain", "stress"]
Blocks = list[tuple[Array, Indices]]


def lame(modulus: Any, poisson: Any, plane: Plane) -> tuple[Any, Any]:
    """Lame's lambda and mu as they act in the plane."""
    shear = modulus / (2 * (1 + poisson))
    return 2 * shear * poisson / (1 - (2 if plane == "strain" else 1) * poisson), shear


def unknowns_of(nodes: Indices) -> Indices:
    """The x and y unknowns of each node in turn, along the last axis."""
    return (2 * nodes[..., None] + np.arange(2)).reshape(*nodes.shape[:-1], 2 * nodes.shape[-1])


def renumbered(blocks: Sequence[tuple[Array, Indices]], numbers: Indices) -> Blocks:
    """The blocks with their unknowns numbered as ``number_free`` gives."""
    return [(units, numbers[unknowns]) for units, unknowns in blocks]


def both_directions(scalar: Array) -> Array:
    """Element matrices over nodes, repeated for x and for y."""
    return np.kron(scalar, np.eye(2))


class Elements:
    """The cells of a mesh as fully integrated isoparametric elements, on all its unknowns."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.size = 2 * len(mesh.points)

    def stiffness(self, poisson: float | Array, plane: Plane) -> Blocks:
        """Stiffness for a unit modulus, given Poisson's ratio for all cells or for each."""
        first, shear = (self._by_block(value) for value in lame(1.0, poisson, plane))
        return [
            (lam[:, None, None] * dilatation + mu[:, None, None] * distortion, unknowns)
            for lam, mu, (dilatation, unknowns), (distortion, _) in zip(
                first, shear, *self.lame_stiffness(), strict=True
            )
        ]

    def lame_stiffness(self) -> tuple[Blocks, Blocks]:
        """Stiffness for a unit lambda, and for a unit mu."""
        dilatation, distortion = [], []
        for basis, (_, nodes) in zip(self._bases, self.mesh.cells, strict=True):
            xx, xy, yy = (_slope_products(basis, *axes) for axes in ((0, 0), (0, 1), (1, 1)))
            yx = xy.transpose(0, 2, 1)
            dilatation.append((_interleaved(xx, xy, yx, yy), unknowns_of(nodes)))
            distortion.append((_interleaved(2 * xx + yy, yx, xy, 2 * yy + xx), unknowns_of(nodes)))
        return dilatation, distortion

    def mass(self) -> Blocks:
        """Consistent mass for a unit density."""
        form = skfem.BilinearForm(lambda u, v, _: u * v)
        return [
            (both_directions(form.elemental(basis).tolocal()), unknowns_of(nodes))
            for basis, (_, nodes) in zip(self._bases, self.mesh.cells, strict=True)
        ]

    @cached_property
    def node_shares(self) -> sparse.csr_array:
        """The integral of each node's shape function over each cell, shape (nodes, cells)."""
        form = skfem.LinearForm(lambda v, _: v)
        blocks = [
            sparse_rows(form.elemental(basis).tolocal(), nodes, len(self.mesh.points))
            for basis, (_, nodes) in zip(self._bases, self.mesh.cells, strict=True)
        ]
        return sparse.vstack(blocks).T.tocsr()

    def corner_strains(self) -> sparse.csr_array:
        """Takes displacements to (xx, yy, engineering xy) strains at each corner of each cell.

        They are extrapolated from the Gauss points, where they are most accurate.
        """
        return self._strains(corner_extrapolation)

    def centre_stresses(
        self, displacement: Array, modulus: float | Array, poisson: float | Array, plane: Plane
    ) -> Array:
        """The (xx, yy, xy) stresses at the cells' centres, shape (3, cells)."""
        xx, yy, xy = (self._centre_strains @ displacement).reshape(-1, 3).T
        first, shear = lame(modulus, poisson, plane)
        mean = first * (xx + yy)
        return np.array([mean + 2 * shear * xx, mean + 2 * shear * yy, shear * xy])

    @cached_property
    def _centre_strains(self) -> sparse.csr_array:
        return self._strains(lambda kind: (reference_nodes(kind).mean(axis=0)[None], np.eye(1)))

    def _strains(self, sampling: Callable[[str], tuple[Array, Array]]) -> sparse.csr_array:
        """``sampling`` gives a cell type's reference points, and how to combine their strains."""
        blocks = []
        for kind, nodes in self.mesh.cells:
            at, mixing = sampling(kind)
            slopes = shape_functions(kind, at)[1]
            sampled = slopes @ np.linalg.inv(jacobians(slopes, self.mesh.points[nodes]))
            gradients = np.einsum("pq,eqnd->epnd", mixing, sampled)
            rows = np.zeros((len(nodes), len(mixing), 3, nodes.shape[1], 2))
            rows[:, :, 0, :, 0], rows[:, :, 1, :, 1] = gradients[..., 0], gradients[..., 1]
            rows[:, :, 2] = gradients[..., ::-1]
            columns = np.repeat(unknowns_of(nodes), 3 * len(mixing), axis=0)
            blocks.append(sparse_rows(rows.reshape(columns.shape), columns, self.size))
        return sparse.vstack(blocks, format="csr")

    @cached_property
    def _bases(self) -> list[skfem.CellBasis]:
        return [cell_basis(kind, self.mesh.points[nodes]) for kind, nodes in self.mesh.cells]

    def _by_block(self, values: float | Array) -> list[Array]:
        ends = np.cumsum([len(nodes) for _, nodes in self.mesh.cells])
        return np.split(np.broadcast_to(values, ends[-1]), ends[:-1])


def _slope_products(basis: skfem.CellBasis, first: int, second: int) -> Array:
    """Each cell's integrals of dN[i]/dx[first] times dN[j]/dx[second]."""
    form = skfem.BilinearForm(lambda u, v, _: u.grad[first] * v.grad[second])
    products: Array = form.elemental(basis).tolocal()
    return products


def _interleaved(xx: Array, xy: Array, yx: Array, yy: Array) -> Array:
    count, nodes, _ = xx.shape
    parts = np.array([[xx, xy], [yx, yy]])
    return parts.transpose(2, 3, 0, 4, 1).reshape(count, 2 * nodes, 2 * nodes)


def sparse_rows(values: Array, columns: Indices, width: int) -> sparse.csr_array:
    """A sparse matrix from each row's values and their columns."""
    starts = np.arange(len(columns) + 1) * columns.shape[1]
    rows = sparse.csr_array((values.flatten(), columns.flatten(), starts), (len(columns), width))
    rows.eliminate_zeros()
    return rows
