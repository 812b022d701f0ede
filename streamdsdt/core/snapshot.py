"""A model as named values and arrays. These names are part of the checkpoint format."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core import memory
from streamdsdt.core.model import Model

_BASELINE = ("weight", "noise_bins", "unit_db", "passband_db")
_TAIL = (
    *("age", "spread", "scatter", "novelty", "noise_bins", "fitted", "threshold", "spacing"),
    *("sure_height", "peak_height", "cut_height", "expected_peaks", "is_stepped"),
)
# These come from the detector's settings, which are saved beside the model.
_SETTINGS = (
    *("key", "scale", "paper", "integrate", "first_bin", "bins", "ignored"),
    *("frame_bins", "links", "confirm", "bridge", "offset_db", "frame_seconds", "hold"),
)
_LINKS = ("partner", "group", "next_member", "loudest")
_COUNTS = (
    *("tick", "resumed", "tracks", "vacant", "stop_bins", "plateau_low", "pairs", "hop", "onsets"),
)
_STATE = [name for name in memory.STATE.names or () if name not in _SETTINGS]
_SCALARS = [name for name in _STATE if memory.STATE[name].kind in "if"]
_TABLES = [name for name in _STATE if name not in _SCALARS]


class Snapshot(NamedTuple):
    """Values that JSON can hold, and arrays."""

    values: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def _arrays(model: Model) -> dict[str, NDArray[Any]]:
    return {
        "rows": model.rows[: memory.KEPT, : model.span.stop - model.span.start],
        "stretches": model.stretches,
        "tail_counts": model.tail.counts,
        "tail_exposure": model.tail.exposure,
        "tracks": model.tracks[: model.state[0]["tracks"]],
        **{name: model.state[name] for name in _TABLES},
    }


def take_snapshot(model: Model) -> Snapshot:
    """Copy what a model has learned, and the signals that it follows."""
    values = {
        "bins": model.bins,
        "started": model.started,
        "state": {name: model.state[0][name].item() for name in _SCALARS},
        "baseline": {name: float(getattr(model.baseline, name)) for name in _BASELINE},
        "tail": {name: np.asarray(getattr(model.tail, name)).item() for name in _TAIL},
    }
    return Snapshot(values, {name: array.copy() for name, array in _arrays(model).items()})


def fill(target: NDArray[Any], saved: NDArray[Any], name: str) -> None:
    """Copy a saved array into its place, if it fits there."""
    sound = saved.dtype == target.dtype if target.dtype.names else np.isfinite(saved).all()
    if saved.shape != target.shape or not sound:
        raise ValueError(f"the array {name} does not fit the model")
    target[:] = saved


def set_tail(model: Model, values: dict[str, Any]) -> None:
    """Give the tail saved values, each as its own type."""
    for name, value in values.items():
        if name in _TAIL:
            setattr(
                model.tail,
                name,
                {"age": int, "fitted": bool, "is_stepped": bool}.get(name, float)(value),
            )


def apply_snapshot(model: Model, values: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
    """Fill a new model. Raises KeyError, TypeError or ValueError for what does not fit it."""
    model.set(**{name: values["state"][name] for name in _SCALARS})
    model.set(most_tracks=len(arrays["tracks"]))
    model.make_room()
    for name, target in _arrays(model).items():
        fill(target, arrays[name], name)
    for name in _BASELINE:
        setattr(model.baseline, name, float(values["baseline"][name]))
    set_tail(model, {name: values["tail"][name] for name in _TAIL})
    model.started = bool(values["started"])
    check_indices(model)


def _ends(links: NDArray[np.int64]) -> bool:
    """Whether every chain of these links comes to NOBODY."""
    for _ in range(links.size.bit_length() + 1):
        links = np.where(links < 0, links, links[links])
    return bool((links < 0).all())


def check_indices(model: Model) -> None:
    """The compiled pass indexes by these, and follows these chains, without a check."""
    state = model.state[0]
    every, bins = model.tracks[: state["tracks"]], state["bins"]
    tracks, stop_bins = every[every["state"] != memory.DEAD], model.row(memory.STOP_BINS)
    places = np.array([tracks[name] for name in ("low", "core_low", "peak", "core_high", "high")])
    ticks = np.array([tracks[name] for name in ("born", "seen", "clear_since")])
    links = np.array([every[name] for name in _LINKS])
    sums = np.concatenate((tracks["own"], tracks["inherited"][tracks["inherited"]["opened"] >= 0]))
    sound = (
        0 <= state["block_frames"] < state["due"] <= memory.LONGEST_BLOCK
        and min(state[name] for name in _COUNTS) >= 0
        and state["rise"] < len(every)
        and state["stop_bins"] <= bins
        and ((stop_bins >= 0) & (stop_bins < bins)).all()
        and (not state["plateau_db"] or state["plateau_low"] <= state["plateau_high"] < bins)
        and ((places >= 0) & (places < bins)).all()
        and ((ticks >= -1) & (ticks <= state["tick"] + 1)).all()
        and (links < len(every)).all()
        and (every["group"] >= 0).all()
        and _ends(every["partner"])
        and _ends(every["next_member"])
        and (np.bitwise_count(sums["cell_bins"]) == 1).all()
        and (sums["cell_bins"] > 0).all()
    )
    if not sound:
        raise ValueError("its counters do not fit the model")
