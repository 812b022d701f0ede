"""From samples to power spectra."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdsdt.errors import InputError, SettingsError
from streamdsdt.frames import Axis, BinRanges
from streamdsdt.limits import MAX_BINS, MIN_BINS

DEFAULT_FFT = 1024
_CHUNK_SAMPLES = 2**16  # transformed at a time, so that the work stays in the cache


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
        self._taper: NDArray[Any] = self._window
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
        new = np.asarray(samples)
        if new.ndim != 1 or new.dtype.kind not in "fiuc":
            raise InputError(f"samples must be a row of numbers, not {new.ndim}-D {new.dtype}")
        if self.is_complex is None:
            self.is_complex = new.dtype.kind == "c"
            if self.is_complex:  # turning the samples moves the centre to the middle for free
                turns = np.arange(self.fft) * (self.fft // 2) % self.fft / self.fft
                self._taper = (self._window * np.exp(2j * np.pi * turns)).astype(np.complex64)
        elif self.is_complex != (new.dtype.kind == "c"):
            raise InputError("real and complex samples cannot share a front end")
        new = new.astype(self._taper.dtype, copy=False)
        stream = np.concatenate((self._held, new)) if self._held.size else new
        count = max((stream.size - self.fft) // self.hop + 1, 0)
        self._held = stream[count * self.hop :].copy()
        frames = np.empty(((self._summed + count) // self.average, self.bins), np.float32)
        if count:
            segments = np.lib.stride_tricks.sliding_window_view(stream, self.fft)[:: self.hop]
            with np.errstate(all="ignore"):  # samples that are not finite give cells to leave out
                self._transform(segments, frames)
        return frames

    def _transform(self, segments: NDArray[Any], frames: NDArray[np.float32]) -> None:
        import scipy.fft

        transform: Any = scipy.fft.fft if self.is_complex else scipy.fft.rfft
        rows, done = max(_CHUNK_SAMPLES // self.fft, 1), 0
        work = np.empty((min(rows, len(segments)), self.fft), segments.dtype)
        for start in range(0, len(segments), rows):
            chunk = segments[start : start + rows]
            spectra = transform(
                np.multiply(chunk, self._taper, out=work[: len(chunk)]), overwrite_x=True
            )
            parts = spectra.view(np.float32)
            parts *= parts
            out = frames[start : start + rows] if self.average == 1 else None
            power = np.add(spectra.real, spectra.imag, out=out)
            if self.average == 1:
                continue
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
