"""The USGS's SMC files: 11 lines of text, 48 integers, 50 reals, comments, samples in cm/s2."""

from femrel.seismic.formats.channel import UNCORRECTED, Channel, Direction, Source, direction_of

SIGNATURE = (
    r"^(?:1 (UNCORRECTED ACCELEROGRAM)|2 CORRECTED ACCELEROGRAM"
    r"|[3-6] (VELOCITY|DISPLACEMENT|RESPONSE SPECTRA|FOURIER AMPLITUDE))\b"
)

_INTEGER_LINES, _REAL_LINES = 6, 10
# Items of the headers, counted from 0.
_ANGLE_FROM_UP, _COMMENTS, _COUNT, _RATE = 12, 15, 16, 1
_ANGLES: dict[float, Direction] = {0: "up", 90: "horizontal", 180: "down"}


def read(source: Source) -> list[Channel]:
    index, kind = source.require(SIGNATURE, "its first line")
    if kind[2]:
        source.refuse_quantity(index, kind[2])
    top, _ = source.require(r"^(-?\d+\s+){7}-?\d+$", "its rows of eight integers", index)
    rows = [at for at, _ in source.matches(r"\S", top, top + 1000)]
    header = _INTEGER_LINES + _REAL_LINES
    if len(rows) <= header:
        source.refuse(None, "the file ends within its header; fetch it again.")
    integers = source.numbers(top, rows[_INTEGER_LINES], width=10)
    if len(integers) != 48:
        source.refuse(top, "an SMC header has 48 integers here; fetch the file again.")
    # Only this real is read, since the others may hold the mark for "undefined", 1.7e38.
    reals = source.lines[rows[_INTEGER_LINES]].split()
    rate = reals[_RATE] if len(reals) > _RATE else ""
    if rate.upper().endswith(("E+38", "E+39")) or not source.real(rows[_INTEGER_LINES], rate) > 0:
        source.refuse(
            rows[_INTEGER_LINES],
            "there is no sampling rate, so time is uneven; give the corrected record.",
        )
    start = rows[header]
    comments = [at for at, _ in source.matches(r"^\|", start, start + 1000)]
    start = comments[-1] + 1 if comments else start + max(int(integers[_COMMENTS]), 0)
    samples = source.samples(start, None, (rows[_COUNT // 8], integers[_COUNT]), width=10)
    component = source.find(r"component\s*=\s*(\S+)", index, top)
    label = component[1][1] if component else ""
    return [
        Channel(
            samples=lambda: samples,
            format="USGS SMC",
            units="cm/s2",
            dt=1 / source.real(rows[_INTEGER_LINES], rate),
            label=label,
            direction=_ANGLES.get(integers[_ANGLE_FROM_UP]) or direction_of(label),
            warnings=(UNCORRECTED,) if kind[1] else (),
        )
    ]
