"""The hills of a mean spectrum, with the valleys between them that noise cannot explain."""

import math

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    COARSE,
    PROFILE,
    SMOOTH,
    STATISTIC,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_decibels, to_power
from streamdsdt.core.noise.law import DB_PER_E, cell_variance
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.search.history import weighty_ticks

_CORRELATED_BINS = 8  # over which the error of a bin is judged
_MOST_CORRELATION = 2.2  # times a cell's variance; more than a window gives is a crowded band
_LEAST_GAIN = 0.4  # a power of the ticks; a crowded band that fades slowly looks smoothed too
_SLACK = 1.3  # errors by which the smoothed curve's sum may stray from the data's
_PROMINENCE = 2.0  # errors
_LINE_ERRORS = 3.0  # by which a line tops both of its neighbours
_VALLEY_SHARE = 0.5  # of the lower hill's excess, which a valley must go under
_REFERENCED_SHARE = 0.75  # the same over a reference, whose misfit fills valleys in
_DEEPEST = 0.5  # of the noise's mean; a lower bin is a fade, and says no more than this


@lean
def pull_taut(values: Floats, slack: float, out: Floats) -> None:
    """The curve of least variation whose running sum stays within `slack` of the values'.

    This is the taut string: flat wherever the data allow, and sharp where they insist.
    """
    start, offset = 0, 0.0
    while start < values.size:
        least, most, least_at, most_at = -np.inf, np.inf, start, start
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
def _is_valley(model: Record, top: float, bottom: float, error: float, share: float) -> bool:
    if top - bottom < _PROMINENCE * error:
        return False
    high, low = to_power(top) - 1, to_power(bottom) - 1
    return bool(low < share * high and high - low > model["least_contrast"])


@lean
def find_hills(model: Record, rows: Floats, low: int, high: int, ticks: int, hills: Records) -> int:
    """Cut some bins of the profile row into hills; return their number.

    A hill's `valley` is the one before it, with the bins that are nearer its bottom than the tops.
    """
    profile, heights = rows[PROFILE, low : high + 1], rows[COARSE, low : high + 1]
    for i in range(profile.size):
        heights[i] = to_decibels(max(profile[i], np.float32(_DEEPEST)))
    variance = _CORRELATED_BINS * variance_of(model, _CORRELATED_BINS, 1)
    variance = min(
        variance, _MOST_CORRELATION * cell_variance(model["spread"], model["scale"] == STATISTIC)
    )
    worth = weighty_ticks(rows, low, high, ticks, model["tick"]) if ticks > 1 else 1.0
    error = DB_PER_E * math.sqrt(variance / max(worth * model["novelty"], worth**_LEAST_GAIN, 1.0))
    pull_taut(heights, _SLACK * error, rows[SMOOTH, low : high + 1])
    smooth = rows[SMOOTH]
    for i in range(1, heights.size - 1):  # the string cuts most off a line of one bin
        if heights[i] - max(heights[i - 1], heights[i + 1]) > _LINE_ERRORS * error:
            smooth[low + i] = heights[i]
    count, peak, bottom, bottom_end = 0, low, low, low
    hills[0]["low"] = low
    for i in range(low + 1, high + 1):
        if smooth[i] < smooth[bottom]:
            bottom = bottom_end = i
        elif smooth[i] == smooth[bottom] and bottom_end == i - 1:
            bottom_end = i
        elif smooth[i] == smooth[i - 1]:  # most of a taut string is flat
            continue
        elif count + 1 < hills.size and _is_valley(
            model,
            min(smooth[i], smooth[peak]),
            smooth[bottom],
            error,
            _REFERENCED_SHARE if model["referenced"] else _VALLEY_SHARE,
        ):
            cut = (bottom + bottom_end) // 2
            hills[count]["high"], hills[count]["top"] = cut, smooth[peak]
            count += 1
            hill = hills[count]
            hill["low"], hill["valley"] = cut + 1, smooth[bottom]
            hill["valley_low"], hill["valley_high"] = bottom, bottom_end
            peak = bottom = bottom_end = i
        elif smooth[i] > smooth[peak]:
            peak = bottom = bottom_end = i
    hills[count]["high"], hills[count]["top"] = high, smooth[peak]
    for n in range(1, count + 1):
        hill = hills[n]
        rim = (hill["valley"] + min(hill["top"], hills[n - 1]["top"])) / 2
        while smooth[hill["valley_low"] - 1] < rim:
            hill["valley_low"] -= 1
        while smooth[hill["valley_high"] + 1] < rim:
            hill["valley_high"] += 1
    return count + 1
