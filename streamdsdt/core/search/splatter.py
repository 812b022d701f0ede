"""What a strong signal spills over the band: the click as it switches, or a lift of every bin."""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.bits import summit
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    DEAD,
    MISSING,
    OWNER,
    PRESENT_ABOVE,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_decibels, to_power
from streamdsdt.core.noise.level import chunk_bins
from streamdsdt.core.search.history import row_at, total
from streamdsdt.core.search.kinship import CLICK, LINE_REACH, LINE_SHARE, click_at
from streamdsdt.core.search.tracks import core_bins, is_claiming, unpaint

_CLICK_FLOOR = 0.5  # of the noise, under which a click is left alone
_SWITCHING = 0.6  # the share of its usual power under which a signal is switching
_OWN_LINE = 10.0  # the excess from which a line in a click is believed
_MOST_LINES, _REMNANT = 3, 0.25
_LIFT_DB = 3.0
_LIFTED_SHARE = 0.8  # of the chunks
_SPLATTER_DB = 28.0  # and by which its peak does, if the rest is only its splatter
_SHAPE_DB = 12.0  # by which the centre of a lift tops the rest of it, if it is a signal
BEFORE_TICKS = 4  # back from a lift, the band is taken to be as it was


@lean
def _is_only_a_click(model: Record, rows: Floats, tracks: Records, bias: float) -> bool:
    """Whether this frame's power is that of a few lines, or what is left of a signal that ends."""
    bins, residual, power = model["bins"], rows[memory.RESIDUAL], rows[memory.WIDE]
    noise = np.float32(model["calm_level"] + bias)
    for i in range(bins):
        power[i] = to_power(residual[i] - noise)
    whole, in_lines = total(power, 0, bins - 1), 0.0
    for index in range(model["tracks"]):
        if is_claiming(tracks[index]) and whole < _REMNANT * tracks[index]["power"]:
            return True
    for _ in range(_MOST_LINES):
        peak = summit(power, 0, bins - 1)
        for i in range(max(peak - LINE_REACH, 0), min(peak + LINE_REACH + 1, bins)):
            in_lines, power[i] = in_lines + power[i], 0
    return in_lines > LINE_SHARE * whole


@lean
def engulfs_band(model: Record, rows: Floats, tracks: Records, bias: float) -> bool:
    """Whether nearly every chunk of the band has just risen, and some far more than the others."""
    bins, rises = model["bins"], rows[memory.FINE]
    residual, excluded, avoided = rows[memory.RESIDUAL], rows[memory.EXCLUDED], rows[memory.AVOIDED]
    past, width = rows[row_at(max(model["tick"] - 1 - model["rise_frames"], 0))], chunk_bins(bins)
    count, lifted, top, peak = 0, 0, -np.inf, -np.inf
    for start in range(0, bins, width):
        rise, cells = 0.0, 0
        for i in range(start, min(start + width, bins)):
            if residual[i] > PRESENT_ABOVE and excluded[i] >= MISSING:
                known = (
                    to_decibels(past[i]) + bias if avoided[i] < excluded[i] and past[i] > 1 else 0.0
                )
                rise, cells = rise + residual[i] - known, cells + 1
                peak = max(peak, residual[i] - known - model["calm_level"])
        if 2 * cells > width:
            rises[count] = rise = rise / cells - model["calm_level"]
            count, lifted, top = count + 1, lifted + (rise > _LIFT_DB), max(top, rise)
    low = 0
    for n in range(count):
        low += rises[n] < min(top - _SHAPE_DB, peak - _SPLATTER_DB)
    shaped = count > 2 and lifted >= _LIFTED_SHARE * count and 2 * low >= count
    return shaped and not _is_only_a_click(model, rows, tracks, bias)


@lean
def mute_clicks(model: Record, rows: Floats, tracks: Records) -> None:
    """Keep the clicks of the tracks that switch in this frame from being signals themselves."""
    tick, owner, power = model["tick"], rows[OWNER], rows[row_at(model["tick"])]
    for index in range(model["tracks"] if tick else 0):
        track = tracks[index]
        now, usual = track["power_now"], track["power"]
        if not track["sure"] or track["state"] == DEAD or track["seen"] < tick - 1:
            continue
        if track["born"] < tick and min(now, usual) > _SWITCHING * max(now, usual):
            continue
        # What is left in the frame bounds the click of a signal that has all but gone.
        strength = min(max(now, usual), now / CLICK**2)
        reach = int(min(math.sqrt(CLICK * max(strength, 0.0) / _CLICK_FLOOR), model["bins"]))
        low, high = max(track["core_low"] - reach, 0), track["core_high"] + reach
        for i in range(low, min(high + 1, model["bins"])):
            other = int(owner[i])
            if other >= 0 and other != index and tracks[other]["born"] == tick:
                piece = tracks[other]
                line = core_bins(piece) <= 2 * LINE_REACH and piece["level"] > _OWN_LINE
                weak = piece["power"] < CLICK * strength
                if weak and not line and piece["level"] < click_at(track, strength, piece["peak"]):
                    unpaint(rows, tracks, other)
                    piece["state"] = DEAD
            resting = other < 0 or tracks[other]["state"] != memory.ON
            if resting and power[i] < model["cap"] * (1 + click_at(track, strength, i)):
                rows[memory.UNCLAIMED, i] = power[i] = 1
                rows[memory.RESIDUAL, i] = rows[memory.SHARPENED, i] = MISSING
