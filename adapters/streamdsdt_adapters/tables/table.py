"""Tables of numbers in text: a frame to a row, a trace under a preamble, or one column."""

import math
import time
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.frames import Axis, Block
from streamdsdt.limits import MAX_BINS, check_bins
from streamdsdt_adapters.parsing.cells import hz_factor
from streamdsdt_adapters.parsing.moments import Clock, is_moment
from streamdsdt_adapters.parsing.scales import guess_scale
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.parsing.text import BadRows, Lines, read_lines
from streamdsdt_adapters.reading import Reading
from streamdsdt_adapters.samples.spectra import spectra_of
from streamdsdt_adapters.tables.arrays import axis_from_settings, frames_of
from streamdsdt_adapters.tables.layout import Layout, find_layout

_HEAD_LINES = 2000
_HEAD_SECONDS = 1.0  # that a slow pipe is listened to
_ASSUMED_HZ = "it names no unit of frequency, so Hz is assumed; --frequency-unit changes that"
_HEAD_CHARACTERS = 2**22
_Rows = tuple[NDArray[np.float64], list[str]]  # numbers, and the date and time of each row


class _Body:
    """The rows of data. Other lines are a trailer, unless more data follows them."""

    def __init__(self, stream: Stream, layout: Layout, columns: list[int]) -> None:
        self.stream, self.layout, self.columns = stream, layout, columns
        self.bad_rows = BadRows(stream)
        self.suspects: list[
            tuple[int, str, bool]
        ] = []  # line, problem, whether it starts like data
        self.last_hz = -math.inf

    def rows(self, batches: Iterator[Lines]) -> Iterator[_Rows]:
        unended = False
        for batch in batches:
            unended = batch.unended
            if unended and self._ends_in_mid_number(batch.lines[-1]):
                self.bad_rows.report(batch.first_number + len(batch.lines) - 1, "", unended)
                batch = Lines(batch.first_number, batch.lines[:-1])
            rows = self._quickly(batch) or self._carefully(batch)
            if len(rows[0]):
                self.last_hz = rows[0][-1, 0]
                yield rows
        for number, problem, like_data in self.suspects:
            if like_data:
                self.bad_rows.report(number, problem, unended and number == self.suspects[-1][0])
        self.bad_rows.close()

    def _ends_in_mid_number(self, line: str) -> bool:
        dialect = self.layout.dialect
        cells = dialect.split(line)
        is_row = len(cells) == self.layout.width and cells[0].lstrip("+-")[:1].isdigit()
        return is_row and len(cells[-1].partition(dialect.decimal)[2]) < self.layout.decimals

    def _quickly(self, batch: Lines) -> _Rows | None:
        dialect = self.layout.dialect
        if self.suspects or self.layout.moments or dialect.delimiter == dialect.decimal:
            return None
        if not batch.lines or not batch.lines[0].strip():
            return None
        try:
            table = np.loadtxt(
                map(dialect.plain, batch.lines), delimiter=",", ndmin=2, comments=None
            )
        except ValueError:
            return None
        return (table[:, self.columns], []) if table.shape[1] == self.layout.width else None

    def _carefully(self, batch: Lines) -> _Rows:
        rows, moments = [], []
        for number, line in enumerate(batch.lines, batch.first_number):
            cells = self.layout.dialect.split(line)
            if not cells or cells[0].startswith("#"):
                continue
            try:
                row = self._numbers(cells, line)
            except ValueError as error:
                if len(self.suspects) < 1000:
                    self.suspects.append((number, str(error), cells[0].lstrip("+-")[:1].isdigit()))
                continue
            self._settle(row[0])
            self.last_hz = row[0]
            rows.append(row)
            moments.append(" ".join(cells[n] for n in self.layout.moments))
        return np.array(rows), moments

    def _numbers(self, cells: list[str], line: str) -> list[float]:
        dialect, width = self.layout.dialect, self.layout.width
        if len(cells) < width and dialect.delimiter and line.count(dialect.delimiter) >= width - 1:
            cells += [""] * (width - len(cells))
        if len(cells) != width:
            raise ValueError(f"it has {len(cells)} cells where {width} belong")
        if not all(is_moment(cells[n]) or not cells[n] for n in self.layout.moments):
            raise ValueError("it has no time where the other rows do")
        row = []
        for n in self.columns:
            number = dialect.number(cells[n] or "nan")
            if number is None:
                raise ValueError(f"{cells[n][:30]!r} is not a number")
            own = hz_factor(number.unit) if number.unit else None
            row.append(number.value * (own / (self.layout.hz_factor or 1) if own else 1))
        if all(map(math.isnan, row)) and not any(cells[n] for n in self.columns):
            raise ValueError("it has no values")
        return row

    def _settle(self, first_value: float) -> None:
        suspects, self.suspects = self.suspects, []
        if self.layout.kind == "trace" and not self.layout.falling and first_value < self.last_hz:
            return  # they were the preamble of a further trace
        for number, problem, _ in suspects:
            if self.layout.kind != "frames":  # leaving one out would shift all that follow
                raise InputError(f"line {number}: {problem}; mend or remove it")
            self.bad_rows.report(number, problem)


def _frames(reading: Reading, layout: Layout, batches: Iterator[Lines]) -> Iterator[Block]:
    stream, bins = reading.stream, len(layout.values)
    check_bins(bins)
    axis = (
        Axis(np.multiply(layout.hz, layout.hz_factor or 1))
        if layout.hz
        else axis_from_settings(reading.settings, bins)
    )
    columns = layout.values + ([] if layout.seconds is None else [layout.seconds])
    scale, clock = reading.scale or layout.scale, Clock(stream)
    for rows, moments in _Body(stream, layout, columns).rows(batches):
        times: list[float | None] | None = None
        if layout.moments:
            times = [clock.read(moment) for moment in moments]
        elif layout.seconds is not None:  # Unix times past the year 5000 are milliseconds
            times = [
                (t / 1000 if t > 1e11 else t) if math.isfinite(t) else None
                for t in rows[:, -1].tolist()
            ]
        scale = scale or guess_scale(stream, rows[:, :bins])
        yield Block(rows[:, :bins], times=times, scale=scale, axis=axis)


def _gather(chunks: Iterator[NDArray[Any]], cure: str = "") -> NDArray[Any]:
    parts, size = [], 0
    for chunk in chunks:
        parts.append(chunk)
        if (size := size + len(chunk)) > MAX_BINS:
            raise InputError(f"it is longer than the limit of {MAX_BINS} bins{cure}")
    return np.concatenate(parts) if parts else np.empty((0, 2))


def _split_traces(chunks: Iterator[NDArray[Any]], direction: int) -> Iterator[NDArray[Any]]:
    """A frequency that turns back starts the next trace."""
    held = np.empty((0, 2))
    for chunk in chunks:
        held = _gather(iter((held, chunk)))
        *whole, held = np.split(
            held, np.flatnonzero(held[1:, 0] * direction < held[:-1, 0] * direction) + 1
        )
        yield from whole
    yield held


def _traces(reading: Reading, layout: Layout, batches: Iterator[Lines]) -> Iterator[Block]:
    assert layout.frequency is not None
    stream, scale, size = reading.stream, reading.scale or layout.scale, 0
    chunks = (
        rows
        for rows, _ in _Body(stream, layout, [layout.frequency, layout.values[0]]).rows(batches)
    )
    for trace in _split_traces(chunks, -1 if layout.falling else 1):
        size = size or len(trace)
        if len(trace) != size:
            stream.warn(f"a trace has {len(trace)} points, not {size}: it is cut off and left out")
            continue
        if layout.points and size < layout.points:
            stream.warn(f"it is cut off: {size} of its {layout.points} points are there")
        scale = scale or guess_scale(stream, trace[:, 1], ", or --rate if they are samples")
        yield Block(trace[:, 1], scale=scale, axis=Axis(trace[:, 0] * (layout.hz_factor or 1)))


def _column(reading: Reading, layout: Layout, batches: Iterator[Lines]) -> Iterator[Block]:
    settings = reading.settings
    chunks = (rows for rows, _ in _Body(reading.stream, layout, layout.values).rows(batches))
    if (settings.rate or settings.fft) and not settings.bins:
        return spectra_of(reading, chunks)
    if layout.seconds is not None or layout.moments or len(layout.values) > 1:
        raise InputError(
            "it has no frequencies and too few columns for frames; for samples give --rate"
        )
    values = _gather(chunks, "; give --rate if it holds samples")[:, 0]
    bins = settings.bins or max(values.size, 1)
    if values.size % bins:
        reading.stream.warn(
            f"the last {values.size % bins} values do not fill a frame and are left out"
        )
    if not settings.bins:
        reading.stream.say("its one column is taken as one frame; give --rate if it holds samples")
    frames = values[: values.size // bins * bins].reshape(-1, bins)
    return frames_of(reading, [frames], ", or --rate if they are samples")


def read(reading: Reading) -> Iterator[Block]:
    """Frames from a table, whichever kind it is."""
    stream, settings = reading.stream, reading.settings
    batches = read_lines(stream)
    head, size, unended = list[str](), 0, False
    start = time.monotonic()
    for batch in batches:
        head += batch.lines
        size, unended = size + sum(map(len, batch.lines)), batch.unended
        slow = stream.size is None and (
            time.monotonic() > start + _HEAD_SECONDS or stream.is_idle(0.3)
        )
        # A preamble alone shows no layout, so the end of what has come must be numbers.
        enough = len(head) > 8 and all(line.lstrip(' "+-')[:1].isdigit() for line in head[-8:])
        if (
            len(head) >= _HEAD_LINES
            or (len(head) > 8 and size > _HEAD_CHARACTERS)
            or (slow and enough)
        ):
            break
    layout = find_layout(head[:_HEAD_LINES], settings)
    rest = chain([Lines(layout.first_line + 1, head[layout.first_line :], unended)], batches)
    if layout.kind == "trace" and len(layout.values) > 1:
        stream.say(
            f"of several columns of levels, column {layout.values[0] + 1} is read; see --channel"
        )
    readers = {"frames": _frames, "trace": _traces, "column": _column}
    unnamed = (layout.hz or layout.kind == "trace") and layout.hz_factor is None
    for block in readers[layout.kind](reading, layout, rest):
        if unnamed and block.axis:  # small numbers that start well over 0 are more likely MHz
            doubtful = block.axis.hz.max() < min(1e5, 100 * block.axis.hz.min())
            (stream.warn if doubtful else stream.say)(_ASSUMED_HZ)
        yield block
