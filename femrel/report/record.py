"""What ``femrel inspect`` prints and draws for a record."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from femrel.atomic import write_atomically
from femrel.report import style
from femrel.seismic.intensity import intensity
from femrel.seismic.records import Record, RecordFile
from femrel.seismic.spectrum import response_spectrum
from femrel.seismic.units import GRAVITY

_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.GREY)
_DIRECTIONS = {
    "horizontal": "horizontal",
    "up": "vertical, positive upward",
    "down": "vertical, recorded downward and reversed here",
    None: "not stated",
}
_PRINTED_PERIODS = (0.1, 0.2, 0.5, 1.0, 2.0)


def inspect_record(
    path: str | os.PathLike[str],
    out: Path,
    *,
    column: str | int | None = None,
    units: str | None = None,
    dt: float | None = None,
) -> str:
    """Describe each channel of a file, or the one in ``column``, and draw ``record.png``."""
    file = RecordFile(path)
    channels = file.channels if column is None else [file.channel(column)]
    records = [file.record(channel, units=units, dt=dt) for channel in channels]
    drawn = records[: len(_COLOURS)]
    figure = style.figure(height=3.4 + 1.9 * len(drawn))
    *above, below = figure.subplots(len(drawn) + 1, height_ratios=[1.0] * len(drawn) + [2.0])
    for record, ax, colour in zip(drawn, above, _COLOURS, strict=False):
        plot_record(record, ax, colour)
    plot_spectra(drawn, below)
    write_atomically(Path(out) / "record.png", style.png(figure))
    parts = [describe_record(record) for record in records]
    if len(drawn) < len(records):
        parts.append(f"The first {len(drawn)} channels are drawn; give 'column' to draw another.")
    return "\n\n".join(parts)


def describe_record(record: Record) -> str:
    """Its peak, duration and intensity, as a short table."""
    samples, measures = record.acceleration, intensity(record.acceleration, record.dt)
    start, end = measures.strong_phase
    spectrum = response_spectrum(samples / GRAVITY, record.dt, _PRINTED_PERIODS)
    rows = {
        "format": f"{record.format}, in {record.units}",
        "direction": _DIRECTIONS[record.direction],
        "duration": f"{(len(samples) - 1) * record.dt:g} s "
        f"({len(samples)} samples at {record.dt:g} s)",
        "peak acceleration": f"{measures.peak / GRAVITY:.4g} g ({measures.peak:.4g} m/s2) "
        f"at {measures.peak_time:g} s",
        "peak velocity": f"{measures.peak_velocity:.3g} m/s",
        "Arias intensity": f"{measures.arias:.3g} m/s",
        "cumulative velocity": f"{measures.cumulative_velocity:.3g} m/s",
        "5-95% duration": f"{end - start:.3g} s (from {start:.4g} to {end:.4g} s)",
        "5% spectrum": ", ".join(
            f"{value:.3g} g at {period:g} s"
            for period, value in zip(_PRINTED_PERIODS, spectrum, strict=True)
        ),
    }
    lines = [f"  {label:<20} {text}" for label, text in rows.items()]
    return "\n".join([record.name, *lines, *(f"Warning: {doubt}" for doubt in record.warnings)])


def plot_record(record: Record, ax: Axes | None = None, colour: str = style.BLUE) -> Axes:
    """The acceleration against time, with its peak marked and its strong phase shaded."""
    ax, measures = style.axes(ax), intensity(record.acceleration, record.dt)
    time, peak = record.dt * np.arange(len(record.acceleration)), measures.peak / GRAVITY
    ax.axvspan(*measures.strong_phase, color=colour, alpha=0.08, linewidth=0)
    ax.plot(time, record.acceleration / GRAVITY, color=colour, linewidth=0.6)
    ax.plot(measures.peak_time, peak, "o", color=style.RED, markersize=4)
    ax.set_title(style.literal(record.name), loc="left", fontsize=10)
    ax.annotate(
        f"peak {peak:.3g} g at {measures.peak_time:g} s\nshaded: 5 to 95% of the intensity",
        (1, 1),
        xycoords="axes fraction",
        ha="right",
        va="top",
        fontsize=8,
    )
    reach = 1.5 * abs(peak) or 1.0
    ax.set(xlim=(0, time[-1]), ylim=(-reach, reach), xlabel="Time (s)", ylabel="Acceleration (g)")
    return ax


def plot_spectra(records: Sequence[Record], ax: Axes | None = None, damping: float = 0.05) -> Axes:
    """The response spectrum of each record."""
    ax, periods = style.axes(ax), np.geomspace(0.02, 10, 200)
    for number, record in enumerate(records):
        spectrum = response_spectrum(record.acceleration / GRAVITY, record.dt, periods, damping)
        colour = _COLOURS[number % len(_COLOURS)]
        ax.semilogx(periods, spectrum, color=colour, label=style.literal(record.name))
    ax.set_title(f"Response spectrum, {damping:.0%} damping", loc="left", fontsize=10)
    ax.set(xlim=periods[[0, -1]], ylim=(0, None), xlabel="Period (s)")
    ax.set_ylabel("Pseudo-acceleration (g)")
    ticks = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10)
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    if len(records) > 1:
        ax.legend(frameon=False, fontsize=8)
    return ax
