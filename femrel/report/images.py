"""The plots of a run, laid out for a page and rendered as PNG."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from matplotlib.axes import Axes

from femrel.drawing import Drawing
from femrel.report import charts, structure
from femrel.report.scene import Scene
from femrel.report.style import figure, png
from femrel.result import Result

Panel = Callable[[Axes], Axes]


def images_of(result: Result, scene: Scene) -> dict[str, bytes]:
    """Every plot that the result and scene allow, by name."""
    images = model_images(scene, deformed="design-point")
    if result.history:
        images["history"] = drawn(3.8, partial(charts.history, result))
        if motion := scene.description.ground_motion:
            panel = partial(charts.ground_motion, result.history["time"], motion)
            images["ground-motion"] = drawn(2.8, panel)
    if result.importance:
        panel = partial(charts.importance, result)
        images["importance"] = drawn(charts.importance_height(result), panel)
    if result.plane:
        images["limit-state"] = drawn(5.2, partial(charts.limit_state, result))
    if charts.traced(result, "beta"):
        panels = [partial(charts.convergence, result)]
        if charts.traced(result, "deviation_factor"):
            panels.append(partial(charts.deviation_factor, result))
        images["convergence"] = drawn(3.4, *panels)
    return images


def model_images(scene: Scene, deformed: str) -> dict[str, bytes]:
    """The drawings of the structure. ``deformed`` names that of the deformed shape."""
    drawing = scene.drawing
    if drawing is None:
        return {}
    panels: dict[str, Panel] = {"model": partial(structure.model, drawing)}
    if "displacement" in scene.fields:
        units = scene.description.units
        panels[deformed] = partial(structure.deformed, drawing, scene.fields, units)
    # A share spread evenly over a whole region would show only how finely it is meshed.
    if scene.importance is not None and (
        structure.has_members(drawing) or len(set(scene.importance)) > len(drawing.regions) + 1
    ):
        panels["importance-map"] = partial(structure.importance_map, drawing, scene.importance)
    return {name: _with_detail(drawing, panel) for name, panel in panels.items()}


def drawn(height: float, *panels: Panel) -> bytes:
    """Plots side by side, the first the widest."""
    sheet, ratios = figure(height), [2, *[1] * (len(panels) - 1)]
    row = sheet.subplots(1, len(panels), squeeze=False, width_ratios=ratios)[0]
    for panel, ax in zip(panels, row, strict=True):
        panel(ax)
    return png(sheet)


def _with_detail(drawing: Drawing, panel: Panel) -> bytes:
    """The whole structure, and beside it any small part enlarged."""
    box = structure.detail(drawing)
    if box is None:
        return drawn(structure.height(drawing), panel)
    sheet = figure(3.6)
    whole, part = map(panel, sheet.subplots(1, 2))
    for key in (whole.get_legend(), *whole.child_axes):
        if key is not None:
            key.remove()
    part.set(xlim=box[:, 0], ylim=box[:, 1], ylabel="", adjustable="box")
    part.set_title("Detail", fontsize=9, loc="left")
    return png(sheet)
