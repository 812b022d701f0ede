"""Floor, step and ceiling for one frame, chosen before its dither is drawn."""

import math

from streamdsdt.core.jit import lean_exact
from streamdsdt.core.memory import TINY, Record
from streamdsdt.core.noise.law import (
    DB_PER_NEPER,
    amplitude_of_height,
    height_of_score,
    is_linear,
    score_of_height,
)

# Steps in units of the mean gap between the two largest noise peaks. The cluster test needs a
# wide step; where it has nothing to decide, a wide one would only blur the threshold.
_CLUSTER_STEP = 3.0
_CALM_STEP = 0.5
_HOT_SPREAD = 3.0  # standard errors over the usual
_HOT_PEAKS = 4.0  # the same for the number of peaks
_BINS_A_PEAK = 4.0  # at the least


@lean_exact
def peak_limit(expected: float) -> float:
    """The most peaks that the lower top-k of an ordinary frame holds."""
    return expected + _HOT_PEAKS * math.sqrt(expected) + 2


@lean_exact
def is_wider(model: Record, spread: float) -> bool:
    """Whether a frame's noise has more spread than chance allows."""
    return bool(spread > model["spread"] * (1 + _HOT_SPREAD * model["spread_error"]))


@lean_exact
def _floor_below(threshold: float, spacing: float, steps: float) -> float:
    """The floor that has, over all dithers, the false-alarm rate of a fixed threshold."""
    # The gaps of a very heavy tail are wider than the threshold is high.
    return threshold - min(spacing * math.log(steps / -math.expm1(-steps)), abs(threshold) / 2)


@lean_exact
def choose_grid(model: Record, spread: float, peaks: float) -> tuple[float, float, float]:
    """Return floor, step and ceiling as amplitudes, given the frame's spread and lower top-k."""
    usual, linear = model["spread"], is_linear(model)
    threshold = amplitude_of_height(model["threshold"], usual, linear)
    spacing = model["spacing"] * (1.0 if linear else threshold / DB_PER_NEPER)
    if model["paper"]:
        return _floor_below(threshold, spacing, _CLUSTER_STEP), _CLUSTER_STEP * spacing, math.inf

    wider, busier = is_wider(model, spread), peaks > peak_limit(model["expected_peaks"])
    if not (wider or busier or model["doubt"]):
        floor = _floor_below(threshold, spacing, _CALM_STEP)
        return floor, _CALM_STEP * spacing, floor

    # The floor rises to what this frame's noise probably reaches, the ceiling to what it could.
    score = score_of_height(model["threshold"], usual, linear)
    likely = highest = model["threshold"]
    if wider:
        likely = height_of_score(score, spread, linear)
        highest = height_of_score(score, spread * (1 + 2 * model["spread_error"]), linear)
    elif busier:
        room = max(model["noise_bins"], _BINS_A_PEAK * peaks)
        stretch = min(math.log(room / model["expected_peaks"]) / math.log(room / peaks), 2.0)
        likely = height_of_score(score * math.sqrt(stretch), usual, linear)
        highest = height_of_score(score * stretch, usual, linear)
    floor = amplitude_of_height(likely, usual, linear)
    ceiling = amplitude_of_height(highest, usual, linear)
    noise = 0.0 if linear else 1.0
    ceiling += model["doubt"] * (ceiling - noise)
    spacing *= max(1.0, (floor - noise) / max(threshold - noise, TINY))
    lowered = _floor_below(floor, spacing, _CLUSTER_STEP)
    return lowered, _CLUSTER_STEP * spacing, ceiling - (floor - lowered)
