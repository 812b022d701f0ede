"""The header that GNU Radio's ZeroMQ sinks put before the items when `pass_tags` is on."""

import struct
from typing import NamedTuple

from streamdsdt.errors import InputError

_MARK = b"\xf0\x5f\x01"
_HEADER = struct.Struct("<3sQQ")
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_VECTOR_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_MOST_VALUES = 100_000  # in one header


class Tags(NamedTuple):
    """The index of the first item, where the items start, and the tags that hold a number."""

    first_item: int
    payload_start: int
    numbers: list[tuple[int, str, float]]


def has_header(message: bytes) -> bool:
    """Whether a message starts like a tag header; float32 data does once in 10**12."""
    return message.startswith(_MARK) and len(message) >= _HEADER.size and message[14:19] == bytes(5)


class _Reader:
    def __init__(self, message: bytes) -> None:
        self.message, self.at, self.budget = message, _HEADER.size, _MOST_VALUES

    def take(self, layout: str) -> int:
        (value,) = struct.unpack_from(layout, self.message, self.at)
        self.at += struct.calcsize(layout)
        return value  # type: ignore[no-any-return]

    def value(self) -> str | float | None:
        """One serialised PMT. Containers are stepped over, as the header has no total length."""
        result: str | float | None = None
        pending, nested = 1, False
        while pending:
            pending, self.budget = pending - 1, self.budget - 1
            kind = self.take("B")
            if self.budget < 0 or kind > 0x0D:
                raise InputError("the tags of a GNU Radio message are damaged or too many")
            if kind in _NUMBERS:
                result = self.take(_NUMBERS[kind])
            elif kind == 0x02:
                size = self.take(">H")
                result = self.message[self.at : self.at + size].decode(errors="replace")
                self.at += size
            elif kind == 0x05:
                self.at += 16
            elif kind == 0x0A:
                item, count, padding = (
                    _VECTOR_ITEM_BYTES[self.take("B")],
                    self.take(">I"),
                    self.take("B"),
                )
                self.at += padding + item * count
            elif kind in (0x07, 0x09, 0x08, 0x0C):
                pending, nested = pending + (2 if kind in (0x07, 0x09) else self.take(">I")), True
        return None if nested else result


def parse(message: bytes) -> Tags:
    """Read the header of a message that `has_header`."""
    _, first_item, count = _HEADER.unpack_from(message)
    reader, numbers = _Reader(message), []
    try:
        for _ in range(count):
            item, key, value, _source = (
                reader.take("<Q"),
                reader.value(),
                reader.value(),
                reader.value(),
            )
            if isinstance(key, str) and isinstance(value, int | float) and abs(value) < 1e15:
                numbers.append((item, key, float(value)))
        if reader.at > len(message):
            raise IndexError
    except (struct.error, IndexError):
        raise InputError("the tags of a GNU Radio message are cut off") from None
    return Tags(first_item, reader.at, sorted(numbers, key=lambda tag: tag[0]))
