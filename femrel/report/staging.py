"""Gathers from a study and its result what the report shows."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from femrel.arrays import Array
from femrel.drawing import Drawing
from femrel.evaluation.limit_state import LimitState
from femrel.evaluation.solver import Solver
from femrel.model import Values
from femrel.observation import design_values, shown_model
from femrel.probability.fields import RandomField
from femrel.report.scene import Scene
from femrel.result import Result
from femrel.study.loader import Study

_ROUND_OFF = 1e-9


def scene_of(study: Study, result: Result | None = None, solver: Solver | None = None) -> Scene:
    """The scene. Only with a ``solver`` does it have fields, which cost a solve."""
    problem = study.problem
    model, means = shown_model(problem, result), problem.space.means
    point = (result and design_values(problem, result)) or means
    scene = Scene(description=model.describe(means), drawing=model.drawing(means))
    if solver is not None and problem.staged:
        label = f"fields of {problem.source}"
        scene = replace(
            scene, fields=solver.derived(model, label, point, lambda: model.fields(point))
        )
    if scene.drawing is None:
        return scene
    return replace(
        scene,
        properties=_properties(study, scene.drawing, point),
        importance=_importance(study, scene.drawing, result) if result else None,
    )


def about(study: Study) -> dict[str, Any]:
    """What ``result.json`` says of the study."""
    space, variables = study.problem.space, {}
    for name, variable in space.variables.items():
        law = variable.distribution if isinstance(variable, RandomField) else variable
        label = law.label
        if isinstance(variable, RandomField):
            lengths = " by ".join(f"{length:g}" for length in np.ravel(variable.correlation_length))
            label += f" field, {variable.kernel} correlation over {lengths}"
        variables[name] = {
            "distribution": label,
            "mean": law.mean,
            "std": law.std,
            "size": variable.size or 1,
            "unit": study.settings["variables"][name].get("unit", ""),
        }
    return {
        "title": study.title,
        "variables": variables,
        "constants": space.constants,
        "correlation": [[*pair, value] for pair, value in space.correlation.items()],
        "study": study.settings,
    }


def with_exact_curve(study: Study, result: Result) -> Result:
    """For a formula in two variables, which costs nothing, the true g on the plot's grid."""
    if study.problem.staged or not result.plane:
        return result
    first, second = np.meshgrid(*result.plane["axes"])
    named = study.problem.space.named(np.column_stack([first.ravel(), second.ravel()]))
    limit_state = LimitState.of(study.problem)
    g = limit_state.values(study.problem.model.solve_batch(named), named, first.size)
    return replace(result, plane={**result.plane, "exact": g.reshape(first.shape)})


def _by_cell(drawing: Drawing, by_element: Array) -> Array:
    return by_element if drawing.elements is None else by_element[drawing.elements]


def _element_count(drawing: Drawing) -> int:
    cells = sum(len(nodes) for _, nodes in drawing.cells)
    return cells if drawing.elements is None else int(drawing.elements.max()) + 1


def _properties(study: Study, drawing: Drawing, point: Values) -> dict[str, Array]:
    random = {name for name, parameter, _ in study.properties if parameter.names}
    values = {name: np.full(_element_count(drawing), np.nan) for name in sorted(random)}
    for name, parameter, elements in study.properties:
        if name in random:
            values[name][elements] = parameter.at(point)
    return {name: _by_cell(drawing, value) for name, value in values.items()}


def _importance(study: Study, drawing: Drawing, result: Result) -> Array | None:
    """A variable with one value for many elements gives each an equal share."""
    shares = np.zeros(_element_count(drawing))
    for name, share in result.importance.items():
        uses = [elements for _, parameter, elements in study.properties if name in parameter.names]
        if name in study.cells:
            shares[study.cells[name]] += result.entry_importance[name]
        elif uses:
            elements = np.unique(np.concatenate(uses))
            shares[elements] += share / len(elements)
    return _by_cell(drawing, shares) if shares.sum() > _ROUND_OFF else None
