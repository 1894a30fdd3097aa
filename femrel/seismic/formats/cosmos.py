"""COSMOS 1.20 files: text, integer and real headers, comments and samples, for each channel."""

from functools import partial

from femrel.seismic.formats.channel import (
    UNCORRECTED,
    Channel,
    Direction,
    Source,
    direction_of,
    field_width,
)
from femrel.seismic.units import acceleration_unit, other_quantity

SIGNATURE = r"\(Format v\d+\.\d+ with\s+\d+ text lines\)"

# Items of the headers, which the standard counts from 1.
_QUANTITY, _AZIMUTH, _STEP_IN_MS = 2, 54, 62
_QUANTITIES = {2: "velocity", 3: "displacement", 4: "displacement"}
_VERTICALS: dict[float, Direction] = {400: "up", 401: "down", 402: "up"}


def read(source: Source) -> list[Channel]:
    starts = [index for index, _ in source.matches(SIGNATURE)]
    channels: list[Channel] = []
    others = []
    for start, stop in zip(starts, [*starts[1:], len(source.lines)], strict=True):
        found = _block(source, start, stop, len(channels) + 1)
        if isinstance(found, Channel):
            channels.append(found)
        else:
            others.append(found)
    return channels or source.refuse_quantity(starts[0], others[0])


def _block(source: Source, start: int, stop: int, number: int) -> Channel | str:
    """The channel in a range of lines, or the name of what is there instead."""
    if other := source.find(r"^(velocity|displacement|response spectra)", start, start + 1):
        return other[1][1]
    first, _ = source.require(r"Integer.header values", "its integer values", start, stop)
    second, _ = source.require(r"Real.header values", "its real values", first, stop)
    third, _ = source.require(r"^\d+\s+Comment line", "its count of comments", second, stop)
    index, data = source.require(
        r"^(\d{1,15})\s.*\bunits\s*=\s*([^\s(,]+)", "the line above the samples", third, stop
    )
    integers, reals = (
        dict(enumerate(source.numbers(top + 1, end, field_width(source.lines[top])), 1))
        for top, end in ((first, second), (second, third))
    )
    if quantity := _QUANTITIES.get(integers.get(_QUANTITY, 1)) or other_quantity(data[2]):
        return quantity
    if data[2].lower().startswith("count"):
        return "raw counts"
    azimuth, step = integers.get(_AZIMUTH, -1), float(reals.get(_STEP_IN_MS, 0))
    code = source.find(r"<SCNL>[^.]*\.(\w+)", third, index)
    label = code[1][1] if code else ""
    # North is 360 in the standard, but networks write an azimuth of 0 for verticals too.
    direction = _VERTICALS.get(azimuth) or direction_of(label)
    if direction is None and 0 < azimuth <= 360:
        direction, label = "horizontal", f"{azimuth:.0f} deg"
    return Channel(
        samples=partial(
            source.samples, index + 1, stop, (index, int(data[1])), field_width(data.string)
        ),
        format="COSMOS",
        units=acceleration_unit(data[2]),
        dt=step / 1000 if step > 0 else None,
        number=number,
        label=label or direction or "",
        direction=direction,
        warnings=(UNCORRECTED,) if source.find("^uncorrected", start, start + 1) else (),
    )
