"""When each of a detector's recent frames was, so that an event can be dated back."""

import math
from typing import NamedTuple

import numpy as np

from streamdsdt.frames import Block
from streamdsdt.results import Result

_KEPT = 2048  # frames: more than the longest fade, and than a start is dated back
_FRAME, _TIME, _SAMPLE = range(3)


class Moment(NamedTuple):
    """A frame's number among its sensor's, its time, and its first sample."""

    frame: int
    time: float | None
    sample: int | None


class Timeline:
    """Looks a frame up by the detector's own count."""

    def __init__(self, first: int) -> None:
        self._first = self._next = first
        self._ring = np.empty((_KEPT, len(Moment._fields)))

    def add(self, block: Block, results: list[Result]) -> None:
        """Take in the frames of a block."""
        count, samples = len(results), block.samples
        if count == 1:
            time = results[0].time
            self._ring[self._next % _KEPT] = (
                results[0].frame,
                math.nan if time is None else time,
                samples.first if samples else math.nan,
            )
        else:
            steps = np.arange(max(count - _KEPT, 0), count)
            rows = (self._next + steps) % _KEPT
            self._ring[rows, _FRAME] = results[0].frame + steps
            self._ring[rows, _TIME] = (
                math.nan if block.times is None else np.asarray(block.times, float)[steps]
            )
            self._ring[rows, _SAMPLE] = (
                samples.first + samples.stride * steps if samples else math.nan
            )
        self._next += count

    def find(self, frame: int, block: Block | None, results: list[Result]) -> Moment:
        """A frame of the past, or of a block that is not yet added."""
        ahead = frame - self._next
        if block is not None and (ahead >= 0 or self._next == self._first):
            result, samples = results[max(ahead, 0)], block.samples
            sample = samples.first + max(ahead, 0) * samples.stride if samples else None
            return Moment(result.frame, result.time, sample)
        oldest = max(self._next - _KEPT, self._first)
        frame = min(max(frame, self._first), self._next - 1)
        row = self._ring[max(frame, oldest) % _KEPT]
        if frame < oldest:  # so long ago that the pace since must stand in
            row = row - (self._ring[(self._next - 1) % _KEPT] - row) * (oldest - frame) / (
                _KEPT - 1
            )
        number, time, sample = row.tolist()
        return Moment(
            max(round(number), 0),
            None if math.isnan(time) else time,
            None if math.isnan(sample) else max(round(sample), 0),
        )
