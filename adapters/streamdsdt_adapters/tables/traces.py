"""An analyser's traces: a column of frequencies and one of levels."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.frames import Axis, Block
from streamdsdt.limits import MAX_BINS, MIN_BINS
from streamdsdt_adapters.parsing.scales import guess_scale
from streamdsdt_adapters.parsing.text import Lines
from streamdsdt_adapters.reading import Reading
from streamdsdt_adapters.tables.body import Body
from streamdsdt_adapters.tables.layout import Layout
from streamdsdt_adapters.tables.rows import DETECTOR

_MOST_KINDS = 64


class Detectors:
    """Peak, average and quasi-peak are views of one moment, not three frames. One is read."""

    def __init__(self, reading: Reading, wanted: int | None) -> None:
        self._stream, self._wanted, self._kinds = reading.stream, wanted, list[str]()

    def is_wanted(self, kind: str) -> bool:
        """Whether the next trace, which is of this kind, is read."""
        if kind not in self._kinds and len(self._kinds) < _MOST_KINDS:
            self._kinds.append(kind)
        return kind in self._kinds and self._kinds.index(kind) == (self._wanted or 0)

    def close(self) -> None:
        """Say what was left out."""
        listed = ", ".join(f"{n}: {kind[:60] or 'unnamed'}" for n, kind in enumerate(self._kinds))
        if (self._wanted or 0) >= max(len(self._kinds), 1):
            count = len(self._kinds)
            raise InputError(f"it has {count} kinds of trace ({listed}); --channel counts from 0")
        if len(self._kinds) > 1:
            (self._stream.warn if self._wanted is None else self._stream.say)(
                f"it has traces of several detectors ({listed}), and only number "
                f"{self._wanted or 0} is read; --channel picks another"
            )


def _words(lines: list[str]) -> dict[str, None]:
    """The lines that name a detector, without their numbers, which differ from sweep to sweep."""
    named = (line for line in lines if DETECTOR.search(line, 0, 200))
    return dict.fromkeys(" ".join(re.findall(r"[^\W\d_]+", line[:200])) for line in named)


def _split(body: Body, batches: Iterator[Lines], direction: int) -> Iterator[NDArray[Any]]:
    """Each trace as frequency, level and line. A frequency that turns back starts the next."""
    held = np.empty((0, 3))
    for rows in body.rows(batches):
        held = np.concatenate((held, np.c_[rows.numbers, rows.lines]))
        *whole, held = np.split(
            held, np.flatnonzero(held[1:, 0] * direction < held[:-1, 0] * direction) + 1
        )
        yield from whole
        if len(held) > MAX_BINS:
            raise InputError(f"it is longer than the limit of {MAX_BINS} bins")
    if len(held):
        yield held


def read_traces(reading: Reading, layout: Layout, batches: Iterator[Lines]) -> Iterator[Block]:
    """A frame for each trace."""
    assert layout.frequency is not None
    stream, scale, size = reading.stream, reading.scale or layout.scale, 0
    body = Body(stream, layout, [layout.frequency, layout.values[0]])
    detectors = Detectors(reading, None if layout.took_channel else reading.settings.channel)
    above = _words(layout.preamble)
    first_kind = kind = ", ".join(list(above)[-2:])
    for trace in _split(body, batches, -1 if layout.falling else 1):
        first, last = trace[[0, -1], 2].astype(int).tolist()
        if own := _words(body.headings.pop(first, [])):
            kind = first_kind if own.keys() <= above.keys() else ", ".join(own)
        if not detectors.is_wanted(kind):
            continue
        if size and len(trace) != size:
            stream.warn(
                f"the trace in lines {first} to {last} has {len(trace)} points, not {size}: it is "
                f"cut off, or line {first} has a wrong frequency; it is left out"
            )
            continue
        if size:
            stream.say("its frequencies start again, so each trace is taken as the next frame")
        size = len(trace)
        if size < MIN_BINS:
            raise InputError(
                f"line {last}: the trace ends here after {size} points; it needs {MIN_BINS} bins"
            )
        if layout.points and size < layout.points:
            stream.warn(f"it is cut off: {size} of its {layout.points} points are there")
        if not np.isfinite(trace[:, 1]).any():
            stream.warn(f"the levels in lines {first} to {last} are empty")
        scale = scale or guess_scale(stream, trace[:, 1], ", or --rate if they are samples")
        yield Block(trace[:, 1], scale=scale, axis=Axis(trace[:, 0] * (layout.hz_factor or 1)))
    detectors.close()
