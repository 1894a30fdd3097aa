"""Plots of a result. Each takes matplotlib axes, or makes them, and returns them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from femrel.arrays import Array
from femrel.errors import InputError
from femrel.report.style import BLUE, GREEN, GREY, ORANGE, RED, axes, literal
from femrel.report.summary import index
from femrel.result import Result, reliability_index

_MOST_BARS = 15
_SERIES = (BLUE, ORANGE, GREEN, RED, "#8e44ad", "#16a2b8")
_HISTORIES = {"h_means": ("at the means", BLUE), "h_design_point": ("at the design point", RED)}


def history(result: Result, ax: Axes | None = None) -> Axes:
    """The limit state in time, h(t), at the means and at the design point."""
    if not result.history:
        raise InputError("The result has no time history, since its model is not dynamic.")
    return limit_state_history(result.history, ax)


def limit_state_history(columns: Mapping[str, Array], ax: Axes | None = None) -> Axes:
    """h(t) from the columns of a history, with the zero line and the worst instants."""
    ax, time = axes(ax), columns["time"]
    curves = {name: columns[name] for name in _HISTORIES if name in columns}
    for name, h in curves.items():
        (label, colour), worst = _HISTORIES[name], int(np.nanargmin(h))
        least = np.round(h[worst], 3 - int(np.log10(np.median(np.abs(h)) or 1.0))) + 0.0
        label += f": least {least:.4g} at {time[worst]:.2f} s"
        ax.plot(time, h, color=colour, linewidth=0.9, label=label)
        ax.plot(time[worst], h[worst], "o", color=colour, markerfacecolor="white", zorder=4)
    ax.axhline(0, color="black", linewidth=1, linestyle="--", label="failure: h = 0")
    # A safety factor soars wherever the load passes through zero, which is of no interest.
    values = np.concatenate(list(curves.values()))
    low = min(float(np.nanmin(values)), 0.0)
    usual = max(0.0, *(float(np.nanmedian(h)) for h in curves.values()))
    high = max(min(float(np.nanmax(values)), usual + 1.5 * (usual - low)), 0.0)
    if np.isfinite(high - low) and high > low:
        ax.set_ylim(low - 0.08 * (high - low), high + 0.04 * (high - low))
    ax.set(xlabel="Time (s)", ylabel="Limit state h(t)", xlim=(time[0], time[-1]))
    _legend_above(ax)
    return ax


def ground_motion(time: Array, components: Mapping[str, Array], ax: Axes | None = None) -> Axes:
    """The components of the ground's acceleration."""
    from femrel.seismic.units import GRAVITY

    ax = axes(ax)
    for (name, acceleration), colour in zip(components.items(), (BLUE, ORANGE), strict=False):
        label = f"{literal(name)}: peak {np.abs(acceleration).max() / GRAVITY:.3g} g"
        ax.plot(time, acceleration / GRAVITY, color=colour, linewidth=0.6, alpha=0.9, label=label)
    ax.set(xlabel="Time (s)", ylabel="Ground acceleration (g)", xlim=(time[0], time[-1]))
    _legend_above(ax)
    return ax


def traced(result: Result, figure: str) -> list[dict[str, Any]]:
    """The steps that have a finite ``figure``; for a suite, those of the record that is shown."""
    steps = [dict(step) for step in result.iterations]
    for step in steps:
        if step.get("beta") is None and step.get("pf") is not None:
            step["beta"] = reliability_index(step["pf"])
    return [
        step
        for step in steps
        if step.get(figure) is not None
        and np.isfinite(step[figure])
        and step.get("scenario") == result.scenario_shown
    ]


def convergence(result: Result, ax: Axes | None = None) -> Axes:
    """beta against the solves spent, stage by stage, beside the final estimate."""
    ax, steps = axes(ax), traced(result, "beta")
    cost = "solves" if len({step["solves"] for step in steps}) > 1 else "calls"
    for own, style in _series(steps):
        ax.plot([step[cost] for step in own], [step["beta"] for step in own], **style)
    final = result.scenarios.get(result.scenario_shown or "") or vars(result)
    if np.isfinite(final["beta"]):
        label = f"result: {index(final['beta'])}"
        ax.axhline(final["beta"], color=GREY, linestyle="--", linewidth=1, label=label)
        ends = [reliability_index(pf) for pf in final["pf_interval"] or ()]
        if ends and np.isfinite(ends).all():
            ax.axhspan(*ends, color=GREY, alpha=0.18, linewidth=0, label="its 95% interval")
    spent = [step[cost] for step in steps if step[cost]]
    if spent and max(spent) > 100 * min(spent):
        ax.set_xscale("log")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlim(left=0)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel=cost.capitalize(), ylabel=r"Reliability index $\beta$")
    _legend_above(ax, 3 if max(map(len, ax.get_legend_handles_labels()[1]), default=0) < 20 else 2)
    return ax


def deviation_factor(result: Result, ax: Axes | None = None) -> Axes:
    """How far from its centre a response surface sampled at each step."""
    steps = traced(result, "deviation_factor")
    if not steps:
        raise InputError(f"{result.method} has no deviation factor to plot.")
    ax, factors = axes(ax), [step["deviation_factor"] for step in steps]
    for own, style in _series(steps):
        ax.plot(np.arange(len(own)) + 1, [step["deviation_factor"] for step in own], **style)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if max(factors) > 30 * min(factors) > 0:
        ax.set_yscale("log")
    else:
        ax.set_ylim(bottom=0)
    ax.set(xlabel="Step", ylabel="Deviation factor")
    return ax


def _series(steps: list[dict[str, Any]]) -> Iterator[tuple[list[dict[str, Any]], dict[str, Any]]]:
    """The steps of each mode or stage, with the style of their line."""
    series: dict[str, list[dict[str, Any]]] = {}
    for step in steps:
        series.setdefault(step.get("mode") or step["stage"] or "estimate", []).append(step)
    for number, (name, own) in enumerate(series.items()):
        style = {"color": GREY, "marker": "o", "markersize": 3.5, "linewidth": 1.1}
        if number < len(_SERIES):
            style |= {"color": _SERIES[number], "label": literal(name[:30])}
        yield own, style


def importance(result: Result, ax: Axes | None = None) -> Axes:
    """Each variable's share of the risk."""
    if not result.importance:
        raise InputError("The result has no importance factors, since no failure was found.")
    ranked = sorted(result.importance.items(), key=lambda item: -item[1])
    if len(ranked) > _MOST_BARS:
        rest = ranked[_MOST_BARS - 1 :]
        ranked[_MOST_BARS - 1 :] = [(f"{len(rest)} others", sum(share for _, share in rest))]
    ax, (names, shares) = axes(ax, importance_height(result)), zip(*ranked, strict=True)
    bars = ax.barh(range(len(names)), shares, color=BLUE, height=0.65)
    ax.bar_label(bars, [f"{share:.1%}" for share in shares], padding=3, fontsize=9)
    ax.set_yticks(range(len(names)), [literal(name[:40]) for name in names])
    ax.set(xlabel="Importance", xlim=(0, 1.12 * max(shares)), ylim=(len(names) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1.0))
    ax.grid(False, axis="y")
    return ax


def importance_height(result: Result) -> float:
    """The height in inches that suits ``importance``."""
    return 0.9 + 0.28 * min(len(result.importance), _MOST_BARS)


def limit_state(result: Result, ax: Axes | None = None) -> Axes:
    """For two variables: the points evaluated, the fitted g = 0 and the design points."""
    plane = result.plane
    if not plane:
        raise InputError("The limit state can be plotted only for a problem in two variables.")
    ax, samples = axes(ax, 5.0), plane["samples"].reshape(-1, 3)
    for key, label, colour, style in (
        ("exact", "limit state", "black", "-"),
        ("surface", "fitted surface", ORANGE, "--"),
    ):
        grid = np.ma.masked_invalid(plane.get(key, [np.nan]))
        if grid.count() and grid.min() < 0 < grid.max():
            if key == "exact":
                ax.contourf(*plane["axes"], grid, [grid.min(), 0], colors=[RED], alpha=0.08)
            ax.contour(
                *plane["axes"], grid, [0], colors=[colour], linestyles=[style], linewidths=1.4
            )
            ax.plot([], [], style, color=colour, label=label)
    size = 22 if len(samples) < 200 else 6
    for failed, label, colour, marker in ((False, "safe", BLUE, "o"), (True, "failed", RED, "s")):
        if len(some := samples[(samples[:, 2] <= 0) == failed]):
            ax.scatter(
                some[:, 0],
                some[:, 1],
                size,
                colour,
                marker=marker,
                alpha=0.7,
                linewidths=0,
                label=label,
            )
    ax.plot(*plane["mean"], "+", color="black", markersize=11, label="means")
    if len(design := plane["design_points"].reshape(-1, 2)):
        ax.plot(
            *design.T,
            "*",
            color="gold",
            markeredgecolor="black",
            markersize=13,
            label="design point",
        )
    first, second = plane["axes"]
    ax.set(xlim=first[[0, -1]], ylim=second[[0, -1]])
    ax.set(xlabel=literal(plane["names"][0]), ylabel=literal(plane["names"][1]))
    _legend_above(ax, columns=6)
    return ax


def _legend_above(ax: Axes, columns: int = 3) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0.055, 1.0),  # clear of the axis's power of ten
            ncols=columns,
            frameon=False,
            fontsize=8.5,
            columnspacing=1.2,
            handlelength=1.6,
            borderaxespad=0.2,
        )
