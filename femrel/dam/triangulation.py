"""A conforming Delaunay triangulation of an outline."""

import numpy as np
from scipy.spatial import Delaunay, KDTree

from femrel.arrays import Array, Indices, Mask
from femrel.dam.outline import Outline, distances
from femrel.errors import InputError

_MOST_ROUNDS = 40
_LENGTH_RATIO = 3.0


def triangulate(outline: Outline, size: float) -> tuple[Array, Indices]:
    """Points, and anticlockwise triangles with sides of about ``size``.

    A piece of the boundary is split until it is a side of a triangle, and is not much longer
    than the gap to the nearest other point, so that thin parts get small triangles.
    """
    corners = outline.corners
    faces = list(zip(corners, np.roll(corners, -1, axis=0), strict=True))
    pieces = [
        np.linspace(start, end, max(round(float(np.linalg.norm(end - start)) / size), 1) + 1)[:-1]
        for start, end in faces
    ]
    ring = np.vstack(pieces)
    is_corner = np.concatenate([np.arange(len(piece)) == 0 for piece in pieces])
    inner = _lattice(outline, size)
    for start, end in faces:
        inner = inner[distances(inner, start, end) > 0.6 * size]
    # Points far outside keep straight faces off the convex hull, where they give flat triangles.
    far = outline.heel + 4 * np.ptp(corners, axis=0).max() * np.array([[-1, -1], [1, -1], [0, 2]])
    for _ in range(_MOST_ROUNDS):
        points = np.vstack([ring, inner, far])
        triangles = Delaunay(points - outline.heel).simplices
        split = _missing(triangles, len(ring), len(points)) | _crowded(ring, size)
        if not split.any():
            triangles = triangles[outline.contains(points[triangles].mean(axis=1))]
            return points[: -len(far)], triangles
        places = np.flatnonzero(split) + 1
        ring = np.insert(ring, places, _splits(ring, is_corner)[split], axis=0)
        is_corner = np.insert(is_corner, places, False)
    raise InputError("the outline has a part too thin to mesh; blunt it, or give a mesh file.")


def _lattice(outline: Outline, size: float) -> Array:
    """The corners of equilateral triangles within the outline."""
    low, high = outline.corners.min(axis=0), outline.corners.max(axis=0)
    x, y = np.meshgrid(np.arange(low[0], high[0], size), np.arange(low[1], high[1], size * 0.866))
    x[1::2] += size / 2
    points = np.column_stack([x.ravel(), y.ravel()])
    return points[outline.contains(points)]


def _missing(triangles: Indices, ring: int, total: int) -> Mask:
    """Which pieces of the ring, whose points come first, are no triangle's side."""
    sides = triangles.astype(np.int64) * total + np.roll(triangles, -1, axis=1)
    starts = np.arange(ring)
    return ~np.isin(starts * total + np.roll(starts, -1), sides)


def _crowded(ring: Array, size: float) -> Mask:
    """Which pieces of the ring are long beside the gap between one end and another point."""
    gaps = KDTree(ring).query(ring, k=2)[0][:, 1]
    lengths = np.linalg.norm(np.roll(ring, -1, axis=0) - ring, axis=1)
    return lengths > np.maximum(_LENGTH_RATIO * np.minimum(gaps, np.roll(gaps, -1)), size / 8)


def _splits(ring: Array, is_corner: Mask) -> Array:
    """Where to split each piece: midway, or at a power of two from a corner.

    The two faces of a sharp corner are then split alike, which ends the splitting (Ruppert 1995).
    """
    along = np.roll(ring, -1, axis=0) - ring
    lengths = np.linalg.norm(along, axis=1)
    shell = 2 ** np.round(np.log2(lengths / 2)) / lengths
    shares = np.where(is_corner, shell, np.where(np.roll(is_corner, -1), 1 - shell, 0.5))
    return ring + shares[:, None] * along
