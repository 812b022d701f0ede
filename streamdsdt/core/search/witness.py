"""Whether a track was seen to come on over a known floor, or is a change of that floor."""

from streamdsdt.core import memory
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import Floats, Record
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.noise.law import score_of_mean
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.search.history import average, mean_excess, total
from streamdsdt.core.search.kinship import (
    LINE_REACH,
)
from streamdsdt.core.search.review import (
    FIT_TICKS,
    SETTLED_TICKS,
    YOUTH,
)
from streamdsdt.core.search.tracks import (
    core_bins,
)

_BEFORE_TICKS = 16  # that show whether it was there before
_WITNESS_SCORE = 8.0
_YOUNG_FLOOR_ERROR = 0.4  # of the noise; before then, a hop of a sweep can be off by this
_QUIET_SCORE, _QUIET_SHARE = 3.0, 0.1
_WIDE_SHARE = 0.25  # of the band
_PATIENCE = (48, 1024)  # ticks after which a shapeless rise is floor: a wide one, and any
_TALL = 10.0  # an excess that no change of the floor's shape has between two lower sides
_EDGE_SHARE, _STEEP = 1 / 8, 2.5  # of the core, and the ratio across a channel's edge


@lean
def was_witnessed(model: Record, rows: Floats, track: Record) -> bool:
    """Whether the floor under a track was known, and plainly lower, before it came on."""
    born, low, high = track["born"], track["core_low"], track["core_high"]
    if model["referenced"] or not born:
        return bool(model["referenced"])
    if model["learned"] - (model["tick"] - born) >= SETTLED_TICKS and track["level"] > _TALL:
        return True
    if born < FIT_TICKS[0] and track["level"] < _TALL**2:
        return False
    known = score_of_mean(1 + track["level"], variance_of(model, high - low + 1, born))
    if born < SETTLED_TICKS and (known < _WITNESS_SCORE or track["level"] < _YOUNG_FLOOR_ERROR):
        return False
    exact = average(rows, low, high, born - 1, born - 1, model["tick"], memory.SMOOTH) == 1
    last = mean_excess(rows[memory.SMOOTH], low, high) + 1
    if exact and last < _QUIET_SHARE**2 * track["level"]:
        return True
    ticks = average(rows, low, high, born - _BEFORE_TICKS, born - 1, model["tick"], memory.SMOOTH)
    if not ticks:
        return False
    before = total(rows[memory.SMOOTH], low, high) / (high - low + 1)
    quiet = score_of_mean(before, variance_of(model, high - low + 1, ticks)) < _QUIET_SCORE
    return bool(
        quiet or before - 1 < max(_QUIET_SHARE * track["level"], model["least_contrast"] / 2)
    )


@lean
def _is_rim(model: Record, rows: Floats, track: Record) -> bool:
    """Whether a line only fills in the corner that smoothing has cut off a step in the floor."""
    floor, peak = rows[memory.BASELINE], track["peak"]
    excess = to_decibels(max(track["top"], 1 + track["level"]))
    for step in (-LINE_REACH, LINE_REACH) if core_bins(track) <= LINE_REACH else (0, 0):
        if 0 <= peak + 2 * step < model["bins"]:
            near, far = floor[peak + step] - floor[peak], floor[peak + 2 * step] - floor[peak]
            if max(abs(near - excess), abs(far - excess)) < excess / 2:
                return True
    return False


@lean
def is_change_of_floor(model: Record, rows: Floats, track: Record) -> bool:
    """Whether a lasting rise has no shape of its own: neither two steep sides nor a tall middle."""
    bins, low, high, tick = model["bins"], track["core_low"], track["core_high"], model["tick"]
    wide = track["high"] - track["low"] > _WIDE_SHARE * bins
    if tick - track["born"] >= YOUTH and _is_rim(model, rows, track):
        return True
    if tick - track["born"] < _PATIENCE[0 if wide else 1] or high - low <= 2 * LINE_REACH:
        return False
    edge = max(int(_EDGE_SHARE * (high - low)), 1)
    if low == 0 or high == bins - 1:
        return bool(wide or track["level"] < _TALL)
    start, stop, profile = max(low - edge, 0), min(high + edge, bins - 1), rows[memory.SMOOTH]
    average(rows, start, stop, tick - _PATIENCE[0] + 1, tick, tick, memory.SMOOTH)
    if track["level"] > _TALL:
        return False
    rise = mean_excess(profile, low, low + edge) > _STEEP * mean_excess(profile, start, low - 1)
    fall = mean_excess(profile, high - edge, high) > _STEEP * mean_excess(profile, high + 1, stop)
    return not (rise and fall)
