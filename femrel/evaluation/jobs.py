"""A piece of work for a model, and what does it in whichever process it lands."""

from __future__ import annotations

import re
import time
import traceback
from collections import OrderedDict
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from femrel.errors import AnalysisError, InputError
from femrel.evaluation.watch import FileWatch, is_installed
from femrel.model import Model, Outputs, Pullback, Values

KEPT_PULLBACKS = 2
"""A search often asks for the gradient just after the value, and then it is no new solve."""

_OUT_OF_DOMAIN = re.compile(r"math (domain|range) error|expected a .* (input|range)")

Weigher = Callable[[Model, Outputs], Outputs]
"""Gives dg/d(outputs) from one solve's outputs."""


class SolverFailed(Exception):
    """A solve that broke down, with a message that needs no traceback."""


@dataclass(frozen=True)
class Failure:
    """Why a solve gave nothing."""

    reason: str

    crashed: bool = True
    """Otherwise the model worked, and said that it has no value at this point."""

    cause: BaseException | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # A user's exception may not survive pickling, but its traceback does as text.
        cause = self.cause and RuntimeError("".join(traceback.format_exception(self.cause)))
        return Failure, (self.reason, self.crashed, cause)


Outcome = Outputs | Failure
"""Of one or more points. Its arrays have a leading axis of samples."""


@dataclass(slots=True)
class Job:
    """Points to solve. ``inputs`` has a leading axis of samples."""

    inputs: Values
    count: int = 1
    retries: int = 0
    adjoint: bytes | None = None
    """For a single point whose gradient may follow, the key under which its adjoint is kept."""
    weigh: Weigher | None = None
    """Given where the gradient is wanted."""
    halts: bool = False
    """Whether the points after a failed one are left out."""


@dataclass(slots=True)
class Reply:
    """What came of a job."""

    pieces: list[tuple[int, Outcome]]
    """Each run of points: how many, and their outcome."""
    seconds: float = 0.0
    weights: Outputs = field(default_factory=dict)
    slopes: Outputs = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    """The digest of each file that the model has read so far."""
    refusal: InputError | None = None
    """A fault of the model as a whole, which no other point would escape."""


class Runner:
    """One model in one process. Runners of the same fingerprint may share ``adjoints``."""

    def __init__(
        self,
        model: Model,
        watch: FileWatch | None,
        adjoints: OrderedDict[bytes, tuple[Outputs, Pullback]],
    ) -> None:
        self._model, self._watch, self._adjoints = model, watch, adjoints

    def run(self, job: Job) -> Reply:
        """Do the job. Whatever the model raises is in the reply."""
        reply, start = Reply([]), time.perf_counter()
        try:
            with self._watch.watching() if self._watch else nullcontext():
                self._solve(job, job.inputs, job.count, reply)
        except InputError as error:
            reply.refusal = error
        reply.seconds = time.perf_counter() - start
        if self._watch:
            reply.files = self._watch.read
        return reply

    def _solve(self, job: Job, inputs: Values, count: int, reply: Reply) -> None:
        outcome = self._attempt(job, inputs, count, reply)
        if count > 1 and isinstance(outcome, Failure):
            # One bad point spoils a batch; halving finds it.
            for rows in (slice(0, count // 2), slice(count // 2, count)):
                half = {name: value[rows] for name, value in inputs.items()}
                self._solve(job, half, rows.stop - rows.start, reply)
                if job.halts and isinstance(reply.pieces[-1][1], Failure):
                    break
            return
        for _ in range(job.retries if count == 1 else 0):
            if is_sound(outcome):
                break
            self._adjoints.pop(job.adjoint or b"", None)
            outcome = self._attempt(job, inputs, count, reply)
        reply.pieces.append((count, outcome))

    def _attempt(self, job: Job, inputs: Values, count: int, reply: Reply) -> Outcome:
        try:
            if self._model.batch > 1 and inputs and not job.adjoint:
                solved = self._model.solve_batch(inputs)
                return {name: _rows(name, value, count) for name, value in solved.items()}
            point = {name: value[0].copy() for name, value in inputs.items()}
            if job.adjoint:
                solved = self._linearise(job.adjoint, point, job.weigh, reply)
            else:
                solved = self._model.solve(point)
            return {name: np.array(value, float)[None] for name, value in solved.items()}
        except InputError:
            raise
        except (Exception, SystemExit) as error:
            return _failure(error)

    def _linearise(self, key: bytes, point: Values, weigh: Weigher | None, reply: Reply) -> Outputs:
        if key not in self._adjoints:
            outputs, pullback = self._model.linearise(point)
            self._adjoints[key] = {n: np.array(v, float) for n, v in outputs.items()}, pullback
            if len(self._adjoints) > KEPT_PULLBACKS:
                self._adjoints.popitem(last=False)
        outputs, pullback = self._adjoints[key]
        if weigh:
            reply.weights = weigh(self._model, outputs)
            slopes = pullback({name: value.copy() for name, value in reply.weights.items()})
            reply.slopes = {name: np.array(slope, float) for name, slope in slopes.items()}
        return outputs


def is_sound(outcome: Outcome) -> bool:
    """Whether a solve gave numbers throughout."""
    return not isinstance(outcome, Failure) and not any(np.isnan(v).any() for v in outcome.values())


def _rows(name: str, value: Any, count: int) -> Any:
    array = np.asarray(value, float)
    if array.shape[:1] not in ((count,), (1,)):
        raise InputError(
            f"The model's solve_batch gave '{name}' the shape {array.shape} for {count} points; "
            "it should have a leading axis of samples."
        )
    return array if len(array) == count else array.repeat(count, axis=0)


def _failure(error: BaseException) -> Failure:
    reason = " ".join(str(error).split()).rstrip(".")
    if isinstance(error, AnalysisError | SolverFailed):
        return Failure(reason, isinstance(error, SolverFailed))
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((f for f in reversed(frames) if not is_installed(f.filename)), frames[-1])
    place = f"{Path(frame.filename).name}, line {frame.lineno}"
    # Where numpy gives NaN, the math module raises.
    undefined = isinstance(error, ValueError | OverflowError) and _OUT_OF_DOMAIN.match(reason)
    return Failure(
        f"{type(error).__name__}{': ' * bool(reason)}{reason} ({place})", not undefined, error
    )
