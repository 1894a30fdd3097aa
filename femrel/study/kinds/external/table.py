"""The keys of an outside solver, and the files that they lead to."""

from __future__ import annotations

import hashlib
import os
import re
import shutil
from pathlib import Path
from typing import Annotated

from pydantic import Field, field_validator

from femrel.errors import InputError
from femrel.evaluation.watch import file_digest
from femrel.expression import NAME
from femrel.model import Model
from femrel.study.context import Context
from femrel.study.kinds.external.model import ExternalModel
from femrel.study.kinds.external.output import ResponseTable
from femrel.study.kinds.external.template import Template
from femrel.study.tables import ModelTable, Number, Positive
from femrel.text import read_bytes, read_text, resolve_path

_FULL_PATH = re.compile(r"""(?<![\w.])(?:[A-Za-z]:)?[/\\][^\s,;"'()]+|(?<=")[^"\n]+(?=")""")


class ExternalTable(ModelTable):
    command: Annotated[list[str], Field(min_length=1)]
    templates: list[str] = Field(default_factory=list)
    files: list[str] = Field(default_factory=list)
    responses: Annotated[dict[str, ResponseTable], Field(min_length=1)]
    finished: str = ""
    timeout: Positive = 3600.0
    environment: dict[str, str] = Field(default_factory=dict)
    folder: str | None = None
    difference_step: Annotated[Number, Field(gt=0, le=1)] = 0.01

    @field_validator("command", mode="before")
    @classmethod
    def _is_no_shell_line(cls, command: object) -> object:
        if isinstance(command, str):
            raise ValueError('no shell runs it, so write it as a list, as in ["ccx", "-i", "job"]')
        return command

    def build(self, context: Context) -> Model:
        home = context.folder.absolute()
        sources = _by_name(home, self.templates, "templates")
        copied = _by_name(home, self.files, "files")
        # A script that the command names has to be there too.
        named = [word for word in self.command[1:] if _is_beside(home, word)]
        copied = _by_name(home, named, "command") | copied
        copied = {name: path for name, path in copied.items() if name not in sources}
        self._check_responses([*sources, *copied])
        try:
            texts = {name: read_text(path) for name, path in sources.items()}
            files = {
                n: (read_bytes(p), p.stat().st_mode & 0o777 | 0o600) for n, p in copied.items()
            }
        except InputError as error:
            raise InputError(f"model: {error}") from None
        templates = {name: Template(text, name, context) for name, text in texts.items()}
        arguments = [Template(word, "model.command", context) for word in self.command[1:]]
        program = self._program(home)
        model = ExternalModel(
            program=program,
            arguments=arguments,
            templates=templates,
            files=files,
            asked=self.responses,
            finished=self.finished,
            environment=self.environment,
            timeout=self.timeout,
            folder=None if self.folder is None else resolve_path(home, self.folder),
            difference_step=self.difference_step,
            far_files=self._far_files(list(texts.values()), files),
            identity=self._identity(program, [*arguments, *templates.values()], files),
        )
        if not model.reads:
            raise InputError(
                "model: no template or argument holds a random variable; write one in double "
                "braces, as in {{ E }}, and list its file in model.templates."
            )
        used = set(model.reads).union(*(expression.names for expression in context.expressions))
        for name, variable in context.variables.items():
            if name not in used and not isinstance(variable, float):
                context.warnings.append(f"{name} is in no template and not in the limit state.")
        return model

    def _check_responses(self, inputs: list[str]) -> None:
        for name, response in self.responses.items():
            place = f"model.responses.{name}"
            if not NAME.fullmatch(name):
                raise InputError(f"{place}: a name has only letters, digits and underscores.")
            if Path(response.file).as_posix() in inputs:
                raise InputError(
                    f"{place}: {response.file} is also an input, so an old copy could pass for the "
                    "answer; remove it from the study's folder and from model.files."
                )
            if response.last and not self.finished:
                raise InputError(
                    f"{place}: the last value of a run that broke off is an earlier step's; give "
                    "model.finished, the words that the solver prints when it is done."
                )

    def _program(self, home: Path) -> str:
        """A path is relative to the study; a bare name is looked up where the solve runs."""
        word = self.command[0].strip()
        beside = resolve_path(home, word)
        if re.search(r"[/\\]", word) or (beside.is_file() and not shutil.which(word)):
            return str(beside)
        return word

    def _far_files(self, texts: list[str], files: dict[str, tuple[bytes, int]]) -> list[str]:
        texts = texts + [content.decode(errors="ignore") for content, _ in files.values()]
        paths = {path for text in texts for path in _FULL_PATH.findall(text)}
        paths |= {*self.command[1:], *self.environment.values()}
        return sorted(filter(os.path.isfile, filter(os.path.isabs, paths)))

    def _identity(
        self, program: str, texts: list[Template], files: dict[str, tuple[bytes, int]]
    ) -> str:
        found = shutil.which(program, path=self.environment.get("PATH"))
        parts = (
            self.model_dump(exclude={"timeout", "folder", "difference_step"}),
            found and file_digest(found),
            [(text.text, text.values) for text in texts],
            [hashlib.sha256(content).hexdigest() for content, _ in files.values()],
        )
        return "external " + hashlib.sha256(repr(parts).encode()).hexdigest()


def _by_name(home: Path, written: list[str], key: str) -> dict[str, Path]:
    """Each file by its name in a solve's folder, which keeps any subfolder of the study's."""
    files: dict[str, Path] = {}
    for text in written:
        path = Path(os.path.normpath(resolve_path(home, text)))
        base = Path(os.path.normpath(home))
        name = path.relative_to(base).as_posix() if path.is_relative_to(base) else path.name
        if files.setdefault(name, path) != path:
            raise InputError(f"model.{key}: two files would both be called {name}; rename one.")
    return files


def _is_beside(home: Path, word: str) -> bool:
    inside = not Path(word).is_absolute() and ".." not in Path(word).parts
    return inside and os.path.isfile(home / word)  # noqa: PTH113, never raises
