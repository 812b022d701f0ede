"""When each of a detector's recent frames was, so that an event can be dated back."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from streamdsdt.frames import Samples

_KEPT = 2048  # frames: more than the longest fade, and than a start is dated back
# The frame number and the sample that the count 0 would have, and the samples a frame.
_Run = tuple[int, int | None, int]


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
    """Looks a frame up by the detector's own count.

    It keeps a time for each frame, but a number and a sample only where those jump.
    """

    def __init__(self, first: int) -> None:
        self._first = self._next = first
        self._times = array("d")  # of the latest frames; NaN stands for None
        self._starts: list[int] = []  # of runs, in which frames and samples go up evenly
        self._runs: list[_Run] = []

    def add(self, stretch: Stretch) -> None:
        """Take in the frames that follow."""
        frame, length, times, samples = stretch
        start, stride = self._next, samples.stride if samples else 0
        run = frame - start, samples.first - start * stride if samples else None, stride
        if not self._runs or run != self._runs[-1]:
            self._starts.append(start)
            self._runs.append(run)
        try:
            self._times += array("d", times[:length])  # type: ignore[index, arg-type]
        except TypeError:
            given = [None] * length if times is None else times[:length]
            self._times.extend(math.nan if time is None else time for time in given)
        self._next += length
        if len(self._times) > _KEPT + _KEPT // 4:
            gone = bisect_right(self._starts, self._next - _KEPT) - 1
            del self._times[:-_KEPT], self._starts[:gone], self._runs[:gone]

    def reaches(self, frame: int) -> bool:
        """Whether a frame is recent enough to be known exactly."""
        return frame >= self._next - _KEPT

    def find(self, frame: int, coming: Stretch | None) -> Moment:
        """A frame of the past, or of a stretch that is not yet added."""
        ahead = frame - self._next
        if coming and (ahead >= 0 or self._next == self._first):
            return coming.moment(ahead if ahead > 0 else 0)
        frame = min(max(frame, self._first), self._next - 1)
        if self.reaches(frame):
            return self._kept(frame)
        # So long ago that the pace since must stand in.
        old, new = self._kept(self._next - _KEPT), self._kept(self._next - 1)
        share = (self._next - _KEPT - frame) / (_KEPT - 1)
        time = sample = None
        if old.time is not None and new.time is not None:
            time = old.time - (new.time - old.time) * share
        if old.sample is not None and new.sample is not None:
            sample = max(round(old.sample - (new.sample - old.sample) * share), 0)
        return Moment(max(round(old.frame - (new.frame - old.frame) * share), 0), time, sample)

    def _kept(self, frame: int) -> Moment:
        offset, origin, stride = self._runs[bisect_right(self._starts, frame) - 1]
        time = self._times[frame - self._next]
        return Moment(
            frame + offset,
            None if math.isnan(time) else time,
            None if origin is None else origin + frame * stride,
        )
