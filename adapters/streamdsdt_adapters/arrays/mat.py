"""MATLAB's .mat of version 4 to 7, walked here because SciPy would load a variable whole."""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any

import numpy as np

from streamdsdt.errors import InputError
from streamdsdt.frames import Block
from streamdsdt_adapters.arrays import hdf5
from streamdsdt_adapters.arrays.choice import MOST_ARRAYS, Contents
from streamdsdt_adapters.arrays.stored import WINDOW_BYTES, Chunks, Stored, pieces
from streamdsdt_adapters.reading import Format, Reading

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _NUMERIC_CLASSES = 1, 2, range(6, 16)
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_VERSION_4_TYPES = ("f8", "f4", "i4", "i2", "u2", "u1")
_MOST_NAME_BYTES = 2**20  # of all the fields of a struct
_DEEPEST = 32
_DAMAGED = "it is damaged or cut off, or is no MATLAB file"


class _Cursor:
    """Reads on from a place in a file, unpacking if need be. Several can share the file."""

    def __init__(self, file: IO[bytes], start: int, packed: bool) -> None:
        self._file, self._start, self._next, self.at = file, start, start, 0
        self._unpacker = zlib.decompressobj() if packed else None

    def opener(self) -> "Callable[[], _Cursor]":
        """A way to come back to this place."""
        return partial(self._another, self.at)

    def _another(self, at: int) -> "_Cursor":
        other = _Cursor(self._file, self._start, self._unpacker is not None)
        other.skip_to(at)
        return other

    def _raw(self, size: int) -> bytes:
        self._file.seek(self._next)
        self._next += len(data := self._file.read(size))
        return data

    def read(self, size: int) -> bytes:
        """So many bytes, or fewer at the end."""
        if self._unpacker is None:
            data = self._raw(size)
        else:
            parts = []
            while size > 0 and not self._unpacker.eof:
                packed = self._unpacker.unconsumed_tail or self._raw(2**16)
                parts.append(part := self._unpacker.decompress(packed, size))
                size = size - len(part) if packed or part else 0
            data = b"".join(parts)
        self.at += len(data)
        return data

    def skip_to(self, at: int) -> None:
        """Move forward."""
        if self._unpacker is None:
            self._next, self.at = self._start + at, at
        while self.at < at and self.read(min(at - self.at, WINDOW_BYTES)):
            pass


def _tag(cursor: _Cursor, order: str) -> tuple[int, int, int]:
    """An element's type, its size, and where the next one starts."""
    (kind,) = struct.unpack(f"{order}I", cursor.read(4))
    if kind >> 16:  # up to four bytes lie in the tag itself
        return kind & 0xFFFF, kind >> 16, cursor.at + 4
    (size,) = struct.unpack(f"{order}I", cursor.read(4))
    return kind, size, cursor.at + size + -size % 8


def _small(cursor: _Cursor, order: str) -> bytes:
    _, size, end = _tag(cursor, order)
    if size > _MOST_NAME_BYTES:
        raise InputError(_DAMAGED)
    data = cursor.read(size)
    cursor.skip_to(end)
    return data


def _paired(real: Chunks, imaginary: Chunks) -> Chunks:
    for first, second in zip(real, imaginary, strict=False):
        paired = np.empty(min(first.size, second.size), np.complex128)
        paired.real, paired.imag = first[: paired.size], second[: paired.size]
        yield paired


def _values(open_at: Callable[[], _Cursor], order: str, count: int, is_complex: bool) -> Chunks:
    """Each part may be stored in a smaller type than the array has, and they differ in that."""

    def part(skipped: int) -> Chunks:
        cursor = open_at()
        kind, size, end = _tag(cursor, order)
        if skipped:
            cursor.skip_to(end)
            kind, size, end = _tag(cursor, order)
        if kind not in _TYPES or size != count * (dtype := np.dtype(order + _TYPES[kind])).itemsize:
            raise InputError(_DAMAGED)
        step = WINDOW_BYTES // 16
        for start in range(0, count, step):
            wanted = min(step, count - start)
            yield from pieces(cursor.read, dtype, wanted)
            if cursor.at < end - 8 - (count - start - wanted) * dtype.itemsize:
                return

    return _paired(part(0), part(1)) if is_complex else part(0)


class _Walker:
    """Lists the numeric arrays of a file of version 5 to 7, also in structs and cells."""

    def __init__(self, order: str) -> None:
        self.contents, self._order, self._budget = Contents(), order, 10 * MOST_ARRAYS

    def matrix(self, cursor: _Cursor, name: str | None, depth: int = 0) -> None:
        order = self._order
        flags = struct.unpack_from(f"{order}I", _small(cursor, order))[0]
        kind = flags & 0xFF
        if kind not in (_CELL, _STRUCT, *_NUMERIC_CLASSES) or flags & _LOGICAL_FLAG:
            return
        sides = _small(cursor, order)[:128]
        shape = struct.unpack(f"{order}{len(sides) // 4}I", sides)
        own, count = _small(cursor, order)[:200].decode("latin-1"), math.prod(shape)
        if not (name := name or own):  # MATLAB's own store of objects
            return
        if kind in _NUMERIC_CLASSES:
            is_complex = bool(flags & _COMPLEX_FLAG)
            dtype = np.dtype("c16" if is_complex else "f4" if kind == 7 else "f8")
            values = partial(_values, cursor.opener(), order, count, is_complex)
            self.contents.add(Stored(name, shape, dtype, values, by_columns=True))
            return
        fields = self._fields(cursor) if kind == _STRUCT else [""]
        for n in range(count if fields else 0):
            place = f"{{{n + 1}}}" if kind == _CELL else f"({n + 1})" * (count > 1)
            for field in fields:
                self._budget -= 1
                if self._budget < 0 or depth > _DEEPEST:
                    raise InputError("its structs and cells are too many or too deep")
                element, size, end = _tag(cursor, order)
                if element == _MATRIX and size:
                    self.matrix(cursor, name + place + field, depth + 1)
                cursor.skip_to(end)

    def _fields(self, cursor: _Cursor) -> list[str]:
        (width,) = struct.unpack(f"{self._order}I", _small(cursor, self._order))
        names = _small(cursor, self._order).decode("latin-1")
        starts = range(0, len(names), max(width, 1))
        return ["." + names[at : at + width].partition("\0")[0][:200] for at in starts]


def _version_5(reading: Reading, file: IO[bytes], order: str) -> Contents:
    walker, top = _Walker(order), _Cursor(file, 0, False)
    top.skip_to(_HEADER_BYTES)
    while len(tag := top.read(8)) == 8:
        kind, size = struct.unpack(f"{order}II", tag)
        cursor = _Cursor(file, top.at, kind == _COMPRESSED)
        if not size:
            break
        try:
            if (_tag(cursor, order)[0] if kind == _COMPRESSED else kind) == _MATRIX:
                walker.matrix(cursor, None)
        except struct.error:
            reading.stream.warn(f"the variable at byte {top.at - 8} is damaged or cut off")
        top.skip_to(top.at + size)
    return walker.contents


def _version_4_header(head: bytes) -> tuple[np.dtype[Any], bool, tuple[int, int], bool, int] | None:
    """The type, whether it is plain numbers, the shape, whether complex, and the name's size."""
    for order, machine in (("<", 0), (">", 1000)):
        code, rows, columns, imaginary, name = struct.unpack_from(f"{order}5I", head.ljust(20))
        number, kind = divmod(code - machine, 10)
        if 0 <= number < len(_VERSION_4_TYPES) and kind < 3 and imaginary < 2 and 1 < name < 256:
            dtype = np.dtype(order + _VERSION_4_TYPES[number])
            return dtype, kind == 0, (rows, columns), bool(imaginary), name
    return None


def _version_4_values(
    file: IO[bytes], at: int, dtype: np.dtype[Any], count: int, is_complex: bool
) -> Chunks:
    real, imaginary = (
        pieces(_Cursor(file, start, False).read, dtype, count)
        for start in (at, at + count * dtype.itemsize)
    )
    return _paired(real, imaginary) if is_complex else real


def _version_4(file: IO[bytes], size: int) -> Contents:
    contents, at = Contents(), 0
    while at < size:
        file.seek(at)
        if not (header := _version_4_header(file.read(20))):
            raise InputError(_DAMAGED)
        dtype, is_numbers, shape, is_complex, name_size = header
        name, count = file.read(name_size).partition(b"\0")[0].decode("latin-1"), math.prod(shape)
        at += 20 + name_size
        if is_complex and at + count * dtype.itemsize > size:
            raise InputError(_DAMAGED)
        if is_numbers:
            values = partial(_version_4_values, file, at, dtype, count, is_complex)
            contents.add(
                Stored(name, shape, np.dtype("c16") if is_complex else dtype, values, True)
            )
        at += count * dtype.itemsize * (1 + is_complex)
    return contents


def read(reading: Reading) -> Iterator[Block]:
    """The one array of frames or samples."""
    head = reading.stream.peek(_HEADER_BYTES)
    if head.startswith(b"MATLAB 7.3"):
        yield from hdf5.read(reading)
        return
    order = {b"IM": "<", b"MI": ">"}.get(head[126:128]) if all(head[:4]) else None
    try:
        with reading.stream.as_file() as path, path.open("rb") as file:
            contents = (
                _version_5(reading, file, order) if order else _version_4(file, path.stat().st_size)
            )
            yield from contents.read(reading)
    except (struct.error, zlib.error):
        raise InputError(_DAMAGED) from None


# By its name, since a header of version 4 has no mark. Octave also calls its text `.mat`.
FORMAT = Format(
    read,
    signature=b"MATLAB 5.0",
    content=lambda glimpse: glimpse.name.endswith(".mat") and not glimpse.text,
    aliases=("matlab",),
)
