"""Structured meshes of each cell type, for the tests of solids."""

import meshio
import numpy as np

from femrel.fem.mesh import Mesh

KINDS = ("triangle", "triangle6", "quad", "quad8", "quad9")

# Each type's nodes on a 3 x 3 patch of half steps, for every cell that fills the patch.
_QUAD = [(0, 0), (2, 0), (2, 2), (0, 2), (1, 0), (2, 1), (1, 2), (0, 1), (1, 1)]
_TRIANGLES = [
    [(0, 0), (2, 0), (2, 2), (1, 0), (2, 1), (1, 1)],
    [(0, 0), (2, 2), (0, 2), (1, 1), (1, 2), (0, 1)],
]
_PATCHES = {
    "triangle": [nodes[:3] for nodes in _TRIANGLES],
    "triangle6": _TRIANGLES,
    "quad": [_QUAD[:4]],
    "quad8": [_QUAD[:8]],
    "quad9": [_QUAD],
}


def grid(kinds, nx, ny, mapping=lambda s, t: (s, t)):
    """The unit square under ``mapping``. Several kinds, joined by '+', alternate by column."""
    kinds, blocks = kinds.split("+"), {}
    for i in range(nx):
        for j in range(ny):
            kind = kinds[i % len(kinds)]
            for cell in _PATCHES[kind]:
                nodes = [(2 * i + a) * (2 * ny + 1) + 2 * j + b for a, b in cell]
                blocks.setdefault(kind, []).append(nodes)
    used = np.unique(np.concatenate([np.ravel(nodes) for nodes in blocks.values()]))
    s, t = np.divmod(used, 2 * ny + 1)
    points = np.column_stack(mapping(s / (2 * nx), t / (2 * ny)))
    return Mesh(points, tuple((kind, np.searchsorted(used, n)) for kind, n in blocks.items()))


def rectangle(kinds, nx, ny, width, height):
    return grid(kinds, nx, ny, lambda s, t: (width * s, height * t))


def save(path, mesh, **data):
    """Write a mesh in the format that the suffix names."""
    points = np.column_stack([mesh.points, np.zeros(len(mesh.points))])
    file_format = "gmsh22" if path.suffix == ".msh" else None
    meshio.Mesh(points, list(mesh.cells), **data).write(path, file_format)
    return path
