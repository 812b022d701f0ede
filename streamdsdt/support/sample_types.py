"""Samples as radios give them. Integers are scaled to a full scale of 1.

NumPy has no complex integers, so those are records of I and Q.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray


@cache
def pair_of(integer: np.dtype[Any]) -> np.dtype[Any]:
    """The type of a complex sample whose parts are such integers."""
    return np.dtype([("i", integer), ("q", integer)])


def is_pair(dtype: np.dtype[Any]) -> bool:
    """Whether this is a type that `pair_of` gives."""
    return dtype.names == ("i", "q") and dtype[0].kind in "iu" and dtype == pair_of(dtype[0])


def is_complex(dtype: np.dtype[Any]) -> bool:
    """Whether samples of this type have I and Q."""
    return dtype.kind == "c" or is_pair(dtype)


def zero_and_step(integer: np.dtype[Any]) -> tuple[float, float]:
    """The count that stands for 0, and what one count is worth.

    >>> zero_and_step(np.dtype("u1"))
    (127.5, 0.0078125)
    """
    half = 2.0 ** (8 * integer.itemsize - 1)
    return half - 0.5 if integer.kind == "u" else 0.0, 1 / half


def scaled(counts: NDArray[Any]) -> NDArray[np.float32]:
    """Integers as floats."""
    zero, step = zero_and_step(counts.dtype)
    values: NDArray[Any] = counts.astype(np.float64 if counts.itemsize > 2 else np.float32)
    if zero:
        values -= zero
    values *= step
    return values.astype(np.float32, copy=False)


def as_floats(samples: NDArray[Any]) -> NDArray[Any]:
    """A row of samples as complex64 or float32, copied only if need be. Only pairs are scaled."""
    if is_pair(samples.dtype):
        return scaled(np.ascontiguousarray(samples).view(samples.dtype[0])).view(np.complex64)
    return samples.astype(np.complex64 if samples.dtype.kind == "c" else np.float32, copy=False)
