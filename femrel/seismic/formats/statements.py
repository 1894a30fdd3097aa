"""What free text above the samples plainly states: the quantity, its units, step and count."""

import re

from femrel.seismic.formats.channel import REAL, Source
from femrel.seismic.units import acceleration_unit, other_quantity, seconds

_UNIT = r"[\s:=(\[]*([^\s,;()\[\]]+)"
_UNITS = (
    rf"\bunits?\b(?:\s+(?:of|are|is|in|acceleration)\b)*{_UNIT}",
    rf"(?:\bacc[a-z.]*|\bvalues|\bdata)\s*(?:(?:is |are )?in\b|[(\[]){_UNIT}",
)
_STEP = (
    r"(?:\bdt|\btime[ _]?(?:step|increment)|\bsampl[a-z]*[ _](?:interval|period)|\bspacing)"
    rf"\s*(?:[(\[](\w+)[)\]])?\s*(?:of|[:=,;])?\s*{REAL}\s*([a-z]*)"
)
_RATE = rf"\bsampl[a-z]*[ _](?:rate|freq[a-z]*)\s*(?:[(\[]hz[)\]])?[\s:=,;]*{REAL}(?!\s*k|[\d.])"
_COUNT = r"\b(?:npts|number of (?:points|samples))\s*[:=,;]?\s*(\d{1,15})\b"


def check_quantity(header: Source) -> None:
    """Refuse a header that speaks of velocity or displacement, and not of acceleration."""
    pattern = r"(?<!wave )(?<!shear )(?<!peak )\b(velocity|displacement)\b"
    if (other := header.find(pattern)) and not header.find(r"\bacc"):
        header.refuse_quantity(None, other[1][1])


def units(header: Source) -> str | None:
    """The units that the header states for the samples, unless it states several."""
    stated = [
        match[1]
        for pattern in _UNITS
        for _, match in header.matches(pattern)
        if not re.search(r"(?i)\b(peak|max|pga|pgv|pgd)", match.string[: match.start()])
    ]
    known = {unit for text in stated if (unit := acceleration_unit(text))}
    others = [quantity for text in stated if (quantity := other_quantity(text))]
    if others and not known and not header.find(r"\bacc"):
        header.refuse_quantity(None, others[0])
    return known.pop() if len(known) == 1 else None


def step(header: Source) -> float | None:
    if found := header.find(_STEP):
        index, match = found
        return header.real(index, match[2]) * (seconds(match[1] or match[3]) or 1.0)
    if (found := header.find(_RATE)) and (rate := header.real(found[0], found[1][1])):
        return 1 / rate
    return None


def count(header: Source) -> tuple[int, int] | None:
    """The line that gives the number of samples, and that number."""
    found = header.find(_COUNT)
    return (found[0], int(found[1][1])) if found else None
