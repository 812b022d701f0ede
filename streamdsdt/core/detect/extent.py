"""Where a signal begins and ends in frequency: the run with the best sum over a dividing level.

The level lies halfway between noise and signal, which is the likeliest edge of a faint one. For a
strong one it stays near the noise, so that the skirts are included.
"""

import math

from streamdsdt.core.bits import summit
from streamdsdt.core.detect.history import total
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import HUGE, Floats, Record
from streamdsdt.core.noise.law import score_of_mean
from streamdsdt.core.noise.sums import bin_variance, variance_of
from streamdsdt.core.scales import CHANCE_SCORE

_GIVE_UP = 10.0  # the log-likelihood against the signal at which a walk stops
_CONTRASTS = 3  # at which a faint region is sought, each half of the last
_CORE_SHARE = 0.03  # of the top, under which bins are skirt
_CORE_SPREADS = 2.0


@lean
def _walk(values: Floats, edge: int, end: int, between: float, cap: float, patience: float) -> int:
    """Go from `edge` towards `end`, which is exclusive; return the last bin of the best run."""
    step, lead = 1 if end > edge else -1, 0.0
    for i in range(edge + step, end, step):
        lead += min(values[i] - 1, cap) - between
        if lead > 0:
            edge, lead = i, 0.0
        elif -lead > patience:
            break
    return edge


@lean
def best_run(values: Floats, low: int, high: int, between: float, cap: float) -> tuple[int, int]:
    """The run within some bins whose excess over `between` has the largest sum."""
    best, run, start, found = -HUGE, 0.0, low, (low, low)
    for i in range(low, high + 1):
        if run <= 0:
            run, start = 0.0, i
        run += min(values[i] - 1, cap) - between
        if run > best:
            best, found = run, (start, i)
    return found


@lean
def _dividing_level(model: Record, excess: float, ticks: int) -> tuple[float, float]:
    """The excess over which a bin counts for a signal, and the most that one counts for."""
    spread = math.sqrt(variance_of(model, 1, ticks))
    between = max(min(excess / 2, spread), model["least_contrast"] / 2)
    return between, between + CHANCE_SCORE * max(between, spread)


@lean
def widen(
    model: Record, values: Floats, low: int, high: int, excess: float, ticks: int
) -> tuple[int, int]:
    """All the raised bins around some, in a mean of `ticks` where they show `excess`."""
    between, cap = _dividing_level(model, excess, ticks)
    patience = _GIVE_UP * bin_variance(model, ticks) / (2 * between)
    high = _walk(values, high, model["bins"], between, cap, patience)
    return _walk(values, low, -1, between, cap, patience), high


@lean
def trim(
    model: Record, values: Floats, low: int, high: int, excess: float, ticks: int
) -> tuple[int, int]:
    """The part of some bins that is raised, in a mean of `ticks` that shows `excess`."""
    between, cap = _dividing_level(model, excess, ticks)
    return best_run(values, low, high, between, cap)


@lean
def score_band(model: Record, values: Floats, low: int, high: int, ticks: int) -> float:
    """How far some bins of a mean stand over the noise; 0 without the least contrast."""
    mean = total(values, low, high) / (high - low + 1)
    if mean - 1 < model["least_contrast"]:
        return 0.0
    return score_of_mean(mean, variance_of(model, high - low + 1, ticks))


@lean
def grow(model: Record, values: Floats, low: int, high: int, ticks: int) -> tuple[int, int]:
    """The raised region around a tile. A faint one is tried at ever lower contrast."""
    excess = total(values, low, high) / (high - low + 1) - 1
    spread, seed, is_wide = math.sqrt(variance_of(model, 1, ticks)), low, high > low
    faint = excess < CHANCE_SCORE * spread or is_wide
    best, found, excess = -1.0, (low, high), min(excess, 2 * spread)
    for _ in range(_CONTRASTS if faint else 1):
        low, high = widen(model, values, low, high, excess, ticks)
        start, stop = trim(model, values, low, high, excess, ticks)
        # Clipped, the strongest cell can count for less than a run of noise.
        if is_wide or start <= seed <= stop:
            score = score_band(model, values, start, stop, ticks)
            if score > best:  # a later try must also stand out of the noise
                best, found = max(score, model["tile_score"]), (start, stop)
        excess /= 2
    return found


@lean
def find_core(
    model: Record, profile: Floats, low: int, high: int, ticks: int
) -> tuple[int, int, int]:
    """The bins that hold the bulk of a signal, and the highest of them."""
    peak = summit(profile, low, high)
    spread = math.sqrt(variance_of(model, 1, ticks))
    excess = total(profile, low, high) / (high - low + 1) - 1
    between = max(min(excess / 2, _CORE_SPREADS * spread), _CORE_SHARE * (profile[peak] - 1))
    start, stop = best_run(profile, low, high, between, HUGE)
    return start, stop, min(max(peak, start), stop)


@lean
def describe(model: Record, profile: Floats, hill: Record, ticks: int) -> None:
    """Find a hill's core, level and power."""
    low, high = hill["low"], hill["high"]
    start, stop, hill["peak"] = find_core(model, profile, low, high, ticks)
    hill["core_low"], hill["core_high"] = start, stop
    core = total(profile, start, stop) - (stop - start + 1)
    hill["level"] = max(core / (stop - start + 1), model["least_contrast"])
    hill["power"] = max(total(profile, low, high) - (high - low + 1), core, hill["level"])


@lean
def core_bins(hill: Record) -> int:
    """The width of a hill's or a track's core."""
    return int(hill["core_high"] - hill["core_low"] + 1)
