"""When each of a detector's recent frames was, so that an event can be dated back."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.frames import Samples

_KEPT = 2048  # frames: more than the longest fade, and than a start is dated back
_FRAME, _TIME, _SAMPLE = range(3)
_STEPS = np.arange(_KEPT, dtype=float)
_FEW = 8  # frames that a loop writes sooner than NumPy does


class Moment(NamedTuple):
    """A frame's number among its sensor's, its time, and its first sample."""

    frame: int
    time: float | None
    sample: int | None


class Stretch(NamedTuple):
    """The frames of a block, of which the first has the number `frame` among its sensor's."""

    frame: int
    length: int
    times: Sequence[float | None] | None
    samples: Samples | None

    def moment(self, n: int) -> Moment:
        """That of its nth frame."""
        frame, _, times, samples = self
        time = None if times is None else times[n]
        return Moment(
            frame + n,
            None if time is None else float(time),
            samples.first + n * samples.stride if samples else None,
        )


class Timeline:
    """Looks a frame up by the detector's own count."""

    def __init__(self, first: int) -> None:
        self._first = self._next = first
        self._ring = np.empty((_KEPT, len(Moment._fields)))
        self._cells = self._ring.reshape(-1).data  # quicker for one number at a time

    def add(self, stretch: Stretch) -> None:
        """Take in the frames that follow."""
        if stretch.length <= _FEW:
            for n in range(stretch.length):
                self._put(self._next + n, stretch.moment(n))
        else:
            start = max(stretch.length - _KEPT, 0)
            while start < stretch.length:
                row = (self._next + start) % _KEPT
                count = min(stretch.length - start, _KEPT - row)
                _fill(self._ring[row : row + count], stretch, start)
                start += count
        self._next += stretch.length

    def reaches(self, frame: int) -> bool:
        """Whether a frame is recent enough to be known exactly."""
        return frame >= self._next - _KEPT

    def find(self, frame: int, coming: Stretch | None) -> Moment:
        """A frame of the past, or of a stretch that is not yet added."""
        ahead = frame - self._next
        if coming and (ahead >= 0 or self._next == self._first):
            return coming.moment(ahead if ahead > 0 else 0)
        oldest = max(self._next - _KEPT, self._first)
        frame = min(max(frame, self._first), self._next - 1)
        if frame >= oldest:
            at = frame % _KEPT * 3
            number, time, sample = self._cells[at : at + 3]
        else:  # so long ago that the pace since must stand in
            old, new = self._ring[oldest % _KEPT], self._ring[(self._next - 1) % _KEPT]
            number, time, sample = (old - (new - old) * (oldest - frame) / (_KEPT - 1)).tolist()
        return Moment(
            max(round(number), 0),
            None if math.isnan(time) else time,
            None if math.isnan(sample) else max(round(sample), 0),
        )

    def _put(self, frame: int, moment: Moment) -> None:
        cells: Any = self._cells
        at, (number, time, sample) = frame % _KEPT * 3, moment
        cells[at + _FRAME] = number
        cells[at + _TIME] = math.nan if time is None else time
        cells[at + _SAMPLE] = math.nan if sample is None else sample


def _fill(rows: NDArray[np.float64], stretch: Stretch, start: int) -> None:
    frame, _, times, samples = stretch
    steps = _STEPS[: len(rows)]
    rows[:, _FRAME] = steps + (frame + start)
    rows[:, _TIME] = math.nan if times is None else times[start : start + len(rows)]
    if samples:
        rows[:, _SAMPLE] = steps * samples.stride + (samples.first + start * samples.stride)
    else:
        rows[:, _SAMPLE] = math.nan
