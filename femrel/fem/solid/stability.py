"""Whether supports hold a plane solid, from its geometry alone."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from femrel.arrays import Indices
from femrel.fem.factorisation import Factoriser
from femrel.fem.mesh import Mesh


def loose_node(mesh: Mesh, held: Indices) -> int | None:
    """A node that can move without straining anything while the unknowns ``held`` stay, or None.

    Cells that share a side move as one rigid body, and bodies that share a node are pinned
    together. Testing those few motions is exact, where a small pivot of a large stiffness matrix
    is hard to tell from round-off.
    """
    across = mesh.find_sides(mesh.sides[:, 1::-1])
    cells = mesh.side_cells
    pairs = cells[across >= 0], cells[across[across >= 0]]
    graph = sparse.coo_array((np.ones(len(pairs[0])), pairs), shape=(mesh.n_cells,) * 2)
    count, body_of_cell = connected_components(graph, directed=False)
    keys = np.unique(mesh.sides.astype(np.int64) * count + body_of_cell[cells][:, None])
    nodes, bodies = np.divmod(keys, count)

    # Each body slides along x and y, and turns about its middle.
    points = mesh.points[nodes]
    middles = np.stack([np.bincount(bodies, axis) for axis in points.T], axis=1)
    arms = points - (middles / np.bincount(bodies)[:, None])[bodies]
    rows = 2 * np.arange(len(nodes))[:, None] + [0, 0, 1, 1]
    columns = 3 * bodies[:, None] + [0, 2, 1, 2]
    ones = np.ones(len(nodes))
    values = np.column_stack([ones, -arms[:, 1], ones, arms[:, 0]])
    motions = sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())))

    unknowns = (2 * nodes[:, None] + [0, 1]).ravel()
    is_held = np.isin(unknowns, held)
    pins = np.flatnonzero(np.repeat(np.diff(nodes) == 0, 2))
    restraints = sparse.vstack([motions[is_held], motions[pins] - motions[pins + 2]])
    # A support on the line through a body's middle must not pass for one that stops it turning.
    reach = sparse.diags_array(1 / np.sqrt(motions.power(2).sum(axis=0)))
    gram = (restraints @ reach).T @ (restraints @ reach)
    weakest = int(np.argmin(gram.diagonal()))
    loose = weakest if gram.diagonal()[weakest] < 1e-18 else Factoriser(gram).loose_unknown(gram)
    if loose is None:
        return None
    own = bodies == loose // 3
    anchored = own & (is_held.reshape(-1, 2).any(axis=1) | (np.bincount(nodes)[nodes] > 1))
    anchor = points[anchored].mean(axis=0) if anchored.any() else points[own][0]
    return int(nodes[own][np.argmax(np.linalg.norm(points[own] - anchor, axis=1))])
