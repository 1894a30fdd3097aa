"""The ``[model]`` table of kind "python": a function or a ``Model`` in a file beside the study."""

from __future__ import annotations

import ast
import hashlib
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import Field

from femrel.errors import InputError, choices
from femrel.evaluation.watch import FileWatch, file_digest
from femrel.functions import FunctionModel
from femrel.model import Model
from femrel.study.context import Context
from femrel.study.tables import ModelTable
from femrel.text import read_bytes, read_text, resolve_path

_MODULE = "_femrel_user_model"


class PythonTable(ModelTable):
    file: str
    name: str
    files: list[str] = Field(default_factory=list)

    def build(self, context: Context) -> Model:
        path = resolve_path(context.folder, self.file).absolute()
        try:
            source = read_text(path)
        except InputError as error:
            raise InputError(f"model.file: {error}") from None
        recipe = _Recipe(path, source, self.name, tuple(context.variables))
        watch = FileWatch()
        with watch.watching():
            model, helpers = recipe.run()
        read = {**watch.read, **{str(helper): file_digest(helper) for helper in helpers}}
        contents = sorted(f"{Path(file).name} {digest}" for file, digest in read.items())
        for name in self.files:
            try:
                listed = read_bytes(resolve_path(context.folder, name))
            except InputError as error:
                raise InputError(f"model.files: {error}") from None
            contents.append(hashlib.sha256(listed).hexdigest())
        parts = source, self.name, sorted(model.reads), contents
        digest = hashlib.sha256(repr(parts).encode()).hexdigest()
        quoted = [text for each in [source, *map(read_text, helpers)] for text in _quoted(each)]
        if isinstance(model, FunctionModel):
            self._warn_of_unused(model, context)
        return _adopted(model, replace(recipe, digest=digest), quoted)

    def _warn_of_unused(self, model: Model, context: Context) -> None:
        """A misspelt argument that has a default would keep it, and pf would be too low."""
        used = set(model.reads).union(*(expression.names for expression in context.expressions))
        if unused := [name for name in context.variables if name not in used]:
            context.warnings.append(
                f"Neither the function {self.name} nor the limit state takes {', '.join(unused)}; "
                "check the names of the function's arguments."
            )


@dataclass(frozen=True)
class _Recipe:
    """How to make the model. Workers get this, so the user's objects need not pickle."""

    path: Path
    source: str
    name: str
    variables: tuple[str, ...]
    digest: str = ""

    def run(self) -> tuple[Model, list[Path]]:
        """The model, and the files beside its own that it imported."""
        module = ModuleType(_MODULE)
        module.__file__ = str(self.path)
        with _importing_beside(module, self.path.parent) as helpers, self._reporting():
            exec(compile(self.source, module.__file__, "exec", dont_inherit=True), vars(module))
            found = getattr(module, self.name, None)
            if isinstance(found, type) and issubclass(found, Model):
                found = found()
        if isinstance(found, Model):
            return found, helpers
        if callable(found):
            return FunctionModel(found, self.variables), helpers
        offered = [
            name
            for name, value in vars(module).items()
            if isinstance(value, Model)
            or (callable(value) and getattr(value, "__module__", None) == _MODULE)
        ]
        raise InputError(
            f"model.name: {self.path.name} has no function or Model '{self.name}'; "
            f"{choices(self.name, offered)}"
        )

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Turns whatever the user's file raises into one sentence with its line."""
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            places = [(frame.filename, frame.lineno) for frame in frames]
            reason = str(error)
            if isinstance(error, SyntaxError):
                places, reason = [*places, (error.filename or "", error.lineno)], error.msg
            own = [
                f"{Path(file).name}, line {line}"
                for file, line in places
                if Path(file).parent == self.path.parent
            ]
            advice = "it has to run by itself first"
            if isinstance(error, FileNotFoundError):
                advice = 'find a file beside it as Path(__file__).parent / "name"'
            raise InputError(
                f"model.file: {own[-1] if own else self.path.name} raised {type(error).__name__} "
                f"({' '.join(reason.split()).rstrip('.')}); {advice}."
            ) from error


@contextmanager
def _importing_beside(module: ModuleType, folder: Path) -> Iterator[list[Path]]:
    """Lets a module import its neighbours, and then forgets them, so that studies stay apart.

    On leaving, the list holds the neighbours' files.
    """
    helpers: list[Path] = []
    before, caching = set(sys.modules), sys.dont_write_bytecode
    sys.modules[_MODULE], sys.dont_write_bytecode = module, True
    sys.path.insert(0, str(folder))
    try:
        yield helpers
    finally:
        sys.path.remove(str(folder))
        sys.path_importer_cache.pop(str(folder), None)
        sys.dont_write_bytecode = caching
        del sys.modules[_MODULE]
        for name in sorted(set(sys.modules) - before):
            own, file = (
                folder.joinpath(*name.split(".")),
                getattr(sys.modules[name], "__file__", None),
            )
            if file in (f"{own}.py", str(own / "__init__.py")):
                helpers.append(Path(file))
                del sys.modules[name]
            elif file is None and own.is_dir():
                del sys.modules[name]


def _quoted(source: str) -> list[str]:
    constants = (
        node.value for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Constant)
    )
    return [value for value in constants if isinstance(value, str)]


def _adopted(model: Model, recipe: _Recipe, quoted: Sequence[str] = ()) -> Model:
    """The user's model, now known by its files and pickled as its recipe."""
    kind = type(model)

    def fingerprint(self: Model) -> str:
        return recipe.digest + (kind.fingerprint(self) or "")

    def reduced(self: Model, protocol: int) -> tuple[Any, ...]:
        return _remade, (recipe,)

    members = {
        "__module__": _MODULE,
        "__reduce_ex__": reduced,
        "fingerprint": fingerprint,
        # A store looks through these for the code's folder and for the files that it names, which
        # a library may open unseen. It ignores those that the solves write.
        "_clues": (model.function if isinstance(model, FunctionModel) else None, *quoted),
    }
    object.__setattr__(model, "__class__", type(kind.__name__, (kind,), members))
    return model


def _remade(recipe: _Recipe) -> Model:
    return _adopted(recipe.run()[0], recipe)
