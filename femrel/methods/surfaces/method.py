"""The settings and the run that all response surface methods share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator, Field

from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import Estimate
from femrel.methods.search import doubts
from femrel.methods.search.cost import refuse_if_dear
from femrel.methods.surfaces.loop import Loop
from femrel.methods.surfaces.plan import Plan
from femrel.methods.surfaces.sampler import Sampler
from femrel.methods.system import ModeByMode

Factor = Annotated[float, Field(ge=1e-6, le=100)]
Tolerance = Annotated[float, Field(gt=0, le=0.1)]
Schedule = Annotated[
    tuple[Factor, ...],
    Field(min_length=1),
    BeforeValidator(lambda value: (value,) if np.isscalar(value) else value),
]
"""A deviation factor for each step; the last holds from then on. One number holds throughout."""


@dataclass(frozen=True, kw_only=True)
class SurfaceMethod(ModeByMode):
    """Fits a surface, moves to its design point and fits again, until beta settles."""

    tolerance: Tolerance = 1e-3
    """The change in beta from one step to the next at which to stop, as a share of beta."""

    max_iterations: Annotated[int, Field(ge=1)] = 40

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        sampler, name = Sampler(g), type(self).__name__
        if not sampler.dim:
            safe = bool(g.values(g.space.mean)[0] > 0)
            return doubts.out_of_reach(safe, "g depends on no random variable")
        plan = self._plan(sampler, rng)
        refuse_if_dear(g, name, plan.cost(), dense=plan.dense)
        return Loop(plan, name, self.tolerance).run(self.max_iterations)

    @abstractmethod
    def _plan(self, sampler: Sampler, rng: np.random.Generator) -> Plan: ...


class Scheduled(Plan):
    """A plan whose deviation factors are listed in advance."""

    def __init__(self, sampler: Sampler, schedule: Sequence[float]) -> None:
        super().__init__(sampler)
        self._schedule = schedule

    def factor(self, step: int) -> float:
        """The listed one."""
        return self._schedule[min(step, len(self._schedule) - 1)]
