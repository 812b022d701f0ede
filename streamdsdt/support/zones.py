"""A machine's time zone as plain data, so that a worker can read local times as its client would.

A zone's name would not do: `TZ` may hold a rule and no name, and a worker may lack the database.
"""

import time
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import UTC, datetime

_DAY = 86_400
_DAYS = range(_DAY, 130 * 365 * _DAY, _DAY)  # 1970 to 2099; no clock has changed twice in a day


def _offset(moment: int) -> int:
    return time.localtime(moment).tm_gmtoff


@dataclass(frozen=True, eq=False)
class Zone:
    """Offsets from UTC in seconds, and the readings of the clock at which each gives way."""

    offsets: tuple[int, ...]
    changes: tuple[int, ...]

    @classmethod
    def of_this_machine(cls) -> "Zone":
        """The zone that local times are in here."""
        offsets, changes = [_offset(_DAYS[0])], []
        for day in _DAYS:
            if (offset := _offset(day)) != offsets[-1]:
                seconds = range(day - _DAY, day + 1)
                change = seconds[bisect_left(seconds, True, key=lambda t: _offset(t) == offset)]
                # As in `datetime`, an hour that is skipped or comes twice has the older offset.
                changes.append(change + max(offset, offsets[-1]))
                offsets.append(offset)
        return cls(tuple(offsets), tuple(changes))

    def timestamp(self, local: datetime) -> float:
        """The Unix time of a reading of the clock."""
        reading = local.replace(tzinfo=UTC).timestamp()
        return reading - self.offsets[bisect_right(self.changes, reading)]

    def reading(self, moment: float) -> float:
        """What the clock shows at a Unix time, in seconds since it showed 1970."""
        moments = [at - max(self.offsets[n : n + 2]) for n, at in enumerate(self.changes)]
        return moment + self.offsets[bisect_right(moments, moment)]


_borrowed: ContextVar[Zone | None] = ContextVar("zone", default=None)


def borrowed_zone() -> Zone | None:
    """The zone that stands in for this machine's, if any does."""
    return _borrowed.get()


def local_reading(moment: float) -> float:
    """What the local clock shows at a Unix time, in seconds since it showed 1970."""
    zone = borrowed_zone()
    return zone.reading(moment) if zone else moment + _offset(max(int(moment), _DAY))


@contextmanager
def borrowing(zone: Zone | None) -> Iterator[None]:
    """Read local times in another zone, in this thread only."""
    token = _borrowed.set(zone)
    try:
        yield
    finally:
        _borrowed.reset(token)
