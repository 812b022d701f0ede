"""NumPy's .npy and .npz. Nothing is unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from functools import partial
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from streamdsdt.errors import InputError
from streamdsdt.frames import Block
from streamdsdt_adapters.arrays.choice import Contents
from streamdsdt_adapters.arrays.stored import Chunks, Stored, blocks_of, mapped_rows, pieces
from streamdsdt_adapters.parsing.stream import ZIP_ERRORS, is_zip
from streamdsdt_adapters.reading import Format, Glimpse, Reading

_HEADER_BYTES = 2**14


class _Header(NamedTuple):
    shape: tuple[int, ...]
    by_columns: bool
    dtype: np.dtype[Any]
    size: int


def _parse_header(data: bytes) -> _Header:
    head = io.BytesIO(data)
    try:
        old = npy.read_magic(head) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # of headers that Python 2 wrote
            return _Header(*read_header(head), head.tell())
    except (ValueError, SyntaxError, TypeError, TokenError, RecursionError) as error:
        raise InputError(f"it is not a readable .npy file ({str(error)[:80]})") from None


def read(reading: Reading) -> Iterator[Block]:
    """Frames by bins, one frame, or samples."""
    stream = reading.stream
    shape, by_columns, dtype, offset = _parse_header(
        stream.peek(128 if stream.size is None else _HEADER_BYTES)
    )
    if dtype.kind not in "fiuc":
        raise InputError(f"the array holds {dtype}; save it as plain numbers")
    if len(shape) not in (1, 2) or min(shape) < 1:
        raise InputError(f"the array has shape {shape}; it must be frames by bins, or 1-D")

    def values() -> Chunks:
        stream.read(offset)
        records = stream.records(dtype.itemsize, "number", array.size)
        return (np.frombuffer(data, dtype) for data in records)

    def rows(_: bool) -> Chunks:
        with stream.as_file() as path:
            for chunk in mapped_rows(path, offset, dtype, (shape[0], shape[1])):
                stream.seek(min(stream.position() + chunk.nbytes, stream.size or 0))
                yield chunk

    array = Stored("", shape, dtype, values, by_columns, rows)
    return blocks_of(reading, array)


def _member_values(archive: zipfile.ZipFile, name: str, header: _Header) -> Chunks:
    with archive.open(name) as member:
        member.read(header.size)
        yield from pieces(member.read, header.dtype, math.prod(header.shape))


def read_npz(reading: Reading) -> Iterator[Block]:
    """The one array of frames or samples, which is unpacked as it is read."""
    contents = Contents()
    try:
        with reading.stream.as_file() as path, zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name.endswith(".npy") and "/._" not in f"/{name}":
                    with archive.open(name) as member:
                        header = _parse_header(member.read(_HEADER_BYTES))
                    values = partial(_member_values, archive, name, header)
                    contents.add(
                        Stored(name[:-4], header.shape, header.dtype, values, header.by_columns)
                    )
            yield from contents.read(reading)
    except ZIP_ERRORS as error:
        raise InputError(f"it is not a whole .npz file: {error}") from None


def _is_npz(glimpse: Glimpse) -> bool:
    first_name = glimpse.head[30 : 30 + int.from_bytes(glimpse.head[26:28], "little")]
    return is_zip(glimpse.head) and (first_name.endswith(b".npy") or glimpse.name.endswith(".npz"))


FORMAT = Format(read, signature=b"\x93NUMPY")
NPZ = Format(read_npz, content=_is_npz)
