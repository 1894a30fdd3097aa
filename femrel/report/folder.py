"""The files of a results folder."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from matplotlib.axes import Axes

from femrel.atomic import replacing, write_atomically
from femrel.csv_file import write_csv
from femrel.report import charts, structure
from femrel.report.page import report_page
from femrel.report.scene import Scene
from femrel.report.style import figure, png
from femrel.result import Result
from femrel.result_file import RESULT_FILE, versions, write_result

FIGURES = (
    "model",
    "ground-motion",
    "history",
    "importance",
    "importance-map",
    "design-point",
    "limit-state",
    "convergence",
)


def write_run(folder: Path, result: Result, about: Mapping[str, Any], scene: Scene) -> list[str]:
    """Write a finished run, and remove what an earlier one left that it does not replace."""
    write_result(result, folder / RESULT_FILE, about)
    written = [RESULT_FILE]
    if result.history:
        columns = np.column_stack(list(result.history.values()))
        write_csv(folder / "history.csv", list(result.history), columns.tolist())
        written.append("history.csv")
    if scene.drawing is not None:
        _write_vtu(folder / "fields.vtu", scene, at_design_point=bool(result.design_point))
        written.append("fields.vtu")
    scene.save(folder)
    written += write_report(folder, result, {"versions": versions(), **about}, scene)
    for stale in {"history.csv", "fields.vtu", *(f"{name}.png" for name in FIGURES)} - set(written):
        (folder / stale).unlink(missing_ok=True)
    return written


def write_report(folder: Path, result: Result, about: Mapping[str, Any], scene: Scene) -> list[str]:
    """Draw the plots and the page."""
    images = {name: drawn(*panels) for name, panels in _figures(result, scene).items()}
    for name, image in images.items():
        write_atomically(folder / f"{name}.png", image)
    write_atomically(folder / "report.html", report_page(result, about, scene, images))
    return [*(f"{name}.png" for name in images), "report.html"]


def drawn(height: float, *panels: Callable[[Axes], Axes]) -> bytes:
    """A PNG of plots side by side, the first the widest."""
    sheet = figure(height)
    ratios = [2, *[1] * (len(panels) - 1)]
    row = sheet.subplots(1, len(panels), squeeze=False, width_ratios=ratios)[0]
    for panel, ax in zip(panels, row, strict=True):
        panel(ax)
    return png(sheet)


def _figures(result: Result, scene: Scene) -> dict[str, tuple[Any, ...]]:
    figures: dict[str, tuple[Any, ...]] = {}
    described, drawing = scene.description, scene.drawing
    if drawing is not None:
        height = structure.height(drawing)
        figures["model"] = (height, partial(structure.model, drawing))
        if "displacement" in scene.fields:
            shape = partial(structure.deformed, drawing, scene.fields, described.units)
            figures["design-point"] = (height, shape)
        if scene.importance is not None:
            shares = partial(structure.importance_map, drawing, scene.importance)
            figures["importance-map"] = (height, shares)
    if result.history:
        figures["history"] = (3.8, partial(charts.history, result))
        if described.ground_motion:
            motion = partial(charts.ground_motion, result.history["time"], described.ground_motion)
            figures["ground-motion"] = (2.8, motion)
    if result.importance:
        figures["importance"] = (
            charts.importance_height(result),
            partial(charts.importance, result),
        )
    if result.plane:
        figures["limit-state"] = (5.2, partial(charts.limit_state, result))
    if charts.traced(result, "beta"):
        figures["convergence"] = (3.4, partial(charts.convergence, result))
        if charts.traced(result, "deviation_factor"):
            figures["convergence"] += (partial(charts.deviation_factor, result),)
    return figures


def _write_vtu(path: Path, scene: Scene, at_design_point: bool) -> None:
    drawing = scene.drawing
    assert drawing is not None
    prefix = "design_point_" if at_design_point else "mean_"
    by_cell = structure.cell_fields(drawing, scene.fields)
    by_cell |= {prefix + name: values for name, values in scene.properties.items()}
    if scene.importance is not None:
        by_cell["importance"] = scene.importance
    ends = np.cumsum([len(nodes) for _, nodes in drawing.cells])[:-1]
    moves = scene.fields.get("displacement")
    mesh = meshio.Mesh(
        _in_space(drawing.points),
        list(drawing.cells),
        point_data={} if moves is None else {"displacement": _in_space(moves)},
        cell_data={escape(name): np.split(values, ends) for name, values in by_cell.items()},
    )
    with replacing(path) as draft:
        meshio.vtu.write(str(draft), mesh)


def _in_space(rows: Any) -> Any:
    return np.column_stack([rows[:, :2], np.zeros(len(rows))])
