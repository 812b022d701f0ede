"""From a cell or a tile that stands out to the parts of the spectrum that it belongs to.

The search goes from high contrast to low: cells, then ever wider and longer tiles. What is sure
is claimed at once, so that no larger tile finds it again.
"""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.bits import summit
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    DURATIONS,
    FINE,
    NOBODY,
    OFF,
    OWNER,
    PRESENT_ABOVE,
    PROFILE,
    STATISTIC,
    UNCLAIMED,
    WIDTHS,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import amplitude_of_height, score_of_mean
from streamdsdt.core.noise.sums import sample_tiles, variance_of
from streamdsdt.core.search import tiles
from streamdsdt.core.search.adoption import adopt
from streamdsdt.core.search.extent import grow, score_band, trim
from streamdsdt.core.search.history import date, total
from streamdsdt.core.search.ignored import spills_from_ignored, touches_ignored
from streamdsdt.core.search.kinship import describe, divide, is_line
from streamdsdt.core.search.review import YOUTH, take_profile
from streamdsdt.core.search.tracks import core_bins, is_claiming, unpaint

_DATED_TILES = 4  # the start of a signal is sought this many tiles back
_DATING_GAIN = 1.25  # the most that fitting its start adds to a score; more would be a spike
_SURE_CONTRAST = 1.4  # times the least, which the floor's own errors just reach at times
_YOUNG_FLOOR, _FLANK_BINS = 8, 24  # frames in which the floor is checked against so many bins
_FEWEST_TILES = 4  # of a width, for a wider one to be tried
_WHOLE_BAND = 0.88  # of the bins; so wide and faint a rise is an error of the level
_STILL_ON = 8.0  # the log-likelihood against a signal since it was last seen, under which it is on
_SAMPLED_TICKS = 8  # once settled, short tiles are learned from in one tick of these
_YOUNG_TICKS = 512


@lean
def strongest_cell(model: Record, rows: Floats, low: int, high: int) -> int:
    """The highest of some cells in this frame."""
    return summit(rows[memory.SHARPENED if model["uneven"] else memory.RESIDUAL], low, high)


@lean
def amplitude_at(model: Record, rows: Floats, cell: int) -> float:
    """A cell of this frame in units of the RMS noise."""
    height = rows[memory.SHARPENED if model["uneven"] else memory.RESIDUAL, cell] - model["level"]
    return amplitude_of_height(height, model["spread"], model["scale"] == STATISTIC)


@lean
def _floor_doubt(model: Record, rows: Floats, part: Record) -> float:
    """By what factor a part's flanks suggest that the young floor under it lies too low."""
    if model["referenced"] or model["scale"] == STATISTIC:
        return 1.0
    residual, baseline = rows[memory.RESIDUAL], rows[memory.BASELINE]
    if model["learned"] > _YOUNG_FLOOR:
        # Smoothing cuts the knee of a passband. What was always there must top both its sides.
        width, middle = core_bins(part), (part["core_low"] + part["core_high"]) // 2
        side = max(
            baseline[max(middle - width, 0)], baseline[min(middle + width, model["bins"] - 1)]
        )
        unseen = part["first"] < _YOUNG_FLOOR and part["level"] < 1 and side < -PRESENT_ABOVE
        return max(to_power(side - baseline[middle]), 1.0) if unseen else 1.0
    middle, sides, flanks = (part["low"] + part["high"]) // 2, 0, 0.0
    for start in (part["low"] - _FLANK_BINS, part["high"] + 1):
        cells, height = 0, 0.0
        for i in range(max(start, 0), min(start + _FLANK_BINS, model["bins"])):
            if PRESENT_ABOVE < residual[i] < model["floor_level"]:
                cells, height = cells + 1, height + residual[i] + baseline[i]
        if 2 * cells > _FLANK_BINS:
            sides, flanks = sides + 1, flanks + height / cells
    under = min(baseline[middle], baseline[part["peak"]]) + model["level"]
    return max(to_power(flanks / sides - under), 1.0) if sides else 1.0


@lean
def _weigh(
    model: Record, rows: Floats, tracks: Records, part: Record, ticks: int, dated: float
) -> None:
    """Put a part's evidence, from its best cell or from its sum, as the amplitude of one cell."""
    low, high, doubt = part["core_low"], part["core_high"], 1 + model["doubt"]
    cell = strongest_cell(model, rows, low, high)
    amplitude = amplitude_at(model, rows, cell)
    owner, floor_doubt = int(rows[OWNER, cell]), _floor_doubt(model, rows, part)
    if ticks > 1 and owner >= 0 and is_claiming(tracks[owner]):
        amplitude = 0.0  # a line that stands on the part is no evidence of it
    sure = amplitude_of_height(model["sure_height"], model["spread"], model["scale"] == STATISTIC)
    sure = max(sure, model["floor"]) * doubt * math.sqrt(floor_doubt) / model["cooling"]
    part["sure"], part["amplitude"], part["span"] = amplitude > sure, amplitude, 1
    everywhere = high - low > _WHOLE_BAND * model["bins"] and part["level"] < 1  # the level is off
    if part["level"] < model["rise_contrast"] or everywhere:
        part["sure"], part["amplitude"] = False, 0.0
    elif model["integrate"]:
        sums = rows[memory.HITS if ticks > 1 else UNCLAIMED]
        score = score_band(model, sums, part["low"], part["high"], ticks)
        score = max(score, score_band(model, sums, low, high, ticks))
        score = min(max(score, dated), _DATING_GAIN * score) / doubt
        excess = (1 + part["level"]) / floor_doubt - 1
        clear = excess > _SURE_CONTRAST * model["least_contrast"]
        part["sure"] |= clear and score * excess / part["level"] >= model["sure_score"]
        part["amplitude"] = max(amplitude, model["floor"] * score / model["tile_score"])
        if ticks > 1 and amplitude < model["floor"]:
            part["span"] = max(model["tick"] - part["first"] + 1, 2)


@lean
def _follow_seed(
    model: Record,
    rows: Floats,
    frame: Floats,
    seed: tuple[int, int, int],
    tracks: Records,
    hills: Records,
    notes: Records,
) -> int:
    """Grow a seed (first bin, last bin, j) and hand its parts to tracks; return its last bin."""
    tick, j = model["tick"], seed[2]
    ticks, first, last, dated = 1 << j, tick, tick, 0.0
    low, high, means = seed[0], seed[1], rows[memory.HITS if j else UNCLAIMED]
    engulfing = high - low + 1 == model["bins"]
    if not engulfing and (model["integrate"] or model["scale"] != STATISTIC):
        low, high = grow(model, means, low, high, ticks)
    if j:
        width = high - low + 1
        earliest = max(tick - _DATED_TILES * ticks, model["known_since"])
        for index in range(model["tracks"]):
            other = tracks[index]
            if (
                other["sure"]
                and other["state"] == OFF
                and other["low"] <= (low + high) // 2 <= other["high"]
            ):
                earliest = max(earliest, other["seen"] + 1)
        excess = max(total(means, low, high) / width - 1, model["least_contrast"])
        first, last, excess = date(model, rows, low, high, excess, earliest)
        if excess >= model["least_contrast"]:
            dated = score_of_mean(1 + excess, variance_of(model, width, last - first + 1))
        if (tick - last) * excess**2 / variance_of(model, width, 1) < 2 * _STILL_ON:
            last = tick
    shown = take_profile(model, rows, tracks, (low, high), (first, last), (NOBODY, NOBODY))
    hills[-1]["sweeps"], hills[-1]["engulfs"] = False, engulfing
    hills[-1]["keyed"] = False
    count = divide(model, rows, (low, high), shown, first if first else -1, hills)
    known = model["tracks"]
    for k in range(count):
        part = hills[k]
        part["last"] = min(part["last"], last)
        if count > 1 and not engulfing:
            kept = trim(model, rows[PROFILE], part["low"], part["high"], part["level"], shown)
            part["low"], part["high"] = min(kept[0], part["peak"]), max(kept[1], part["peak"])
            describe(model, rows[PROFILE], part, shown)
        _weigh(model, rows, tracks, part, ticks, dated if count == 1 else 0.0)
        if part["amplitude"] < model["floor"] or (
            rows[memory.RESIDUAL, part["peak"]] < PRESENT_ABOVE and part["low"] == part["high"]
        ):
            continue
        if spills_from_ignored(model, rows, frame, part):
            tiles.claim(rows, part["low"], part["high"], j)
            for i in range(part["low"], part["high"] + 1):
                rows[memory.RESIDUAL, i] = rows[memory.SHARPENED, i] = memory.MISSING
            continue
        part["engulfs"] = engulfing and not is_line(rows[PROFILE], part)
        index = adopt(model, rows, tracks, part, (low, high, known), notes)
        if index >= 0 and tracks[index]["sure"]:
            tiles.claim(rows, part["low"], part["high"], j)
            for i in range(part["low"], part["high"] + 1 if j else 0):
                means[i] = 1
    return max(high, seed[1])


@lean
def follow_peaks(
    model: Record,
    rows: Floats,
    frame: Floats,
    found: tuple[int, bool],
    tracks: Records,
    hills: Records,
    notes: Records,
) -> None:
    """Follow the listed peaks that no signal explains, and write the unclaimed row for the tiles.

    `found` is their number, and whether a signal has just lifted the whole band.
    """
    (peaks, engulfed), done = found, -1
    heights = rows[memory.SHARPENED if model["uneven"] else memory.RESIDUAL]
    if model["integrate"] or engulfed:
        tiles.write_unclaimed(model, rows, tracks)
    if engulfed:
        done = _follow_seed(model, rows, frame, (0, model["bins"] - 1, 0), tracks, hills, notes)
    for n in range(peaks):
        i = int(rows[memory.HITS, n])
        if heights[i] > model["floor_level"] and i > done:
            owner = int(rows[OWNER, i])
            if owner < 0 or tracks[owner]["state"] != memory.ON:
                if done < 0 and not model["integrate"]:  # only now is the row needed
                    tiles.write_unclaimed(model, rows, tracks)
                done = _follow_seed(model, rows, frame, (i, i, 0), tracks, hills, notes)


@lean
def drop_skirts(model: Record, rows: Floats, frame: Floats, tracks: Records, part: Record) -> None:
    """Drop the young tracks that more frames show to be an ignored signal's skirts."""
    tick = model["tick"]
    for index in range(model["tracks"] if model["ignored"] else 0):
        track = tracks[index]
        young = is_claiming(track) and 0 < tick - track["born"] < 2 * YOUTH
        if young and touches_ignored(model, rows, track):
            span = part["low"], part["high"] = track["low"], track["high"]
            part["first"] = track["born"]
            ticks = take_profile(model, rows, tracks, span, (track["born"], tick), (index, index))
            describe(model, rows[PROFILE], part, ticks)
            if spills_from_ignored(model, rows, frame, part):
                unpaint(rows, tracks, index)
                track["state"] = OFF if track["serial"] else memory.DEAD


@lean
def _is_taken(model: Record, rows: Floats, tracks: Records, low: int, high: int) -> bool:
    """Whether some bins lie within what was already found in this frame."""
    index = int(rows[OWNER, low])
    if index < 0:
        return False
    track = tracks[index]
    return bool(track["state"] == memory.ON and track["low"] <= low and high <= track["high"])


@lean
def search_tiles(
    model: Record, rows: Floats, frame: Floats, tracks: Records, hills: Records, notes: Records
) -> None:
    """Look at every tile that this tick completes, and learn from them."""
    bins, tick, sums = model["bins"], model["tick"], rows[UNCLAIMED]
    cells, top = np.int32(0), 0.0
    for k in range(bins):
        cells = np.int32(cells + np.int32(sums[k] != 1))
    free = cells / bins
    for j in range(DURATIONS):
        if j:
            if (tick + 1) % (1 << (j - 1)):
                break
            for k in range(bins if j == 1 and model["rise_contrast"] else 0):
                sums[k] = 1
            top = tiles.lengthen(model, rows, j - 1)
            before, model["free_share"][j - 1] = model["free_share"][j - 1], free
            free = (free + before) / 2
            if tick + 1 < 1 << j:
                break
        learning = tick < _YOUNG_TICKS or (tick + 1) % _SAMPLED_TICKS == 0
        fine, count, scaled = sums, bins, False
        for i in range(WIDTHS):
            # Tiles of two bins and up are pairs of the level under them.
            coarse = fine
            if i:
                if count < _FEWEST_TILES:
                    break
                coarse = rows[FINE if i % 2 else memory.WIDE]
                top = tiles.pair_up(fine, count, coarse)
            limit, stride = model["limit"][i, j], 1 << max(i - 1, 0)
            if top > limit:
                if j and not scaled:
                    scaled = True
                    for k in range(bins):
                        rows[memory.HITS, k] = sums[k] * np.float32(1 / (1 << j))
                done = -1
                for k in range(count - (i > 0)):
                    if (fine[k] + fine[k + 1] if i else fine[k]) > limit and k * stride > done:
                        low, high = k * stride, k * stride + (1 << i) - 1
                        if total(sums, low, high) > limit and not _is_taken(
                            model, rows, tracks, low, high
                        ):
                            done = _follow_seed(
                                model, rows, frame, (low, high, j), tracks, hills, notes
                            )
            fine, count = coarse, count // 2 if i else count
            if learning and not model["swamped"]:
                sample_tiles(model, fine[:count], i, j, free)
        if not j and learning:
            model["unclaimed_sum"] += total(sums, 0, bins - 1) - bins
            model["unclaimed_cells"] += free * bins
