"""Hands jobs to workers, and gives their replies back in the order of asking."""

from __future__ import annotations

import queue
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from femrel.evaluation.jobs import Failure, Job, Outcome, Reply
from femrel.evaluation.parcel import Parcel

_MOST_AHEAD = 4096
_MOST_THREADS = 4096
_SECONDS_BETWEEN_LOOKS = 1.0


class Pool(Protocol):
    """Workers, here or on a cluster."""

    @property
    def size(self) -> int:
        """How many jobs can run at once."""

    def call(self, parcel: Parcel, job: Job) -> Reply:
        """Do one job, and wait for it."""

    def close(self) -> None:
        """Drop whatever is still running."""


@dataclass(slots=True)
class Task:
    """Some points of a request: what is known of them, and the job for the rest."""

    keys: list[bytes]
    outcomes: dict[bytes, Outcome] = field(default_factory=dict)
    job: Job | None = None
    reply: Reply | None = None


Keeper = Callable[[Task, Reply], None]
"""Takes in a reply as soon as it comes, even one that is no longer awaited."""


class Dispatcher:
    """Keeps every worker on one job. With ``halts``, nothing starts after a failed solve."""

    def __init__(self, pool: Pool, halts: bool) -> None:
        self.pool, self._halts = pool, halts
        self._threads = ThreadPoolExecutor(_MOST_THREADS, "femrel")
        self._done: queue.SimpleQueue[Future[Reply]] = queue.SimpleQueue()
        self._running: dict[Future[Reply], tuple[Task, Keeper]] = {}

    def finished(
        self, tasks: Iterator[Task], parcel: Callable[[], Parcel], keep: Keeper
    ) -> Iterator[Task]:
        """Each task in turn, once it has its reply."""
        waiting: deque[Task] = deque()
        halted, more = False, True
        while waiting or more:
            halted = halted and bool(waiting)
            while more and not halted and len(waiting) < _MOST_AHEAD and self._has_room():
                if (task := next(tasks, None)) is None:
                    more = False
                    break
                waiting.append(task)
                if task.job:
                    future = self._threads.submit(self.pool.call, parcel(), task.job)
                    self._running[future] = task, keep
                    future.add_done_callback(self._done.put)
            if not self._done.empty():
                halted |= self._collect()
            elif waiting and (waiting[0].reply or not waiting[0].job):
                yield waiting.popleft()
            elif waiting or more:
                halted |= self._collect()

    def close(self) -> None:
        """Keep what has finished, and end the rest."""
        try:
            while not self._done.empty():
                self._collect()
        finally:
            self.pool.close()
            self._threads.shutdown(wait=False)

    def _has_room(self) -> bool:
        return len(self._running) < self.pool.size

    def _collect(self) -> bool:
        """Wait a while for one reply, and say whether it ends its request."""
        with suppress(queue.Empty):
            future = self._done.get(timeout=_SECONDS_BETWEEN_LOOKS)
            (task, keep), reply = self._running.pop(future), future.result()
            keep(task, reply)
            failed = any(isinstance(outcome, Failure) for _, outcome in reply.pieces)
            return bool(reply.refusal) or (failed and self._halts)
        return False
