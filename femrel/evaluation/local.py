"""Worker processes on this machine.

Each has a pipe of its own, so the death of one disturbs no other; the pools of multiprocessing
and loky lose every solve in flight. They are new interpreters, and never run the user's script.
"""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress

from femrel.evaluation.jobs import Failure, Job, Reply
from femrel.evaluation.parcel import Parcel
from femrel.evaluation.program import ending, kill_group
from femrel.evaluation.threads import ONE_THREAD

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; from femrel.evaluation import worker; worker.serve()"
)
_DEATHS_OF_A_FAILURE = 3


class LocalPool:
    """``size`` workers, which start with the first job."""

    def __init__(self, size: int) -> None:
        self.size = size
        self._all: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._lock, self._closed = threading.Lock(), False

    def call(self, parcel: Parcel, job: Job) -> Reply:
        """Do one job, and wait for it. At most ``size`` threads may call at once."""
        status = 0
        for _ in range(_DEATHS_OF_A_FAILURE):
            if (worker := self._take()) is None:
                break
            try:
                reply = worker.call(parcel, job)
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                with self._lock:
                    self._all.remove(worker)
                status = worker.end()
                continue
            self._idle.append(worker)
            return reply
        reason = (
            f"each of {_DEATHS_OF_A_FAILURE} workers that tried it {ending(status)}, as happens "
            "when compiled code crashes or memory runs out"
        )
        return Reply([(job.count, Failure(reason))])

    def close(self) -> None:
        """End the workers, with whatever they are running."""
        with self._lock:
            self._closed, workers = True, list(self._all)
        for worker in workers:
            worker.end()

    def _take(self) -> _Worker | None:
        with self._lock:
            if self._closed:
                return None
            new = [_Worker() for _ in range(self.size - len(self._all))]
            self._all += new
            self._idle += new
            # The one that worked last holds the adjoint that a gradient is likely to need.
            return self._idle.pop()


class _Worker:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            start_new_session=True,
        )
        self._has: set[str] = set()
        self._ending = threading.Lock()

    def call(self, parcel: Parcel, job: Job) -> Reply:
        source, sink = self._process.stdout, self._process.stdin
        assert source and sink
        content = None if parcel.token in self._has else parcel.content
        # Pickled twice, so that the thread that listens for the parent's end imports nothing.
        pickle.dump(pickle.dumps((parcel.token, content, job)), sink)
        sink.flush()
        reply: Reply = pickle.load(source)
        if not reply.refusal:
            self._has.add(parcel.token)
        return reply

    def end(self) -> int:
        with self._ending:
            if self._process.returncode is None:
                kill_group(self._process)
                for pipe in (self._process.stdin, self._process.stdout):
                    with suppress(OSError):
                        pipe.close()  # type: ignore[union-attr]
            return self._process.wait()
