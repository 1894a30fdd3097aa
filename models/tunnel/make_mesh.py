"""Writes tunnel.msh: the right half of a lined road tunnel in two layers of rock, in metres.

Run it as ``python make_mesh.py [refinement]``; a refinement of 2 halves every cell's sides.
"""

import sys
from pathlib import Path

import meshio
import numpy as np

GROUND = 22.0  # above the centre of the arch, which is the origin
BOTTOM, SIDE = -50.0, 60.0
BOX = 10.0  # half the side of the square that the mesh rings fill; R1 lies above it
LINING, SHOTCRETE = 0.45, 0.25

# The inner face is three tangent arcs. Angles are the normal's, from the crown.
ARCH, HAUNCH = 5.5, 3.0
ANGLES = np.radians([0, 105, 155, 180])
INVERT_BEGINS = np.radians(160)

GROUPS = ["R1", "R2", "C1", "C2", "C3", "axis", "side", "bottom"]


def inner_face(refinement):
    """Points from the crown round to the middle of the invert, and the normal's angle at each."""
    sines = np.sin(ANGLES)
    invert = (ARCH * sines[1] + HAUNCH * (sines[2] - sines[1])) / sines[2]
    breaks = np.insert(ANGLES, 3, INVERT_BEGINS)
    points, angles = [np.array([[0.0, ARCH]])], [np.zeros(1)]
    for i, (radius, cells) in enumerate([(ARCH, 52), (HAUNCH, 24), (invert, 6), (invert, 14)]):
        along = np.linspace(breaks[i], breaks[i + 1], round(cells * refinement) + 1)
        arc = radius * np.column_stack([np.sin(along), np.cos(along)])
        points.append((arc + points[-1][-1] - arc[0])[1:])
        angles.append(along[1:])
    return np.vstack(points), np.concatenate(angles)


def graded(start, end, cells, growth):
    """Grid lines whose last gap is about ``growth`` times their first."""
    shares = (growth ** np.linspace(0, 1, cells + 1) - 1) / (growth - 1)
    return start + (end - start) * shares


def quads(grid):
    """The corners of each cell of a grid of points, shape (rows, columns, 4, 2)."""
    return np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=2)


def regions(refinement):
    """The corners of the cells of each material."""
    lining, shotcrete, rings, across, outward = (round(n * refinement) for n in (8, 4, 22, 24, 15))
    face, angles = inner_face(refinement)
    normals = np.column_stack([np.sin(angles), np.cos(angles)])
    depths = np.append(
        np.linspace(0, LINING, lining + 1), LINING + np.linspace(0, SHOTCRETE, shotcrete + 1)[1:]
    )
    concrete = face[:, None] + depths[:, None] * normals[:, None]

    xs, ys = np.linspace(0, BOX, across + 1), np.linspace(BOX, -BOX, 2 * across + 1)
    box = [(x, BOX) for x in xs[:-1]] + [(BOX, y) for y in ys] + [(x, -BOX) for x in xs[-2::-1]]
    shares = graded(0, 1, rings, 6)[:, None]
    rock = (1 - shares) * concrete[:, -1:] + shares * np.array(box)[:, None]

    xs = np.append(xs, graded(BOX, SIDE, outward, 16)[1:])
    below, above = graded(-BOX, BOTTOM, outward, 12), graded(BOX, GROUND, outward, 3)
    ys = np.concatenate([below[:0:-1], ys[::-1], above[1:]])
    far = quads(np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)).reshape(-1, 4, 2)
    x, y = far.mean(axis=1).T

    inner, in_invert = quads(concrete)[:, :lining], angles[1:] > INVERT_BEGINS + 1e-9
    return {
        "R1": far[y > BOX],
        "R2": np.vstack([quads(rock).reshape(-1, 4, 2), far[(y < BOX) & ((x > BOX) | (y < -BOX))]]),
        "C1": inner[~in_invert].reshape(-1, 4, 2),
        "C2": quads(concrete)[:, lining:].reshape(-1, 4, 2),
        "C3": inner[in_invert].reshape(-1, 4, 2),
    }


def write_mesh(path, refinement=1.0):
    """Write the mesh in Gmsh's format, with a named group for each material and support."""
    materials = regions(refinement)
    corners = np.vstack(list(materials.values())).reshape(-1, 2).round(6) + 0.0
    points, nodes = np.unique(corners, axis=0, return_inverse=True)
    cells = nodes.reshape(-1, 4)
    sides = np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1).reshape(-1, 2)
    x, y = points[sides].transpose(2, 0, 1)
    lines = [sides[on.all(axis=1)] for on in (x == 0, x == SIDE, y == BOTTOM)]
    counts = [len(members) for members in [*materials.values(), *lines]]
    tags = np.split(np.repeat(np.arange(len(GROUPS)) + 1, counts), [len(cells)])
    mesh = meshio.Mesh(
        points,
        [("quad", cells), ("line", np.vstack(lines))],
        cell_data={"gmsh:physical": tags, "gmsh:geometrical": tags},
        field_data={name: [i + 1, 2 if name in materials else 1] for i, name in enumerate(GROUPS)},
    )
    meshio.gmsh.write(path, mesh, fmt_version="2.2", binary=False, float_fmt=".8g")


if __name__ == "__main__":
    write_mesh(Path(__file__).with_name("tunnel.msh"), *map(float, sys.argv[1:]))
