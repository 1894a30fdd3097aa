"""A local worker's process. Jobs come on standard input, and replies leave on standard output."""

from __future__ import annotations

import os
import pickle
import queue
import signal
import sys
import threading
from contextlib import suppress
from typing import IO, Any


def serve() -> None:
    """Work until the input closes, which it does however the parent ends."""
    source, sink = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # What a model reads or prints must not mix with the messages.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(source, inbox), daemon=True).start()
    from femrel.evaluation.parcel import Bench

    bench = Bench()
    while True:
        reply = bench.run(*pickle.loads(inbox.get()))
        sys.stdout.flush()
        with suppress(BrokenPipeError):
            pickle.dump(reply, sink)
            sink.flush()


def _receive(source: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            inbox.put(pickle.load(source))
    finally:
        if sys.platform != "win32":
            os.killpg(0, signal.SIGKILL)
        os._exit(1)
