"""Which files a user's model reads, found by watching it solve."""

from __future__ import annotations

import hashlib
import os
import site
import stat
import sys
import sysconfig
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from typing import Any

_NOT_INPUT = (".pyc", ".pyo", "-wal", "-journal")
_SYSTEM = ("/proc/", "/sys/", "/etc/")
_CLOCK_SKEW_NS = 2_000_000_000
_watching: ContextVar[FileWatch | None] = ContextVar("watching", default=None)

_State = tuple[int, int, int] | None


class FileWatch:
    """The files that are opened or ``named``, less those that the solves change or make.

    Python reports every file that it opens. What a C library or another program opens is seen
    only if it is named. Without ``opens``, only the named count. The ``ignored`` are never opened.
    """

    def __init__(
        self, named: Iterable[str] = (), ignored: Collection[str] = (), opens: bool = True
    ) -> None:
        self.read: dict[str, str] = {}
        """The digest of each, by its path as the model wrote it."""
        self._named, self._ignored, self._opens = list(named), ignored, opens
        self._seen: set[str] = set()
        self._new: dict[str, _State] = {}
        _listen()

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch one solve."""
        start = time.time_ns()
        while self._named:
            self.notice(self._named.pop())
        token = _watching.set(self if self._opens else None)
        try:
            yield
        finally:
            _watching.reset(token)
            while self._new:
                path, before = self._new.popitem()
                if before and before == _state(path) and not _made_since(before, start):
                    self.read = {**self.read, path: file_digest(path)}

    def notice(self, path: str, written: bool = False) -> None:
        """Take note of a file just before it is opened."""
        if written:
            self._new.pop(path, None)
        elif path not in self._seen and (state := _state(path)):
            real = os.path.realpath(path)
            if real not in self._ignored and not (real.endswith(_NOT_INPUT) or is_installed(real)):
                self._new[path] = state
        self._seen.add(path)


def file_digest(path: str | Path) -> str:
    """The SHA-256 of a file's content; empty if there is no such file to read."""
    if not _state(path):
        return ""
    try:
        with Path(path).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return ""


def is_installed(path: str) -> bool:
    """Whether a file belongs to the system, Python, an installed package or femrel itself."""
    return os.path.realpath(path).startswith(_installed_places())


@cache
def _installed_places() -> tuple[str, ...]:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parents[1])]
    own = (os.path.realpath(folder) + os.sep for folder in folders)
    return (*_SYSTEM, *own, os.path.realpath(sys.executable))


def _state(path: str | Path) -> _State:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    regular = stat.S_ISREG(status.st_mode)
    return (status.st_ctime_ns, status.st_mtime_ns, status.st_size) if regular else None


def _made_since(state: tuple[int, int, int], start: int) -> bool:
    """Whether it is the solve's own product, such as the output of a program that it ran."""
    return start <= state[0] <= time.time_ns() + _CLOCK_SKEW_NS


@cache
def _listen() -> None:
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in ("open", "subprocess.Popen") or (watch := _watching.get()) is None:
        return
    if event == "open":
        paths, written = arguments[:1], bool(arguments[2] & (os.O_WRONLY | os.O_TRUNC))
    else:
        paths, written = tuple(arguments[1]) if isinstance(arguments[1], list) else (), False
    for path in paths:
        if isinstance(path, str | bytes | os.PathLike):
            watch.notice(os.fsdecode(path), written)
