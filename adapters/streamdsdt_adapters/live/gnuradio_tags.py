"""The header that GNU Radio's ZeroMQ sinks put before the items when `pass_tags` is on."""

import struct
from typing import NamedTuple

from streamdsdt_adapters.parsing.pmt import PmtReader, as_number

_MARK = b"\xf0\x5f\x01"
_HEADER = struct.Struct("<3sQQ")


class Tags(NamedTuple):
    """The index of the first item, where the items start, and the tags that hold a number."""

    first_item: int
    payload_start: int
    numbers: list[tuple[int, str, float]]


def has_header(message: bytes | memoryview) -> bool:
    """Whether a message starts like a tag header; float32 data does once in 10**12."""
    return message[:3] == _MARK and len(message) >= _HEADER.size and message[14:19] == bytes(5)


def parse(message: bytes) -> Tags:
    """Read the header of a message that `has_header`."""
    _, first_item, count = _HEADER.unpack_from(message)
    reader, numbers = PmtReader(message, _HEADER.size, "the tags of a GNU Radio message"), []
    for _ in range(count):
        item, key, value, _source = (
            reader.take("<Q"),
            reader.value(),
            reader.value(),
            reader.value(),
        )
        if isinstance(key, str) and (number := as_number(value)) is not None:
            numbers.append((item, key, number))
    # A time comes after the rate and centre of the same item, which decide what it means.
    numbers.sort(key=lambda tag: (tag[0], tag[1] == "rx_time"))
    return Tags(first_item, reader.at, numbers)
