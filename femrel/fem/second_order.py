"""Linear cells given middle nodes, which makes them quadratic."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femrel.arrays import Array, Indices
from femrel.fem.mesh import Mesh

_QUADRATIC = {"triangle": "triangle6", "quad": "quad8"}


def with_middle_nodes(
    points: Array, cells: Sequence[tuple[str, Indices]]
) -> tuple[Array, list[tuple[str, Indices]]]:
    """Linear cells take the middle nodes of quadratic neighbours, and new ones elsewhere."""
    sides = [Mesh(points, (block,)).sides for block in cells]
    ends = np.sort(np.vstack([own[:, :2] for own in sides]).astype(np.int64))
    keys, edges = np.unique(ends[:, 0] * len(points) + ends[:, 1], return_inverse=True)
    edges_by_block = np.split(edges, np.cumsum([len(own) for own in sides])[:-1])
    middles = np.full(len(keys), -1)
    for own, own_edges in zip(sides, edges_by_block, strict=True):
        if own.shape[1] == 3:
            middles[own_edges] = own[:, 2]
    new = np.flatnonzero(middles < 0)
    middles[new] = len(points) + np.arange(len(new))
    raised = [
        (_QUADRATIC[kind], np.hstack([nodes, middles[own_edges].reshape(nodes.shape)]))
        if kind in _QUADRATIC
        else (kind, nodes)
        for (kind, nodes), own_edges in zip(cells, edges_by_block, strict=True)
    ]
    added = points[np.array(np.divmod(keys[new], len(points)))].mean(axis=0)
    return np.vstack([points, added]), raised


def second_order(mesh: Mesh) -> Mesh:
    """The same cells, in the same order and groups, as quadratic ones with straight sides."""
    if not mesh.is_linear:
        return mesh
    points, cells = with_middle_nodes(mesh.points, mesh.cells)
    raised = replace(mesh, points=points, cells=tuple(cells))

    def filled(nodes: Indices) -> Indices:
        """A set of nodes that takes in whole cells takes in their middle nodes too."""
        whole = [
            after[np.isin(before, nodes).all(axis=1)].ravel()
            for (_, before), (_, after) in zip(mesh.cells, cells, strict=True)
        ]
        return np.unique(np.concatenate([nodes, *whole]))

    return replace(
        raised,
        boundaries={name: raised.oriented(edges) for name, edges in mesh.boundaries.items()},
        node_groups={name: filled(nodes) for name, nodes in mesh.node_groups.items()},
    )
