"""Any method's answer, put to the test by sampling the true model."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from femrel.errors import InputError
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import Estimate, Method, NoEstimate
from femrel.methods.sampling.adaptive import FEWEST_SOLVES
from femrel.methods.sampling.guided import first_order_start, sample_from
from femrel.methods.sampling.sampler import Sampler, allowance
from femrel.validation import shown

_FAR = 1.5
"""The factor between two probabilities from which they disagree."""


@dataclass(frozen=True, kw_only=True)
class Checked(Sampler):
    """Runs ``method``, then samples the true model around its answer until pf has the c.o.v. asked.

    pf and its interval are those of the samples. ``max_solves`` covers both stages.
    """

    method: Method = field(kw_only=False)

    def __post_init__(self) -> None:
        if not isinstance(self.method, Method):
            raise InputError(
                "Checked takes a method, as in Checked(femrel.FORM(), cov=0.05), "
                f"not {shown(self.method)}."
            )
        super().__post_init__()

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        name = type(self.method).__name__
        try:
            own = self.method.run(g, rng)
        except (NoEstimate, BudgetExhausted) as error:
            if allowance(g, FEWEST_SOLVES) < FEWEST_SOLVES:
                raise
            return _instead(g, rng, self.cov, name, error)
        return check(g, rng, self.cov, own, name)


def check(
    g: Evaluator, rng: np.random.Generator, cov: float, own: Estimate, name: str = "the method"
) -> Estimate:
    """The sampled estimate, with what ``own`` adds to it and a warning if the two disagree."""
    if allowance(g, FEWEST_SOLVES) < FEWEST_SOLVES // 3:
        return _unchecked(own, name)
    searched = bool(own.design_points) or (own.pf in (0, 1) and own.interval is None)
    start = own if searched else first_order_start(g)
    sampled = sample_from(g, rng, cov, start)
    if g.remaining < math.inf and sampled.warnings and _says_less(sampled, own):
        return _unchecked(own, name)
    warnings, notes = list(sampled.warnings), [*own.notes, *sampled.notes]
    if _disagree(own.pf, sampled):
        warnings.append(
            f"Sampling the true model gives pf = {sampled.pf:.3g}, far from the {own.pf:.3g} of "
            f"{name}; the sampled value is the one reported."
        )
    elif 0 < sampled.pf < 1:
        notes.append(f"Before the check, {name} gave pf = {own.pf:.3g}.")
    # The method's doubts are about its own pf, which the samples have replaced.
    notes += [f"Before the check: {warning}" for warning in own.warnings]
    moments = own if sampled.g_mean is None else sampled
    return replace(
        sampled,
        g_mean=moments.g_mean,
        g_std=moments.g_std,
        warnings=tuple(warnings),
        notes=tuple(notes),
        surface=own.surface,
        details={**own.details, "check": {"method_pf": float(own.pf), **sampled.details}},
    )


def _instead(
    g: Evaluator, rng: np.random.Generator, cov: float, name: str, error: Exception
) -> Estimate:
    """The estimate by sampling alone, after a method that reached none."""
    # A design point that did not converge must not be reported as one, so the search starts anew.
    sampled = sample_from(g, rng, cov, first_order_start(g))
    reason = str(error) or "Its next step would have passed max_solves."
    warning = f"{name} reached no estimate, so this one rests on sampling alone. {reason}"
    return replace(sampled, warnings=(warning, *sampled.warnings))


def _unchecked(own: Estimate, name: str) -> Estimate:
    warning = f"max_solves left too few solves for the check, so pf is that of {name} alone."
    return replace(own, warnings=(*own.warnings, warning))


def _says_less(sampled: Estimate, own: Estimate) -> bool:
    """Whether samples that a budget cut short neither contradict the method nor improve on it."""
    if sampled.interval is None:
        return False
    low, high = sampled.interval
    if not low <= own.pf <= high:
        return False
    if own.interval is not None:
        return own.interval[1] - own.interval[0] < high - low
    return not low


def _disagree(own: float, sampled: Estimate) -> bool:
    """Whether the rarer of failure and survival differs by much, and by more than chance."""
    low, high = sampled.interval or (sampled.pf, sampled.pf)
    pair = np.array([own, sampled.pf])
    smaller, larger = np.sort(pair if pair.mean() <= 0.5 else 1 - pair)
    return bool(larger > _FAR * smaller and not low <= own <= high)
