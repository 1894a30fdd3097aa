"""Finding cells, nodes and places within cells by their coordinates."""

import numpy as np

from femrel.arrays import Array, Indices
from femrel.fem.mesh import CORNERS, Mesh
from femrel.fem.solid.shapes import jacobians, reference_nodes, shape_functions

# A point may lie this share of a cell outside it, as on a curve that the mesh only approximates.
_OVERHANG = 0.05
_CANDIDATES = 24
_NEWTON_STEPS = 12


def locate(
    mesh: Mesh, point: Array, among: Indices | None = None, overhang: float = _OVERHANG
) -> tuple[int, Array] | None:
    """The cell that holds ``point`` and the reference coordinates there, or None outside."""
    boxes = [mesh.points[nodes] - point for _, nodes in mesh.cells]
    low = np.concatenate([box.min(axis=1) for box in boxes])
    high = np.concatenate([box.max(axis=1) for box in boxes])
    gaps = np.maximum(np.maximum(low, -high), 0).max(axis=1) / (high - low).max(axis=1)
    cells = np.arange(mesh.n_cells) if among is None else among
    cells = cells[gaps[cells] < 0.5]
    best: tuple[float, int, Array] | None = None
    for rank, cell in enumerate(cells[np.argsort(gaps[cells], kind="stable")].tolist()):
        if best is not None and (best[0] == 0 or (rank > _CANDIDATES and gaps[cell] > 0)):
            break
        kind, nodes = mesh.cell(cell)
        at, miss = _nearest_inside(kind, mesh.points[nodes] - point)
        if best is None or miss < best[0]:
            best = miss, cell, at
    return best[1:] if best is not None and best[0] <= overhang else None


def _nearest_inside(kind: str, offsets: Array) -> tuple[Array, float]:
    """Reference coordinates in the cell near the origin, and the miss as a share of its size."""
    at = reference_nodes(kind).mean(axis=0)
    for _ in range(_NEWTON_STEPS):
        values, slopes = shape_functions(kind, at[None])
        step = np.linalg.lstsq(jacobians(slopes, offsets[None])[0, 0], values[0] @ offsets)[0]
        at = np.clip(at - step, -0.25, 1.25)
        if np.abs(step).max() < 1e-13:
            break
    at = np.clip(at, 0, 1)
    if CORNERS[kind] == 3:
        at /= max(at.sum(), 1)
    miss = (
        np.linalg.norm(shape_functions(kind, at[None])[0][0] @ offsets) / np.ptp(offsets, 0).max()
    )
    return at, 0.0 if miss < 1e-9 else float(miss)


def node_slack(mesh: Mesh) -> Array:
    """How far off a typed coordinate may be and still mean each node: a share of its sides."""
    ends = mesh.points[mesh.sides[:, :2]]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    shortest = np.full(len(mesh.points), np.inf)
    np.minimum.at(shortest, mesh.sides, lengths[:, None])
    return np.where(np.isfinite(shortest), 0.02 * shortest, 0.0)


def distances_to_line(points: Array, line: Array) -> Array:
    """Each point's distance from a polyline of shape (k, 2), which may be a single point."""
    distances: Array = np.linalg.norm(points - line[0], axis=1)
    for start, along in zip(line, np.diff(line, axis=0), strict=False):
        shares = np.clip((points - start) @ along / (along @ along or 1.0), 0, 1)
        distances = np.minimum(
            distances, np.linalg.norm(points - start - shares[:, None] * along, axis=1)
        )
    return distances
