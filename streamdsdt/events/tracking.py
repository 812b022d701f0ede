"""From a detector's notes to events, with their times, frequencies and names."""

import hashlib
import itertools
import math
import secrets
import time
from collections.abc import Callable
from typing import Literal, NamedTuple

from streamdsdt.config import EventSettings
from streamdsdt.core.detector import Detector
from streamdsdt.core.output import BROADBAND, END, Note
from streamdsdt.events.event import Event
from streamdsdt.events.gaps import SensorClock, Visits
from streamdsdt.events.timeline import Moment, Timeline
from streamdsdt.frames import Axis, Block
from streamdsdt.pipeline import Observer
from streamdsdt.results import Result
from streamdsdt.sensors import Sensor, Tuning

Listener = Callable[[Tuning, Event], None]
_UID_BYTES = 12


class _Open(NamedTuple):
    """What was said of an event at its start."""

    id: int
    uid: str
    first_frame: int  # by the detector's count
    first: Moment


def _frequency(axis: Axis, place: float) -> float:
    """The frequency of a place between bins, or up to half a bin beyond them."""
    nearest = min(max(round(place), 0), axis.hz.size - 1)
    step = axis.step_hz if axis.hz[-1] >= axis.hz[0] else -axis.step_hz
    return float(axis.hz[nearest] + (place - nearest) * step)


class _Follower:
    """The open events of one tuning."""

    def __init__(self, finder: "EventFinder", tuning: Tuning, detector: Detector) -> None:
        self.finder, self.tuning, self.detector = finder, tuning, detector
        detector.follow_events(finder.settings.confirm, finder.settings.bridge)
        self.visits = Visits()
        self._timeline = Timeline(detector.frames_seen)
        self._open: dict[int, _Open] = {}
        self._power_gain, self._frame_samples = 1.0, 0

    def observe(self, block: Block, results: list[Result]) -> None:
        self._power_gain = block.power_gain
        self._frame_samples = block.samples.length if block.samples else 0
        for note in self.detector.take_notes():
            self._announce(note, block, results)
        self._timeline.add(block, results)

    def end_events(self) -> None:
        self.detector.end_events()
        for note in self.detector.take_notes():
            self._announce(note, None, [])

    def _announce(self, note: Note, block: Block | None, results: list[Result]) -> None:
        # A piece of an old event starts with it, perhaps longer ago than the timeline reaches.
        known = (each.first for each in self._open.values() if each.first_frame == note.first_frame)
        own = self._open.get(note.serial)
        first = own.first if own and own.first_frame == note.first_frame else next(known, None)
        first = first or self._timeline.find(note.first_frame, block, results)
        last = self._timeline.find(note.last_frame, block, results)
        if own is None:
            own = self._open[note.serial] = self._name(note, first)
            self._tell(self._event(note, own, "start", first, last))
        if note.kind in (END, BROADBAND):
            event = self._event(note, self._open.pop(note.serial), "end", first, last)
            if whole := self._open.get(note.merged_into):
                event.merged_into = whole.id
            self._tell(event)

    def _name(self, note: Note, first: Moment) -> _Open:
        finder, tuning = self.finder, self.tuning
        # Under a seed the measurements stand in for chance: no two recordings share them.
        salt = finder.salt if finder.live or self.detector.seed is None else self.detector.seed
        number = next(finder.ids)
        facts = salt, tuning.sensor, tuning.key, number, first, note.centre, note.power_db
        uid = hashlib.blake2s(repr(facts).encode(), digest_size=_UID_BYTES).hexdigest()
        return _Open(number, uid, note.first_frame, first)

    def _tell(self, event: Event) -> None:
        for listener in self.finder.listeners:
            listener(self.tuning, event)

    def _event(
        self, note: Note, own: _Open, state: Literal["start", "end"], first: Moment, last: Moment
    ) -> Event:
        # A moving signal's band covers where it went.
        low = min(note.low, math.ceil(note.occupied_low))
        high = max(note.high, math.floor(note.occupied_high))
        peak = min(max(round(note.centre), low), high)
        start, end = first.time, last.time
        if start is not None and end is not None:
            end = max(end, start)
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
            peak_snr_db=round(note.snr_db, 2),
            first_sample=first.sample,
            sample_count=count,
            uid=own.uid,
            kind="broadband" if note.kind == BROADBAND else "signal",
        )
        if self.detector.scale != "statistic":
            event.power_db = round(note.power_db + 10 * math.log10(self._power_gain), 2)
        if axis := self.tuning.axis:
            event.hz, event.center_hz = float(axis.hz[peak]), _frequency(axis, note.centre)
            event.low_hz, event.high_hz = sorted(
                _frequency(axis, at) for at in (low - 0.5, high + 0.5)
            )
            event.bandwidth_hz = event.high_hz - event.low_hz
            event.occupied_low_hz, event.occupied_high_hz = sorted(
                _frequency(axis, at) for at in (note.occupied_low, note.occupied_high)
            )
            if start is not None and end is not None:
                step = _frequency(axis, 0.5) - _frequency(axis, -0.5)
                moved = note.drift * step * (note.last_frame - note.first_frame)
                event.drift_hz_per_s = moved / (end - start) if end > start else 0.0
        return event


class EventFinder(Observer):
    """Tells its listeners when a transmission is sure, and when it ends.

    In a `live` run, no `uid` repeats even under a seed.
    """

    def __init__(
        self, settings: EventSettings, listeners: list[Listener], live: bool = False
    ) -> None:
        self.settings, self.listeners, self.live = settings, listeners, live
        self.ids = itertools.count()
        self.salt = secrets.token_hex(_UID_BYTES)
        self._followers: dict[str, dict[Tuning, _Follower]] = {}
        self._clocks: dict[str, SensorClock] = {}

    def prepare(self, sensor: Sensor, tuning: Tuning, block: Block) -> int:
        follower = self._follow(tuning, share=not tuning.detector.is_followed)
        clock, followers = self._clocks[sensor.name], self._followers[sensor.name]
        returned = follower.visits.is_gap(block, sensor.next_frame, len(followers))
        if clock.begins_after_gap(block):
            self._end_all(sensor.name)
        elif returned:
            follower.end_events()
        count = clock.take(block, time.monotonic())
        follower.visits.note(block, sensor.next_frame, count)
        return count

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        follower = self._follow(tuning, share=False)
        if follower.detector is not tuning.detector:
            follower.detector.process_many(block.values[: len(results)])
        follower.observe(block, results)

    def wait(self, sensor: Sensor, now: float) -> None:
        if (clock := self._clocks.get(sensor.name)) and clock.is_silent(now):
            self._end_all(sensor.name)

    def retire(self, tuning: Tuning) -> None:
        followers = self._followers.get(tuning.sensor, {})
        if follower := followers.pop(tuning, None):
            follower.end_events()
            if not followers:
                del self._followers[tuning.sensor], self._clocks[tuning.sensor]

    def close(self) -> None:
        for tuning in [each for followers in self._followers.values() for each in followers]:
            self.retire(tuning)

    def _follow(self, tuning: Tuning, share: bool) -> _Follower:
        followers = self._followers.get(tuning.sensor)
        if followers is None:
            followers = self._followers[tuning.sensor] = {}
            self._clocks[tuning.sensor] = SensorClock()
        if tuning not in followers:
            # A detector keeps the events of one finder, so any other needs a copy of its own.
            detector = tuning.detector if share else Detector.restore(tuning.detector.snapshot())
            followers[tuning] = _Follower(self, tuning, detector)
        return followers[tuning]

    def _end_all(self, sensor: str) -> None:
        for follower in self._followers[sensor].values():
            follower.end_events()
