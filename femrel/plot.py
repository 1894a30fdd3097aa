"""Plots. Each function takes matplotlib axes as ``ax``, or makes them, and returns them."""

from __future__ import annotations

from matplotlib.axes import Axes

from femrel.errors import InputError
from femrel.observation import shown_model
from femrel.report import charts, structure
from femrel.report.charts import convergence, deviation_factor, history, importance, limit_state
from femrel.report.fragility import plot_fragility as fragility
from femrel.report.record import plot_record as record
from femrel.report.record import plot_spectra as spectra
from femrel.report.staging import scene_of
from femrel.result import Result
from femrel.study.loader import Study

__all__ = [
    "convergence",
    "deviation_factor",
    "fragility",
    "ground_motion",
    "history",
    "importance",
    "importance_map",
    "limit_state",
    "model",
    "record",
    "spectra",
]


def model(study: Study, ax: Axes | None = None) -> Axes:
    """A study's mesh or members, with supports and loads."""
    drawing = scene_of(study).drawing
    if drawing is None:
        raise InputError(f"'{study.title}' has no model to draw.")
    return structure.model(drawing, ax)


def ground_motion(study: Study, ax: Axes | None = None) -> Axes:
    """A study's ground motion, as scaled; of a suite, the first record."""
    components, time = scene_of(study).description.ground_motion, shown_model(study.problem).time
    if not components or time is None:
        raise InputError(f"'{study.title}' has no ground motion.")
    return charts.ground_motion(time, components, ax)


def importance_map(result: Result, study: Study, ax: Axes | None = None) -> Axes:
    """The importance of each element's random properties, drawn on the study's model."""
    scene = scene_of(study, result)
    if scene.drawing is None or scene.importance is None:
        raise InputError(f"In this result no element of '{study.title}' has any importance.")
    return structure.importance_map(scene.drawing, scene.importance, ax)
