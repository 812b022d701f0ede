"""When two sightings are of the same signal, and when they are of the same sender."""

import hashlib
import math
from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterable
from operator import itemgetter
from typing import Generic, NamedTuple, TypeVar

from streamdsdt.results import Event

_UNLIKE_WIDTHS = 4  # a carrier inside a channel so much wider is another emitter
_NARROW_BINS = 4  # under this, a width tells more of the window than of the signal
_PLAIN_SNR_DB = 15.0  # a fainter signal comes in pieces, whose lengths tell nothing
_VOICES = ("am", "fm", "ssb")
_PAUSING = ({"carrier", "am"}, {"carrier", "fm"})  # a voice that keeps silent
_PACKET_SECONDS, _UNLIKE_PACKETS = 0.25, 1.7
_BURST_SECONDS, _UNLIKE_BURSTS = 1.0, 5.0  # a button may be held for a while
_SLACK_FRAMES = 3
_UNLIKE_BURST_DB, _UNLIKE_DB = 10.0, 15.0
_Key = TypeVar("_Key")
_CENTRE = itemgetter(0)


class Place(NamedTuple):
    """A signal's centre and occupied width, and the width of the bins that measured them."""

    centre: float
    width: float
    step: float

    def matches(self, other: "Place", slack: float = 1.0) -> bool:
        """Whether each holds the other's centre, and their widths are alike.

        >>> [Place(100, 10, 1).matches(Place(103, width, 1)) for width in (20, 50)]
        [True, False]
        """
        (centre, width, step), (other_centre, other_width, other_step) = self, other
        away = abs(centre - other_centre)
        is_near = 2 * away <= slack * (width if width < other_width else other_width)
        is_near = is_near or away <= max(slack, 1) * max(step, other_step)
        return is_near and self.is_as_wide(other, slack)

    def is_as_wide(self, other: "Place", slack: float = 1.0) -> bool:
        """Whether their widths are alike."""
        (_, narrow, step), (_, wide, other_step) = self, other
        if narrow > wide:
            narrow, wide = wide, narrow
        least = _NARROW_BINS * (step if step > other_step else other_step)
        return wide <= slack * _UNLIKE_WIDTHS * (narrow if narrow > least else least)


class Places(Generic[_Key]):
    """Known signals, to be found by a place that matches theirs."""

    def __init__(self) -> None:
        self._by_key: dict[_Key, Place] = {}
        self._by_centre: list[tuple[float, _Key]] = []
        self._widest_step = 0.0

    def put(self, key: _Key, place: Place) -> None:
        """Add a signal, or move it."""
        self.remove(key)
        self._by_key[key] = place
        self._widest_step = max(self._widest_step, place.step)
        insort(self._by_centre, (place.centre, key), key=_CENTRE)

    def remove(self, key: _Key) -> None:
        """Forget a signal, if it is known."""
        if place := self._by_key.pop(key, None):
            first = bisect_left(self._by_centre, place.centre, key=_CENTRE)
            del self._by_centre[self._by_centre.index((place.centre, key), first)]

    def find(self, place: Place, slack: float = 1.0) -> _Key | None:
        """The nearest of those that match."""
        return next(iter(self.find_all(place, slack)), None)

    def find_all(self, place: Place, slack: float = 1.0) -> list[_Key]:
        """Those that match, the nearest first."""
        reach = slack * max(place.width / 2, place.step, self._widest_step)
        first = bisect_left(self._by_centre, place.centre - reach, key=_CENTRE)
        stop = bisect_right(self._by_centre, place.centre + reach, key=_CENTRE)
        near = self._by_centre[first:stop]
        if len(near) > 1:
            near.sort(key=lambda each: abs(each[0] - place.centre))
        return [key for _, key in near if self._by_key[key].matches(place, slack)]


def place_of_event(event: Event) -> Place:
    """In Hz, or in bins where there is no axis."""
    low, high, bins = (
        event.occupied_low_hz,
        event.occupied_high_hz,
        event.high_bin - event.low_bin + 1,
    )
    if event.center_hz is None or low is None or high is None:
        return Place(event.bin, bins, 1.0)
    return Place(event.center_hz, high - low, (event.bandwidth_hz or bins) / bins)


class Signature(NamedTuple):
    """What tells senders on one frequency apart. What is not known is None, and is like anything.

    `seconds` is the length of a transmission, which was measured in frames `tick` apart.
    """

    place: Place
    modulation: str | None
    power_db: float | None
    seconds: float | None
    tick: float = 0.0

    @classmethod
    def of(cls, event: Event) -> "Signature":
        """An event that was cut off, or is still open, has no length."""
        seconds, tick = None, tick_of(event)
        if event.ended_by == "signal" and event.peak_snr_db >= _PLAIN_SNR_DB and tick:
            seconds = tick * (event.last_frame - event.first_frame)
        return cls(place_of_event(event), event.modulation, event.power_db, seconds, tick)

    def is_like(self, other: "Signature") -> bool:
        """Whether one sender could have made both, wherever they lie."""
        return self.place.is_as_wide(other.place) and self._distance(other) <= 1

    def nearest(self, known: Iterable[tuple[_Key, "Signature"]]) -> _Key | None:
        """Of senders whose places match this one's, the most alike, if any is."""
        best, least, (centre, width, step) = None, math.inf, self.place
        for key, other in known:
            apart = self._distance(other)
            away = abs(other.place.centre - centre) / max(width / 2, step)
            if apart <= 1 and apart + away < least:
                best, least = key, apart + away
        return best

    def towards(self, other: "Signature", share: float) -> "Signature":
        """A running mean's next value."""
        (centre, width, step), new = self.place, other.place
        return Signature(
            Place(
                centre + (new.centre - centre) * share,
                width + (new.width - width) * share,
                step + (new.step - step) * share,
            ),
            fuller_name(self.modulation, other.modulation),
            _mixed(self.power_db, other.power_db, share),
            _mixed(self.seconds, other.seconds, share),
            other.tick or self.tick,
        )

    def _distance(self, other: "Signature") -> float:
        """In modulation, length and power. Over 1 they are unlike."""
        ours, theirs = self.modulation, other.modulation
        if ours and theirs and ours != theirs and {ours, theirs} not in _PAUSING:
            return math.inf
        is_voice = ours in _VOICES or theirs in _VOICES
        distance, unlike_db = 0.0, _UNLIKE_DB
        if self.seconds is not None and other.seconds is not None and not is_voice:
            short, long = self.seconds, other.seconds
            if short > long:
                short, long = long, short
            if short < _BURST_SECONDS:
                ratio = _UNLIKE_PACKETS if short < _PACKET_SECONDS else _UNLIKE_BURSTS
                slack = _SLACK_FRAMES * (self.tick if self.tick > other.tick else other.tick)
                distance = (long - short) / ((ratio - 1) * short + slack + 1e-12)
                unlike_db = _UNLIKE_BURST_DB
        if self.power_db is not None and other.power_db is not None:
            in_power = abs(self.power_db - other.power_db) / unlike_db
            return in_power if in_power > distance else distance
        return distance


def _mixed(old: float | None, new: float | None, share: float) -> float | None:
    return old if new is None else new if old is None else old + (new - old) * share


def fuller_name(old: _Key | None, new: _Key | None) -> _Key | None:
    """A sender's modulation after another event. A voice that keeps silent is a carrier."""
    return new or old if old in (None, "carrier") else old


def tick_of(event: Event) -> float:
    """The seconds from one of its frames to the next, or 0 if it does not tell."""
    if event.start_time is None or event.end_time is None:
        return 0.0
    return (event.end_time - event.start_time) / max(event.last_frame - event.first_frame, 1)


def lasting_id(event: Event) -> int:
    """For an emitter in a history, from its first event. A spreadsheet keeps all its digits."""
    return int.from_bytes(hashlib.blake2s(event.uid.encode(), digest_size=6).digest()) + 1
