"""How a receiver's noise leaves the learned floor between two refreshes.

The noise is converter floor + gain(t) x passband(f) x sky(f, t). The level follows the gain. Here
are the converter's floor, which does not, the sky, and parts of the band that sank and come back.
"""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import MISSING, PRESENT_ABOVE, Doubles, Floats, Record
from streamdsdt.core.noise.decibels import to_decibels, to_power
from streamdsdt.core.noise.law import DB_PER_E, POWER_PER_SCORE, is_linear, mean_of_score
from streamdsdt.core.noise.level import AGREEMENT, chunk_bins
from streamdsdt.core.noise.sums import variance_of

MEMORY = 256  # independent frames that the floor is a mean of
_LEVEL_ERRORS, _JUMP_SCORE = 2.5, 3.0  # standard errors that show a change of gain, and of stopband
_MEDIAN_VARIANCE = 2.25  # of the stopband's height, over that of a mean of independent bins
_DRIFT_DB = 0.5  # the variance that a small change of gain adds to it, for each dB
_STILL_TICKS = 32  # that a still stopband's level is a mean of
_SLIGHT_DB = 0.25  # a smaller change of the floor is not worth making
_EMPTY_DB = 20.0  # under the passband; whatever lifts all that is this deep is no signal
_SKY_STEP_DB = 0.05  # from which a change of the sky is put into the floor
_SKY_LAG = 6.0  # ticks
_SUNK_DB, _SUNK_BINS = 1.0, 4
_PLATEAU_CELLS, _FEWEST_CELLS = 64, 8  # that are sampled of a plateau, and that give it a mean


@lean
def _stopband_height(model: Record, rows: Floats, level: float) -> float:
    """How far the deepest bins lie over the level. A median of four parts passes over signals."""
    count, whole, least, most = model["stop_bins"] // 4, 0.0, memory.HUGE, -memory.HUGE
    for part in range(4):
        height, cells = 0.0, 0
        for n in range(part * count, (part + 1) * count):
            value = rows[memory.RESIDUAL, int(rows[memory.STOP_BINS, n])]
            present = value > PRESENT_ABOVE
            height, cells = height + present * (value - level), cells + present
        height /= max(cells, 1)
        whole, least, most = whole + height, min(least, height), max(most, height)
    return (whole - least - most) / 2


@lean
def _follow_stopband(model: Record, rows: Floats, level: float, depth: float) -> float:
    """A Kalman filter on the stopband's level; return the most that it lies over its floor.

    It may have moved with the gain by any part of the way, and is otherwise all but still.
    """
    leeway = _LEVEL_ERRORS * model["level_error"]
    gain = min(max(model["stop_gain"], level - leeway), level + leeway)
    step, model["stop_gain"] = gain - model["stop_gain"], gain
    noise = _MEDIAN_VARIANCE * model["spread"] ** 2 / model["stop_bins"]
    variance = model["stop_variance"] + noise / _STILL_TICKS**2
    variance += abs(step) * (_DRIFT_DB + abs(step) / 4)
    expected = model["stop_level"] + max(step, 0.0) - level - model["stop_db"]
    miss = _stopband_height(model, rows, level) - expected
    # Signals only add, so the misses under it show how much it moves of itself.
    model["stop_unrest"] += (2 * min(miss, 0.0) ** 2 - model["stop_unrest"]) / (2 * _STILL_TICKS)
    variance += max(model["stop_unrest"] - 2 * noise, 0.0)
    if miss > 0 and depth > _EMPTY_DB:  # else it may be a signal
        variance += max(miss**2 - _JUMP_SCORE**2 * (variance + noise), 0.0) * _JUMP_SCORE**2
    trust = variance / (variance + noise)
    height = expected + trust * min(miss, _JUMP_SCORE * math.sqrt(variance + noise))
    model["stop_level"], model["stop_variance"] = height + level + model["stop_db"], trust * noise
    return float(height + math.sqrt(model["stop_variance"]))


@lean
def lift_stopband(model: Record, rows: Floats, level: float) -> None:
    """Give the floor the shape that has both this frame's level and its stopband's.

    The row LIFT then says by how much that lies over the learned one.
    """
    # A part that had sunk and was taken back may now lie over the passband.
    depth, was_lifted = max(model["passband_db"] - model["stop_db"], 0.0), model["stop_lift"]
    gain = model["stop_gain"]
    height = _follow_stopband(model, rows, level, depth) if model["stop_bins"] else 0.0
    # While the gain stands still, a lower level is only this frame's error.
    chance = max(gain - level, 0.0) * (gain == model["stop_gain"])
    height = min(height, depth) * (height > chance + 2 * _SLIGHT_DB)
    model["stop_lift"] = height
    if not (height or was_lifted):
        return
    # The converter's floor is white. This much more of it, and less gain, give both levels.
    share = (to_power(height) - 1) / max(to_power(depth) - 1, memory.TINY)
    kept = np.float32(1 - share)
    converter = np.float32(share * to_power(model["passband_db"] - model["floor_db"]))
    residual, lift, powers = rows[memory.RESIDUAL], rows[memory.LIFT], rows[memory.FLOOR_POWER]
    floor, unit_db = rows[memory.FLOOR], np.float32(model["floor_db"])
    for i in range(model["bins"]):
        power = to_power(floor[i] - unit_db)
        ratio = max(kept + converter / power, np.float32(1))
        lift[i], powers[i] = to_decibels(ratio), power * ratio
        residual[i] -= lift[i]


@lean
def _shift_floor(rows: Floats, i: int, db: float) -> None:
    rows[memory.BASELINE, i] += db
    rows[memory.FLOOR, i] += db
    rows[memory.FLOOR_POWER, i] *= to_power(db)


@lean
def _legendre(index: float, count: int) -> tuple[float, float, float, float]:
    """The first Legendre polynomials along the band, each with a mean square of 1."""
    x = (2 * index + 1) / count - 1
    second = (3 * x * x - 1) / 2
    third = (5 * x * second - 2 * x) / 3
    fourth = (7 * x * third - 3 * second) / 4
    return math.sqrt(3) * x, math.sqrt(5) * second, math.sqrt(7) * third, 3 * fourth


@lean
def _bend(sky: Doubles, terms: tuple[float, float, float, float]) -> float:
    return float(sky[0] * terms[0] + sky[1] * terms[1] + sky[2] * terms[2] + sky[3] * terms[3])


@lean
def follow_sky(model: Record, rows: Floats) -> None:
    """Bend the floor by a polynomial towards the chunks that this frame's level was measured in."""
    bins, sky, table = model["bins"], model["sky"], model["chunks"]
    chunks, reach = -(-bins // chunk_bins(bins)), AGREEMENT * model["chunk_error"]
    # A chunk that has jumped holds a signal or a fault, and not the sky.
    misses, calm, mean, count = rows[memory.FINE], rows[memory.WIDE], np.float32(0), np.float32(0)
    for n in range(chunks):
        misses[n] = table[n, 1] / max(table[n, 0], 1.0)
        calm[n] = (table[n, 0] > 0) & (abs(misses[n]) <= reach)
        mean, count = mean + calm[n] * misses[n], count + calm[n]
    mean /= max(count, np.float32(1))
    first = second = third = fourth = 0.0
    for n in range(chunks):
        terms = _legendre(n, chunks)
        miss = calm[n] * (misses[n] - mean - _bend(sky, terms)) * model["sky_gain"] / chunks
        first, second = first + miss * terms[0], second + miss * terms[1]
        third, fourth = third + miss * terms[2], fourth + miss * terms[3]
    for k, step in enumerate((first, second, third, fourth)):
        sky[k] += step
    if abs(sky[0]) + abs(sky[1]) + abs(sky[2]) + abs(sky[3]) > _SKY_STEP_DB:
        misfit = rows[memory.MISFIT]
        for i in range(bins):
            db = _bend(sky, _legendre(i, bins))
            _shift_floor(rows, i, db)
            rows[memory.MEAN, i] += db
            rows[memory.FORMER, i] += db
            # Where the sky is moving, the floor lags it.
            misfit[i] = max(misfit[i], _SKY_LAG * (abs(db) - _SKY_STEP_DB))
        sky[0] = sky[1] = sky[2] = sky[3] = 0.0


@lean
def take_back_floor(
    model: Record, rows: Floats, power: Floats, span: tuple[int, int], ticks: int
) -> tuple[int, int]:
    """Restore a floor that had sunk, if some bins of the profile row only return to it.

    Return the first and last bin that were restored, which may be none.
    """
    (low, high), former, floor = span, rows[memory.FORMER], rows[memory.FLOOR]
    middle = (low + high) // 2
    if high - low < _SUNK_BINS or former[middle] < floor[middle] + _SLIGHT_DB:
        return 1, 0
    ratio = rise = 0.0
    unit = POWER_PER_SCORE * DB_PER_E if is_linear(model) else 1.0  # in dB
    for i in range(low, high + 1):
        power_over = rows[memory.PROFILE, i] / (high - low + 1)
        ratio += power_over / to_power(unit * max(former[i] - floor[i], 0))
        rise += power_over
    most = mean_of_score(model["tile_score"], variance_of(model, high - low + 1, ticks))
    if ratio > most * to_power(unit * _SUNK_DB):
        return 1, 0
    rise_db = 2 * to_decibels(max(rise, 1.0)) / unit + _SUNK_DB  # it may still be on its way
    while low > 0 and former[low - 1] > PRESENT_ABOVE:
        low -= 1
    while high + 1 < model["bins"] and former[high + 1] > PRESENT_ABOVE:
        high += 1
    for i in range(low, high + 1):
        depth = min(max(former[i] - floor[i], 0.0), rise_db)
        former[i] = former[i] if depth == rise_db else MISSING
        _shift_floor(rows, i, depth)
        rows[memory.MEAN, i] = max(rows[memory.MEAN, i], floor[i])
        rows[memory.SUM, i] = rows[memory.COUNT, i] = 0
        rows[memory.RESIDUAL, i] -= depth
        power[i] /= to_power(unit * depth)
    model["stop_db"] = 0.0
    for n in range(model["stop_bins"]):
        model["stop_db"] += floor[int(rows[memory.STOP_BINS, n])] / model["stop_bins"]
    return low, high


@lean
def _mean_db(model: Record, rows: Floats, low: int, high: int) -> float:
    """This frame's mean over a sample of some bins, in dB; MISSING if there are none."""
    low, high, whole, cells = max(low, 0), min(high, model["bins"] - 1), 0.0, 0
    for i in range(low, high + 1, max((high - low) // _PLATEAU_CELLS, 1)):
        if rows[memory.RESIDUAL, i] > PRESENT_ABOVE:
            whole, cells = whole + rows[memory.RESIDUAL, i] + rows[memory.FLOOR, i], cells + 1
    return whole / cells if cells > _FEWEST_CELLS else float(MISSING)


@lean
def plateau_has_ended(model: Record, rows: Floats) -> bool:
    """Whether a plateau of the young floor has dropped to its sides, and so was a signal."""
    low, high, height = model["plateau_low"], model["plateau_high"], model["plateau_db"]
    if not height:
        return False
    rim, side = (high - low) // 8, max((high - low) // 2, _PLATEAU_CELLS)
    top = _mean_db(model, rows, low + rim, high - rim)
    before, after = (
        _mean_db(model, rows, low - side, low - rim),
        _mean_db(model, rows, high + rim, high + side),
    )
    fall = rows[memory.FLOOR, (low + high) // 2] + model["level"] - top
    beside = min(before, after) if min(before, after) > PRESENT_ABOVE else max(before, after)
    return bool(top > PRESENT_ABOVE and top - beside < height / 4 and fall > height / 2)
