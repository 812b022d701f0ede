"""Telling decibels from linear values where a file does not say."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.results import Scale
from streamdsdt_adapters.parsing.stream import Stream


def _finite(values: NDArray[Any]) -> NDArray[np.float64]:
    with np.errstate(invalid="ignore"):
        sample = np.asarray(values.reshape(-1)[:: max(values.size // 2**16, 1)], np.float64)
    return sample[np.isfinite(sample)]


def guess_scale(stream: Stream, values: NDArray[Any], other_cure: str = "") -> Scale:
    """The scale of bare numbers. Where signs are mixed, a guess could be wrong, so ask."""
    finite = _finite(values)
    negative = np.count_nonzero(finite < 0)
    if not negative:
        stream.say("no value is negative, so they are taken as power; --scale changes that")
        return "power"
    if negative > 0.85 * finite.size:
        stream.say("the values are negative, so they are taken as dB; --scale changes that")
        return "db"
    raise InputError(
        "the values have both signs, so their scale is unclear; "
        f"give --scale db or --scale statistic{other_cure}"
    )


def scale_unless_zeros(stream: Stream, values: NDArray[Any], other_cure: str = "") -> Scale | None:
    """The same, but zeros tell nothing, and read alike on any scale."""
    with np.errstate(invalid="ignore"):
        return guess_scale(stream, values, other_cure) if values.any() else None


def sweeper_scale(stream: Stream, values: NDArray[Any]) -> Scale:
    """Sweepers write dB unless told otherwise, and then they do not say so."""
    finite = _finite(values)
    if finite.size and finite.min() >= 0 and not 1 <= np.median(finite) <= finite.max() <= 200:
        stream.say("the values are too small or large for dB: taken as power; --scale changes that")
        return "power"
    stream.say("the values are taken as dB; --scale changes that")
    return "db"
