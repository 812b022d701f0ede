"""Times as Python, NumPy and pandas hold them, in seconds."""

from datetime import datetime, timedelta
from typing import Any

import numpy as np

from streamdsdt.errors import InputError

_SECOND, _EPOCH = np.timedelta64(1, "s"), np.datetime64(0, "s")


def to_seconds(time: Any) -> float | None:
    """A date as seconds since 1970, a duration or number as seconds, and NaT or NaN as None.

    >>> to_seconds(np.datetime64("1970-01-02", "ns")), to_seconds(timedelta(milliseconds=5))
    (86400.0, 0.005)
    """
    try:
        if time is None or time != time:
            return None
        if isinstance(time, np.datetime64):
            time = time - _EPOCH
        if isinstance(time, np.timedelta64):
            return float(time / _SECOND)
        if isinstance(time, datetime):
            return time.timestamp()
        return time.total_seconds() if isinstance(time, timedelta) else float(time)
    except (TypeError, ValueError):
        raise InputError(
            f"a time must be seconds, a datetime or a datetime64, not {time!r:.40}"
        ) from None


def all_to_seconds(times: Any) -> Any:
    """Times that can be indexed by position, in seconds. Plain numbers are not copied."""
    if isinstance(times, (list, tuple)):
        if not times or type(times[0]) is float:
            return times
    elif isinstance(times, np.ndarray) and times.ndim == 1 and times.dtype.kind in "fiu":
        return times
    elif np.ndim(times) == 0:
        return [to_seconds(times)]
    return [to_seconds(time) for time in times]
