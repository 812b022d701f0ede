"""The peaks of a frame that reach the top-k."""

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.bits import octave_of
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import Floats, Record
from streamdsdt.core.noise.baseline import GENTLE_DB
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.noise.law import is_linear

_BYTE, _WORD = 8, 64  # bits
_APART = 4  # bins; no common window correlates these
_GATHER = np.uint64(0x0102040810204080)  # times eight flags, it has them all in its top byte


@lean
def _flag_peaks(heights: Floats, limit: np.float32, near: int, rows: Floats) -> int:
    """Set a bit in the coarse row for each peak over a limit; return the number of words."""
    bins, flags, count = heights.size, rows[memory.FINE].view(np.uint8), -(-heights.size // _WORD)
    inner, left, right, marks = heights[1:-1], heights[1 - near :], heights[1 + near :], flags[1:]
    for i in range(inner.size):
        marks[i] = (inner[i] > limit) & (inner[i] >= left[i]) & (inner[i] >= right[i])
    flags[0] = heights[0] > limit and heights[0] >= heights[near]
    flags[bins - 1] = heights[-1] > limit and heights[-1] >= heights[-1 - near]
    for i in range(bins, count * _WORD):
        flags[i] = 0
    eights, packed = rows[memory.FINE].view(np.uint64), rows[memory.COARSE].view(np.uint8)
    for i in range(count * _BYTE):
        packed[i] = eights[i] * _GATHER >> np.uint64(_WORD - _BYTE)
    return count


@lean
def _ground(heights: Floats, i: int) -> float:
    """The mean of four cells around a peak. It is raised where a channel has just come on."""
    whole = np.float32(0)
    for away in (_APART, 2 * _APART):
        whole += heights[i - away if i >= away else i - away + heights.size]
        whole += heights[i + away if i + away < heights.size else i + away - heights.size]
    return float(whole / 4)


@lean
def has_skirts(model: Record) -> bool:
    """Whether the floor is a receiver's that was learned, and so is in doubt where it is steep."""
    return not (model["referenced"] or is_linear(model))


@lean
def skirt_db(floor: float, below: float, above: float) -> float:
    """How far a floor lies under the higher of those beside it, as in a greatest-of CFAR."""
    return float(max(max(below, above) - floor - GENTLE_DB, min(below, above) - floor, 0.0))


@lean
def _is_quiet(rows: Floats, i: int) -> bool:
    return bool((rows[memory.AVOIDED, i] == 0) & (rows[memory.OCCUPIED, i] == 0))


@lean
def quiet_share(model: Record, rows: Floats) -> float:
    """The share of the noise's bins whose peaks are listed as noise."""
    quiet = np.int32(0)
    for i in range(model["bins"]):
        quiet = np.int32(quiet + np.int32(_is_quiet(rows, i)))
    return float(min(max(quiet, 1) / model["noise_bins"], 1.0))


@lean
def list_peaks(model: Record, rows: Floats, heights: Floats, level: float) -> tuple[int, int]:
    """List the peaks over the top-k's lower edge; return the lengths of the two lists.

    The row HITS gets the bins of all. The row WIDE gets the heights of those that are noise:
    on low ground, in bins that are neither avoided nor were lately occupied.
    """
    near, words = 0 if is_linear(model) else 1, rows[memory.COARSE].view(np.uint64)
    places, values, floor = rows[memory.HITS], rows[memory.WIDE], rows[memory.FLOOR]
    peaks, noise_peaks, cut = 0, 0, np.float32(level + model["peak_height"])
    raised = cut + to_decibels(1 + model["least_contrast"])
    for word in range(_flag_peaks(heights, cut, near, rows)):
        bits = words[word]
        while bits:
            rest = bits & (bits - np.uint64(1))
            i, bits = _WORD * word + octave_of(bits - rest), rest
            places[peaks], peaks = i, peaks + 1
            if not _is_quiet(rows, i):
                continue
            sides = max(heights[max(i - 2 * near, 0)], heights[min(i + 2 * near, heights.size - 1)])
            # The tail is that of what the search tests, which is less in a filter's skirt.
            below, above = floor[max(i - _APART, 0)], floor[min(i + _APART, heights.size - 1)]
            height = heights[i] - skirt_db(floor[i], below, above) * has_skirts(model)
            values[noise_peaks] = height
            noise_peaks += (heights[i] >= sides) & (_ground(heights, i) < raised) & (height > cut)
    return peaks, noise_peaks
