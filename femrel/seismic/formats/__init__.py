"""One reader for each format of record. The content tells the format; the name does not."""

from femrel.seismic.formats import columns, cosmos, csmip, esm, knet, peer, smc
from femrel.seismic.formats.channel import Channel, Source

PLAIN = columns.FORMAT

_AGENCIES = (esm, knet, cosmos, smc, csmip, peer)


def read_channels(source: Source) -> list[Channel]:
    """The acceleration channels of a file, of which there is at least one."""
    reader = next((agency for agency in _AGENCIES if source.find(agency.SIGNATURE)), columns)
    return reader.read(source)
