"""A mesh of quadratic elements for an outline, and for a block of rock beneath it."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

from femrel.arrays import Array, Indices
from femrel.dam.outline import Outline
from femrel.dam.triangulation import triangulate
from femrel.errors import InputError
from femrel.fem.mesh import Mesh
from femrel.fem.solid.shapes import reference_nodes

DAM, FOUNDATION = "dam", "foundation"
"""The regions of every section."""

# Cells at a refinement of one, which give the 2,432 elements of Chen 2010.
_COLUMNS, _ROWS, _SIDE_COLUMNS, _ROCK_ROWS = 20, 32, 18, 32
_GROWTH = 4.0

# Rows of quadrilaterals are too skewed under a face flatter than this, in run over rise.
_FLATTEST = 2.5
_MOST_SLENDER = 200.0


@dataclass(frozen=True)
class RockBlock:
    """How far the rock reaches beyond heel and toe, and below the base."""

    extent: float
    depth: float


def cell_count(refinement: float, with_rock: bool) -> float:
    """Roughly how many cells ``mesh_outline`` makes."""
    rock = (_COLUMNS + 2 * _SIDE_COLUMNS) * _ROCK_ROWS
    return (_COLUMNS * _ROWS + rock * with_rock) * refinement * refinement


def mesh_outline(outline: Outline, rock: RockBlock | None = None, refinement: float = 1.0) -> Mesh:
    """Rows of eight-node quadrilaterals where the outline allows, else six-node triangles."""
    span = np.ptp(outline.corners, axis=0).max()
    if span**2 > _MOST_SLENDER * min(outline.area, outline.width * span):
        raise InputError("the outline is too slender to be a dam's; check its coordinates.")
    columns, rows = _refined(_COLUMNS, refinement), _refined(_ROWS, refinement)
    if _takes_rows(outline):
        points, cells = _rows(outline, columns, rows)
    else:
        size = np.sqrt(outline.area / (0.866 * columns * rows))
        points, cells = triangulate(outline, size)
    blocks, regions = [cells], {DAM: np.arange(len(cells))}
    if rock is not None:
        points, below = _with_rock(points, outline, rock, refinement)
        regions[FOUNDATION] = len(cells) + np.arange(len(below))
        blocks = [np.vstack([cells, below])] if cells.shape[1] == 4 else [cells, below]
    return Mesh(*_quadratic(points, blocks), regions=regions)


def with_axes_swapped(mesh: Mesh) -> Mesh:
    """A mesh that was drawn with x upward, as one with y upward."""
    cells = []
    for kind, nodes in mesh.cells:
        # Swapping the axes of the reference cell too keeps the cells anticlockwise.
        at = reference_nodes(kind)
        cells.append((kind, nodes[:, (at[:, None, ::-1] == at).all(axis=2).argmax(axis=1)]))
    return replace(mesh, points=mesh.points[:, ::-1].copy(), cells=tuple(cells))


def _refined(count: int, refinement: float) -> int:
    return max(round(count * refinement), 1)


def _takes_rows(outline: Outline) -> bool:
    """Whether both faces rise steeply all the way to a level crest."""
    run, rise = np.vstack(
        [np.diff(outline.upstream, axis=0), np.diff(outline.downstream, axis=0)]
    ).T
    crest = outline.downstream[-1, 0] - outline.crest[0]
    steep = bool(np.all(np.abs(run) <= _FLATTEST * rise))
    return steep and len(outline.top) == 0 and crest > outline.width / 100


def _rows(outline: Outline, columns: int, rows: int) -> tuple[Array, Indices]:
    breaks = np.sort(np.concatenate([outline.upstream[:, 1], outline.downstream[:, 1]]))
    breaks = breaks[np.diff(breaks, prepend=-np.inf) > outline.tolerance]
    bands = [
        np.linspace(low, high, max(round(rows * (high - low) / outline.height), 1) + 1)[1:]
        for low, high in pairwise(breaks)
    ]
    y = np.concatenate([breaks[:1], *bands])
    left, right = (np.interp(y, *face.T[::-1]) for face in (outline.upstream, outline.downstream))
    x = np.linspace(left, right, columns + 1, axis=1)
    return _grid_points(x, y[:, None]), _grid_cells(np.arange(x.size).reshape(x.shape))


def _with_rock(
    points: Array, outline: Outline, rock: RockBlock, refinement: float
) -> tuple[Array, Indices]:
    """The points with the rock's added, and the rock's cells."""
    base = np.flatnonzero(points[:, 1] == outline.level)
    base = base[np.argsort(points[base, 0])]
    first = max(outline.width / _COLUMNS, outline.height / _ROWS) / refinement
    side = _graded(rock.extent, _refined(_SIDE_COLUMNS, refinement), first)
    down = _graded(rock.depth, _refined(_ROCK_ROWS, refinement), first)
    x = np.concatenate([outline.heel[0] - side[::-1], points[base, 0], outline.toe[0] + side])
    y = outline.level - np.append(down[::-1], 0.0)
    numbers = np.full((len(y), len(x)), -1)
    numbers[-1, len(side) : -len(side)] = base
    new = numbers < 0
    numbers[new] = len(points) + np.arange(new.sum())
    return np.vstack([points, _grid_points(x, y[:, None])[new.ravel()]]), _grid_cells(numbers)


def _graded(length: float, count: int, first: float) -> Array:
    """The far ends of cells that grow fourfold, or faster if the first would exceed ``first``."""

    def ends(growth: float) -> Array:
        sums = np.geomspace(1.0, growth, count).cumsum()
        return length * sums / sums[-1]

    most = 1e4
    if ends(_GROWTH)[0] <= first:
        return ends(_GROWTH)
    if ends(most)[0] >= first:
        return ends(most)
    return ends(brentq(lambda growth: ends(growth)[0] - first, _GROWTH, most))


def _grid_points(x: Array, y: Array) -> Array:
    return np.stack(np.broadcast_arrays(x, y), axis=-1).reshape(-1, 2)


def _grid_cells(numbers: Indices) -> Indices:
    """Anticlockwise cells between node numbers whose rows go up and columns go right."""
    corners = numbers[:-1, :-1], numbers[:-1, 1:], numbers[1:, 1:], numbers[1:, :-1]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def _quadratic(
    points: Array, blocks: list[Indices]
) -> tuple[Array, tuple[tuple[str, Indices], ...]]:
    """The same cells with a node in the middle of each side."""
    sides = [np.stack([cells, np.roll(cells, -1, axis=1)], axis=-1) for cells in blocks]
    ends = np.sort(np.vstack([side.reshape(-1, 2) for side in sides]), axis=1).astype(np.int64)
    keys, middles = np.unique(ends[:, 0] * len(points) + ends[:, 1], return_inverse=True)
    parts = np.split(len(points) + middles, np.cumsum([cells.size for cells in blocks])[:-1])
    cells = tuple(
        (
            "quad8" if cells.shape[1] == 4 else "triangle6",
            np.hstack([cells, part.reshape(cells.shape)]),
        )
        for cells, part in zip(blocks, parts, strict=True)
    )
    added = (points[keys // len(points)] + points[keys % len(points)]) / 2
    return np.vstack([points, added]), cells
