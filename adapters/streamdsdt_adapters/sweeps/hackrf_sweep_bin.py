"""The binary output of hackrf_sweep -B."""

import struct
from collections.abc import Iterator

from streamdsdt.frames import Block
from streamdsdt_adapters.reading import Format, Reading
from streamdsdt_adapters.sweeps.hops import assemble
from streamdsdt_adapters.sweeps.records import Header, read_hops

_RECORD = struct.Struct("<IQQ")


def _header(data: bytes) -> Header | None:
    length, low, high = _RECORD.unpack_from(data)
    bins, rest = divmod(length - 16, 4)
    if rest or not 0 < bins <= 2**16 or not 0 < high - low <= 10**8 or high > 10**11:
        return None
    step = (high - low) / bins
    return bins, low + step / 2, step, None


def _starts_with_record(head: bytes) -> bool:
    """Whether the bytes start with a record of hackrf_sweep -B."""
    return len(head) >= _RECORD.size and _header(head) is not None


def read(reading: Reading) -> Iterator[Block]:
    """A frame for each sweep; the format has no times."""
    return assemble(reading.stream, read_hops(reading.stream, _RECORD.size, _header), "db")


FORMAT = Format(read, signature=_starts_with_record)
