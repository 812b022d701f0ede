"""Readings of each tuning: its noise, its spectrum and what was heard, about once a second.

The history, the watches and the figures for dashboards are all made of these.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.engine import Observer
from streamdsdt.events.event import Event
from streamdsdt.events.open_events import OpenEvents
from streamdsdt.events.scans import Span
from streamdsdt.frames import Block
from streamdsdt.results import Component, Result
from streamdsdt.sensors import Sensor, Tuning
from streamdsdt.support.decibels import to_power
from streamdsdt.support.formatting import LATEST_TIME

MINUTE = 60
_LONGEST_TICK = 1.0  # seconds
_GAP_INTERVALS = 3  # a pause of so many of the usual is time that was not watched
_REMEMBERED_PAUSES = 16
_UNTOLD_FRAMES = 4  # in which a signal may show before its event starts
_LEAST_SHARE = 1 / 8  # of a reading's frames that a signal must fill for its power to be taken
_SPARE_BINS = 2  # beside an occupied band, for a signal that wanders
_log = logging.getLogger(__name__)


class Heard(NamedTuple):
    """The part of an event that is new in a reading: `frames` of those from `first` to `last`."""

    event: Event
    first: int
    last: int
    frames: int
    is_first: bool  # nothing was said of the event before


@dataclass(eq=False)
class Reading:
    """What one tuning saw since its last reading. It never spans two minutes.

    `seconds` leaves out pauses in the stream. A reading `is_sound` unless its frames are blank or
    frozen. One that only brings the ends of events has no frames.
    """

    tuning: Tuning
    span: Span
    start_time: float
    time: float
    frames: int = 0
    first_frame: int = 0
    last_frame: int = 0
    seconds: float = 0.0
    follows_pause: bool = False
    is_sound: bool = False
    is_ready: bool = False
    noise_db: float | None = None
    power_gain: float = 1.0
    heard: list[Heard] = field(default_factory=list)
    open_events: list[Event] = field(default_factory=list)
    # Powers, or the values themselves for the scale `statistic`.
    sums: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    counts: Any = 0
    peak: NDArray[Any] = field(default_factory=lambda: np.zeros(0))
    latest_frame: NDArray[Any] = field(default_factory=lambda: np.zeros(0))
    latest_results: Sequence[Sequence[Result]] = ()

    @cached_property
    def mean(self) -> NDArray[np.float64]:
        """Of each bin; NaN where it held no number."""
        with np.errstate(all="ignore"):
            mean: NDArray[np.float64] = self.sums / self.counts
        return mean

    @cached_property
    def floor(self) -> NDArray[np.float64]:
        """The noise power in each bin. Ask for it at once, while the model is as it was."""
        baseline = self.tuning.detector.profile(self.latest_frame).baseline
        return to_power(baseline.astype(np.float64), "db")

    def components(self, frames: int = _UNTOLD_FRAMES) -> Iterator[Component]:
        """Those of the last few frames, whose events may not have started yet."""
        left = frames
        for results in reversed(self.latest_results):
            for n in range(min(left, len(results))):
                yield from results[-1 - n].components
            left = max(left - len(results), 0)

    def power_db(self, heard: Heard) -> float | None:
        """A signal's power of late. That of its event is a mean since its start."""
        event = heard.event
        if event.power_db is None or heard.is_first or event.frames <= 2 * heard.frames:
            return event.power_db
        if event.state == "end" or not self.is_sound or heard.frames < _LEAST_SHARE * self.frames:
            return None
        bins = self._own_bins(event)
        power = float(np.nansum(self.mean[bins] - self.floor[bins])) * self.power_gain
        present = min(heard.frames / self.frames, 1.0)
        return 10 * math.log10(power / present) if 0 < power < math.inf else None

    def _own_bins(self, event: Event) -> NDArray[np.intp]:
        """Its occupied band, since a neighbour may stand on its skirts; all of it if it moved."""
        bins, low, high = (
            np.arange(event.low_bin, event.high_bin + 1),
            event.occupied_low_hz,
            event.occupied_high_hz,
        )
        if self.tuning.axis is None or low is None or high is None:
            return bins
        hz, spare = self.tuning.axis.hz[bins], _SPARE_BINS * self.span.step
        own: NDArray[np.intp] = bins[(low - spare <= hz) & (hz <= high + spare)]
        peaks = [e.bin for e in self.components() if event.low_bin <= e.bin <= event.high_bin]
        has_moved = not own.size or (peaks and not any(own[0] <= e <= own[-1] for e in peaks))
        return bins if has_moved else own


class _Gauge:
    """Gathers the next reading of one tuning."""

    def __init__(self, tuning: Tuning) -> None:
        self.tuning, self.span = tuning, Span.of(tuning)
        self.reading: Reading | None = None
        self.begun = 0.0  # by the monotonic clock
        self.last_time: float | None = None
        self.words: dict[int, Event] = {}  # the latest on each event, since the last reading
        self._counted: dict[int, tuple[int, int]] = {}  # an open event's last frame, and frames
        self._pauses: deque[float] = deque(maxlen=_REMEMBERED_PAUSES)
        self._results: deque[Sequence[Result]] = deque(maxlen=_UNTOLD_FRAMES)
        self._last_unsound = -1  # frame
        self._frame: NDArray[Any] | None = None

    def add(self, block: Block, results: Sequence[Result], first: float, last: float) -> Reading:
        latest, count, values = results[-1], len(results), block.values
        powers = to_power(values, self.span.scale)
        with np.errstate(all="ignore"):
            sums, counts = powers.sum(axis=0, dtype=np.float64), count
            if not np.isfinite(sums).all():
                powers = np.where(np.isfinite(powers), powers, np.nan)
                sums, counts = np.nansum(powers, 0, np.float64), np.isfinite(powers).sum(axis=0)
        peak = np.fmax.reduce(powers)
        if (reading := self.reading) is None:
            reading = self.reading = Reading(self.tuning, self.span, first, last)
            reading.first_frame, reading.sums, reading.peak = latest.frame - count + 1, sums, peak
            self.begun = time.monotonic()
        else:
            reading.sums, reading.peak = reading.sums + sums, np.fmax(reading.peak, peak)
        before = values[-2] if count > 1 else self._frame
        is_blank = latest.noise_db is None and self.span.scale != "statistic"
        reading.is_sound = not (
            is_blank or (before is not None and np.array_equal(before, values[-1]))
        )
        reading.latest_frame = self._frame = values[-1].copy()
        reading.counts = reading.counts + counts
        reading.frames += count
        reading.time, reading.last_frame = last, latest.frame
        reading.is_ready, reading.noise_db = latest.ready, latest.noise_db
        reading.power_gain = block.power_gain
        self._results.append(results)
        return reading

    def take(self, open_events: list[Event], tick: float) -> Reading | None:
        reading, self.reading = self.reading, None
        if reading:
            self._time(reading, tick)
            reading.latest_results = tuple(self._results)
        elif self.words and self.last_time is not None:
            reading = Reading(self.tuning, self.span, self.last_time, self.last_time)
        else:
            self.words.clear()
            return None
        words, self.words = self.words | {each.id: each for each in open_events}, {}
        reading.open_events = open_events
        reading.heard = [heard for each in words.values() if (heard := self._new_part(each))]
        if reading.frames and not reading.is_sound:
            self._last_unsound = reading.last_frame
        return reading

    def _time(self, reading: Reading, tick: float) -> None:
        inner = max(reading.time - reading.start_time, 0.0)
        interval = inner / max(reading.frames - 1, 1)
        pause = interval if self.last_time is None else reading.start_time - self.last_time
        # A pause that has been as long twice of late is the stream's pace, as a scan's round is.
        usual = max([interval, *sorted(self._pauses)[-2:-1]])
        is_usual = 0 <= pause <= max(_GAP_INTERVALS * usual, 2 * tick)
        reading.follows_pause = self.last_time is None or not is_usual
        reading.seconds = inner + (pause if is_usual else interval)
        self._pauses.append(pause)
        self.last_time = reading.time

    def _new_part(self, event: Event) -> Heard | None:
        counted = self._counted.pop(event.id, None)
        if event.state != "end":
            self._counted[event.id] = event.last_frame, event.frames
        if event.kind != "signal" or event.merged_into is not None:
            return None
        last, frames = counted or (event.first_frame - 1, 0)
        last = max(last, self._last_unsound)  # frozen frames say nothing of the air
        new = max(min(event.frames - frames, event.last_frame - last), 0)
        if not new and event.state != "end":
            return None
        return Heard(event, last + 1, event.last_frame, new, counted is None)


def _times(block: Block) -> tuple[float, float] | None:
    if block.times is None:
        return None
    first, last = block.times[0], block.times[-1]
    if first is None or last is None or not (abs(first) < LATEST_TIME > abs(last)):
        return None
    return float(first), float(last)


class Meter(Observer):
    """Makes readings. It sees each block after OpenEvents, and its `cutter` before the finder.

    No reading is longer than `finest_seconds`, unless a frame is.
    """

    def __init__(self, events: OpenEvents, finest_seconds: float = MINUTE) -> None:
        self.listeners: list[Callable[[Reading], object]] = []
        self.cutter: Observer = _Cutter(self)
        self.warns_of_no_times = False
        self._events = events
        self._cut = MINUTE / math.ceil(MINUTE / finest_seconds)
        self._tick = min(self._cut, _LONGEST_TICK)
        self._gauges: dict[Tuning, _Gauge] = {}

    def hear(self, tuning: Tuning, event: Event) -> None:
        """Take a start or an end."""
        self._gauge(tuning).words[event.id] = event

    def frames_to_cut(self, tuning: Tuning, block: Block) -> int:
        """How many of a block's frames fit in one reading. One that they do not continue ends."""
        if (times := _times(block)) is None or block.times is None:
            return len(block)
        gauge, cell = self._gauge(tuning), times[0] // self._cut
        if gauge.reading and gauge.reading.time // self._cut != cell:
            self._take(gauge)
        if times[1] // self._cut != cell:
            for n, moment in enumerate(block.times):
                if moment is not None and moment // self._cut != cell:
                    return n
        return len(block)

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        gauge = self._gauge(tuning)
        if times := _times(block):
            reading = gauge.add(block, results, *times)
            since = reading.start_time if gauge.last_time is None else gauge.last_time
            if abs(reading.time - since) >= self._tick:
                self._take(gauge)
            return
        gauge.words.clear()
        if self.warns_of_no_times:
            self.warns_of_no_times = False
            _log.warning(
                "the frames of %r have no times, so no watch judges them, and a history keeps "
                "only their events; give --rate",
                tuning.sensor,
            )

    def catch_up(self, now: float) -> None:
        """At a monotonic time, end the readings that wait for frames that have not come."""
        for gauge in list(self._gauges.values()):
            if (gauge.reading or gauge.words) and now - gauge.begun >= self._tick:
                self._take(gauge)

    def retire(self, tuning: Tuning) -> None:
        if gauge := self._gauges.pop(tuning, None):
            self._take(gauge)

    def close(self) -> None:
        for tuning in list(self._gauges):
            self.retire(tuning)

    def _gauge(self, tuning: Tuning) -> _Gauge:
        if tuning not in self._gauges:
            self._gauges[tuning] = _Gauge(tuning)
        return self._gauges[tuning]

    def _take(self, gauge: _Gauge) -> None:
        if reading := gauge.take(self._events.current(gauge.tuning), self._tick):
            for listener in self.listeners:
                listener(reading)


class _Cutter(Observer):
    def __init__(self, meter: Meter) -> None:
        self._meter = meter

    def prepare(self, sensor: Sensor, tuning: Tuning, block: Block) -> int:
        return self._meter.frames_to_cut(tuning, block)
