"""Sums of unclaimed power over tiles of 2**i bins by 2**j ticks, which overlap by half.

A level of the pyramid in time is summed only when it has a new block, so all durations together
cost about as much as two more frames.
"""

import numpy as np

from streamdsdt.core.bits import rank
from streamdsdt.core.detect.claims import is_track
from streamdsdt.core.detect.history import row_at
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    BLOCKS,
    DURATIONS,
    EXCLUDED,
    MISSING,
    OWNER,
    SHARPNESS,
    UNCLAIMED,
    Floats,
    Record,
)


@lean
def write_unclaimed(model: Record, rows: Floats) -> None:
    """Clip this tick's powers into the unclaimed row, with the noise's mean where a signal is."""
    power, unclaimed = rows[row_at(model["tick"])], rows[UNCLAIMED]
    sharpness, excluded, one = rows[SHARPNESS], rows[EXCLUDED], np.float32(1)
    owner = rows[OWNER]
    cap, cooling = np.float32(model["cap"]), np.float32(model["cooling"])
    for i in range(model["bins"]):
        value = min(one + (power[i] - one) * sharpness[i] * cooling, cap)
        # A stopband lies anywhere under its baseline, so only what plainly tops that is summed.
        value = one if (excluded[i] < MISSING) & (value < cap) else value
        unclaimed[i] = one if is_track(owner[i]) else value


@lean
def pair_up(fine: Floats, count: int, coarse: Floats) -> float:
    """Sum `count` cells of a row in pairs; return the largest sum of any two neighbours."""
    top, fine[count] = np.int32(0), 0
    for k in range(count // 2):
        coarse[k] = pair = fine[2 * k] + fine[2 * k + 1]
        top = max(top, rank(pair), rank(fine[2 * k + 1] + fine[2 * k + 2]))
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
        top = max(top, rank(both))
    return float(np.int32(top).view(np.float32))


@lean
def claim(rows: Floats, low: int, high: int, j: int) -> None:
    """Put the noise's mean in place of a signal, in the sums of 2**j ticks and all that is past."""
    for level in range(DURATIONS):
        last = level == DURATIONS - 1
        sums = rows[UNCLAIMED if last else BLOCKS + level, low : high + 1]
        for i in range(sums.size):
            sums[i] = 1 << (j if last else level)
