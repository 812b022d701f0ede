"""Between a frame's values, powers and decibels. The scale `statistic` is left as it is."""

import math
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

_Level = TypeVar("_Level", float, float | None)


def rounded(db: _Level) -> _Level:
    """To the two places that are told. `round(db, 2)` goes by way of text, and is slow."""
    return round(100 * db) / 100 if db is not None and math.isfinite(db) else db


def to_db(values: NDArray[Any], scale: str) -> NDArray[np.float64]:
    """Values as decibels; NaN where unusable."""
    with np.errstate(all="ignore"):
        levels = values.astype(np.float64)
        if scale in ("power", "amplitude"):
            levels = (10 if scale == "power" else 20) * np.log10(levels)
    return np.where(np.isfinite(levels), levels, np.nan)


def to_power(values: NDArray[Any], scale: str) -> NDArray[Any]:
    """Values as powers. Those that are powers already are not copied."""
    with np.errstate(all="ignore"):
        if scale == "db":
            return np.exp(values * (np.log(10) / 10))  # type: ignore[no-any-return]
        return np.square(values, dtype=np.float64) if scale == "amplitude" else values
