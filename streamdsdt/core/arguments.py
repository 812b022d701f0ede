"""What callers hand a detector, checked and put in one form."""

import numbers
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, get_args

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError, SettingsError
from streamdsdt.limits import check_false_alarm
from streamdsdt.results import Rule, Scale

Ranges = tuple[tuple[int, int], ...]
_CHOICES = {"scale": get_args(Scale), "rule": get_args(Rule)}
# A dash straight after a letter or digit is a hyphen, as in bin-3.
_NUMBER = re.compile(r"((?:(?<![^\W_])-)?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)")


def check_setting(name: str, value: Any) -> Any:
    """The value of any setting but `reference`, as a detector keeps it."""
    if name in _CHOICES and value not in _CHOICES[name]:
        raise SettingsError(f"{name} must be one of {', '.join(_CHOICES[name])}, not {value!r}")
    if name == "false_alarm":
        check_false_alarm(value)
        return float(value)
    if value is None or name in _CHOICES:
        return value
    if name == "ignore":
        return _as_ranges(value) or None  # river cannot clone an empty tuple
    if name == "seed":
        if not (isinstance(value, numbers.Integral) and int(value) >= 0):
            raise SettingsError(f"seed must be a whole number from 0 up, not {value!r}")
        return int(value)
    if value not in (True, False):
        raise SettingsError(f"integrate must be True, False or None, not {value!r}")
    return bool(value)


def _as_ranges(given: Any) -> Ranges:
    # Only a tuple is plainly one range: [10, 20] may well mean two bins.
    is_one = isinstance(given, tuple) and given and isinstance(given[0], numbers.Real)
    try:
        pairs = [given] if is_one else list(given)
        if any(isinstance(pair, str | bytes) for pair in pairs):
            raise TypeError
        ranges = tuple((int(low), int(high)) for low, high in pairs)
    except (TypeError, ValueError, OverflowError):
        raise SettingsError(
            f"ignore needs ranges of bins, as in [(10, 20), (512, 512)], not {given!r:.80}"
        ) from None
    if not all(0 <= low <= high for low, high in ranges):
        raise SettingsError(f"ignore needs ranges with 0 <= low <= high, not {ranges}")
    return ranges


def _natural_place(key: Any) -> tuple[list[Any], str]:
    """Text and numbers by turns, so that bin2 comes before bin10, and -1.5 before 0."""
    is_number = isinstance(key, numbers.Real)
    parts: list[Any] = ["", key, ""] if is_number else _NUMBER.split(str(key))
    parts[0] = parts[0].strip().removesuffix("+")
    parts[1::2] = map(float, parts[1::2])
    return parts, str(key)


@lru_cache(maxsize=4)
def _in_natural_order(keys: tuple[Any, ...]) -> Iterable[Any]:
    return sorted(keys, key=_natural_place)


def as_array(given: Any) -> NDArray[Any]:
    """The values of a sequence, a masked array, or a dict such as river's features."""
    if isinstance(given, Mapping):
        given = [given[key] for key in _in_natural_order(tuple(given))]
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.nan, given.data)
    try:
        array = np.asarray(given)
        return array.astype(np.float64) if array.dtype == object and array.ndim else array
    except (TypeError, ValueError) as error:
        raise InputError(f"a frame must hold real numbers in rows of one length: {error}") from None
