"""What a model written in Python depends on: its code, and every value that the code can reach."""

from __future__ import annotations

import copyreg
import dis
import hashlib
import io
import logging
import os
import re
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU

from femrel.evaluation.watch import file_digest, is_installed

_PLAIN = (type(None), bool, int, float, complex, bytes, range, type(...))
_NO_BEARING = (
    io.TextIOWrapper,
    logging.Logger,
    type(threading.Lock()),
    type(threading.RLock()),
    threading.Event,
    type(os.environ),
)
_BOOKKEEPING = re.compile(
    r"__(dict|weakref|doc|module|firstlineno|slotnames|orig_bases|parameters|annotat\w+"
    r"|dataclass\w+)__|_abc_impl"
)
_LONGEST_PATH = 1024
_MOST_FOLDERS = 50


class Fingerprint:
    """A digest of ``root`` that is the same in every process, whatever its comments and layout.

    Users' code counts by its bytecode, with the globals, closures and defaults that it names.
    Installed code counts by its name and its package's version.
    """

    def __init__(self, root: object) -> None:
        self.opaque: list[str] = []
        """The types of the values that could not be looked into."""
        self.modules: set[str] = set()
        """The user's own modules."""
        self.homes: set[str] = set()
        """The folders of the user's code."""
        self.sources: set[str] = set()
        """Its files, of which only what the model reaches counts."""
        self._texts: set[str] = set()
        self._cached: list[Any] = []
        self._hash = hashlib.sha256()
        # Each value is held, or its id could pass to another.
        self._seen: dict[int, tuple[int, object]] = {}
        pending = [root]
        while pending:
            pending += self._visit(pending.pop())
        self.digest = self._hash.hexdigest()

    def files(self) -> list[str]:
        """The existing files that its texts name, alone or inside a folder that it names."""
        texts = sorted(self._texts)
        folders = ["", *sorted(self.homes), *filter(os.path.isdir, texts)][:_MOST_FOLDERS]
        joined = (str(Path(folder, text)) for folder in folders for text in texts)
        return list(dict.fromkeys(filter(os.path.isfile, joined)))

    def clear_caches(self) -> None:
        """Empty the user's cached functions. The digest leaves out what they hold."""
        for function in self._cached:
            if getattr(function, "__module__", None) in {*self.modules, "__main__"}:
                function.cache_clear()

    def _feed(self, *words: object) -> None:
        self._hash.update(repr(words).encode(errors="backslashreplace"))

    def _visit(self, value: Any) -> list[Any]:
        """Take in the value itself, and give its parts."""
        if type(value) in _PLAIN:
            self._feed(value)
            return []
        if type(value) is str or isinstance(value, PurePath):
            self._feed(text := str(value))
            if 0 < len(text) < _LONGEST_PATH and "\n" not in text:
                self._texts.add(text)
            return []
        if type(value) is not tuple:
            if id(value) in self._seen:
                self._feed("again", self._seen[id(value)][0])
                return []
            self._seen[id(value)] = (len(self._seen), value)
        try:
            parts = self._parts(value)
        except Exception:
            parts = []
            self.opaque.append(type(value).__name__)
        self._feed(type(value).__name__, len(parts))
        return parts

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (tuple, list):
            return list(value)
        if kind in (set, frozenset):
            return sorted(value, key=repr)
        if kind in (dict, type(vars(object))):
            return list(value.items())
        if kind is np.ndarray and not value.dtype.hasobject:
            self._hash.update(value.tobytes())
            return [str(value.dtype), value.shape]
        if sparse.issparse(value):
            # SciPy sorts a matrix's entries in place whenever it likes.
            matrix = sparse.coo_array(value, copy=True)
            matrix.sum_duplicates()
            return [matrix.shape, *(np.asarray(c, np.int64) for c in matrix.coords), matrix.data]
        if kind is SuperLU:
            return [value.L, value.U, value.perm_r, value.perm_c]
        # Every scipy.stats law holds numpy's global generator, which each process seeds anew.
        if isinstance(value, _NO_BEARING) or value is np.random.random.__self__:  # type: ignore[attr-defined]
            return []
        if isinstance(value, CodeType | FunctionType | ModuleType | type):
            return self._of_code(value)
        if kind is MethodType:
            return [value.__func__, value.__self__]
        if kind is property:
            return [value.fget]
        if kind is cached_property:
            return [value.func]
        if kind in (staticmethod, classmethod):
            return [value.__func__]
        if hasattr(kind, "cache_info"):
            self._cached.append(value)
            return [value.__wrapped__]
        if kind.__module__.startswith("skfem.") and hasattr(value, "__dict__"):
            # Its other attributes are caches, filled on demand and keyed by memory addresses.
            given = getattr(kind, "__dataclass_fields__", ())
            return [kind, *(i for i in vars(value).items() if i[0] in given or i[0][0] != "_")]
        return _pickled(value)

    def _of_code(self, value: Any) -> list[Any]:
        if isinstance(value, CodeType):
            arguments = (value.co_argcount, value.co_kwonlyargcount, value.co_varnames)
            self._feed(value.co_code, value.co_exceptiontable, value.co_names, arguments)
            return list(value.co_consts)
        if isinstance(value, FunctionType):
            return self._of_function(value)
        if isinstance(value, ModuleType):
            if not self._is_own(vars(value)):
                return _release(value.__name__)
            file = getattr(value, "__file__", None) or ".py"
            named = [item for item in vars(value).items() if not item[0].startswith("__")]
            return named if file.endswith(".py") else [file_digest(file)]
        module = sys.modules.get(value.__module__)
        if module and not self._is_own(vars(module)):
            return [value.__qualname__, *_release(value.__module__)]
        members = [item for item in vars(value).items() if not _BOOKKEEPING.fullmatch(item[0])]
        return [*value.__bases__, *members]

    def _of_function(self, function: FunctionType) -> list[Any]:
        parts: list[Any] = []
        for cell in function.__closure__ or ():
            with suppress(ValueError):
                parts.append(cell.cell_contents)
        scope = function.__globals__
        if not self._is_own(scope):
            # A library's wrapper may hold the user's function, or the user's constants.
            held = parts if "<locals>" in function.__code__.co_qualname else []
            return [function.__qualname__, *_release(scope.get("__name__", "")), *held]
        parts += [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
        for operation, name in dict.fromkeys(_names(function.__code__)):
            if operation == "IMPORT_NAME":
                with suppress(Exception):
                    parts.append(import_module(name))
            elif name in scope:
                parts.append(scope[name])
        return parts

    def _is_own(self, scope: Mapping[str, Any]) -> bool:
        """Whether these are the globals of the user's code, which is then noted."""
        name, file = scope.get("__name__") or "", scope.get("__file__")
        if not file:
            origin = getattr(scope.get("__spec__"), "origin", None)
            return origin not in ("built-in", "frozen") and not _in_installed_package(name)
        if name != "__main__" and is_installed(file):
            return False
        self.modules.add(name)
        self.sources.add(os.path.realpath(file))
        self.homes.add(str(Path(file).absolute().parent))
        return True


def _pickled(value: Any) -> list[Any]:
    """The parts that pickle would save."""
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        wrapped = getattr(value, "__wrapped__", None)
        return [reduced, wrapped, *_release(getattr(value, "__module__", None) or "")]
    return [type(value), *(list(part) if isinstance(part, Iterator) else part for part in reduced)]


def _names(code: CodeType) -> Iterator[tuple[str, str]]:
    """The globals that some code loads and the modules that it imports, inner functions too."""
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_NAME"):
            yield step.opname, step.argval
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _in_installed_package(name: str) -> bool:
    package = sys.modules.get(name.partition(".")[0]) if "." in name else None
    return bool(file := getattr(package, "__file__", None)) and is_installed(str(file))


def _release(module: str) -> list[Any]:
    """A module with its package's version. femrel only calls a user's model, so it has none."""
    package = module.partition(".")[0]
    if package == "femrel":
        return []
    return [module, str(getattr(sys.modules.get(package), "__version__", ""))]
