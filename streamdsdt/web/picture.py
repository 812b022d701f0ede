"""Frames reduced to what a screen can show. Pooling keeps maxima, so narrow signals survive."""

import base64
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.sensors import Tuning

_WATERFALL_COLUMNS = 1024
_CURVE_POINTS = 4096
_NO_VALUE = -(2**14)


def to_db(values: NDArray[Any], scale: str) -> NDArray[np.float64]:
    """Values as decibels, or as they are for `statistic`; NaN where unusable."""
    with np.errstate(all="ignore"):
        levels = values.astype(np.float64)
        if scale in ("power", "amplitude"):
            levels = (10 if scale == "power" else 20) * np.log10(levels)
    return np.where(np.isfinite(levels), levels, np.nan)


class Canvas:
    """The columns and curve points of one tuning."""

    def __init__(self, tuning: Tuning) -> None:
        self.bins, self.scale = tuning.bins, tuning.detector.scale
        self.bins_a_column = -(-self.bins // _WATERFALL_COLUMNS)
        self.bins_a_point = -(-self.bins // _CURVE_POINTS)
        self.columns = -(-self.bins // self.bins_a_column)
        points = np.arange(0, self.bins, self.bins_a_point)
        middles = (points + np.minimum(points + self.bins_a_point, self.bins) - 1) / 2
        hz = tuning.axis and np.interp(middles, np.arange(self.bins), tuning.axis.hz).tolist()
        self.geometry = {
            "bins": self.bins,
            "binsAColumn": self.bins_a_column,
            "x": middles.tolist(),
            "hz": hz,
            "unit": "σ" if self.scale == "statistic" else "dB",  # noqa: RUF001
        }

    def pool(self, values: NDArray[Any], width: int | None = None) -> NDArray[Any]:
        """The maximum over the bins of each column, along the last axis."""
        width = width or self.bins_a_column
        if width > 16:
            return np.fmax.reduceat(values, np.arange(0, self.bins, width), axis=-1)
        pooled = values[..., ::width].copy()
        for offset in range(1, width):  # far faster than reduceat over short runs
            part = values[..., offset::width]
            target = pooled[..., : part.shape[-1]]
            np.fmax(target, part, out=target)
        return pooled

    def curve(self, values: NDArray[Any]) -> list[float]:
        """A curve over all bins. NaN becomes null in JSON."""
        points: list[float] = (
            self.pool(values, self.bins_a_point).astype(np.float64).round(3).tolist()
        )
        return points

    def cells(self, pooled: NDArray[Any], marked: NDArray[np.bool_]) -> str:
        """Waterfall cells as base64 of int16: twice the level in twentieths, plus 1 if marked."""
        levels = np.clip(to_db(pooled, self.scale) * 20, _NO_VALUE + 1, -_NO_VALUE - 1)
        steps = np.nan_to_num(levels, nan=_NO_VALUE).round().astype("<i2")
        return base64.b64encode((2 * steps + marked).astype("<i2").tobytes()).decode()
