"""Subset simulation (Au and Beck 2001), with a test for the regions that its levels lead past."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from femrel.arrays import Array
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import Estimate
from femrel.methods.sampling.adaptive import FEWEST_SOLVES, guided
from femrel.methods.sampling.descent import subset_simulation
from femrel.methods.sampling.regions import UNLOCATED, failure_regions
from femrel.methods.sampling.sampler import Sampler, allowance, has_budget
from femrel.methods.system import with_modes

_SURVEY_SOLVES = 600
_TEST_SOLVES = 4000
_TEST_SHARE = 0.15
_LEAST_BUDGET_TO_SHARE = 2000


@dataclass(frozen=True, kw_only=True)
class SubsetSimulation(Sampler):
    """Reaches a rare failure through a chain of likelier events. It needs no design point."""

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        budget = None
        if has_budget(g) and g.remaining >= _LEAST_BUDGET_TO_SHARE:
            budget = int(g.remaining - min(_TEST_SHARE * g.remaining, _TEST_SOLVES))
        with g.budget(budget):
            estimate, failures = subset_simulation(g, rng, self.cov)
        # Plain samples lead past nothing.
        if estimate.details.get("levels") != 1 and allowance(g, _TEST_SOLVES) >= 4 * FEWEST_SOLVES:
            estimate = _tested(g.whole(), rng, self.cov, estimate, failures)
        return with_modes(g, estimate)


def _tested(
    g: Evaluator, rng: np.random.Generator, cov: float, own: Estimate, failures: Array
) -> Estimate:
    """The estimate, unless samples around the regions that scouts find show a larger pf.

    The levels follow g downhill, so they miss a region toward which g falls late and steeply
    (Breitung 2019). A scout needs only to land in it.
    """
    regions = failure_regions(g, rng, (), _SURVEY_SOLVES)
    points, other = [point for point in regions.points if point.beta > 0], None
    if points and not regions.crowded:
        with g.budget(_TEST_SOLVES):
            other = guided(g, rng, cov, points, failures)
    if not (other and other.interval and own.interval and other.pf > own.pf):
        unseen = regions.unlocated and not own.pf
        return replace(own, warnings=(*own.warnings, *[UNLOCATED] * unseen))
    if own.pf and other.interval[0] <= own.interval[1]:
        return own
    if other.warnings and allowance(g, _TEST_SOLVES) >= _TEST_SOLVES:
        other = guided(g, rng, cov, points, failures) or other
    warning = (
        f"The levels of subset simulation led past a failure region, and gave pf = {own.pf:.3g}; "
        "the value reported is from importance sampling around the regions found."
    )
    return replace(other, g_mean=own.g_mean, g_std=own.g_std, warnings=(warning, *other.warnings))
