"""One model as a run knows it: its identity, its stored solves, and the way to run it."""

from __future__ import annotations

import hashlib
import os
import uuid
from collections import OrderedDict
from functools import cached_property
from typing import Any

import numpy as np

import femrel
from femrel.evaluation.fingerprint import Fingerprint
from femrel.evaluation.jobs import Job, Reply, Runner
from femrel.evaluation.parcel import Parcel
from femrel.evaluation.shelf import Shelf
from femrel.evaluation.store import Store
from femrel.evaluation.watch import FileWatch
from femrel.expression import Expression
from femrel.functions import FunctionModel, PlainLimitState
from femrel.model import Model, Outputs, Pullback, Values

_SECONDS_A_WRITE = 5e-4
_SECONDS_A_NUMBER = 5e-8
_SLOW = 20
"""A batch is slow if it took this many times longer than storing it will."""
_MOST_QUICK_NUMBERS = 5_000_000

# Solving may change a model, as when it counts its calls or fills a cache. It is still the same
# model, so its digest after a run leads to the one that it had before.
_earlier: dict[str, str] = {}


class Case:
    """Without a ``store`` or workers, nothing looks into the model."""

    def __init__(
        self,
        model: Model,
        store: Store | None,
        retries: int,
        goes_on: bool,
        adjoints: OrderedDict[bytes, tuple[Outputs, Pullback]],
    ) -> None:
        self.model, self._own = model, model.fingerprint()
        self.is_formula = isinstance(model, PlainLimitState) and all(
            isinstance(function, Expression) for function in model.functions.values()
        )
        """A formula is quicker to work out than to send or to store."""
        self.warnings: list[str] = []
        self.shelf: Shelf | None = None
        self._prefix = hashlib.blake2b((self._own or uuid.uuid4().hex).encode(), digest_size=16)
        self._quick_numbers = 0
        self._watched: tuple[Any, ...] = ()
        if store and not self.is_formula:
            homes = self._reach.homes if self._is_users else set()
            for fingerprint in self._fingerprints():
                self.shelf = Shelf(store, fingerprint, homes, retries, goes_on)
                if not self.shelf.is_new:
                    break
            self._prefix = hashlib.blake2b(fingerprint.encode(), digest_size=16)
            # Closing any handle of the store's file would release its lock.
            ignored = {os.path.realpath(store.path)}
            if self._is_users:
                self._forget_caches()
                self._watched = (self._reach.files(), ignored | self._reach.sources)
            elif far_files := getattr(model, "far_files", ()):
                self._watched = (far_files, ignored, False)
        self.runner = Runner(model, FileWatch(*self._watched) if self._watched else None, adjoints)

    @cached_property
    def parcel(self) -> Parcel:
        """The model, for workers."""
        return Parcel(self.model, self._watched, self._reach.modules if self._is_users else ())

    def keys(self, inputs: Values, count: int) -> list[bytes]:
        """The key of each row. Rows share one only if their numbers agree in every bit."""
        names = sorted(inputs)
        start = self._prefix.copy()
        start.update(repr([(name, inputs[name].shape[1:]) for name in names]).encode())
        columns = [inputs[name].reshape(count, -1) for name in names]
        keys = []
        # Adding zero turns -0.0 into 0.0.
        for row in np.hstack([np.empty((count, 0)), *columns]) + 0.0:
            key = start.copy()
            key.update(row.tobytes())
            keys.append(key.digest())
        return keys

    def key(self, label: str | bytes, arrays: Values) -> bytes:
        """The key of anything else that follows from the model and some arrays."""
        key = self._prefix.copy()
        key.update(repr((label, [(n, np.shape(arrays[n])) for n in sorted(arrays)])).encode())
        for name in sorted(arrays):
            key.update((np.asarray(arrays[name], float) + 0.0).tobytes())
        return key.digest()

    def is_worth_storing(self, job: Job, reply: Reply) -> bool:
        """Whether to store a job's solves. Quick batches would only slow a run and fill a disk."""
        if self.model.batch == 1:
            return True
        outputs = [outcome for _, outcome in reply.pieces if isinstance(outcome, dict)]
        size = sum(value.size for arrays in (job.inputs, *outputs) for value in arrays.values())
        if reply.seconds > _SLOW * (_SECONDS_A_WRITE + _SECONDS_A_NUMBER * size):
            return True
        self._quick_numbers += size
        plain = isinstance(self.model, PlainLimitState)
        return not plain and self._quick_numbers <= _MOST_QUICK_NUMBERS

    def close(self) -> None:
        """Note what solving has made of the model."""
        if self.shelf and not self._own and not self._reach.opaque:
            _earlier[Fingerprint(self.model).digest] = self.shelf.fingerprint

    @cached_property
    def _is_users(self) -> bool:
        wrapper = isinstance(self.model, FunctionModel | PlainLimitState)
        return wrapper or not self._own or not type(self.model).__module__.startswith("femrel.")

    @cached_property
    def _reach(self) -> Fingerprint:
        # A model with its own fingerprint may pickle as a recipe, which shows none of its code.
        parts = [self.model, type(self.model), vars(self.model)]
        return Fingerprint(parts if self._own else self.model)

    def _forget_caches(self) -> None:
        """What is cached may come from older files or values, and must not be stored as new."""
        self._reach.clear_caches()
        for name in list(vars(self.model)):
            if isinstance(getattr(type(self.model), name, None), cached_property):
                del vars(self.model)[name]

    def _fingerprints(self) -> list[str]:
        """Those under which its solves may be stored. New ones go under the last."""
        if self._own:
            # A release may correct one of femrel's own models.
            return [self._own if self._is_users else f"femrel {femrel.__version__} {self._own}"]
        if self._reach.opaque:
            self.warnings.append(
                f"The model holds a {self._reach.opaque[0]}, in which femrel cannot see changes, "
                "so no later run reuses its solves; make it a Model with a fingerprint method."
            )
            return [uuid.uuid4().hex]
        digest = self._reach.digest
        return list(dict.fromkeys([_earlier.get(digest, digest), digest]))
