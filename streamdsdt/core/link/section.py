"""A cross-section of the mean spectrum through a track, on the line to another.

Two of them show the score how deep the valley is, and whether the pair is symmetric, as the side
bands and the tones of one transmitter are.
"""

from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import average, mean_excess
from streamdsdt.core.jit import lean
from streamdsdt.core.link.sizes import of_each, take_sizes
from streamdsdt.core.memory import HUGE, RAW_PROFILE, Floats, Record
from streamdsdt.core.scales import LINE_REACH, LONG_MEAN

# Shares of the way to the other: halving steps behind the track, and even ones up to the middle.
_STEPS = 4
_PLACES = (*(-2 / 2**n for n in range(_STEPS)), *(n / _STEPS / 2 for n in range(_STEPS + 1)))
_OF_ONE = (*(f"at_{place}" for place in _PLACES), "core_mean", "inner_dip", "outer_dip")
NAMES = (*of_each(_OF_ONE), "valley_depth")
_ONE, _CORE = len(_OF_ONE), len(_PLACES)
_FARTHEST = 48  # bins beyond its core, to which the way is cut


@lean
def _excess_at(model: Record, rows: Floats, place: int, half: int) -> float:
    """The mean excess around a bin. Outside the band there is none."""
    low, high = max(place - half, 0), min(place + half, model["bins"] - 1)
    return mean_excess(rows[RAW_PROFILE], low, high) if low <= high else 0.0


@lean
def _dip(model: Record, rows: Floats, edge: int, way: int, bins: int, half: int) -> float:
    """The lowest excess within some bins of a core's edge."""
    lowest = HUGE
    for n in range(0, bins + 1, half + 1):
        lowest = min(lowest, _excess_at(model, rows, edge + way * n, half))
    return lowest


@lean
def _write_section(
    model: Record, rows: Floats, track: Record, other: Record, timed: Record, out: Floats
) -> None:
    """Write one side's excesses, as means over the latest ticks of the track `timed`."""
    low, high = track["core_low"], track["core_high"]
    middle, goal = (low + high) // 2, (other["core_low"] + other["core_high"]) // 2
    way = 1 if goal >= middle else -1
    distance = min(max(abs(goal - middle), 2 * LINE_REACH), core_bins(track) + _FARTHEST)
    gap = max(other["core_low"] - high, low - other["core_high"])
    gap, half = min(max(gap, LINE_REACH), _FARTHEST), distance // (2 * _STEPS) // 2
    reach = max(2 * distance, core_bins(track) + gap) + half + 1
    first = max(timed["born"], timed["seen"] - LONG_MEAN + 1)
    start, stop = max(middle - reach, 0), min(middle + reach, model["bins"] - 1)
    average(rows, start, stop, first, timed["seen"], model["tick"], RAW_PROFILE)
    for n in range(len(_PLACES)):
        out[n] = _excess_at(model, rows, middle + way * round(_PLACES[n] * distance), half)
    rest, half = out[_CORE:], min(half, gap // _STEPS)
    rest[0] = mean_excess(rows[RAW_PROFILE], low, high)
    rest[1] = _dip(model, rows, high if way > 0 else low, way, gap, half)
    rest[2] = _dip(model, rows, low if way > 0 else high, -way, gap, half)


@lean
def cut_sections(model: Record, rows: Floats, own: Record, other: Record, out: Floats) -> None:
    """Write what NAMES lists. Both are of the asker's time, unless the other had ended by then."""
    _write_section(model, rows, own, other, own, out)
    timed = other if other["seen"] < own["born"] else own
    _write_section(model, rows, other, own, timed, out[_ONE:])
    take_sizes(out[: 2 * _ONE])
    ours, theirs = out[_CORE:], out[_ONE + _CORE :]
    out[2 * _ONE] = min(ours[0], theirs[0]) - min(ours[1], theirs[1])
