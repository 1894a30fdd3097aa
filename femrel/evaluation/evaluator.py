"""The limit state as methods see it: a counted, cached function of a vector."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from femrel.arrays import Array, Indices, Mask
from femrel.evaluation.failures import NOT_A_NUMBER, failed_at
from femrel.evaluation.jobs import Failure, Outcome
from femrel.evaluation.limit_state import LimitState
from femrel.evaluation.solver import Solver
from femrel.evaluation.tally import Tally
from femrel.model import Model, Values
from femrel.problem import Problem

DIFFERENCE_STEP = 1e-4
"""The step of a finite difference, in standard deviations."""

_LARGEST = 1e100
_MOST_REMEMBERED_AT_ONCE = 256
_MOST_SAMPLES_KEPT = 1000
_NUMBERS_AT_ONCE = 2_000_000


class Evaluator:
    """g on rows of points: physical ones x, or standard normal ones u.

    Every value is finite: a point that has none is an ``AnalysisError``. A request that would
    pass the budget raises ``BudgetExhausted`` before any of it is solved. Ask for many points at
    once, since that is what workers can share.
    """

    def __init__(
        self,
        problem: Problem,
        solver: Solver | None = None,
        tally: Tally | None = None,
        model: Model | None = None,
    ) -> None:
        self.space = problem.space
        self._staged = problem.staged
        self._solver, self._tally = solver or Solver(), tally or Tally()
        limit_state = LimitState.of(problem, model)
        self._model, self._mode = limit_state.model, ""
        self._dear = self.space.entries(self._model.reads)
        self._exact = np.zeros(self.space.dim, bool)
        if self._model.differentiable and limit_state.differentiable:
            self._exact = ~self._dear | self.space.entries(self._model.differentiable)
        self._view(limit_state)

        self.cheap: Mask = ~self.space.with_correlated(self._dear) & self._staged
        """The entries of x, and equally of u, that can change without a new solve."""

        self.has_gradient = bool(self._exact.any())
        """Whether the gradient is exact for some variables; the rest get finite differences."""

        self.samples: list[tuple[Array, float]] = []
        """The first points evaluated and their g, for a problem in two variables."""

    def _view(self, limit_state: LimitState) -> None:
        self._limit_state = limit_state
        self._values: dict[bytes, float] = {}
        self._gradients: dict[bytes, Array] = {}
        self._modes: dict[str, Evaluator] = {}

        self.used: Mask = self.space.entries(limit_state.used)
        """The entries of x on which this g can depend."""

        self.gradient_solves = 1 + int(np.sum(self._dear & self.used & ~self._exact))
        """The solves that one value with its gradient costs."""

    def values(self, x: Array) -> Array:
        """g at each row of x."""
        x = np.asarray(x, float).reshape(-1, self.space.dim)
        if not self._staged or len(x) > _MOST_REMEMBERED_AT_ONCE:
            return self._evaluate(x)
        keys = [row.tobytes() for row in x]
        new = {key: row for row, key in enumerate(keys) if key not in self._values}
        self._values.update(zip(new, self._evaluate(x[list(new.values())]), strict=True))
        return np.array([self._values[key] for key in keys])

    def gradients(self, x: Array, step: float = DIFFERENCE_STEP) -> tuple[Array, Array]:
        """g and dg/dx at each row of x. ``step`` is that of any forward difference."""
        x = np.asarray(x, float).reshape(-1, self.space.dim)
        slopes = self._exact_slopes(x) if self.has_gradient else np.full(x.shape, np.nan)
        slopes[:, ~self.used] = 0.0
        step = max(step, self._model.difference_step)
        rows, entries = np.nonzero(~np.isfinite(slopes))
        values = self.values(x)
        at_once = max(_NUMBERS_AT_ONCE // self.space.dim, 1)
        for first in range(0, len(rows), at_once):
            some = rows[first : first + at_once], entries[first : first + at_once]
            slopes[some] = self._differences(x[some[0]], values[some[0]], some[1], step)
        return values, slopes

    def standard_values(self, u: Array) -> Array:
        """g at each row of u."""
        return self.values(self.space.to_physical(u))

    def standard_gradients(self, u: Array, step: float = DIFFERENCE_STEP) -> tuple[Array, Array]:
        """g and dg/du at each row of u."""
        u = np.asarray(u, float).reshape(-1, self.space.dim)
        values, slopes = self.gradients(self.space.to_physical(u), step)
        return values, self.space.pull(u, slopes)

    def on_solves(self, u: Array) -> list[Callable[[Array], Array]]:
        """Solve at each row of u, and give for each solve g as a function that costs no other.

        That function takes rows of the ``cheap`` entries of u.
        """
        x = self.space.to_physical(np.asarray(u, float).reshape(-1, self.space.dim))
        named = self.space.named(x)
        functions: list[Callable[[Array], Array]] = []
        for rows, outcome in self._attempt(x, named):
            for i, row in enumerate(range(rows.start, rows.stop)):
                solved = outcome
                if not isinstance(outcome, Failure):
                    solved = {name: value[i : i + 1] for name, value in outcome.items()}
                point = {name: value[row : row + 1] for name, value in named.items()}
                functions.append(partial(self._on_solve, solved, x[row], point))
        return functions

    @property
    def modes(self) -> tuple[str, ...]:
        """The names of its failure modes. g is the least of them, or the greatest if parallel."""
        return tuple(self._limit_state.modes)

    @property
    def parallel(self) -> bool:
        """Whether all of ``modes`` have to fail."""
        return self._limit_state.parallel

    def mode(self, name: str) -> Evaluator:
        """One mode, which may have modes of its own. All share their solves, counts and budget."""
        if name not in self._modes:
            self._modes[name] = copy.copy(self)
            self._modes[name]._view(self._limit_state.modes[name])
            self._modes[name].samples = []
            self._modes[name]._mode = f"{self._mode}/{name}" if self._mode else name
        return self._modes[name]

    def whole(self) -> Evaluator:
        """The same g, showing no modes."""
        view = copy.copy(self)
        view._limit_state = replace(self._limit_state, split=False)
        return view

    @property
    def calls(self) -> int:
        """The evaluations so far in this run."""
        return self._tally.calls

    @property
    def solves(self) -> int:
        """The solves so far in this run."""
        return self._tally.solves

    @property
    def remaining(self) -> float:
        """The solves left in the budget, which may be infinite."""
        return self._tally.limit - self._tally.solves

    @property
    def workers(self) -> int:
        """How many solves can run at once."""
        return self._solver.workers

    @property
    def vectorized(self) -> bool:
        """Whether many points in one request cost much less than one by one."""
        return self._model.batch > 1

    def budget(self, solves: float | None) -> AbstractContextManager[None]:
        """Allow at most that many more solves, within any budget that already holds."""
        return self._tally.budget(solves)

    def stage(self, name: str) -> None:
        """Say what the method is doing now, for the progress bar and the trace."""
        self._tally.stage = name
        self._tally.add()

    def record(self, **figures: Any) -> None:
        """Add a step to the result's ``iterations``.

        The figures ``beta``, ``pf``, ``cov`` and ``deviation_factor`` are plotted.
        """
        step = {"stage": self._tally.stage, "calls": self.calls, "solves": self.solves}
        self._tally.trace.append(step | ({"mode": self._mode} if self._mode else {}) | figures)
        self._tally.add()

    def _read(self, named: Values) -> Values:
        return {name: named[name] for name in self._model.reads}

    def _attempt(self, x: Array, named: Values) -> Iterator[tuple[slice, Outcome]]:
        solved = self._solver.attempt(self._model, self._read(named), len(x), self._tally)
        for rows, outcome in solved:
            if isinstance(outcome, Failure):
                self._failed(x[rows], self._read(named), rows.start, outcome)
            yield rows, outcome

    def _failed(
        self, x: Array, named: Values, row: int, failure: Failure, fatal: bool = False
    ) -> None:
        """Note the points x, of which ``row`` is the first, and raise unless g has a stand-in."""
        failures, error = self._tally.failures, failed_at(named, row, failure)
        failures.add(x, error)
        if failure.crashed and not self._solver.goes_on:
            failures.stop = error
        if fatal or not failures.side:
            raise error

    def _evaluate(self, x: Array) -> Array:
        g, named = np.full(len(x), np.nan), self.space.named(x)
        if not len(x):
            return g
        before, done = self.solves, 0
        try:
            for rows, outcome in self._attempt(x, named):
                if not isinstance(outcome, Failure):
                    some = {name: value[rows] for name, value in named.items()}
                    g[rows] = self._limit_state.values(outcome, some, rows.stop - rows.start)
                done = rows.stop
        finally:
            solves = self.solves - before
            self._tally.add(calls=max(done, solves) if self._staged else solves)
        g = self._finite(g, named, x)
        if self.space.dim == 2 and (room := _MOST_SAMPLES_KEPT - len(self.samples)) > 0:
            self.samples += zip(x[:room].copy(), g[:room].tolist(), strict=True)
        return g

    def _on_solve(self, outputs: Outcome, x: Array, point: Values, u: Array) -> Array:
        if isinstance(outputs, Failure):
            return self._tally.failures.filled(np.full(len(u), np.nan))
        named = {**point, **self.space.named_part(u, self.cheap, point)}
        g = np.empty(len(u))
        steps = 1 if self._model.time is None else len(self._model.time)
        if steps == 1 or self._limit_state.has_short_cut(named):
            at_once = 2**14
        else:
            at_once = max(_NUMBERS_AT_ONCE // 8 // steps, 1)
        for first in range(0, len(u), at_once):
            rows = slice(first, min(first + at_once, len(u)))
            some = {name: v if len(v) == 1 else v[rows] for name, v in named.items()}
            g[rows] = self._limit_state.values(outputs, some, rows.stop - first)
        self._tally.add(calls=len(u))
        return self._finite(g, named, x[None])

    def _exact_slopes(self, x: Array) -> Array:
        """dg/dx where it is exact, and NaN elsewhere."""
        keys = [row.tobytes() for row in x]
        new = {key: row for row, key in enumerate(keys) if key not in self._gradients}
        named = self.space.named(x[list(new.values())])
        points = [{name: value[i] for name, value in named.items()} for i in range(len(new))]
        weighers = list(map(self._limit_state.weigher, points))
        solved = self._solver.differentiate(self._model, self._read(named), weighers, self._tally)
        for i, (key, row) in enumerate(new.items()):
            before = self.solves
            outputs, pulled = next(solved)
            # The call is otherwise counted with the value, which follows.
            if not self._staged or key in self._values or isinstance(outputs, Failure):
                self._tally.add(calls=self.solves - before)
            if isinstance(outputs, Failure):
                self._failed(x[[row]], self._read(named), i, outputs, fatal=True)
            else:
                direct = self._limit_state.cotangent(outputs, points[i])[1]
                total = self.space.flatten(x[row], direct) + self.space.flatten(x[row], pulled)
                self._gradients[key] = np.where(self._exact, total, np.nan)
        return np.array([self._gradients[key] for key in keys])

    def _differences(self, x: Array, values: Array, entries: Indices, step: float) -> Array:
        rows, space = np.arange(len(x)), self.space
        start = x[rows, entries]
        room_above, room_below = space.upper[entries] - start, start - space.lower[entries]
        # Near a bound g may vary on the scale of the distance to it, as a logarithm does.
        near = np.maximum(np.minimum(room_above, room_below), 1e-3 * space.std[entries])
        size = step * np.minimum(space.std[entries], near)
        moved = x.copy()
        moved[rows, entries] += np.where(room_above > size, size, -size)
        return (self.values(moved) - values) / (moved[rows, entries] - start)

    def _finite(self, g: Array, named: Values, x: Array) -> Array:
        """``x`` has the point of each value, or the one solve that they share."""
        failures = self._tally.failures
        if not failures.side and np.all(np.abs(g) <= _LARGEST):
            return g
        if (missing := np.isnan(g)).any():
            points = x[missing] if len(x) == len(g) else x
            self._failed(points, named, int(np.argmax(missing)), NOT_A_NUMBER)
        if np.isposinf(g).any():
            self._tally.warnings["g was infinite at some points, which count as safe."] = None
        return np.clip(failures.filled(g) if failures.side else g, -_LARGEST, _LARGEST)
