"""A file's groups as the regions, boundaries and node groups of its mended mesh."""

from dataclasses import replace

import numpy as np

from femrel.arrays import Indices
from femrel.fem.mesh import Mesh
from femrel.fem.mesh_files.listing import Listing


def with_groups(mesh: Mesh, listing: Listing, node_numbers: Indices, cell_numbers: Indices) -> Mesh:
    """``mesh`` with its groups, given the new number, or -1, of each listed node and element."""
    ends = _ends(mesh, listing, node_numbers)
    regions, boundaries, node_groups = {}, {}, {}
    doubts = list(mesh.doubts)
    for name, parts in listing.node_groups.items():
        node_groups[name] = _kept(node_numbers[np.concatenate(parts)])
        boundaries[name] = mesh.edges_through(node_groups[name])
    for name, parts in listing.element_groups.items():
        elements = np.unique(np.concatenate(parts))
        regions[name] = _kept(cell_numbers[elements])
        own = ends[elements[cell_numbers[elements] < 0]]
        single = own[:, 0] == own[:, 1]
        if np.any(single & (own[:, 0] >= 0)):
            node_groups[name] = _kept(np.append(node_groups.get(name, own[:0, 0]), own[single, 0]))
        lines = own[~single & np.all(own >= 0, axis=1)]
        lines = lines[np.sort(np.unique(np.sort(lines), axis=0, return_index=True)[1])]
        edges = mesh.oriented(lines)
        if len(edges):
            boundaries[name] = edges
        if len(edges) < len(lines):
            doubts.append(
                f"Lines of group '{name}' are no side of any cell, and were left out: "
                f"{len(lines) - len(edges):,}."
            )
    regions, boundaries, node_groups = (
        {name: members for name, members in groups.items() if len(members)}
        for groups in (regions, boundaries, node_groups)
    )
    return replace(
        mesh, regions=regions, boundaries=boundaries, node_groups=node_groups, doubts=tuple(doubts)
    )


def _ends(mesh: Mesh, listing: Listing, node_numbers: Indices) -> Indices:
    """The two ends of each listed line, and a point's node twice."""
    corner = np.zeros(len(mesh.points) + 1, dtype=bool)
    corner[mesh.sides[:, 0]] = True
    ends = []
    for kind, listed in listing.blocks:
        nodes = node_numbers[listed]
        if kind == "line3":
            # Abaqus lists the middle node second, and the others list it last.
            nodes = np.where(corner[nodes[:, 1:2]], nodes[:, :2], nodes[:, ::2])
        ends.append(nodes[:, [0, -1]])
    return np.concatenate(ends)


def _kept(numbers: Indices) -> Indices:
    return np.unique(numbers[numbers >= 0])
