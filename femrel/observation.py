"""The model at the means and at the design point. These solves are stored, but not counted."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.limit_state import LimitState
from femrel.evaluation.solver import Solver
from femrel.evaluation.tally import Tally
from femrel.model import Model, Values
from femrel.problem import Problem
from femrel.result import Result


class Observation:
    """One solve at one point, and all that follows from it."""

    def __init__(self, problem: Problem, model: Model, point: Values, solver: Solver) -> None:
        self._limit_state = LimitState.of(problem, model)
        self._point, self._solver, self._source = point, solver, problem.source
        self._x = {name: np.asarray(value, float)[None] for name, value in point.items()}
        inputs = {name: self._x[name] for name in model.reads}
        ((_, self._outputs),) = solver.solve(model, inputs, 1, Tally())

    @property
    def g(self) -> float:
        """The limit state."""
        return float(self._limit_state.values(self._outputs, self._x, 1)[0])

    @property
    def h(self) -> Array:
        """The limit state at each instant."""
        return self._limit_state.history(self._outputs, self._x)

    @property
    def responses(self) -> dict[str, Array]:
        """All of the model's responses."""
        model = self._limit_state.model
        if not self._source:
            return self._respond()
        # A model may need another solve for responses that the limit state does not name.
        return self._solver.derived(
            model, f"responses of {self._source}", self._point, self._respond
        )

    def _respond(self) -> dict[str, Array]:
        names = tuple(self._limit_state.model.responses or self._outputs)
        with np.errstate(all="ignore"):
            responses = self._limit_state.respond(self._outputs, self._x, names)
        return {name: np.asarray(value)[0] for name, value in responses.items()}


def shown_model(problem: Problem, result: Result | None = None) -> Model:
    """The problem's model, or of its scenarios the one that adds most to pf."""
    scenarios = problem.model.scenarios
    if not scenarios:
        return problem.model
    return scenarios[(result and result.scenario_shown) or next(iter(scenarios))][1]


def design_values(problem: Problem, result: Result) -> dict[str, Any] | None:
    """Every variable at the design point, constants too."""
    return result.design_point and {**problem.space.constants, **result.design_point}


def observed(result: Result, problem: Problem, solver: Solver) -> Result:
    """The result with ``g_at_means``, and with the histories of a dynamic model."""
    try:
        return _observed(result, problem, solver)
    except AnalysisError as error:
        warning = f"The model could not be solved at the means or at the design point: {error}"
        return replace(result, warnings=(*result.warnings, warning))


def _observed(result: Result, problem: Problem, solver: Solver) -> Result:
    model = shown_model(problem, result)
    at_means = Observation(problem, model, problem.space.means, solver)
    if model.time is None:
        return replace(result, g_at_means=at_means.g)
    point = design_values(problem, result)
    history = {"time": model.time, "h_means": at_means.h}
    if point:
        history["h_design_point"] = Observation(problem, model, point, solver).h
    for name, values in at_means.responses.items():
        if values.shape[-1:] == model.time.shape:
            rows = values.reshape(-1, len(model.time))
            history |= {name + f"[{i}]" * (len(rows) > 1): row for i, row in enumerate(rows[:20])}
    return replace(result, g_at_means=at_means.g, history=history)
