"""The options that the commands share."""

from __future__ import annotations

import shlex
import sys
from dataclasses import dataclass
from pathlib import Path

from femrel.errors import InputError
from femrel.evaluation.solver import Solver
from femrel.study.files import parse_override
from femrel.study.loader import Study, load

STORE_FILE = "evaluations.sqlite"


@dataclass(frozen=True)
class Request:
    """A study, and how to run it."""

    study: str
    out: Path | None = None
    method: str | None = None
    seed: int = 0
    settings: list[str] | None = None
    workers: int = 1
    scheduler: str | None = None
    on_failure: str = "stop"
    retries: int = 0

    def load(self) -> Study:
        """The study as the options change it. Doubts about its input are shown at once."""
        method = {} if self.method is None else {"method": {"name": self.method}}
        study = load(self.study, method | dict(map(parse_override, self.settings or ())))
        for warning in study.problem.caveats.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        return study

    def folder(self, name: str) -> Path:
        """The results folder, which exists after this."""
        folder = self.out or Path(f"{name}-results")
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{folder}: the folder cannot be made ({error.strerror}); name another with --out."
            ) from None
        return folder

    def solver(self, folder: Path | None = None) -> Solver:
        """The solver, which keeps its solves in ``folder`` if there is one."""
        return Solver(
            workers=self.workers,
            scheduler=self.scheduler,
            store=folder and folder / STORE_FILE,
            on_failure=self.on_failure,
            retries=self.retries,
        )

    def command(self) -> str:
        """The command that gives the same result."""
        words = ["femrel", "run", self.study, "--seed", str(self.seed)]
        words += ["--method", self.method] if self.method else []
        words += [word for setting in self.settings or () for word in ("--set", setting)]
        for flag in ("workers", "scheduler", "on_failure", "retries"):
            if (value := getattr(self, flag)) != getattr(Request, flag):
                words += ["--" + flag.replace("_", "-"), str(value)]
        return shlex.join(words)
