"""From a receiver's samples to one signal's: shifted, filtered, decimated and described."""

import math
from datetime import UTC, datetime
from typing import Any, NamedTuple

import msgspec
import numpy as np

from streamdsdt.events import Event
from streamdsdt.frames import RawSamples
from streamdsdt.identify.tuner import LEAST_BINS, OVERSAMPLING, tune, without_loud_neighbours
from streamdsdt.outputs.clips.ring import Chunk

RECORDER = "streamdsdt clips"
_OF_THE_RUN = dict.fromkeys(("clip", "audio", "decoded"))  # what is known only later
_FIRST_DATE, _LAST_DATE = 1e8, 1e11  # smaller times count from the start of a recording


def _date(time: float | None, form: str) -> str | None:
    if time is None or not _FIRST_DATE < time < _LAST_DATE:
        return None
    return datetime.fromtimestamp(time, UTC).strftime(form)


def _known(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if value is not None}


def joined(chunks: list[Chunk], first: int, stop: int, rate: float | None = None) -> list[Chunk]:
    """A copy of a span, in one chunk for each run without a gap."""
    runs: list[list[Chunk]] = []
    for chunk in chunks:
        if not runs or runs[-1][-1].stop != chunk.first:
            runs.append([])
        runs[-1].append(chunk)
    copies = []
    for run in runs:
        start, time = max(first, run[0].first), run[0].time
        parts = [each.samples[max(start - each.first, 0) : stop - each.first] for each in run]
        if time is not None and rate:
            time += (start - run[0].first) / rate
        copies.append(Chunk(start, time, np.concatenate(parts)))
    return copies


class Cut(NamedTuple):
    """How an event is cut out. `shift` and `width` are in cycles a sample.

    A decoder's clip `is_isolated`, or it would give a loud neighbour's message to this event.
    """

    event: Event
    source_rate: float | None
    center_hz: float | None
    shift: float
    width: float
    decimation: int
    is_isolated: bool = False

    @classmethod
    def of(cls, event: Event, raw: RawSamples, bins: int, least_rate: float) -> "Cut":
        """The cut that suits an event."""
        centre, low, high = event.center_hz, event.occupied_low_hz, event.occupied_high_hz
        if raw.rate and centre is not None and low is not None and high is not None:
            centre = float(round(centre)) if raw.rate > 1e4 else centre
            bin_hz = (event.bandwidth_hz or 0) / (event.high_bin - event.low_bin + 1)
            shift = (centre - (raw.center or 0)) / raw.rate
            width = max(2 * (centre - low), 2 * (high - centre), LEAST_BINS * bin_hz) / raw.rate
        else:
            is_complex = raw.values.dtype.kind == "c"
            fft = bins if is_complex else 2 * (bins - 1)
            shift = ((event.low_bin + event.high_bin) / 2 - is_complex * (fft // 2)) / fft
            width = max(event.high_bin - event.low_bin + 1, LEAST_BINS) / fft
        most = max(int(1 / max(OVERSAMPLING * width, least_rate / (raw.rate or math.inf))), 1)
        # Decoders like a whole number for a rate.
        whole = (n for n in range(most, most // 2, -1) if not (raw.rate or 0) % n)
        return cls(event, raw.rate, centre, shift, width, next(whole, most))

    @property
    def rate(self) -> float | None:
        """The clip's sample rate."""
        return self.source_rate and self.source_rate / self.decimation

    @property
    def moment(self) -> str:
        """The event's start, for the name of a file."""
        date = _date(self.event.start_time, "%Y%m%dT%H%M%SZ")
        return date or f"{self.event.first_sample or 0:012d}"

    @property
    def name(self) -> str:
        """The files' stem. Decoders such as rtl_433 read centre and rate from it."""
        parts = ["clip", self.moment, self.event.uid]
        if self.rate and self.center_hz is not None:
            for number, unit in ((self.center_hz / 1e6, "M"), (self.rate / 1e3, "k")):
                parts.append(np.format_float_positional(number, 6, trim="-") + unit)
        return "_".join(parts)

    def apply(self, chunks: list[Chunk], first: int, stop: int) -> list[Chunk]:
        """A span at the clip's rate, in one chunk for each run without a gap."""
        runs = []
        for run in joined(chunks, first, stop, self.source_rate):
            samples = tune(run.samples, self.shift, self.width, self.decimation)
            if self.is_isolated:
                samples = without_loud_neighbours(samples, self.width * self.decimation)
            runs.append(run._replace(samples=samples))
        return runs

    def metadata(self, runs: list[Chunk]) -> dict[str, Any]:
        """SigMF's description of what `apply` gave."""
        event, captures, annotations, at = self.event, [], [], 0
        begin = event.first_sample or 0
        for run in runs:
            date = _date(run.time, "%Y-%m-%dT%H:%M:%S.%fZ")
            capture = {"core:sample_start": at, "core:frequency": self.center_hz}
            captures.append(_known(capture | {"core:datetime": date}))
            low, high = (
                min(max(math.ceil((edge - run.first) / self.decimation), 0), run.samples.size)
                for edge in (begin, begin + (event.sample_count or 0))
            )
            annotation = {
                "core:sample_start": at + low,
                "core:sample_count": high - low,
                "core:freq_lower_edge": event.occupied_low_hz,
                "core:freq_upper_edge": event.occupied_high_hz,
                "core:label": event.label or event.modulation,
            }
            annotations += [_known(annotation)] * (high > low)
            at += run.samples.size
        about = {
            "core:datatype": "cf32_le",
            "core:version": "1.2.0",
            "core:sample_rate": self.rate,
            "core:recorder": RECORDER,
            "core:description": f"Event {event.uid} of the sensor {event.sensor}.",
            "core:extensions": [{"name": "streamdsdt", "version": "1.0.0", "optional": True}],
            "streamdsdt:first_sample": runs[0].first,
            "streamdsdt:decimation": self.decimation,
            "streamdsdt:event": msgspec.to_builtins(msgspec.structs.replace(event, **_OF_THE_RUN)),
        }
        return {"global": _known(about), "captures": captures, "annotations": annotations}
