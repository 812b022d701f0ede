"""Smoothing across frequency that keeps whatever shape the data can prove."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import HUGE, Floats

_FOOT = 4  # bins on each side of a gap that set its ends
_PROOF = 3.5  # times the variance of noise alone, which a detail must exceed to be kept
_FOOT_REACH = 24  # bins within which those are sought
_JUDGED = 5  # adjacent details that prove one another
_COARSEST = 4  # cells at the top of the pyramid
_SPARE_CELLS = 64  # two for each level of the highest pyramid
_NEAR, _FAR = np.float32(0.75), np.float32(0.25)  # linear interpolation to a grid twice as fine
_QUARTIC = np.float32(3 / 128)  # of a third difference, in the average interpolation of order 5
NOISY_DB = 1.0  # a mean with more error than this still shows the fades of single frames
_FADE_ALLOWANCE = 0.06  # of the error, for each doubling of the bins from:
_FEW_BINS = 256


@lean
def _foot(values: Floats, gaps: NDArray[np.bool_], start: int, direction: int) -> float:
    total, count, i = 0.0, 0, start
    while count < _FOOT and 0 <= i < values.size and abs(i - start) < _FOOT_REACH:
        if not gaps[i]:
            total, count = total + values[i], count + 1
        i += direction
    return total / count


@lean
def _fill_gaps(values: Floats, gaps: NDArray[np.bool_]) -> None:
    i = 0
    while i < values.size:
        start = i
        while i < values.size and gaps[i]:
            i += 1
        if 0 < i - start < values.size:
            left = _foot(values, gaps, start - 1, -1) if start else _foot(values, gaps, i, 1)
            right = _foot(values, gaps, i, 1) if i < values.size else left
            for j in range(start, i):
                values[j] = left + (right - left) * (j - start + 1) / (i - start + 1)
        i += 1


def bridge(values: Floats, gaps: NDArray[np.bool_]) -> Floats:
    """A copy with a straight line across each gap."""
    out = values.copy()
    _fill_gaps(out, gaps)
    return out


@lean
def drop_rims(values: Floats, marked: NDArray[np.bool_], error: float) -> None:
    """Unmark each run that does not top both of its sides: it is the rim of a step, not a bump."""
    i = 0
    while i < values.size:
        start, top = i, -HUGE
        while i < values.size and marked[i]:
            top, i = max(top, values[i]), i + 1
        if 0 < start < i < values.size:
            side = max(_foot(values, marked, start - 1, -1), _foot(values, marked, i, 1))
            for j in range(start, i if top < side + error else 0):
                marked[j] = False
        i += 1


@lean
def _halve(fine: Floats, coarse: Floats) -> None:
    # This stays only where the size is odd. Drawn from single cells, its error would grow by level.
    coarse[-1] = _NEAR * (fine[-1] + fine[-2]) - _FAR * (fine[-3] + fine[-4])
    for i in range(fine.size // 2):
        coarse[i] = np.float32(0.5) * (fine[2 * i] + fine[2 * i + 1])


@lean
def _refine(coarse: Floats, fine: Floats, variance: float, out: Floats, squares: Floats) -> None:
    """Interpolate `coarse` to the grid of `fine`, and add the detail that is not noise.

    Each cell keeps its mean (Donoho's average interpolation), so a filter's knee is not cut off.
    """
    for i in range(coarse.size):
        before, after = max(i - 1, 0), min(i + 1, coarse.size - 1)
        step = _FAR * (coarse[after] - coarse[before]) / np.float32(after - before)
        if 2 <= i < coarse.size - 2:
            bend = 2 * (coarse[after] - coarse[before]) - coarse[i + 2] + coarse[i - 2]
            most = _FAR * abs(step)  # or a filter's edge would ring
            step += min(max(_QUARTIC * bend, -most), most)
        out[2 * i], out[2 * i + 1] = coarse[i] - step, coarse[i] + step
    for i in range(fine.size):
        squares[i + 2] = (fine[i] - out[i]) * (fine[i] - out[i])
    squares[0] = squares[1] = squares[2]
    last = squares[fine.size + 1 :]
    last[1] = last[2] = last[0]
    noise = np.float32(_JUDGED * _PROOF * variance)
    for i in range(fine.size):
        energy = np.float32(0)
        for k in range(_JUDGED):
            energy += squares[i + k]
        share = noise / max(energy, noise)
        out[i] += (np.float32(1) - share * share) * (fine[i] - out[i])


@lean
def _shrink(bins: int, variance: float, means: Floats, smooth: Floats, squares: Floats) -> None:
    """`means` and `smooth` each hold a pyramid, finest level first, a spare cell after each."""
    levels, start, size = 0, 0, bins
    while size > _COARSEST:
        _halve(means[start : start + size], means[start + size + 1 :][: (size + 1) // 2])
        levels, start, size = levels + 1, start + size + 1, (size + 1) // 2
    for i in range(start, start + size):
        smooth[i] = means[i]
    for level in range(levels - 1, -1, -1):
        coarse, size = smooth[start : start + size], ((bins - 1) >> level) + 1
        start -= size + 1
        # A window correlates neighbours, so two bins are worth about one.
        share = min(1.0, 2 / (1 << level))
        _refine(coarse, means[start : start + size], variance * share, smooth[start:], squares)


def denoise(values: Floats, error: float) -> Floats:
    """Smooth as widely as the shape allows: shrink the details of a pyramid of means."""
    if error > NOISY_DB:  # the more bins, the deeper the worst run of fades in a few frames
        error *= 1 + _FADE_ALLOWANCE * max(math.log2(values.size / _FEW_BINS), 0)
    means, smooth, squares = np.empty((3, 2 * values.size + _SPARE_CELLS), np.float32)
    means[: values.size] = values
    _shrink(values.size, error**2, means, smooth, squares)
    floor: Floats = smooth[: values.size]
    return floor
