"""Notices a signal on the centre bins, which are ignored for the receiver's DC offset."""

import numpy as np
from numpy.typing import NDArray

from streamdsdt.frames import Block

_SPECTRUM_EVERY = 16  # frames; the others cost a few cells each
_FIRST_LOOK, _LONGEST_LOOK = 256, 2**16  # frames
_NEIGHBOURS = 64  # bins on each side, whose median stands for the noise
_BESIDE = 2  # bins on each side that are watched in every frame
_LEAST_DEPTH = 0.1  # of the amplitude; an offset wanders far less
_LEAST_OVER_NOISE = 10.0  # noise on a steady offset gives a variance of half the noise
_FEWEST_SWINGS = 3  # a tuner that settles, or a change of gain, makes one or two


class CentreWatch:
    """Watches one tuning at a time. An offset is steady, so what swings is a signal."""

    def __init__(self) -> None:
        self._start(None)

    def _start(self, tuning: object) -> None:
        self._tuning, self._frames, self._next_look = tuning, 0, _FIRST_LOOK
        self._middle: list[NDArray[np.float32]] = []
        self._sum: NDArray[np.float64] = np.zeros(1)
        self._summed, self._spike = 0, (0, 0)

    def add(self, block: Block) -> bool:
        """See a block of IQ spectra; say whether a signal has shown itself by now."""
        found = False
        if block.tuning != self._tuning or self._frames >= _LONGEST_LOOK:
            found = self.has_signal()
            self._start(block.tuning)
        self._spike = low, high = block.spike[0]
        self._middle.append(block.values[:, max(low - _BESIDE, 0) : high + _BESIDE + 1].copy())
        if len(some := block.values[-self._frames % _SPECTRUM_EVERY :: _SPECTRUM_EVERY]):
            with np.errstate(all="ignore"):
                self._sum = self._sum + some.sum(axis=0)
            self._summed += len(some)
        self._frames += len(block)
        if self._frames >= self._next_look:
            self._next_look = 2 * self._frames
            found |= self.has_signal()
        return found

    def has_signal(self) -> bool:
        """Whether the strongest thing so far lies on the centre bins and is modulated."""
        if self._frames <= _FEWEST_SWINGS:
            return False
        (low, high), power = self._spike, np.concatenate(self._middle).astype(np.float64)
        power = power[np.isfinite(power).all(axis=1) & power.any(axis=1)]  # a squelch writes zeros
        mean = self._sum / self._summed
        around = np.r_[mean[:low], mean[high + 1 :]]
        if not (power.size and around.size):
            return False
        # A signal just beside an offset makes it swing too.
        beside = np.delete(power, np.s_[_BESIDE:-_BESIDE], axis=1).mean(axis=0).max()
        power = power[:, _BESIDE:-_BESIDE]
        strongest = power.mean(axis=0).max()
        if not max(strongest, mean[low : high + 1].max()) > around.max():
            return False
        noise = np.median(around[max(low - _NEIGHBOURS, 0) : low + _NEIGHBOURS])
        least = max(_LEAST_DEPTH**2 * strongest, _LEAST_OVER_NOISE * noise, beside)
        return any(
            each.var() > least and _swings(each) >= _FEWEST_SWINGS for each in np.sqrt(power.T)
        )


def _swings(amplitude: NDArray[np.float64]) -> int:
    """How often it crosses the middle fifth of its range."""
    share = (amplitude - amplitude.min()) / np.ptp(amplitude)
    return int(np.count_nonzero(np.diff(share[np.abs(share - 0.5) > 0.1] > 0.5)))
