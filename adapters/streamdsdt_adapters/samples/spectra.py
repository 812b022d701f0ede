"""From samples in a file or message to blocks of spectra."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.config import SourceSettings
from streamdsdt.errors import InputError
from streamdsdt.frames import DEFAULT_SENSOR, Axis, BinRanges, Block, Samples
from streamdsdt.front_end import DEFAULT_FFT, FrontEnd
from streamdsdt.support.units import format_hz, parse_hz
from streamdsdt_adapters.reading import Reading

IQ_TYPES = {"cu8": "u1", "cs8": "i1", "cs16": "<i2", "cf32": "<f4"}
MOST_CHANNELS = 256


class Capture(NamedTuple):
    """What is known of a run of samples. `time` is that of its first sample."""

    rate: float | None = None
    center: float | None = None
    time: float | None = None
    first_sample: int = 0


def decode(data: bytes | memoryview, dtype: np.dtype[Any] | str, is_complex: bool) -> NDArray[Any]:
    """Raw samples as floats, with integers scaled to a full scale of 1."""
    raw = np.frombuffer(data, dtype)
    with np.errstate(all="ignore"):
        values: NDArray[Any] = raw.astype(
            np.float64 if raw.dtype.kind in "iu" and raw.itemsize > 2 else np.float32, copy=False
        )
    if raw.dtype.kind in "iu":
        half = 2.0 ** (8 * raw.itemsize - 1)
        if raw.dtype.kind == "u":
            values -= half - 0.5
        values *= 1 / half
    values = np.require(values, np.float32, ["C", "A"])
    return values.view(np.complex64) if is_complex else values


def pair_iq(channels: NDArray[Any]) -> NDArray[Any]:
    """Two real channels as one complex one."""
    if channels.shape[1] != 2:
        raise InputError(f"--iq needs two channels, and it has {channels.shape[1]}")
    paired: NDArray[Any] = channels[:, :1] + 1j * channels[:, 1:]
    return paired


def capture_from_name(name: str) -> Capture:
    """Rate, centre and time from a name in the style of gqrx, SDR# or rtl_433.

    >>> capture_from_name("g001_433.92M_250k.cu8")[:2]
    (250000.0, 433920000.0)
    """
    if gqrx := re.search(r"gqrx_(\d{8}_\d{6})_(\d+)_(\d+)_fc", name):
        try:
            time = datetime.strptime(gqrx[1], "%Y%m%d_%H%M%S").replace(tzinfo=UTC).timestamp()
        except ValueError:
            time = None
        return Capture(float(gqrx[3]) or None, float(gqrx[2]), time)
    rate = center = None
    pattern = r"(?<![a-z\d.])(\d+(?:\.\d+)?)([kmg]?)(hz|sps|)(?![a-z\d])"
    for digits, prefix, unit in re.findall(pattern, name.rpartition(".")[0] or name, re.I):
        if unit.lower() == "sps" or (not unit and prefix in ("k", "K")):
            rate = parse_hz(digits + prefix) or None
        elif unit or prefix in ("M", "G"):
            center = parse_hz(digits + prefix)
    return Capture(rate, center)


class Spectra:
    """The front end of one channel, which gives its frames their axis, times and place."""

    def __init__(self, settings: SourceSettings, sensor: str = DEFAULT_SENSOR) -> None:
        self._settings = settings
        self._sensor = sensor
        size = settings.fft or DEFAULT_FFT
        self.front_end = FrontEnd(size, settings.average, settings.window, settings.overlap)
        self._spike: BinRanges = ()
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
        self._frames = 0

    def push(self, samples: NDArray[Any]) -> Block | None:
        """The frames that these samples complete."""
        front_end, (rate, center, time, first) = self.front_end, self.capture
        frames = front_end.push(samples)
        if not len(frames):
            return None
        self._spike = self._spike or front_end.spike()
        offset, self._frames = self._frames * front_end.stride, self._frames + len(frames)
        times = None
        if rate:
            self._axis = self._axis or front_end.axis(rate, center or 0.0)
            starts = offset + front_end.stride * np.arange(len(frames))
            times = ((first / rate if time is None else time) + starts / rate).tolist()
        place = Samples(first + offset, front_end.stride, front_end.length)
        return Block(
            frames,
            self._sensor,
            times,
            "power",
            self._axis,
            self._spike,
            samples=place,
            setting=center,
            power_gain=front_end.power_gain,
        )


def spectra_of(reading: Reading, parts: Iterable[Capture | NDArray[Any]]) -> Iterator[Block]:
    """Blocks from samples (by channels, if several); a Capture among them starts a new run."""
    stream, settings = reading.stream, reading.settings
    if reading.scale not in (None, "power"):
        raise InputError(f"spectra made from samples are power, not {reading.scale}; drop --scale")
    channels: dict[int, Spectra] = {}
    capture, samples, frames = Capture(), 0, 0
    for part in parts:
        if isinstance(part, Capture):
            capture = part
            for spectra in channels.values():
                spectra.tune(capture)
            continue
        if not part.size:
            continue
        part = part.reshape(len(part), -1)
        if settings.iq and part.dtype.kind != "c":
            part = pair_iq(part)
        if not channels:
            channels = _open_channels(reading, part.shape[1], capture)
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
        channels = {settings.channel or 0: Spectra(settings)}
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
