"""NumPy's .npy: frames by bins, one frame, or samples. Nothing is unpickled."""

import io
import math
import warnings
from collections.abc import Iterator
from itertools import chain
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.frames import Axis, Block
from streamdsdt.limits import check_bins
from streamdsdt_adapters.parsing.scales import guess_scale
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.reading import Format, Reading
from streamdsdt_adapters.samples.spectra import spectra_of
from streamdsdt_adapters.tables.arrays import frames_of

_WINDOW_BYTES = 2**22


class _Array:
    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        head = io.BytesIO(stream.peek(128) if stream.size is None else stream.peek(2**14))
        try:
            old = npy.read_magic(head) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            with warnings.catch_warnings(action="ignore"):  # of headers that Python 2 wrote
                self.shape, self.by_columns, self.dtype = read_header(head)
        except (ValueError, SyntaxError, TypeError, TokenError, RecursionError) as error:
            raise InputError(f"it is not a readable .npy file ({str(error)[:80]})") from None
        self.offset = head.tell()
        if self.dtype.kind not in "fiuc":
            raise InputError(f"the array holds {self.dtype}; save it as plain numbers")
        if len(self.shape) not in (1, 2) or min(self.shape) < 1:
            raise InputError(f"the array has shape {self.shape}; it must be frames by bins, or 1-D")

    def rows(self, width: int) -> Iterator[NDArray[Any]]:
        size = width * self.dtype.itemsize
        count, rest = divmod(math.prod(self.shape), width)
        if rest:
            self.stream.warn(f"the last {rest} values do not fill a frame and are left out")
        by_columns = self.by_columns and len(self.shape) == 2 and min(self.shape) > 1
        found = 0
        if by_columns or self.stream.is_plain_file:
            chunks = self._mapped(count, width, by_columns)
        else:
            self.stream.read(self.offset)
            records = self.stream.records(size, "frame", count)
            chunks = (np.frombuffer(data, self.dtype).reshape(-1, width) for data in records)
        for chunk in chunks:
            found += len(chunk)
            yield chunk
        if found < count:
            self.stream.warn(f"it is cut off: {found} of its {count} rows are there")

    def _mapped(self, count: int, width: int, by_columns: bool) -> Iterator[NDArray[Any]]:
        size = width * self.dtype.itemsize
        with self.stream.as_file() as path:
            there = min(count, (path.stat().st_size - self.offset) // size)
            if by_columns and there < count:
                raise InputError("it is stored by columns and cut off, so no frame is whole")
            rows = max(_WINDOW_BYTES // size, 1)
            for start in range(0, there, rows):
                # Mapped anew for each window, as pages once read stay resident until unmapped.
                whole = np.memmap(
                    path, self.dtype, "r", self.offset, (there, width), "F" if by_columns else "C"
                )
                self.stream.seek(self.offset + start * size)
                yield np.asarray(whole[start : start + rows])


def _has_axes(first: NDArray[Any]) -> bool:
    """Whether row 0 holds frequencies and column 0 times, as QtTinySA saves a spectrogram."""
    hz = first[0, 1:].astype(np.float64)
    if hz.size < 8 or not (np.isfinite(hz).all() and (np.diff(hz) > 0).all()):
        return False
    later = first[1:2, 1:].astype(np.float64)
    return bool(hz[-1] > 1e3 and later.size and not (np.diff(later) > 0).all())


def _with_axes(
    reading: Reading, first: NDArray[Any], rest: Iterator[NDArray[Any]]
) -> Iterator[Block]:
    # Without a column of times, the corner is just the first frequency.
    timed = not np.isclose(float(first[0, 0]), 2.0 * first[0, 1] - first[0, 2], rtol=1e-4, atol=1)
    timed |= len(first) > 1 and first[1, 0] > 1e8 > abs(first[1, 1])
    reading.stream.say("row 0 is taken as frequencies" + " and column 0 as times" * bool(timed))
    skip = int(timed)
    axis, scale = Axis(first[0, skip:]), reading.scale
    for rows in chain([first[1:]], rest):
        scale = scale or guess_scale(reading.stream, rows[:, skip:])
        times = [t if math.isfinite(t) else None for t in rows[:, 0].tolist()] if timed else None
        yield Block(rows[:, skip:], times=times, scale=scale, axis=axis)


def read(reading: Reading) -> Iterator[Block]:
    """Frames, or spectra of samples if the array is complex, or 1-D with a rate."""
    array, settings = _Array(reading.stream), reading.settings
    is_row = math.prod(array.shape) == max(array.shape) and (
        len(array.shape) == 1 or array.shape[1] == 1
    )
    if array.dtype.kind == "c" and not is_row:
        raise InputError("it holds complex frames; save abs(frames)**2, or the samples as 1-D")
    if is_row and not settings.bins and (array.dtype.kind == "c" or settings.rate or settings.fft):
        yield from spectra_of(reading, array.rows(1))
        return
    if array.dtype.kind == "c":
        raise InputError("it holds complex samples; set their FFT's size with --fft, not --bins")
    width = (settings.bins or array.shape[0]) if is_row else array.shape[1]
    if settings.bins not in (None, width):
        raise InputError(f"its frames have {width} bins, not {settings.bins}; drop --bins")
    cure = ", or --rate if they are samples" if is_row else ""
    try:
        check_bins(width)
    except InputError as error:
        raise InputError(
            f"{error}{'; give --rate if these are samples' if is_row else '; rows are frames'}"
        ) from None
    chunks = array.rows(width)
    for first in chunks:
        if len(first) == 1:  # it takes a second row to tell an axis from a frame
            first = np.concatenate([first, next(chunks, first[:0])])
        if _has_axes(first):
            yield from _with_axes(reading, first, chunks)
        else:
            yield from frames_of(reading, chain([first], chunks), cure)


FORMAT = Format(read, signature=b"\x93NUMPY")
