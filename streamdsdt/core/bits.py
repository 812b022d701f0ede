"""Whole-number tricks on a float's bits, for what is slow or does not vectorise otherwise."""

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import Floats

MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
_SIGN_BIT, _HALF_WORD = 31, 32
_MAGNITUDE = 2**_SIGN_BIT - 1


@lean
def rank(power: float | np.float32) -> np.int32:
    """A positive float's bits: they sort as it does, and only their maximum vectorises."""
    return np.float32(power).view(np.int32)


@lean
def octave_of(number: int | np.uint64) -> int:
    """The logarithm to base 2, rounded down, of a power of two or of a number under 2**24."""
    return int(rank(np.float32(number)) >> MANTISSA_BITS) - _EXPONENT_BIAS


@lean
def count_bits(number: int) -> int:
    """How many bits of a number that is not negative are set."""
    count = 0
    while number:
        number, count = number & (number - 1), count + 1
    return count


@lean
def summit(values: Floats, low: int, high: int) -> int:
    """The first of some bins that has their highest value."""
    part, best = values[low : high + 1], -1 << (_HALF_WORD + _SIGN_BIT)
    for i in range(part.size):
        bits = int(rank(part[i]))
        order = bits ^ (bits >> _SIGN_BIT & _MAGNITUDE)  # negative floats sort backwards
        best = max(best, order << _HALF_WORD | (_MAGNITUDE - i))
    return low + _MAGNITUDE - (best & _MAGNITUDE) if part.size else low
