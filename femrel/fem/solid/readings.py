"""What is read off a displacement field: displacements, stresses and forces through boundaries."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive
from scipy import sparse

from femrel.arrays import Array, Indices, Mask
from femrel.fem.mesh import CORNERS, Mesh
from femrel.fem.solid.elements import Blocks, Elements, Plane, sparse_rows, unknowns_of
from femrel.fem.solid.loads import Load
from femrel.fem.solid.shapes import shape_functions

Measure = Literal["xx", "yy", "xy", "max_principal", "min_principal", "von_mises"]

COMPONENTS = ("xx", "yy", "xy", "zz")

# Keeps the slope of a square root finite where its argument is nil.
_TINY = 1e-200


@primitive
def times(matrix: sparse.sparray, vector: Any) -> Any:
    """A fixed sparse matrix times something that autograd may be tracing."""
    return matrix @ vector


defvjp(times, None, lambda _, matrix, vector: lambda weights: matrix.T @ weights)


@dataclass(frozen=True, eq=False)
class Reading:
    """``outer @ (constants[which] * (inner @ u))``, which is linear in both ``u`` and constants.

    The constants are every cell's lambda and then every cell's mu, or a one for a displacement.
    """

    outer: sparse.csr_array
    which: Indices
    inner: sparse.csr_array

    @classmethod
    def plain(cls, rows: sparse.csr_array) -> Reading:
        """``rows @ u``, for the constants ``[1.0]``."""
        count = rows.shape[0]
        return cls(sparse.eye_array(count, format="csr"), np.zeros(count, dtype=int), rows)

    def __call__(self, constants: Any, displacement: Any) -> Any:
        return times(self.outer, constants[self.which] * times(self.inner, displacement))

    def rows(self, constants: Array) -> sparse.csr_array:
        """The matrix that takes ``u`` to the values."""
        return self.outer @ (sparse.diags_array(constants[self.which]) @ self.inner)

    def mixed(self, mixing: sparse.sparray) -> Reading:
        """The reading of ``mixing`` times the values, rid of the terms that it does not need."""
        outer = sparse.csr_array(mixing @ self.outer)
        needed = np.unique(outer.indices)
        return Reading(outer[:, needed], self.which[needed], self.inner[needed])


class Stresses:
    """Stresses at the cells' corners, averaged among the cells of one material that meet there.

    A place is a corner node within one material. Its four rows are the ``COMPONENTS``.
    """

    def __init__(self, elements: Elements, plane: Plane, materials: Indices) -> None:
        mesh = self._mesh = elements.mesh
        cells = mesh.side_cells
        keys = materials[cells].astype(np.int64) * len(mesh.points) + mesh.sides[:, 0]
        _, self._places, shares = np.unique(keys, return_inverse=True, return_counts=True)
        self._first_corners = np.searchsorted(cells, np.arange(mesh.n_cells + 1))
        averaging = sparse.csr_array(
            (1 / shares[self._places], (self._places, np.arange(len(cells))))
        )
        # A corner's terms are lambda times the dilatation, and mu times the three strains.
        terms = [[1, 1, 0], [2, 0, 0], [0, 2, 0], [0, 0, 1.0]]
        sums = [[1, 1, 0, 0], [1, 0, 1, 0], [0, 0, 0, 1.0], [plane == "strain", 0, 0, 0]]
        self._everywhere = Reading(
            _each(averaging, sums),
            (cells[:, None] + mesh.n_cells * np.array([0, 1, 1, 1])).ravel(),
            _each(sparse.eye_array(len(cells)), terms) @ elements.corner_strains(),
        )
        self._count = len(shares)

    def corners(self, cells: Indices) -> Indices:
        """The four places of each cell. A triangle's last place comes twice."""
        first, end = self._first_corners[cells], self._first_corners[cells + 1]
        return self._places[np.minimum(first[:, None] + np.arange(4), end[:, None] - 1)]

    def at_places(self, places: Indices) -> Reading:
        return self._mixed(np.ones((len(places), 1)), places[:, None])

    def at_point(self, cell: int, at: Array) -> Reading:
        """The stress at reference coordinates in a cell."""
        corners = CORNERS[self._mesh.cell(cell)[0]]
        shares = shape_functions("triangle" if corners == 3 else "quad", at[None])[0]
        return self._mixed(shares, self.corners(np.array([cell]))[:, :corners])

    def _mixed(self, shares: Array, places: Indices) -> Reading:
        return self._everywhere.mixed(_each(sparse_rows(shares, places, self._count), np.eye(4)))


def measure(name: Measure, xx: Any, yy: Any, xy: Any, zz: Any) -> Any:
    """A measure of stress, tension positive. The principal stresses are those in the plane."""
    if name == "von_mises":
        squares = (xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2
        return anp.sqrt(squares / 2 + 3 * xy**2 + _TINY)
    if name in COMPONENTS:
        return (xx, yy, xy)[COMPONENTS.index(name)]
    radius = anp.sqrt((xx - yy) ** 2 / 4 + xy**2 + _TINY)
    return (xx + yy) / 2 + (radius if name == "max_principal" else -radius)


class Cut:
    """The force or moment that acts on some cells through a boundary, from their equilibrium.

    It is the work of that force in the rigid ``motion`` (a value for each unknown): what the
    boundary's nodes need to stay in balance, and the loads on the boundary's own edges.
    """

    def __init__(
        self, mesh: Mesh, nodes: Indices, edges: Indices, cells: Mask, held: Indices, motion: Array
    ) -> None:
        self._mesh, self._cells, self._motion = mesh, cells, motion
        sides = np.append(mesh.find_sides(edges), mesh.find_sides(edges[:, 1::-1]))
        self._own_sides = sides[sides >= 0]
        counted = np.zeros(len(motion), dtype=bool)
        counted[unknowns_of(nodes)] = True
        if len(edges):
            # At a corner, a reaction along the next boundary's support is that boundary's.
            outline = mesh.outline[cells[mesh.side_cells[mesh.find_sides(mesh.outline)]]]
            counted[np.setdiff1d(_held_along(outline, held), _held_along(edges, held))] = False
        self._nodal = motion * counted

    def internal(self, blocks: Blocks) -> Reading:
        """The share of element matrices, for one constant each; the cells may come repeatedly."""
        rows = _weighted_rows(blocks, self._nodal)
        inside = np.resize(self._cells, rows.shape[0])
        which = np.flatnonzero(inside & (np.diff(rows.indptr) > 0))
        return Reading(sparse.csr_array(np.ones((1, len(which)))), which, rows[which])

    def applied(self, loads: list[Load]) -> Any:
        """The share of the loads."""
        total = 0.0
        for pattern, amounts in loads:
            own = np.isin(pattern.sides, self._own_sides) * (pattern.pieces @ self._motion)
            shares = (own - pattern.pieces @ self._nodal) * self._cells[pattern.cells]
            total = total + anp.sum(shares * amounts)
        return total

    def attached(self, masses: Blocks, sides: Indices) -> Array:
        """The row that takes accelerations to the share of masses added along ``sides``."""
        inside = self._cells[self._mesh.side_cells[sides]]
        own = inside & np.isin(sides, self._own_sides)
        row: Array = 1.0 * inside @ _weighted_rows(masses, self._nodal)
        return row - 1.0 * own @ _weighted_rows(masses, self._motion)


def _each(places: sparse.sparray, small: Any) -> sparse.csr_array:
    """A small matrix applied at every place."""
    return sparse.csr_array(sparse.kron(places, sparse.csr_array(np.array(small)), format="csr"))


def _weighted_rows(blocks: Blocks, weights: Array) -> sparse.csr_array:
    """``weights @ matrix`` for each element matrix, as a row on all the unknowns."""
    rows = [
        sparse_rows(np.einsum("ei,eij->ej", weights[unknowns], units), unknowns, len(weights))
        for units, unknowns in blocks
    ]
    return sparse.vstack(rows, format="csr")


def _held_along(edges: Indices, held: Indices) -> Indices:
    """The unknowns of those edges that are held from end to end in their direction."""
    unknowns = np.vstack([2 * edges, 2 * edges + 1])
    return np.unique(unknowns[np.isin(unknowns, held).all(axis=1)])
