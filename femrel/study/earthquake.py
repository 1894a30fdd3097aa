"""The ``earthquake`` and ``damping`` tables that every dynamic model shares."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from femrel import limits
from femrel.arrays import Array
from femrel.errors import InputError
from femrel.fem.dynamics.system import Rayleigh
from femrel.model import Model
from femrel.parameter import Parameter
from femrel.seismic import synthetic
from femrel.seismic.curves import read_spectrum
from femrel.seismic.motion import COMPONENTS, GroundMotion, combine
from femrel.seismic.records import (
    HIGHEST_PLAUSIBLE_PEAK,
    RECORD_BYTES,
    STEP_RANGE,
    Record,
    RecordFile,
)
from femrel.seismic.units import GRAVITY
from femrel.study.context import Context
from femrel.study.tables import Number, Point, Positive, Quantity, Table
from femrel.text import read_bytes, resolve_path

PLACE = "model.earthquake"

Step = Annotated[Number, Field(ge=STEP_RANGE[0], le=STEP_RANGE[1])]

_RECORD_KEYS = {"file", "column", "units"}
_SYNTHETIC_KEYS = {"spectrum", "damping", "duration", "seed"}
_SYNTHETIC_STEP = 0.005
_PERIODS_THAT_MATTER = (0.05, 3.0)
_DIRECTIONS = {"horizontal": ("horizontal",), "vertical": ("up", "down")}
_MOTIONS_KEPT = 256


def _share_of_critical(ratio: float) -> float:
    if not 0 <= ratio < 1:
        raise ValueError(f"{ratio:g} should be a share of critical damping, such as 0.05 for 5%")
    return ratio


class DampingTable(Table):
    """Rayleigh damping that is ``ratio`` of critical at two frequencies in Hz."""

    ratio: Number
    frequencies: tuple[Positive, Positive]

    _check_ratio = field_validator("ratio")(_share_of_critical)

    def rayleigh(self) -> Rayleigh:
        return Rayleigh.fitted(self.ratio, *self.frequencies)


@dataclass(frozen=True)
class _Component:
    samples: Array
    dt: float
    source: str


class ComponentTable(Table):
    """One component: a record in a ``file``, or a synthetic motion for a ``spectrum``."""

    file: str | None = None
    column: str | Annotated[int, Field(strict=True)] | None = None
    units: str | None = None

    spectrum: str | list[Point] | None = None
    damping: Number = 0.05
    duration: Positive = 20.0
    seed: Annotated[int, Field(strict=True, ge=0)] = 0

    dt: Step | None = None
    scale: Annotated[Number, Field(gt=-1e6, lt=1e6)] = 1.0

    _check_damping = field_validator("damping")(_share_of_critical)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.spectrum is None):
            raise ValueError("give either 'file' for a record or 'spectrum' for a synthetic motion")
        own, foreign = (
            ("spectrum", _RECORD_KEYS) if self.file is None else ("file", _SYNTHETIC_KEYS)
        )
        if stray := sorted(self.model_fields_set & foreign):
            raise ValueError(f"'{stray[0]}' has no meaning beside '{own}'; remove it")
        return self

    def load(self, role: str, context: Context, place: str) -> _Component:
        try:
            if self.file is None:
                component, doubts = self._synthesised(role, context)
            else:
                component, doubts = self._recorded(self.file, role, context)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        context.warnings.extend(f"{place}: {doubt}" for doubt in doubts)
        source = component.source + f", times {self.scale:g}" * (self.scale != 1)
        return _Component(self.scale * component.samples, component.dt, source)

    def _recorded(self, name: str, role: str, context: Context) -> tuple[_Component, list[str]]:
        path = resolve_path(context.folder, name)
        content = hashlib.sha256(read_bytes(path, RECORD_BYTES)).digest()
        record = _record(path, content, role, self.column, self.units, self.dt)
        doubts = list(record.warnings)
        if record.direction not in (None, *_DIRECTIONS[role]):
            doubts.append(f"{record.name} is not labelled as {role}; check that it is meant here.")
        if record.direction == "down" and self.scale < 0:
            doubts.append(
                f"{record.name} is labelled downward and is turned upward as it is read, "
                "so the negative 'scale' turns it down again."
            )
        source = record.name + ", turned upward" * (record.direction == "down")
        return _Component(record.acceleration, record.dt, source), doubts

    def _synthesised(self, role: str, context: Context) -> tuple[_Component, list[str]]:
        points = self.spectrum or []
        if isinstance(points, str):
            points = read_spectrum(resolve_path(context.folder, points)).tolist()
        dt, rows = self.dt or _SYNTHETIC_STEP, tuple(map(tuple, points))
        limits.check_limit(self.duration / dt, synthetic.MOST_STEPS, "time steps", "duration")
        target = synthetic.Target.through(rows, self.damping)
        # The role joins the seed, so that two components are independent by default.
        samples = _synthetic(rows, self.damping, self.duration, dt, self.seed, role)
        shortest, longest = target.band(self.duration, dt)
        wanted = np.clip(_PERIODS_THAT_MATTER, target.periods[0], target.periods[-1])
        doubts = []
        if shortest > wanted[0] or longest < wanted[1]:
            doubts.append(
                f"the motion matches the spectrum only from {shortest:.3g} to {longest:.3g} s; "
                "a shorter 'dt' and a longer 'duration' widen that."
            )
        if (peak := np.abs(samples).max()) > HIGHEST_PLAUSIBLE_PEAK:
            doubts.append(f"the peak is {peak:.3g} g, so the spectrum's units may not be g.")
        source = f"synthetic, seed {self.seed}, matched from {shortest:.3g} to {longest:.3g} s"
        return _Component(GRAVITY * samples, dt, source), doubts


# Motions are kept, because a fragility curve builds the same study at each of its levels.
@lru_cache(maxsize=_MOTIONS_KEPT)
def _record(
    path: Path,
    content: bytes,
    role: str,
    column: str | int | None,
    units: str | None,
    dt: float | None,
) -> Record:
    """``content`` is the file's digest, so that an edited file is read again."""
    file = RecordFile(path)
    labelled = all(channel.direction for channel in file.channels)
    fitting = [channel for channel in file.channels if channel.direction in _DIRECTIONS[role]]
    evident = column is None and labelled and len(fitting) == 1
    return file.record(fitting[0] if evident else file.channel(column), units=units, dt=dt)


@lru_cache(maxsize=_MOTIONS_KEPT)
def _synthetic(
    rows: tuple[Any, ...], damping: float, duration: float, dt: float, seed: int, role: str
) -> Array:
    rng = np.random.default_rng([seed, COMPONENTS.index(role)])
    return synthetic.synthesise(synthetic.Target.through(rows, damping), duration, dt, rng)


Component = Annotated[
    ComponentTable | None,
    BeforeValidator(lambda value: {"file": value} if isinstance(value, str) else value),
]


class _Components(Table):
    horizontal: Component = None
    vertical: Component = None

    @property
    def given(self) -> dict[str, ComponentTable]:
        return {role: table for role in COMPONENTS if (table := getattr(self, role))}


class RecordTable(_Components):
    """One earthquake of a suite."""

    name: str | None = None
    weight: Annotated[Positive, Field(lt=1e12)] | None = None

    @model_validator(mode="after")
    def _has_motion(self) -> Self:
        if not self.given:
            raise ValueError("give 'horizontal', and 'vertical' if there is one")
        return self


class EarthquakeTable(_Components):
    """One earthquake or a suite of ``records``, with the horizontal peak ``pga`` in g."""

    records: list[RecordTable] = Field(default=[], max_length=1000)
    pga: Quantity | None = None
    dt: Step | None = None

    @model_validator(mode="after")
    def _one_or_a_suite(self) -> Self:
        if bool(self.given) == bool(self.records):
            raise ValueError(
                "give either 'horizontal' (and 'vertical') for one earthquake, "
                "or 'records' for a suite"
            )
        if len({record.weight is None for record in self.records}) > 1:
            raise ValueError("give a 'weight' to every one of the records, or to none")
        names = [record.name for record in self.records if record.name]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two records are named '{repeated[0]}'; give each its own name")
        return self


def shaken_model(
    earthquake: EarthquakeTable, context: Context, build: Callable[[GroundMotion, Parameter], Model]
) -> Model:
    """The model that ``build`` makes of a motion for a peak of 1 g, and of the peak in g.

    For a suite it is the first record's model, with those of all the records as its scenarios.
    """
    pga = None
    if earthquake.pga is not None:
        pga = context.parameter(earthquake.pga, f"{PLACE}.pga", within=(0, np.inf))
        if pga.mean > HIGHEST_PLAUSIBLE_PEAK:
            context.warnings.append(
                f"{PLACE}.pga is {pga.mean:g} g, above {HIGHEST_PLAUSIBLE_PEAK:g} g, "
                "so its units may be wrong; give it in g."
            )

    def shaken(tables: _Components, place: str) -> tuple[GroundMotion, Model]:
        motion, own_peak = _motion(tables, earthquake, context, place)
        return motion, build(motion, Parameter(own_peak) if pga is None else pga)

    if not earthquake.records:
        return shaken(earthquake, PLACE)[1]
    total = sum(record.weight or 1.0 for record in earthquake.records)
    scenarios: dict[str, tuple[float, Model]] = {}
    for index, record in enumerate(earthquake.records):
        motion, model = shaken(record, f"{PLACE}.records[{index}]")
        name = record.name or next(iter(motion.sources.values())).split(", matched")[0]
        while name in scenarios:
            name = f"{name} #{index + 1}"
        scenarios[name] = ((record.weight or 1.0) / total, model)
    suite = copy.copy(next(iter(scenarios.values()))[1])
    suite.scenarios = scenarios
    return suite


def _motion(
    tables: _Components, earthquake: EarthquakeTable, context: Context, place: str
) -> tuple[GroundMotion, float]:
    loaded = {
        role: table.load(role, context, f"{place}.{role}") for role, table in tables.given.items()
    }
    series = {role: (component.samples, component.dt) for role, component in loaded.items()}
    motion, own_peak = combine(series, earthquake.dt)
    if motion.acceleration.shape[1] < 2:
        raise InputError(f"{PLACE}.dt is longer than the whole record; give it in seconds.")
    if earthquake.pga is not None and not motion.acceleration[0].any():
        if "horizontal" not in loaded:
            raise InputError(
                f"{place}: 'pga' is the horizontal peak, but there is no horizontal component; "
                "add one, or leave 'pga' out and give the vertical a 'scale'."
            )
        raise InputError(
            f"{place}.horizontal: {loaded['horizontal'].source} is all zeros, so it cannot be "
            "scaled to 'pga'; give another file or column."
        )
    if not own_peak:
        context.warnings.append(f"{place}: the motion is all zeros, so nothing shakes the model.")
    sources = {role: component.source for role, component in loaded.items()}
    return replace(motion, sources=sources), own_peak
