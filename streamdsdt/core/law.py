"""The law of averaged Gaussian noise, used until the tail is learned and for unusual frames.

Such noise has gamma-distributed power, whose cube root is close to normal (Wilson and
Hilferty). A height is in dB over the mean of the noise in dB, and a spread is the standard
deviation in dB. For the `statistic` scale (`linear`) both are plain standard scores.
"""

import math

from streamdsdt.core.jit import exact

DB_PER_NEPER = 20 / math.log(10)
SINGLE_LOOK_SPREAD = 5.57
LEAST_SPREAD = 1e-3


@exact
def _cube_root_deviation(spread: float) -> float:
    variance = min(2 * spread / DB_PER_NEPER, 2.0) ** 2
    looks = 0.5 + 1 / variance - variance / 15  # inverts the trigamma function
    return 1 / (3 * math.sqrt(looks))


@exact
def mean_power_height(spread: float, linear: bool) -> float:
    """How far the mean of the power lies over the mean of the decibels."""
    return 0.0 if linear else 0.115 * spread**2 / (1 + 0.0755 * spread)


@exact
def height_of_score(score: float, spread: float, linear: bool) -> float:
    """The height that noise exceeds as often as a normal variable exceeds `score`."""
    if linear:
        return score * spread
    deviation = _cube_root_deviation(spread)
    root = 1 - deviation**2 + score * deviation
    return mean_power_height(spread, False) + 30 * math.log10(root)


@exact
def score_of_height(height: float, spread: float, linear: bool) -> float:
    """The inverse of `height_of_score`."""
    if linear:
        return height / spread
    deviation = _cube_root_deviation(spread)
    root = math.pow(10.0, (height - mean_power_height(spread, False)) / 30)
    return (root - 1 + deviation**2) / deviation


@exact
def amplitude_of_height(height: float, spread: float, linear: bool) -> float:
    """A height as an amplitude in units of the RMS noise."""
    if linear:
        return height
    return math.exp(min(height - mean_power_height(spread, False), 3000.0) / DB_PER_NEPER)


@exact
def height_of_amplitude(amplitude: float, spread: float, linear: bool) -> float:
    """The inverse of `amplitude_of_height`."""
    if linear:
        return amplitude
    return DB_PER_NEPER * math.log(max(amplitude, 1e-9)) + mean_power_height(spread, False)
