"""A frame's own noise level and spread, measured so that signals move neither."""

import numpy as np

from streamdsdt.core.jit import exact, fast
from streamdsdt.core.law import LEAST_SPREAD, height_of_score
from streamdsdt.core.memory import MISSING, PRESENT_ABOVE, Floats

_PROBES = 32
_MOST_SPREAD = 30.0
_CLIP_SCORE = 3.7  # cells over this are left out; noise loses 1 in 10,000
_CLIP_BELOW = 6.0  # in spreads; wider, because fading gives noise in dB a long lower tail


@fast
def _rough_level(residual: Floats, excluded: Floats) -> float:
    """A low quantile of a few cells, which lies in the noise even if signals fill half the band."""
    probes = np.empty(_PROBES, np.float32)
    count = 0
    for n in range(min(_PROBES, residual.size)):
        i = n * residual.size // min(_PROBES, residual.size)
        end = (n + 1) * residual.size // min(_PROBES, residual.size)
        while i < end and residual[i] + excluded[i] < PRESENT_ABOVE:
            i += 1
        if i < end:
            probes[count] = residual[i]
            count += 1
    for n in range(count, _PROBES):
        probes[n] = -MISSING
    level = MISSING
    for n in range(count):
        below = np.int32(0)
        for other in range(_PROBES):
            below = np.int32(below + np.int32(probes[other] < probes[n]))
        level = max(level, probes[n] if below <= count * 3 // 8 else MISSING)
    return float(level)


@fast
def _clipped_moments(
    residual: Floats, excluded: Floats, centre: float, below: float, above: float
) -> tuple[float, float]:
    """The mean of the cells near `centre`, and the mean difference between nearby ones."""
    # Far enough apart that no common window correlates them, near enough to share a floor.
    lag = 8 if residual.size >= 512 else 4
    later, later_excluded = residual[lag:], excluded[lag:]
    middle, half_width = np.float32(centre + (above - below) / 2), np.float32((above + below) / 2)
    total = distance = np.float32(0)
    cells = pairs = np.int32(0)
    for i in range(later.size):
        here = residual[i] + excluded[i] - middle
        there = later[i] + later_excluded[i] - middle
        # Products, because a conditional sum does not vectorise.
        inside = abs(here) < half_width
        both = max(abs(here), abs(there)) < half_width
        cells = np.int32(cells + np.int32(inside))
        pairs = np.int32(pairs + np.int32(both))
        total += here * np.float32(inside)
        distance += abs(here - there) * np.float32(both)
    shift = float(total / cells + middle - centre) if cells else 0.0
    return shift, float(distance / pairs) if pairs >= 2 else -1.0


@exact
def measure(residual: Floats, excluded: Floats, usual: float, linear: bool) -> tuple[float, float]:
    """Return the level and spread of the noise, given its usual spread. No cells: MISSING."""
    level = _rough_level(residual, excluded)
    if level < PRESENT_ABOVE:
        return level, usual
    level += 0.25 * usual
    window = spread = usual
    for _ in range(24):
        above = height_of_score(_CLIP_SCORE, window, linear)
        shift, distance = _clipped_moments(residual, excluded, level, _CLIP_BELOW * window, above)
        level += shift
        if distance < 0:  # too few cells are inside
            if window > _MOST_SPREAD:
                break
            window *= 4
            continue
        skew = 1.0 if linear else 1 + 0.0012 * min(distance, 7.0) ** 2
        spread = min(max(distance / 1.128 * skew, LEAST_SPREAD), _MOST_SPREAD)
        if abs(shift) < 0.5 * window and spread < 1.15 * window:
            break
        window = max(window, spread)
    return level, spread


@exact
def standardise(frame: Floats, baseline: Floats, excluded: Floats, residual: Floats) -> int:
    """Write signed statistics as scores over the baseline; return the unusable cells' number."""
    # A geometric mean of differences gives the unit, whatever the offset and the outliers.
    stride = max(1, frame.size // 64)
    anchor, log_sum, count = 0.0, 0.0, 0
    for i in range(1, frame.size, stride):
        difference = abs(np.float64(frame[i]) - frame[i - 1])
        if 0 < difference < np.inf and baseline[i] < -PRESENT_ABOVE:
            anchor = frame[i] if count == 0 else min(anchor, frame[i])
            log_sum += np.log(difference)
            count += 1
    gain = 0.75 * np.exp(-log_sum / count) if count else 1.0
    unusable = 0
    for i in range(frame.size):
        usable = abs(frame[i]) < np.inf
        score = min(max((frame[i] - anchor) * gain, -1e6), 1e6)
        residual[i] = score if usable and baseline[i] < -PRESENT_ABOVE else MISSING
        unusable += not usable
    level, spread = measure(residual, excluded, 0.5, True)
    for i in range(frame.size):
        score = min(max((residual[i] - level) / spread, -1e6), 1e6)
        residual[i] = score - baseline[i] if residual[i] > PRESENT_ABOVE else MISSING
    return unusable
