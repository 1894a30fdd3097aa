"""``report.html``: one page with nothing outside it."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterator, Mapping
from importlib.resources import files
from typing import Any

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from femrel.report import summary
from femrel.report.scene import Scene
from femrel.report.summary import Table
from femrel.result import Result

_LONGEST_VALUE = 400


def report_page(
    result: Result, about: Mapping[str, Any], scene: Scene, images: Mapping[str, bytes]
) -> str:
    """The page, from a result, the other keys of its file, and the plots as PNG."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["html"] = lambda table: Markup(table.html()) if table.rows else ""
    template = files(__package__).joinpath("report.html.j2").read_text(encoding="utf-8")
    study = about.get("study", {})
    facts = dict(scene.description.facts)
    if len(frequencies := scene.fields.get("frequencies", ())):
        where = "at the design point" if result.design_point else "at the means"
        facts[f"Natural frequencies {where}"] = ", ".join(f"{f:.3f}" for f in frequencies) + " Hz"
    return environment.from_string(template).render(
        title=about.get("title") or "Reliability analysis",
        result=result,
        sentence=summary.sentence(result),
        answer=summary.answer_table(result),
        ranking=summary.variable_table(result),
        modes=summary.mode_table(result),
        scenarios=summary.scenario_table(result),
        limit_state=Table((), list(_flattened(study.get("limit_state", {})))),
        variables=_variables(about),
        correlation=Table(
            ["variable", "variable", "Pearson coefficient"],
            [[a, b, f"{value:g}"] for a, b, value in about.get("correlation", ())],
        ),
        facts=Table((), list(facts.items())),
        assumptions=scene.description.assumptions,
        inputs=Table((), list(_flattened(study.get("model", {})))),
        details=Table((), list(_flattened(result.details))),
        images={name: base64.b64encode(image).decode() for name, image in images.items()},
        command=about.get("command", ""),
        provenance=Table((), [("seed", str(result.seed)), *about.get("versions", {}).items()]),
    )


def _variables(about: Mapping[str, Any]) -> Table:
    rows = [
        [
            name + f" ({v['unit']})" * bool(v["unit"]),
            v["distribution"],
            f"{v['mean']:.5g}",
            f"{v['std']:.4g}",
            f"{v['std'] / abs(v['mean']):.3g}" if abs(v["mean"]) > 1e-9 * v["std"] else "-",
            f"{v['size']:,}",
        ]
        for name, v in about.get("variables", {}).items()
    ]
    rows += [[n, "fixed", f"{v:.5g}", "-", "-", "1"] for n, v in about.get("constants", {}).items()]
    return Table(["variable", "distribution", "mean", "deviation", "c.o.v.", "values"], rows)


def _flattened(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each value under its dotted key. A table of plain values stays on one line."""
    for key, value in table.items():
        text = _written(value)
        if isinstance(value, Mapping) and (len(text) > 90 or key in ("series", "parallel")):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list) and len(text) > 90 and isinstance(value[0], Mapping):
            yield from _flattened(dict(enumerate(value)), f"{prefix}{key}.")  # type: ignore[arg-type]
        else:
            cut = len(text) > _LONGEST_VALUE and not isinstance(value, str)
            yield (
                f"{prefix}{key}",
                text[:_LONGEST_VALUE] + " ... (see result.json)" if cut else text,
            )


def _written(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_written(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_written, value)) + "]"
    if isinstance(value, float):
        return f"{value:.8g}"
    return json.dumps(value) if isinstance(value, bool) else str(value)
