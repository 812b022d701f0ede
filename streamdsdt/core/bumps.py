"""Which bumps of a mean spectrum are signals, and which belong to the noise floor.

A morphological opening cuts off what is narrower than its window and leaves slopes and filter
edges alone. What each doubling of the window cuts off is a bump of about that width. A narrow
bump is a signal if it stands out at all; a wider one must be tall, or have a flat top, or
rise well over its surroundings.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core.jit import fast
from streamdsdt.core.memory import Floats

NARROW, SMALL, PROMINENT, FLAT_TOPPED, TALL = 1, 2, 4, 8, 16

Bumps = tuple[NDArray[np.uint8], Floats]  # each bin's kinds, and the level its bump stands on

_SMALL_DB = 1.5
_FLAT_TOPPED_DB = 2.5
_PROMINENT_DB = 6.0
_TALL_DB = 12.0
EDGE_BINS = 32
_WINDOW = 32  # cells; for wider windows the grid is made coarser instead
_NOISY_DB = 1.0


@fast
def _running_extreme(values: Floats, width: int, sign: float) -> Floats:
    """The maximum (sign 1) or minimum (sign -1) of every `width` adjacent values."""
    current, spare = values.copy(), np.empty_like(values)
    size, covered = values.size, 1
    while covered < width:
        shift = min(covered, width - covered)
        size -= shift
        shifted = current[shift:]
        if sign > 0:
            for i in range(size):
                spare[i] = max(current[i], shifted[i])
        else:
            for i in range(size):
                spare[i] = min(current[i], shifted[i])
        current, spare, covered = spare, current, covered + shift
    return current[:size]


@fast
def _edge_levels(mean: Floats, end: int) -> tuple[float, float]:
    """The level close to an end (0 or -1), past any tone on it, and the level further in."""
    step, reach = 1 if end == 0 else -1, min(EDGE_BINS, mean.size // 2)
    near = far = 0.0
    for i in range(3, 8):
        near += mean[end + step * i] / 5
    for i in range(reach // 2, reach):
        far += mean[end + step * i] / (reach - reach // 2)
    return near, far


@fast
def rises_to_edge(mean: Floats, end: int, error: float) -> bool:
    """Whether the floor climbs towards an end (0 or -1), as 1/f noise does."""
    near, far = _edge_levels(mean, end)
    return near - far >= max(1.0, error)


@fast
def _beyond_edge(mean: Floats, end: int, error: float) -> float:
    """What to assume past an end: more of a floor that rises there, or else the nearby floor."""
    if mean.size < EDGE_BINS or rises_to_edge(mean, end, error):
        return float(mean[end])
    near, far = _edge_levels(mean, end)
    return float(min(mean[end], max(near, far)))


@fast
def _filter(values: Floats, width: int, sign: float, before: float, after: float) -> Floats:
    """The opening (sign 1) or closing (sign -1), with given values beyond the ends."""
    padded = np.empty(values.size + 2 * (width - 1), np.float32)
    inner = padded[width - 1 :]
    for i in range(width - 1):
        padded[i], inner[values.size + i] = before, after
    for i in range(values.size):
        inner[i] = values[i]
    return _running_extreme(_running_extreme(padded, width, -sign), width, sign)


@fast
def fill_fades(mean: Floats, error: float) -> Floats:
    """Lift the deep, narrow dips that noise has in dB until several frames are averaged."""
    if error <= _NOISY_DB:
        return mean
    lifted = _filter(mean, 5, -1.0, mean[0], mean[-1])
    for i in range(mean.size):
        lifted[i] = max(mean[i], lifted[i] - np.float32(1.8 * error))
    return lifted


@fast
def _has_flat_top(grid: Floats, lower: Floats, start: int, stop: int) -> bool:
    """Whether a bump has steep sides and ends as high as its middle, as ripple has not."""
    end = max((stop - start) // 6, 1)
    left = middle = right = 0.0
    for i in range(end):
        left += (grid[start + i] - lower[start + i]) / end
        right += (grid[stop - 1 - i] - lower[stop - 1 - i]) / end
    for i in range(start + end, stop - end):
        middle += (grid[i] - lower[i]) / (stop - start - 2 * end)
    if stop - start < 4:
        return False
    rise = grid[start + 1] - grid[max(start - 2, 0)]
    fall = grid[stop - 2] - grid[min(stop + 1, grid.size - 1)]
    steep = min(rise, fall) > 0.75 * max(middle, _FLAT_TOPPED_DB)
    return bool(steep and min(left, right) > 0.72 * middle and 0.72 * max(left, right) < middle)


@fast
def _stands_out(upper: Floats, start: int, stop: int, reach: int) -> bool:
    """Whether a bump is over its surroundings, unlike a sweeper's hop between two notches."""
    # A side that the band cuts short proves nothing.
    left = -1e9 if start > reach else 1e9
    right = -1e9 if stop + reach < upper.size else 1e9
    for i in range(max(start - 1 - reach, 0), start - 1):
        left = max(left, upper[i])
    for i in range(stop + 1, min(stop + 1 + reach, upper.size)):
        right = max(right, upper[i])
    return bool(upper[(start + stop) // 2] > min(left, right) + _FLAT_TOPPED_DB)


@fast
def _mark(
    grid: Floats,
    upper: Floats,
    lower: Floats,
    cell: int,
    error: float,
    least: float,
    possible: int,
    bumps: Bumps,
) -> None:
    """Flag the bumps of `upper` over `lower`, as far as they are of a `possible` kind."""
    kind, (kinds, ground) = possible & (NARROW | SMALL), bumps
    foot = np.float32(least / 2 if kind else max(_FLAT_TOPPED_DB / 2, 2 * error))
    i = 0
    while i < upper.size:
        start, top = i, 0.0
        while i < upper.size and upper[i] - lower[i] > foot:
            top = max(top, upper[i] - lower[i])
            i += 1
        if i > start:
            found = kind if top > least else 0
            if possible & TALL and top > max(_TALL_DB, 4.5 * error):
                found |= TALL
            elif possible & FLAT_TOPPED and top > _FLAT_TOPPED_DB + 3 * error:
                alone = _stands_out(upper, start, i, max((i - start) // 2, 3))
                if alone and _has_flat_top(grid, lower, start, i):
                    found |= FLAT_TOPPED
                elif top > _PROMINENT_DB + 2 * error and _stands_out(
                    upper, start, i, 2 * (i - start)
                ):
                    found |= possible & PROMINENT
            if found:
                for j in range(max((start - 1) * cell, 0), min((i + 1) * cell, kinds.size)):
                    kinds[j] |= found
                    ground[j] = min(ground[j], lower[min(j // cell, lower.size - 1)])
        i += 1


@fast
def classify_bumps(mean: Floats, error: float, spread: float) -> Bumps:
    """Flag each bin by the kinds of bump it is in. `error` is the standard error of `mean`."""
    bins = mean.size
    bumps = np.zeros(bins, np.uint8), mean.copy()
    before, after = _beyond_edge(mean, 0, error), _beyond_edge(mean, -1, error)
    # A DFT is circular, so the higher end leaks into the lower one.
    before, after = min(mean[0], max(before, after)), min(mean[-1], max(before, after))
    # A bump under 0.6 spreads could hardly be detected, and would only add false alarms.
    grid, least = mean, max(0.6 * spread, 4 * error)
    if error > _NOISY_DB:  # fades would drag the opening down
        grid, least = _filter(mean, 3, -1.0, mean[0], mean[-1]), max(0.6 * spread, 1.8 * error)
    width = 8 if bins >= 512 else 6 if bins > 128 else 5
    _mark(mean, mean, _filter(grid, width, 1.0, before, after), 1, error, least, NARROW, bumps)

    cell, widest = 1, bins // 3
    while width < widest:
        width = min(2 * width, widest)
        if width > _WINDOW * cell:
            fine = mean if cell == 1 else grid
            grid = np.empty(fine.size // 2, np.float32)
            for i in range(grid.size):
                a, b = fine[2 * i], fine[2 * i + 1]
                grid[i] = (a + b) / 2 if error > _NOISY_DB else min(a, b)
            error *= math.sqrt(0.6) if error > _NOISY_DB else 1.0
            cell *= 2
        upper = _filter(grid, max(width // cell // 4, 1), 1.0, grid[0], grid[-1])
        lower = _filter(grid, width // cell, 1.0, grid[0], grid[-1])
        kind = SMALL if cell == 1 and 48 * width <= bins else 0
        # Wider than this, a passband between two roll-offs looks like a weak channel.
        possible = TALL | kind | (FLAT_TOPPED if 6 * width <= bins else 0)
        possible |= PROMINENT if 8 * width <= bins else 0
        _mark(grid, upper, lower, cell, error, max(least, _SMALL_DB, 3.3 * error), possible, bumps)
    return bumps
