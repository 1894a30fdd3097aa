"""``femrel fragility``."""

from __future__ import annotations

from pathlib import Path

from femrel.commands.progress import progress
from femrel.commands.request import Request
from femrel.report.fragility import write_fragility
from femrel.study.fragility import Plan


def fragility(request: Request, pga: str, hazard: Path | None) -> None:
    """Compute the curve, write its table and plot, and print it."""
    study = request.load()
    plan = Plan(study, pga, hazard)
    folder = request.folder(study.name)
    with request.solver(folder) as solver, progress(study.name) as listener:
        curve = plan.run(request.seed, solver, listener)
    written = write_fragility(curve, folder, study.title)
    print(f"{study.title}\n\n{curve}\n\nIn {folder}: {', '.join(written)}")
