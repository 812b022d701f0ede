"""Gives each event the name of its modulation, from the samples that are still in the ring."""

import logging
import math
import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.engine import Observer
from streamdsdt.events import Event
from streamdsdt.frames import Block, RawSamples
from streamdsdt.identify.features import LEAST_SAMPLES, MOST_SAMPLES
from streamdsdt.identify.naming import is_one_of_its_tones, name_of
from streamdsdt.identify.tuner import decimation_for, tune
from streamdsdt.outputs.clips.cutting import Cut, joined
from streamdsdt.outputs.clips.ring import Ring
from streamdsdt.results import Modulation, Result
from streamdsdt.sensors import Tuning
from streamdsdt.support.complaints import Complaints

_MOST_LOOKS, _MOST_RAW = 6, 2**21  # for one event, however long and narrow
_CORE_SHARE, _SAVED_SECONDS = 0.15, 0.25  # what a live run may spend, and save up for a rush
_GROWTH = 4  # in length, after which an open event is looked at again
_log = logging.getLogger(__name__)


class _Said(NamedTuple):
    """Of an open event, when it had so many samples."""

    modulation: Modulation | None
    samples: int


class Identifier(Observer):
    """Must see each block before the EventFinder does. It fills its ring unless that `is_shared`.

    With `is_hurried` it keeps to a share of one core, and counts in `skipped` what that leaves out.
    """

    def __init__(self, ring: Ring, is_shared: bool, is_hurried: bool) -> None:
        self.skipped = 0
        self._ring, self._is_shared, self._is_hurried = ring, is_shared, is_hurried
        self._like: dict[Tuning, RawSamples] = {}
        self._said: dict[int, _Said] = {}
        self._retired: list[Tuning] = []
        self._saved, self._saved_at = _SAVED_SECONDS, time.monotonic()
        self._overloads, self._warned = Complaints(_log, burst=1), False

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        while self._retired:
            self._like.pop(self._retired.pop(), None)
        if not (block.raw and block.samples):
            if not self._warned:
                self._warned = True
                _log.warning("%r gives spectra, not samples, so nothing is named", tuning.sensor)
            return
        if tuning not in self._like:
            self._like[tuning] = block.raw._replace(values=block.raw.values[:0].copy())
        if not self._is_shared:
            self._ring.add(tuning, block)

    def retire(self, tuning: Tuning) -> None:
        self._retired.append(tuning)  # its last events are still to be heard

    def name(self, tuning: Tuning, event: Event) -> None:
        """Name an end or an update. A start has too few samples."""
        said = self._said.pop(event.id, None) if event.state == "end" else self._said.get(event.id)
        count = event.sample_count or 0
        if event.state == "start" or event.kind != "signal" or event.merged_into is not None:
            return
        event.modulation = said.modulation if said else None
        is_early = event.state == "update" and said and count < _GROWTH * said.samples
        if is_early or tuning not in self._like or event.first_sample is None:
            return
        if not self._has_time():
            if event.state == "end" and not event.modulation:
                self.skipped += 1
                self._overloads.warn("events come too fast to identify, so some go out unnamed")
            return
        began = time.thread_time()
        event.modulation = self._identify(tuning, event)
        self._saved -= time.thread_time() - began
        if event.state == "update":
            self._said[event.id] = _Said(event.modulation, count)

    def finish(self) -> None:
        """After the last event."""
        if self.skipped:
            _log.warning("%d events went out unnamed for lack of time", self.skipped)

    def _has_time(self) -> bool:
        now = time.monotonic()
        self._saved = min(self._saved + _CORE_SHARE * (now - self._saved_at), _SAVED_SECONDS)
        self._saved_at = now
        return self._saved > 0 or not self._is_hurried

    def _identify(self, tuning: Tuning, event: Event) -> Modulation | None:
        cut = Cut.of(event, self._like[tuning], tuning.bins, 0)
        down = decimation_for(cut.width)
        stretches = self._stretches(tuning, event, min(MOST_SAMPLES * down, _MOST_RAW), down)
        totals = [_power_by(each, down) for each in stretches]
        looks = [tune(each, cut.shift, cut.width, down) for each in stretches]
        name = name_of(looks)
        return None if name == "ook" and is_one_of_its_tones(looks, totals) else name

    def _stretches(self, tuning: Tuning, event: Event, size: int, down: int) -> list[NDArray[Any]]:
        """Copies of up to `size` samples, spread evenly over what is left of an event."""
        first, count = event.first_sample or 0, event.sample_count or 0
        if count < LEAST_SAMPLES * down:
            return []
        chunks = self._ring.take(tuning, first, first + count, count)
        if not chunks:
            return []
        first, stop = max(first, chunks[0].first), min(first + count, chunks[-1].stop)
        looks = min(math.ceil((stop - first) / size - 0.3), _MOST_LOOKS, _MOST_RAW // size)
        stretches = []
        for n in range(looks := max(looks, 1)):
            start = first + max(stop - first - size, 0) * (2 * n + 1) // (2 * looks)
            # A scan is away between its visits, so take the next that has any samples.
            start = max(start, next(each.first for each in chunks if each.stop > start))
            end = min(start + size, stop)
            runs = joined([e for e in chunks if e.first < end and e.stop > start], start, end)
            stretches += [max((run.samples for run in runs), key=len)] if runs else []
        return stretches


def _power_by(samples: NDArray[Any], down: int) -> NDArray[Any]:
    """The whole band's power, around each sample that the tuner keeps but the first."""
    rest = samples[down - down // 2 :]
    rows = rest[: rest.size // down * down].view(samples.real.dtype)
    rows = rows.reshape(-1, down * (2 if samples.dtype.kind == "c" else 1))
    power: NDArray[Any] = np.einsum("ij,ij->i", rows, rows) / down
    return power
