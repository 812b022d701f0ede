"""From samples in a file or message to blocks of spectra."""

import time
from collections.abc import Iterable, Iterator
from typing import Any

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
from streamdsdt.support.units import format_hz
from streamdsdt_adapters.description import Capture as Capture
from streamdsdt_adapters.reading import Reading

IQ_TYPES = {"cu8": "u1", "cs8": "i1", "cu16": "<u2", "cs16": "<i2", "cf32": "<f4"}
MOST_CHANNELS = 256
_TURN_SAMPLES = 2**15  # that one channel gives before the next has its turn
_PATIENCE_SECONDS = 0.5  # for a pipe to fill a turn
_Parts = Iterable[Capture | NDArray[Any]]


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


def sigmf_number(dtype: np.dtype[Any]) -> str:
    """SigMF's name for a type of number, or for the nearest that it has."""
    size = dtype.itemsize // (2 if dtype.kind == "c" else 1)
    if dtype.kind in "fc" or size > 4:
        return "f64_le" if size > 4 else "f32_le"
    return f"{dtype.kind}{8 * size}" + "_le" * (size > 1)


class Spectra:
    """The front end of one channel, which gives its frames their axis, times and place."""

    def __init__(self, settings: SourceSettings, sensor: str = DEFAULT_SENSOR) -> None:
        self._settings = settings
        self._sensor = sensor
        size = settings.fft or DEFAULT_FFT
        self.front_end = FrontEnd(size, settings.average, settings.window, settings.overlap)
        self._spike: BinRanges = ()
        self._lost = 0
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
        if not len(frames):
            return None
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


def _in_even_turns(reading: Reading, parts: _Parts) -> Iterator[Capture | NDArray[Any]]:
    """Several channels in runs of one length, so that their order does not depend on the reads."""
    stream, held, waited, since = reading.stream, None, 0.0, time.monotonic()
    for part in parts:
        waited += time.monotonic() - since
        if isinstance(part, Capture) or part.ndim == 1 or part.shape[1] == 1:
            if held is not None:
                yield held
            held = None
            yield part
        else:
            held = part if held is None else np.concatenate((held, part))
            while len(held) >= _TURN_SAMPLES:
                yield held[:_TURN_SAMPLES]
                held, waited = held[_TURN_SAMPLES:], 0.0
            is_slow = stream.size is None and waited > _PATIENCE_SECONDS
            if is_slow or stream.is_idle(_PATIENCE_SECONDS):
                yield held
                held, waited = None, 0.0
        since = time.monotonic()
    if held is not None:
        yield held


def spectra_of(reading: Reading, parts: _Parts, number: str = "f32_le") -> Iterator[Block]:
    """Blocks from samples (by channels, if several); a Capture among them starts a new run.

    `number` is SigMF's name for the type in which the input holds them.
    """
    stream, settings, description = reading.stream, reading.settings, reading.description
    if reading.scale not in (None, "power"):
        raise InputError(f"spectra made from samples are power, not {reading.scale}; drop --scale")
    channels: dict[int, Spectra] = {}
    capture, samples, frames = Capture(), 0, 0
    for part in _in_even_turns(reading, parts):
        if isinstance(part, Capture):
            capture = part
            if description:
                description.captures.append(capture)
            for spectra in channels.values():
                spectra.tune(capture)
            continue
        if not part.size:
            continue
        part = part.reshape(len(part), -1)
        if settings.iq and not sample_types.is_complex(part.dtype):
            part = pair_iq(part)
        if not channels:
            channels = _open_channels(reading, part.shape[1], capture)
            if description:
                description.number, description.channels = number, part.shape[1]
                description.is_complex = sample_types.is_complex(part.dtype)
        samples += len(part)
        for channel, spectra in channels.items():
            if block := spectra.push(part[:, channel]):
                frames += len(block)
                yield block
    if samples and not frames:
        needed = next(iter(channels.values())).front_end.length
        raise InputError(f"{samples} samples make no frame of {needed}; lower --fft or --average")
    if channels and not settings.overlap:
        used = frames // len(channels) * next(iter(channels.values())).front_end.stride
        if samples > used:
            stream.say(f"{samples - used} samples do not fill a frame and are left out")


def _open_channels(reading: Reading, count: int, capture: Capture) -> dict[int, Spectra]:
    stream, settings = reading.stream, reading.settings
    if count > MOST_CHANNELS or (settings.channel or 0) >= count:
        raise InputError(
            f"it has {count} channels; --channel counts from 0, and {MOST_CHANNELS} is the limit"
        )
    if count == 1 or settings.channel is not None:
        channels = {settings.channel or 0: Spectra(settings, settings.sensor or DEFAULT_SENSOR)}
    else:
        name = settings.sensor or DEFAULT_SENSOR
        channels = {n: Spectra(settings, f"{name}/{n}") for n in range(count)}
        stream.say(f"its {count} channels are the sensors {name}/0 and up; --channel picks one")
    for spectra in channels.values():
        spectra.tune(capture)
    rate, center = spectra.capture[:2]
    stream.say(
        f"{spectra.front_end.fft}-point FFTs, {settings.window} window, "
        f"{settings.average} to a frame; "
        + (f"rate {format_hz(rate)}" if rate else "no rate is known (--rate gives one)")
        + ("" if center is None else f", centre {format_hz(center, 10)}")
    )
    return channels
