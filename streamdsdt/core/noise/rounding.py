"""Decibels that an instrument has rounded, which would give the noise's tail stairs."""

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import PRESENT_ABOVE, Floats

_FINEST_DB, _COARSEST_DB = 0.04, 3.1  # finer steps do not matter; no instrument has coarser
_EQUAL_DB = 0.002  # what float32 and the fast logarithm blur
_LOOKED_AT = 512  # bins
_MOST_STEPS = 20  # over more, a step's own error adds up
_OFF_STEP = 0.05
_MIXERS = (np.uint32(0x9E3779B1), np.uint32(0x85EBCA6B), np.uint32(0xC2B2AE35))  # MurmurHash3's
_FOLD = 15
_WHOLE_RANGE = 2.0**32
# Rounding hides the tail where a step is this many times the gap between the top noise peaks.
_HIDING_RATIO = (2.55, 5.55)
_LIFT = 0.7  # of a step, so that the next step up is no alarm


@lean
def smear(residual: Floats, quantum: float, salt: int) -> None:
    """Spread rounded values over their rounding interval."""
    for i in range(residual.size):
        bits = np.uint32(np.uint32(i + salt) * _MIXERS[0])
        bits = np.uint32(np.uint32(bits ^ (bits >> _FOLD)) * _MIXERS[1])
        bits = np.uint32(np.uint32(bits ^ (bits >> _FOLD)) * _MIXERS[2])
        residual[i] += np.float32(np.int32(bits)) * np.float32(quantum / _WHOLE_RANGE)


@lean
def _rise(residual: Floats, baseline: Floats, i: int) -> float:
    if min(residual[i], residual[i - 1]) < PRESENT_ABOVE:
        return 0.0
    rise = abs(residual[i] + baseline[i] - residual[i - 1] - baseline[i - 1])
    return float(rise) if rise > _EQUAL_DB else 0.0


@lean
def find_quantum(residual: Floats, baseline: Floats) -> float:
    """The step in dB that a frame was rounded to, or 0 if it is too fine to matter."""
    count, quantum, stop = 0, 2 * _COARSEST_DB, 1
    while stop < residual.size and count < _LOOKED_AT and quantum >= _FINEST_DB:
        rise = _rise(residual, baseline, stop)
        if rise:
            count, quantum = count + 1, min(quantum, rise)
        stop += 1
    if count < 2 or not _FINEST_DB <= quantum <= _COARSEST_DB:
        return 0.0
    for i in range(1, stop):
        steps = _rise(residual, baseline, i) / quantum
        if steps < _MOST_STEPS and abs(steps - np.rint(steps)) > _OFF_STEP:
            return 0.0
    return quantum


def allowance(quantum: float, spacing: float) -> float:
    """How far a threshold must rise where the rounding is coarser than the noise."""
    some, full = _HIDING_RATIO
    return _LIFT * quantum * min(max((quantum / spacing - some) / (full - some), 0.0), 1.0)
