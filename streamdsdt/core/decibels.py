"""Bring a frame of any scale to decibels, with unusable cells marked."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core.jit import exact, fast
from streamdsdt.core.memory import AMPLITUDE, DB, MISSING, PRESENT_ABOVE, Floats

_SMALLEST = np.float32(np.finfo(np.float32).tiny)
_LARGEST = np.float32(np.finfo(np.float32).max)
_LARGEST_DB = np.float32(3000)
_ROOT_HALF_BITS = np.int32(0x3F3504F3)
# log2(1 + t) / t for 1 + t within a factor root 2 of 1; the error is under 0.0002 dB.
_C0, _C1, _C2, _C3, _C4 = (np.float32(c) for c in (1.44257, -0.72024, 0.48673, -0.39462, 0.25270))


@exact
def subtract_baseline(frame: Floats, scale: int, baseline: Floats, residual: Floats) -> int:
    """Write a spectrum in dB over the baseline; return the number of unusable cells."""
    unusable = np.int32(0)
    if scale == DB:
        for i in range(frame.size):
            usable = abs(frame[i]) < _LARGEST_DB
            residual[i] = frame[i] - baseline[i] if usable else MISSING
            unusable = np.int32(unusable + np.int32(not usable))
        return int(unusable)
    # The library's logarithm does not vectorise, so this one works on the float's bits.
    db_per_octave = np.float32(6.0205999 if scale == AMPLITUDE else 3.0103)
    for i in range(frame.size):
        value = np.float32(frame[i])
        bits = value.view(np.int32)
        octave = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> 23)
        t = np.int32(bits - np.int32(octave << 23)).view(np.float32) - np.float32(1)
        square = t * t
        octaves = np.float32(octave) + t * (_C0 + _C1 * t + square * (_C2 + _C3 * t + _C4 * square))
        usable = (value >= _SMALLEST) & (value <= _LARGEST)
        residual[i] = db_per_octave * octaves - baseline[i] if usable else MISSING
        unusable = np.int32(unusable + np.int32(not usable))
    return int(unusable)


@exact
def has_negative(frame: Floats) -> bool:
    """Whether a finite value is below zero, which no power or amplitude is."""
    count = 0
    for i in range(frame.size):
        count += (frame[i] < 0) & (frame[i] >= -_LARGEST)
    return count > 0


@exact
def is_constant(frame: Floats, residual: Floats) -> bool:
    """Whether all usable cells are equal, as from a receiver that is muted or saturated."""
    first = np.nan
    for i in range(frame.size):
        if residual[i] > PRESENT_ABOVE:
            if math.isnan(first):
                first = frame[i]
            elif frame[i] != first:
                return False
    return True


@exact
def narrow(frames: NDArray[np.float64], rescale: bool) -> Floats:
    """Convert to float32, first rescaling any frame whose unit is beyond that type's range."""
    out = np.empty(frames.shape, np.float32)
    for n in range(frames.shape[0]):
        frame = frames[n]
        ordinary, huge = 0, 0
        for i in range(frame.size):
            size = abs(frame[i])
            ordinary += (size > 1e-20) & (size < np.inf)
            huge += (size > 1e36) & (size < np.inf)
        gain = 1.0
        if rescale and (huge or not ordinary):
            largest = 1e-300
            for value in frame:
                if largest < abs(value) < np.inf:
                    largest = abs(value)
            gain = 1 / largest
        for i in range(frame.size):
            out[n, i] = frame[i] * gain
    return out


@fast
def smear(residual: Floats, quantum: float, salt: int) -> None:
    """Spread rounded values over their rounding interval, so that the tail has no stairs."""
    for i in range(residual.size):
        bits = np.uint32(np.uint32(i + salt) * np.uint32(0x9E3779B1))
        bits = np.uint32(np.uint32(bits ^ (bits >> 15)) * np.uint32(0x85EBCA6B))
        bits = np.uint32(np.uint32(bits ^ (bits >> 13)) * np.uint32(0xC2B2AE35))
        residual[i] += np.float32(np.int32(bits)) * np.float32(quantum / 2**32)


@fast
def find_quantum(residual: Floats, baseline: Floats) -> float:
    """The step in dB that a frame was rounded to, or 0 if it is too fine to matter."""
    rises = np.empty(256)
    count, quantum = 0, 1e9
    for i in range(1, residual.size):
        if min(residual[i], residual[i - 1]) > PRESENT_ABOVE:
            rise = abs(residual[i] + baseline[i] - residual[i - 1] - baseline[i - 1])
            if rise > 0.002:
                rises[count] = rise
                quantum = min(quantum, rise)
                count += 1
                if count == rises.size or quantum < 0.04:
                    break
    if count < 2 or not 0.04 <= quantum <= 3.1:
        return 0.0
    for rise in rises[:count]:
        if rise < 20 * quantum and abs(rise / quantum - np.rint(rise / quantum)) > 0.05:
            return 0.0
    return quantum
