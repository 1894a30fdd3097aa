"""From what a file lists to a sound mesh: mending what is harmless and refusing the rest."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from femrel.arrays import Array, Indices
from femrel.fem.mesh import CORNERS, Mesh
from femrel.fem.mesh_files.groups import with_groups
from femrel.fem.mesh_files.listing import Listing, MeshError, check_size, place
from femrel.fem.second_order import with_middle_nodes
from femrel.fem.solid.shapes import jacobians, reference_nodes, shape_functions

# Cells of one type: their nodes, and their numbers among the listed elements.
Cells = dict[str, tuple[Indices, Indices]]

_REVERSED = {3: [0, 2, 1, 5, 4, 3], 4: [0, 3, 2, 1, 7, 6, 5, 4, 8]}
_ROUND_OFF = 1e-9
_FLAT = 1e-6


def mended(listing: Listing) -> Mesh:
    """The plane cells of a listing, anticlockwise and each once, on just the nodes they use."""
    notes = list(listing.notes)
    cells = _gathered(listing)
    used = np.unique(np.concatenate([nodes.ravel() for nodes, _ in cells.values()]))
    points = _in_plane(listing.points[used])
    if unused := len(listing.points) - len(used):
        notes.append(f"Nodes that belong to no cell were left out: {unused:,}.")
    node_numbers = np.full(len(listing.points), -1)
    node_numbers[used] = np.arange(len(used))
    cells = {kind: (node_numbers[nodes], listed) for kind, (nodes, listed) in cells.items()}
    if len({nodes.shape[1] > 4 for nodes, _ in cells.values()}) > 1:
        points, cells = _all_quadratic(points, cells)
        notes.append("Linear cells were given middle nodes, to fit the quadratic ones.")

    blocks: list[tuple[str, Indices]] = []
    cell_numbers, turned = np.full(listing.n_elements, -1), 0
    for kind, (nodes, listed) in cells.items():
        first, numbers = _distinct(nodes[:, : CORNERS[kind]])
        cell_numbers[listed] = numbers + sum(len(block) for _, block in blocks)
        nodes = nodes[first]
        clockwise = Mesh(points, ((kind, nodes),)).cell_areas < 0
        nodes[clockwise] = nodes[clockwise][:, _REVERSED[CORNERS[kind]][: nodes.shape[1]]]
        turned += int(clockwise.sum())
        _check_shapes(kind, points[nodes])
        blocks.append((kind, nodes))
    mesh = Mesh(points, tuple(blocks))
    _check_folds(mesh)
    if doubled := int(np.sum(cell_numbers >= 0)) - mesh.n_cells:
        notes.append(f"Cells that were listed more than once count once: {doubled:,}.")
    if turned:
        notes.append(f"Clockwise cells were turned: {turned:,}.")
    mesh = replace(mesh, labels=listing.labels[used], notes=tuple(notes), doubts=_seams(mesh))
    return with_groups(mesh, listing, node_numbers, cell_numbers)


def _gathered(listing: Listing) -> Cells:
    """The plane cells by type. A quadrilateral with a side of no length is a triangle."""
    found, first = [], 0
    for kind, nodes in listing.blocks:
        listed = first + np.arange(len(nodes))
        first += len(nodes)
        for side in range(4 if CORNERS.get(kind) == 4 else 0):
            collapsed = nodes[:, side] == nodes[:, (side + 1) % 4]
            corners = (side + 1 + np.arange(3)) % 4
            columns = corners if kind == "quad" else np.append(corners, corners + 4)
            triangle = "triangle" if kind == "quad" else "triangle6"
            found.append((triangle, nodes[collapsed][:, columns], listed[collapsed]))
            nodes, listed = nodes[~collapsed], listed[~collapsed]
        if kind in CORNERS:
            found.append((kind, nodes, listed))
    cells = _merged(found)
    if not cells:
        raise MeshError(
            "there are no triangles or quadrilaterals; mesh the surfaces, and in Gmsh put them "
            "in a Physical Surface so that they are saved."
        )
    check_size(elements=sum(len(nodes) for nodes, _ in cells.values()))
    return cells


def _merged(blocks: list[tuple[str, Indices, Indices]]) -> Cells:
    by_kind: dict[str, list[tuple[Indices, Indices]]] = {}
    for kind, nodes, listed in blocks:
        if len(nodes):
            by_kind.setdefault(kind, []).append((nodes, listed))
    return {
        kind: (np.concatenate([nodes for nodes, _ in own]), np.concatenate([at for _, at in own]))
        for kind, own in by_kind.items()
    }


def _in_plane(points: Array) -> Array:
    if points.shape[1] < 2 or not np.all(np.abs(points) < 1e100):
        raise MeshError("a node's coordinates are not numbers; export the mesh again.")
    extent = np.ptp(points, axis=0)
    if extent[2:].max(initial=0) > _FLAT * extent.max():
        raise MeshError(
            f"the mesh is three-dimensional (z runs from {points[:, 2].min():.6g} to "
            f"{points[:, 2].max():.6g}); mesh a section in the x-y plane."
        )
    return np.ascontiguousarray(points[:, :2])


def _all_quadratic(points: Array, cells: Cells) -> tuple[Array, Cells]:
    points, raised = with_middle_nodes(points, [(kind, own[0]) for kind, own in cells.items()])
    blocks = [(*block, own[1]) for block, own in zip(raised, cells.values(), strict=True)]
    return points, _merged(blocks)


def _distinct(corners: Indices) -> tuple[Indices, Indices]:
    """Where each cell is first listed, in the file's order, and each row's place among those."""
    _, first, inverse = np.unique(
        np.sort(corners, axis=1), axis=0, return_index=True, return_inverse=True
    )
    return np.sort(first), np.argsort(np.argsort(first))[inverse.ravel()]


def _check_shapes(kind: str, coordinates: Array) -> None:
    """The Jacobian must be positive inside each cell; at a node it may just vanish."""
    nodes = reference_nodes(kind)
    inside = nodes + 0.2 * (nodes.mean(axis=0) - nodes)
    slopes = shape_functions(kind, np.vstack([nodes, inside]))[1]
    at_nodes, within = np.split(np.linalg.det(jacobians(slopes, coordinates)), 2, axis=1)
    size = np.ptp(coordinates, axis=1).max(axis=1) ** 2
    bad = within.min(axis=1) <= _ROUND_OFF * size
    bad |= at_nodes.min(axis=1) < -1e-3 * within.mean(axis=1)
    if bad.any():
        raise MeshError(
            f"the mesh has tangled or flat cells ({bad.sum():,} of them), the first near "
            f"{place(coordinates[bad][0].mean(axis=0))}; mesh that part again with convex cells."
        )


def _check_folds(mesh: Mesh) -> None:
    """Two anticlockwise cells that run along a side in the same direction lie on each other."""
    twice = mesh.find_sides(mesh.sides) != np.arange(len(mesh.sides))
    if twice.any():
        where = place(mesh.points[mesh.sides[twice][0, :2]].mean(axis=0))
        raise MeshError(f"the mesh is tangled: cells overlap near {where}; mesh that part again.")


def _seams(mesh: Mesh) -> tuple[str, ...]:
    """A doubt where parts of the outline touch: unmerged nodes, or nodes hanging on a side."""
    ends = mesh.points[mesh.outline[:, :2]]
    along = ends[:, 1] - ends[:, 0]
    lengths = np.linalg.norm(along, axis=1)
    middles = ends.mean(axis=1)
    near = KDTree(middles).query_ball_point(middles, lengths / 2 * (1 + _FLAT))
    own = np.repeat(np.arange(len(near)), [len(others) for others in near])
    other = np.concatenate(list(near)).astype(int)
    (x, y), (dx, dy) = (middles[other] - middles[own]).T, along[own].T
    touching = np.abs(x * dy - y * dx) < 1e-5 * lengths[own] ** 2
    touching &= np.sum(along[own] * along[other], axis=1) < 0
    if not touching.any():
        return ()
    return (
        f"Cells touch without sharing nodes near {place(middles[own[touching][0]])}, so the mesh "
        "has an open crack there; merge the nodes unless that is meant.",
    )
