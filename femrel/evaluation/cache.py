"""Solves held in memory."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable, Iterator

import numpy as np

from femrel.evaluation.jobs import Failure, Outcome
from femrel.model import Outputs

_MOST_BYTES = 256_000_000
_ENTRY_BYTES = 500
_MOST_GATHERED = 1024


class Cache(OrderedDict[bytes, Outcome]):
    """The newest outcomes, as many as fit."""

    _bytes = 0

    def keep(self, key: bytes, outcome: Outcome) -> Outcome:
        """Hold an outcome, and give it back."""
        self._bytes += 0 if key in self else _size(outcome)
        self[key] = outcome
        while self._bytes > _MOST_BYTES and len(self) > 1:
            self._bytes -= _size(self.popitem(last=False)[1])
        return outcome


def gathered(outcomes: Iterable[Outcome]) -> Iterator[tuple[slice, Outcome]]:
    """Single numbers go together; other outputs may differ in shape, and go one by one."""
    held: list[Outputs] = []
    row = -1
    for row, outcome in enumerate(outcomes):
        single = not isinstance(outcome, Failure) and all(v.ndim == 1 for v in outcome.values())
        if held and not (single and len(held) < _MOST_GATHERED and _alike(outcome, held[0])):
            yield _joined(held, row)
            held = []
        if single and not isinstance(outcome, Failure):
            held.append(outcome)
        else:
            yield slice(row, row + 1), outcome
    if held:
        yield _joined(held, row + 1)


def _alike(outcome: Outcome, other: Outputs) -> bool:
    return not isinstance(outcome, Failure) and outcome.keys() == other.keys()


def _joined(held: list[Outputs], end: int) -> tuple[slice, Outputs]:
    joined = {name: np.concatenate([outputs[name] for outputs in held]) for name in held[0]}
    return slice(end - len(held), end), joined


def _size(outcome: Outcome) -> int:
    arrays = () if isinstance(outcome, Failure) else outcome.values()
    return _ENTRY_BYTES + sum(value.nbytes for value in arrays)
