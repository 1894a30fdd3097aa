"""The curves that describe a site: its hazard, and a target spectrum."""

import os
import re
from dataclasses import dataclass

import numpy as np

from femrel.arrays import Array
from femrel.errors import InputError
from femrel.seismic.table import Table, parse_table, split_lines
from femrel.seismic.units import GRAVITY, UNITS, acceleration_unit, other_quantity, split_unit
from femrel.text import read_text

_CURVE_BYTES = 10_000_000
_HIGHEST_LEVEL = 20.0
_LEVEL = r"pga|acc|peak|intensity|level|ground motion|^(im|iml|a|ag|sa|psa|se)\b"
_SPECTRAL = r"^(?!.*(pga|peak))(p?sa\b|spectral)"
_SPAN = r"([1-9]\d{0,5})[ -]*(?:y|ans|a\b)|investigation.time\W*([1-9]\d{0,5})"
_PROBABILITY = r"prob|\b(poe|aep|ape|p)\b"
_RATE = r"rate|freq|annual|exceed|lambda|\u03bb|\b(afe|mafe?|afoe|hazard)\b"
_YEARLY = r"annual|year|\byr|rate|freq|lambda|\u03bb|\b(aep|ape|afe|mafe?|afoe)\b"
_RETURN_PERIOD = r"return|recurrence|^(rp|tr|years?)\b"


@dataclass(frozen=True, eq=False)
class HazardCurve:
    """How likely a year's greatest peak ground acceleration is to exceed each level."""

    pga: Array
    """Increasing, in g."""

    probability: Array

    reading: str = ""
    """What its file's values were taken for, in words."""

    def at(self, pga: Array) -> Array:
        """A power law between the points, held beyond the ends."""
        return np.exp(np.interp(np.log(pga), np.log(self.pga), np.log(self.probability)))


def read_hazard_curve(path: str | os.PathLike[str]) -> HazardCurve:
    """Read a table of peak acceleration, in g, and its annual rate of exceedance.

    Headings may name other units, and a probability (in a year or in so many) or a return period
    in place of the rate.
    """
    table, headings = _read(path)
    level = _level_column(headings, default=table.numeric[0])
    column = _hazard_column(table, {i: name for i, name in headings.items() if i != level})
    if re.search(_SPECTRAL, _words(headings[level])):
        raise InputError(
            f"{path}: '{table.heading(level)}' is a spectral acceleration; give the hazard curve "
            "of the peak ground acceleration, headed 'pga'."
        )
    pga, values = _in_g(table, level, headings[level]), table.column(column)
    order = np.argsort(pga, kind="stable")
    pga, values, lines = pga[order], values[order], np.array(table.lines)[order]
    rate, reading = _annual_rate(table, headings[column], values, lines)
    wrong = np.flatnonzero((np.diff(pga) <= 0) | (rate[1:] > rate[:-1]))
    if len(wrong):
        raise InputError(
            f"{path}, line {lines[wrong[0] + 1]}: exceedance must fall as the acceleration rises; "
            "correct the row, or head a column of years 'return period'."
        )
    kept = (pga > 0) & (rate > 0)
    if kept.sum() < 2:
        raise InputError(f"{path}: a hazard curve needs at least two rows of positive numbers.")
    return HazardCurve(pga[kept], -np.expm1(-rate[kept]), reading)


def read_spectrum(path: str | os.PathLike[str]) -> Array:
    """Read a table of period in seconds and pseudo-acceleration, as rows (period, value in g)."""
    table, headings = _read(path)
    if len(headings) > 2:
        raise InputError(f"{path}: keep just two columns, the period and the acceleration.")
    level = _level_column(headings, default=table.numeric[1])
    period = next(index for index in headings if index != level)
    if re.search(r"freq|\bhz\b", headings[period]):
        raise InputError(f"{path}: give periods in seconds, not frequencies.")
    return np.column_stack([table.column(period), _in_g(table, level, headings[level])])


def _read(path: str | os.PathLike[str]) -> tuple[Table, dict[int, str]]:
    """The table, and the heading of each column of numbers in small letters."""
    table = parse_table(split_lines(read_text(path, limit=_CURVE_BYTES), path), path)
    if len(table.numeric) < 2:
        raise InputError(f"{path}: a curve needs two columns of numbers, but there is only one.")
    return table, {index: table.heading(index).lower() for index in table.numeric}


def _words(heading: str) -> str:
    return heading.replace("_", " ")


def _level_column(headings: dict[int, str], default: int) -> int:
    with_unit = [i for i, name in headings.items() if acceleration_unit(split_unit(name)[1])]
    named = [
        index
        for index, name in headings.items()
        if re.search(_LEVEL, _words(name)) and not re.search(f"{_RATE}|prob", _words(name))
    ]
    return (with_unit or named or [default])[0]


def _hazard_column(table: Table, headings: dict[int, str]) -> int:
    if len(headings) == 1:
        return next(iter(headings))
    for pattern in (r"^mean\b", _RATE, _PROBABILITY, _RETURN_PERIOD):
        fitting = [index for index, name in headings.items() if re.search(pattern, _words(name))]
        if len(fitting) == 1:
            return fitting[0]
        if fitting:
            break
    raise InputError(
        f"{table.place}: several columns could be the hazard; keep two, "
        "headed 'pga (g)' and 'annual rate'."
    )


def _in_g(table: Table, index: int, heading: str) -> Array:
    unit = split_unit(heading)[1]
    if quantity := other_quantity(unit):
        raise InputError(f"{table.place}: '{heading}' is a {quantity}; give accelerations.")
    values = table.column(index) * (UNITS[acceleration_unit(unit) or "g"] / GRAVITY)
    if len(wrong := np.flatnonzero((values < 0) | (values > _HIGHEST_LEVEL))):
        raise InputError(
            f"{table.place}, line {table.lines[wrong[0]]}: {values[wrong[0]]:g} g is not a "
            "plausible acceleration; give it in g, or put its units in the heading, as in "
            "'pga (cm/s2)'."
        )
    return values


def _annual_rate(table: Table, heading: str, values: Array, lines: Array) -> tuple[Array, str]:
    """The rates of exceedance, and what the heading says that the values are."""

    def require(right: np.ndarray, what: str) -> None:
        if not right.all():
            at = int(np.argmin(right))
            raise InputError(f"{table.place}, line {lines[at]}: {values[at]:g} is not {what}.")

    heading = _words(heading)
    if re.search(_RETURN_PERIOD, heading) and not re.search(r"1\s*/", heading):
        require(values > 1e-6, "a return period, which is a positive number of years")
        return 1 / values, "return periods in years"
    span, whole = _years(heading), 100 if re.search(r"(?<!\d)(?<!\d )%", heading) else 1
    titled = max((_years(title.lower()) or 1 for title in table.titles), default=1)
    if titled > 1 and not span and not re.search(_YEARLY, heading):
        raise InputError(
            f"{table.place}: a title speaks of {titled} years, but the heading does not; head the "
            f"column 'probability in {titled} years' or 'annual rate'."
        )
    years = span or 1
    within = (f"{years} years" if years > 1 else "a year") + ", in per cent" * (whole > 1)
    if re.search(_PROBABILITY, heading) or ((span or whole > 1) and not re.search("rate", heading)):
        require((values >= 0) & (values <= whole), f"a probability, which is from 0 to {whole}")
        with np.errstate(divide="ignore"):
            return -np.log1p(-values / whole) / years, f"probabilities of exceedance in {within}"
    require(values >= 0, "a rate of exceedance, which cannot be negative")
    return values / whole / years, f"rates of exceedance in {within}"


def _years(text: str) -> int | None:
    span = re.search(_SPAN, text)
    return int(span[1] or span[2]) if span else None
