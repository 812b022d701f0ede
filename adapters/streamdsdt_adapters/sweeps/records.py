"""The binary outputs of hackrf_sweep (-B) and soapy_power (-F soapy_power_bin)."""

import struct
from collections.abc import Callable, Iterator

import numpy as np

from streamdsdt.errors import InputError
from streamdsdt.frames import Block
from streamdsdt.limits import MAX_BINS
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.reading import Format, Reading
from streamdsdt_adapters.sweeps.hops import Hop, assemble

_HACKRF = struct.Struct("<IQQ")
_SOAPY = struct.Struct("<5sBdddddQQ2x")
_Header = tuple[int, float, float, float | None]  # bins, first bin and step in Hz, time


def _hackrf_header(data: bytes) -> _Header | None:
    length, low, high = _HACKRF.unpack_from(data)
    bins, rest = divmod(length - 16, 4)
    if rest or not 0 < bins <= 2**16 or not 0 < high - low <= 10**8 or high > 10**11:
        return None
    step = (high - low) / bins
    return bins, low + step / 2, step, None


def _soapy_header(data: bytes) -> _Header | None:
    magic, version, time, _, low, _, step, _, size = _SOAPY.unpack_from(data)
    whole = magic == b"SDRFF" and version == 2 and size % 4 == 0 and 0 < size <= 4 * MAX_BINS
    if not (whole and abs(low) < 1e15 and 0 < step < 1e15 and abs(time) < 1e11):
        return None
    return size // 4, low, step, time


def is_hackrf(head: bytes) -> bool:
    """Whether the bytes start with a record of hackrf_sweep -B."""
    return len(head) >= _HACKRF.size and _hackrf_header(head) is not None


def _batches(
    stream: Stream, size: int, parse: Callable[[bytes], _Header | None]
) -> Iterator[list[Hop]]:
    data, offset = b"", 0
    while more := stream.read_some():
        data += more
        hops, at = list[Hop](), 0
        while len(data) - at >= size:
            header = parse(data[at : at + size])
            if header is None:
                yield hops
                raise InputError(
                    f"the record at byte {offset + at} is damaged, or of another format"
                )
            bins, first_hz, step_hz, time = header
            if len(data) - at < size + 4 * bins:
                break
            hops.append(Hop(first_hz, step_hz, np.frombuffer(data, "<f4", bins, at + size), time))
            at += size + 4 * bins
        data, offset = data[at:], offset + at
        yield hops
    if data:
        stream.warn(f"cut off in the middle of a record; its {len(data)} bytes are left out")


def read_hackrf(reading: Reading) -> Iterator[Block]:
    """A frame for each sweep; the format has no times."""
    return assemble(reading.stream, _batches(reading.stream, _HACKRF.size, _hackrf_header), "db")


def read_soapy(reading: Reading) -> Iterator[Block]:
    """A frame for each sweep."""
    batches = _batches(reading.stream, _SOAPY.size, _soapy_header)
    return assemble(reading.stream, batches, reading.scale)


HACKRF = Format(read_hackrf, signature=is_hackrf)
SOAPY = Format(read_soapy, signature=b"SDRFF")
