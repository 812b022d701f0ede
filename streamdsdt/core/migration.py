"""Snapshots of earlier checkpoint versions.

Version 1 knew single frames only. Baseline, tail, dither and frame count carry over. The spreads
of sums start from their trend, and are measured from the next frame on.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core import memory
from streamdsdt.core.model import Model
from streamdsdt.core.snapshot import check_indices, fill, set_tail

# The rows of its arrays.
_PLANES, _HISTORY, _LOG = 7, 7, 3
_BASELINE, _EXCLUDED, _, _SUM, _ABSENT, _BUSY_SUM, _BUSY_COUNT = range(_PLANES)
_, _WEIGHT, _QUIET_MEAN, _QUIET_WEIGHT, _, _, _FLOOR = range(_HISTORY)
_HISTOGRAM = _LOG - 1  # after the spreads and the peak counts


def upgrade_version_2(arrays: dict[str, NDArray[Any]]) -> None:
    """Clear the two rows in which version 2 kept another measure of the last ticks' keyed lines."""
    if "rows" in arrays:
        arrays["rows"][[memory.BIN_UNREST, memory.BAND_UNREST]] = 0


def apply_version_1(model: Model, values: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
    """Fill a new model. Raises KeyError, TypeError or ValueError for what does not fit it."""
    state, progress, bins = model.state[0], values["progress"], model.baseline.floor.size
    planes, history = np.empty((_PLANES, bins), np.float32), np.empty((_HISTORY, bins), np.float32)
    log = np.empty((_LOG, memory.TAIL_CELLS))
    for name, target in (("planes", planes), ("history", history), ("log", log)):
        fill(target, arrays[name], name)
    model.set(frames=progress["frames"])
    if not values["started"]:
        return
    fill(model.tail.counts, arrays["tail_counts"], "tail_counts")
    fill(model.tail.exposure, arrays["tail_exposure"], "tail_exposure")
    set_tail(model, values["tail"])
    model.tail.ask_for(model.tail.alarm_rate)

    unseen = history[_WEIGHT] < 1
    model.row(memory.MEAN)[:] = np.where(unseen, history[_FLOOR], history[_QUIET_MEAN])
    model.row(memory.WEIGHT)[:] = history[_QUIET_WEIGHT] * ~unseen
    model.baseline.weight = float(values["baseline"]["weight"])
    model.baseline.publish(history[_FLOOR], planes[_EXCLUDED] != 0, unseen)
    model.row(memory.AVOIDED)[:] = model.row(memory.EXCLUDED)

    frames = progress["block_frames"]
    model.row(memory.SUM)[:] = planes[_SUM] - planes[_BUSY_SUM]
    model.row(memory.COUNT)[:] = frames - planes[_ABSENT] - planes[_BUSY_COUNT]
    block = slice(memory.YOUNG_BLOCK)
    state["spreads"][block], state["peak_counts"][block] = log[:_HISTOGRAM, block]
    state["histogram"] = log[_HISTOGRAM]
    model.set(
        **{name: progress[name] for name in ("learned", "block_frames", "calm_frames", "quantum")}
    )
    model.started = True
    model.publish()
    model.set(due=min(max(state["due"], frames + 1), memory.YOUNG_BLOCK))
    check_indices(model)
