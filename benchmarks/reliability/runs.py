"""One run of one method on one problem, and the score of many."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

import femrel as fr
from benchmarks.known import Known
from benchmarks.reliability.problems import OutOfTime, Trial
from femrel.methods.base import Method


class Answer(NamedTuple):
    """What a user would read. pf is NaN where the method raised an error or ran out of time."""

    pf: float = np.nan
    interval: tuple[float, float] | None = None
    warned: bool = False


Solver = Callable[[Trial, int], Answer]


class Run(NamedTuple):
    """An answer, and what it cost."""

    known: Known
    answer: Answer
    calls: int
    seconds: float

    @property
    def ratio(self) -> float:
        """The estimate over the true pf."""
        return self.answer.pf / self.known.pf

    @property
    def right(self) -> bool:
        """Whether it is within 10%."""
        return abs(self.ratio - 1) <= 0.1

    @property
    def silently_wrong(self) -> bool:
        """Whether it is out by more than two times, with no warning and no error."""
        return (self.ratio > 2 or self.ratio < 0.5) and not self.answer.warned

    @property
    def covered(self) -> bool:
        """Whether its interval holds the true pf."""
        low, high = self.answer.interval or (np.nan, np.nan)
        return low <= self.known.pf <= high


def femrel_solver(method: Method, vectorized: bool = False) -> Solver:
    """A method of femrel. ``vectorized`` saves the samplers time, and changes no count."""

    def solve(trial: Trial, seed: int) -> Answer:
        try:
            result = fr.solve(trial.problem(vectorized), method, rng=seed)
        except fr.AnalysisError:
            return Answer()
        return Answer(result.pf, result.pf_interval, bool(result.warnings))

    return solve


def run(solver: Solver, known: Known, seed: int, seconds: float = np.inf) -> Run:
    """One run, stopped after that much processor time."""
    trial, start = Trial(known, seed, seconds), time.process_time()
    try:
        answer = solver(trial, seed)
    except OutOfTime:
        answer = Answer()
    return Run(known, answer, trial.calls, time.process_time() - start)


SCORES = (
    "Within 10%",
    "Median calls",
    "Silently out by 2 times",
    "No answer",
    "Intervals that hold pf",
    "Right but warned",
    "Median time (s)",
)


def scores(runs: Sequence[Run]) -> list[str]:
    """The figures that ``SCORES`` names."""
    return [
        _share([one.right for one in runs]),
        f"{np.median([one.calls for one in runs]):,.0f}",
        _share([one.silently_wrong for one in runs]),
        _share([np.isnan(one.ratio) for one in runs]),
        _share([one.covered for one in runs if one.answer.interval]),
        _share([one.answer.warned for one in runs if one.right]),
        f"{np.median([one.seconds for one in runs]):.2f}",
    ]


def _share(marks: Sequence[bool]) -> str:
    if not marks:
        return "n/a"
    return f"{np.mean(marks):.0%}" if any(marks) else "none"
