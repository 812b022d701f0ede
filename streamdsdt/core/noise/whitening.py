"""From a frame to its heights over the baseline, and from those to powers over the noise."""

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.jit import lean, lean_exact
from streamdsdt.core.memory import MISSING, PRESENT_ABOVE, STATISTIC, Floats, Record
from streamdsdt.core.noise.decibels import is_constant, subtract_baseline, to_power
from streamdsdt.core.noise.law import POWER_PER_SCORE, is_linear
from streamdsdt.core.noise.level import standardise

_FEWEST_CELLS = 6  # with fewer, a frame is blank
_PLAIN_DB = 160.0  # a float32 holds twice as many on each side of 1
_STRETCH = 64  # bins that are tested for holes at once
_SMALL_HOLE = 8  # bins without a value that any signal can span
_HOLE_IN_A_PEAK = 128  # the same between two strong bins: an overflow blanks a carrier's top


@lean_exact
def whiten(frame: Floats, rows: Floats, scale: int) -> tuple[int, bool]:
    """Fill the residual row. Return the unusable cells' number, and whether the frame is blank."""
    bins = frame.size
    baseline, residual = rows[memory.BASELINE, :bins], rows[memory.RESIDUAL, :bins]
    if scale == STATISTIC:
        unusable = standardise(frame, baseline, rows[memory.AVOIDED, :bins], residual)
    else:
        unusable = subtract_baseline(frame, scale, baseline, residual)
    return unusable, bins - unusable < _FEWEST_CELLS or is_constant(frame, residual)


@lean
def sharpen(rows: Floats, bins: int, level: float) -> None:
    """Fill the sharpened row, in which every bin's noise has the usual spread."""
    residual, sharpness = rows[memory.RESIDUAL], rows[memory.SHARPNESS]
    out, middle = rows[memory.SHARPENED], np.float32(level)
    for i in range(bins):
        present = residual[i] > PRESENT_ABOVE
        out[i] = middle + (residual[i] - middle) * sharpness[i] if present else MISSING


@lean
def _fill_holes(model: Record, rows: Floats, power: Floats) -> None:
    """A hole is as high as the lower of its sides, if a signal may span it; else it is noise."""
    residual, bins, i = rows[memory.RESIDUAL], power.size, 0
    for first in range(0, bins, _STRETCH):
        part, holes = residual[first : min(first + _STRETCH, bins)], np.int32(0)
        for k in range(part.size):
            holes = np.int32(holes + np.int32(part[k] < PRESENT_ABOVE))
        for start in range(first, first + part.size if holes else 0):
            if start < i or residual[start] > PRESENT_ABOVE:
                continue
            i, value = start, np.float32(1)
            while i < bins and residual[i] < PRESENT_ABOVE:
                i += 1
            if start and i < bins:
                strong = min(residual[start - 1], residual[i]) > model["floor_level"]
                if i - start <= (_HOLE_IN_A_PEAK if strong else _SMALL_HOLE):
                    value = max(min(power[start - 1], power[i]), value)
            for k in range(start, i):
                power[k] = value


@lean
def write_powers(
    model: Record, rows: Floats, frame: Floats, noise: float, holes: bool, power: Floats
) -> None:
    """Write the frame as powers over its mean noise."""
    bins, noise_db = power.size, noise + model["floor_db"]
    residual, middle = rows[memory.RESIDUAL, :bins], np.float32(noise)
    if is_linear(model):
        for i in range(bins):
            excess = np.float32(POWER_PER_SCORE) * (residual[i] - middle)
            power[i] = max(np.float32(1) + excess, np.float32(POWER_PER_SCORE))
    elif model["scale"] == memory.POWER and not model["quantum"] and abs(noise_db) < _PLAIN_DB:
        # Powers need no way back from decibels. They are clamped as bits, which NaN has too.
        gain, floor = np.float32(model["gain"] / to_power(noise_db)), rows[memory.FLOOR_POWER]
        least = np.float32(to_power(noise_db - _PLAIN_DB)).view(np.int32)
        most = np.float32(to_power(noise_db) * to_power(_PLAIN_DB)).view(np.int32)
        for i in range(bins):
            bits = np.int32(min(max(np.float32(frame[i]).view(np.int32), least), most))
            power[i] = gain * bits.view(np.float32) / floor[i]
    else:
        gain = np.float32(model["gain"])
        for i in range(bins):
            power[i] = gain * to_power(residual[i] - middle)
    if holes:
        _fill_holes(model, rows, power)
