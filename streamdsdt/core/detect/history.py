"""The recent past of every bin: single ticks at first, then ever longer sums of them.

It answers what a band looked like since some tick, and when it rose and fell.
"""

import math

import numpy as np

from streamdsdt.core.detect.claims import is_track
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    HISTORY,
    HISTORY_ROWS,
    HUGE,
    NOBODY,
    OWNER,
    PAST_LEVELS,
    Floats,
    Record,
)
from streamdsdt.core.noise.decibels import to_decibels, to_power
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.scales import CHANCE_SCORE

_SLOTS = (16, 8, 8, 4)  # rows of each ring
_MERGED = 4  # rows of one ring to a row of the next
_RINGS = len(_SLOTS)
_SPANS = tuple(_MERGED**ring for ring in range(_RINGS))  # ticks to a row
_FIRST = tuple(sum(_SLOTS[:ring]) for ring in range(_RINGS))
LATEST = _SLOTS[0]  # ticks that are kept singly
DEPTH = _SPANS[-1] * _SLOTS[-1]
assert sum(_SLOTS) == HISTORY_ROWS


@lean
def row_at(tick: int) -> int:
    """The row that holds one of the latest ticks."""
    return HISTORY + tick % _SLOTS[0]


@lean
def remember(model: Record, rows: Floats) -> None:
    """Note this tick's level, and sum up the longer rows that it completes."""
    bins, tick = model["bins"], model["tick"]
    model["past_levels"][tick % PAST_LEVELS] = model["level"]
    for ring in range(1, _RINGS):
        if (tick + 1) % _SPANS[ring]:
            return
        block = tick // _SPANS[ring]
        out = rows[HISTORY + _FIRST[ring] + block % _SLOTS[ring]]
        first = HISTORY + _FIRST[ring - 1] + block * _MERGED % _SLOTS[ring - 1]
        a, b, c, d = rows[first], rows[first + 1], rows[first + 2], rows[first + _MERGED - 1]
        for i in range(bins):
            out[i] = a[i] + b[i] + c[i] + d[i]


@lean
def past_noise_db(model: Record, first: int, last: int) -> float:
    """The noise that turns a mean between two ticks back into power: their harmonic mean."""
    first = max(first, model["tick"] + 1 - PAST_LEVELS)
    inverse = 0.0
    for tick in range(first, max(first, last) + 1):
        inverse += to_power(model["level"] - model["past_levels"][tick % PAST_LEVELS])
    return float(model["noise_db"] - to_decibels(inverse / (max(last - first, 0) + 1)))


@lean
def _slice_before(end: int, tick: int) -> tuple[int, int]:
    """The finest row that ends before the tick `end` and leads on to older ones, and its ticks."""
    for ring in range(_RINGS):
        span = _SPANS[ring]
        oldest = ((tick + 1) // span - _SLOTS[ring]) * span
        onward = _SPANS[min(ring + 1, _RINGS - 1)]
        if end % span == 0 and end > 0 and (end - 1) // onward * onward >= oldest:
            return HISTORY + _FIRST[ring] + (end // span - 1) % _SLOTS[ring], span
    return 0, 0


@lean
def average(rows: Floats, low: int, high: int, first: int, last: int, tick: int, out: int) -> int:
    """Write the mean from about tick `first` to `last` into the row `out`; return its ticks."""
    mean, end, ticks = rows[out, low : high + 1], tick + 1, 0
    for i in range(mean.size):
        mean[i] = 0
    while end > first or not ticks:
        row, span = _slice_before(end, tick)
        if not span or (ticks and end - span // 2 < first):
            break
        end -= span
        if end <= last:
            ticks += span
            past = rows[row, low : high + 1]
            for i in range(mean.size):
                mean[i] += past[i]
    scale = np.float32(1 / max(ticks, 1))
    for i in range(mean.size):
        mean[i] *= scale
    return ticks


@lean
def total(values: Floats, low: int, high: int) -> float:
    """The sum from one bin to another."""
    part, result = values[low : high + 1], np.float32(0)
    for i in range(part.size):
        result += part[i]
    return float(result)


@lean
def weighty_ticks(rows: Floats, low: int, high: int, ticks: int, tick: int) -> float:
    """How many equal ticks the latest are worth in a mean: a fading signal's is ruled by a few."""
    end, power, squares = tick + 1, 0.0, 0.0
    while end > tick + 1 - ticks:
        row, span = _slice_before(end, tick)
        if not span:
            break
        part = total(rows[row], low, high)
        end, power, squares = end - span, power + part, squares + part * part / span
    return min(power * power / squares, float(ticks)) if squares else 1.0


@lean
def date(
    model: Record, rows: Floats, low: int, high: int, excess: float, earliest: int
) -> tuple[int, int, float]:
    """The ticks in which a band was most like `excess` over the noise, and its excess in them."""
    tick, width = model["tick"], high - low + 1
    between = min(excess / 2, CHANCE_SCORE * math.sqrt(variance_of(model, width, 1)))
    first = last = run_last = tick
    best, best_sum, run, run_sum, end = -HUGE, 0.0, 0.0, 0.0, tick + 1
    while end > min(earliest, tick):
        row, span = _slice_before(end, tick)
        if not span or (end <= tick and end - span // 2 < earliest):
            break
        mean = total(rows[row], low, high) / (width * span) - 1
        if run <= 0:
            run, run_sum, run_last = 0.0, 0.0, end - 1
        end -= span
        run, run_sum = run + span * (mean - between), run_sum + span * mean
        if run > best:
            best, best_sum, first, last = run, run_sum, end, run_last
    return max(first, min(earliest, last)), last, best_sum / (last - first + 1)


@lean
def forget(rows: Floats, low: int, high: int, first: int, last: int, tick: int) -> None:
    """Put what lay beside a signal in its place, so that it dates no other.

    Bins in which a track is on are left alone, unless it lies on both sides.
    """
    owner, around = rows[OWNER], rows[OWNER, max(low - 1, 0)]
    around = around if low and around == owner[high + 1] else np.float32(NOBODY)
    for ring in range(_RINGS):
        span = _SPANS[ring]
        newest = (tick + 1) // span - 1
        for block in range(
            max(first // span, newest - _SLOTS[ring] + 1), min(last // span, newest) + 1
        ):
            past = rows[HISTORY + _FIRST[ring] + block % _SLOTS[ring]]
            beside = (past[low - 1] + past[high + 1]) / 2 if is_track(around) else np.float32(span)
            for i in range(low, high + 1):
                past[i] = beside if owner[i] == around else past[i]


@lean
def mean_excess(profile: Floats, low: int, high: int) -> float:
    """How far some bins lie over the noise, on average."""
    return total(profile, low, high) / (high - low + 1) - 1
