"""Rises of the whole band: a passing one is an event, and a lasting one a change of gain."""

import math

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import BROADBAND, FLOOR_POWER, STATISTIC, Floats, Record, Records
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.search.history import total

RISE_DB = 3.0
_RISE_JITTERS = 5.0  # times the level's usual change from tick to tick
_JITTER_MEMORY = 16
_LEAST_JITTER_DB = 0.1
_CALM_MEMORY = 4  # ticks
_LONGEST_RISE = 256  # ticks
_RESTLESS_MEMORY = 512  # ticks
_RESTLESS = 0.35  # a receiver that is away from its level for more of the time has a moving gain
_STEP_TICKS = 64  # that a lasting change of level counts as being away
_FLASH_TICKS, _OWN_SHAPE = 3, 10.0  # in a rise so young, a lower excess is its own unevenness
_SETTLING = 8  # ticks before the level is known


@lean
def follow_level(model: Record, rows: Floats, level: float, bias: float, notes: Records) -> None:
    """Take in a frame's level, whose mean power is `bias` dB higher, and note a rise that ends."""
    tick, rise = model["tick"], level - model["calm_level"]
    model["rise_contrast"] = 0.0
    if not tick or model["scale"] == STATISTIC:
        model["calm_level"], model["level_jitter"] = level, RISE_DB / _RISE_JITTERS
        return
    # Steps of a fixed ratio settle on the median change, which frequent rises do not move.
    change, jitter = abs(level - model["level"]), model["level_jitter"]
    pace = 1.0 if model["swamped"] else 1 + 1 / min(tick, _JITTER_MEMORY)
    model["level_jitter"] = max(
        jitter * pace if change > jitter else jitter / pace, _LEAST_JITTER_DB
    )
    least = max(RISE_DB, _RISE_JITTERS * jitter)
    risen = rise > least / 2 or model["swamped"]
    model["fall_frames"] = model["fall_frames"] + 1 if rise < -least / 2 else 0
    away = (risen or model["fall_frames"] > 0) and not model["swamped"]
    model["restless"] += (away - model["restless"]) / min(tick + _STEP_TICKS, _RESTLESS_MEMORY)
    if risen and (model["rise_frames"] < _LONGEST_RISE or model["swamped"]):
        if not model["rise_frames"]:
            model["rise_frame"], model["rise_peak"], model["rise_power"] = model["frames"], 0.0, 0.0
            model["rise_excused"] = tick < _SETTLING
        model["rise_frames"] += 1
        if model["rise_frames"] <= _FLASH_TICKS and rise > RISE_DB and not model["swamped"]:
            model["rise_contrast"] = min(to_power(rise) - 1, _OWN_SHAPE)
        model["rise_peak"] = max(model["rise_peak"], rise)
        model["rise_power"] += to_power(rise) - 1
        model["rise_excused"] |= model["swamped"]
        return
    if risen or model["fall_frames"] > _FLASH_TICKS:
        model["restless"] += (1 - model["restless"]) * _STEP_TICKS / _RESTLESS_MEMORY
        model["calm_level"], model["fall_frames"] = level, 0
    elif not model["fall_frames"]:
        passed = model["rise_frames"] and model["rise_peak"] > least and not model["rise_excused"]
        if passed and model["restless"] < _RESTLESS:
            _announce(model, rows, bias, notes)
        model["calm_level"] += rise / _CALM_MEMORY
    model["rise_frames"] = 0


@lean
def _announce(model: Record, rows: Floats, bias: float, notes: Records) -> None:
    note, bins = notes[model["notes"]], model["bins"]
    model["notes"] += 1
    model["serial"] += 1
    note["kind"], note["serial"], note["merged_into"] = BROADBAND, model["serial"], 0
    note["first_frame"], note["last_frame"] = model["rise_frame"], model["frames"] - 1
    note["frames"], note["low"], note["high"] = model["rise_frames"], 0, bins - 1
    note["snr_db"], note["centre"], note["drift"] = model["rise_peak"], (bins - 1) / 2, 0.0
    note["occupied_low"], note["occupied_high"] = -0.5, bins - 0.5
    power = total(rows[FLOOR_POWER], 0, bins - 1) * model["rise_power"] / model["rise_frames"]
    unit_db = model["calm_level"] + bias + model["floor_db"] + model["offset_db"]
    note["power_db"] = unit_db + DB_PER_E * math.log(power)
