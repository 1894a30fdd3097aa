"""What the readers of all formats share: the file's lines, and the channel that they return."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal, NoReturn

import numpy as np

from femrel import limits
from femrel.arrays import Array
from femrel.errors import InputError
from femrel.seismic.table import is_number, is_value, number

Direction = Literal["horizontal", "up", "down"]

REAL = r"((?:\d{1,20}[.,]\d{1,20}|[.,]\d{1,20}|\d{1,20}\.?)(?:[ED][-+]?\d{1,3})?)"
"""A pattern that captures an unsigned number in a header."""

UNCORRECTED = "the record is uncorrected, so it may hold an offset; prefer the corrected one."

_HEADER_LINES = 100
_HEADER_CHARACTERS = 300
_RUN_TOGETHER = re.compile(r"(?<=[\d.])(?=[-+])")
_DIRECTIONS: dict[Direction, str] = {
    "down": r"(v|vert|vertical|z)?(down|dwn|dn)(ward)?",
    "up": r"(v|vert|vertical|z)?up(ward)?|updown|ud\d?|v|ver|vrt|vert|vertical|z|[a-z]{2}z",
    "horizontal": r"\d{1,3}(deg|degrees)?|[ns]\d\d[ew]|(ns|ew)\d?|[nsewlt]|h\d?|horizontal"
    r"|north|south|east|west|[bhe][nlg][ne]",
}


@dataclass(frozen=True, kw_only=True)
class Channel:
    """One series of samples, and what its file says of it. ``None`` is what it does not say."""

    samples: Callable[[], Array]
    """Reads them, so that a fault in one channel does not bar the use of another."""

    format: str
    units: str | None
    dt: float | None
    number: int = 1
    label: str = ""
    direction: Direction | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Source:
    """The lines of a file. Indices count from 0, and messages from 1."""

    place: object
    lines: list[str]

    def refuse(self, index: int | None, reason: str) -> NoReturn:
        line = "" if index is None else f", line {index + 1}"
        raise InputError(f"{self.place}{line}: {reason}")

    def refuse_quantity(self, index: int | None, quantity: str) -> NoReturn:
        self.refuse(
            index, f"this is a record of {quantity.lower()}; give the record of acceleration."
        )

    def matches(
        self, pattern: str, start: int = 0, stop: int | None = None
    ) -> Iterator[tuple[int, re.Match[str]]]:
        """Each line in a range that has the pattern, in capitals or not."""
        search = re.compile(pattern, re.IGNORECASE | re.ASCII).search
        for index, line in enumerate(self.lines[start:stop], start):
            if match := search(line.strip()[:_HEADER_CHARACTERS]):
                yield index, match

    def find(
        self, pattern: str, start: int = 0, stop: int = _HEADER_LINES
    ) -> tuple[int, re.Match[str]] | None:
        """The first line of the header that has the pattern."""
        return next(self.matches(pattern, start, stop), None)

    def require(
        self, pattern: str, what: str, start: int = 0, stop: int = _HEADER_LINES
    ) -> tuple[int, re.Match[str]]:
        return self.find(pattern, start, stop) or self.refuse(
            None, f"the header lacks {what}; fetch the file again, or restore that line."
        )

    def real(self, index: int, text: str) -> float:
        return number(text, self.place, index + 1)

    def numbers(self, start: int, stop: int | None = None, width: int = 0) -> Array:
        """The numbers in a range of lines, which may run together in fields of ``width``."""
        values: list[float] = []
        for index, line in enumerate(self.lines[start:stop], start):
            values += [self.real(index, cell) for cell in _cells(line, width)]
            limits.check_limit(len(values), limits.TIME_STEPS, "time steps", self.place)
        return np.array(values)

    def samples(
        self, start: int, stop: int | None, count: tuple[int, float], width: int = 0
    ) -> Array:
        """The numbers above any closing words. ``count`` is the header's line and its claim."""
        index, expected = count
        limits.check_limit(expected, limits.TIME_STEPS, "time steps", self.place)
        stop = len(self.lines) if stop is None else stop
        while stop > start and not any(map(is_value, _cells(self.lines[stop - 1], width)[:1])):
            stop -= 1
        values = self.numbers(start, stop, width)
        self.check_count(index, expected, len(values))
        return values

    def check_count(self, index: int | None, expected: float, found: int) -> None:
        if found != round(expected):
            self.refuse(
                index,
                f"the header promises {expected:.0f} samples but {found} follow; fetch the file "
                "again, or correct the count if it was cut on purpose.",
            )


def direction_of(label: str) -> Direction | None:
    """The direction that a component's label names, if it plainly names one."""
    plain = re.sub(r"acc(el(eration)?)?|[\W_]", "", label.lower())
    return next((name for name, form in _DIRECTIONS.items() if re.fullmatch(form, plain)), None)


def field_width(line: str, default: int = 0) -> int:
    """The width in a Fortran format such as (8F10.5)."""
    match = re.search(r"\(\s*\d{0,3}[FEGI](\d\d?)", line, re.IGNORECASE)
    return int(match[1]) if match else default


def _cells(line: str, width: int) -> list[str]:
    cells = line.split()
    if all(map(is_number, cells)):
        return cells
    if width:
        # Fields are set to the right, so counting from the end forgives lost or added indents.
        text = line.strip()
        text = text.rjust(-(-len(text) // width) * width)
        fields = [text[at : at + width].strip() for at in range(0, len(text), width)]
        if all(map(is_number, fields)):
            return fields
    return _RUN_TOGETHER.sub(" ", re.sub(r"[,;](\s|$)", " ", line)).split()
