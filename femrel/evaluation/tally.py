"""The count of a run's work, its budget and its trace."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from femrel.evaluation.failures import Failures


class BudgetExhausted(Exception):
    """The solves asked for would pass ``max_solves``. None of them was made."""


class Tally:
    """What a run has spent. ``listener`` is told after each change, to show progress."""

    def __init__(self, listener: Callable[[Tally], None] | None = None) -> None:
        self.calls = 0
        self.solves = 0
        self.limit: float = math.inf
        self.stage = ""
        self.trace: list[dict[str, Any]] = []
        self.warnings: dict[str, None] = {}
        """Doubts found while evaluating, each once."""
        self.failures = Failures()
        self._listener = listener

    def reserve(self, solves: int) -> None:
        """Raise ``BudgetExhausted`` unless that many more solves fit, or a fatal crash again."""
        if self.failures.stop:
            raise self.failures.stop
        if self.solves + solves > self.limit:
            raise BudgetExhausted

    def add(self, *, calls: int = 0, solves: int = 0) -> None:
        """Count finished work."""
        self.calls += calls
        self.solves += solves
        if self._listener:
            self._listener(self)

    @contextmanager
    def budget(self, solves: float | None) -> Iterator[None]:
        """Allow at most that many more solves, within any budget that already holds."""
        outer = self.limit
        self.limit = outer if solves is None else min(outer, self.solves + solves)
        try:
            yield
        finally:
            self.limit = outer
