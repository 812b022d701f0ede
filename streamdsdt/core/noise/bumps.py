"""Which bumps of a mean spectrum are signals, and which belong to the noise floor.

A morphological opening cuts off what is narrower than its window and leaves slopes and filter
edges alone. What each doubling of the window cuts off is a bump of about that width. The wider a
bump, the more it must show to be a signal, because a receiver's own shape is wide and gentle.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core.bits import summit
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import MISSING, Floats
from streamdsdt.core.noise.smoothing import NOISY_DB

NARROW, SMALL, PROMINENT, FLAT_TOPPED, TALL = 1, 2, 4, 8, 16

Bumps = tuple[NDArray[np.uint8], Floats]  # each bin's kinds, and the level its bump stands on

# What each kind must show: its height in dB, standard errors on top, and the widest share of the
# band. Past a sixth, a passband between two roll-offs looks like a weak channel.
_SMALL = (1.5, 3.3, 1 / 48)
_LONE = (1.5, 2.0, 1 / 10)  # a small bump with nothing like it around
_FLAT_TOPPED = (2.5, 3.0, 1 / 6)
_PROMINENT = (6.0, 2.0, 1 / 8)
_TALL = (12.0, 4.5, 1 / 3)
_TALL_IN_AUDIO = 1 / 2  # of the band; there a passband is told by where it starts
_NARROW_BINS = (5, 8)  # in a small frame, and from:
_LARGE_FRAME = 256
_NARROW_ERRORS = 4.0

_RIPPLE_SHARE = 0.3  # of the band; so many small bumps are the receiver's own
_CREST_SHARE = 1 / 13  # of the band; channels this faint and wider need a reference

_STEP_ERRORS = 1.5  # variances of a bin, which the median step between bins seldom exceeds
_MOST_RIPPLE_DB = 0.85  # more is a crowd of signals
_SILENT_DB = 10.0  # under an audio passband
_PASSBAND_RATIO = 3  # of its highest frequency to its lowest, at the least

_CAP_BINS = 3
_WINDOW = 32  # cells; for wider windows the grid is made coarser instead
_OCTAVES = 4  # a bump is what lies between the openings of a width and of this part of it
_PAIR_VARIANCE = 0.6  # of the mean of two neighbours under a window
_FADE_BINS = (3, 5)  # that are closed before an opening, and before smoothing
_FADE_ERRORS = 1.8  # by which closing lifts noise
_FLATNESS = 0.72  # the ends and the sides of a flat top, as shares of its middle
_ALONE = 0.5  # of its height, by which a small bump must top both of its sides
_END_SHARE = 6
_FEWEST_CELLS = 4
_NEAR_EDGE, _FAR_FROM_EDGE = (7, 12), (24, 40)  # bins; the first lie past any peak on the end
_RISE_ERRORS = 0.7


@lean
def _running_extreme(values: Floats, spare: Floats, size: int, width: int, sign: float) -> int:
    """Replace each value by the maximum (sign 1) or minimum of `width`; return how many remain."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        size -= shift
        shifted = values[shift:]
        if sign > 0:
            for i in range(size):
                spare[i] = max(values[i], shifted[i])
        else:
            for i in range(size):
                spare[i] = min(values[i], shifted[i])
        for i in range(size):
            values[i] = spare[i]
        covered += shift
    return size


@lean
def _filter(
    values: Floats, width: int, sign: float, ends: tuple[float, float], out: Floats, spare: Floats
) -> None:
    """Start `out` with the opening (sign 1) or closing (-1), given the values beyond the ends."""
    inner = out[width - 1 :]
    for i in range(width - 1):
        out[i], inner[values.size + i] = ends
    for i in range(values.size):
        inner[i] = values[i]
    size = _running_extreme(out, spare, values.size + 2 * (width - 1), width, -sign)
    _running_extreme(out, spare, size, width, sign)


def _work_space(rows: int, mean: Floats) -> Floats:
    return np.empty((rows, mean.size + 2 * _WINDOW), np.float32)


@lean
def _ends(values: Floats) -> tuple[float, float]:
    return np.float64(values[0]), np.float64(values[-1])


@lean
def _mean_from_end(mean: Floats, end: int, span: tuple[int, int]) -> float:
    total = 0.0
    for i in range(span[0], span[1]):
        total += mean[i if end == 0 else -1 - i]
    return total / (span[1] - span[0])


@lean
def _beyond_edge(mean: Floats, end: int, error: float) -> float:
    """What to assume past an end (0 or -1): more of a 1/f floor, or else the nearby floor."""
    if mean.size < _FAR_FROM_EDGE[1]:
        return float(mean[end])
    near, far = _mean_from_end(mean, end, _NEAR_EDGE), _mean_from_end(mean, end, _FAR_FROM_EDGE)
    rises = near - far >= max(1.0, _RISE_ERRORS * error)
    return float(mean[end] if rises else min(mean[end], max(near, far)))


@lean
def _close_fades(mean: Floats, lift: float, work: Floats) -> None:
    width, closed = _FADE_BINS[1], work[0]
    first, last = summit(mean, 0, width - 1), summit(mean, max(mean.size - width, 0), mean.size)
    _filter(mean, width, -1.0, (np.float64(mean[first]), np.float64(mean[last])), closed, work[1])
    for i in range(mean.size):
        closed[i] = max(mean[i], closed[i] - np.float32(lift))


def fill_fades(mean: Floats, error: float, leeway: float = _FADE_ERRORS) -> Floats:
    """Lift the deep, narrow dips that noise has in dB until several frames are averaged."""
    if error < NOISY_DB:
        return mean
    work = _work_space(2, mean)
    _close_fades(mean, leeway * error, work)
    return work[0, : mean.size]


@lean
def _has_flat_top(grid: Floats, lower: Floats, start: int, stop: int) -> bool:
    """Whether a bump has steep sides and ends as high as its middle, as ripple has not."""
    if stop - start < _FEWEST_CELLS:
        return False
    end = max((stop - start) // _END_SHARE, 1)
    left = middle = right = 0.0
    for i in range(end):
        left += (grid[start + i] - lower[start + i]) / end
        right += (grid[stop - 1 - i] - lower[stop - 1 - i]) / end
    for i in range(start + end, stop - end):
        middle += (grid[i] - lower[i]) / (stop - start - 2 * end)
    rise = grid[start + 1] - grid[max(start - 2, 0)]
    fall = grid[stop - 2] - grid[min(stop + 1, grid.size - 1)]
    steep = min(rise, fall) > _FLATNESS * max(middle, _FLAT_TOPPED[0])
    return bool(steep and _FLATNESS * max(left, right) < middle < min(left, right) / _FLATNESS)


@lean
def _lead(upper: Floats, start: int, stop: int, reach: int) -> tuple[float, float]:
    """How far a bump is over its lower and its higher side. A sweeper's hop is over neither."""
    # A side that the band cuts short proves nothing.
    left = MISSING if start > reach else -MISSING
    right = MISSING if stop + reach < upper.size else -MISSING
    for i in range(max(start - 1 - reach, 0), start - 1):
        left = max(left, upper[i])
    for i in range(stop + 1, min(stop + 1 + reach, upper.size)):
        right = max(right, upper[i])
    top = upper[(start + stop) // 2]
    return float(top - min(left, right)), float(top - max(left, right))


@lean
def _drop_beyond(values: Floats, start: int, stop: int) -> float:
    """By how much the values go on falling on both sides of a bump."""
    low, high = max(start - 1, 0), min(stop, values.size - 1)
    left = values[low] - values[max(low - _CAP_BINS, 0)]
    return float(min(left, values[high] - values[min(high + _CAP_BINS, values.size - 1)]))


@lean
def _mark(
    grid: Floats,
    upper: Floats,
    lower: Floats,
    cell: int,
    error: float,
    heights: tuple[float, float],
    possible: int,
    bumps: Bumps,
) -> None:
    """Flag the bumps of `upper` over `lower`, as far as they are of a `possible` kind."""
    kind, (kinds, ground), (least, faintest) = possible & (NARROW | SMALL), bumps, heights
    foot = np.float32(least / 2 if kind else max(_LONE[0] / 2, 2 * error))
    i = 0
    while i < upper.size:
        start, top = i, 0.0
        while i < upper.size and upper[i] - lower[i] > foot:
            top = max(top, upper[i] - lower[i])
            i += 1
        if i > start:
            found, width = kind if top > least else 0, i - start
            if found == NARROW and top < _SMALL[0]:
                found = SMALL
            if kind == NARROW and top < _drop_beyond(upper, start, i):
                found = 0  # the cap of something rounder, such as a sweeper's hop
            flat = possible & (TALL | FLAT_TOPPED) != 0 and _has_flat_top(grid, lower, start, i)
            block = flat and top > _PROMINENT[0] + _PROMINENT[1] * error
            if possible & TALL and (block or top > max(_TALL[0], _TALL[1] * error)):
                found |= TALL
            elif possible & FLAT_TOPPED and top > max(_LONE[0] + _LONE[1] * error, faintest):
                near = _lead(upper, start, i, max(width // 2, _FEWEST_CELLS - 1))[0]
                far, alone = _lead(upper, start, i, 2 * width)[0], _lead(upper, start, i, width)[1]
                high = top > _FLAT_TOPPED[0] + _FLAT_TOPPED[1] * error
                if high and near > _FLAT_TOPPED[0] and flat:
                    found |= FLAT_TOPPED
                elif top > _PROMINENT[0] + _PROMINENT[1] * error and far > _FLAT_TOPPED[0]:
                    found |= possible & PROMINENT
                elif alone > _ALONE * top and width * cell <= _LONE[2] * kinds.size:
                    found |= SMALL
            if found:
                for j in range(max((start - 1) * cell, 0), min((i + 1) * cell, kinds.size)):
                    kinds[j] |= found
                    ground[j] = min(ground[j], lower[min(j // cell, lower.size - 1)])
        i += 1


@lean
def _drop_ripple(kinds: NDArray[np.uint8]) -> None:
    """Small bumps are the receiver's own if they are many, and one that is also wide is a crest."""
    small = start = 0
    for i in range(kinds.size):
        small += kinds[i] & SMALL != 0
    for i in range(kinds.size + 1 if small else 0):
        if i == kinds.size or not kinds[i] & SMALL:
            own = small > _RIPPLE_SHARE * kinds.size or i - start > _CREST_SHARE * kinds.size
            for j in range(start, i if own else 0):
                kinds[j] -= SMALL
            start = i + 1


@lean
def _classify(
    mean: Floats, error: float, faintest: float, widest: int, bumps: Bumps, work: Floats
) -> None:
    bins, (upper, lower, spare, coarse) = mean.size, (work[0], work[1], work[2], work[3])
    before, after = _beyond_edge(mean, 0, error), _beyond_edge(mean, -1, error)
    # A DFT is circular, so the higher end leaks into the lower one.
    before, after = min(mean[0], max(before, after)), min(mean[-1], max(before, after))
    grid, least = mean, _NARROW_ERRORS * error
    if error > NOISY_DB:  # fades would drag the opening down
        _filter(mean, _FADE_BINS[0], -1.0, _ends(mean), coarse, spare)
        grid, least = coarse[:bins], _FADE_ERRORS * error
    least = max(least, faintest)
    width = _NARROW_BINS[int(bins >= _LARGE_FRAME)]
    _filter(grid, width, 1.0, (before, after), lower, spare)
    _mark(mean, mean, lower[:bins], 1, error, (least, faintest), NARROW, bumps)

    cell = 1
    while width < widest:
        width = min(2 * width, widest)
        if width > _WINDOW * cell:
            fine = mean if cell == 1 else grid
            grid = coarse[: fine.size // 2]
            for i in range(grid.size):
                a, b = fine[2 * i], fine[2 * i + 1]
                grid[i] = (a + b) / 2 if error > NOISY_DB else min(a, b)
            error *= math.sqrt(_PAIR_VARIANCE) if error > NOISY_DB else 1.0
            cell *= 2
        ends = (before, after) if cell == 1 else _ends(grid)
        _filter(grid, max(width // cell // _OCTAVES, 1), 1.0, ends, upper, spare)
        _filter(grid, width // cell, 1.0, ends, lower, spare)
        possible = TALL | (SMALL if cell == 1 and width <= _SMALL[2] * bins else 0)
        possible |= FLAT_TOPPED if width <= _FLAT_TOPPED[2] * bins else 0
        possible |= PROMINENT if width <= _PROMINENT[2] * bins else 0
        small = max(least, _SMALL[0], _SMALL[1] * error)
        _mark(
            grid,
            upper[: grid.size],
            lower[: grid.size],
            cell,
            error,
            (small, faintest),
            possible,
            bumps,
        )
    _drop_ripple(bumps[0])


def audio_passband(mean: Floats, real: bool, error: float = 0.0) -> tuple[int, int, float]:
    """Find a plateau that starts near 0 Hz and has only silence above it: a receiver's audio.

    Return where its roll-off ends, where it ends itself (all bins unless it is narrow), and its dB.
    """
    width = 2 * _NARROW_BINS[1]
    if not real or mean.size < _LARGE_FRAME // 2:
        return 0, mean.size, 0.0
    mean, work = fill_fades(mean, error, 0.0), _work_space(2, mean)
    _filter(mean, width, 1.0, (np.float64(MISSING), np.float64(MISSING)), work[0], work[1])
    plateau = work[0, : mean.size]
    knee = int(plateau[: max(2 * width, mean.size // width)].argmax())
    top, rest = plateau[knee], plateau[-mean.size // 4 :].max()
    first, last = np.flatnonzero(plateau >= top - _SILENT_DB)[[0, -1]]
    if top - rest < _SILENT_DB or last < _PASSBAND_RATIO * first:
        return 0, mean.size, 0.0
    is_skirt = plateau[: 4 * knee + 1].max() - top > _PROMINENT[0] + error  # of a signal
    edge = int(np.flatnonzero(plateau > max(rest + _SILENT_DB / 4, top - 5 * _SILENT_DB))[-1]) + 1
    if 2 * edge >= mean.size:  # splatter and leakage fall off slowly, and are no passband
        edge = 2 * int(last)
    return 0 if is_skirt else knee, edge if 2 * edge < mean.size else mean.size, float(top)


def ripple_height(mean: Floats, error: float) -> float:
    """The height of the bumps that the floor has all over, as within a sweeper's narrow hops."""
    steps = np.abs(mean[2:] - mean[:-2])[:: max(mean.size // _LARGE_FRAME, 1) | 1]
    variance = (
        float(np.partition(steps, steps.size // 2)[steps.size // 2]) ** 2 - _STEP_ERRORS * error**2
    )
    ripple = math.sqrt(max(variance, 0.0))
    return _NARROW_ERRORS * min(ripple, _MOST_RIPPLE_DB) * (ripple > error)


def classify_bumps(mean: Floats, real: bool, error: float, faintest: float) -> Bumps:
    """Flag each bin by the kinds of bump it is in.

    `error` is the standard error of `mean`. No bump under `faintest` dB counts.
    """
    # Without its roll-off towards 0 Hz, a passband is a step, which no opening cuts off.
    knee, edge, top = audio_passband(mean, real, error)
    roll_off, mean = np.maximum(top - mean[:knee], 0), mean.copy()
    mean[:knee] += roll_off
    kinds, ground = np.zeros(mean.size, np.uint8), mean.copy()
    is_audio, work = real and edge >= _LARGE_FRAME, _work_space(4, mean)
    for part in (slice(edge), slice(edge, None)):
        widest = int(mean[part].size * (_TALL_IN_AUDIO if is_audio else _TALL[2]))
        if mean[part].size > _FEWEST_CELLS:
            _classify(mean[part], error, faintest, widest, (kinds[part], ground[part]), work)
    ground[:knee] -= roll_off
    return kinds, ground
