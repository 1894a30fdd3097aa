"""Plain columns of acceleration, with or without headings and a column of time."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from femrel.arrays import Array
from femrel.errors import InputError
from femrel.seismic.formats import statements
from femrel.seismic.formats.channel import Channel, Source, direction_of
from femrel.seismic.table import Table, is_value, number, parse_table
from femrel.seismic.units import acceleration_unit, other_quantity, seconds, split_unit

FORMAT = "plain columns"

_TIME = re.compile(r"(?i)t|times?|temps|tiempo|tempo|zeit|sec(ond)?s?|time[ _].*")
_COUNTER = re.compile(r"(?i)|#|i|n|no\.?|nr\.?|index|step|sample|point|unnamed: 0")
_OTHER = {"velocity": r"(?i)(?<![a-z])(vel|pgv)", "displacement": r"(?i)(?<![a-z])(disp|dis\b)"}


def read(source: Source) -> list[Channel]:
    table = parse_table(source.lines, source.place)
    header = Source(source.place, table.titles)
    stated = statements.count(header)
    count, dt = stated and stated[1], statements.step(header)
    if _opens_with_count_and_step(table):
        count, dt = (int(table.rows[0][0]), number(table.rows[0][1], table.place, table.lines[0]))
        table = replace(table, rows=table.rows[1:], lines=table.lines[1:], headings=[])

    time, columns = _roles(table)
    if time is not None:
        dt = _step(table, time) or dt
    quantities = {index: _other_quantity(table.heading(index)) for index in columns}
    if not columns:
        source.refuse(None, "there is no column of acceleration beside the time; add one.")
    if all(quantities.values()):
        source.refuse_quantity(None, quantities[columns[0]] or "")
    columns = [index for index in columns if not quantities[index]]
    units = {index: acceleration_unit(split_unit(table.heading(index))[1]) for index in columns}
    # A heading's units belong to its own column alone.
    titles = [t for t in table.titles if len(table.numeric) == 1 or not _heads(table, t)]
    shared = None
    if not all(units.values()):
        statements.check_quantity(header)
        shared = statements.units(Source(source.place, titles))

    def samples(index: int | None) -> Array:
        values = _across(table) if index is None else _down(table, index, columns)
        if count is not None:
            source.check_count(None, count, len(values))
        return values

    if columns == table.numeric and _reads_across(table, count):
        return [Channel(samples=partial(samples, None), format=FORMAT, units=shared, dt=dt)]
    return [
        Channel(
            samples=partial(samples, index),
            format=FORMAT,
            units=units[index] or (None if _has_strange_unit(table, index) else shared),
            dt=dt,
            number=index + 1,
            label=table.heading(index),
            direction=direction_of(split_unit(table.heading(index))[0]),
            warnings=() if time is not None or count else _empty_rows(table),
        )
        for index in columns
    ]


def _heads(table: Table, title: str) -> bool:
    return bool(table.headings) and all(split_unit(name)[0] in title for name in table.headings)


def _has_strange_unit(table: Table, index: int) -> bool:
    return len(table.numeric) > 1 and bool(split_unit(table.heading(index))[1])


def _other_quantity(heading: str) -> str | None:
    name, unit = split_unit(heading)
    if acceleration_unit(unit) or (not unit and "acc" in name.lower()):
        return None
    named = (quantity for quantity, pattern in _OTHER.items() if re.search(pattern, name))
    return other_quantity(unit) or next(named, None)


def _opens_with_count_and_step(table: Table) -> bool:
    """Whether the first row is like ``4684 0.01``, above rows that are not pairs."""
    first, *rest = table.rows[:3]
    whole = len(first) == 2 and re.fullmatch(r"[1-9][0-9]{0,14}", first[0]) is not None
    return whole and bool(rest) and all(len(row) != 2 for row in rest)


def _roles(table: Table) -> tuple[int | None, list[int]]:
    """The column of time if there is one, and the columns that are neither time nor a counter."""
    if len(table.numeric) == 1 and not _TIME.fullmatch(split_unit(table.heading(0))[0]):
        return None, table.numeric
    names = {index: split_unit(table.heading(index)) for index in table.numeric}
    time = next((i for i, (n, unit) in names.items() if _TIME.fullmatch(n) or seconds(unit)), None)
    first, *rest = table.numeric
    name, unit = names[first]
    if first != time and not acceleration_unit(unit) and (pace := _pace(table, first)):
        counts = pace == 1 and _COUNTER.fullmatch(name)
        if time is None and not counts:
            time = first
        elif time is None and len(rest) > 1 and not table.headings and _pace(table, rest[0]):
            time = rest[0]
        return time, [index for index in rest if index != time]
    return time, [index for index in table.numeric if index != time]


def _pace(table: Table, index: int) -> float | None:
    """The usual step of a column that runs one way, as time does and shaking does not."""
    rows = [at for at, row in enumerate(table.rows[:2000]) if len(row) > index]
    cells = [table.rows[at][index].replace(",", ".") for at in rows]
    values = [float(cell) for cell in cells if re.fullmatch(r"[-+]?\d*\.?\d+([eE].\d\d?)?", cell)]
    steps = np.diff(values)
    if len(steps) == 0 or not np.isfinite(steps).all():
        return None
    usual = float(np.median(steps))
    steady = np.mean(np.abs(steps - usual) <= 0.3 * abs(usual)) > 0.6 or np.all(steps > 0)
    return usual if steady else None


def _step(table: Table, index: int) -> float | None:
    """The step of a column of time, which is even but for the rounding of its digits."""
    time = table.column(index)
    if len(time) < 2:
        return None
    steps = np.diff(time)
    if (steps <= 0).any():
        at = int(np.argmax(steps <= 0)) + 1
        raise InputError(
            f"{table.place}, line {table.lines[at]}: time goes from {time[at - 1]:g} to "
            f"{time[at]:g}; sort the rows and remove repeats so that it always increases."
        )
    counter = np.arange(len(time)) - (len(time) - 1) / 2
    dt = float(counter @ (time - time.mean()) / (counter @ counter))
    digits = (10.0**-d for d in range(10) if np.abs(time - time.round(d)).max() < 1e-6 * dt)
    last_digit = next(digits, 0.0)
    tolerance = max(0.01 * dt, 0.75 * last_digit if last_digit < 0.4 * dt else 0.0)
    if np.abs(time - time.mean() - dt * counter).max() > tolerance:
        usual = np.median(steps)
        departures = np.abs(steps - usual)
        at = int(np.argmax(departures >= 0.5 * departures.max()))
        raise InputError(
            f"{table.place}, line {table.lines[at + 1]}: the time step is {steps[at]:g} here but "
            f"{usual:g} elsewhere; fill the gap, or resample the record to an even step."
        )
    unit = seconds(split_unit(table.heading(index))[1])
    # Without a unit, steps of several seconds are more likely milliseconds: the user has to say.
    return None if unit is None and dt > 1 else float(f"{dt * (unit or 1.0):.10g}")


def _reads_across(table: Table, count: int | None) -> bool:
    """Whether the rows are one series wrapped over lines: the count or a short last row tells."""
    if len(table.numeric) == 1 or len(table.rows) == 1:
        return len(table.numeric) > 1
    if count is not None:
        return count != len(table.rows)
    short = len(table.rows[-1]) < len(table.rows[-2]) == len(table.rows[0])
    return short and len(table.numeric) > 3 and not table.headings


def _across(table: Table) -> Array:
    for row, line in zip(table.rows[:-1], table.lines, strict=False):
        if len(row) != len(table.rows[0]):
            raise InputError(
                f"{table.place}, line {line}: this row has {len(row)} values where the first has "
                f"{len(table.rows[0])}; put the missing ones back."
            )
    rows = zip(table.rows, table.lines, strict=True)
    return np.array([number(cell, table.place, line) for row, line in rows for cell in row])


def _down(table: Table, index: int, columns: list[int]) -> Array:
    """One column, which may end before another where delimiters show which one has ended."""
    stop = len(table.rows)
    if table.delimiter is None:
        width = len(table.numeric)
        for row, line in zip(table.rows, table.lines, strict=True):
            if (found := sum(map(is_value, row))) != width and found == len(row):
                raise InputError(
                    f"{table.place}, line {line}: this row has {found} values where the others "
                    f"have {width}; give every row one value for each column."
                )
    elif len(columns) > 1:
        while stop > 1 and not any(table.rows[stop - 1][index : index + 1]):
            stop -= 1
    return table.column(index, slice(stop))


def _empty_rows(table: Table) -> tuple[str, ...]:
    """With no time or count to check against, an empty row might be a lost sample."""
    gaps = np.diff(table.lines)
    if len(set(gaps.tolist())) < 2:
        return ()
    line = table.lines[int(np.argmax(gaps > gaps.min()))] + 1
    return (f"line {line} has no value and was skipped; if a sample is missing, put it back.",)
