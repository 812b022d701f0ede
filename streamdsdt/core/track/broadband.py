"""Rises of the whole band. A passing one is a track, and a lasting one a change of gain."""

from streamdsdt.core.detect.claims import is_track
from streamdsdt.core.detect.history import LATEST, total
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    ENVELOPE,
    FLOOR_POWER,
    NOBODY,
    OFF,
    ON,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_decibels, to_power
from streamdsdt.core.noise.law import is_linear
from streamdsdt.core.noise.receiver import MEMORY
from streamdsdt.core.scales import BRIEF, LONG_MEAN, PLAIN_SCORE, SETTLED, TALL
from streamdsdt.core.track import accumulators
from streamdsdt.core.track.tracks import is_claiming, vacancy

RISE_DB = 3.0
_RISE_JITTERS = PLAIN_SCORE  # times the level's usual change from tick to tick
_LONGEST_RISE = (MEMORY, 5.0)  # ticks and seconds, whichever is longer
_RESTLESS_MEMORY = 2 * MEMORY  # ticks
_RESTLESS = 0.35  # a receiver that is away from its level for more of the time has a moving gain
_STEP_TICKS = LONG_MEAN  # that a lasting change of level counts as being away
_FLASH_TICKS = BRIEF - 1  # in a rise so young, an excess under TALL is its own unevenness


@lean
def _begin_rise(model: Record, tracks: Records) -> None:
    model["rise"] = index = vacancy(model, tracks)
    if not is_track(index):
        return
    track, tick, last = tracks[index], model["tick"], model["bins"] - 1
    track["state"], track["broadband"], track["confirmed"], track["counted"] = (
        ON,
        True,
        False,
        False,
    )
    track["low"] = track["core_low"] = track["longest_pause"] = 0
    track["high"] = track["core_high"] = last
    track["first_place"] = track["place"] = track["peak"] = last // 2
    track["born"] = track["run_start"] = track["clear_since"] = track["next_ask"] = tick
    track["velocity"] = track["jitter"] = track["spread"] = track["sharpness"] = 0.0
    track["amplitude"] = track["top"] = 0.0
    track["onset_seen"], track["moved"] = tick >= SETTLED, -1
    for n in range(ENVELOPE):
        track["envelope"][n] = 0
    accumulators.begin(model, track["own"], last // 2, tick)
    track["own"]["low"], track["own"]["high"] = 0, last


@lean
def _add_rise(model: Record, rows: Floats, track: Record, rise: float, least: float) -> None:
    sums, excess = track["own"], max(to_power(rise) - 1, model["least_contrast"])
    track["seen"], sums["last_frame"] = model["tick"], model["frames"]
    track["level"], track["power"], track["top"] = (
        excess,
        excess * model["bins"],
        max(track["top"], excess),
    )
    track["envelope"][model["tick"] % ENVELOPE] = track["power"]
    track["confirmed"] |= rise > least
    energy = total(rows[FLOOR_POWER], 0, model["bins"] - 1) * excess / (1 + excess)
    sums["energy"] += energy * to_power(model["noise_db"] - sums["unit_db"])
    sums["hits"], sums["frames"] = sums["hits"] + 1, sums["frames"] + 1
    sums["snr_db"] = max(sums["snr_db"], rise)


@lean
def judge_gain(model: Record, tracks: Records) -> None:
    """At the start of a rise, a steady signal that rose with the noise shows that it is gain."""
    tick = model["tick"]
    if not is_track(model["rise"]) or not 1 < model["rise_ticks"] <= _FLASH_TICKS:
        return
    rise = tracks[model["rise"]]
    for index in range(model["tracks"] if to_decibels(1 + rise["level"]) > 2 * RISE_DB else 0):
        track, before = tracks[index], (rise["born"] - 2) % ENVELOPE
        steady = track["run_start"] < tick - ENVELOPE and track["best_score"] > 2 * PLAIN_SCORE
        now, then = track["envelope"][tick % ENVELOPE], track["envelope"][before]
        if is_claiming(track) and steady and then / 2 < now < 2 * then:
            rise["onset_seen"] = False


@lean
def end_rise(model: Record, tracks: Records, passed: bool) -> None:
    """End the rise's track. Only one that has `passed` can be an event."""
    if is_track(model["rise"]):
        track = tracks[model["rise"]]
        track["confirmed"] &= passed and track["onset_seen"] and model["restless"] < _RESTLESS
        track["state"], model["rise"] = OFF, NOBODY


@lean
def follow_level(model: Record, rows: Floats, tracks: Records, level: float) -> None:
    """Take in a frame's level."""
    tick, rise = model["tick"], level - model["calm_level"]
    model["rise_contrast"] = 0.0
    if not tick or is_linear(model):
        model["calm_level"], model["level_jitter"] = level, RISE_DB / _RISE_JITTERS
        return
    # Steps of a fixed ratio settle on the median change, which frequent rises do not move.
    change, jitter = abs(level - model["level"]), model["level_jitter"]
    pace = 1 + 1 / min(tick, LATEST)
    model["level_jitter"] = max(jitter * pace if change > jitter else jitter / pace, 1 / LATEST)
    least = max(RISE_DB, _RISE_JITTERS * max(jitter, model["level_error"]))
    risen = rise > least / 2
    model["fall_ticks"] = model["fall_ticks"] + 1 if rise < -least / 2 else 0
    away = risen or model["fall_ticks"] > 0
    memory = max(_LONGEST_RISE[0], _LONGEST_RISE[1] / model["frame_seconds"])
    restless_memory = min(tick + _STEP_TICKS, _RESTLESS_MEMORY) * memory / _LONGEST_RISE[0]
    model["restless"] += (away - model["restless"]) / restless_memory
    if risen and model["rise_ticks"] < memory:
        if not model["rise_ticks"]:
            _begin_rise(model, tracks)
        model["rise_ticks"] += 1
        if model["rise_ticks"] <= _FLASH_TICKS and rise > RISE_DB:
            model["rise_contrast"] = min(to_power(rise) - 1, TALL)
        if is_track(model["rise"]):
            _add_rise(model, rows, tracks[model["rise"]], rise, least)
        return
    end_rise(model, tracks, not away)
    if risen or model["fall_ticks"] > _FLASH_TICKS:
        model["restless"] += (1 - model["restless"]) * _STEP_TICKS / _RESTLESS_MEMORY
        model["calm_level"], model["fall_ticks"] = level, 0
    elif not model["fall_ticks"]:
        model["calm_level"] += rise / BRIEF
    model["rise_ticks"] = 0
