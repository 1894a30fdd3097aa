"""The nodes of a plane solid where elasticity gives an infinite stress (Williams 1952)."""

import numpy as np

from femrel.arrays import Array, Indices, Mask
from femrel.fem.mesh import Mesh
from femrel.fem.solid.elements import Plane, unknowns_of

# A corner is singular from half a turn on; blunter ones than this are the facets of a curve.
_SHARP_CORNER = np.radians(235)
_MARGIN = np.radians(10)


def inner_corners(mesh: Mesh) -> Indices:
    """The nodes of the outline round which the solid fills well over half a turn."""
    return mesh.outline[_angles(mesh) > _SHARP_CORNER, 0]


def support_ends(mesh: Mesh, held: Indices, poisson: Array, plane: Plane) -> Indices:
    """Single held nodes, and the ends of supports at which the stress is singular.

    ``poisson`` is each cell's.
    """
    outline = mesh.outline
    leaving = _holds(outline, held)
    arriving = np.zeros((len(mesh.points), 2), dtype=bool)
    arriving[outline[:, 1]] = leaving
    arriving = arriving[outline[:, 0]]
    # A roller is a mirror, which doubles the corner. A fixed edge beside a free one is singular
    # from the angle whose sine squared is 1 - nu, in plane strain.
    ratio = np.clip(poisson[mesh.side_cells[mesh.find_sides(outline)]], 0, None)
    ratio = ratio if plane == "strain" else ratio / (1 + ratio)
    fixed_and_free = np.abs(leaving.sum(axis=1) - arriving.sum(axis=1)) == 2
    least = np.where(fixed_and_free, np.arcsin(np.sqrt(1 - ratio)) + _MARGIN, _SHARP_CORNER / 2)
    ends = outline[(leaving != arriving).any(axis=1) & (_angles(mesh) > least), 0]
    on_held_sides = [2 * mesh.sides[_holds(mesh.sides, held)[:, axis]] + axis for axis in (0, 1)]
    return np.union1d(ends, np.setdiff1d(held, np.vstack(on_held_sides)) // 2)


def _holds(edges: Indices, held: Indices) -> Mask:
    """Whether each edge is held from end to end, along x and along y."""
    return np.asarray(np.isin(unknowns_of(edges[..., None]), held).all(axis=1))


def _angles(mesh: Mesh) -> Array:
    """The angle that the solid fills at the start of each side of the outline."""
    outline = mesh.outline
    ends = mesh.points[outline]
    # A curved edge leaves its ends along these tangents, and a straight one along its chord.
    chords = ends[:, 1] - ends[:, 0]
    bulges = 0.0 if mesh.is_linear else 4 * (ends[:, 2] - ends[:, :2].mean(axis=1))
    arriving = np.zeros(len(mesh.points), dtype=complex)
    arriving[outline[:, 1]] = (chords - bulges) @ [1, 1j]
    leaving = (chords + bulges) @ [1, 1j]
    angles = np.angle(-arriving[outline[:, 0]] * leaving.conj()) % (2 * np.pi)
    return np.where(angles < 1e-9, 2 * np.pi, angles)  # the tip of a crack
