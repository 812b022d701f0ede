"""The law of averaged Gaussian noise, which gives the learned spreads their meaning.

Such noise has gamma-distributed power, whose cube root is close to normal (Wilson and
Hilferty). A height is in dB over the mean of the noise in dB, and a spread is the standard
deviation in dB. For the `statistic` scale (`linear`) both are plain standard scores.
"""

import math

from streamdsdt.core.jit import lean_exact
from streamdsdt.core.memory import STATISTIC, TINY, Record

DB_PER_NEPER = 20 / math.log(10)
DB_PER_E = DB_PER_NEPER / 2  # of power
SINGLE_LOOK_SPREAD = 5.57
LEAST_SPREAD = 1e-3
LARGEST_DB = 3000.0  # a float64 holds no more

# A score of the `statistic` scale is summed as a power this far from 1, where the law is normal.
POWER_PER_SCORE = 0.02

_TRIGAMMA_TERM = 15  # of the series that inverts the trigamma function
_BIAS_FIT = (0.115, 0.0755)  # log(n) - digamma(n), against the spread
_ROOT = 3
_SQUARE = _ROOT**2


@lean_exact
def is_linear(model: Record) -> bool:
    """Whether the scale is `statistic`."""
    return bool(model["scale"] == STATISTIC)


@lean_exact
def cell_variance(spread: float, linear: bool) -> float:
    """The variance of one cell's power, as a share of its squared mean."""
    if linear:
        return (POWER_PER_SCORE * spread) ** 2
    variance = min(spread / DB_PER_E, 2.0) ** 2
    return 1 / (0.5 + 1 / variance - variance / _TRIGAMMA_TERM)


@lean_exact
def score_of_mean(mean: float, variance: float) -> float:
    """The standard score of a mean power, where noise has mean 1 and this variance."""
    root = math.pow(max(mean, TINY), 1 / _ROOT)
    return (root - 1 + variance / _SQUARE) * _ROOT / math.sqrt(variance)


@lean_exact
def mean_of_score(score: float, variance: float) -> float:
    """The inverse of `score_of_mean`."""
    root = max(1 - variance / _SQUARE + score * math.sqrt(variance) / _ROOT, TINY)
    return root * root * root


@lean_exact
def mean_power_height(spread: float, linear: bool) -> float:
    """How far the mean of the power lies over the mean of the decibels."""
    return 0.0 if linear else _BIAS_FIT[0] * spread**2 / (1 + _BIAS_FIT[1] * spread)


@lean_exact
def height_of_score(score: float, spread: float, linear: bool) -> float:
    """The height that noise exceeds as often as a normal variable exceeds `score`."""
    if linear:
        return score * spread
    power = mean_of_score(score, cell_variance(spread, False))
    return mean_power_height(spread, False) + DB_PER_E * math.log(power)


@lean_exact
def score_of_height(height: float, spread: float, linear: bool) -> float:
    """The inverse of `height_of_score`."""
    if linear:
        return height / spread
    power = math.exp(min(height - mean_power_height(spread, False), LARGEST_DB) / DB_PER_E)
    return score_of_mean(power, cell_variance(spread, False))


@lean_exact
def amplitude_of_height(height: float, spread: float, linear: bool) -> float:
    """A height as an amplitude in units of the RMS noise."""
    if linear:
        return height
    return math.exp(min(height - mean_power_height(spread, False), LARGEST_DB) / DB_PER_NEPER)


@lean_exact
def height_of_amplitude(amplitude: float, spread: float, linear: bool) -> float:
    """The inverse of `amplitude_of_height`."""
    if linear:
        return amplitude
    return DB_PER_NEPER * math.log(max(amplitude, TINY)) + mean_power_height(spread, False)
