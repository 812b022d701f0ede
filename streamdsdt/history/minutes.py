"""A tuning's readings, gathered into minutes."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.events.channel_levels import Busy, ChannelLevel
from streamdsdt.events.channels import Channel
from streamdsdt.events.meter import MINUTE, Reading
from streamdsdt.history.records import ChannelMinute, Minute, TuningRecord
from streamdsdt.history.schema import NO_LEVEL
from streamdsdt.support.decibels import rounded, to_db

COLUMNS = 256
_KEPT_MINUTES = 32  # into which an event that is told late can be dated back


class _Mean:
    __slots__ = ("total", "weight")

    def __init__(self) -> None:
        self.total = self.weight = 0.0

    def add(self, value: float | None, weight: float) -> None:
        if value is not None:
            self.total, self.weight = self.total + value * weight, self.weight + weight

    @property
    def value(self) -> float | None:
        return self.total / self.weight if self.weight else None


class _Use:
    __slots__ = ("busy", "power", "signal_db")

    def __init__(self) -> None:
        self.busy, self.power, self.signal_db = 0.0, _Mean(), _Mean()


class _Tally:
    """One minute so far."""

    def __init__(self, reading: Reading) -> None:
        self.start_time, self.end_time = reading.start_time, reading.time
        self.first_frame = self.last_frame = reading.first_frame
        self.frames, self.seconds, self.noise_db = 0, 0.0, _Mean()
        self.sums: Any = 0.0
        self.counts: Any = 0
        self.peak: Any = np.nan
        self.uses: dict[Channel, _Use] = {}
        self.has_new_frames = False
        self.corrected: set[Channel] = set()

    def add(self, reading: Reading, levels: list[ChannelLevel]) -> None:
        self.end_time, self.last_frame = reading.time, reading.last_frame
        self.frames, self.seconds = self.frames + reading.frames, self.seconds + reading.seconds
        self.noise_db.add(reading.noise_db, reading.frames)
        self.sums, self.counts = self.sums + reading.sums, self.counts + reading.counts
        self.peak = np.fmax(self.peak, reading.peak)
        self.has_new_frames = True
        for level in levels:
            if level.channel not in self.uses:
                self.uses[level.channel] = _Use()
            self.uses[level.channel].power.add(level.power, reading.frames)


class Minutes:
    """Keeps the last few minutes of one tuning, and says which have changed."""

    def __init__(self, first: Reading, columns: int) -> None:
        span, axis = first.span, first.tuning.axis
        self._tuning = TuningRecord(
            span.sensor, span.key, span.scale, span.in_hz, span.low, span.high, span.step
        )
        self._scale = "statistic" if span.scale == "statistic" else "power"
        self._columns = min(columns, span.bins)
        places = axis.hz if axis else np.arange(span.bins)
        shares = (places - span.low) / (span.high - span.low)
        homes = np.minimum((shares * self._columns).astype(int), self._columns - 1)
        self._order = np.argsort(homes, kind="stable")
        self._filled, self._starts = np.unique(homes[self._order], return_index=True)
        self._tallies: deque[_Tally] = deque(maxlen=_KEPT_MINUTES)

    def begins_minute(self, reading: Reading) -> bool:
        """Whether a reading is the first of one."""
        latest = self._tallies[-1].start_time // MINUTE if self._tallies else None
        return bool(reading.frames) and latest != reading.start_time // MINUTE

    def add(self, reading: Reading, levels: list[ChannelLevel]) -> None:
        """Take in a reading. Take the `changes` before one that begins a minute."""
        if self.begins_minute(reading):
            if self._tallies:
                self._tallies[-1].sums = self._tallies[-1].counts = self._tallies[-1].peak = None
            self._tallies.append(_Tally(reading))
        if reading.frames:
            self._tallies[-1].add(reading, levels)
        for level in levels:
            for busy in level.busy:
                self._date_back(level, busy)

    def changes(self) -> Iterator[Minute]:
        """The minutes that have changed since the last call."""
        for tally in self._tallies:
            if tally.has_new_frames or tally.corrected:
                yield self._record(tally)
                tally.has_new_frames, tally.corrected = False, set()

    def _date_back(self, level: ChannelLevel, busy: Busy) -> None:
        first, last = busy.run
        for tally in reversed(self._tallies):
            if tally.last_frame < first:
                break
            frames = min(last, tally.last_frame) - max(first, tally.first_frame) + 1
            if frames > 0 and (use := tally.uses.get(level.channel)):
                use.busy += frames * busy.density
                use.signal_db.add(level.signal_db, frames)
                tally.corrected.add(level.channel)

    def _record(self, tally: _Tally) -> Minute:
        spectra = None
        if tally.has_new_frames:
            with np.errstate(all="ignore"):
                spectra = self._coarse(tally.sums / tally.counts), self._coarse(tally.peak)
        channels = [
            ChannelMinute(
                *channel,
                occupancy=round(min(use.busy / tally.frames, 1.0), 5),
                power_db=rounded(power and 10 * math.log10(power)),
                signal_db=rounded(use.signal_db.value),
            )
            for channel, use in tally.uses.items()
            if tally.has_new_frames or channel in tally.corrected
            for power in [use.power.value]
        ]
        return Minute(
            *(self._tuning, tally.start_time, tally.end_time, tally.seconds, tally.frames),
            *(rounded(tally.noise_db.value), spectra, channels),
        )

    def _coarse(self, powers: NDArray[Any]) -> bytes:
        """The highest bin of each column, so that a narrow signal keeps its level."""
        levels = to_db(np.fmax.reduceat(powers[self._order], self._starts), self._scale)
        tenths = np.clip((10 * levels).round(), NO_LEVEL + 1, -NO_LEVEL - 1)
        columns = np.full(self._columns, NO_LEVEL, "<i2")
        columns[self._filled] = np.where(np.isnan(tenths), NO_LEVEL, tenths)
        return columns.tobytes()
