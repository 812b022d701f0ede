"""From any source's samples to blocks of spectra, with their axis, times and place."""

import logging
import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.config import SourceSettings
from streamdsdt.errors import InputError
from streamdsdt.frames import (
    DEFAULT_SENSOR,
    Axis,
    BinRanges,
    Block,
    FormerTuning,
    RawSamples,
    Samples,
)
from streamdsdt.front_end import DEFAULT_FFT, FrontEnd
from streamdsdt.support import sample_types
from streamdsdt.support.clipping import ClippingMeter
from streamdsdt.support.units import format_hz

IQ_TYPES = {"cu8": "u1", "cs8": "i1", "cu16": "<u2", "cs16": "<i2", "cf32": "<f4"}
REAL_TYPES = {"s16": "<i2", "f32": "<f4"}
MOST_CHANNELS = 256
_REMINDER_SECONDS = 60.0
_log = logging.getLogger(__name__)
Warn = Callable[[str], None]


class Capture(NamedTuple):
    """What is known of a run of samples. `time` is that of its first sample.

    `lost` counts samples that are missing before it. `former` is the rate and centre that
    version 0.1.0 took, where a model may have been saved under other ones.
    """

    rate: float | None = None
    center: float | None = None
    time: float | None = None
    first_sample: int = 0
    lost: int = 0
    former: tuple[float | None, float | None] | None = None


def decode(data: bytes | memoryview, dtype: np.dtype[Any] | str, is_complex: bool) -> NDArray[Any]:
    """Raw samples as floats at a full scale of 1, or as pairs, which the front end scales."""
    raw = np.frombuffer(data, dtype)
    if raw.dtype.kind in "iu":
        if is_complex and raw.itemsize <= 2:
            return raw.view(sample_types.pair_of(raw.dtype))
        values = sample_types.scaled(raw)
    else:
        with np.errstate(all="ignore"):
            values = np.require(raw, np.float32, ["C", "A"])
    return values.view(np.complex64) if is_complex else values


def pair_iq(channels: NDArray[Any]) -> NDArray[Any]:
    """Two real channels as one complex one."""
    if channels.shape[1] != 2:
        raise InputError(f"--iq needs two channels, and it has {channels.shape[1]}")
    paired: NDArray[Any] = channels[:, :1] + 1j * channels[:, 1:]
    return paired


class Spectra:
    """The front end of one channel, which gives its frames their axis, times and place.

    It warns of clipping, through `warn` or else in the log.
    """

    def __init__(
        self, settings: SourceSettings, sensor: str = DEFAULT_SENSOR, warn: Warn | None = None
    ) -> None:
        self._warn = warn or _log.warning
        self._clipping, self._warned_at = ClippingMeter(), -math.inf
        self._settings = settings
        self._sensor = sensor
        size = settings.fft or DEFAULT_FFT
        self.front_end = FrontEnd(size, settings.average, settings.window, settings.overlap)
        self._spike: BinRanges = ()
        self._lost = 0
        self._opening: int | None = None  # frames still to blank, once anything was heard
        self._was_silent = False
        self.tune(Capture())

    def tune(self, capture: Capture, trusted: bool = False) -> None:
        """Start a new run of samples. Unless `trusted`, the user's settings count over it."""
        center = None if trusted else self._settings.center_hz
        self.capture = capture._replace(
            rate=self._settings.rate_hz or capture.rate,
            center=capture.center if center is None else center,
        )
        self.front_end.reset()
        self._axis: Axis | None = None
        self._former: FormerTuning | None = None
        self._frames = 0
        self._unframed: list[NDArray[Any]] = []
        self._lost += -(-capture.lost // self.front_end.stride)

    def push(self, samples: NDArray[Any]) -> Block | None:
        """The frames that these samples complete."""
        front_end, (rate, center, start, first) = self.front_end, self.capture[:4]
        with np.errstate(over="ignore", invalid="ignore"):  # past float32: cells to leave out
            frames = front_end.push(samples)
            if self._settings.keep_samples:
                floats = sample_types.as_floats(samples)
                self._unframed.append(floats.copy() if floats is samples else floats)
        self._mind_clipping(samples)
        if not len(frames):
            return None
        if self._opening != 0:
            self._blank_opening(frames)
        self._spike = self._spike or front_end.spike()
        if not self._frames and self.capture.former:
            self._former = self._former_tuning(*self.capture.former)
        lost, self._lost = self._lost, 0
        offset, self._frames = self._frames * front_end.stride, self._frames + len(frames)
        times = None
        if rate:
            self._axis = self._axis or front_end.axis(rate, center or 0.0)
            starts = offset + front_end.stride * np.arange(len(frames))
            times = ((first / rate if start is None else start) + starts / rate).tolist()
        place = Samples(first + offset, front_end.stride, front_end.length)
        return Block(
            frames,
            self._sensor,
            times,
            "power",
            self._axis,
            self._spike,
            lost,
            place,
            center,
            self._former,
            front_end.power_gain,
            RawSamples(self._take_samples(len(frames)), rate, center) if self._unframed else None,
        )

    def _blank_opening(self, frames: NDArray[np.float32]) -> None:
        """If a stream begins with frames of zeros, as under a squelch, blank those that end them.

        Their spectrum is a click's, and the detector would take its first floor from it.
        """
        if self._opening is None:
            silent = int(np.logical_and.accumulate(~frames.any(axis=1)).sum())
            self._was_silent |= silent > 0
            if silent == len(frames):
                return
            frames = frames[silent:]
            self._opening = -(-self.front_end.length // self.front_end.stride) * self._was_silent
        frames[: self._opening] = 0
        self._opening = max(self._opening - len(frames), 0)

    def _mind_clipping(self, samples: NDArray[Any]) -> None:
        now, center = time.monotonic(), self.capture.center
        if now - self._warned_at > _REMINDER_SECONDS and (share := self._clipping.measure(samples)):
            self._warned_at = now
            who = "the receiver" if self._sensor == DEFAULT_SENSOR else repr(self._sensor)
            where = f" near {format_hz(center)}" if center else ""
            self._warn(
                f"{who} is clipping{where} ({share:.1%} of samples at full scale), which makes "
                "false signals; lower its gain"
            )

    def _take_samples(self, frames: int) -> NDArray[Any]:
        held, stride = self._unframed, self.front_end.stride
        samples = np.concatenate(held) if len(held) > 1 else held[0]
        rest = samples[frames * stride :]
        self._unframed = [rest] if rest.size else []
        return samples[: (frames - 1) * stride + self.front_end.length]

    def _former_tuning(self, rate: float | None, center: float | None) -> FormerTuning | None:
        rate = self._settings.rate_hz or rate
        center = center if self._settings.center is None else self._settings.center_hz
        if (rate, center) == self.capture[:2]:
            return None
        return FormerTuning(self.front_end.axis(rate, center or 0.0) if rate else None, center)


def open_channels(
    settings: SourceSettings, sensor: str, count: int, warn: Warn | None = None
) -> dict[int, Spectra]:
    """The wanted ones of so many channels, by number. Several are the sensors `NAME/0` and up."""
    if count > MOST_CHANNELS or (settings.channel or 0) >= count:
        raise InputError(
            f"it has {count} channels; --channel counts from 0, and {MOST_CHANNELS} is the limit"
        )
    if count == 1 or settings.channel is not None:
        return {settings.channel or 0: Spectra(settings, sensor, warn)}
    return {n: Spectra(settings, f"{sensor}/{n}", warn) for n in range(count)}
