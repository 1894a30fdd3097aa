"""The response surface with a shrinking step (Xia 2023)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from femrel.errors import InputError
from femrel.methods.surfaces.method import Factor, SurfaceMethod
from femrel.methods.surfaces.plan import Plan
from femrel.methods.surfaces.quadratic import QuadraticPlan
from femrel.methods.surfaces.sampler import Sampler


@dataclass(frozen=True, kw_only=True)
class ShrinkingRSM(SurfaceMethod):
    """The quadratic without cross terms, whose samples close in at every step (Xia 2023).

    Eq. 6, f(k + 1) = eta f(k), is applied inside the loop, and stops at a floor that the paper
    lacks: without one, round-off ruins the fit.
    """

    deviation_factor: Factor = 3.0
    """The first f: the samples' distance from the centre, in deviations."""

    eta: Annotated[float, Field(gt=0, le=1)] = 0.2
    """What f is multiplied by at each step. At 1 this is the classical method."""

    min_deviation_factor: Factor = 0.01
    """The floor on f. Raise it for a solver with noisy results."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_deviation_factor > self.deviation_factor:
            raise InputError(
                f"ShrinkingRSM's min_deviation_factor, {self.min_deviation_factor:g}, should be at "
                f"most its deviation_factor, {self.deviation_factor:g}."
            )

    def _plan(self, sampler: Sampler, rng: np.random.Generator) -> Plan:
        schedule = [self.deviation_factor]
        while len(schedule) < self.max_iterations and self.eta < 1:
            schedule.append(max(self.eta * schedule[-1], self.min_deviation_factor))
            if schedule[-1] == self.min_deviation_factor:
                break
        return QuadraticPlan(sampler, schedule, cross_terms=False)
