"""The files of a results folder."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import meshio
import numpy as np

from femrel.atomic import replacing, write_atomically
from femrel.csv_file import write_csv
from femrel.report import structure
from femrel.report.images import images_of
from femrel.report.page import report_page
from femrel.report.scene import Scene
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
    images = images_of(result, scene)
    for name, image in images.items():
        write_atomically(folder / f"{name}.png", image)
    write_atomically(folder / "report.html", report_page(result, about, scene, images))
    return [*(f"{name}.png" for name in images), "report.html"]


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
