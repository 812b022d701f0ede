"""From a detector's notes to events, with their times, frequencies and names."""

import hashlib
import itertools
import logging
import math
import secrets
import time
from collections.abc import Callable
from typing import Any

import msgspec

from streamdsdt.config import EventSettings
from streamdsdt.core.detector import Detector
from streamdsdt.core.output import BROADBAND, END, Note
from streamdsdt.engine import Observer
from streamdsdt.events.event import Event
from streamdsdt.events.gaps import Period, SensorClock, Visits
from streamdsdt.events.timeline import Moment, Stretch, Timeline
from streamdsdt.frames import Axis, Block
from streamdsdt.results import Ending, Result, State
from streamdsdt.sensors import Sensor, Tuning
from streamdsdt.support.decibels import rounded

Listener = Callable[[Tuning, Event], None]
_UID_BYTES = 12


class _Open(msgspec.Struct, frozen=True, gc=False):
    """What was said of an event at its start."""

    id: int
    uid: str
    first_frame: int  # by the detector's count
    first: Moment


class _Ruler:
    """Frequencies along an axis, as plain floats."""

    def __init__(self, axis: Axis) -> None:
        self.hz: Any = axis.hz.data
        self._last = axis.hz.size - 1
        self._step = axis.step_hz if axis.hz[-1] >= axis.hz[0] else -axis.step_hz
        self.first_step = self.at(0.5) - self.at(-0.5)

    def at(self, place: float) -> float:
        """The frequency of a place between bins, or up to half a bin beyond them."""
        nearest = 0 if place < 0 else self._last if place > self._last else round(place)
        hz: float = self.hz[nearest] + (place - nearest) * self._step
        return hz

    def band(self, low: float, high: float) -> tuple[float, float]:
        """The frequencies of two places, the lower first."""
        one, other = self.at(low), self.at(high)
        return (one, other) if one <= other else (other, one)


class _Follower:
    """The open events of one tuning."""

    def __init__(self, finder: "EventFinder", tuning: Tuning, detector: Detector) -> None:
        self.finder, self.tuning, self.detector = finder, tuning, detector
        detector.follow_events(finder.settings.confirm, finder.settings.bridge)
        self.visits, self._period = Visits(), Period()
        self._timeline = Timeline(detector.frames_seen)
        self._ruler = _Ruler(tuning.axis) if tuning.axis else None
        self._open: dict[int, _Open] = {}
        self._power_gain, self._frame_samples = 1.0, 0

    def keep_pace(self, block: Block, count: int) -> None:
        """Tell the detector how long the coming frames last."""
        if block.times is None and self.finder.settings.hold and not self.detector.frames_seen:
            logging.getLogger(__name__).warning(
                "%s gives no times, so hold joins nothing; bridge counts frames", self.tuning.sensor
            )
        if seconds := self._period.changed_by(block, count):
            self.detector.set_pace(seconds, self.finder.settings.hold_seconds)

    def observe(self, block: Block, results: list[Result]) -> None:
        self._power_gain = block.power_gain
        self._frame_samples = block.samples.length if block.samples else 0
        count = len(results)
        coming = Stretch(results[-1].frame - count + 1, count, block.times, block.samples)
        for note in self.detector.take_notes():
            self._announce(note, coming, "signal")
        self._timeline.add(coming)

    def end_events(self, cause: Ending) -> None:
        self.detector.end_events()
        for note in self.detector.take_notes():
            self._announce(note, None, cause)

    def measure_open(self) -> list[Event]:
        return [
            self._event(note, own, "update", self._first_of(note, None), None)
            for note in (self.detector.measure_open() if self._open else ())
            if (own := self._open.get(note.serial))
        ]

    def _first_of(self, note: Note, coming: Stretch | None) -> Moment:
        own = self._open.get(note.serial)
        if own and own.first_frame == note.first_frame:
            return own.first
        # A piece of an old event starts with it, perhaps longer ago than the timeline reaches.
        if not self._timeline.reaches(note.first_frame):
            for each in self._open.values():
                if each.first_frame == note.first_frame:
                    return each.first
        return self._timeline.find(note.first_frame, coming)

    def _announce(self, note: Note, coming: Stretch | None, cause: Ending) -> None:
        own, first = self._open.get(note.serial), self._first_of(note, coming)
        if own is None:
            own = self._open[note.serial] = self._name(note, first)
            if not self.finder.only_finished:
                self._tell(self._event(note, own, "start", first, coming))
        if note.kind in (END, BROADBAND):
            del self._open[note.serial]
            whole = self._open.get(note.merged_into)
            if not (whole and self.finder.only_finished):
                event = self._event(note, own, "end", first, coming)
                event.merged_into, event.ended_by = whole.id if whole else None, cause
                self._tell(event)

    def _name(self, note: Note, first: Moment) -> _Open:
        finder, tuning = self.finder, self.tuning
        # Under a seed the measurements stand in for chance: no two recordings share them.
        salt = finder.salt if finder.live or self.detector.seed is None else self.detector.seed
        number = next(finder.ids)
        facts = salt, tuning.sensor, tuning.key, number, first, note.centre, note.power_db
        uid = hashlib.blake2s(msgspec.json.encode(facts), digest_size=_UID_BYTES).hexdigest()
        return _Open(number, uid, note.first_frame, first)

    def _tell(self, event: Event) -> None:
        for listener in self.finder.listeners:
            listener(self.tuning, event)

    def _event(
        self,
        note: Note,
        own: _Open,
        state: State,
        first: Moment,
        coming: Stretch | None,
    ) -> Event:
        last = self._timeline.find(note.last_frame, coming)
        # A moving signal's band covers where it went.
        low = min(note.low, math.ceil(note.occupied_low))
        high = max(note.high, math.floor(note.occupied_high))
        peak = min(max(round(note.centre), low), high)
        start, end = first.time, last.time
        if start is not None and end is not None and end < start:
            end = start
        count = None
        if first.sample is not None and last.sample is not None:
            count = last.sample + self._frame_samples - first.sample
        event = Event(
            id=own.id,
            sensor=self.tuning.sensor,
            state=state,
            first_frame=first.frame,
            last_frame=last.frame,
            frames=note.frames,
            start_time=start,
            end_time=end,
            bin=peak,
            low_bin=low,
            high_bin=high,
            hz=None,
            low_hz=None,
            high_hz=None,
            bandwidth_hz=None,
            peak_snr_db=rounded(note.snr_db),
            first_sample=first.sample,
            sample_count=count,
            uid=own.uid,
            bursts=note.bursts,
            kind="broadband" if note.kind == BROADBAND else "signal",
        )
        if self.detector.scale != "statistic":
            event.power_db = rounded(note.power_db + 10 * math.log10(self._power_gain))
        if ruler := self._ruler:
            event.hz, event.center_hz = ruler.hz[peak], ruler.at(note.centre)
            event.low_hz, event.high_hz = ruler.band(low - 0.5, high + 0.5)
            event.bandwidth_hz = event.high_hz - event.low_hz
            event.occupied_low_hz, event.occupied_high_hz = ruler.band(
                note.occupied_low, note.occupied_high
            )
            if start is not None and end is not None:
                moved = note.drift * ruler.first_step * (note.last_frame - note.first_frame)
                event.drift_hz_per_s = moved / (end - start) if end > start else 0.0
        return event


class EventFinder(Observer):
    """Tells its listeners when a transmission is sure, and when it ends.

    In a `live` run, no `uid` repeats even under a seed. With `only_finished` set, no start and no
    piece of another event is made or told. `closed_by` is the `ended_by` that `close` gives.
    """

    def __init__(
        self, settings: EventSettings, listeners: list[Listener], live: bool = False
    ) -> None:
        self.settings, self.listeners, self.live = settings, listeners, live
        self.only_finished = False
        self.closed_by: Ending = "input"
        self.ids = itertools.count()
        self.salt = secrets.token_hex(_UID_BYTES)
        self._followers: dict[str, dict[Tuning, _Follower]] = {}
        self._clocks: dict[str, SensorClock] = {}

    def prepare(self, sensor: Sensor, tuning: Tuning, block: Block) -> int:
        follower = self._follow(tuning, may_share=True)
        clock, followers = self._clocks[sensor.name], self._followers[sensor.name]
        returned = follower.visits.is_gap(block, sensor.next_frame, len(followers))
        if clock.begins_after_gap(block):
            self._end_all(sensor.name)
        elif returned:
            follower.end_events("gap")
        count = clock.take(block, time.monotonic())
        follower.visits.note(block, sensor.next_frame, count)
        follower.keep_pace(block, count)
        return count

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        follower = self._follow(tuning, may_share=False)
        if follower.detector is not tuning.detector:
            follower.detector.process_many(block.values[: len(results)])
        follower.observe(block, results)

    def wait(self, sensor: Sensor, now: float) -> None:
        if (clock := self._clocks.get(sensor.name)) and clock.is_silent(now):
            self._end_all(sensor.name)

    def retire(self, tuning: Tuning) -> None:
        self._let_go(tuning, "retired")

    def close(self) -> None:
        for tuning in [each for followers in self._followers.values() for each in followers]:
            self._let_go(tuning, self.closed_by)

    def measure_open(self, tuning: Tuning) -> list[Event]:
        """A tuning's open events as they stand, as updates. Call it after `observe`."""
        follower = self._followers.get(tuning.sensor, {}).get(tuning)
        return follower.measure_open() if follower else []

    def _let_go(self, tuning: Tuning, cause: Ending) -> None:
        followers = self._followers.get(tuning.sensor, {})
        if follower := followers.pop(tuning, None):
            if not followers:
                del self._followers[tuning.sensor], self._clocks[tuning.sensor]
            follower.end_events(cause)

    def _follow(self, tuning: Tuning, may_share: bool) -> _Follower:
        followers = self._followers.get(tuning.sensor)
        if followers is None:
            followers = self._followers[tuning.sensor] = {}
            self._clocks[tuning.sensor] = SensorClock()
        if tuning not in followers:
            # A detector keeps the events of one finder, so any other needs a copy of its own.
            share = may_share and not tuning.detector.is_followed
            detector = tuning.detector if share else Detector.restore(tuning.detector.snapshot())
            followers[tuning] = _Follower(self, tuning, detector)
        return followers[tuning]

    def _end_all(self, sensor: str) -> None:
        for follower in self._followers[sensor].values():
            follower.end_events("gap")
