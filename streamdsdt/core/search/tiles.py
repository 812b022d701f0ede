"""Sums of unclaimed power over tiles of 2**i bins by 2**j ticks, which overlap by half.

A level of the pyramid in time is summed only when it has a new block, so all durations together
cost about as much as two more frames.
"""

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import BLOCKS, DURATIONS, UNCLAIMED, Floats, Record


@lean
def _rank(power: np.float32) -> np.int32:
    """A positive float's bits: they sort as it does, and only their maximum vectorises."""
    return np.float32(power).view(np.int32)


@lean
def pair_up(fine: Floats, coarse: Floats) -> float:
    """Sum disjoint pairs of `fine` into `coarse`; return the largest sum of any two neighbours."""
    top, later = np.int32(0), fine[1:]
    for k in range(later.size):
        top = max(top, _rank(fine[k] + later[k]))
    for k in range(fine.size // 2):
        coarse[k] = fine[2 * k] + fine[2 * k + 1]
    return float(np.int32(top).view(np.float32))


@lean
def lengthen(model: Record, rows: Floats, j: int) -> float:
    """Join the new block of 2**j ticks in the unclaimed row to the one before it.

    The row then holds sums of twice the length. Return the largest.
    """
    new, old, top = rows[UNCLAIMED], rows[BLOCKS + j], np.int32(0)
    for i in range(model["bins"]):
        both = new[i] + old[i]
        old[i], new[i] = new[i], both
        top = max(top, _rank(both))
    return float(np.int32(top).view(np.float32))


@lean
def claim(rows: Floats, low: int, high: int, j: int) -> None:
    """Put the noise's mean in place of a signal, in the sums of 2**j ticks and all that is past."""
    for level in range(DURATIONS):
        last = level == DURATIONS - 1
        sums = rows[UNCLAIMED if last else BLOCKS + level, low : high + 1]
        for i in range(sums.size):
            sums[i] = 1 << (j if last else level)
