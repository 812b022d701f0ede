"""Between a frame of any scale, decibels and power, with unusable cells marked.

The library's logarithm and exponential do not vectorise, so these work on a float's bits.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core.bits import MANTISSA_BITS
from streamdsdt.core.jit import lean, lean_exact
from streamdsdt.core.memory import AMPLITUDE, DB, MISSING, PRESENT_ABOVE, Doubles, Floats
from streamdsdt.core.noise.law import LARGEST_DB

_SMALLEST_BITS, _USABLE_BITS = np.uint32(0x00800000), np.uint32(0x7F000000)  # of normal floats
_LARGEST = np.float32(np.finfo(np.float32).max)
_DB_PER_OCTAVE = 10 * math.log10(2)
_ROOT_HALF_BITS = np.int32(0x3F3504F3)
# log2(1 + t) / t for 1 + t within a factor root 2 of 1; the error is under 0.0002 dB.
_L0, _L1, _L2, _L3, _L4 = (np.float32(c) for c in (1.44257, -0.72024, 0.48673, -0.39462, 0.25270))
# (2**t - 1) / t for t within a half of 0; the error is under 0.0005 dB.
_E0, _E1, _E2 = (np.float32(c) for c in (0.693283, 0.242211, 0.055009))
_MOST_OCTAVES = np.float32(60)  # 180 dB; a float32 can still sum and square such powers
_ORDINARY = (1e-20, 1e36)  # sizes that float32 holds with room to spare


@lean
def to_decibels(power: float | np.float32) -> float:
    """The decibels of a positive, finite float32."""
    bits = np.float32(power).view(np.int32)
    octave = np.int32(np.int32(bits - _ROOT_HALF_BITS) >> MANTISSA_BITS)
    t = np.int32(bits - np.int32(octave << MANTISSA_BITS)).view(np.float32) - np.float32(1)
    square = t * t
    octaves = np.float32(octave) + t * (_L0 + _L1 * t + square * (_L2 + _L3 * t + _L4 * square))
    return np.float32(_DB_PER_OCTAVE) * octaves  # type: ignore[return-value]


@lean
def to_power(decibels: float) -> float:
    """The power of some decibels as a float32, within 180 dB of 1."""
    octaves = np.float32(decibels) * np.float32(1 / _DB_PER_OCTAVE)
    octaves = min(max(octaves, -_MOST_OCTAVES), _MOST_OCTAVES)
    whole = np.floor(octaves + np.float32(0.5))
    t = octaves - whole
    bits = np.float32(np.float32(1) + t * (_E0 + t * (_E1 + t * _E2))).view(np.int32)
    shifted = np.int32(bits + np.int32(np.int32(whole) << MANTISSA_BITS))
    return shifted.view(np.float32)  # type: ignore[return-value]


@lean_exact
def round_db(decibels: float) -> float:
    """To the two places that are told."""
    return float(np.rint(100 * decibels) / 100)


@lean_exact
def subtract_baseline(frame: Floats, scale: int, baseline: Floats, residual: Floats) -> int:
    """Write a spectrum in dB over the baseline; return the number of unusable cells."""
    unusable = np.int32(0)
    if scale == DB:
        for i in range(frame.size):
            usable = abs(frame[i]) < np.float32(LARGEST_DB)
            residual[i] = frame[i] - baseline[i] if usable else MISSING
            unusable = np.int32(unusable + np.int32(not usable))
        return int(unusable)
    factor = np.float32(2 if scale == AMPLITUDE else 1)
    for i in range(frame.size):
        # One test of the bits rules out zero, negative, infinite and NaN values.
        usable = np.uint32(np.float32(frame[i]).view(np.uint32) - _SMALLEST_BITS) < _USABLE_BITS
        height = factor * to_decibels(frame[i]) - baseline[i]
        residual[i] = height if usable else MISSING
        unusable = np.int32(unusable + np.int32(not usable))
    return int(unusable)


@lean_exact
def has_negative(frame: Floats) -> bool:
    """Whether a finite value is below zero, which no power or amplitude is."""
    count = 0
    for i in range(frame.size):
        count += (frame[i] < 0) & (frame[i] >= -_LARGEST)
    return count > 0


@lean_exact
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


@lean_exact
def checksum(frame: Floats) -> int:
    """A number that changes with any cell and with their order, to tell a repeated frame."""
    plain = weighted = np.int32(0)
    for i in range(frame.size):
        bits = np.float32(frame[i]).view(np.int32)
        plain = np.int32(plain + bits)
        weighted = np.int32(weighted + np.int32(bits ^ np.int32(i)))
    return int(np.int64(plain) * (1 << MANTISSA_BITS) ^ np.int64(weighted))


@lean_exact
def narrow(frames: Doubles, rescale: bool, out: Floats, units: NDArray[np.float64]) -> bool:
    """Convert to float32, in a unit of its own for a frame beyond that type's range.

    Return whether any frame needed one.
    """
    needed = False
    for n in range(frames.shape[0]):
        frame = frames[n]
        ordinary, huge = 0, 0
        for i in range(frame.size):
            size = abs(frame[i])
            ordinary += (size > _ORDINARY[0]) & (size < np.inf)
            huge += (size > _ORDINARY[1]) & (size < np.inf)
        unit = 0.0
        if rescale and (huge or not ordinary):
            for i in range(frame.size):
                if unit < abs(frame[i]) < np.inf:
                    unit = abs(frame[i])
        needed |= unit > 0
        units[n] = unit = unit if unit > 0 else 1.0
        for i in range(frame.size):
            out[n, i] = frame[i] / unit
    return needed
