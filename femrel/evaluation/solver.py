"""The dear stage: solves a model, and never twice at one point."""

from __future__ import annotations

import hashlib
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from types import TracebackType
from typing import Self

import numpy as np

from femrel.evaluation.tally import Tally
from femrel.model import Model, Outputs, Pullback, Values

_CACHE_BYTES = 256_000_000
_ENTRY_BYTES = 500
_MOST_CACHED_AT_ONCE = 1024
_KEPT_PULLBACKS = 2

Key = tuple[str, bytes]


class Solver:
    """Solves for any number of problems. Models with one fingerprint share their solves."""

    workers = 1

    def __init__(self) -> None:
        self._cache: OrderedDict[Key, Outputs] = OrderedDict()
        self._bytes = 0
        self._pullbacks: OrderedDict[Key, Pullback] = OrderedDict()
        self._models: dict[int, tuple[Model, str]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        self._pullbacks.clear()

    def solve(
        self, model: Model, inputs: Values, count: int, tally: Tally
    ) -> Iterator[tuple[slice, Outputs]]:
        """Each run of rows with its outputs, in order. All arrays have a leading axis of samples."""
        if model.batch > 1 and count > _MOST_CACHED_AT_ONCE and inputs:
            tally.reserve(count)
            for first in range(0, count, model.batch):
                rows = slice(first, min(first + model.batch, count))
                outputs = model.solve_batch({name: value[rows] for name, value in inputs.items()})
                tally.add(solves=rows.stop - first)
                yield rows, outputs
            return
        keys = self._keys(model, inputs, count)
        known = {key: self._cache[key] for key in keys if key in self._cache}
        missing = {key: row for row, key in enumerate(keys) if key not in known}
        tally.reserve(len(missing))
        if model.batch > 1 and missing and inputs:
            solved = model.solve_batch({n: v[list(missing.values())] for n, v in inputs.items()})
            tally.add(solves=len(missing))
            for i, key in enumerate(missing):
                known[key] = self._keep(key, {name: value[i] for name, value in solved.items()})
        else:
            for key, row in missing.items():
                point = {name: value[row] for name, value in inputs.items()}
                known[key] = self._solve_one(model, key, point)
                tally.add(solves=1)
        yield from _stacked([known[key] for key in keys])

    def differentiate(
        self,
        model: Model,
        inputs: Values,
        cotangents: Sequence[Callable[[Outputs], Outputs]],
        tally: Tally,
    ) -> Iterator[tuple[Outputs, Values]]:
        """For each row its outputs and dg/dx, given how to get dg/d(outputs) from its outputs."""
        keys = self._keys(model, inputs, len(cotangents))
        tally.reserve(len(set(keys) - set(self._pullbacks)))
        for row, (key, cotangent) in enumerate(zip(keys, cotangents, strict=True)):
            if key not in self._pullbacks or key not in self._cache:
                self._solve_one(model, key, {name: value[row] for name, value in inputs.items()})
                tally.add(solves=1)
            outputs = self._cache[key]
            yield outputs, self._pullbacks[key](cotangent(outputs))

    def fields(self, model: Model, point: Values) -> Outputs:
        """The model's results to draw at one point."""
        return model.fields(point)

    def _solve_one(self, model: Model, key: Key, point: Values) -> Outputs:
        if not model.differentiable:
            return self._keep(key, model.solve(point))
        # A search often asks for the gradient just after the value, and then it is no new solve.
        outputs, self._pullbacks[key] = model.linearise(point)
        self._pullbacks.move_to_end(key)
        if len(self._pullbacks) > _KEPT_PULLBACKS:
            self._pullbacks.popitem(last=False)
        return self._keep(key, outputs)

    def _keys(self, model: Model, inputs: Values, count: int) -> list[Key]:
        if id(model) not in self._models:
            self._models[id(model)] = (model, model.fingerprint() or str(id(model)))
        columns = [inputs[name].reshape(count, -1) for name in sorted(inputs)]
        rows = np.hstack([np.empty((count, 0)), *columns]) + 0.0
        identity = self._models[id(model)][1]
        return [(identity, hashlib.blake2b(row.tobytes(), digest_size=16).digest()) for row in rows]

    def _keep(self, key: Key, outputs: Outputs) -> Outputs:
        outputs = {name: np.array(value, float) for name, value in outputs.items()}
        self._bytes += 0 if key in self._cache else _size(outputs)
        self._cache[key] = outputs
        while self._bytes > _CACHE_BYTES and len(self._cache) > 1:
            self._bytes -= _size(self._cache.popitem(last=False)[1])
        return outputs


def _size(outputs: Outputs) -> int:
    return _ENTRY_BYTES + sum(value.nbytes for value in outputs.values())


def _stacked(solved: list[Outputs]) -> Iterator[tuple[slice, Outputs]]:
    """Single numbers go together; other outputs may differ in shape, and go one by one."""
    if solved and all(value.ndim == 0 for value in solved[0].values()):
        yield slice(0, len(solved)), {n: np.array([one[n] for one in solved]) for n in solved[0]}
        return
    for row, outputs in enumerate(solved):
        yield slice(row, row + 1), {name: value[None] for name, value in outputs.items()}
