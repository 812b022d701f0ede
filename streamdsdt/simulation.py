"""A simulated receiver whose signals are known, for the demo, the tests and the benchmarks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.front_end import FrontEnd

Extent = tuple[int, int]


@dataclass(frozen=True)
class Signal:
    """A carrier, or with a `width` in bins a noise-like channel. SNR is over one bin's noise."""

    bin: float
    snr_db: float
    width: int = 0
    on: Callable[[int], bool] = lambda frame: True

    @property
    def extent(self) -> Extent:
        """Its first and last bin."""
        low = round(self.bin - self.width / 2)
        return low, low + self.width


class Moment(NamedTuple):
    """One frame of power, and the extents of the signals in it."""

    power: NDArray[np.float32]
    truth: list[Extent]


@dataclass(frozen=True)
class Receiver:
    """Makes IQ samples and puts them through the real front end, so leakage is as on the air.

    `floor_db` takes the place in the band, from 0 to 1. `looks` and `gain_db` take the frame.
    `spikiness` is the variance of a random factor on each bin's noise.
    """

    signals: Sequence[Signal] = ()
    bins: int = 1024
    window: str = "hann"
    looks: Callable[[int], int] = lambda frame: 1
    gain_db: Callable[[int], float] = lambda frame: 0.0
    floor_db: Callable[[NDArray[np.float64]], NDArray[np.float64]] = np.zeros_like
    spikiness: float = 0.0

    def run(self, frames: int, seed: int | None = None) -> Iterator[Moment]:
        """Frames, one by one."""
        rng, bins = np.random.default_rng(seed), self.bins
        front_end = FrontEnd(bins, window=self.window)
        floor = 10 ** (self.floor_db(np.linspace(0, 1, bins, endpoint=False)) / 10)
        noise_gain = front_end.noise_gain
        turns = np.arange(bins) / bins
        carriers = {
            signal: np.exp(2j * np.pi * (signal.bin - bins // 2) * turns).astype(np.complex64)
            for signal in self.signals
            if not signal.width
        }
        for frame in range(frames):
            active = [signal for signal in self.signals if signal.on(frame)]
            looks, variance = self.looks(frame), floor.copy()
            if self.spikiness:
                variance *= rng.gamma(1 / self.spikiness, self.spikiness, bins)
            samples = np.zeros((looks, bins), np.complex64)
            for signal in active:
                low, high = signal.extent
                power = 10 ** (signal.snr_db / 10) * floor[low : high + 1]
                if signal.width:
                    variance[low : high + 1] += power
                else:
                    phases = np.exp(2j * np.pi * rng.random((looks, 1)))
                    samples += (np.sqrt(power[0] * noise_gain) * phases).astype(
                        np.complex64
                    ) * carriers[signal]
            spectra = rng.standard_normal((looks, 2 * bins)).view(np.complex128) * np.sqrt(
                variance / 2
            )
            samples += np.fft.ifft(np.fft.ifftshift(spectra, axes=1), norm="ortho")
            power = front_end.push(samples.ravel()).mean(axis=0) / noise_gain
            gain = 10 ** (self.gain_db(frame) / 10)
            yield Moment((power * gain).astype(np.float32), sorted(each.extent for each in active))


def is_right(found: Sequence[int], truth: Sequence[Extent]) -> bool:
    """Whether peaks and true signals, both in order, pair off to within two bins."""
    if len(found) != len(truth):
        return False
    return all(low - 2 <= peak <= high + 2 for peak, (low, high) in zip(found, truth, strict=True))
