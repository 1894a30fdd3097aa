"""A model packed for other processes, and the bench on which a worker unpacks and runs it."""

from __future__ import annotations

import functools
import io
import pickle
import sys
import threading
import uuid
from collections import OrderedDict
from collections.abc import Iterable
from pathlib import Path
from types import CodeType
from typing import Any

import cloudpickle

from femrel.errors import InputError
from femrel.evaluation.jobs import Job, Reply, Runner
from femrel.evaluation.threads import one_thread
from femrel.evaluation.watch import FileWatch
from femrel.model import Model, Outputs, Pullback

# Loading a study's Python file changes sys.path, which the threads of a Dask worker share.
_unpacking = threading.Lock()


class Parcel:
    """``watched`` holds the arguments of the model's ``FileWatch``, if it needs one.

    The user's own ``modules`` go by value where they can, so that a worker needs no copy of them
    and sees the constants as they are now, not as the file has them.
    """

    def __init__(self, model: Model, watched: tuple[Any, ...], modules: Iterable[str]) -> None:
        self.token = uuid.uuid4().hex
        for by_value in ([name for name in modules if _is_loose(name)], []):
            try:
                self.content = _pickled((model, watched), by_value)
                return
            except Exception as error:
                fault = error
        raise InputError(
            f"The model cannot be sent to workers ({fault}). Make that object inside the model, "
            "in a function under functools.cache or a cached_property of a femrel.Model."
        ) from fault


class Bench:
    """A worker's models, each built once."""

    def __init__(self) -> None:
        self._runners: dict[str, Runner] = {}
        self._adjoints: OrderedDict[bytes, tuple[Outputs, Pullback]] = OrderedDict()

    def run(self, token: str, content: bytes | None, job: Job) -> Reply | None:
        """The reply, or ``None`` to ask for the parcel's ``content``."""
        if token not in self._runners:
            if content is None:
                return None
            try:
                with _unpacking:
                    model, watched = pickle.loads(content)
            except Exception as error:
                refusal = InputError(
                    f"A worker cannot load the model ({type(error).__name__}: {error}); it needs "
                    "the same Python, packages and files as this process."
                )
                return Reply([], refusal=refusal)
            one_thread()
            watch = FileWatch(*watched) if watched else None
            self._runners[token] = Runner(model, watch, self._adjoints)
        return self._runners[token].run(job)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        # A cached function pickles by name, and a notebook's names mean nothing to a worker.
        if hasattr(type(value), "cache_info") and hasattr(value, "cache_parameters"):
            return _cached, (value.__wrapped__, value.cache_parameters())
        # cloudpickle drops the file's name, without which an error could not say where it arose.
        if isinstance(value, CodeType):
            return _code, (cloudpickle.dumps(value), value.co_filename)
        return super().reducer_override(value)


def _code(pickled: bytes, file: str) -> CodeType:
    def named(code: CodeType) -> CodeType:
        constants = tuple(named(c) if isinstance(c, CodeType) else c for c in code.co_consts)
        return code.replace(co_filename=file, co_consts=constants)

    return named(pickle.loads(pickled))


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _pickled(value: object, by_value: list[str]) -> bytes:
    added = set(by_value) - cloudpickle.list_registry_pickle_by_value()
    for name in added:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        _Pickler(buffer := io.BytesIO()).dump(value)
        return buffer.getvalue()
    finally:
        for name in added:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])


def _is_loose(name: str) -> bool:
    """Whether a module belongs to the work in hand, and not to a library under development."""
    if name == "__main__" or getattr(sys.modules.get(name), "__name__", None) != name:
        return False
    top = Path(getattr(sys.modules.get(name.partition(".")[0]), "__file__", None) or "")
    return top.name != "__init__.py" or top.parents[1] in (Path.cwd(), Path(sys.path[0]))
