"""Bounds on pf where some solves fail: it is estimated with them as failures, and again as safe."""

from __future__ import annotations

import copy
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace

import numpy as np

from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.failures import Failures
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import Estimate, Method, NoEstimate
from femrel.methods.sampling.average import binomial_interval
from femrel.methods.sampling.importance import ImportanceSampling
from femrel.methods.sampling.monte_carlo import MonteCarlo
from femrel.methods.sampling.subset import SubsetSimulation
from femrel.result import Result

_COV = 0.1
_FIRST_SHARE_OF_BUDGET = 0.6


def bounded_estimate(
    method: Method,
    g: Evaluator,
    evaluator: Callable[[], Evaluator],
    failures: Failures,
    rng: np.random.Generator,
) -> Estimate:
    """The method's estimate if every solve finishes, and otherwise one that bounds pf.

    A value that stands in for a failed solve is right only in its sign, so it would mislead a
    search or a fitted surface. Such a method is followed by importance sampling.
    """
    before, notes = g.solves, []
    with g.budget(method.max_solves):
        if not isinstance(method, MonteCarlo | SubsetSimulation):
            try:
                own: Estimate | None = method.run(g, rng)
            except (AnalysisError, NoEstimate, BudgetExhausted):
                if not failures.count:
                    raise
                own = None
            if own and not failures.count:
                return own
            gave = f"gave pf = {own.pf:.3g} from the other solves" if own else "had no estimate"
            notes.append(f"{type(method).__name__} {gave}; the bounds are by importance sampling.")
            method, g = ImportanceSampling(cov=getattr(method, "cov", _COV)), evaluator()
        same_draws, start, failures.side = copy.deepcopy(rng), g.solves, -1
        with g.budget(np.floor(_FIRST_SHARE_OF_BUDGET * g.remaining) if notes else None):
            upper = method.run(g, rng)
        if not failures.count:
            return upper
        failures.side, lower = 1, Estimate(pf=0.0)
        if isinstance(method, MonteCarlo):
            lower = _without_stand_ins(upper, failures.stand_ins)
        else:
            # The lower bound may be far smaller, and is not worth more solves than the upper.
            with g.budget(g.solves - start), suppress(AnalysisError, NoEstimate, BudgetExhausted):
                lower = method.run(evaluator(), same_draws)
    return _between(lower, upper, failures, g.solves - before, notes)


def with_total_bounds(total: Result, scenarios: Collection[tuple[float, Result]]) -> Result:
    """The result over weighted scenarios, with the count and bounds of them all."""
    count = sum(result.details.get("failed_solves", 0) for _, result in scenarios)
    if not count:
        return total
    lower = [result.details.get("pf_bounds", [result.pf])[0] for _, result in scenarios]
    least = float(np.average(lower, weights=[weight for weight, _ in scenarios]))
    bounds = {"failed_solves": count, "pf_bounds": [least, total.pf]}
    return replace(total, details=total.details | bounds)


def _without_stand_ins(upper: Estimate, stand_ins: int) -> Estimate:
    """Plain samples give the lower bound at no further cost."""
    samples, failed = upper.details["samples"], max(upper.details["failures"] - stand_ins, 0)
    return Estimate(pf=failed / samples, interval=binomial_interval(failed, samples))


def _between(
    lower: Estimate, upper: Estimate, failures: Failures, solves: int, notes: list[str]
) -> Estimate:
    # Sampling error can put the two in the wrong order where they hardly differ.
    least = float(min(lower.pf, upper.pf))
    low = min((lower.interval or (0.0,))[0], least)
    high = max((upper.interval or (0.0, 1.0))[1], (lower.interval or (0.0, 0.0))[1])
    warning = (
        f"There was no value of g at {failures.count:,} points, in {solves:,} solves. pf counts "
        f"them as failures; it lies between {least:.3g} (all safe) and {upper.pf:.3g} (all "
        f"failed), and the interval spans both. The first: {failures.first}"
    )
    bounds = {"failed_solves": failures.count, "pf_bounds": [least, float(upper.pf)]}
    return replace(
        upper,
        interval=(low, high),
        g_mean=None,
        g_std=None,
        warnings=(warning, *upper.warnings),
        notes=(*notes, *upper.notes),
        details={**upper.details, **bounds},
    )
