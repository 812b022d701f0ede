"""How far sums of noise stray, for each width and duration of tile.

A window correlates neighbouring bins, and overlap or smoothing correlates frames, so nothing is
assumed independent: the variance is measured at every scale. Only tiles under the mean are used,
since signals only add. A scale with few tiles yet goes by the trend of the smaller ones.
"""

import math

import numpy as np

from streamdsdt.core.bits import octave_of
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import DURATIONS, TINY, WIDTHS, Floats, Record, Records
from streamdsdt.core.noise.law import cell_variance, is_linear, mean_of_score
from streamdsdt.core.scales import LINE_BINS

_MEMORY = 20_000  # tiles of each scale, which give its spread to 1%
_MOST_SAMPLED = 256  # tiles of a row, once the first are in
_DIP_SCORE = 3.5  # a deeper dip is a fault of the baseline, and counts as no deeper
_TWO_SIDED = 6  # under 2**6 cells the skew is not known, so both sides are measured
_SKEW = (0.266, 0.03)  # how a gamma variable's lower half-variance falls with its spread
_REFERENCED_LEEWAY = 1.15
_PLAIN_LEEWAY = 1.15
# The floor's slow drift, as a share of its power: for few looks, and under this spread in dB.
_MOST_DRIFT, _STEADY_SPREAD = (0.015, 0.05), 1.0
_CROWDED = 0.7  # of the noise's bins, if fewer are free of signals
_LEAST_SHARE = 0.7
_VARIANCE_ERROR = 2.4  # the relative error of a variance from one tile
_TRUST = 2.0  # standard errors within which the trend is believed over the measurement
_WINDOW_GROWTH = 1.45  # of the variance a cell from one bin to two, under a Hann window
_SMOOTHED_BINS = 32  # over which the baseline is a mean, at the least
# A signal that straddles tiles scores less in each, so a tile is looked at from this much under
# the threshold. Wide tiles are few, and can afford more.
_TRIGGER_MARGIN, _TRIGGER_MARGIN_AN_OCTAVE, _MOST_TRIGGER_MARGIN = 0.2, 0.2, 1.4
_TRIGGER_CONTRAST = 0.6


@lean
def sample_tiles(model: Record, sums: Floats, i: int, j: int, free_share: float) -> None:
    """Learn from a row of tiles of 2**i bins by 2**j ticks."""
    count = sums.size if model["tiles"][i, j] < _MEMORY / 2 else min(sums.size, _MOST_SAMPLED)
    start = model["tick"] * _MOST_SAMPLED % (sums.size - count + 1)
    sample, cells = sums[start : start + count], np.float32(1 << (i + j))
    deepest = np.float32(-_DIP_SCORE * math.sqrt(model["variance"][i, j] * cells))
    highest = -2 * deepest if i + j < _TWO_SIDED else np.float32(0)
    total = np.float32(0)
    for k in range(sample.size):
        shortfall = max(min(sample[k] - cells, highest), deepest)
        total += shortfall * shortfall
    model["shortfall"][i, j] += total / cells
    model["tiles"][i, j] += count * free_share


@lean
def _growth(model: Record, j: int) -> float:
    """By how much the variance a cell grows from 2**(j - 1) ticks to twice as many."""
    correlation = (1 - model["novelty"]) / (1 + model["novelty"])
    half, whole = 1 << (j - 1), 1 << j
    # The mean of a series whose correlation falls by this factor with each tick.
    late = 2 * correlation / (1 - correlation) ** 2
    before = 1 / model["novelty"] - late * (1 - correlation**half) / half
    return float(
        (1 / model["novelty"] - late * (1 - correlation**whole) / whole) / max(before, 1.0)
    )


@lean
def _trend(model: Record, i: int, j: int) -> float:
    """The variance that the smaller scales lead one to expect."""
    table = model["variance"]
    if i and j:
        return float(table[i - 1, j] * table[i, j - 1] / table[i - 1, j - 1])
    if i == 1:
        return float(table[0, 0] * (1 if is_linear(model) else _WINDOW_GROWTH))
    if i:  # a correlation of short range adds half as much with each doubling
        return float(table[i - 1, 0] + max(table[i - 1, 0] - table[i - 2, 0], 0.0) / 2)
    if j:
        return float(table[0, j - 1] * _growth(model, j))
    return cell_variance(model["spread"], is_linear(model))


@lean
def variance_of(model: Record, bins: int, ticks: int) -> float:
    """The variance of the mean of a tile of any size, the baseline's own error included."""
    i = min(max(octave_of(bins), 0), WIDTHS - 2)
    j = min(max(octave_of(ticks), 0), DURATIONS - 2)
    u, v = min(bins / (1 << i) - 1, 1.0), min(ticks / (1 << j) - 1, 1.0)
    table = model["variance"]
    short = table[i, j] + u * (table[i + 1, j] - table[i, j])
    long = table[i, j + 1] + u * (table[i + 1, j + 1] - table[i, j + 1])
    own = (short + v * (long - short)) / (bins * ticks)
    return float(own + model["floor_variance"] / max(bins, _SMOOTHED_BINS))


@lean
def bin_variance(model: Record, ticks: int) -> float:
    """What one bin of a mean adds to the variance of a wide sum, as a window ties bins together."""
    return LINE_BINS * variance_of(model, LINE_BINS, ticks)


@lean
def variance_share(state: Records, bins: int) -> float:
    """The variance of the mean of some bins over that of one."""
    return variance_of(state[0], bins, 1) / variance_of(state[0], 1, 1)


@lean
def fit_variances(state: Records) -> None:
    """Work out each scale's variance, and from it the sum that is worth a closer look."""
    model = state[0]
    smoothing = 1.0  # the factor by which correlated frames add to a sum's variance
    # In a crowded band the floor is a guess, and its errors last.
    crowded = model["free_share"][0] * model["bins"] < _CROWDED * model["noise_bins"]
    drift = _MOST_DRIFT[int(model["spread"] < _STEADY_SPREAD)]
    for j in range(DURATIONS):
        smoothing *= _growth(model, j) if j else 1.0
        for i in range(WIDTHS):
            variance, tiles = _trend(model, i, j), model["tiles"][i, j]
            if tiles >= 1:
                half = model["shortfall"][i, j] / tiles
                measured = half if i + j < _TWO_SIDED else 2 * half
                for _ in range(0 if i + j < _TWO_SIDED else 2):
                    spread = min(math.sqrt(measured / (1 << (i + j))), 1.0)
                    measured = half / (0.5 - _SKEW[0] * spread + _SKEW[1] * spread**2)
                independent = tiles * min(model["novelty"] * (1 << j), 1.0)
                leeway = math.exp(_TRUST * _VARIANCE_ERROR / math.sqrt(independent + 1))
                variance = min(max(variance, measured / leeway), measured * leeway)
                if model["referenced"]:  # what differs from the reference is signal, not noise
                    variance = min(variance, _REFERENCED_LEEWAY * _trend(model, i, j))
                if tiles > _MEMORY:
                    model["shortfall"][i, j] *= _MEMORY / tiles
                    model["tiles"][i, j] = _MEMORY
            if (
                j and not crowded
            ):  # more than this comes of signals that are not found yet, and must not hide them
                plain = _PLAIN_LEEWAY * model["variance"][i, 0] * smoothing
                variance = min(variance, plain + drift**2 * (1 << (i + j)))
            # Claims and dropouts can hide noise, but nothing makes its cells anticorrelated.
            least = _LEAST_SHARE * (model["variance"][0, 0] if i + j else _trend(model, 0, 0))
            model["variance"][i, j] = max(variance, least, TINY)
    for j in range(DURATIONS):
        for i in range(WIDTHS):
            if 1 << i <= model["bins"]:
                variance = variance_of(model, 1 << i, 1 << j)
                margin = min(_TRIGGER_MARGIN + _TRIGGER_MARGIN_AN_OCTAVE * i, _MOST_TRIGGER_MARGIN)
                mean = mean_of_score(model["tile_score"] - margin, variance)
                least = 1 + _TRIGGER_CONTRAST * model["least_contrast"]
                model["limit"][i, j] = max(mean, least) * (1 << (i + j))
