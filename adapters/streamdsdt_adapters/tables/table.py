"""Tables of numbers in text: a frame to a row, a trace under a preamble, or one column."""

import math
import time
from collections.abc import Iterator
from itertools import chain, compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.frames import Axis, Block
from streamdsdt.limits import MAX_BINS, check_bins
from streamdsdt_adapters.parsing.scales import guess_scale
from streamdsdt_adapters.parsing.text import Lines, read_lines
from streamdsdt_adapters.reading import Reading
from streamdsdt_adapters.samples.spectra import spectra_of
from streamdsdt_adapters.tables.arrays import axis_from_settings, frames_of
from streamdsdt_adapters.tables.body import Body
from streamdsdt_adapters.tables.layout import Layout
from streamdsdt_adapters.tables.logs import read_log
from streamdsdt_adapters.tables.survey import find_layout
from streamdsdt_adapters.tables.times import RowTimes
from streamdsdt_adapters.tables.traces import Detectors, read_traces

_HEAD_LINES = 2000
_HEAD_SECONDS = 1.0  # that a slow pipe is listened to
_ASSUMED_HZ = "it names no unit of frequency, so Hz is assumed; --frequency-unit changes that"
_HEAD_CHARACTERS = 2**22


def _frames(reading: Reading, layout: Layout, batches: Iterator[Lines]) -> Iterator[Block]:
    stream, bins = reading.stream, len(layout.values)
    check_bins(bins)
    axis = (
        Axis(np.multiply(layout.hz, layout.hz_factor or 1))
        if layout.hz
        else axis_from_settings(reading.settings, bins)
    )
    columns = layout.values + ([] if layout.seconds is None else [layout.seconds])
    scale, clock = (
        reading.scale or layout.scale,
        RowTimes(stream, layout.seconds_per, layout.serial),
    )
    detectors = Detectors(reading, None if layout.label is None else reading.settings.channel)
    for rows in Body(stream, layout, columns).rows(batches):
        values, seconds = rows.numbers[:, :bins], None
        if layout.seconds is not None:
            seconds = clock.of_numbers(rows.numbers[:, -1])
        elif layout.moments:
            seconds = clock.of_texts(rows.moments, rows.lines)
        times = (
            None if seconds is None else [t if math.isfinite(t) else None for t in seconds.tolist()]
        )
        if layout.label is not None:
            wanted = [detectors.is_wanted(label) for label in rows.labels]
            values, times = values[wanted], times and list(compress(times, wanted))
        if len(values):
            scale = scale or guess_scale(stream, values)
            yield Block(values, times=times, scale=scale, axis=axis)
    detectors.close()


def _gather(chunks: Iterator[NDArray[Any]]) -> NDArray[Any]:
    parts, size = [np.empty((0, 1))], 0
    for chunk in chunks:
        parts.append(chunk)
        if (size := size + len(chunk)) > MAX_BINS:
            raise InputError(
                f"it is longer than the limit of {MAX_BINS} bins; give --rate if it holds samples"
            )
    return np.concatenate(parts)


def _column(reading: Reading, layout: Layout, batches: Iterator[Lines]) -> Iterator[Block]:
    settings = reading.settings
    if (layout.seconds is not None or layout.moments) and not settings.bins:
        return read_log(reading, layout, batches)
    chunks = (rows.numbers for rows in Body(reading.stream, layout, layout.values).rows(batches))
    if (settings.rate or settings.fft) and not settings.bins:
        return spectra_of(reading, chunks)
    if layout.seconds is not None or layout.moments or len(layout.values) > 1:
        raise InputError(
            "it has no frequencies and too few columns for frames; for samples give --rate"
        )
    values = _gather(chunks)[:, 0]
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
    for warning in layout.warnings:
        stream.warn(warning)
    readers = {"frames": _frames, "trace": read_traces, "column": _column}
    unnamed = (layout.hz or layout.kind == "trace") and layout.hz_factor is None
    for block in readers[layout.kind](reading, layout, rest):
        if unnamed and block.axis:  # small numbers that start well over 0 are more likely MHz
            doubtful = block.axis.hz.max() < min(1e5, 100 * block.axis.hz.min())
            (stream.warn if doubtful else stream.say)(_ASSUMED_HZ)
            if layout.kind == "trace" and block.axis.step_hz < 1 and not block.axis.hz[0]:
                stream.warn("its axis could be times; if it holds samples, give --fft")
        yield block
