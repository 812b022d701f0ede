"""A model as named values and arrays. These names are part of the checkpoint format."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core import memory
from streamdsdt.core.model import Model

_PROGRESS = ("frames", "learned", "block_frames", "calm_frames", "quantum")
_BASELINE = ("weight", "squared_weight")
_TAIL = (
    *("age", "spread", "noise_bins", "fitted", "threshold", "spacing"),
    *("peak_height", "cut_height", "expected_peaks"),
)


class Snapshot(NamedTuple):
    """Values that JSON can hold, and arrays."""

    values: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def _arrays(model: Model) -> dict[str, NDArray[Any]]:
    return {
        "planes": model.planes[: memory.RESIDUAL, : model.span.stop - model.span.start],
        "log": model.log,
        "history": model.baseline.history,
        "tail_counts": model.tail.counts,
        "tail_exposure": model.tail.exposure,
    }


def take_snapshot(model: Model) -> Snapshot:
    """Copy what a model has learned."""
    values = {
        "bins": model.bins,
        "started": model.started,
        "progress": {name: model.state[0][name].item() for name in _PROGRESS},
        "baseline": {name: getattr(model.baseline, name) for name in _BASELINE},
        "tail": {name: np.asarray(getattr(model.tail, name)).item() for name in _TAIL},
    }
    return Snapshot(values, {name: array.copy() for name, array in _arrays(model).items()})


def apply_snapshot(model: Model, values: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
    """Fill a new model. Raises KeyError, TypeError or ValueError for what does not fit it."""
    for name, target in _arrays(model).items():
        if arrays[name].shape != target.shape or not np.isfinite(arrays[name]).all():
            raise ValueError(f"the array {name} does not fit the model")
        target[:] = arrays[name]
    for part, names in (("baseline", _BASELINE), ("tail", _TAIL)):
        for name in names:
            kind = int if name == "age" else bool if name == "fitted" else float
            setattr(getattr(model, part), name, kind(values[part][name]))
    progress = values["progress"]
    # The compiled pass indexes by this without a check.
    if not 0 <= progress["block_frames"] < memory.LONGEST_BLOCK:
        raise ValueError("the block is longer than a block can be")
    model.started = bool(values["started"])
    model.set(**{name: progress[name] for name in _PROGRESS})
    model.publish(progress["learned"] - progress["block_frames"])
