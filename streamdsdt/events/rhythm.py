"""How often an emitter sends, even if some of its transmissions were missed."""

import statistics
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

RECENT = 64  # transmissions that it takes
_LEAST_INTERVALS = 3
_JITTER, _MOST_SLACK = 0.04, 0.15  # of the period
_FITTING = 0.8  # of the intervals
_MOST_MISSED = 8  # in a row, that still count as evidence
_REPEAT = 0.1  # of the long intervals, under which a packet repeats the one before


def _fit(intervals: NDArray[np.float64], tick: float) -> float | None:
    last = intervals.size - 1
    for guess in np.sort(intervals)[[last // 2, last // 4, 0]].tolist():
        slack, counts = max(_JITTER * guess, 1.5 * tick), np.round(intervals / guess)
        fits = (counts >= 1) & (np.abs(intervals - counts * guess) <= slack * np.sqrt(counts))
        fits &= counts <= _MOST_MISSED
        judged = np.sum(counts <= _MOST_MISSED)
        is_enough = fits.sum() >= max(_LEAST_INTERVALS, _FITTING * judged, intervals.size / 2)
        if is_enough and slack <= _MOST_SLACK * guess and np.sum(fits & (counts == 1)) >= 2:
            return float(f"{intervals[fits].sum() / counts[fits].sum():.5g}")
    return None


def period_of(starts: Iterable[float], tick: float = 0.0) -> float | None:
    """The interval that most others are multiples of. Times are known to a `tick`.

    >>> period_of([0, 30, 60, 120, 150]), period_of([0, 7, 30, 41, 90])
    (30.0, None)

    A packet that is repeated at once counts as one transmission.

    >>> period_of([start + repeat for start in (0, 30, 60, 90) for repeat in (0, 0.2, 0.4)])
    30.0
    """
    times = np.unique(np.fromiter(starts, float))[-RECENT:]
    if times.size <= _LEAST_INTERVALS:
        return None
    intervals = np.diff(times)
    is_first = np.r_[True, intervals > _REPEAT * np.sort(intervals)[-_LEAST_INTERVALS]]
    return _fit(np.diff(times[is_first]), tick)


def timing_of(
    spans: Iterable[tuple[float, float]], tick: float
) -> tuple[float | None, float | None]:
    """The period and the median length, from starts and ends. Those that overlap count once."""
    times: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if times and start < times[-1][1] - 2.5 * tick:
            times[-1] = times[-1][0], max(times[-1][1], end)
        else:
            times.append((start, end))
    typical = statistics.median(end - start for start, end in times) if times else 0.0
    return period_of((start for start, _ in times), tick), float(f"{typical:.4g}") or None
