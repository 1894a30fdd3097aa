"""The default method, which chooses and combines the others by what it observes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import Estimate, Method
from femrel.methods.kriging.answer import concluded, surrogate_estimate
from femrel.methods.kriging.correction import FEWEST_SAMPLES, corrected
from femrel.methods.kriging.learning import Learning
from femrel.methods.kriging.method import MOST_VARIABLES, Batch, Cov, learnt, unsettled
from femrel.methods.sampling.adaptive import importance_sampling
from femrel.methods.sampling.guided import first_order_start, sample_from
from femrel.methods.sampling.mixture import systematic

_MOST_WITH_GRADIENT = 40
"""With a cheap gradient, more variables than this are better searched than fitted."""


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """Kriging where it can be trusted, and samples of the true model where it cannot.

    The result's ``notes`` say what was done and why.
    """

    cov: Cov = 0.03
    """The uncertainty of pf to reach, as a coefficient of variation."""

    batch: Batch = 1
    """The points added to the surrogate in one step. The workers never change the result."""

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        if reason := _against_surrogate(g):
            sampled = sample_from(g, rng, self.cov, first_order_start(g))
            note = f"Auto searched for design points and sampled the true model, since {reason}."
            return replace(sampled, notes=(note, *sampled.notes))
        learning = learnt(g, rng, self.cov, self.batch, _patience(g))
        estimate = surrogate_estimate(learning, self.cov)
        if learning.settled:
            why = "Auto used kriging alone, since the surrogate predicted new points well."
            estimate = replace(estimate, notes=(why, *estimate.notes))
        elif g.remaining < FEWEST_SAMPLES:
            estimate = replace(estimate, warnings=(*estimate.warnings, unsettled(learning)))
        else:
            why = "Auto went on to sample the true model, since the surrogate did not settle."
            sampled = self._sampled(learning)
            estimate = replace(sampled, notes=(why, *estimate.notes, *sampled.notes))
        return concluded(learning, estimate, self.batch)

    def _sampled(self, learning: Learning) -> Estimate:
        if estimate := corrected(learning, self.cov):
            return estimate
        survey, rng = learning.survey, learning.rng
        return importance_sampling(learning.trials.g.whole(), rng, self.cov)


def _against_surrogate(g: Evaluator) -> str:
    """Why no surrogate is tried, or nothing."""
    dim = g.space.dim
    if dim > MOST_VARIABLES:
        return f"{dim:,} variables are too many for a surrogate"
    if g.gradient_solves <= dim / 4:
        if dim > _MOST_WITH_GRADIENT:
            return f"a gradient in {dim} variables costs only {g.gradient_solves} of the solves"
        if g.remaining < dim + 8:
            return "the budget is too small for a surrogate, and a gradient is cheap"
    return ""


def _patience(g: Evaluator) -> int:
    """The points after which sampling is the better use of solves."""
    dim = g.space.dim
    most = min(120 + 10 * dim, 100 + 3 * dim + 60)
    # A budget that leaves too few samples to be of use goes to the surrogate.
    return most if g.remaining > most + 6 * FEWEST_SAMPLES else int(g.remaining) + 1
