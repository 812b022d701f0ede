"""From components in frames to transmissions in time."""

import itertools
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Literal

import msgspec

from streamdsdt.config import EventSettings
from streamdsdt.frames import Block
from streamdsdt.pipeline import Observer
from streamdsdt.results import Component, Result
from streamdsdt.sensors import Tuning

_DRIFT = 3  # bins by which a signal may miss where it last was
_TENTATIVE_GAP = 2  # frames that a signal may skip before it is confirmed
_PEAK = attrgetter("peak")


class Event(msgspec.Struct, gc=False):
    """A transmission. Its place and width are means over the `frames` in which it was seen."""

    id: int
    sensor: str
    state: Literal["start", "end"]
    first_frame: int
    last_frame: int
    frames: int
    start_time: float | None
    end_time: float | None
    bin: int
    low_bin: int
    high_bin: int
    hz: float | None
    low_hz: float | None
    high_hz: float | None
    bandwidth_hz: float | None
    peak_snr_db: float
    first_sample: int | None
    sample_count: int | None


Listener = Callable[[Tuning, Event], None]
_Moment = tuple[int, float | None, int | None, int]  # frame, time, first sample, samples


@dataclass(slots=True, eq=False)
class _Track:
    first: _Moment
    last: _Moment
    id: int | None = None  # given on confirmation
    seen: int = 0  # the tracker's clock when it last was, and where
    peak: int = 0
    low: int = 0
    high: int = 0
    hits: int = 0  # frames, and sums over them
    peaks: int = 0
    lows: int = 0
    highs: int = 0
    snr_db: float = -1e9


class _Tracker:
    """The open tracks of one tuning. Gaps count in its own frames, so a scanner's do not break."""

    def __init__(self, owner: "EventFinder", tuning: Tuning) -> None:
        self.owner, self.tuning = owner, tuning
        self.tracks: list[_Track] = []
        self.clock = self.frames = 0

    def step(self, components: list[Component], moment: _Moment) -> None:
        self.clock = clock = self.clock + 1
        confirm, bridge = self.owner.settings.confirm, self.owner.settings.bridge
        # Mostly every signal is just where it was.
        steady = [track.peak for track in self.tracks] == [each.bin for each in components]
        pairs = (
            zip(self.tracks, components, strict=True) if steady else self._pair(components, moment)
        )
        shrink = clock % 2
        for track, component in pairs:
            peak, low, high = component.bin, component.low_bin, component.high_bin
            track.peaks += peak
            track.lows += low
            track.highs += high
            # The reach shrinks slowly, so that it spans the tones of a keyed signal.
            if track.hits and high - low < 16 and track.high - track.low < 24:
                if track.low + shrink < low:
                    low = track.low + shrink
                if track.high - shrink > high:
                    high = track.high - shrink
            track.peak, track.low, track.high = peak, low, high
            track.hits += 1
            track.seen, track.last = clock, moment
            if component.snr_db > track.snr_db:
                track.snr_db = component.snr_db
            if track.hits == confirm:
                track.id = next(self.owner.ids)
                self.announce(track, "start")
        if steady:
            return
        remaining = []
        for track in self.tracks:
            gap = clock - track.seen
            if gap <= bridge and (gap <= _TENTATIVE_GAP or track.id is not None):
                remaining.append(track)
            else:
                self.announce(track, "end")
        remaining.sort(key=_PEAK)
        self.tracks = remaining

    def _pair(self, components: list[Component], moment: _Moment) -> list[tuple[_Track, Component]]:
        tracks = self.tracks
        peaks = [track.peak for track in tracks]
        claims: dict[_Track, Component] = {}
        unclaimed = []
        for component in components:
            at = component.bin
            above = bisect_left(peaks, at)
            best = None
            for track in tracks[above - 1 if above else 0 : above + 1]:
                touches = (
                    track.low - _DRIFT <= component.high_bin
                    and component.low_bin <= track.high + _DRIFT
                )
                if touches and (best is None or _suits_better(track, best, at)):
                    best = track
            if best is None:
                unclaimed.append(component)
            elif (rival := claims.setdefault(best, component)) is not component:
                if abs(at - best.peak) < abs(rival.bin - best.peak):
                    claims[best], component = component, rival
                unclaimed.append(component)
        for component in unclaimed:
            tracks.append(_Track(moment, moment))
            claims[tracks[-1]] = component
        return list(claims.items())

    def announce(self, track: _Track, state: Literal["start", "end"]) -> None:
        if track.id is None:
            return
        (first, start, first_sample, _), (last, end, last_sample, length) = track.first, track.last
        peak, low, high = (
            round(total / track.hits) for total in (track.peaks, track.lows, track.highs)
        )
        hz = low_hz = high_hz = bandwidth = count = None
        if axis := self.tuning.axis:
            hz = float(axis.hz[peak])
            ends = sorted((float(axis.hz[low]), float(axis.hz[high])))
            low_hz, high_hz = ends[0] - axis.step_hz / 2, ends[1] + axis.step_hz / 2
            bandwidth = high_hz - low_hz
        if first_sample is not None and last_sample is not None:
            count = last_sample + length - first_sample
        event = Event(
            id=track.id,
            sensor=self.tuning.sensor,
            state=state,
            first_frame=first,
            last_frame=last,
            frames=track.hits,
            start_time=start,
            end_time=end,
            bin=peak,
            low_bin=low,
            high_bin=high,
            hz=hz,
            low_hz=low_hz,
            high_hz=high_hz,
            bandwidth_hz=bandwidth,
            peak_snr_db=track.snr_db,
            first_sample=first_sample,
            sample_count=count,
        )
        for listener in self.owner.listeners:
            listener(self.tuning, event)


def _suits_better(track: _Track, other: _Track, at: int) -> bool:
    # A fragment of a wide signal must not take it over from the track that has followed it.
    nested = track.low <= other.peak <= track.high or other.low <= track.peak <= other.high
    if nested or (track.id is None) != (other.id is None):
        return track.hits > other.hits
    return abs(track.peak - at) < abs(other.peak - at)


class EventFinder(Observer):
    """Tells its listeners when a transmission is confirmed, and when it ends."""

    def __init__(self, settings: EventSettings, listeners: list[Listener]) -> None:
        self.settings = settings
        self.listeners = listeners
        self.ids = itertools.count()
        self._trackers: dict[Tuning, _Tracker] = {}

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        tracker = self._trackers.get(tuning)
        if tracker is None:
            tracker = self._trackers[tuning] = _Tracker(self, tuning)
        samples = block.samples
        tracker.frames += len(results)
        for n, result in enumerate(results):
            if not (result.order or tracker.tracks):
                continue
            first, length = (
                (samples.first + n * samples.stride, samples.length) if samples else (None, 0)
            )
            tracker.step(result.components, (result.frame, result.time, first, length))

    def retire(self, tuning: Tuning) -> None:
        if tracker := self._trackers.pop(tuning, None):
            for track in tracker.tracks:
                # A recording too short to confirm anything, such as one trace, is believed.
                if track.id is None and track.hits == tracker.frames:
                    track.id = next(self.ids)
                    tracker.announce(track, "start")
                tracker.announce(track, "end")

    def close(self) -> None:
        for tuning in list(self._trackers):
            self.retire(tuning)
