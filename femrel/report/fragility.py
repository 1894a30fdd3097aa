"""A fragility curve as text, as a table in a file, and as plots."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from femrel.atomic import write_atomically
from femrel.csv_file import write_csv
from femrel.report.summary import Table, fragment, index, interval, printout, probability
from femrel.result import reliability_index
from femrel.seismic.risk import lognormal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from femrel.study.fragility import Fragility

_RECORDS_FILE = "fragility-records.csv"
_LEVELS_ABREAST = 6
_BAND = ("pf", "lower", "upper")


def as_text(curve: Fragility) -> str:
    return printout(_tables(curve), curve.notes, curve.warnings)


def as_html(curve: Fragility) -> str:
    return fragment(_tables(curve), curve.notes, curve.warnings)


def write_fragility(curve: Fragility, folder: Path, title: str = "") -> list[str]:
    """Write the table and the plot, and give the files' names."""
    from femrel.report import style

    rows = np.column_stack([curve.pga, curve.pf, curve.lower, curve.upper]).tolist()
    write_csv(folder / "fragility.csv", ["pga", *_BAND], rows)
    figure = style.figure(height=7.0)
    above, below = figure.subplots(2, sharex=True)
    plot_fragility(curve, above).set_title(style.literal(title), loc="left")
    above.legend([]).remove()
    plot_fragility(curve, below, log=True)
    above.set_xlabel("")
    write_atomically(folder / "fragility.png", style.png(figure))
    if not curve.scenarios:
        (folder / _RECORDS_FILE).unlink(missing_ok=True)
        return ["fragility.csv", "fragility.png"]
    rows = [
        [name, case["weight"], *row]
        for name, case in curve.scenarios.items()
        for row in np.column_stack([curve.pga, *(case[key] for key in _BAND)]).tolist()
    ]
    write_csv(folder / _RECORDS_FILE, ["record", "weight", "pga", *_BAND], rows)
    return ["fragility.csv", _RECORDS_FILE, "fragility.png"]


def plot_fragility(curve: Fragility, ax: Axes | None = None, *, log: bool = False) -> Axes:
    """pf against peak acceleration, with its band, the fit and each record of a suite.

    ``log`` shows the tail, which often governs the annual probability.
    """
    from femrel.report import style

    ax = style.axes(ax)
    log = log and bool(curve.pf.any())
    shown = curve.pf > 0 if log else np.ones(len(curve.pf), bool)
    for number, case in enumerate(curve.scenarios.values()):
        pf = np.where((case["pf"] > 0) | (not log), case["pf"], np.nan)
        label = "single records" if number == 0 else None
        ax.plot(curve.pga, pf, color=style.GREY, linewidth=0.7, alpha=0.7, label=label)
    pga, pf, lower, upper = (a[shown] for a in (curve.pga, curve.pf, curve.lower, curve.upper))
    ax.fill_between(pga, lower, upper, color=style.BLUE, alpha=0.2, linewidth=0)
    ax.errorbar(
        pga,
        pf,
        np.abs([pf - lower, upper - pf]),
        fmt="o-",
        color=style.BLUE,
        markersize=3.5,
        linewidth=1.2,
        capsize=3,
        label="computed, with its 95% band",
    )
    if curve.median and curve.dispersion:
        peaks = np.linspace(curve.pga[0], curve.pga[-1], 300)
        fit = lognormal(peaks, curve.median, curve.dispersion)
        label = f"lognormal fit: median {curve.median:.3g} g, dispersion {curve.dispersion:.2g}"
        ax.plot(peaks, fit, "--", color=style.RED, linewidth=1.2, label=label)
    if log:
        ax.set(yscale="log", ylim=(pf.min() / 5, min(5 * pf.max(), 2.0)))
    else:
        ax.set(ylim=(-0.02, 1.02) if upper.max() > 0.3 else (0, None))
    ax.set(xlabel="Peak horizontal ground acceleration (g)", ylabel="Probability of failure")
    ax.legend(
        frameon=False,
        fontsize=9,
        loc="lower right" if log or pf[len(pf) // 2] > 0.5 else "upper left",
    )
    return ax


def _tables(curve: Fragility) -> list[Table]:
    levels = [
        [f"{pga:g}", probability(pf), interval(band), index(reliability_index(pf))]
        for pga, pf, *band in zip(curve.pga, curve.pf, curve.lower, curve.upper, strict=True)
    ]
    figures = []
    if curve.median is not None:
        figures += [["median", f"{curve.median:.3g} g"], ["dispersion", f"{curve.dispersion:.3g}"]]
    if curve.annual_pf is not None:
        annual = f"{probability(curve.annual_pf)} ({interval(curve.annual_interval)})"
        figures.append(["annual probability", annual])
    figures.append(["cost", f"{curve.solves:,} solves, {curve.seconds:.1f} s"])
    tables = [Table(["pga (g)", "pf", "95% band", "beta"], levels), Table((), figures)]
    for first in range(0, len(curve.pga) if curve.scenarios else 0, _LEVELS_ABREAST):
        some = slice(first, first + _LEVELS_ABREAST)
        rows = [
            [name, f"{case['weight']:.3f}", *map(probability, case["pf"][some])]
            for name, case in curve.scenarios.items()
        ]
        tables.append(Table(["record", "weight", *(f"{a:g} g" for a in curve.pga[some])], rows))
    return tables
