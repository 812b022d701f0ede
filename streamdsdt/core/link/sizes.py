"""Features are given as logarithms, so that they are all of a kind."""

import math

from streamdsdt.core.jit import lean
from streamdsdt.core.noise.decibels import to_decibels

_LONGEST_TIME = 100  # ticks


@lean
def size(value: float) -> float:
    """A logarithm that is 0 at 0, and keeps the sign."""
    return math.copysign(to_decibels(1 + abs(value)), value)


@lean
def size_of_time(ticks: int) -> float:
    """The same, up to where the scenes of the fit have few examples."""
    return size(min(max(ticks, -_LONGEST_TIME), _LONGEST_TIME))
