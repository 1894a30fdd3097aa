"""A model whose solve is a run of another program, in a folder of its own."""

from __future__ import annotations

import os
import shlex
import shutil
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from femrel.drawing import Description
from femrel.errors import InputError
from femrel.evaluation.jobs import SolverFailed
from femrel.evaluation.program import ending, run_program
from femrel.evaluation.threads import ONE_THREAD
from femrel.model import Model, Outputs, Values
from femrel.study.kinds.external.output import LOG, ResponseTable
from femrel.study.kinds.external.template import Template
from femrel.text import read_text, resolve_path

_LOG_BYTES_SEARCHED = 20_000
_LONGEST_QUOTE = 200


@dataclass(eq=False, kw_only=True)
class ExternalModel(Model):
    """It holds its files' content, so a worker needs only the program, and edits made during a
    run cannot reach it."""

    program: str
    arguments: Sequence[Template]
    templates: Mapping[str, Template]
    files: Mapping[str, tuple[bytes, int]]
    """The content and permissions of each file that is copied as it is."""
    asked: Mapping[str, ResponseTable]
    finished: str
    environment: Mapping[str, str]
    timeout: float
    folder: Path | None
    """Where the solves' folders go and stay. Otherwise only those that failed are left."""
    difference_step: float = 0.0
    far_files: Sequence[str]
    """Files named by their full path, as in an *INCLUDE, which the solver reads where they lie."""
    identity: str

    def __post_init__(self) -> None:
        texts = [*self.arguments, *self.templates.values()]
        self.reads = sorted({name for text in texts for one in text.values for name in one.names})
        self.responses = tuple(self.asked)

    def solve(self, x: Values) -> Outputs:
        environment = {**os.environ, **ONE_THREAD, **self.environment}
        if not (program := shutil.which(self.program, path=environment.get("PATH"))):
            fault = "may not be run" if Path(self.program).is_file() else "is not found"
            raise InputError(
                f"model.command: the solver '{self.program}' {fault}; install it, or give its "
                "path. Each argument is a separate item of the list."
            )
        command = [str(Path(program).absolute()), *(text.filled(x) for text in self.arguments)]
        written = {name: text.filled(x).encode() for name, text in self.templates.items()}
        folder, keep = self._new_folder(), self.folder is not None
        try:
            self._run(command, written, folder, environment)
            return self._read(folder)
        except SolverFailed as error:
            keep = True
            raise SolverFailed(f"{error}{_last_words(folder)}; see {folder}") from None
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def fingerprint(self) -> str:
        return self.identity

    def describe(self, x: Values) -> Description:
        command = shlex.join([Path(self.program).name, *(text.text for text in self.arguments)])
        facts = {"Command": command, "Input files": ", ".join([*self.templates, *self.files])}
        return Description(
            facts={label: text for label, text in facts.items() if text},
            assumptions=("The responses are taken from the outside solver as it prints them.",),
        )

    def _new_folder(self) -> Path:
        try:
            if self.folder:
                self.folder.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix="femrel-solve-", dir=self.folder))
        except OSError as error:
            raise InputError(
                f"A solve's folder cannot be made in {self.folder or 'the temporary folder'} "
                f"({error.strerror}); free some space, or name another in model.folder."
            ) from None

    def _run(
        self, command: list[str], written: dict[str, bytes], folder: Path, environment: Values
    ) -> None:
        files = {**self.files, **{name: (content, 0o644) for name, content in written.items()}}
        try:
            for name, (content, permissions) in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                (folder / name).write_bytes(content)
                (folder / name).chmod(permissions)
            with (folder / LOG).open("wb") as log:
                status = run_program(command, folder, environment, log, self.timeout)
        except OSError as error:
            raise InputError(
                f"model.command: {self.program} cannot be started in {folder} ({error.strerror})."
            ) from None
        name = Path(self.program).name
        if status is None:
            raise SolverFailed(f"{name} was stopped at model.timeout, after {self.timeout:g} s")
        if status:
            raise SolverFailed(f"{name} {ending(status)}")

    def _read(self, folder: Path) -> Outputs:
        sources = [response.file for response in self.asked.values()] + [LOG] * bool(self.finished)
        texts = {}
        for source in dict.fromkeys(sources):
            if not (path := resolve_path(folder, source)).is_file():
                raise SolverFailed(f"the solver wrote no {source}")
            try:
                texts[source] = read_text(path)
            except InputError as error:
                raise SolverFailed(str(error).rstrip(".")) from None
        if self.finished and not any(self.finished in text for text in texts.values()):
            raise SolverFailed(f"the solver's output lacks '{self.finished}', so it did not finish")
        return {
            name: response.read(name, texts[response.file], bool(self.finished))
            for name, response in self.asked.items()
        }


def _last_words(folder: Path) -> str:
    """The last line of the log that speaks of an error, or else its last line."""
    try:
        with (folder / LOG).open("rb") as log:
            log.seek(max(log.seek(0, os.SEEK_END) - _LOG_BYTES_SEARCHED, 0))
            text = log.read().decode(errors="replace")
    except OSError:
        return ""
    lines = [" ".join(line.split()) for line in text.splitlines() if line.strip()]
    lines = [line for line in lines if "error" in line.lower()] or lines
    return f" (it printed {lines[-1][:_LONGEST_QUOTE]!r})" if lines else ""
