"""What a track that counts adds in each frame: a component, and a hit to its accumulator."""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.detect.claims import is_open_to
from streamdsdt.core.detect.evidence import strongest_cell
from streamdsdt.core.detect.history import row_at
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import OWNER, Floats, Record, Records
from streamdsdt.core.noise.decibels import round_db, to_decibels
from streamdsdt.core.noise.law import DB_PER_NEPER, POWER_PER_SCORE, is_linear, mean_power_height
from streamdsdt.core.noise.tail import SURE_RATE
from streamdsdt.core.scales import LINE_REACH, SETTLED
from streamdsdt.core.track import accumulators
from streamdsdt.core.track.accumulators import is_open
from streamdsdt.core.track.presence import SURGE, UNCONFIRMED_GAP
from streamdsdt.core.track.tracks import is_set, noise_rise

_EDGE = 2.0  # times the noise, under which a skirt is left out of a component
_LOWEST_SNR_DB = -300.0
_SURPRISE = 4 / 3  # times a sure peak's, for hits in a row: they have more ways to come about


@lean
def _describe_component(model: Record, rows: Floats, track: Record, index: int) -> None:
    component, power = track["component"], rows[row_at(model["tick"])]
    low, high, peak = track["low"], track["high"], track["peak"]
    while low < track["core_low"] and power[low] < _EDGE:
        low += 1
    while high > track["core_high"] and power[high] < _EDGE:
        high -= 1
    linear, is_seen = is_linear(model), track["span"] == 1  # in this frame alone
    if is_seen or rows[memory.RESIDUAL, peak] < memory.PRESENT_ABOVE:
        peak = strongest_cell(model, rows, track, index)[0]
    height = rows[memory.RESIDUAL, peak] - model["level"]
    if not is_seen:
        top = max(track["level"], track["sharpness"] * track["power"])
        height = track["level"] / POWER_PER_SCORE if linear else to_decibels(1 + top)
    elif not linear:
        height -= mean_power_height(model["spread"], False)
    snr_db = (
        DB_PER_NEPER * math.log(max(height, memory.TINY)) if linear else max(height, _LOWEST_SNR_DB)
    )
    first = model["first_bin"]
    component["bin"], component["low"], component["high"] = first + peak, first + low, first + high
    component["snr_db"], component["frames"] = round_db(snr_db), track["span"]


@lean
def _add_frame(model: Record, rows: Floats, track: Record, index: int) -> None:
    """Sum the power of a track's own bins, and follow how its centre moves."""
    low, high, sums = track["low"], track["high"], track["own"]
    own, owner = rows[memory.SMOOTH, low : high + 1], rows[OWNER, low:]
    power = rows[row_at(model["tick"]), low:]
    for i in range(own.size):
        own[i] = power[i] if is_open_to(owner[i], np.float32(index)) else np.float32(1)
    place, spread = accumulators.add_power(
        model, rows, sums, rows[memory.SMOOTH], (low, high), 1, model["noise_db"]
    )
    rate = 1 / min(max(sums["hits"], 1), SETTLED)
    if sums["hits"]:
        step = place - track["place"]
        track["jitter"] += rate * (abs(step - track["velocity"]) - track["jitter"])
        track["velocity"] += rate * (step - track["velocity"])
    else:
        track["first_place"] = place
    track["place"], track["spread"] = place, track["spread"] + rate * (spread - track["spread"])
    track["pending_frames"] += 1


@lean
def count_hit(model: Record, rows: Floats, tracks: Records, index: int) -> None:
    """Take in a frame in which a track counts. Doubtful frames wait for one that bears them out."""
    track = tracks[index]
    sums, component = track["own"], track["component"]
    _describe_component(model, rows, track, index)
    if not is_open(sums):
        accumulators.begin(model, sums, track["peak"], model["tick"])
        track["pending_hits"], track["pending_frames"] = 0, 0.0
    # Under a crash that drowns it, the noise's own scatter would pass for its power.
    is_drowned = noise_rise(model, rows, track) > SURGE * (1 + track["top"])
    if not (model["repeats"] or is_drowned):
        _add_frame(model, rows, track, index)
    sums["snr_db"] = max(sums["snr_db"], component["snr_db"])
    track["pending_hits"] += 1
    if track["cusum"]:
        return
    hits = track["pending_hits"] if sums["hits"] or not is_set(model["confirm"]) else 1
    sums["hits"] += hits
    sums["low"] += (component["low"] - model["first_bin"] - sums["low"]) * hits / sums["hits"]
    sums["high"] += (component["high"] - model["first_bin"] - sums["high"]) * hits / sums["hits"]
    sums["frames"] += track["pending_frames"]
    sums["last_frame"], track["pending_hits"], track["pending_frames"] = model["frames"], 0, 0.0
    if not (track["confirmed"] or model["repeats"]) and track["span"] == 1:
        # Noise may strike anywhere once, but seldom again in the same few bins.
        places = (2 * LINE_REACH + 1) * (UNCONFIRMED_GAP + 1) / model["bins"]
        again = -math.log(min(model["alarm_rate"] * places, 1.0)) * model["novelty"]
        track["surprise"] += again if track["surprise"] else -math.log(model["alarm_rate"])
        track["confirmed"] = track["surprise"] > -_SURPRISE * math.log(SURE_RATE)
