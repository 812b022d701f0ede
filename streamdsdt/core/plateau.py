"""A wide signal that was on from the first frame, and passed for the floor until it ended."""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.model import Model
from streamdsdt.core.noise.law import DB_PER_E, mean_power_height
from streamdsdt.core.output import Note

_OWN_LEVEL = 100.0  # over the plateau, from which a track is a signal of its own


def end_plateau(model: Model) -> list[Note]:
    """Take the signal out of the floor; return its notes, dated back."""
    state = model.state[0]
    low, high, snr_db = (
        int(state["plateau_low"]),
        int(state["plateau_high"]),
        float(state["plateau_db"]),
    )
    heights = model.baseline.floor[low : high + 1].astype(float)
    rim = (high - low) // 8
    model.forget_floor(slice(max(low - rim, 0), high + rim + 1))
    frames, now = int(state["tick"] - state["resumed"]), int(state["frames"])
    if not frames:
        return []
    power = np.exp((heights - heights.max()) / DB_PER_E)
    unit_db = heights.max() + state["level"] + state["offset_db"]
    unit_db += mean_power_height(model.tail.spread, False)
    serial, places = int(state["serial"]) + 1, np.arange(low, high + 1) + model.span.start
    state["serial"] = serial
    whole = Note(
        *(memory.START, serial, 0, now - frames, now - 1, frames, int(places[0]), int(places[-1])),
        snr_db=snr_db,
        centre=float(np.average(places, weights=power)),
        occupied_low=places[0].item() - 0.5,
        occupied_high=places[-1].item() + 0.5,
        power_db=float(unit_db + DB_PER_E * math.log(power.sum())),
        drift=0.0,
    )
    pieces = [
        whole._replace(kind=memory.END, serial=each, merged_into=serial)
        for each in _drop_pieces(model, low - rim, high + rim)
    ]
    return [whole, *pieces, whole._replace(kind=memory.END)]


def _drop_pieces(model: Model, low: int, high: int) -> list[int]:
    """End the tracks that followed the plateau's own edges and ripple; return their serials."""
    state = model.state[0]
    tracks = model.tracks[: state["tracks"]]
    pieces = (tracks["state"] != memory.DEAD) & (tracks["level"] < _OWN_LEVEL)
    pieces &= (tracks["peak"] >= low) & (tracks["peak"] <= high)
    serials = tracks["serial"][pieces]
    for name in ("own", "inherited"):
        tracks[name]["opened"][pieces] = -1
    tracks["state"][pieces], tracks["serial"][pieces], tracks["retiring"][pieces] = (
        memory.OFF,
        0,
        True,
    )
    tracks["confirmed"][pieces], state["relinked"] = False, True
    return [each for each in serials.tolist() if each]
