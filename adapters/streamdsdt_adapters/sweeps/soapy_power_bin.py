"""The binary output of soapy_power, -F soapy_power_bin."""

import struct
from collections.abc import Iterator

from streamdsdt.frames import Block
from streamdsdt.limits import MAX_BINS
from streamdsdt.support.zones import local_reading
from streamdsdt_adapters.reading import Format, Reading
from streamdsdt_adapters.sweeps.hops import assemble
from streamdsdt_adapters.sweeps.records import Header, read_hops

_RECORD = struct.Struct("<5sBdddddQQ2x")


def _header(data: bytes) -> Header | None:
    magic, version, time, _, low, _, step, _, size = _RECORD.unpack_from(data)
    whole = magic == b"SDRFF" and version == 2 and size % 4 == 0 and 0 < size <= 4 * MAX_BINS
    if not (whole and abs(low) < 1e15 and 0 < step < 1e15 and abs(time) < 1e11):
        return None
    return size // 4, low, step, local_reading(time)  # it takes UTC for its local time


def read(reading: Reading) -> Iterator[Block]:
    """A frame for each sweep."""
    reading.stream.say(
        "its times are off by the recorder's zone, which is taken to be this machine's; "
        "TZ changes that"
    )
    batches = read_hops(reading.stream, _RECORD.size, _header)
    return assemble(reading.stream, batches, reading.scale)


FORMAT = Format(read, signature=b"SDRFF")
