"""The ASCII files of ESM and ITACA: lines of ``KEY: value``, then one sample a line."""

from femrel.seismic.formats.channel import Channel, Source, direction_of
from femrel.seismic.units import acceleration_unit, other_quantity

SIGNATURE = r"^(SAMPLING_INTERVAL_S|HEADER_FORMAT)\s*:"


def read(source: Source) -> list[Channel]:
    entries = list(source.matches(r"^([A-Z][\w/^]*)\s*:\s*(.*)", stop=200))
    header = {match[1].upper(): (index, match[2]) for index, match in entries}
    absent = (0, "")
    index, kind = header.get("DATA_TYPE", absent)
    if kind and kind.upper() not in ("ACCELERATION", "ACC"):
        source.refuse_quantity(index, kind)
    index, units = header.get("UNITS", absent)
    if quantity := other_quantity(units):
        source.refuse_quantity(index, quantity)
    index, count = source.require(r"^NDATA\s*:\s*(\d{1,15})$", "the count NDATA", stop=200)
    samples = source.samples(entries[-1][0] + 1, None, (index, int(count[1])))
    step, label = header.get("SAMPLING_INTERVAL_S", absent), header.get("STREAM", absent)[1]
    return [
        Channel(
            samples=lambda: samples,
            format="ESM",
            units=acceleration_unit(units),
            dt=source.real(*step) if step[1] else None,
            label=label,
            direction=direction_of(label),
        )
    ]
