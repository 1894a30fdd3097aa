"""K-NET and KiK-net ASCII files: 17 lines of header, then the digitiser's counts."""

from femrel.seismic.formats.channel import REAL, Channel, Source, direction_of
from femrel.seismic.units import acceleration_unit

SIGNATURE = r"^(Sampling Freq\(Hz\)|Duration Time\(s\))\s"

# KiK-net numbers the three channels of the borehole, and then those of the surface.
_KIK_NET = {"1": "NS1", "2": "EW1", "3": "UD1", "4": "NS2", "5": "EW2", "6": "UD2"}


def read(source: Source) -> list[Channel]:
    index, match = source.require(rf"^Sampling Freq\(Hz\)\s+{REAL}", "the sampling frequency")
    rate = source.real(index, match[1])
    index, match = source.require(rf"^Duration Time\(s\)\s+{REAL}", "the duration")
    count = (index, rate * source.real(index, match[1]))
    index, scale = source.require(
        rf"^Scale Factor\s+{REAL}\s*(?:\((.*)\))?\s*/\s*{REAL}", "the scale factor"
    )
    full_scale, full_count = source.real(index, scale[1]), source.real(index, scale[3])
    if full_count < 1:
        source.refuse(index, "the scale factor must be written like 2000(gal)/8388608.")
    start, _ = source.require(r"^Memo", "its last line, 'Memo.'")
    counts = source.samples(start + 1, None, count)
    label = source.require(r"^Dir\.\s*(.*)", "the direction")[1][1]
    label = _KIK_NET.get(label, label)
    # The counts keep the sensor's offset, which the header's own peak leaves out.
    samples = (counts - counts.sum() / max(len(counts), 1)) * full_scale / full_count
    return [
        Channel(
            samples=lambda: samples,
            format="K-NET",
            units=acceleration_unit(scale[2] or "gal"),
            dt=1 / rate if rate else None,
            label=label,
            direction=direction_of(label),
        )
    ]
