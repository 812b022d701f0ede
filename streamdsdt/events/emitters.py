"""Who was on the air: finished events, gathered by frequency."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime

from streamdsdt.events.event import Event
from streamdsdt.frames import Block
from streamdsdt.pipeline import Observer
from streamdsdt.results import Result
from streamdsdt.sensors import Tuning
from streamdsdt.support.units import format_hz

_MOST = 2000  # emitters; past this the briefest make room
_EPOCH_FROM = 1e8  # smaller times count from the start of a recording


@dataclass(slots=True)
class _Emitter:
    first: Event
    last: Event
    frames: int = 0
    events: int = 0
    centre: float = 0.0
    width: float = 0.0
    snr_db: float = -1e9

    def accounts_for(self, event: Event, width: int) -> bool:
        # Neighbours that touch are one emitter, unless they were on the air together.
        reach = min(width, self.width) / 2
        if event.first_frame > self.last.last_frame:
            reach = min((width + self.width) / 2, 4 * reach)
        return abs(self.centre - event.bin) <= max(reach, 1)


def format_moment(time: float | None, frame: int) -> str:
    """A time in UTC, seconds into a recording, or else a frame number."""
    if time is None or not abs(time) < 1e11:
        return f"frame {frame}"
    if time < _EPOCH_FROM:
        return f"{time:.2f} s"
    return datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S")


def format_place(tuning: Tuning, centre: float, width: float) -> tuple[str, str]:
    """A frequency and a bandwidth, from bins."""
    if axis := tuning.axis:
        digits = 1 + math.ceil(math.log10(1 + abs(axis.hz[round(centre)]) / (axis.step_hz or 1)))
        bandwidth = float(f"{width * axis.step_hz:.3g}")
        return format_hz(axis.hz[round(centre)], max(digits, 4)), format_hz(bandwidth)
    return f"bin {centre:.0f}", f"{width:.0f} bins"


class Emitters(Observer):
    """A table of bounded size. Give `add` to an EventFinder."""

    COLUMNS = (
        "Frequency",
        "Bandwidth",
        "Peak SNR",
        "Occupied",
        "Events",
        "First seen",
        "Last seen",
    )

    def __init__(self) -> None:
        self._frames: dict[tuple[str, str], int] = {}
        self._emitters: dict[tuple[str, str], list[_Emitter]] = {}

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        key = tuning.sensor, tuning.key
        self._frames[key] = self._frames.get(key, 0) + len(results)

    def frames(self, tuning: Tuning) -> int:
        """How many frames a tuning has had."""
        return self._frames.get((tuning.sensor, tuning.key), 0)

    def add(self, tuning: Tuning, event: Event) -> None:
        """Count a finished event to the emitter at its frequency."""
        if not event.is_finished or event.kind != "signal":
            return
        emitters = self._emitters.setdefault((tuning.sensor, tuning.key), [])
        width = event.high_bin - event.low_bin + 1
        emitter = min(emitters, key=lambda each: abs(each.centre - event.bin), default=None)
        if emitter is None or not emitter.accounts_for(event, width):
            if len(emitters) >= _MOST:
                emitters.sort(key=lambda each: -each.frames)
                del emitters[_MOST // 2 :]
            emitter = _Emitter(event, event)
            emitters.append(emitter)
        emitter.frames += event.frames
        emitter.events += 1
        emitter.centre += (event.bin - emitter.centre) * event.frames / emitter.frames
        emitter.width += (width - emitter.width) * event.frames / emitter.frames
        emitter.snr_db = max(emitter.snr_db, event.peak_snr_db)
        emitter.first = min(emitter.first, event, key=lambda each: each.first_frame)
        emitter.last = max(emitter.last, event, key=lambda each: each.last_frame)

    def rows(self, tuning: Tuning, most: int) -> tuple[list[tuple[str, ...]], int]:
        """The most occupied emitters in order of frequency, and how many are left out."""
        key = tuning.sensor, tuning.key
        emitters = sorted(
            self._emitters.get(key, []), key=lambda each: (-each.frames, -each.snr_db)
        )
        rows: list[tuple[str, ...]] = [
            (
                *format_place(tuning, each.centre, each.width),
                f"{each.snr_db:.1f} dB",
                f"{min(each.frames / self._frames[key], 1):.1%}",
                str(each.events),
                format_moment(each.first.start_time, each.first.first_frame),
                format_moment(each.last.end_time, each.last.last_frame),
            )
            for each in sorted(emitters[:most], key=lambda each: each.centre)
        ]
        return rows, len(emitters) - len(rows)
