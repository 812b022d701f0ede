"""Snapshots of earlier checkpoint versions.

Version 1 knew single frames only. Baseline, tail, dither and frame count carry over. The spreads
of sums start from their trend, and are measured from the next frame on.

Versions 2 and 3 had no links between tracks. All that they learned carries over, and so do their
tracks, each as a group of its own. An open rise of the whole band is dropped.

Version 4 had three kinds of link. Its groups stay as they are, each track linked to its leader.

Version 5 kept no occupancy of the band, which starts empty.

Versions 4 to 6 kept a long mean of the stopband's level, from which its filter starts.
Their tracks knew the level of the noise under them, but not its floor.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core import memory
from streamdsdt.core.link.choice import SURE_ODDS
from streamdsdt.core.model import Model
from streamdsdt.core.noise.baseline import find_passband
from streamdsdt.core.snapshot import apply_snapshot, check_indices, fill, set_tail, take_snapshot

# The rows of its arrays.
_PLANES, _HISTORY, _LOG = 7, 7, 3
_BASELINE, _EXCLUDED, _, _SUM, _ABSENT, _BUSY_SUM, _BUSY_COUNT = range(_PLANES)
_, _WEIGHT, _QUIET_MEAN, _QUIET_WEIGHT, _, _, _FLOOR = range(_HISTORY)
_HISTOGRAM = _LOG - 1  # after the spreads and the peak counts


# Versions 2 and 3: the rows of what was learned, and those of the recent past.
_LEARNED_ROWS, _OLD_AVOIDED, _OLD_BLOCKS = 8, 8, 11
_RENAMED = {"confirmed": "sure", "onset_seen": "witnessed", "cusum": "doubt", "run_start": "born"}
_MOMENTS = ("energy", "time", "squared_time", "place", "place_by_time")
_ADDED_SINCE_4 = ("hop", "onsets", "level_error", "level_cells", "stop_lift", "stop_unrest")


def _upgrade_tracks(old: NDArray[np.void]) -> NDArray[np.void]:
    tracks, known = np.zeros(len(old), memory.TRACK), old.dtype.names or ()
    for part in (tracks, tracks["own"]):
        for name in part.dtype.names or ():
            if _RENAMED.get(name, name) in known and name != "shown":
                part[name] = old[_RENAMED.get(name, name)]
    sums, hits = tracks["own"], np.maximum(old["hits"], 1)
    for n, name in enumerate(_MOMENTS):
        sums[name] = old["moments"][:, n]
    sums["squared_place"] = sums["place"] ** 2 / np.maximum(sums["energy"], memory.TINY)
    sums["low"], sums["high"], sums["shown"] = old["lows"] / hits, old["highs"] / hits, old["hits"]
    tracks["component"], tracks["top"] = old["shown"], np.maximum(old["top"], old["level"])
    tracks["pending_hits"], tracks["pending_frames"] = old["unsure_hits"], old["unsure_frames"]
    tracks["place"] = tracks["first_place"] = old["peak"]
    tracks["envelope"] = (old["level"] * (old["core_high"] - old["core_low"] + 1))[:, None]
    for name in ("partner", "next_member", "loudest", "moved", "held_until"):
        tracks[name] = memory.NOBODY
    tracks["inherited"]["opened"], tracks["group"] = -1, np.arange(len(old))
    tracks["settled"] = -memory.ENVELOPE
    return tracks


def apply_version_3(model: Model, values: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
    """Fill a new model from version 2 or 3. Raises as `apply_snapshot` does."""
    defaults, blank = take_snapshot(model)
    rows, old = blank["rows"], arrays["rows"]
    rows[:_LEARNED_ROWS], rows[memory.BLOCKS :] = old[:_LEARNED_ROWS], old[_OLD_BLOCKS:]
    rows[memory.AVOIDED], rows[memory.FLOOR] = old[_OLD_AVOIDED], arrays["floor"]
    state = values["state"]
    added = {"slow_level": state["calm_level"], "floor_frames": state["block_frames"]}
    passband_db = find_passband(rows[memory.FLOOR], model.baseline.real)
    upgraded = {
        "state": defaults["state"] | state | added,
        "baseline": values["baseline"] | {"passband_db": passband_db},
    }
    tracks = _upgrade_tracks(arrays["tracks"])
    apply_version_6(model, values | upgraded, blank | arrays | {"rows": rows, "tracks": tracks})


def _with_todays_fields(old: NDArray[np.void]) -> NDArray[np.void]:
    tracks = np.zeros(len(old), memory.TRACK)
    for name in set(old.dtype.names or ()) & set(tracks.dtype.names or ()):
        tracks[name] = old[name]
    return tracks


def apply_version_4(model: Model, values: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
    """Fill a new model. Raises as `apply_snapshot` does."""
    old = arrays["tracks"]
    tracks = _with_todays_fields(old)
    led = (old["group"] == np.arange(len(old))) | (old["state"] == memory.DEAD)
    tracks["partner"] = np.where(led, memory.NOBODY, old["group"])
    tracks["odds"], tracks["copy_odds"] = SURE_ODDS * ~led, 2 * old["is_copy"] - 1
    tracks["settled"] = values["state"]["tick"]
    tracks["serial"] = old["serial"][old["teller"]] * (old["teller"] >= 0)
    apply_version_5(model, values, arrays | {"tracks": tracks})


def apply_version_5(model: Model, values: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
    """Fill a new model. Raises as `apply_snapshot` does."""
    rows = np.insert(arrays["rows"], memory.OCCUPIED, 0, axis=0)
    apply_version_6(model, values, arrays | {"rows": rows})


def apply_version_6(model: Model, values: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> None:
    """Fill a new model. Raises as `apply_snapshot` does."""
    added = dict.fromkeys(_ADDED_SINCE_4, 0)
    state = added | values["state"] | {"stop_gain": values["state"]["level"], "stop_variance": 1}
    tracks = _with_todays_fields(arrays["tracks"])
    tracks["noise_level"] += arrays["rows"][memory.FLOOR].take(tracks["peak"], mode="clip")
    levels = np.full((1, memory.PAST_LEVELS), state["level"])
    apply_snapshot(
        model, values | {"state": state}, arrays | {"tracks": tracks, "past_levels": levels}
    )


def apply_any_version(
    model: Model, values: dict[str, Any], arrays: dict[str, NDArray[Any]]
) -> None:
    """Fill a new model from a snapshot, whose arrays show its version."""
    if "planes" in arrays:
        apply_version_1(model, values, arrays)
    elif "floor" in arrays:
        apply_version_3(model, values, arrays)
    elif "teller" in (arrays["tracks"].dtype.names or ()):
        apply_version_4(model, values, arrays)
    elif "onsets" not in values["state"]:
        apply_version_5(model, values, arrays)
    elif "stop_alert" in values["state"]:
        apply_version_6(model, values, arrays)
    else:
        apply_snapshot(model, values, arrays)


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
    model.set(floor_frames=frames)
    model.started = True
    model.publish()
    model.set(due=min(max(state["due"], frames + 1), memory.YOUNG_BLOCK))
    check_indices(model)
