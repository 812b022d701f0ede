"""A watch's settings as its rules need them, and what a rule may say."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from streamdsdt.config import WatchSettings
from streamdsdt.errors import SettingsError
from streamdsdt.events.channels import Channel
from streamdsdt.events.event import Event
from streamdsdt.events.meter import Heard, Reading
from streamdsdt.events.scans import Span
from streamdsdt.events.sightings import place_of
from streamdsdt.support.units import format_hz, parse_range

STEPS = 5  # that a window is judged in
_WINDOWS = {"occupancy_over": 900.0, "new": 3600.0}
_WINDOW = 300.0
_LEARN = 86_400.0


class Verdict(NamedTuple):
    """Whether there is a fault, or None if that cannot be told; and why, in plain words.

    A verdict that `is_news` is told even while the alarm is raised already.
    """

    is_fault: bool | None
    message: str
    is_news: bool = False


def _as_seen(name: str) -> str:
    """Editors differ in how they store an accent or a space, and neither shows."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ")


class Target:
    """One condition of one watch. `limit` is the value of that key."""

    def __init__(
        self, settings: WatchSettings, condition: str, channels: Sequence[Channel]
    ) -> None:
        self.name, self.condition, self.sensor = settings.name, condition, settings.sensor
        self.limit = float(getattr(settings, condition))
        self.label = settings.label
        self.learn = float(settings.learn or _LEARN)
        self.window = float(settings.window or _WINDOWS.get(condition, _WINDOW))
        if condition in ("absent", "silent"):
            self.window = self.limit
        self.bands = [parse_range(settings.band)] if settings.band else []
        self.where = " to ".join(map(format_hz, self.bands[0])) if self.bands else "the band"
        self.subject = f"the signal in {self.where}"
        if self.label is not None:
            if all(each.name != self.label for each in channels):
                alike = (e.name for e in channels if _as_seen(e.name) == _as_seen(self.label))
                self.label = next(alike, self.label)
            self.where = self.subject = self.label
            self.bands = [(e.low_hz, e.high_hz) for e in channels if e.name == self.label]
            if not self.bands:
                cure = "is not in the list of channels" if channels else "needs --channels"
                raise SettingsError(f"the watch {self.name!r}: its label {self.label!r} {cure}")
        self._covering: dict[Span, bool] = {}

    def is_seen_by(self, span: Span) -> bool:
        """Whether a tuning would show a signal there."""
        if span not in self._covering:
            if len(self._covering) > 4096:
                self._covering.clear()
            # Something new can be anywhere in a band; what is expected is in its middle.
            touches = self.condition == "new"
            self._covering[span] = not self.bands or any(
                span.covers(low, high)
                or (low <= span.low and span.high <= high)
                or (touches and low < span.high and span.low < high)
                for low, high in self.bands
            )
        return self._covering[span]

    def holds_place(self, place: float) -> bool:
        """Whether a frequency, or a bin where there is no axis, is in the watched bands."""
        return not self.bands or any(low <= place <= high for low, high in self.bands)

    def holds(self, event: Event) -> bool:
        """Whether an event is one that is watched."""
        return (
            self.holds_place(place_of(event)) if self.label is None else event.label == self.label
        )

    def heard(self, reading: Reading) -> list[Heard]:
        """What a reading has of the watched signal."""
        return [each for each in reading.heard if each.frames and self.holds(each.event)]


def sentence(text: str) -> str:
    """With a capital, if it starts with our own words and not with a name."""
    return text.replace("the ", "The ", 1) if text.startswith("the ") else text
