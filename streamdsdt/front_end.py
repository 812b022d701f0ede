"""From samples to power spectra."""

import threading
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdsdt.errors import InputError, SettingsError
from streamdsdt.frames import Axis, BinRanges
from streamdsdt.limits import MAX_BINS, MIN_BINS
from streamdsdt.support.sample_types import as_floats, is_complex, is_pair, zero_and_step

DEFAULT_FFT = 1024
# Transformed at a time. They fit the cache, and each call into NumPy must win the GIL back.
_CHUNK_SAMPLES = 2**18
_BUFFER_VALUES = 1024  # NumPy copies rows that are shorter than its buffer, to join them
_own = threading.local()


def _work_space(rows: int, columns: int) -> NDArray[np.float32]:
    """This thread's, as memory that is new for each push costs more than the FFTs."""
    if rows * columns > 2 * _CHUNK_SAMPLES:
        return np.empty((rows, columns), np.float32)
    if not hasattr(_own, "work"):
        _own.work = np.empty(2 * _CHUNK_SAMPLES, np.float32)
    work: NDArray[np.float32] = _own.work
    return work[: rows * columns].reshape(rows, columns)


def _make_window(name: str, size: int) -> NDArray[np.float64]:
    if name == "hann":  # spares the default a slow import
        return np.hanning(size + 1)[:-1]
    from scipy.signal import get_window

    kind, *numbers = name.split(":")
    try:
        spec: Any = (kind, *map(float, numbers)) if numbers else kind
        return np.asarray(get_window(spec, size), np.float64)
    except (ValueError, TypeError):
        raise SettingsError(
            f"the window {name!r} is not known; use hann, hamming, blackmanharris, flattop, "
            "boxcar, kaiser:BETA or another of scipy.signal.get_window"
        ) from None


class FrontEnd:
    """A streaming, windowed, averaged FFT.

    Complex samples give `fft` bins with the centre frequency in the middle, and real samples
    the `fft // 2 + 1` bins from zero up. A tone of amplitude 1 on a bin has power 1 if complex,
    and 1/4 if real.

    >>> front_end = FrontEnd(fft=64)
    >>> frames = front_end.push(np.exp(2j * np.pi * 8 / 64 * np.arange(200)))
    >>> frames.shape, int(frames[0].argmax()), float(front_end.axis(rate=64).hz[40])
    ((3, 64), 40, 8.0)
    """

    def __init__(
        self, fft: int = DEFAULT_FFT, average: int = 1, window: str = "hann", overlap: float = 0.0
    ) -> None:
        if not 2 * MIN_BINS <= fft <= MAX_BINS:
            raise SettingsError(f"fft must be from {2 * MIN_BINS} to {MAX_BINS}, not {fft}")
        if average < 1 or not 0 <= overlap <= 0.95:
            raise SettingsError("average must be at least 1, and overlap from 0 to 0.95")
        self.fft, self.average = fft, average
        self.hop = max(round(fft * (1 - overlap)), 1)
        shape = _make_window(window, fft)
        self._window = (shape / shape.sum()).astype(np.float32)
        self._tapers: dict[np.dtype[Any], NDArray[np.float32]] = {}
        self.is_complex: bool | None = None
        self.reset()

    def reset(self) -> None:
        """Drop the samples of an unfinished frame, as after a gap or a retune."""
        self._held: NDArray[Any] = np.empty(0, np.float32)
        self._sum: NDArray[np.float64] | float = 0.0
        self._summed = 0

    @property
    def stride(self) -> int:
        """Samples from the start of one frame to the start of the next."""
        return self.hop * self.average

    @property
    def length(self) -> int:
        """Samples that go into one frame."""
        return self.stride - self.hop + self.fft

    @property
    def noise_gain(self) -> float:
        """The mean power in a bin for white noise of variance 1."""
        return float(np.sum(self._window.astype(np.float64) ** 2))

    @cached_property
    def _noise_bins(self) -> float:
        """The window's equivalent noise bandwidth."""
        return self.fft * self.noise_gain

    @property
    def power_gain(self) -> float:
        """What turns a signal's power, summed over bins, into its mean square, once pushed.

        Real samples have half of their power at the negative frequencies, which are not kept.
        """
        return (1 if self.is_complex else 2) / self._noise_bins

    @property
    def bins(self) -> int:
        """The size of a frame, once samples have been pushed."""
        return self.fft if self.is_complex else self.fft // 2 + 1

    def axis(self, rate: float, center: float = 0.0) -> Axis:
        """The frequency of each bin. For real samples, `center` is that of bin 0."""
        if self.is_complex:
            return Axis.centred(center, rate, self.fft)
        return Axis.regular(center, rate / self.fft, self.bins)

    def spike(self) -> BinRanges:
        """The bins that a DC offset covers through this window."""
        phases = np.exp(-2j * np.pi * np.arange(self.fft) / self.fft)
        reach = max(k for k in range(5) if abs(np.sum(self._window * phases**k)) > 0.004)
        middle = self.fft // 2 if self.is_complex else 0
        return ((max(middle - reach, 0), middle + reach),)

    def push(self, samples: ArrayLike) -> NDArray[np.float32]:
        """Take more samples; return the frames that they complete, as frames by bins."""
        stream = self._after_held(np.asarray(samples))
        count = max((stream.size - self.fft) // self.hop + 1, 0)
        self._held = stream[count * self.hop :].copy()
        frames = np.empty(((self._summed + count) // self.average, self.bins), np.float32)
        rows, done = max(_CHUNK_SAMPLES // self.fft, 1), 0
        with np.errstate(all="ignore"):  # samples that are not finite give cells to leave out
            np.setbufsize(_BUFFER_VALUES)  # for as long as the errstate lasts
            for start in range(0, count, rows):
                windowed = self._windowed(stream, start, min(rows, count - start))
                if self.average == 1:
                    self._power(windowed, frames[start : start + rows])
                else:
                    power = np.empty((len(windowed), self.bins), np.float32)
                    done += self._average(self._power(windowed, power), frames[done:])
        return frames

    def _after_held(self, new: NDArray[Any]) -> NDArray[Any]:
        """The held samples and the new, in one piece. Pairs of integers stay so if they can."""
        pairs = is_pair(new.dtype)
        if new.ndim != 1 or not (pairs or new.dtype.kind in "fiuc"):
            raise InputError(f"samples must be a row of numbers, not {new.ndim}-D {new.dtype}")
        if self.is_complex is None:
            self.is_complex = is_complex(new.dtype)
        elif self.is_complex != is_complex(new.dtype):
            raise InputError("real and complex samples cannot share a front end")
        held = self._held
        if not pairs or (held.size and held.dtype != new.dtype):
            held, new = as_floats(held), as_floats(new)
        new = np.ascontiguousarray(new)
        if not held.size:
            return new
        # As bytes, since NumPy copies records one field at a time.
        return np.concatenate((held.view(np.uint8), new.view(np.uint8))).view(new.dtype)

    def _windowed(self, stream: NDArray[Any], first: int, count: int) -> NDArray[np.float32]:
        """Some segments, with I and Q side by side. The window converts integers on the way."""
        number = stream.dtype[0] if stream.dtype.names else np.dtype(np.float32)
        zero, step = zero_and_step(number) if stream.dtype.names else (0.0, 1.0)
        if (taper := self._tapers.get(number)) is None:
            taper = self._tapers[number] = self._taper(step)
        hop_bytes, work = self.hop * stream.itemsize, _work_space(count, taper.size)
        strides = hop_bytes, number.itemsize
        segments = np.ndarray(work.shape, number, stream, first * hop_bytes, strides)
        if zero:
            segments = np.subtract(segments, np.float32(zero), out=work)
        np.multiply(segments, taper, out=work)
        return work

    def _taper(self, gain: float) -> NDArray[np.float32]:
        """The window, with a value for each of I and Q."""
        taper = self._window * np.float32(gain)
        if self.is_complex and not self.fft % 2:
            taper[1::2] *= -1  # moves the centre to the middle for free
        return np.repeat(taper, 2) if self.is_complex else taper

    def _power(
        self, windowed: NDArray[np.float32], out: NDArray[np.float32]
    ) -> NDArray[np.float32]:
        """The power spectrum of each segment. `windowed` is used up."""
        import scipy.fft

        spectra: NDArray[Any]
        if self.is_complex:
            spectra = scipy.fft.fft(windowed.view(np.complex64), overwrite_x=True)
        else:
            spectra = scipy.fft.rfft(windowed)
        parts = spectra.view(np.float32)
        np.square(parts, out=parts)
        np.add(spectra.real, spectra.imag, out=out)
        if self.is_complex and self.fft % 2:
            out[:] = np.fft.fftshift(out, axes=1)
        return out

    def _average(self, power: NDArray[np.float32], frames: NDArray[np.float32]) -> int:
        """Take in spectra; return how many frames they complete."""
        done = 0
        while len(power):
            if whole := 0 if self._summed else len(power) // self.average:
                groups = power[: whole * self.average].reshape(whole, self.average, -1)
                np.divide(groups.sum(axis=1), self.average, out=frames[done : done + whole])
                power, done = power[whole * self.average :], done + whole
                continue
            part, power = np.split(power, [self.average - self._summed])
            self._sum = self._sum + part.sum(axis=0)
            self._summed += len(part)
            if self._summed == self.average:
                frames[done] = self._sum / self.average
                self._sum, self._summed, done = 0.0, 0, done + 1
        return done
