"""PEER's AT2 files: a few lines of text that end in NPTS and DT, then rows of samples."""

import re

from femrel.seismic.formats import statements
from femrel.seismic.formats.channel import REAL, Channel, Source, direction_of

_NUMBERS_FIRST = rf"^(\d{{1,15}})[\s,]+{REAL}\s+NPTS\W+DT\b"
SIGNATURE = rf"^NPTS\s*=\s*\d+\W+DT\b|{_NUMBERS_FIRST}|^PEER .*DATABASE RECORD"


def read(source: Source) -> list[Channel]:
    index, _ = source.require(r"\bNPTS\b", "the line with NPTS and DT")
    header = Source(source.place, source.lines[: index + 1])
    if other := header.find(r"^(velocity|displacement) time"):
        header.refuse_quantity(other[0], other[1][1])
    statements.check_quantity(header)
    count, dt = statements.count(header), statements.step(header)
    if older := header.find(_NUMBERS_FIRST):
        count, dt = (index, int(older[1][1])), source.real(index, older[1][2])
    if count is None:
        source.refuse(index, "NPTS must be followed by the number of samples.")
    samples = source.samples(index + 1, None, count)
    label = _component(header)
    return [
        Channel(
            samples=lambda: samples,
            format="PEER AT2",
            units=statements.units(header),
            dt=dt,
            label=label,
            direction=direction_of(label),
        )
    ]


def _component(header: Source) -> str:
    """The last item of the line of event, station and component, less any note in brackets."""
    series = header.find(r"^acceleration time")
    above = [line for line in header.lines[: series[0] if series else 0] if line.strip()]
    items = re.sub(r"\([^()]*\)?", "", above[-1] if above else "").strip(" \t,").split(",")
    return items[-1].strip() if len(items) > 1 else ""
