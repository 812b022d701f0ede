"""GNU Radio's serialised values, which have no total length and so must be walked."""

import struct
from typing import Any

from streamdsdt.errors import InputError

_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _COMPLEX, _UNIFORM = 0x02, 0x05, 0x0A
_PAIRS, _SEQUENCES = (0x07, 0x09), (0x08, 0x0C)
_VECTOR_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_MOST_VALUES = 100_000  # in one header
_DEEPEST = 100


class PmtReader:
    """Reads values from `at` on. `what` names them in errors, in the plural."""

    def __init__(self, data: bytes, at: int, what: str) -> None:
        self.at = at
        self._data, self._what, self._budget = data, what, _MOST_VALUES

    def take(self, layout: str) -> Any:
        """One number of a `struct` layout."""
        return struct.unpack_from(layout, self._data, self._skip(struct.calcsize(layout)))[0]

    def value(self, depth: int = 0) -> Any:
        """The next value. A chain of pairs is a list of its items; an array is None."""
        kind = self._kind(depth)
        if kind not in _PAIRS:
            return self._single(kind, depth)
        items = []
        while kind in _PAIRS:
            items.append(self.value(depth + 1))
            kind = self._kind(depth)
        last = self._single(kind, depth)
        return items if last is None else [*items, last]

    def dictionary(self) -> dict[str, Any]:
        """The next value as a dictionary, which is a chain of pairs of key and value."""
        items = self.value()
        pairs = [each for each in items if isinstance(each, list)] if type(items) is list else []
        return {each[0]: each[1] for each in pairs if len(each) == 2 and isinstance(each[0], str)}

    def _skip(self, size: int) -> int:
        start, self.at = self.at, self.at + size
        if self.at > len(self._data):
            raise InputError(f"{self._what} are cut off")
        return start

    def _kind(self, depth: int) -> int:
        kind: int = self.take("B")
        self._budget -= 1
        if self._budget < 0 or depth > _DEEPEST or kind > 0x0D:
            raise InputError(f"{self._what} are damaged or too many")
        return kind

    def _single(self, kind: int, depth: int) -> Any:
        if kind in _NUMBERS:
            return self.take(_NUMBERS[kind])
        if kind == _SYMBOL:
            start = self._skip(self.take(">H"))
            return self._data[start : self.at].decode(errors="replace")
        if kind in _SEQUENCES:
            return tuple([self.value(depth + 1) for _ in range(self.take(">I"))])
        if kind == _UNIFORM:
            item, count, padding = self.take("B"), self.take(">I"), self.take("B")
            if item >= len(_VECTOR_ITEM_BYTES):
                raise InputError(f"{self._what} are damaged")
            self._skip(padding + _VECTOR_ITEM_BYTES[item] * count)
        elif kind == _COMPLEX:
            self._skip(16)
        return _CONSTANTS.get(kind)


def as_number(value: Any) -> float | None:
    """A number, or the seconds of a time, which is a tuple of whole ones and a fraction."""
    parts = value if isinstance(value, tuple) and len(value) == 2 else (value,)
    if all(type(each) in (int, float) and abs(each) < 1e15 for each in parts):
        return float(sum(parts))
    return None
