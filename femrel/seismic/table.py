"""Tables of numbers as people and spreadsheets save them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from femrel import limits
from femrel.arrays import Array
from femrel.errors import InputError
from femrel.seismic.units import acceleration_unit, other_quantity, seconds, split_unit

Row = list[str]

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_MISSING = re.compile(r"(?i)[-+]?(nan|inf|infinity|n/?a|null|none|#[a-z/0]+[!?]?)")
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|!|//)+")
_TO_PYTHON = str.maketrans(",dD", ".ee")
_LOOKALIKES = {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u200b": ""}
_DELIMITERS = (";", "\t", ",", "|", None)
_SAMPLE_ROWS = 200
_HEADER_LINES = 1000
_LINE_CHARACTERS = 100_000
_TITLE_CHARACTERS = 300
_MISSING_MARK = 1e30


@dataclass(frozen=True)
class Table:
    """Rows of cells under their titles. A column becomes numbers only when it is asked for."""

    place: object
    titles: list[str]
    """Every line above the numbers, the headings included."""

    headings: Row
    """One for each column, or none at all."""

    rows: list[Row]
    lines: list[int]
    """The line of the file that each row is on."""

    numeric: list[int]
    """The columns that hold numbers."""

    delimiter: str | None

    def heading(self, index: int) -> str:
        return self.headings[index] if index < len(self.headings) else ""

    def column(self, index: int, rows: slice = slice(None)) -> Array:
        """A column's numbers; a gap or a word among them is an InputError that gives its line."""
        cells = [row[index] if index < len(row) else "" for row in self.rows[rows]]
        places = zip(cells, self.lines[rows], strict=True)
        return np.array([number(cell, self.place, line) for cell, line in places])


def split_lines(text: str, place: object) -> list[str]:
    """The lines of a file of samples, refused first if there are too many."""
    if (count := text.count("\n")) > limits.TIME_STEPS + _HEADER_LINES:
        limits.check_limit(count, limits.TIME_STEPS, "lines", place)
    for lookalike, plain in _LOOKALIKES.items():
        text = text.replace(lookalike, plain)
    lines = text.split("\n")
    limits.check_limit(max(map(len, lines)), _LINE_CHARACTERS, "characters in a line", place)
    return lines


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or one of the marks that programs write for a missing one."""
    return is_number(cell) or _MISSING.fullmatch(cell) is not None


def number(cell: str, place: object, line: int) -> float:
    """The finite number in a cell, with a decimal point or a decimal comma."""
    if is_number(cell) and abs(value := float(cell.translate(_TO_PYTHON))) < _MISSING_MARK:
        return value
    found = f"'{cell[:40]}' is not a usable number" if cell else "a value is missing"
    raise InputError(f"{place}, line {line}: {found}; put the right number there.")


def parse_table(lines: list[str], place: object) -> Table:
    """Find the delimiter, the headings and the rows of numbers among the lines of a file."""
    filled = [(at, line) for at, line in enumerate(lines, 1) if line.strip(' \t,;|"')]
    plain = [(at, line) for at, line in filled if not _COMMENT.match(line)]
    texts = [line for _, line in plain]
    sample = texts[:: len(texts) // _SAMPLE_ROWS + 1]
    delimiter = _delimiter(sample)
    numeric = _numeric_columns([_split(line, delimiter) for line in sample])
    rows = [_split(line, delimiter) for line in texts]
    first, last = _extent(rows, numeric)
    if first >= last:
        raise InputError(f"{place}: there are no numbers in this file; is it the right one?")
    above = takewhile(lambda entry: entry[0] < plain[first][0], filled)
    titles = [line[mark.end() :] if (mark := _COMMENT.match(line)) else line for _, line in above]
    rows, at = rows[first:last], [at for at, _ in plain[first:last]]
    _check_bare_numbers(rows[0], at[0], place)
    headings = _headings(titles, delimiter, numeric)
    if delimiter is not None:
        width = max(len(headings), numeric[-1] + 1, len(rows[0]))
        if (
            delimiter == ","
            and titles
            and "," in titles[-1]
            and "." not in "".join(sample[1:][-9:])
        ):
            # Decimal commas between commas make more cells than there are headings.
            width = len(headings or _split(titles[-1], delimiter))
        _check_widths(rows, at, width, place)
    if headings:
        # A column that ends early is missing from most rows.
        numeric = sorted({*numeric, *_positions(rows[0][: len(headings)])})
    _check_decimal_marks(rows, at, place)
    titles = [title.strip(' \t,;"')[:_TITLE_CHARACTERS] for title in titles[-_HEADER_LINES:]]
    return Table(place, titles, headings, rows, at, numeric, delimiter)


def _split(line: str, delimiter: str | None) -> Row:
    if delimiter is None:
        return line.replace('"', " ").split()
    if '"' in line:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _positions(row: Row) -> tuple[int, ...]:
    return tuple(index for index, cell in enumerate(row) if is_value(cell))


def _delimiter(sample: list[str]) -> str | None:
    """The delimiter that leaves the largest share of the cells as numbers."""

    def merit(delimiter: str | None) -> float:
        rows = [_split(line, delimiter) for line in sample if (delimiter or "") in line]
        return sum(len(_positions(row)) / max(sum(map(bool, row)), 1) for row in rows)

    # Where "0,25" may be one number or two, a first column that counts up settles it.
    whole = [line.strip() for line in sample if is_number(line.strip())]
    if len(whole) > len(sample) / 2:
        pairs = [line.split(",") for line in whole]
        firsts = [float(pair[0] or 0) for pair in pairs if len(pair) == 2]
        counting = len(firsts) == len(whole) > 2 and bool(np.all(np.diff(firsts) > 0))
        return "," if counting else None
    # Padding makes blanks look like a delimiter too, so the others get a head start.
    return max(_DELIMITERS, key=lambda delimiter: merit(delimiter) * (1 if delimiter else 0.7))


def _numeric_columns(rows: list[Row]) -> list[int]:
    """Where most rows have their numbers; in a tie, the later rows are the data."""
    patterns = Counter(pattern for row in reversed(rows) if (pattern := _positions(row)))
    return list(patterns.most_common(1)[0][0]) if patterns else []


def _extent(rows: list[Row], numeric: list[int]) -> tuple[int, int]:
    """The first row of data, and the one after the last. Faults between them are not skipped."""

    def is_data(row: Row) -> bool:
        cells = [row[index] for index in numeric if index < len(row)]
        if not any(map(is_value, cells)):
            return False
        words = [cell for cell in row[numeric[0] :] if cell and not is_value(cell)]
        whole = all(is_value(cell) or not cell for cell in cells)
        if len(numeric) == 1:
            return not words
        # One spoilt cell must not pass a row of data off as headings, which may be "time,090".
        spoilt = len(words) == 1 and (is_value(cells[0]) or words[0][-1].isdigit())
        return whole or (spoilt and len(row) == numeric[-1] + 1)

    def is_title(at: int) -> bool:
        """A row with too few numbers, such as a year, and with words below it."""
        counts = map(len, map(_positions, rows[at : at + 5]))
        return 0 in takewhile(lambda count: count < len(numeric), counts)

    first = next(
        (at for at, row in enumerate(rows) if is_data(row) and not is_title(at)), len(rows)
    )
    last = len(rows)
    while last > first and not _positions(rows[last - 1]) and not _looks_numeric(rows[last - 1]):
        last -= 1
    return first, last


def _looks_numeric(row: Row) -> bool:
    return any(re.match(r"[-+.]*[0-9]", cell) for cell in row)


def _headings(titles: list[str], delimiter: str | None, numeric: list[int]) -> Row:
    """The last title that has a cell for each column, joined to a row of units below it."""
    width = numeric[-1] + 1
    rows = [_heading_cells(title, delimiter, width) for title in titles[-4:]]
    rows = [row for row in rows if len(row) >= width and re.search(r"[^\W_]", "".join(row))]
    if not rows:
        return []
    if len(rows) > 1 and all(map(_is_unit, rows[-1])):
        units = [unit.strip("()[]") for unit in rows[-1]]
        pairs = zip(rows[-2], units, strict=False)
        return [
            f"{name} ({unit})" if unit and unit != split_unit(name)[1] else name
            for name, unit in pairs
        ]
    return rows[-1]


def _heading_cells(title: str, delimiter: str | None, width: int) -> Row:
    title = title[: _TITLE_CHARACTERS * width]
    if delimiter is not None and (width == 1 or delimiter in title):
        return [cell[:_TITLE_CHARACTERS] for cell in _split(title, delimiter)]
    if width == 1:
        return [title.strip(' \t"')]
    for gap in (r"\s{2,}|\t|[,;]", r"\s+(?![\s(\[])"):
        if len(cells := re.split(gap, title.strip())) == width:
            return [cell.strip(' "')[:_TITLE_CHARACTERS] for cell in cells]
    return []


def _is_known_unit(text: str) -> bool:
    return bool(acceleration_unit(text) or other_quantity(text) or seconds(text))


def _is_unit(cell: str) -> bool:
    return _is_known_unit(cell) or cell[:1] in "([-" or cell.startswith("1/")


def _check_widths(rows: list[Row], lines: list[int], width: int, place: object) -> None:
    for row, line in zip(rows, lines, strict=True):
        if len(row) > width and is_value(row[width]):
            raise InputError(
                f"{place}, line {line}: this row has {len(row)} cells where {width} are "
                "expected; remove the extra ones, and do not separate decimal commas by commas."
            )


def _check_decimal_marks(rows: list[Row], lines: list[int], place: object) -> None:
    """With both marks in one table, 1,234 or 1.234 may mean a thousand times as much."""

    def cells(mark: str) -> Iterator[tuple[str, int]]:
        for row, line in zip(rows, lines, strict=True):
            yield from ((cell, line) for cell in row if mark in cell and is_number(cell))

    if not (next(cells(","), None) and next(cells("."), None)):
        return
    for mark, other in (",.", ".,"):
        for cell, line in cells(mark):
            if _THOUSANDS.fullmatch(cell):
                raise InputError(
                    f"{place}, line {line}: '{cell}' and '{next(cells(other))[0]}' have different "
                    "decimal marks; use one mark throughout, and no separator of thousands."
                )


def _check_bare_numbers(row: Row, line: int, place: object) -> None:
    """A column of cells such as "0.1 g" would otherwise be passed over as words."""
    for cell in row:
        if (match := _NUMBER.match(cell)) and _is_known_unit(cell[match.end() :]):
            raise InputError(
                f"{place}, line {line}: '{cell[:40]}' has its unit beside it; "
                "put the unit in the column's heading, as in 'pga (g)'."
            )
