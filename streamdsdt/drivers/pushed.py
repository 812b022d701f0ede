"""Buffers as a program's driver gives them, made into blocks for `Pipeline.push`."""

import logging
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamdsdt.calibration import calibrated
from streamdsdt.config import SourceSettings
from streamdsdt.errors import InputError, SettingsError
from streamdsdt.frames import Block, check_sensor_name
from streamdsdt.framing import (
    IQ_TYPES,
    REAL_TYPES,
    Capture,
    Spectra,
    decode,
    open_channels,
    pair_iq,
)
from streamdsdt.support import sample_types
from streamdsdt.support.complaints import Complaints
from streamdsdt.support.seconds import to_seconds
from streamdsdt.support.units import parse_hz

_ROUNDING_SECONDS = 2e-6  # of a date as a float, or as a datetime
_JITTER_SECONDS = 0.1  # of a clock that is read in a callback
_MOST_DRIFT = 3e-4  # between a cheap crystal and the caller's clock
_log = logging.getLogger(__name__)


class _Layout:
    """Reads the buffers of one stream as samples by channels."""

    def __init__(self, settings: SourceSettings) -> None:
        self._settings = settings
        self._rest = b""  # of a sample that the last buffer cut

    def reset(self) -> None:
        self._rest = b""

    def read(self, buffer: Any) -> NDArray[Any]:
        kind = self._settings.format or ""
        number, is_bytes = (IQ_TYPES | REAL_TYPES).get(kind), isinstance(buffer, bytes | bytearray)
        if is_bytes and not number:
            raise InputError(
                "bytes do not say their type; give np.frombuffer(data, dtype), or set the "
                f"source's format to one of {', '.join(IQ_TYPES | REAL_TYPES)}"
            )
        array = np.frombuffer(buffer, np.uint8) if is_bytes else _as_numbers(buffer)
        if number and array.dtype == np.uint8 and array.ndim == 1:  # as a C library's buffer is
            return self._from_bytes(array.tobytes(), np.dtype(number), kind in IQ_TYPES)
        is_integer, wants_iq = array.dtype.kind in "iu", self._settings.iq or kind in IQ_TYPES
        if array.dtype.kind != "c":
            is_iq = wants_iq or (is_integer and kind not in REAL_TYPES)
            is_pairs = array.shape[1:] == (2,) and self._settings.channel is None
            if is_iq and (array.ndim == 1 or is_pairs):
                return self._from_bytes(array.tobytes(), array.dtype, True)
            array = sample_types.scaled(array) if is_integer else array
            array = pair_iq(array) if self._settings.iq else array
        return array[:, None] if array.ndim == 1 else array

    def _from_bytes(self, data: bytes, number: np.dtype[Any], is_iq: bool) -> NDArray[Any]:
        data = self._rest + data
        whole = len(data) - len(data) % (number.itemsize * (1 + is_iq))
        self._rest = data[whole:]
        return decode(memoryview(data)[:whole], number, is_iq)[:, None]


def _as_numbers(buffer: Any) -> NDArray[Any]:
    try:
        array = np.asarray(buffer)
    except ValueError:
        raise InputError("samples must be in rows of one length") from None
    if array.dtype.kind not in "fiuc" or array.ndim not in (1, 2):
        raise InputError(
            f"samples must be an array of numbers, in one or two dimensions, not {buffer!r:.40}"
        )
    if array.dtype.kind in "iu" and array.dtype.itemsize > 4:
        raise InputError("64-bit integers have no full scale; give floats, or the driver's type")
    if array.ndim == 2 and array.shape[1] > max(array.shape[0], 8) and array.shape[0] in (1, 2):
        raise InputError(
            f"samples of shape {array.shape} lie along a row; give each channel a column, with .T"
        )
    return array


class PushedStream:
    """One sensor's buffers, in order. Its times go by the count of samples."""

    def __init__(self, settings: SourceSettings, sensor: str) -> None:
        self._sensor = check_sensor_name(sensor)
        self._settings = replace(settings, rate=None, center=None)
        self._layout = _Layout(settings)
        self._channels: dict[int, Spectra] = {}
        self._shape: tuple[int, bool] | None = None  # channels, and whether they are complex
        self._run = Capture(settings.rate_hz, settings.center_hz)
        self._count = 0  # samples of the run
        self._is_dated = False
        self._skew = 0.0  # by which the caller's clock has drifted from the run's count
        self._is_exact: bool | None = None  # whether the caller's times count samples too
        self._last_size = 0
        self._jumps = Complaints(_log, burst=3)

    def push(self, buffer: Any, rate: Any, center: Any, time: Any) -> Iterator[Block]:
        """The blocks that a buffer completes."""
        rate = self._run.rate if rate is None else _hz("rate", rate)
        center = self._run.center if center is None else _hz("center", center)
        if rate is not None and rate <= 0:
            raise SettingsError(f"rate must be above 0, not {rate:g}")
        if (time := to_seconds(time)) is not None and not (rate and math.isfinite(time)):
            raise InputError("a buffer's time must be finite, and needs a rate")
        if (rate, center) != self._run[:2]:
            self._begin(rate, center, time)
        elif time is not None:
            self._follow(time)
        self._is_dated |= time is not None
        samples = self._layout.read(buffer)
        if not samples.size:
            return
        self._open(samples)
        self._count, self._last_size = self._count + len(samples), len(samples)
        for channel, spectra in self._channels.items():
            if block := spectra.push(samples[:, channel]):
                if self._skew and block.times:
                    block.times = (np.asarray(block.times) + self._skew).tolist()
                yield calibrated(block, self._settings.offset_db)

    def _open(self, samples: NDArray[Any]) -> None:
        shape = samples.shape[1], sample_types.is_complex(samples.dtype)
        if self._shape is None:
            self._channels = open_channels(self._settings, self._sensor, shape[0])
            self._shape = shape
            for spectra in self._channels.values():
                spectra.tune(self._run._replace(lost=0))
        elif shape != self._shape:
            was = f"{self._shape[0]} of {'complex' if self._shape[1] else 'real'} samples"
            raise InputError(
                f"the channels of {self._sensor!r} were {was}; give other ones another sensor"
            )

    def _due(self) -> float | None:
        """The time of the next sample."""
        rate, _, start, first = self._run[:4]
        if not rate:
            return None
        return (first / rate if start is None else start) + self._count / rate + self._skew

    def _begin(
        self, rate: float | None, center: float | None, time: float | None, lost: int = 0
    ) -> None:
        first = self._run.first_sample + self._count + lost
        self._run = Capture(rate, center, self._due() if time is None else time, first, lost)
        self._count, self._skew = 0, 0.0
        self._layout.reset()
        for spectra in self._channels.values():
            spectra.tune(self._run)

    def _follow(self, time: float) -> None:
        """Tell a jump from the jitter and drift of a clock."""
        (rate, center), due = self._run[:2], self._due()
        assert rate and due is not None
        if not self._is_dated:
            self._begin(rate, center, time)
            return
        late, rounding = time - due, max(_ROUNDING_SECONDS, 1.5 / rate)
        # Under half a buffer cannot be a lost one.
        allowed = self._last_size / rate / 2
        allowed = max(allowed, rounding) if self._is_exact else max(allowed, _JITTER_SECONDS)
        if abs(late) > allowed:
            self._begin(rate, center, time, max(round(late * rate), 0))
            what = f"skips {late:.3g} s, a loss" if late > 0 else f"goes back by {-late:.3g} s"
            self._jumps.warn(f"the time of {self._sensor!r} {what}")
            if late < 0:
                self._is_exact = False
        elif abs(late) > rounding:
            most = _MOST_DRIFT * self._last_size / rate
            self._skew += min(max(late, -most), most)
            self._is_exact = False
        elif self._is_exact is None and self._count:
            self._is_exact = True


def _hz(name: str, given: Any) -> float:
    try:
        return parse_hz(given)
    except SettingsError as error:
        raise SettingsError(f"{name}: {error}") from None
