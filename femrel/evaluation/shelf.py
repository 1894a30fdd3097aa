"""One model's part of a store."""

from __future__ import annotations

import json
from collections.abc import Iterable
from functools import cached_property

from femrel.evaluation.jobs import Failure, Outcome, is_sound
from femrel.evaluation.packing import pack, unpack
from femrel.evaluation.store import Row, Store
from femrel.evaluation.watch import file_digest
from femrel.model import Values


class Shelf:
    """The solves of the model with that fingerprint, and with its files as they are now.

    ``homes`` are the folders of its code. A copy of the code elsewhere reads other files, although
    those that the first one read are unchanged.
    """

    def __init__(
        self, store: Store, fingerprint: str, homes: Iterable[str], retries: int, goes_on: bool
    ) -> None:
        self._store, self.fingerprint = store, fingerprint
        self._origin, self._tries, self._goes_on = json.dumps(sorted(homes)), retries + 1, goes_on
        self._number: int | None = None
        self._files: dict[str, str] = {}
        for number, origin, files in store.models(fingerprint):
            at_home = origin == self._origin or not files
            if at_home and all(file_digest(path) == digest for path, digest in files.items()):
                self._number, self._files = number, files
                break

    @property
    def is_new(self) -> bool:
        """Whether nothing is stored for it yet."""
        return self._number is None

    @cached_property
    def has_blocks(self) -> bool:
        """Whether whole batches were stored."""
        return self._number is not None and self._store.has_blocks(self._number)

    def get(self, key: bytes) -> Outcome | None:
        """What is stored. A failure stands only if this run would try no harder, and go on."""
        row = None if self._number is None else self._store.get(self._number, key)
        if row is None:
            return None
        crashed = row.kind == "crashed"
        outcome = Failure(row.failure, crashed) if row.failure else unpack(row.outputs)
        if (crashed and not self._goes_on) or (row.tries < self._tries and not is_sound(outcome)):
            return None
        return outcome

    def put(
        self,
        kind: str,
        entries: Iterable[tuple[bytes, Values, Outcome]],
        seconds: float = 0.0,
        files: dict[str, str] | None = None,
    ) -> None:
        """Store each key with its inputs and outcome. ``files`` are those read on the way."""
        files = (files or {}) | self._files
        if self._number is None or files != self._files:
            self._files = files
            origin = self._origin if files else ""
            self._number = self._store.put_model(self._number, self.fingerprint, origin, files)
        rows = []
        for key, inputs, outcome in entries:
            row = Row(self._number, key, kind, pack(inputs), b"", "", self._tries, seconds)
            if isinstance(outcome, Failure):
                failed = "crashed" if outcome.crashed else "undefined"
                reason = outcome.reason.encode(errors="replace").decode() or "no reason was given"
                rows.append(row._replace(kind=failed, failure=reason))
            else:
                rows.append(row._replace(outputs=pack(outcome)))
        self._store.put(rows)
        if kind == "block":
            self.has_blocks = True
