"""Where a GNU Radio message lies in its stream, and in time."""

import logging

_log = logging.getLogger(__name__)
_FIRST_DATE = 1e9  # 2001; a radio whose clock was never set counts from its power-on
_MOST_LAG_SECONDS = 2.0
_SLOWEST_PACE = 0.75  # of real time; decimating by 2 gives 0.5


class Offsets:
    """Offsets count the sink's items, whose size no message states.

    A message's bytes over the step to the next offset give that size, or less after a loss.
    An item is whole `unit`s (samples or frames), or one `part` of a unit.
    """

    def __init__(self, unit: int, part: int, vector: int) -> None:
        self.item_bytes = unit
        self._unit, self._part, self._vector = unit, part, vector
        self._seen = 0  # the largest size that a step has shown
        self._least = 0.0  # that the size can be
        self._last: tuple[int, int] | None = None
        self._items = self._bytes = 0  # that the offsets have covered, and that are accounted for

    def missing(self, first_item: int, size: int) -> int | None:
        """The bytes that were lost before a message, or None if the sender has started anew."""
        last, self._last = self._last, (first_item, size)
        if size % self._unit:
            self.item_bytes = self._seen = self._part
        if last is None:
            return 0
        step, before = first_item - last[0], last[1]
        if step <= 0:
            self._seen = self._least = self._items = self._bytes = 0
            return None
        shown, rest = divmod(before, step)
        if not rest and (shown == self._part or not shown % self._unit):
            self._seen = max(self._seen, shown)
        self._least = max(self._least, before / step)
        self.item_bytes = next(
            (each for each in (self._seen, self._unit, self._vector) if each >= self._least), before
        )
        self._items, self._bytes = self._items + step, self._bytes + before
        missing = max(self._items * self.item_bytes - self._bytes, 0)
        self._bytes += missing
        return missing


class StreamClock:
    """Times counted on from the last `rx_time` tag. Places are in samples, or in frames."""

    def __init__(self, sensor: str) -> None:
        self._sensor = sensor
        self._tag: tuple[float, float, float] | None = None  # its place, time and arrival
        self._lags = False

    def set(self, place: float, time: float, now: float) -> None:
        """Take a tag."""
        self._tag = (place, time, now) if time >= _FIRST_DATE else None

    def forget(self) -> None:
        """Go back to the times of arrival."""
        self._tag = None

    def at(self, place: float, rate: float | None) -> float | None:
        """The time at a place, if it can be counted."""
        if self._tag is None or not rate or self._lags:
            return None
        return self._tag[1] + (place - self._tag[0]) / rate

    def by_arrival(self, now: float) -> float:
        """The time of what has just come, where it cannot be counted."""
        return now if self._tag is None else self._tag[1] + now - self._tag[2]

    def check_pace(self, place: float, rate: float | None, now: float) -> None:
        """Stop counting at a rate that is too high: tags pass through decimation unchanged."""
        if self._tag and (time := self.at(place, rate)) is not None:
            counted, passed = time - self._tag[1], now - self._tag[2]
            if counted < min(passed - _MOST_LAG_SECONDS, passed * _SLOWEST_PACE):
                self._lags = True
                _log.warning(
                    "%r comes more slowly than its rate says, so its times go by arrival; "
                    "if it is decimated, give the true rate with --rate",
                    self._sensor,
                )
