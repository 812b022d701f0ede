"""Deblending: a mean spectrum is cut at the valleys that noise cannot explain."""

import math

import numpy as np

from streamdsdt.core.detect.history import average, weighty_ticks
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    COARSE,
    HUGE,
    PROFILE,
    RAW_PROFILE,
    SMOOTH,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_decibels, to_power
from streamdsdt.core.noise.law import DB_PER_E, cell_variance, is_linear
from streamdsdt.core.noise.sums import bin_variance

_MOST_CORRELATION = 2.2  # times a cell's variance; more than a window gives is a crowded band
_SLACK = 1.3  # errors by which the smoothed curve's sum may stray from the data's
_PROMINENCE, _FEW_BINS = 2.0, 128  # errors, in up to so many bins
_VALLEY_SHARE = 0.5  # of the lower hill's excess, which a valley must go under
_REFERENCED_SHARE = 0.75  # the same for faint hills over a reference, whose misfit fills them in
_KNEE_BINS, _KNEE_GAIN = 2, 6.0  # on each side of a knee, and times its sag
_SMOOTH_SAG_DB = 1.5  # of the foot of one smooth hill, however long the mean
_DEEPEST = 0.5  # of the noise's mean; a lower bin is a fade, and says no more than this


@lean
def pull_taut(values: Floats, slack: float, out: Floats) -> None:
    """The curve of least variation whose running sum stays within `slack` of the values'.

    This is the taut string: flat wherever the data allow, and sharp where they insist.
    """
    start, offset = 0, 0.0
    while start < values.size:
        least, most, least_at, most_at = -HUGE, HUGE, start, start
        running = offset
        stop, slope, offset = values.size - 1, 0.0, 0.0
        for i in range(start, values.size):
            running += values[i]
            room = slack if i < values.size - 1 else 0.0
            lower, upper = (running - room) / (i + 1 - start), (running + room) / (i + 1 - start)
            if lower > most or upper < least:
                rises = lower > most
                stop, slope, offset = (most_at, most, -slack) if rises else (least_at, least, slack)
                break
            least_at, most_at = i if lower >= least else least_at, i if upper <= most else most_at
            slope, least, most = lower, max(least, lower), min(most, upper)
        for i in range(start, stop + 1):
            out[i] = slope
        start = stop + 1


@lean
def _is_valley(model: Record, top: float, bottom: float, error: float) -> bool:
    if top - bottom < _PROMINENCE * error:
        return False
    high, low = to_power(top) - 1, to_power(bottom) - 1
    share = _REFERENCED_SHARE if model["referenced"] and high < 2 else _VALLEY_SHARE
    return bool(low < share * high and high - low > model["least_contrast"])


@lean
def _deepen_knees(heights: Floats, error: float, spare: Floats) -> None:
    """Sharpen a spectrum by its second derivative, so that a shoulder gets a valley of its own."""
    chance, gain = np.float32(max(_PROMINENCE * error, _SMOOTH_SAG_DB)), np.float32(_KNEE_GAIN)
    for i in range(_KNEE_BINS, heights.size - _KNEE_BINS):
        sag = (heights[i - _KNEE_BINS] + heights[i + _KNEE_BINS]) / 2 - heights[i]
        spare[i] = max(heights[i] - gain * max(sag - chance, 0), min(heights[i], 0))
    for i in range(_KNEE_BINS, heights.size - _KNEE_BINS):
        heights[i] = spare[i]


@lean
def _smooth(model: Record, rows: Floats, row: int, span: tuple[int, int], ticks: int) -> float:
    """Write some bins of a mean to the smooth row in dB, less their noise; return a bin's error."""
    low, high = span
    profile, heights = rows[row, low : high + 1], rows[COARSE, low : high + 1]
    for i in range(profile.size):
        heights[i] = to_decibels(max(profile[i], np.float32(_DEEPEST)))
    variance = bin_variance(model, 1)
    variance = min(variance, _MOST_CORRELATION * cell_variance(model["spread"], is_linear(model)))
    worth = weighty_ticks(rows, low, high, ticks, model["tick"]) if ticks > 1 else 1.0
    error = DB_PER_E * math.sqrt(variance / max(worth * model["novelty"], 1.0))
    # The more bins, the deeper the deepest valley that noise makes.
    error *= math.sqrt(max(math.log(heights.size) / math.log(_FEW_BINS), 1.0))
    pull_taut(heights, _SLACK * error, rows[SMOOTH, low : high + 1])
    _deepen_knees(rows[SMOOTH, low : high + 1], error, heights)
    return error


@lean
def _cut(model: Record, smooth: Floats, span: tuple[int, int], error: float, hills: Records) -> int:
    low, high = span
    count, peak, bottom, bottom_end = 0, low, low, low
    hills[0]["low"] = low
    for i in range(low + 1, high + 1):
        if smooth[i] < smooth[bottom]:
            bottom = bottom_end = i
        elif smooth[i] == smooth[bottom] and bottom_end == i - 1:
            bottom_end = i
        elif smooth[i] == smooth[i - 1]:  # most of a taut string is flat
            continue
        elif count + 2 < hills.size and _is_valley(
            model, min(smooth[i], smooth[peak]), smooth[bottom], error
        ):
            hills[count]["high"] = (bottom + bottom_end) // 2
            hills[count + 1]["low"] = hills[count]["high"] + 1
            count += 1
            peak = bottom = bottom_end = i
        elif smooth[i] > smooth[peak]:
            peak = bottom = bottom_end = i
    hills[count]["high"] = high
    return count + 1


@lean
def find_hills(
    model: Record, rows: Floats, span: tuple[int, int], ticks: int, hills: Records
) -> int:
    """Cut some bins of the profile row, a mean of `ticks`, into hills; return their number."""
    return _cut(model, rows[SMOOTH], span, _smooth(model, rows, PROFILE, span, ticks), hills)


@lean
def is_one_hill(
    model: Record, rows: Floats, one: Record, other: Record, ticks: tuple[int, int], hills: Records
) -> bool:
    """Whether no valley lay between two neighbours' peaks."""
    span = min(one["low"], other["low"]), max(one["high"], other["high"])
    count = average(rows, span[0], span[1], ticks[0], ticks[1], model["tick"], RAW_PROFILE)
    error = _smooth(model, rows, RAW_PROFILE, span, max(count, 1))
    for k in range(_cut(model, rows[SMOOTH], span, error, hills) - 1):
        if (one["peak"] <= hills[k]["high"]) != (other["peak"] <= hills[k]["high"]):
            return False
    return True
