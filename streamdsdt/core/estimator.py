"""Dithered differential step-down thresholding.

From A. Kharin, "Robust Model Order Selection via Dithered Differential Step-Down Thresholding".
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdsdt.core.jit import lean_exact
from streamdsdt.errors import InputError, SettingsError

_CORRECTIONS = 4
_GAP_RATIO = 2.25


@lean_exact
def _first_step_at_or_below(value: float, anchor: float, step: float, dither: float) -> float:
    k = np.ceil((anchor + dither - value) / step)
    # The division can round across a grid point; the threshold's own expression settles it.
    for _ in range(_CORRECTIONS):
        if anchor - k * step + dither > value:
            k += 1
        elif anchor - (k - 1) * step + dither <= value:
            k -= 1
        else:
            break
    return float(k)


@lean_exact
def _sort_down(values: NDArray[np.float64]) -> None:
    """Shell's sort, largest first: numba's own takes seconds to compile."""
    gap = values.size // 2
    while gap:
        for n in range(gap, values.size):
            while n >= gap and values[n - gap] < values[n]:
                values[n - gap], values[n] = values[n], values[n - gap]
                n -= gap
        gap = max(int(gap / _GAP_RATIO), 1) if gap > 1 else 0


@lean_exact
def step_down(
    values: NDArray[np.float64], floor: float, step: float, ceiling: float, dither: float
) -> tuple[float, bool]:
    """Return the last threshold that counts, and whether a cluster ended the walk.

    Only steps that hold a value are visited, for which the values are sorted in place. An infinite
    ceiling anchors the grid at the floor.
    """
    bounded = ceiling < np.inf
    anchor, first = (ceiling, 1.0) if bounded else (floor, -np.inf)
    stop = max(first, _first_step_at_or_below(floor, anchor, step, dither))
    _sort_down(values)
    # Far above the floor a step can be finer than the floats, so a cluster goes by the values.
    previous, above = np.nan, anchor + dither if bounded else np.inf
    for n in range(values.size):
        k = _first_step_at_or_below(values[n], anchor, step, dither)
        if k >= stop:
            break
        if k == previous and k >= first:
            return above, True
        previous, above = k, values[n - 1] if n else above
    return anchor - (stop - 1) * step + dither, False


def estimate_order(
    values: ArrayLike,
    *,
    floor: float,
    step: float,
    ceiling: float | None = None,
    dither: float | None = None,
    rng: np.random.Generator | int | None = None,
) -> int:
    """Count the values that stand clear of the noise, by the paper's rule.

    The thresholds are `ceiling - k*step + dither`. The walk stops at the first `k >= 1` whose
    threshold is at or below `floor`, or whose step takes in two or more values, and counts the
    values at or above the threshold before it. Without a `ceiling`, the grid is anchored at
    `floor` and starts above every value. Without a `dither`, one is drawn from `rng`.

    >>> estimate_order([30.0, 20.0, 4.1, 4.1, 0.3], floor=1.0, step=2.0)
    2
    """
    for name, number in (("floor", floor), ("step", step), ("ceiling", ceiling)):
        if number is not None and not math.isfinite(number):
            raise SettingsError(f"{name} must be a finite number, not {number}")
    if step <= 0:
        raise SettingsError(f"step must be above 0, not {step}")
    if dither is None:
        dither = np.random.default_rng(rng).random() * step
    elif not 0 <= dither < step:
        raise SettingsError(f"dither must be in [0, step), not {dither}")
    given = np.asarray(values)
    if given.dtype.kind not in "fiub" or given.ndim != 1:
        raise InputError(f"values must be 1-D and real, not {given.ndim}-D {given.dtype}")
    numbers = given.astype(np.float64)
    if np.isnan(numbers).any():
        raise InputError("values hold NaN, which has no place on the grid; leave those out")
    top = math.inf if ceiling is None else float(ceiling)
    threshold, _ = step_down(numbers, float(floor), float(step), top, float(dither))
    return int(np.count_nonzero(numbers >= threshold))
