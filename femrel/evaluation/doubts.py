"""A model's doubts about its own accuracy. They may take solves, so they are stored."""

from __future__ import annotations

import numpy as np

from femrel.errors import AnalysisError
from femrel.evaluation.solver import Solver
from femrel.model import Model, Outputs, Values
from femrel.problem import Problem


def model_doubts(problem: Problem, model: Model, x: Values, solver: Solver) -> list[str]:
    """``model.doubts(x)``, where ``x`` holds every variable."""
    if type(model).doubts is Model.doubts:
        return []

    def as_names() -> Outputs:
        return dict.fromkeys(model.doubts(x), np.empty(0))

    try:
        if not problem.source:
            return list(as_names())
        label = f"doubts of {problem.source} for {problem.limit_state!r}"
        return list(solver.derived(model, label, x, as_names))
    except AnalysisError as error:
        return [f"The model could not check its own accuracy: {error}"]
