"""The default method, which chooses and combines the others by what it observes."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.linalg import norm

from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import DesignPoint, Estimate, Method
from femrel.methods.kriging.answer import concluded, noted, surrogate_estimate, undefined
from femrel.methods.kriging.correction import FEWEST_SAMPLES, corrected
from femrel.methods.kriging.learning import MOST_POINTS, Learning
from femrel.methods.kriging.method import MOST_VARIABLES, Batch, Cov, learnt, unsettled
from femrel.methods.kriging.oversight import Oversight, oversight
from femrel.methods.sampling.adaptive import expected_solves, importance_sampling
from femrel.methods.sampling.guided import first_order_start, sample_from
from femrel.methods.sampling.line import LineSampling
from femrel.methods.sampling.mixture import systematic

_MANY_VARIABLES = 40
"""With more than this, a search with a cheap gradient costs little beside a surrogate."""

_LINE_SOLVES = 1200
"""About what line sampling takes where the limit state is nearly plane."""

_FEW_SOLVES = 150
_EXTENSION = 80
_SOLVES_WITHOUT_SURROGATE = 1500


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
        if reason := _against_surrogate(g, self.cov):
            note = f"Auto searched for design points and sampled the true model, since {reason}."
            return noted(self._searched(g, rng), note)
        most = _patience(g)
        early = min(most, 50 + 2 * g.space.dim) if g.cheap.any() else most
        learning = learnt(g, rng, self.cov, self.batch, early)
        on_cheap = not learning.settled and _cheap_to_sample(learning, self.cov)
        if not (learning.settled or on_cheap):
            learning.learn(self.cov, most, self.batch)
        if not (learning.settled or on_cheap) and _promising(learning, self.cov):
            learning.learn(self.cov, most + _EXTENSION, self.batch)
        missed = Oversight() if on_cheap else oversight(learning, self.cov, self.batch)
        estimate = surrogate_estimate(learning, self.cov)
        if missed.probability and g.remaining >= _SOLVES_WITHOUT_SURROGATE:
            why = "Auto dropped the surrogate, since a search found failure that it had missed."
            start, missed = Estimate(pf=math.nan, design_points=missed.points), Oversight()
            estimate = noted(sample_from(g, rng, self.cov, start), *estimate.notes)
        elif learning.settled and not missed.probability:
            why = "Auto used kriging alone, since the surrogate predicted new points well."
        elif missed.probability or g.remaining < FEWEST_SAMPLES:
            why = "Auto used kriging alone, since the budget left too few solves to sample."
            if not learning.settled:
                estimate = replace(estimate, warnings=(*estimate.warnings, unsettled(learning)))
        else:
            why = "Auto went on to sample the true model, since the surrogate did not settle."
            # An error for points without a value should come before the samples are paid for.
            undefined(learning, estimate)
            estimate = noted(self._sampled(learning, on_cheap, missed), *estimate.notes)
        estimate = missed.allowed_for(estimate, "raise max_solves")
        return concluded(learning, noted(estimate, why), self.batch)

    def _searched(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        start = first_order_start(g)
        points = start.design_points
        if points and min(expected_solves(g, points, self.cov), g.remaining) > _LINE_SOLVES:
            return LineSampling(cov=self.cov).run(g, rng)
        return sample_from(g, rng, self.cov, start)

    def _sampled(self, learning: Learning, on_cheap: bool, missed: Oversight) -> Estimate:
        if not on_cheap:
            return corrected(learning, self.cov, self.batch, missed.points)
        sample, rng = learning.survey.sample, learning.rng
        failures = sample.u[systematic(sample.weights * (learning.survey.margin <= 0), rng, 1000)]
        return importance_sampling(learning.trials.g.whole(), rng, self.cov, failures=failures)


def _promising(learning: Learning, cov: float) -> bool:
    """Whether more points are likely to settle the surrogate for less than samples would cost."""
    in_pieces = any(fit.pieces > 1 for fit in learning.surrogate.fits)
    return learning.trials.fitted < MOST_POINTS and (in_pieces or learning.error < 1.5 * cov)


def _cheap_to_sample(learning: Learning, cov: float) -> bool:
    """Whether variables that cost no solve carry so much of pf that a few solves will do."""
    g, centres = learning.trials.g, learning.cloud.centres[:3]
    if not (g.cheap.any() and centres and learning.side > 0 and learning.survey.probability):
        return False
    points = [DesignPoint(float(norm(centre)), centre / norm(centre)) for centre in centres]
    return all(expected_solves(g, [point], cov) < _FEW_SOLVES for point in points)


def _against_surrogate(g: Evaluator, cov: float) -> str:
    """Why no surrogate is tried, or nothing."""
    dim = g.space.dim
    if g.cheap.all():
        return "no variable needs a new solve"
    if dim > MOST_VARIABLES:
        return f"{dim:,} variables are too many for a surrogate"
    if g.gradient_solves > dim / 4:
        return ""
    if g.remaining < (3 * dim if dim > _MANY_VARIABLES else dim + 8):
        return "the budget is too small for a surrogate, and a gradient is cheap"
    if dim > _MANY_VARIABLES and g.cheap.any():
        points = first_order_start(g).design_points
        if points and expected_solves(g, points, cov) < 3 * dim:
            return "variables that need no new solve carry most of pf"
    return ""


def _patience(g: Evaluator) -> int:
    """The points after which sampling is the better use of solves."""
    dim = g.space.dim
    most = min(120 + 10 * dim, 160 + 3 * dim)
    # A budget that leaves too few samples to be of use goes to the surrogate.
    return most if g.remaining > most + 6 * FEWEST_SAMPLES else int(g.remaining) + 1
