"""A frame's own noise level and spread, measured so that signals move neither.

The band is cut into chunks. Those whose clipped mean agrees with the level are noise, so the
level stays where it was for as long as a small part of the band bears it out.
"""

import math

import numpy as np

from streamdsdt.core.jit import lean, lean_exact
from streamdsdt.core.memory import (
    CHUNKS,
    MISSING,
    PRESENT_ABOVE,
    TINY,
    Floats,
    Record,
)
from streamdsdt.core.noise.law import LEAST_SPREAD, SINGLE_LOOK_SPREAD, height_of_score, is_linear

_LEAST_CHUNK = 16  # bins
_QUORUM = 0.12  # of the chunks, which must agree
AGREEMENT = 3.0  # standard errors of a chunk
# A faint signal over most of the band still shows in the mean of three chunks.
_RAISED, _MOSTLY_RAISED = 0.4, 0.6  # of the agreement's reach, and of the chunks that stay under it
_PARTS, _EVEN = 8, 34.0  # of the band, and the chi-square that they pass once in 60,000 frames
_MEASURED = 0.85  # of the chunks; the others are clipped away, under a strong signal
_FAR = 1e3  # dB
_SETTLED = 0.4  # spreads; the level moves less in a last pass
_PROBES = 48
_QUANTILE, _QUANTILE_SCORE = 0.25, 0.6  # of the cells, where the search starts after a jump
_LOWEST_QUANTILE = 0.08  # the same over a reference, where signals may fill nearly all
_MOST_PASSES = 24
_MOST_SPREAD = 30.0
_WIDER = 1.15  # a spread this far over its window was clipped
_CLIP_SCORE = 3.7  # cells over this are left out; noise loses 1 in 10,000
_CLIP_BELOW = 6.0  # in spreads; wider, because fading gives noise in dB a long lower tail
_SPREAD_PER_DEVIATION = math.sqrt(math.pi / 2)
_SINGLE_LOOK_SKEW = 0.05  # by which that ratio is larger for one look in dB

_LAG = 4  # bins; no common window correlates these
_LOCAL_LEEWAY = 1.25

_UNIT_SAMPLES = 64
_UNIT_PER_GEOMETRIC_MEAN = 4 / 3  # of the differences between normal variables
_DIFFERENCE_PER_SPREAD = 2 / math.sqrt(math.pi)
_CLIP_DIFFERENCE = 5.5  # units
_LARGEST_SCORE = 1e6


@lean
def chunk_bins(bins: int) -> int:
    """The width of a chunk."""
    return -(-bins // min(max(bins // _LEAST_CHUNK, 1), CHUNKS))


@lean
def _low_quantile(residual: Floats, avoided: Floats, share: float, probes: Floats) -> float:
    """A quantile of a few cells, or MISSING if there are none."""
    count, slots = 0, min(_PROBES, residual.size)
    for n in range(slots):
        i, end = n * residual.size // slots, (n + 1) * residual.size // slots
        while i < end and residual[i] + avoided[i] < PRESENT_ABOVE:
            i += 1
        if i < end:
            probes[count] = residual[i]
            count += 1
    level = MISSING
    for n in range(count):
        below = 0
        for other in range(count):
            below += probes[other] < probes[n]
        if below <= count * share:
            level = max(level, probes[n])
    return float(level)


@lean
def _sum_chunks(
    model: Record, residual: Floats, avoided: Floats, centre: float, window: float
) -> tuple[int, int]:
    """Note each chunk's cells near `centre`, their sum and their distance from it.

    Return the numbers of chunks, and of those that have cells to measure by.
    """
    top = np.float32(height_of_score(_CLIP_SCORE, window, is_linear(model)))
    bottom, middle = np.float32(-_CLIP_BELOW * window), np.float32(centre)
    width, chunks, usable = chunk_bins(residual.size), 0, 0
    for start in range(0, residual.size, width):
        values, masks = residual[start : start + width], avoided[start : start + width]
        total = distance = np.float32(0)
        cells = np.int32(0)
        for i in range(values.size):
            here = values[i] - middle + masks[i]
            inside = (here < top) & (here > bottom)
            kept = here if inside else np.float32(0)
            cells, total, distance = np.int32(cells + inside), total + kept, distance + abs(kept)
        present = cells
        if model["deep_chunks"] >> chunks & 1:  # the gain does not move the converter's floor
            cells = present = np.int32(0)
        elif 2 * cells <= values.size:  # else the exact number does not matter
            present = np.int32(0)
            for i in range(values.size):
                present = np.int32(present + (values[i] - middle + masks[i] > PRESENT_ABOVE))
        chunk = model["chunks"][chunks]
        chunk[0], chunk[1], chunk[2] = cells, total, distance
        if 2 * cells <= present:
            chunk[0] = chunk[1] = 0
        chunks, usable = chunks + 1, usable + int(present > 0)
    return chunks, usable


@lean
def _pool(
    model: Record, chunks: int, width: int, reach: float, ceiling: float
) -> tuple[int, float, float, float]:
    """Add up the chunks within `reach` of the level whose surroundings are within `ceiling`."""
    table, count, cells, total, distance = model["chunks"], 0, 0.0, 0.0, 0.0
    for n in range(chunks):
        before, after = max(n - 1, 0), min(n + 1, chunks - 1)
        near = table[before, 1] + table[n, 1] + table[after, 1]
        even = abs(near) <= ceiling * (table[before, 0] + table[n, 0] + table[after, 0])
        if even and table[n, 0] and table[n, 1] ** 2 < reach**2 * width * table[n, 0]:
            count, cells = count + 1, cells + table[n, 0]
            total, distance = total + table[n, 1], distance + table[n, 2]
    return count, cells, total, distance


@lean
def _is_even(model: Record, chunks: int, usable: int, cell_error: float) -> bool:
    """Whether all parts of the band have one level, as far as noise lets that be told."""
    table, length = model["chunks"], -(-chunks // _PARTS)
    measured, cells, total, squares = 0, 0.0, 0.0, 0.0
    for start in range(0, chunks, length):
        part_cells = part_total = 0.0
        for n in range(start, min(start + length, chunks)):
            part_cells, part_total = part_cells + table[n, 0], part_total + table[n, 1]
            measured += table[n, 0] > 0
        cells, total = cells + part_cells, total + part_total
        squares += part_total**2 / max(part_cells, 1.0)
    scatter = squares - total**2 / max(cells, 1.0)
    return bool(measured >= _MEASURED * usable and scatter < _EVEN * cell_error**2)


@lean
def _local_spread(residual: Floats, avoided: Floats, spread: float) -> float:
    """The spread between nearby bins, to which a reference's slow misfit adds nothing."""
    distance, pairs, most = np.float32(0), np.float32(0), np.float32(_CLIP_DIFFERENCE * spread)
    later, later_avoided = residual[_LAG:], avoided[_LAG:]
    for i in range(later.size):
        here, there = residual[i] + avoided[i], later[i] + later_avoided[i]
        inside = np.float32((min(here, there) > PRESENT_ABOVE) & (abs(here - there) < most))
        distance, pairs = distance + inside * abs(here - there), pairs + inside
    return max(float(distance / pairs) / _DIFFERENCE_PER_SPREAD, LEAST_SPREAD) if pairs else spread


@lean
def measure(
    model: Record, residual: Floats, avoided: Floats, start: float, scratch: Floats
) -> tuple[float, float]:
    """Return the level and spread of the noise, looking first at `start`. No cells: MISSING."""
    usual, linear = model["spread"], is_linear(model)
    level, window, spread, restarted = start, usual, usual, False
    width = chunk_bins(residual.size)
    for _ in range(_MOST_PASSES):
        chunks, usable = _sum_chunks(model, residual, avoided, level, window)
        if not usable:
            return float(MISSING), usual
        reach = AGREEMENT * model["chunk_error"] * window / usual
        agreeing, cells, total, distance = _pool(model, chunks, width, reach, _MOST_SPREAD)
        if _is_even(model, chunks, usable, reach / AGREEMENT * math.sqrt(width)):
            if agreeing < _MEASURED * usable:  # the gain has changed
                agreeing, cells, total, distance = _pool(model, chunks, width, _FAR, _FAR)
        else:
            lower = _pool(model, chunks, width, reach, _RAISED * reach)
            if _QUORUM * usable <= lower[0] < _MOSTLY_RAISED * usable:
                agreeing, cells, total, distance = lower
        model["agreeing"], model["level_cells"] = agreeing / usable, cells
        if agreeing < _QUORUM * usable:
            if not restarted:
                first = model["referenced"] and not model["tick"]
                level = _low_quantile(
                    residual, avoided, _LOWEST_QUANTILE if first else _QUANTILE, scratch
                )
                level, restarted = level + _QUANTILE_SCORE * usual, True
            elif window < _MOST_SPREAD:
                window *= 2
            continue
        level += total / cells
        model["level_error"] = reach / AGREEMENT * math.sqrt(width / cells)
        spread = _SPREAD_PER_DEVIATION * distance / math.sqrt(max(cells * (cells - 1), 1.0))
        if not linear:
            spread *= 1 + _SINGLE_LOOK_SKEW * min(spread / SINGLE_LOOK_SPREAD, 1.0) ** 2
        spread = min(max(spread, LEAST_SPREAD), _MOST_SPREAD)
        settled = abs(total / cells) < min(_SETTLED * window, reach / AGREEMENT)
        if settled and spread < _WIDER * window:
            break
        window = max(window, spread) if settled else window
    if model["referenced"]:
        spread = min(spread, _LOCAL_LEEWAY * _local_spread(residual, avoided, spread))
    return level, spread


@lean
def lowest_level(model: Record) -> float:
    """The last frame's level, or that of a chunk which lay plainly under it."""
    table, lowest = model["chunks"], 0.0
    for n in range(-(-model["bins"] // chunk_bins(model["bins"]))):
        lowest = min(lowest, table[n, 1] / max(table[n, 0], 1) + AGREEMENT * model["chunk_error"])
    return float(model["level"] + lowest)


@lean_exact
def standardise(frame: Floats, baseline: Floats, avoided: Floats, residual: Floats) -> int:
    """Write signed statistics as scores over the baseline; return the unusable cells' number."""
    # A geometric mean of differences gives a first unit, whatever the offset and the outliers.
    anchor, log_sum, count = 0.0, 0.0, 0
    for i in range(1, frame.size, max(1, frame.size // _UNIT_SAMPLES)):
        difference = abs(np.float64(frame[i]) - frame[i - 1])
        if 0 < difference < np.inf and max(baseline[i], baseline[i - 1]) < -PRESENT_ABOVE:
            anchor = frame[i] if count == 0 else min(anchor, frame[i])
            log_sum += np.log(difference)
            count += 1
    gain = np.exp(-log_sum / count) / _UNIT_PER_GEOMETRIC_MEAN if count else 1.0
    unusable = 0
    for i in range(frame.size):
        usable = abs(frame[i]) < np.inf
        score = min(max((frame[i] - anchor) * gain, -_LARGEST_SCORE), _LARGEST_SCORE)
        residual[i] = score if usable and baseline[i] < -PRESENT_ABOVE else MISSING
        unusable += not usable
    spread = 1.0
    for _ in range(2):
        distance, pairs = 0.0, 0
        for i in range(1, frame.size):
            here, there = residual[i] + avoided[i], residual[i - 1] + avoided[i - 1]
            if min(here, there) > PRESENT_ABOVE and abs(here - there) < _CLIP_DIFFERENCE * spread:
                distance, pairs = distance + abs(here - there), pairs + 1
        if distance > TINY:
            spread = max(distance / pairs / _DIFFERENCE_PER_SPREAD, LEAST_SPREAD)
    for i in range(frame.size):
        score = min(max(residual[i] / spread, -_LARGEST_SCORE), _LARGEST_SCORE)
        residual[i] = score - baseline[i] if residual[i] > PRESENT_ABOVE else MISSING
    return unusable
