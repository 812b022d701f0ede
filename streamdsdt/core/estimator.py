"""Dithered differential step-down thresholding.

From A. Kharin, "Robust Model Order Selection via Dithered Differential Step-Down Thresholding".
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdsdt.core.jit import exact
from streamdsdt.errors import InputError, SettingsError


@exact
def _first_step_at_or_below(value: float, anchor: float, step: float, dither: float) -> float:
    k = np.ceil((anchor + dither - value) / step)
    # The division can round across a grid point; the threshold's own expression settles it.
    for _ in range(4):
        if anchor - k * step + dither > value:
            k += 1
        elif anchor - (k - 1) * step + dither <= value:
            k -= 1
        else:
            break
    return float(k)


@exact
def step_down(
    values: NDArray[np.float64], floor: float, step: float, ceiling: float, dither: float
) -> tuple[float, bool]:
    """Return the last threshold that counts, and whether a cluster ended the walk.

    Only steps that hold a value are visited. An infinite ceiling anchors the grid at the floor.
    """
    bounded = ceiling < np.inf
    anchor, first = (ceiling, 1.0) if bounded else (floor, -1e308)
    stop = max(first, _first_step_at_or_below(floor, anchor, step, dither))
    clustered = False
    if stop > first:
        lowest = anchor - (stop - 1) * step + dither
        steps = np.empty(values.size)
        count = 0
        for value in values:
            if value >= lowest:
                k = _first_step_at_or_below(value, anchor, step, dither)
                if k >= first:
                    steps[count] = k
                    count += 1
        steps[:count].sort()
        for i in range(1, count):
            if steps[i] == steps[i - 1]:
                stop, clustered = steps[i], True
                break
        if clustered:
            # Far above the floor a step can be finer than the floats, so go by the values.
            threshold = np.inf
            for value in values:
                if _first_step_at_or_below(value, anchor, step, dither) < stop:
                    threshold = min(threshold, value)
            return threshold, True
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
