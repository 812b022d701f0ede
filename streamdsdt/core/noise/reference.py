"""A recording without signals, boiled down to what a model needs of it."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core.memory import Floats
from streamdsdt.errors import SettingsError


def halve_reference(frames: NDArray[Any], scale: str) -> Floats:
    """The means of the earlier and the later frames, in their own scale. Two stay as they are."""
    if frames.ndim == 1:
        frames = frames[None]
    if frames.ndim != 2 or not frames.size or frames.dtype.kind not in "fiu":
        raise SettingsError(
            f"reference must be real frames by bins, not {frames.dtype} of shape {frames.shape}"
        )
    if len(frames) == 2 and frames.dtype == np.float32:
        return frames.copy()
    values = np.where(np.isfinite(frames), frames, np.nan).astype(np.float64)
    positive = scale in ("power", "amplitude")
    if positive and (values < 0).any():
        raise SettingsError(f"the reference has negative values, which the scale {scale!r} cannot")
    middle = -(-len(values) // 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # a bin may have no value at all
        if positive:
            values[values == 0] = np.nan
        halves = np.array(
            [np.nanmean(part, axis=0) for part in (values[:middle], values[-middle:])]
        )
        if positive:  # only the shape matters, and that fits a float32
            halves /= np.nanmedian(halves)
    return halves.astype(np.float32)
