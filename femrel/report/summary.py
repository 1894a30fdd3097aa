"""A result in words and small tables, for the terminal, notebooks and the report."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from femrel.result import Result

_MOST_ROWS = 12


@dataclass(frozen=True)
class Table:
    """Rows of text under a header. An empty header is left out."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        """In aligned columns."""
        lines = [self.header, *self.rows] if self.header else self.rows
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        return "\n".join(
            "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
            for line in lines
        )

    def html(self) -> str:
        """As an HTML table, with all text escaped."""

        def row(cells: Sequence[str], tag: str) -> str:
            return "".join(f'<{tag} style="text-align:left">{escape(c)}</{tag}>' for c in cells)

        head = f"<thead><tr>{row(self.header, 'th')}</tr></thead>" if self.header else ""
        body = "".join(f"<tr>{row(cells, 'td')}</tr>" for cells in self.rows)
        return f"<table>{head}<tbody>{body}</tbody></table>"


def probability(pf: float) -> str:
    """Three figures, and more where they are needed to tell it from 1."""
    if math.isnan(pf) or pf in (0, 1):
        return "unknown" if math.isnan(pf) else f"{pf:.0f}"
    if pf > 0.99:
        return f"{pf:.{min(2 - int(math.log10(1 - pf)), 15)}f}"
    return f"{pf:#.3g}" if pf >= 0.01 else f"{pf:.2e}"


def index(beta: float | None) -> str:
    """A reliability index."""
    if beta is None or math.isnan(beta):
        return "-"
    return f"{beta:.3f}" if math.isfinite(beta) else "out of reach" if beta > 0 else "-inf"


def interval(bounds: Sequence[float] | None) -> str:
    """The two ends of an interval."""
    return " to ".join(map(probability, bounds)) if bounds else "-"


def figures(value: Any) -> str:
    """A number, or the range of many."""
    if np.size(value) == 1:
        return f"{np.asarray(value).item():.5g}"
    return " to ".join(dict.fromkeys(f"{end:.4g}" for end in (np.min(value), np.max(value))))


def sentence(result: Result) -> str:
    """The answer in plain words."""
    pf, bounds = result.pf, result.pf_interval
    if math.isnan(pf):
        return "There is no estimate of the probability of failure."
    if pf == 0:
        below = (
            f" With 95% confidence its probability is below {probability(bounds[1])}."
            if bounds and bounds[1]
            else ""
        )
        return f"No failure was found within reach of the search.{below}"
    odds = f" (about 1 in {float(f'{1 / pf:.2g}'):,.0f})" if 1e-15 < pf < 0.1 else ""
    start = f"The probability of failure is {probability(pf)}{odds}"
    if bounds is None:
        return f"{start}, by a first- or second-order approximation whose error is not known."
    return f"{start}, with a 95% interval from {interval(bounds)}."


def answer_table(result: Result) -> Table:
    """The main figures."""
    approximate = "none: pf is only a first- or second-order approximation"
    no_interval = approximate if 0 < result.pf < 1 else "none"
    rows = [
        ["pf", probability(result.pf) + " (no failure within reach)" * (result.pf == 0)],
        ["95% interval", interval(result.pf_interval) if result.pf_interval else no_interval],
        ["beta", index(result.beta)],
    ]
    if result.beta_form is not None:
        rows.append(["beta_form", f"{index(result.beta_form)} (distance to the design point)"])
    if result.g_at_means is not None:
        rows.append(["g at the means", f"{result.g_at_means:.4g}"])
    if result.g_mean is not None and result.g_std is not None:
        rows.append(["g in samples", f"mean {result.g_mean:.4g}, deviation {result.g_std:.3g}"])
    if result.modes:
        rows.append(["likeliest mode", next(iter(result.modes))])
    cost = f"{result.solves:,} solves, {result.calls:,} calls, {result.seconds:.1f} s"
    return Table((), [*rows, ["method", result.method], ["cost", cost]])


def variable_table(result: Result, most: int | None = None) -> Table:
    """The variables by importance, with the design point and sensitivities where there are any."""
    names = sorted(result.importance, key=lambda name: -result.importance[name])
    columns = {"variable": names, "importance": [f"{result.importance[n]:.1%}" for n in names]}
    if result.design_point:
        columns["design point"] = [figures(result.design_point[name]) for name in names]
    for moment in ("mean", "std") if result.sensitivities else ():
        slopes = [result.sensitivities[name][moment] for name in names]
        columns[f"dbeta/d{moment}"] = ["-" if s is None else f"{s + 0.0:+.3g}" for s in slopes]
    return _cut(list(columns), [list(row) for row in zip(*columns.values(), strict=True)], most)


def mode_table(result: Result, most: int | None = None) -> Table:
    """Each failure mode."""
    rows = [
        [name, probability(mode["pf"]), index(mode["beta"]), index(mode["beta_form"])]
        for name, mode in result.modes.items()
    ]
    return _cut(["mode", "pf", "beta", "beta_form"], rows, most)


def scenario_table(result: Result) -> Table:
    """Each record of a suite."""
    rows = [
        [
            name,
            f"{s['weight']:.3f}",
            probability(s["pf"]),
            interval(s["pf_interval"]),
            index(s["beta"]),
        ]
        for name, s in result.scenarios.items()
    ]
    return Table(["record", "weight", "pf", "95% interval", "beta"], rows)


def paragraph(label: str, text: str) -> str:
    """A labelled sentence, folded for a terminal."""
    return textwrap.fill(
        f"{label}: {text}",
        100,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def printout(tables: Sequence[Table], notes: Sequence[str], warnings: Sequence[str]) -> str:
    """Tables and remarks for a terminal."""
    remarks = "\n".join(paragraph(label, text) for label, text in _remarks(notes, warnings))
    return "\n\n".join(filter(None, [*(table.text() for table in tables), remarks]))


def fragment(tables: Sequence[Table], notes: Sequence[str], warnings: Sequence[str]) -> str:
    """The same for a notebook."""
    remarks = [f"<p><b>{name}:</b> {escape(text)}</p>" for name, text in _remarks(notes, warnings)]
    return "<div>" + "".join([*(table.html() for table in tables), *remarks]) + "</div>"


def as_text(result: Result) -> str:
    """A result for a terminal."""
    return printout(_tables(result), result.notes, result.warnings)


def as_html(result: Result) -> str:
    """A result for a notebook."""
    return fragment(_tables(result), result.notes, result.warnings)


def _tables(result: Result) -> list[Table]:
    tables = [
        answer_table(result),
        variable_table(result, _MOST_ROWS),
        mode_table(result, _MOST_ROWS),
        scenario_table(result),
    ]
    return [table for table in tables if table.rows]


def _remarks(notes: Sequence[str], warnings: Sequence[str]) -> list[tuple[str, str]]:
    return [("Note", n) for n in notes] + [("Warning", w) for w in warnings]


def _cut(header: list[str], rows: list[list[str]], most: int | None) -> Table:
    if most is not None and len(rows) > most:
        rows = [*rows[: most - 1], [f"and {len(rows) - most + 1} more", *[""] * (len(header) - 1)]]
    return Table(header, rows)
