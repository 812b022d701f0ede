"""One signal out of a receiver's samples: shifted to 0 Hz, filtered and decimated."""

import math
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import butter, firwin, sosfilt, upfirdn

Baseband: TypeAlias = NDArray[np.complex64]
OVERSAMPLING = 2.5  # the rate that is left, over the signal's width
LEAST_BINS = 4  # of width: a window spreads a tone over as many
# This filter is flat to 0.26 of the rate that is left, and 60 dB down from 0.5.
_CUTOFF, _REACH, _WINDOW = 0.38, 8, ("kaiser", 6.0)
_SLAB = 2**13  # samples that are shifted at a time
_SLICE, _LOUDER = 256, 10  # samples to a spectrum, and the power that makes a neighbour loud


def decimation_for(width: float) -> int:
    """The most that suits a width in cycles a sample."""
    return max(int(1 / (OVERSAMPLING * width)), 1)


@lru_cache(maxsize=64)
def _taps(down: int) -> NDArray[np.float32]:
    return firwin(2 * _REACH * down + 1, _CUTOFF / down, window=_WINDOW, fs=1).astype(np.float32)


def tune(samples: NDArray[Any], shift: float, width: float, down: int) -> Baseband:
    """`shift` and `width` are in cycles a sample. Complex samples are overwritten."""
    gain = 1.0 if samples.dtype.kind == "c" else math.sqrt(2)  # the mirror half is dropped
    shifted = samples.astype(np.complex64, copy=False)
    turns = np.exp(-2j * np.pi * shift * np.arange(min(_SLAB, shifted.size))).astype(np.complex64)
    for start in range(0, shifted.size, _SLAB):
        slab = shifted[start : start + _SLAB]
        slab[~np.isfinite(slab)] = 0
        slab *= turns[: slab.size] * complex(gain * np.exp(-2j * np.pi * shift * start))
    if OVERSAMPLING * width > 1:
        return shifted
    # Real taps on I and Q apart take half the arithmetic.
    parts = upfirdn(_taps(down), shifted.view(np.float32).reshape(-1, 2), down=down, axis=0)
    kept = np.ascontiguousarray(parts[_REACH : _REACH + -(-shifted.size // down)], np.float32)
    return kept.view(np.complex64)[:, 0]


def without_loud_neighbours(samples: Baseband, width: float) -> Baseband:
    """The signal at 0 Hz, filtered only if something far stronger lies outside its `width`."""
    slices = samples[: samples.size // _SLICE * _SLICE].reshape(-1, _SLICE)
    power = np.sum(np.abs(fft.fft(slices * np.hanning(_SLICE).astype(np.float32))) ** 2, axis=0)
    away = np.abs(fft.fftfreq(_SLICE))
    edge = max(width, 2 / _SLICE)
    loud = away[power > _LOUDER * power[away <= edge].max()]
    if not loud.size:
        return samples
    # As wide as the neighbour allows, since a narrow filter blurs pulses.
    sections = butter(8, max(0.75 * width, loud.min() / 4), fs=1, output="sos")
    parts = sosfilt(sections, samples.view(np.float32).reshape(-1, 2), axis=0)
    return np.ascontiguousarray(parts, np.float32).view(np.complex64)[:, 0]
