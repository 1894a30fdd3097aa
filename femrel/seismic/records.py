"""Records of ground acceleration, read from the files that agencies and people write."""

from __future__ import annotations

import math
import os
import re
import warnings
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path

import numpy as np

from femrel import limits
from femrel.arrays import Array
from femrel.errors import InputError, choices
from femrel.seismic import formats
from femrel.seismic.formats.channel import Channel, Direction, Source
from femrel.seismic.table import split_lines
from femrel.seismic.units import GRAVITY, UNITS, acceleration_unit, split_unit
from femrel.text import read_text

HIGHEST_PLAUSIBLE_PEAK = 5.0
"""In g. No ground motion on record has reached it."""

STEP_RANGE = (1e-6, 10.0)
RECORD_BYTES = 100 * limits.TIME_STEPS

_COARSEST_STEP = 0.05
_OTHER_SUFFIXES = {".vt2": "velocity", ".vel": "velocity", ".dt2": "displacement"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Record:
    """One component of ground acceleration, at an even step from time zero."""

    acceleration: Array = field(repr=False)
    """In m/s2; a vertical component is positive upward."""

    dt: float
    """The step in seconds."""

    name: str
    """The file, and the channel where it has a label."""

    format: str
    units: str
    """The units that the file's samples are in."""

    direction: Direction | None
    """As the file labels it. A record labelled "down" has had its sign reversed."""

    warnings: tuple[str, ...]
    """Each doubt about the record, as a sentence."""


def read_record(
    path: str | os.PathLike[str],
    *,
    column: str | int | None = None,
    units: str | None = None,
    dt: float | None = None,
) -> Record:
    """Read a record in PEER, ESM, K-NET, CSMIP V2, COSMOS or SMC format, or in plain columns.

    ``column`` picks a column or a channel, by its name or its number from 1. ``units`` (such as
    "g" or "cm/s2") and ``dt`` (seconds) supply what the file does not state, and must agree with
    what it does. The result has ``acceleration`` in m/s2, up positive, and ``dt``.
    """
    file = RecordFile(path)
    if column is None and len(file.channels) > 1 and file.channels[0].format != formats.PLAIN:
        column = file.channels[0].number
        warnings.warn(f"{path}: read the first of {file.listing}; give 'column'.", stacklevel=2)
    record = file.record(file.channel(column), units=units, dt=dt)
    for doubt in record.warnings:
        warnings.warn(doubt, stacklevel=2)
    return record


class RecordFile:
    """The channels of acceleration in one file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        source = Source(path, split_lines(read_text(path, limit=RECORD_BYTES), path))
        self.channels = formats.read_channels(source)
        if self.channels[0].units is None and self.path.suffix.lower() in _OTHER_SUFFIXES:
            source.refuse_quantity(None, _OTHER_SUFFIXES[self.path.suffix.lower()])

    @property
    def listing(self) -> str:
        names = [f"{c.number} '{c.label}'" if c.label else str(c.number) for c in self.channels]
        return ", ".join(names[:12]) + ", ..." * (len(names) > 12)

    def channel(self, column: str | int | None) -> Channel:
        """The channel with this name or number; with neither, the only one."""
        if column is None:
            if len(self.channels) > 1:
                raise InputError(
                    f"{self.path}: there are several series of acceleration; "
                    f"give 'column' as one of {self.listing}."
                )
            return self.channels[0]
        wanted = _plain(str(column))
        by_name = [
            [c for c in self.channels if wanted == _plain(c.label)],
            [c for c in self.channels if wanted == _plain(split_unit(c.label)[0])],
        ]
        by_number = [c for c in self.channels if wanted == str(c.number)]
        by_azimuth = [c for c in self.channels if f"{wanted}deg" == _plain(c.label)]
        for fitting in (*by_name * isinstance(column, str), by_number, by_azimuth):
            if len(fitting) == 1:
                return fitting[0]
            if fitting:
                raise InputError(
                    f"{self.path}: several columns go by {column!r}; "
                    f"give the number of one of {self.listing}."
                )
        names = [name for c in self.channels if (name := split_unit(c.label)[0])]
        advice = f"the choices are {self.listing}."
        if isinstance(column, str) and names:
            advice = choices(column, names)
        raise InputError(f"{self.path}: there is no acceleration in column {column!r}; {advice}")

    def record(
        self, channel: Channel, *, units: str | None = None, dt: float | None = None
    ) -> Record:
        """A channel in SI units, with what the user adds to what the file states."""
        samples = channel.samples()
        limits.check_limit(len(samples), limits.TIME_STEPS, "time steps", self.path)
        if len(samples) < 2:
            raise InputError(f"{self.path}: a record needs at least two samples.")
        units, dt = self._units(channel, units), self._step(channel, dt)
        acceleration = samples * UNITS[units] * (-1 if channel.direction == "down" else 1)
        acceleration.flags.writeable = False
        doubts = list(channel.warnings)
        if (peak := np.abs(acceleration).max() / GRAVITY) > HIGHEST_PLAUSIBLE_PEAK:
            doubts.append(
                f"the peak is {peak:.3g} g, above {HIGHEST_PLAUSIBLE_PEAK:g} g, "
                f"so the units ({units}) may be wrong."
            )
        if dt > _COARSEST_STEP:
            doubts.append(f"the step of {dt:g} s is too coarse for most ground motions; check it.")
        label = split_unit(channel.label)[0]
        return Record(
            acceleration=acceleration,
            dt=dt,
            name=f"{self.path.name} ({label})" if label else self.path.name,
            format=channel.format,
            units=units,
            direction=channel.direction,
            warnings=tuple(f"{self.path}: {doubt}" for doubt in doubts),
        )

    def _units(self, channel: Channel, given: str | None) -> str:
        if given is None:
            if channel.units is None:
                raise InputError(
                    f"{self.path}: the file does not state its units; "
                    "give 'units', such as g, m/s2 or cm/s2."
                )
            return channel.units
        units = acceleration_unit(str(given))
        if units is None:
            raise InputError(
                f"{self.path}: the units '{given}' are not those of an acceleration; "
                f"the choices are gal, {', '.join(UNITS)}."
            )
        if channel.units not in (None, units):
            raise InputError(
                f"{self.path}: the file states its units as {channel.units}, not {given}; "
                "leave 'units' out, or correct the file."
            )
        return units

    def _step(self, channel: Channel, given: float | None) -> float:
        dt = channel.dt if given is None else given
        if dt is None:
            raise InputError(
                f"{self.path}: the file does not state its time step; give 'dt' in seconds."
            )
        if not isinstance(dt, Real) or not STEP_RANGE[0] <= dt <= STEP_RANGE[1]:
            raise InputError(
                f"{self.path}: the time step dt is {dt!r}; "
                "it must be a positive number of seconds, such as 0.01."
            )
        if channel.dt is not None and not math.isclose(dt, channel.dt, rel_tol=1e-3):
            raise InputError(
                f"{self.path}: the file's time step is {channel.dt:g} s, not {dt:g} s; "
                "leave 'dt' out, or correct the file."
            )
        return float(dt)


def _plain(name: str) -> str:
    return re.sub(r"\s", "", name).casefold()
