"""Runs a method on a problem."""

from __future__ import annotations

import numbers
import os
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Any, Literal

import numpy as np

from femrel.bounding import bounded_estimate, with_total_bounds
from femrel.conclusion import combine, conclude, method_text
from femrel.errors import AnalysisError, InputError
from femrel.evaluation.doubts import model_doubts
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.failures import Failures
from femrel.evaluation.solver import Solver
from femrel.evaluation.tally import BudgetExhausted, Tally
from femrel.methods.base import Estimate, Method, NoEstimate
from femrel.methods.registry import METHODS
from femrel.model import Model
from femrel.observation import design_values, observed, shown_model
from femrel.problem import Problem
from femrel.result import Result
from femrel.validation import shown

Seed = int | np.random.Generator | np.random.SeedSequence | None

_AFTER_A_FAILURE = (
    " To try such a solve again, use --retries N (retries=N); to go on and bound pf, use "
    '--on-failure continue (on_failure="continue").'
)


def solve(
    problem: Problem,
    method: Method | None = None,
    *,
    rng: Seed = None,
    workers: int = 1,
    scheduler: Any = None,
    store: str | os.PathLike[str] | None = None,
    on_failure: Literal["stop", "continue"] = "stop",
    retries: int = 0,
) -> Result:
    """The probability that ``problem`` fails, by ``method`` or else by ``Auto()``.

    The solves run in ``workers`` processes, or on the Dask cluster of ``scheduler`` (an address or
    a ``distributed.Client``). ``store`` names a file that keeps each one as it finishes, from
    which the same call resumes. One ``rng`` gives one result, whatever those three are.

    A failed solve is tried ``retries`` more times. Then the run stops with an ``AnalysisError``,
    or with ``on_failure="continue"`` it counts the point as a failure and bounds pf.
    """
    with Solver(
        workers=workers, scheduler=scheduler, store=store, on_failure=on_failure, retries=retries
    ) as solver:
        return analyse(problem, method, rng, solver)


def analyse(
    problem: Problem,
    method: Method | None,
    rng: Seed,
    solver: Solver,
    listener: Callable[[Tally], None] | None = None,
) -> Result:
    """As ``solve``, on a solver whose solves other runs may share."""
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a Problem, such as study.problem, not {shown(problem)}.")
    method = resolve_name(METHODS["auto"])() if method is None else method
    if not isinstance(method, Method):
        raise InputError(f"method should be a value such as femrel.FORM(), not {shown(method)}.")
    return _Run(problem, method, rng, solver, Tally(listener)).result()


def seeded(rng: Seed) -> np.random.Generator:
    """The generator that a user's ``rng`` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise InputError(
            f"The seed should be a whole number from 0 up, or a Generator, not {shown(rng)}."
        ) from None


class _Run:
    def __init__(
        self, problem: Problem, method: Method, rng: Any, solver: Solver, tally: Tally
    ) -> None:
        self._problem, self._method, self._solver, self._tally = problem, method, solver, tally
        self._start = time.perf_counter()
        rng = int(np.random.SeedSequence().generate_state(1)[0]) if rng is None else rng
        self._seed = int(rng) if isinstance(rng, numbers.Integral) else None
        self._rng = seeded(rng)

    def result(self) -> Result:
        model = self._problem.model
        if model.scenarios:
            results = {}
            for name, (weight, case) in model.scenarios.items():
                first = len(self._tally.trace)
                results[name] = (weight, self._one(case, f"{name}: "))
                for step in self._tally.trace[first:]:
                    step["scenario"] = name
            result = with_total_bounds(combine(results), results.values())
        else:
            result = self._one(model)
        if shown_model(self._problem, result).time is not None:
            result = observed(result, self._problem, self._solver)
        return self._with_cost(result)

    def _one(self, model: Model, prefix: str = "") -> Result:
        evaluator = partial(Evaluator, self._problem, self._solver, self._tally, model)
        g, failures = evaluator(), Failures()
        self._tally.failures = failures
        estimate, message, cause = None, "", None
        try:
            if self._solver.goes_on:
                estimate = bounded_estimate(self._method, g, evaluator, failures, self._rng)
            else:
                estimate = self._method.run(g, self._rng)
        except NoEstimate as error:
            message, estimate = str(error), error.partial
        except BudgetExhausted:
            message = (
                f"{type(self._method).__name__} has no estimate after {g.solves} solves, and its "
                "next step would pass max_solves; raise that, or try another method."
            )
        except AnalysisError as error:
            message, cause = str(error), error.__cause__
        if failures.stop:
            message, cause = str(failures.stop), failures.stop.__cause__
        if estimate and not message:
            result = conclude(self._problem, self._with_failures(estimate), g.samples)
            point = design_values(self._problem, result) or self._problem.space.means
            doubts = model_doubts(self._problem, model, point, self._solver)
            return replace(result, warnings=tuple(dict.fromkeys((*result.warnings, *doubts))))
        if failures.count and not self._solver.goes_on:
            message += _AFTER_A_FAILURE
        estimate = estimate or Estimate(pf=np.nan)
        estimate = replace(estimate, warnings=(*estimate.warnings, prefix + message))
        reached = self._with_cost(conclude(self._problem, estimate, g.samples))
        raise AnalysisError(prefix + message, reached) from cause

    def _with_failures(self, estimate: Estimate) -> Estimate:
        """The estimate, saying so if its method stepped back from points without a value."""
        failures = self._tally.failures
        if not failures.count or self._solver.goes_on:
            return estimate
        note = (
            f"The method stepped back from {failures.count:,} of its points, where g has no value. "
            f"{failures.first}"
        )
        return replace(estimate, notes=(*estimate.notes, note))

    def _with_cost(self, result: Result) -> Result:
        return replace(
            result,
            calls=self._tally.calls,
            solves=self._tally.solves,
            iterations=tuple(self._tally.trace),
            seconds=time.perf_counter() - self._start,
            warnings=(*result.warnings, *self._tally.warnings, *self._solver.warnings),
            method=method_text(self._method),
            seed=self._seed,
        )
