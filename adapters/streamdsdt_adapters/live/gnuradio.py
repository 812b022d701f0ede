"""Bare streams as GNU Radio's ZeroMQ sinks send them: float32 frames, or samples."""

from collections.abc import Iterator

import numpy as np

from streamdsdt.config import SourceSettings
from streamdsdt.errors import InputError, SettingsError
from streamdsdt.frames import Axis, Block
from streamdsdt.limits import MAX_BINS, MIN_BINS
from streamdsdt_adapters.live import gnuradio_tags
from streamdsdt_adapters.samples.spectra import IQ_TYPES, Capture, Spectra, decode


def sample_format(settings: SourceSettings) -> str | None:
    """The type of the samples that a source's bare messages hold, or None for frames."""
    if settings.format not in (None, "f32", *IQ_TYPES):
        raise SettingsError(f"a ZeroMQ source's format is f32 or one of {', '.join(IQ_TYPES)}")
    if settings.bins and (settings.fft or settings.format in IQ_TYPES):
        raise SettingsError(
            "--bins is for spectra, and --fft or an IQ format for samples; give one"
        )
    return settings.format or "cf32" if settings.fft or settings.format in IQ_TYPES else None


def _size_advice(size: int) -> str:
    if size % 4 or size < 4 * MIN_BINS:
        return "no --bins fits that; is the stream float32?"
    values = size // 4
    fits = {values // n for n in range(1, 17) if values % n == 0} | {values & -values}
    listed = [str(bins) for bins in sorted(fits, reverse=True) if MIN_BINS <= bins <= MAX_BINS]
    return f"{values} float32 values would fit --bins {', '.join(listed)}"


class BareStream:
    """One sensor's bare messages, in order."""

    def __init__(self, settings: SourceSettings, sensor: str) -> None:
        self._settings, self._sensor = settings, sensor
        self._format = sample_format(settings)
        self._spectra = Spectra(settings, sensor) if self._format else None
        self._dtype = np.dtype(IQ_TYPES.get(self._format or "", "<f4"))
        self._item_bytes = self._dtype.itemsize * (
            2 if self._format in IQ_TYPES else settings.bins or 1
        )
        self._rate, self._center = settings.rate_hz, settings.center_hz
        self._next_item: int | None = None
        self._lost = 0
        self._retune()

    def decode(self, message: bytes, now: float) -> Iterator[Block]:
        """The frames in a message."""
        tags = gnuradio_tags.parse(message) if gnuradio_tags.has_header(message) else None
        payload = memoryview(message)[tags.payload_start if tags else 0 :]
        items, rest = divmod(len(payload), self._item_bytes)
        if not (self._spectra or self._settings.bins):
            raise InputError(
                f"a bare message of {len(payload)} bytes needs --bins: {_size_advice(len(payload))}"
            )
        if rest or not items:
            what = (
                f"{self._format} samples"
                if self._spectra
                else f"frames of {self._settings.bins} bins"
            )
            advice = "" if self._spectra else f": {_size_advice(len(payload))}"
            raise InputError(f"{len(payload)} bytes are not whole {what}{advice}")
        start = 0
        if tags:
            self._count_lost(tags.first_item, items)
            for item, key, value in tags.numbers:
                if (key, value) in (("rx_freq", self._center), ("rx_rate", self._rate)):
                    continue
                if key == "rx_freq" or (key == "rx_rate" and value > 0 and not self._settings.rate):
                    at = min(max(item - tags.first_item, start), items)
                    yield from self._blocks(payload, start, at, now)
                    start = at
                    self._center, self._rate = (
                        (value, self._rate) if key == "rx_freq" else (self._center, value)
                    )
                    self._retune()
        yield from self._blocks(payload, start, items, now)

    def _count_lost(self, first: int, items: int) -> None:
        if self._next_item not in (None, first):
            gap = max(first - (self._next_item or 0), 0)  # a step back is a restart
            self._lost += -(-gap // self._spectra.front_end.stride) if self._spectra else gap
            self._retune()
        self._next_item = first + items

    def _retune(self) -> None:
        self._axis: Axis | None = None
        if self._spectra:
            self._spectra.tune(Capture(self._rate, self._center), trusted=True)
        elif self._rate and self._settings.bins:
            self._axis = Axis.centred(self._center or 0.0, self._rate, self._settings.bins)

    def _blocks(self, payload: memoryview, start: int, stop: int, now: float) -> Iterator[Block]:
        data = payload[start * self._item_bytes : stop * self._item_bytes]
        block = None
        if self._spectra:
            block = self._spectra.push(decode(data, self._dtype, self._format in IQ_TYPES))
        elif stop > start:
            block = Block(
                np.frombuffer(data, "<f4").reshape(stop - start, -1), self._sensor, axis=self._axis
            )
        if block:
            block.times, block.lost, self._lost = [now] * len(block), self._lost, 0
            block.setting = self._center
            yield block
