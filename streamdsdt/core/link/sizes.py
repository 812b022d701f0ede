"""How features are named, and given as logarithms, so that they are all of a kind."""

import math
from collections import namedtuple
from typing import Any

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import Floats
from streamdsdt.core.noise.decibels import to_decibels

_LONGEST_TIME = 100  # ticks


def of_each(names: tuple[str, ...], kind: str = "") -> tuple[str, ...]:
    """The names of some features for the asker, and then for the other."""
    return tuple(f"{whose}_{kind}{name}" for whose in ("own", "other") for name in names)


def positions(names: tuple[str, ...]) -> Any:
    """The index of each feature, as an attribute of its name that compiled code can read."""
    return namedtuple("Positions", names)(*range(len(names)))


@lean
def size(value: float) -> float:
    """A logarithm that is 0 at 0, and keeps the sign."""
    return math.copysign(to_decibels(np.float32(1) + abs(np.float32(value))), np.float32(value))


@lean
def take_sizes(values: Floats) -> None:
    """Replace each value by its size."""
    for n in range(values.size):
        values[n] = size(values[n])


@lean
def capped_time(ticks: int) -> int:
    """A time, up to where only a few styles of the fit's scenes have examples."""
    return min(max(ticks, -_LONGEST_TIME), _LONGEST_TIME)
