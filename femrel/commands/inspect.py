"""``femrel inspect``."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from femrel.arrays import Array
from femrel.atomic import write_atomically
from femrel.commands.request import Request
from femrel.errors import InputError
from femrel.evaluation.doubts import model_doubts
from femrel.observation import Observation, shown_model
from femrel.report import charts
from femrel.report.images import drawn, model_images
from femrel.report.staging import scene_of
from femrel.report.summary import Table, figures, paragraph
from femrel.text import resolve_path


def inspect(request: Request, **record_options: Any) -> None:
    """Print and draw a study at its means, or a record."""
    path = resolve_path(Path(), request.study)
    if path.suffix.lower() != ".toml" and (path.is_file() or (path.suffix and not path.is_dir())):
        from femrel.report.record import inspect_record

        print(inspect_record(path, request.out or Path(f"{path.stem}-results"), **record_options))
    elif any(value is not None for value in record_options.values()):
        raise InputError("--column, --units and --dt are for a record; for a study, use --set.")
    else:
        _inspect_study(request)


def _inspect_study(request: Request) -> None:
    study = request.load()
    problem, model = study.problem, shown_model(study.problem)
    with request.solver() as solver:
        at_means = Observation(problem, model, problem.space.means, solver)
        scene = scene_of(study, None, solver)
        responses = at_means.responses if problem.staged else {}
        doubts = model_doubts(problem, model, problem.space.means, solver)
    described = scene.description
    facts = {**described.facts, "Random variables": f"{problem.space.dim:,}"}
    if len(frequencies := scene.fields.get("frequencies", ())):
        facts["Natural frequencies"] = ", ".join(f"{f:.4f}" for f in frequencies) + " Hz"
    facts["g at the means"] = f"{at_means.g:.5g}"
    rows = [
        [name, described.units.get(name, ""), _in_words(values, model.time)]
        for name, values in responses.items()
    ]
    images = model_images(scene, deformed="deformed-at-means")
    if model.time is not None:
        columns = {"time": model.time, "h_means": at_means.h}
        images["history-at-means"] = drawn(3.8, partial(charts.limit_state_history, columns))
    parts = [study.title, Table((), list(facts.items())).text()]
    parts += [Table(["response", "unit", "at the means"], rows).text()] if rows else []
    parts += [paragraph("Warning", doubt) for doubt in doubts]
    if images:
        folder = request.folder(study.name)
        for name, image in images.items():
            write_atomically(folder / f"{name}.png", image)
        parts.append(f"In {folder}: {', '.join(f'{name}.png' for name in images)}")
    print("\n\n".join(parts))


def _in_words(values: Array, time: Array | None) -> str:
    if time is None or values.shape[-1:] != time.shape:
        return figures(values) + f" ({values.size:,} values)" * (values.size > 1)
    rows = values.reshape(-1, len(time))
    low, high = rows.min(axis=0), rows.max(axis=0)
    return (
        f"{figures(rows[:, 0])} at first; "
        f"least {figures(low.min())} at {time[np.argmin(low)]:.2f} s, "
        f"greatest {figures(high.max())} at {time[np.argmax(high)]:.2f} s"
    )
