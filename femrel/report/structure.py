"""Drawings of a structure: its mesh, supports and loads, deformed, or coloured by a field."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PolyCollection
from matplotlib.colors import CenteredNorm, LogNorm, Normalize

from femrel.arrays import Array, Indices, Mask
from femrel.drawing import Drawing
from femrel.report.style import BLUE, GREEN, GREY, ORANGE, RED, axes, literal

# The nodes of each cell type in order around it.
_OUTLINES = {"triangle6": [0, 3, 1, 4, 2, 5], "quad8": [0, 4, 1, 5, 2, 6, 3, 7]}
_OUTLINES["quad9"] = _OUTLINES["quad8"]
_FILLS = ("#c9ccd1", "#e6d5b8", "#b9d3b0", "#e8bcbc", "#b5cbe6", "#d9c3e3", "#f0e29b", "#a8d8d3")
_STROKES = ("#333333", BLUE, GREEN, ORANGE, "#8e44ad", "#16a2b8", "#8c564b", "#e377c2")
_LINES = (BLUE, "#16a2b8", GREEN, ORANGE, "#8e44ad", "#8c564b", "#e377c2", "#7f7f00", "#333333")
_SMALL = 0.35
_MOST_LABELS = 60
_MOST_ARROWS = 90


def height(drawing: Drawing) -> float:
    """The height in inches that suits the structure's proportions."""
    wide, high = np.ptp(drawing.points, axis=0)
    return float(np.clip(6.2 * high / max(wide, 1e-3 * high) + 1.3, 2.8, 7.0))


def model(drawing: Drawing, ax: Axes | None = None) -> Axes:
    """The mesh or members by material, with supports and loads."""
    ax, shapes = _sheet(drawing, ax), _shapes(drawing, drawing.points)
    members = has_members(drawing)
    colours = np.full(len(shapes), (_STROKES if members else _FILLS)[0], dtype=object)
    regions = [(n, c) for n, c in drawing.regions.items() if len(c) < len(shapes)]
    if len(regions) <= len(_FILLS):
        for (name, cells), colour in zip(regions, _STROKES if members else _FILLS, strict=False):
            colours[cells] = colour
            ax.plot([], [], color=colour, linewidth=2 if members else 7, label=literal(name))
    if members:
        ax.add_collection(
            LineCollection(shapes, colors=list(colours), linewidths=1.8, capstyle="round")
        )
    else:
        width = float(np.clip(12 / np.sqrt(len(shapes)), 0.05, 0.6))
        ax.add_collection(
            PolyCollection(shapes, facecolors=list(colours), edgecolors=GREY, linewidths=width)
        )
    for (name, line), colour in zip(drawing.lines.items(), cycle(_LINES)):
        ax.plot(*np.transpose(line), color=colour, linewidth=1.4, label=literal(name))
    _supports(drawing, ax)
    _loads(drawing, ax)
    if len(drawing.pins):
        ax.plot(*drawing.pins.T, "o", color="black", markerfacecolor="white", markersize=4.5)
    for name, point in drawing.labels.items() if len(drawing.labels) <= _MOST_LABELS else ():
        ax.annotate(literal(name), point, (4, 4), textcoords="offset points", fontsize=7.5)
    return _finished(ax)


def deformed(
    drawing: Drawing,
    fields: Mapping[str, Array],
    units: Mapping[str, str],
    ax: Axes | None = None,
) -> Axes:
    """The deformed shape or mechanism, coloured by the first of its cells' fields."""
    ax, moves = _sheet(drawing, ax), fields["displacement"][:, :2]
    largest = float(np.linalg.norm(moves, axis=1).max())
    scale = (
        float(f"{(0.06 if has_members(drawing) else 0.03) * _size(drawing) / largest:.1g}")
        if largest > 0
        else 1.0
    )
    points = drawing.points + scale * moves
    shapes = _shapes(drawing, points)
    before = LineCollection(
        _outline(drawing), colors=GREY, linewidths=0.7, linestyles=":", zorder=2.5
    )
    ax.add_collection(before)
    name, values = next(iter(cell_fields(drawing, fields).items()), ("", None))
    unit = units.get(name, "")
    if unit == "Pa" and values is not None:
        unit, values = "MPa", values / 1e6
    label = name.replace("_", " ") + f" ({unit})" * bool(unit)
    _coloured(drawing, shapes, values, label, None, ax)
    if len(hinges := fields.get("hinges", np.empty((0, 3)))):
        nearest = np.linalg.norm(drawing.points - hinges[:, None, :2], axis=2).argmin(axis=1)
        ax.plot(*points[nearest].T, "o", color=RED, markersize=7, zorder=4, label="plastic hinge")
    else:
        unit = f" {drawing.length_unit}".rstrip()
        title = f"Displacements × {scale:g}; the largest is {largest:.4g}{unit}"  # noqa: RUF001
        ax.set_title(literal(title), fontsize=9, loc="left")
    _supports(drawing, ax, label=False)
    return _finished(ax)


def importance_map(drawing: Drawing, shares: Array, ax: Axes | None = None) -> Axes:
    """Each cell's share of the importance."""
    ax, percent = _sheet(drawing, ax), 100 * shares
    top = float(percent.max()) or 1.0
    wide = not has_members(drawing) and top > 20 * np.median(percent)
    norm = LogNorm(top / 1e3, top, clip=True) if wide else Normalize(0, top)
    shapes = _shapes(drawing, drawing.points)
    _coloured(
        drawing, shapes, np.maximum(percent, top / 1e6), "Importance of each element (%)", norm, ax
    )
    _supports(drawing, ax, label=False)
    return _finished(ax)


def detail(drawing: Drawing) -> Array | None:
    """The corners of a box around any regions that are too small to see in the whole."""
    if has_members(drawing):
        return None
    shapes, size = _shapes(drawing, drawing.points), _size(drawing)
    regions = [shapes[cells].reshape(-1, 2) for cells in drawing.regions.values() if len(cells)]
    small = [points for points in regions if np.ptp(points, axis=0).max() < _SMALL * size]
    if not small or np.ptp(points := np.vstack(small), axis=0).max() > _SMALL * size:
        return None
    middle, half = (points.min(axis=0) + points.max(axis=0)) / 2, 0.7 * np.ptp(points, axis=0).max()
    return np.array([middle - half, middle + half])


def cell_fields(drawing: Drawing, fields: Mapping[str, Array]) -> dict[str, Array]:
    """Those of a model's fields that have a value for each cell."""
    count = sum(len(nodes) for _, nodes in drawing.cells)
    special = ("displacement", "frequencies", "hinges")
    return {n: v for n, v in fields.items() if n not in special and np.shape(v) == (count,)}


def _coloured(
    drawing: Drawing,
    shapes: Any,
    values: Array | None,
    label: str,
    norm: Normalize | None,
    ax: Axes,
) -> None:
    members = has_members(drawing)
    cells: Collection
    if members:
        # A dark edge keeps a member visible where its colour is pale.
        ax.add_collection(LineCollection(shapes, colors=GREY, linewidths=3.6, capstyle="round"))
        cells = LineCollection(shapes, linewidths=2.6, capstyle="round")
    else:
        cells = PolyCollection(shapes, edgecolors="face", linewidths=0.2)
    ax.add_collection(cells)
    if values is None:
        cells.set_color(BLUE)
        return
    signed = norm is None and np.nanmin(values) < 0 < np.nanmax(values)
    cells.set(array=values, norm=CenteredNorm() if signed else norm)
    rising = "viridis" if members else "YlOrRd"
    cells.set_cmap("coolwarm" if signed else rising + "_r" * bool(np.nanmax(values) <= 0))
    key = ax.inset_axes((1.03, 0.05, 0.035, 0.9))
    ax.figure.colorbar(cells, cax=key, label=literal(label), format="%g").minorticks_off()


def _sheet(drawing: Drawing, ax: Axes | None) -> Axes:
    ax = axes(ax, height(drawing))
    ax.grid(False)
    unit = literal(f" ({drawing.length_unit})") if drawing.length_unit else ""
    ax.set(xlabel=f"x{unit}", ylabel=f"y{unit}")
    ax.set_aspect("equal", adjustable="datalim")
    return ax


def _finished(ax: Axes) -> Axes:
    ax.margins(0.06)
    for collection in ax.collections:
        collection.set_in_layout(False)
    ax.autoscale_view()
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.0, 1.0), frameon=False, fontsize=8.5)
    return ax


def has_members(drawing: Drawing) -> bool:
    """Whether it is a truss or frame."""
    return drawing.cells[0][0] == "line"


def _size(drawing: Drawing) -> float:
    return float(np.ptp(drawing.points, axis=0).max())


def _within(drawing: Drawing, points: Array) -> Mask:
    low, high = drawing.points.min(axis=0), drawing.points.max(axis=0)
    return np.asarray(np.all((low <= points) & (points <= high), axis=1))


def _shapes(drawing: Drawing, points: Array) -> Any:
    """Each cell's outline, in one array since matplotlib is much quicker with that."""
    rings = _rings(drawing)
    most = max(ring.shape[1] for ring in rings)
    return points[np.vstack([np.pad(r, ((0, 0), (0, most - r.shape[1])), "edge") for r in rings])]


def _rings(drawing: Drawing) -> list[Indices]:
    return [
        nodes[:, _OUTLINES[kind]] if kind in _OUTLINES else nodes for kind, nodes in drawing.cells
    ]


def _outline(drawing: Drawing) -> list[Array]:
    """The members, or those sides of cells that no other cell shares."""
    if has_members(drawing):
        return list(_shapes(drawing, drawing.points))
    rings = _rings(drawing)
    sides = np.vstack([np.stack([r, np.roll(r, 1, axis=1)], axis=-1).reshape(-1, 2) for r in rings])
    sides, uses = np.unique(np.sort(sides, axis=1), axis=0, return_counts=True)
    return list(drawing.points[sides[uses == 1]])


def _supports(drawing: Drawing, ax: Axes, label: bool = True) -> None:
    size = 9 if len(drawing.supports) < 25 else 3.5
    x, y, turning = drawing.supports[:, 2:].T.astype(bool)
    kinds: list[tuple[Any, str, Any, str]] = [
        (x & y & turning, "clamped", "s", "black"),
        (x & y & ~turning, "held in x and y", 6, "black"),
        (~x & y, "held in y", 6, "white"),
        (x & ~y, "held in x", 5, "white"),
        (turning & ~(x & y), "held in rotation", "s", "none"),
    ]
    for which, name, marker, fill in kinds:
        if which.any():
            ax.plot(
                *drawing.supports[which, :2].T,
                linestyle="none",
                marker="^" if marker == 6 else ">" if marker == 5 else marker,
                markersize=size,
                markerfacecolor=fill,
                markeredgecolor="black",
                markeredgewidth=0.7,
                label=name if label else None,
            )


def _loads(drawing: Drawing, ax: Axes) -> None:
    for rows, name, colour, length, width in (
        (drawing.tractions, "distributed load", "#4d8fd1", 0.07, 0.0022),
        (drawing.forces, "point load", RED, 0.11, 0.004),
    ):
        rows = rows[np.hypot(rows[:, 2], rows[:, 3]) > 0]
        rows = rows[:: len(rows) // _MOST_ARROWS + 1]
        if not len(rows):
            continue
        sizes = np.hypot(rows[:, 2], rows[:, 3])[:, None]
        arrows = (
            rows[:, 2:] / sizes * np.maximum(sizes / sizes.max(), 0.15) * length * _size(drawing)
        )
        tails = rows[:, :2] - arrows
        if name == "point load":
            # A load hangs from its node where that keeps it clear of the structure.
            hanging = _within(drawing, tails) & ~_within(drawing, rows[:, :2] + arrows)
            tails[hanging] = rows[hanging, :2]
        ax.quiver(
            *tails.T,
            *arrows.T,
            color=colour,
            width=width,
            angles="xy",
            scale_units="xy",
            scale=1,
            zorder=3,
        )
        ax.update_datalim(np.vstack([tails, tails + arrows]))
        ax.plot(
            [],
            [],
            marker=r"$\rightarrow$",
            markersize=12,
            linestyle="none",
            color=colour,
            label=name,
        )
    for x, y, moment in drawing.moments:
        marker = r"$\circlearrowleft$" if moment > 0 else r"$\circlearrowright$"
        ax.plot(x, y, marker=marker, markersize=20, markeredgewidth=0.1, color=RED)
