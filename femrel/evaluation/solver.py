"""The dear stage: solves a model, and never twice at one point.

Counts and the cache follow the order of asking alone. So they are the same whether a solve comes
from this process, a worker or the store, and whichever worker finishes first.
"""

from __future__ import annotations

import math
import numbers
import os
from collections import Counter, OrderedDict, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any, Self

import numpy as np

from femrel.errors import InputError
from femrel.evaluation.cache import Cache, gathered
from femrel.evaluation.case import Case
from femrel.evaluation.cluster import ClusterPool
from femrel.evaluation.dispatch import Dispatcher, Keeper, Task
from femrel.evaluation.failures import failed_at
from femrel.evaluation.jobs import KEPT_PULLBACKS, Failure, Job, Outcome, Reply, Weigher
from femrel.evaluation.local import LocalPool
from femrel.evaluation.store import Store
from femrel.evaluation.tally import Tally
from femrel.evaluation.threads import one_thread
from femrel.model import Model, Outputs, Pullback, Values
from femrel.validation import shown

_MOST_CACHED_AT_ONCE = 1024
_BLOCKS = 8
_MOST_WORKERS = 1024


class Solver:
    """Solves for any number of problems. Models with one fingerprint share their solves.

    The settings are those of ``femrel.solve``.
    """

    def __init__(
        self,
        *,
        workers: int = 1,
        scheduler: Any = None,
        store: str | os.PathLike[str] | None = None,
        on_failure: str = "stop",
        retries: int = 0,
    ) -> None:
        _check(workers, scheduler, store, on_failure, retries)
        self.goes_on, self._retries = on_failure == "continue", int(retries)
        self._cache = Cache()
        self._cases: dict[int, Case] = {}
        self._adjoints: OrderedDict[bytes, tuple[Outputs, Pullback]] = OrderedDict()
        self._linearised: deque[bytes] = deque(maxlen=KEPT_PULLBACKS)
        self._store: Store | None = None
        self._dispatcher: Dispatcher | None = None
        with ExitStack() as opened:
            if store is not None:
                self._store = Store(store)
                opened.callback(self._store.close)
            if scheduler is not None or workers > 1:
                pool = LocalPool(int(workers)) if scheduler is None else ClusterPool(scheduler)
                self._dispatcher = Dispatcher(pool, halts=not self.goes_on)
                opened.callback(self._dispatcher.close)
            self._opened = opened.pop_all()

    def __enter__(self) -> Self:
        self._opened.enter_context(one_thread())
        return self

    def __exit__(self, *_: object) -> None:
        self._adjoints.clear()
        self._opened.close()

    @property
    def workers(self) -> int:
        """How many solves can run at once."""
        return self._dispatcher.pool.size if self._dispatcher else 1

    @property
    def warnings(self) -> list[str]:
        """What is amiss with the store, a sentence each."""
        found = [warning for case in self._cases.values() for warning in case.warnings]
        if self._store and self._store.spoilt:
            found.append(f"{self._store.path} held damaged solves, which were solved again.")
        return list(dict.fromkeys(found))

    def solve(
        self, model: Model, inputs: Values, count: int, tally: Tally
    ) -> Iterator[tuple[slice, Outputs]]:
        """As ``attempt``, but a failed solve is an ``AnalysisError``."""
        for rows, outcome in self.attempt(model, inputs, count, tally):
            if isinstance(outcome, Failure):
                raise failed_at(inputs, rows.start, outcome)
            yield rows, outcome

    def attempt(
        self, model: Model, inputs: Values, count: int, tally: Tally
    ) -> Iterator[tuple[slice, Outcome]]:
        """Each run of rows with its outcome, in order. Arrays have a leading axis of samples."""
        case = self._case(model)
        if model.batch > 1 and count > _MOST_CACHED_AT_ONCE and inputs:
            return self._in_blocks(case, inputs, count, tally)
        return gathered(self._by_row(case, inputs, count, tally))

    def differentiate(
        self, model: Model, inputs: Values, weighers: Sequence[Weigher], tally: Tally
    ) -> Iterator[tuple[Outcome, Values]]:
        """For each row its outcome, with no axis of samples, and dg/dx through the solve."""
        case = self._case(model)
        keys = case.keys(inputs, len(weighers))
        tally.reserve(len(set(keys) - set(self._linearised)))
        tasks = (
            self._gradient_task(case, key, _taken(inputs, [row]), weigh)
            for row, (key, weigh) in enumerate(zip(keys, weighers, strict=True))
        )
        for task in self._finished(case, tasks, partial(self._keep_gradient, case)):
            (key,) = task.keys
            outcome = task.outcomes[key]
            if key not in self._linearised:
                self._linearised.append(key)
                tally.add(solves=1)
            if isinstance(outcome, Failure):
                yield outcome, {}
            else:
                self._cache.keep(key, outcome)
                yield _first(outcome), task.reply.slopes if task.reply else {}

    def derived(
        self, model: Model, label: str, x: Values, compute: Callable[[], Outputs]
    ) -> Outputs:
        """Arrays that follow from the model, ``label`` and the point. Stored, but not counted."""
        case = self._case(model)
        if not case.shelf:
            return compute()
        key = case.key(label, x)
        if isinstance(stored := case.shelf.get(key), dict):
            return stored
        outputs = {name: np.asarray(value, float) for name, value in compute().items()}
        case.shelf.put("derived", [(key, {}, outputs)])
        return outputs

    def _case(self, model: Model) -> Case:
        if id(model) not in self._cases:
            case = Case(model, self._store, self._retries, self.goes_on, self._adjoints)
            self._cases[id(model)] = case
            self._opened.callback(case.close)
        return self._cases[id(model)]

    def _finished(self, case: Case, tasks: Iterator[Task], keep: Keeper) -> Iterator[Task]:
        if self._dispatcher and not case.is_formula:
            tasks = self._dispatcher.finished(tasks, lambda: case.parcel, keep)
        for task in tasks:
            if task.job and not task.reply:
                keep(task, case.runner.run(task.job))
            if task.reply and task.reply.refusal:
                raise task.reply.refusal
            yield task

    def _by_row(self, case: Case, inputs: Values, count: int, tally: Tally) -> Iterator[Outcome]:
        keys = case.keys(inputs, count)
        known = {key: self._cache[key] for key in keys if key in self._cache}
        missing = {key: row for row, key in enumerate(keys) if key not in known}
        tally.reserve(len(missing))
        model, wanted = case.model, list(missing)
        workers = 1 if case.is_formula or model.batch == 1 else self.workers
        size = max(min(model.batch, math.ceil(len(wanted) / workers)), 1)
        linearise = bool(model.differentiable) and model.batch == 1 and count <= KEPT_PULLBACKS
        tasks = (
            self._task(case, wanted[first : first + size], inputs, missing, linearise)
            for first in range(0, len(wanted), size)
        )
        fresh = _up_to_failures(self._finished(case, tasks, partial(self._keep_rows, case)))
        uses = Counter(keys)
        for key in keys:
            if key not in known:
                solved = next(fresh)
                known.update(
                    (new, self._cache.keep(new, outcome)) for new, outcome in solved.items()
                )
                self._linearised += solved if linearise else ()
                tally.add(solves=len(solved))
            uses[key] -= 1
            yield known[key] if uses[key] else known.pop(key)

    def _task(
        self, case: Case, keys: list[bytes], inputs: Values, rows: dict[bytes, int], linearise: bool
    ) -> Task:
        task = Task(keys)
        if case.shelf:
            task.outcomes = {k: found for k in keys if (found := case.shelf.get(k)) is not None}
        if rest := [rows[key] for key in keys if key not in task.outcomes]:
            adjoint = keys[0] if linearise else None
            task.job = Job(
                _taken(inputs, rest), len(rest), self._retries, adjoint, halts=not self.goes_on
            )
        return task

    def _keep_rows(self, case: Case, task: Task, reply: Reply) -> None:
        task.reply, job = reply, task.job
        if reply.refusal or not job:
            return
        keys = [key for key in task.keys if key not in task.outcomes]
        each = [_row(outcome, i, count) for count, outcome in reply.pieces for i in range(count)]
        task.outcomes.update(zip(keys, each, strict=False))
        if case.shelf and case.is_worth_storing(job, reply):
            points = (_taken(job.inputs, [row]) for row in range(job.count))
            entries = zip(keys, points, each, strict=False)
            case.shelf.put("solve", entries, reply.seconds / job.count, reply.files)

    def _in_blocks(
        self, case: Case, inputs: Values, count: int, tally: Tally
    ) -> Iterator[tuple[slice, Outcome]]:
        """Many points of a model that takes batches. A key for each would cost more than it."""
        tally.reserve(count)
        # A stored block is reused only whole, so its size must not depend on the workers.
        block = min(case.model.batch, max(math.ceil(count / _BLOCKS), _MOST_CACHED_AT_ONCE // 2))
        apart = case.shelf and (case.shelf.has_blocks or count > case.model.batch)
        size = block if apart or (self._dispatcher and not case.is_formula) else case.model.batch
        tasks = (
            self._block_task(case, _block(inputs, start, size)) for start in range(0, count, size)
        )
        first = 0
        for task in self._finished(case, tasks, partial(self._keep_block, case, block)):
            assert task.reply
            for length, outcome in task.reply.pieces:
                tally.add(solves=length)
                yield slice(first, first + length), outcome
                first += length

    def _block_task(self, case: Case, inputs: Values) -> Task:
        count, shelf = max(map(len, inputs.values())), case.shelf
        if shelf and shelf.has_blocks and (found := shelf.get(case.key("block", inputs))):
            return Task([], reply=Reply([(count, found)]))
        return Task([], job=Job(inputs, count, self._retries, halts=not self.goes_on))

    def _keep_block(self, case: Case, size: int, task: Task, reply: Reply) -> None:
        task.reply, job = reply, task.job
        outputs = reply.pieces[0][1] if len(reply.pieces) == 1 else None
        if case.shelf and job and isinstance(outputs, dict) and case.is_worth_storing(job, reply):
            for start in range(0, job.count, size):
                inputs, share = _block(job.inputs, start, size), min(size, job.count - start)
                entry = (case.key("block", inputs), inputs, _block(outputs, start, size))
                case.shelf.put("block", [entry], reply.seconds * share / job.count, reply.files)

    def _gradient_task(self, case: Case, key: bytes, inputs: Values, weigh: Weigher) -> Task:
        outcome = case.shelf.get(key) if case.shelf else None
        if isinstance(outcome, Failure):
            return Task([key], {key: outcome})
        task = Task([key], {} if outcome is None else {key: outcome})
        if case.shelf and outcome is not None:
            slopes = case.shelf.get(case.key(key, weigh(case.model, _first(outcome))))
            if isinstance(slopes, dict):
                task.reply = Reply([], slopes=slopes)
                return task
        task.job = Job(inputs, 1, self._retries, key, weigh)
        return task

    def _keep_gradient(self, case: Case, task: Task, reply: Reply) -> None:
        if not task.outcomes:
            self._keep_rows(case, task, reply)
        task.reply, (key,) = reply, task.keys
        if reply.refusal:
            return
        outcome = task.outcomes[key] = reply.pieces[0][1]
        if case.shelf and not isinstance(outcome, Failure):
            label = case.key(key, reply.weights)
            case.shelf.put("derived", [(label, {}, reply.slopes)], files=reply.files)


def _up_to_failures(tasks: Iterator[Task]) -> Iterator[dict[bytes, Outcome]]:
    """Runs of outcomes that end at a failure, so that counts do not depend on the jobs' size."""
    for task in tasks:
        run = {}
        for key in task.keys:
            run[key] = task.outcomes[key]
            if isinstance(run[key], Failure) or key == task.keys[-1]:
                yield run
                run = {}


def _taken(arrays: Values, rows: list[int]) -> Outputs:
    index = slice(rows[0], rows[0] + 1) if len(rows) == 1 else rows
    return {name: value[index] for name, value in arrays.items()}


def _block(arrays: Values, start: int, size: int) -> Outputs:
    return {name: value[start : start + size] for name, value in arrays.items()}


def _first(outputs: Outputs) -> Outputs:
    return {name: value[0] for name, value in outputs.items()}


def _row(outcome: Outcome, row: int, count: int) -> Outcome:
    if count == 1 or isinstance(outcome, Failure):
        return outcome
    return {name: value[row : row + 1].copy() for name, value in outcome.items()}


def _check(workers: Any, scheduler: Any, store: Any, on_failure: Any, retries: Any) -> None:
    for name, value, least, most in (
        ("workers", workers, 1, _MOST_WORKERS),
        ("retries", retries, 0, 1000),
    ):
        if not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
            hint = " A Dask client goes in scheduler." * hasattr(value, "submit")
            raise InputError(
                f"{name} should be a whole number from {least} to {most}, not {shown(value)}.{hint}"
            )
    if scheduler is not None and workers > 1:
        raise InputError("Give workers or a scheduler, not both; a cluster has its own workers.")
    if not isinstance(store, str | os.PathLike | None):
        raise InputError(f"store should be a file's name, such as 'a.sqlite', not {shown(store)}.")
    if on_failure not in ("stop", "continue"):
        raise InputError(f"on_failure should be 'stop' or 'continue', not {shown(on_failure)}.")
