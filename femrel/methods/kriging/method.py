"""Kriging with active learning, after Echard, Gayton and Lemaire 2011 and Bect et al. 2012."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import Estimate, Method, NoEstimate
from femrel.methods.kriging.answer import concluded, surrogate_estimate
from femrel.methods.kriging.learning import MOST_POINTS, Learning
from femrel.methods.kriging.oversight import oversight
from femrel.methods.kriging.probes import first_design
from femrel.methods.kriging.trials import Trials

MOST_VARIABLES = 150
FEWEST_SOLVES = 4

Cov = Annotated[float, Field(ge=0.002, lt=1)]
Batch = Annotated[int, Field(ge=1, le=100)]


@dataclass(frozen=True, kw_only=True)
class Kriging(Method):
    """Fits a Gaussian process to g, solving where its doubt weighs most on pf.

    pf is that of the surrogate, and its interval includes the surrogate's own error.
    """

    cov: Cov = 0.03
    """The uncertainty of pf at which it stops, as a coefficient of variation."""

    batch: Batch | None = None
    """The points added in one step; by default, one for each worker."""

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        if g.space.dim > MOST_VARIABLES:
            raise NoEstimate(
                f"Kriging takes at most {MOST_VARIABLES} random variables, not {g.space.dim:,}; "
                "use Auto."
            )
        batch = self.batch or g.workers
        learning = learnt(g, rng, self.cov, batch, MOST_POINTS)
        missed = oversight(learning, self.cov, batch)
        estimate = surrogate_estimate(learning, self.cov)
        estimate = missed.allowed_for(estimate, "use Auto, which then samples the true model")
        if not learning.settled:
            estimate = replace(estimate, warnings=(*estimate.warnings, unsettled(learning)))
        return concluded(learning, estimate, batch)


def learnt(g: Evaluator, rng: np.random.Generator, cov: float, batch: int, most: int) -> Learning:
    """The learning of g, until pf has that c.o.v. or about ``most`` points are fitted."""
    if g.remaining < FEWEST_SOLVES:
        raise NoEstimate(
            f"No surrogate can be fitted to fewer than {FEWEST_SOLVES} solves; raise max_solves."
        )
    g.stage("first design")
    trials = Trials(g)
    design = first_design(g.space.dim, rng)
    trials.fit(*trials.solve(design[: int(min(len(design), max(g.remaining - 2, 3)))]))
    learning = Learning(trials, trials.surrogate, rng)
    learning.learn(cov, most, batch)
    return learning


def unsettled(learning: Learning) -> str:
    """The warning for a surrogate that stopped short."""
    g, doubt = learning.trials.g, learning.survey.doubt
    state = (
        f"it may still misjudge {doubt:.0%} of pf"
        if 0.02 < doubt < 1
        else "pf is little more than a guess"
        if doubt >= 1
        else "it is not confirmed by new points"
    )
    if learning.crowded or not learning.probed:
        state += ", and other failure regions have not been ruled out"
    if g.remaining < 1:
        return f"The budget ended the learning after {g.solves} solves: {state}; raise max_solves."
    return (
        f"The surrogate has not settled after {learning.trials.fitted} points: {state}. g may be "
        "too rough for it; use Auto, which then samples the true model."
    )
