"""Workers on a Dask cluster."""

from __future__ import annotations

import logging
import threading
import time
import uuid
from collections import OrderedDict
from collections.abc import Callable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from functools import partial
from typing import Any

from femrel.errors import InputError
from femrel.evaluation.jobs import Failure, Job, Reply
from femrel.evaluation.parcel import Bench, Parcel
from femrel.evaluation.program import stop_programs
from femrel.validation import shown

_SECONDS_TO_CONNECT = 5
_SECONDS_BETWEEN_COUNTS = 2.0
_SECONDS_OF_SILENCE = 120
_RUNS_KEPT = 4

# On a worker: for each run, a bench for each thread, since a model need not be safe to share.
_benches: OrderedDict[str, dict[int, Bench]] = OrderedDict()


class ClusterPool:
    """The workers of a scheduler, given by its address, a ``Client`` or a cluster."""

    def __init__(self, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError("A scheduler needs Dask: pip install 'femrel[cluster]'.") from None
        self._owned = not isinstance(scheduler, distributed.Client)
        self._client = _connected(scheduler) if self._owned else scheduler
        if self._client.status != "running":
            raise InputError("The Dask client is closed; make a new one.")
        self._address, self._run = self._client.scheduler.address, uuid.uuid4().hex
        self._futures: set[Any] = set()
        self._sent: dict[str, int] = {}
        self._size, self._counted, self._closed = -1, -float("inf"), False

    @property
    def size(self) -> int:
        """The workers' threads, which come and go. With none, one job waits for the first."""
        if time.monotonic() - self._counted > _SECONDS_BETWEEN_COUNTS:
            try:
                size = sum(_within(_SECONDS_OF_SILENCE, self._client.nthreads).values())
            except Exception as error:
                raise self._lost() from error
            if not size and self._size:
                logging.getLogger("femrel").warning(
                    "The scheduler at %s has no workers; waiting for one.", self._address
                )
            self._size, self._counted = size, time.monotonic()
        return max(self._size, 1)

    def call(self, parcel: Parcel, job: Job) -> Reply:
        """Do one job, and wait for it."""
        from distributed import KilledWorker

        # The model goes with the first job for each worker, and later to any that asks.
        sent = self._sent[parcel.token] = self._sent.get(parcel.token, 0) + 1
        try:
            reply = None if sent <= self._size else self._submitted(parcel.token, None, job)
            return reply or self._submitted(parcel.token, parcel.content, job)
        except KilledWorker:
            reason = "every Dask worker that tried it died, as happens when memory runs out"
            return Reply([(job.count, Failure(reason))])
        except (Exception, CancelledError) as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                return Reply([], refusal=self._lost())
            refusal = InputError(
                f"A Dask worker cannot run femrel ({type(error).__name__}: {error}); it needs the "
                "same Python and packages as this process."
            )
            return Reply([], refusal=refusal)

    def close(self) -> None:
        """Withdraw this run's jobs and models. A client that was given stays open."""
        self._closed = True
        if self._client.status == "running":
            with suppress(Exception):
                _within(_SECONDS_TO_CONNECT, self._withdraw)
        if self._owned:
            # Closing a client that has lost its scheduler logs tracebacks that say nothing new.
            log = logging.getLogger("distributed.client")
            quiet, log.disabled = log.disabled, True
            with suppress(Exception):
                _within(_SECONDS_TO_CONNECT, self._client.close)
            log.disabled = quiet

    def _withdraw(self) -> None:
        self._client.cancel(list(self._futures))
        self._client.run(_forget, self._run, on_error="ignore")

    def _submitted(self, token: str, content: bytes | None, job: Job) -> Any:
        future = self._client.submit(
            _Errand(self._run, token, content, job), key=f"femrel-{uuid.uuid4().hex}"
        )
        self._futures.add(future)
        # A time limit on result() would cancel the transfer, which other futures may share.
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        try:
            while not done.wait(_SECONDS_BETWEEN_COUNTS):
                if self._closed or self._client.status != "running":
                    raise CancelledError
            return future.result()
        finally:
            self._futures.discard(future)

    def _lost(self) -> InputError:
        return InputError(
            f"The scheduler at {self._address} has gone or has cancelled the work; "
            "start it again, and a run with a store resumes."
        )


class _Errand:
    """A job as one callable, so that Dask does not search its arguments for tasks."""

    def __init__(self, run: str, token: str, content: bytes | None, job: Job) -> None:
        self._run, self._arguments = run, (token, content, job)

    def __call__(self) -> Reply | None:
        benches = _benches.setdefault(self._run, {})
        # A run that was killed never says that it has finished.
        for old in list(_benches)[:-_RUNS_KEPT]:
            _benches.pop(old, None)
        return benches.setdefault(threading.get_ident(), Bench()).run(*self._arguments)


def _forget(run: str) -> None:
    stop_programs(list(_benches.pop(run, ())))


def _within(seconds: float, action: Callable[[], Any]) -> Any:
    """Dask's own time limits miss a port that takes the connection and then says nothing."""
    outcome: Future[Any] = Future()

    def act() -> None:
        try:
            outcome.set_result(action())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=act, daemon=True).start()
    return outcome.result(seconds)


def _connected(scheduler: Any) -> Any:
    from distributed import Client

    address = getattr(scheduler, "scheduler_address", scheduler)
    if not isinstance(address, str) or not address.strip():
        raise InputError(
            "scheduler should be an address such as tcp://127.0.0.1:8786, a distributed.Client "
            f"or a cluster, not {shown(scheduler)}."
        )
    target = address.strip() if address is scheduler else scheduler
    try:
        connect = partial(Client, target, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        return _within(_SECONDS_TO_CONNECT + 2, connect)
    except Exception as error:
        fault = "does not answer" if isinstance(error, OSError) else f"cannot be used ({error})"
        raise InputError(
            f"The Dask scheduler at {address} {fault}; check that it is running, and give its "
            "address as in tcp://127.0.0.1:8786."
        ) from None
