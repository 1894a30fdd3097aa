"""CSMIP Volume 2 files: for each channel a header, acceleration, velocity and displacement."""

import re
from functools import partial

from femrel.seismic.formats import statements
from femrel.seismic.formats.channel import REAL, Channel, Source, direction_of, field_width
from femrel.seismic.units import acceleration_unit

_BLOCK = r"^(\d{1,15})\s+POINTS OF (ACCEL|VELOC|DISPL)\w* DATA"
SIGNATURE = rf"^((UN)?CORRECTED ACCELEROGRAM|RESPONSE AND FOURIER).*\bCHAN|{_BLOCK}"


def read(source: Source) -> list[Channel]:
    marks = list(source.matches(rf"{_BLOCK}|^/&|^CORRECTED ACCELEROGRAM"))
    ends = [index for index, _ in marks[1:]] + [len(source.lines)]
    channels: list[Channel] = []
    top = 0
    for (index, block), end in zip(marks, ends, strict=False):
        if (block[2] or "").upper() != "ACCEL":
            continue
        line = Source(source.place, [block.string])
        step = line.find(rf"SPACED AT\s*{REAL}")
        units = line.find(r"\bSEC\W+IN\s+(\S+)")
        name = source.find(r"\bCHAN\s*(\d{1,4})\s*:\s*(.*)", top, index)
        label = re.split(r"(?i)\s{2,}|\(|\bfrom\b", name[1][2])[0].strip() if name else ""
        count, width = (index, int(block[1])), field_width(block.string, default=10)
        channels.append(
            Channel(
                samples=partial(source.samples, index + 1, end, count, width),
                format="CSMIP V2",
                units=acceleration_unit(units[1][1]) if units else statements.units(line),
                dt=source.real(index, step[1][1]) if step else None,
                number=int(name[1][1]) if name else len(channels) + 1,
                label=label,
                direction=direction_of(label),
            )
        )
        top = _next_header(marks, index)
    return channels or source.refuse(
        None, "this CSMIP file has no corrected acceleration; give the whole Volume 2 (.V2) file."
    )


def _next_header(marks: list[tuple[int, re.Match[str]]], after: int) -> int:
    """Where the next channel's header starts: past the line that closes this channel."""
    for index, mark in marks:
        if index > after and not mark[1]:
            return index + mark[0].startswith("/&")
    return after
