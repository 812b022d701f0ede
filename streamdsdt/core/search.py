"""The search of a frame: from a cell or a tile that stands out to the tracks of its hills.

It goes from high contrast to low: cells, then ever wider and longer tiles. What is confirmed is
claimed at once, so that no larger tile finds it again.
"""

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.detect import tiles
from streamdsdt.core.detect.claims import is_free, is_track
from streamdsdt.core.detect.evidence import heights_row, weigh
from streamdsdt.core.detect.extent import describe, grow, trim
from streamdsdt.core.detect.history import date, forget, past_noise_db, row_at, total
from streamdsdt.core.detect.ignored import spills_from_ignored
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    DURATIONS,
    FINE,
    NOBODY,
    OWNER,
    PRESENT_ABOVE,
    PROFILE,
    RESTING,
    UNCLAIMED,
    WIDTHS,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.law import is_linear, score_of_mean
from streamdsdt.core.noise.level import chunk_bins
from streamdsdt.core.noise.receiver import MEMORY, take_back_floor
from streamdsdt.core.noise.sums import sample_tiles, variance_of
from streamdsdt.core.scales import LINE_REACH
from streamdsdt.core.track.association import associate
from streamdsdt.core.track.deblending import find_hills
from streamdsdt.core.track.tracks import is_on, take_profile

_DATED_TILES = 4  # the start of a signal is sought this many tiles back
_FEWEST_TILES = 4  # of a width, for a wider one to be tried
_SAMPLED_TICKS = 16  # once settled, short tiles are learned from in one tick of these
_YOUNG_TICKS = 2 * MEMORY
_AGREEING = 0.8  # of the chunks; with fewer, a part of the band may have sunk


@lean
def _date_region(
    model: Record, rows: Floats, span: tuple[int, int], ticks: int
) -> tuple[int, int, float]:
    """The first and last tick of what a mean of `ticks` shows in some bins, and its score."""
    (low, high), tick = span, model["tick"]
    width, earliest = high - low + 1, max(tick - _DATED_TILES * ticks, model["known_since"])
    excess = max(total(rows[memory.HITS], low, high) / width - 1, model["least_contrast"])
    first, last, excess = date(model, rows, low, high, excess, earliest)
    score = score_of_mean(1 + excess, variance_of(model, width, last - first + 1))
    return first, last, score if excess >= model["least_contrast"] else 0.0


@lean
def _drop(rows: Floats, means: Floats, span: tuple[int, int], j: int) -> None:
    """Keep some bins out of the rest of the search."""
    tiles.claim(rows, span[0], span[1], j)
    for i in range(span[0], span[1] + 1):
        means[i] = 1


@lean
def _follow_seed(
    model: Record,
    rows: Floats,
    frame: Floats,
    seed: tuple[int, int, int],
    tracks: Records,
    hills: Records,
) -> int:
    """Grow a seed (first bin, last bin, j) and hand its hills to tracks; return its last bin."""
    tick, j = model["tick"], seed[2]
    ticks, first, last, dated = 1 << j, tick, tick, 0.0
    span, means = (seed[0], seed[1]), rows[memory.HITS if j else UNCLAIMED]
    if model["integrate"] or not is_linear(model):
        span = grow(model, means, seed[0], seed[1], ticks)
    if j:
        first, last, dated = _date_region(model, rows, span, ticks)
    shown = take_profile(model, rows, span, (first, last), NOBODY)
    returned = take_back_floor(model, rows, rows[row_at(tick)], span, shown)
    if returned[0] <= returned[1]:
        _drop(rows, means, returned, j)
        forget(rows, returned[0], returned[1], first, tick, tick)
        return max(returned[1], seed[1])
    count, noise_db = find_hills(model, rows, span, shown, hills), past_noise_db(model, first, last)
    is_cut = count > 1
    for k in range(count):
        hill = hills[k]
        hill["first"], hill["last"], hill["noise_db"] = first, last, noise_db
        describe(model, rows[PROFILE], hill, shown)
        if is_cut:
            low, high = trim(model, rows[PROFILE], hill["low"], hill["high"], hill["level"], shown)
            hill["low"], hill["high"] = min(low, hill["core_low"]), max(high, hill["core_high"])
        weigh(model, rows, hill, means, ticks, 0.0 if is_cut else dated, span)
        hollow = rows[memory.RESIDUAL, hill["peak"]] < PRESENT_ABOVE and hill["low"] == hill["high"]
        if hill["amplitude"] < model["floor"] or hollow:
            continue
        if spills_from_ignored(model, rows, frame, hill):
            # A skirt goes on under the noise, where long sums would find it.
            rim = 2 * LINE_REACH
            _drop(
                rows,
                means,
                (max(hill["low"] - rim, 0), min(hill["high"] + rim, model["bins"] - 1)),
                j,
            )
            for i in range(hill["low"], hill["high"] + 1):
                rows[memory.RESIDUAL, i] = rows[memory.SHARPENED, i] = memory.MISSING
            continue
        index = associate(model, rows, tracks, hill, hills[count:])
        if is_track(index) and tracks[index]["confirmed"]:
            _drop(rows, means, (hill["low"], hill["high"]), j)
    return max(span[1], seed[1])


@lean
def search_peaks(
    model: Record, rows: Floats, frame: Floats, peaks: int, tracks: Records, hills: Records
) -> None:
    """Follow the listed peaks that no track explains, and write the unclaimed row for the tiles."""
    heights, done = rows[heights_row(model), : model["bins"]], -1
    if model["integrate"]:
        tiles.write_unclaimed(model, rows)
    for n in range(peaks):
        i = int(rows[memory.HITS, n])
        if heights[i] > model["floor_level"] and i > done and is_free(rows, i):
            if done < 0 and not model["integrate"]:  # only now is the row needed
                tiles.write_unclaimed(model, rows)
            done = _follow_seed(model, rows, frame, (i, i, 0), tracks, hills)


@lean
def _is_taken(rows: Floats, tracks: Records, low: int, high: int) -> bool:
    """Whether some bins lie within what was already found in this frame."""
    index = int(rows[RESTING if is_free(rows, low) else OWNER, low])
    track = tracks[max(index, 0)]
    return bool(is_track(index) and is_on(track) and high <= track["high"])


@lean
def _search_widths(
    model: Record,
    rows: Floats,
    frame: Floats,
    length: tuple[int, float, float],
    tracks: Records,
    hills: Records,
) -> None:
    """Look at the tiles of one `length`: j, the largest sum, and the share to learn from."""
    (j, top, free), sums = length, rows[UNCLAIMED]
    fine, count, scaled = sums, model["bins"], not j
    for i in range(WIDTHS):
        # Tiles of two bins and up are pairs of the level under them.
        coarse = fine
        if i:
            if count < _FEWEST_TILES:
                break
            coarse = rows[FINE if i % 2 else memory.WIDE]
            top = tiles.pair_up(fine, count, coarse)
        limit, stride, done = model["limit"][i, j], 1 << max(i - 1, 0), -1
        if top > limit:
            for k in range(0 if scaled else model["bins"]):
                rows[memory.HITS, k] = sums[k] * np.float32(1 / (1 << j))
            scaled = True
            for k in range(count - (i > 0)):
                if (fine[k] + fine[k + 1] if i else fine[k]) > limit and k * stride > done:
                    low, high = k * stride, k * stride + (1 << i) - 1
                    if total(sums, low, high) > limit and not _is_taken(rows, tracks, low, high):
                        done = _follow_seed(model, rows, frame, (low, high, j), tracks, hills)
        fine, count = coarse, count // 2 if i else count
        if free:
            sample_tiles(model, fine[:count], i, j, free)


@lean
def _learn_gain(model: Record, sums: Floats) -> None:
    """Add the passband's unclaimed power, whose mean says how right the level is."""
    width = chunk_bins(model["bins"])
    for start in range(0, model["bins"] if model["agreeing"] > _AGREEING else 0, width):
        part = sums[start : min(start + width, model["bins"])]
        excess = cells = np.float32(0)
        for i in range(0 if model["deep_chunks"] >> (start // width) & 1 else part.size):
            excess, cells = excess + (part[i] - np.float32(1)), cells + np.float32(part[i] != 1)
        model["unclaimed_sum"] += excess
        model["unclaimed_cells"] += cells


@lean
def search_tiles(
    model: Record, rows: Floats, frame: Floats, tracks: Records, hills: Records
) -> None:
    """Look at every tile that this tick completes, and learn from them."""
    bins, tick, sums = model["bins"], model["tick"], rows[UNCLAIMED]
    learning = tick < _YOUNG_TICKS or (tick + 1) % _SAMPLED_TICKS == 0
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
        _search_widths(model, rows, frame, (j, top, free * learning), tracks, hills)
        if not j and learning:
            _learn_gain(model, sums)
