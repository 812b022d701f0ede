"""The onset test: whether a track came on over a known floor, or is a change of that floor."""

from streamdsdt.core import memory
from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import average, mean_excess, total
from streamdsdt.core.detect.leeway import WIDE_SHARE
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import Floats, Record
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import score_of_mean
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.scales import BRIEF, LASTING, LINE_BINS, LINE_REACH, RIM, STRONG_SCORE, TALL

_ONSET_SCORE = STRONG_SCORE
_LEARNED_SHARE = 0.4  # of its level, up to which it may have got into the mean before it was found
_SKIRT_DB = 6.0  # under the passband
_PATIENCE = (48, LASTING)  # ticks after which a shapeless rise is floor: a wide one, and any
_STEEP = 2.5  # the ratio across a channel's edge


@lean
def _learned_share(rows: Floats, track: Record) -> float:
    """The share of a track's level that the mean of its bins has."""
    low, high = track["core_low"], track["core_high"]
    height = total(rows[memory.MEAN], low, high) - total(rows[memory.FLOOR], low, high)
    return float((to_power(height / core_bins(track)) - 1) / track["level"])


@lean
def has_onset(model: Record, rows: Floats, track: Record) -> bool:
    """Whether the mean of a track's bins was known, and plainly lower, before it came on."""
    low, high, bins = track["core_low"], track["core_high"], core_bins(track)
    frames = min(total(rows[memory.WEIGHT], low, high) / bins, track["born"])
    # The floor of the first frames may err by more than the later noise would suggest.
    if model["referenced"] or frames < (1 if track["level"] > TALL else BRIEF):
        return bool(model["referenced"])
    depth = model["passband_db"] - rows[memory.FLOOR, track["peak"]]
    if model["stop_bins"] and depth > _SKIRT_DB and track["level"] < TALL and bins > LINE_BINS:
        return False  # a filter's skirts are where the floor moves most
    known = score_of_mean(1 + track["level"], variance_of(model, bins, int(frames)))
    return _learned_share(rows, track) < _LEARNED_SHARE and known > _ONSET_SCORE


@lean
def date_back(model: Record, rows: Floats, track: Record, earliest: int) -> None:
    """A track whose level is in the long mean has been on for as long as that goes back.

    Before the tick `earliest`, other tracks explain that mean.
    """
    frames, sums = rows[memory.WEIGHT, track["peak"]], track["own"]
    if not model["referenced"] and _learned_share(rows, track) > 1 - _LEARNED_SHARE:
        first = max(model["tick"] - model["block_frames"] - int(frames), model["resumed"], earliest)
        earlier = max(track["born"] - first, 0)
        track["born"], sums["first_frame"] = track["born"] - earlier, sums["first_frame"] - earlier
        track["pending_hits"] += earlier


@lean
def is_change_of_floor(model: Record, rows: Floats, track: Record) -> bool:
    """Whether a lasting rise has no shape of its own: neither two steep sides nor a tall middle."""
    bins, low, high, tick = model["bins"], track["core_low"], track["core_high"], model["tick"]
    wide, edge = high - low > WIDE_SHARE * bins, (high - low) // RIM
    if tick - track["born"] < _PATIENCE[0 if wide else 1] or not edge:
        return False
    if low <= LINE_REACH or high >= bins - 1 - LINE_REACH:
        return bool(wide or track["level"] < TALL)
    if track["level"] > TALL:
        return False
    start, stop, profile = max(low - edge, 0), min(high + edge, bins - 1), rows[memory.SMOOTH]
    average(rows, start, stop, tick - _PATIENCE[0] + 1, tick, tick, memory.SMOOTH)
    rise = mean_excess(profile, low, low + edge) > _STEEP * mean_excess(profile, start, low - 1)
    fall = mean_excess(profile, high - edge, high) > _STEEP * mean_excess(profile, high + 1, stop)
    return not (rise and fall)
