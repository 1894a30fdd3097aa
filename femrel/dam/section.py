"""A meshed dam on its foundation: its outline, faces and supports, all found from the mesh."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femrel.arrays import Array, Indices
from femrel.dam.meshing import DAM, FOUNDATION
from femrel.dam.outline import Outline, distances, point_text
from femrel.errors import InputError
from femrel.fem.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Section:
    """A mesh whose regions include the dam and, unless the base is rigid, the foundation."""

    mesh: Mesh
    outline: Outline

    upstream: Indices
    """The mesh's edges along the upstream face, from the heel up, with the dam on their left."""

    downstream: Indices
    """The same from the toe."""

    fixed: Indices
    """The nodes that move with the ground."""

    @classmethod
    def of(cls, mesh: Mesh, fixed: Indices | None = None) -> Section:
        """Unless told otherwise, the rock is fixed at its sides and bottom, or else the base is."""
        loop = _outer_loop(_part(mesh, mesh.regions[DAM]), "dam")
        path = loop[:, ::2] if loop.shape[1] == 3 else loop[:, :1]
        outline = Outline.through(mesh.points[path.ravel()])
        if not outline.heel[0] < outline.centroid[0] < outline.toe[0]:
            raise InputError(
                f"the dam would topple, since its centroid {point_text(outline.centroid)} is not "
                f"over its base from {point_text(outline.heel)} to {point_text(outline.toe)}; "
                "check that y points up, and that the base is the lowest side."
            )

        def edge_from(point: Array) -> int:
            return int(np.argmin(np.linalg.norm(mesh.points[loop[:, 0]] - point, axis=1)))

        loop = np.roll(loop, -edge_from(outline.heel), axis=0)
        toe, right, left = map(edge_from, (outline.toe, outline.downstream[-1], outline.crest))
        if FOUNDATION in mesh.regions:
            _check_contact(mesh, loop, base=toe)
        if fixed is None:
            fixed = np.unique(_sides_and_bottom(mesh) if FOUNDATION in mesh.regions else loop[:toe])
        return cls(mesh, outline, loop[left:][::-1], loop[toe:right], fixed)

    def part(self, cells: Indices) -> Mesh:
        """The mesh of some cells, in ascending order, on all the points."""
        return _part(self.mesh, cells)

    def nearest_node(self, point: Array) -> int:
        """The node of the dam nearest to a point."""
        dam = self.part(self.mesh.regions[DAM])
        nodes = np.unique(np.concatenate([cells.ravel() for _, cells in dam.cells]))
        return int(nodes[np.argmin(np.linalg.norm(self.mesh.points[nodes] - point, axis=1))])

    def upstream_edge_at(self, point: Array) -> int:
        """The row of ``upstream`` that passes nearest to a point; the upper of two that meet."""
        gaps = distances(point, *self.mesh.points[self.upstream[:, :2].T])
        return int(np.flatnonzero(gaps <= gaps.min() + self.outline.tolerance)[-1])

    def reached(self, edges: Indices, level: float) -> Indices:
        """Those of a face's ``edges`` that come before it first rises through ``level``."""
        above = self.mesh.points[edges[:, :2], 1].max(axis=1) >= level
        return edges[: np.argmax(above) + 1] if above.any() else edges


def _part(mesh: Mesh, cells: Indices) -> Mesh:
    kept = np.zeros(mesh.n_cells, dtype=bool)
    kept[cells] = True
    masks = np.split(kept, np.cumsum([len(nodes) for _, nodes in mesh.cells])[:-1])
    blocks = [(kind, nodes[mask]) for (kind, nodes), mask in zip(mesh.cells, masks, strict=True)]
    return replace(mesh, cells=tuple(block for block in blocks if len(block[1])), regions={})


def _outer_loop(part: Mesh, name: str) -> Indices:
    """The edges anticlockwise around a part, which may have openings but must be one piece."""
    edges = part.outline
    following = dict(zip(edges[:, 0].tolist(), range(len(edges)), strict=True))
    if len(following) < len(edges):
        nodes, counts = np.unique(edges[:, 0], return_counts=True)
        raise InputError(
            f"the {name} is pinched to a single node at "
            f"{point_text(part.points[nodes[np.argmax(counts)]])}; its cells must share sides."
        )
    pieces = []
    while following:
        rows = [following.popitem()[1]]
        while (node := int(edges[rows[-1], 1])) in following:
            rows.append(following.pop(node))
        start, end = part.points[edges[rows, :2].T] - part.points[edges[rows[0], 0]]
        if np.sum(start[:, 0] * end[:, 1] - start[:, 1] * end[:, 0]) > 0:
            pieces.append(edges[rows])
    if len(pieces) != 1:
        raise InputError(
            f"the {name} is in {len(pieces)} separate pieces; merge the nodes between them."
        )
    return pieces[0]


def _check_contact(mesh: Mesh, loop: Indices, base: int) -> None:
    """The dam must share its first ``base`` edges with the rock, and no others."""
    wrong = (mesh.find_sides(loop[:, 1::-1]) >= 0) != (np.arange(len(loop)) < base)
    if wrong.any():
        place = point_text(mesh.points[loop[np.argmax(wrong), :2]].mean(axis=0))
        raise InputError(
            f"the dam's base is not joined to the rock at {place}; they must share their nodes."
            if np.argmax(wrong) < base
            else f"the rock touches the dam above its lowest level, at {place}; they must meet "
            "along one level base only."
        )


def _sides_and_bottom(mesh: Mesh) -> Indices:
    """The rock's edges from the top of its left end, round underneath, to that of its right."""
    loop = _outer_loop(_part(mesh, mesh.regions[FOUNDATION]), "rock")
    start, end = mesh.points[loop[:, :2].T]
    # The ground surface is what can be walked from the dam without going down a cliff.
    run, rise = (end - start).T
    surface = -run > 0.2 * np.abs(rise)
    under_dam = np.flatnonzero(mesh.find_sides(loop[:, 1::-1]) >= 0)[0]
    loop, surface, rise = (np.roll(a, -under_dam, axis=0) for a in (loop, surface, rise))
    first = np.argmax(~surface & (rise <= 0))
    last = len(loop) - np.argmax((~surface & (rise >= 0))[::-1])
    return loop[first:last]
