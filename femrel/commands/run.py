"""``femrel run``."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path

from femrel.analysis import analyse
from femrel.commands.progress import progress
from femrel.commands.request import Request
from femrel.errors import AnalysisError
from femrel.observation import observed
from femrel.report.staging import about, scene_of, with_exact_curve
from femrel.report.summary import paragraph
from femrel.result_file import RESULT_FILE, write_result

_PARTIAL_FILE = "partial-result.json"


def run(request: Request) -> None:
    """Solve the study, write its folder and print the result."""
    study = request.load()
    folder = request.folder(study.name)
    origin = {**about(study), "command": request.command()}
    with request.solver(folder) as solver:
        try:
            with progress(study.name) as listener:
                result = analyse(study.problem, study.method, request.seed, solver, listener)
        except AnalysisError as error:
            _keep_partial(error, folder, origin)
            raise
        except KeyboardInterrupt:
            print("Interrupted. The same command resumes from the stored solves.", file=sys.stderr)
            raise
        if result.g_at_means is None:
            result = observed(result, study.problem, solver)
        try:
            scene = scene_of(study, result, solver)
        except AnalysisError as error:
            scene = scene_of(study, result)
            result = replace(result, notes=(*result.notes, f"No fields are drawn: {error}"))
        # matplotlib is slow to import, and bad input should not wait for it.
        from femrel.report.folder import write_run

        written = write_run(folder, with_exact_curve(study, result), origin, scene)
        (folder / _PARTIAL_FILE).unlink(missing_ok=True)
    print(f"{study.title}\n\n{result}\n\n{paragraph(f'In {folder}', ', '.join(written))}")


def _keep_partial(error: AnalysisError, folder: Path, origin: dict[str, object]) -> None:
    """An unfinished estimate never takes the name of a finished one."""
    if error.result is not None:
        write_result(error.result, folder / _PARTIAL_FILE, {"error": str(error), **origin})
        print(f"What was reached is in {folder / _PARTIAL_FILE}.", file=sys.stderr)
    if (folder / RESULT_FILE).exists():
        print(f"{folder / RESULT_FILE} and its report are from an earlier run.", file=sys.stderr)
