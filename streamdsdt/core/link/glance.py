"""The features of a pair that the tracks' own records give, and that so cost little."""

import numpy as np

from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import LATEST
from streamdsdt.core.jit import lean
from streamdsdt.core.link.sizes import capped_time, of_each, take_sizes
from streamdsdt.core.memory import FLOOR_POWER, Floats, Record
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.track.accumulators import centre, is_open
from streamdsdt.core.track.tracks import is_masked, usual_score

# Each list has first what is given as a size, and then what is given as it is.
_OF_ONE = (
    (
        *("level", "top", "power", "score", "core", "reach", "spread", "jitter", "speed"),
        *("length", "pause", "silence", "offset", "flatness", "far_skirt", "near_skirt"),
    ),
    ("sharpness", "duty", "from_start", "masked", "moved", "onset", "mean_power"),
)
_OF_BOTH = (
    (
        *("starts", "ends", "gap", "distance", "core_gap", "reach_gap", "relative_distance"),
        *("handover", "common_course", "mirror", "third", "fifth", "higher", "opposite"),
        *("crowd", "between", "born_together", "overload", "lift", "bins"),
    ),
    (
        *("energy_ratio", "power_ratio", "level_ratio", "width_ratio", "other_lead"),
        *("real", "noise_spread", "window", "confirmed", "broadband"),
    ),
)
_ONE_NAMES = (*_OF_ONE[0], *_OF_ONE[1])
NAMES = (
    *of_each(_ONE_NAMES),
    *_OF_BOTH[0],
    *_OF_BOTH[1],
)
_ONE, _ONE_SIZES, _BOTH_SIZES = len(_ONE_NAMES), len(_OF_ONE[0]), len(_OF_BOTH[0])
_COPIES, _CROWD = _OF_BOTH[0].index("mirror"), _OF_BOTH[0].index("crowd")
_PARTS = 4  # of a bin, which is the unit of what moves or differs by less than one
# A mixer's imbalance makes a mirror image, and clipping makes copies at -3, 5, -7... times.
_CLIPPED = tuple((-1) ** n * (2 * n + 1) for n in range(1, 7))


@lean
def _offset(model: Record, track: Record) -> float:
    """A track's centre, in bins from 0 Hz. The frames of real samples have an odd size."""
    place = centre(track["own"]) if is_open(track["own"]) else track["place"]
    zero = 0 if model["frame_bins"] % 2 else model["frame_bins"] // 2
    return float(min(max(place, track["low"]), track["high"]) + model["first_bin"] - zero)


@lean
def _describe_one(model: Record, rows: Floats, track: Record, other: Record, out: Floats) -> None:
    length, rest = track["seen"] - track["born"] + 1, out[_ONE_SIZES:]
    out[0], out[1], out[2] = track["level"], track["top"], track["power"]
    out[3], out[4] = usual_score(model, track), core_bins(track)
    out[5], out[6] = track["high"] - track["low"], track["spread"]
    out[7], out[8] = _PARTS * track["jitter"], _PARTS * abs(track["velocity"])
    out[9], out[10] = capped_time(length), capped_time(track["longest_pause"])
    out[11], out[12] = capped_time(model["tick"] - track["seen"]), abs(_offset(model, track))
    out[13] = track["sharpness"] * core_bins(track)
    # The tones of FSK lean towards each other.
    below, above = track["peak"] - track["low"], track["high"] - track["peak"]
    out[14], out[15] = (below, above) if track["peak"] < other["peak"] else (above, below)
    take_sizes(out[:_ONE_SIZES])
    rest[0], rest[1] = track["sharpness"], min(track["own"]["hits"] / length, 1.0)
    rest[2], rest[3] = track["born"] <= model["resumed"] + 1, is_masked(track)
    rest[4], rest[5] = track["moved"] > max(model["tick"] - LATEST, 0), track["onset_seen"]
    # Over its whole life, and against the floor under it, so that a line under splatter shows.
    floor_db = to_decibels(rows[FLOOR_POWER, track["peak"]]) + model["noise_db"]
    rest[6] = track["strength"] - to_decibels(max(track["own"]["frames"], 1.0)) - floor_db - out[2]


@lean
def _miss(model: Record, own: float, copy: float) -> float:
    """How far a place is from that of a copy, once that has wrapped or folded."""
    real = model["frame_bins"] % 2
    rate = 2 * (model["frame_bins"] - 1) if real else model["frame_bins"]
    wrapped = copy - rate * np.floor(copy / rate + 1 / 2)
    away = abs((abs(wrapped) if real else wrapped) - own)
    return float(min(away, rate - away))


@lean
def _place_copies(model: Record, own: float, other: float, out: Floats) -> None:
    """The misses from the mirror or second harmonic, from the copies, and from their opposites."""
    out[0] = _miss(model, own, 2 * other if model["frame_bins"] % 2 else -other)
    out[1] = out[2] = out[3] = out[4] = model["frame_bins"]
    for n in range(len(_CLIPPED)):
        place = min(n, 2) + 1
        out[place] = min(out[place], _miss(model, own, _CLIPPED[n] * other))
    for n in range(len(_CLIPPED) // 2):
        out[4] = min(out[4], _miss(model, own, -_CLIPPED[n] * other))


@lean
def _compare(model: Record, own: Record, other: Record, out: Floats) -> None:
    here, there = _offset(model, own), _offset(model, other)
    out[0] = capped_time(own["born"] - other["born"])
    out[1] = capped_time(own["seen"] - other["seen"])
    out[2], out[3] = capped_time(own["born"] - other["seen"]), abs(here - there)
    out[4] = max(own["core_low"] - other["core_high"], other["core_low"] - own["core_high"])
    out[5] = max(own["low"] - other["high"], other["low"] - own["high"])
    out[6] = _PARTS * abs(here - there) / (core_bins(own) + core_bins(other))
    # How far it began from where the other was heading, and whether they move the same way.
    heading = other["place"] + other["velocity"] * (own["born"] - other["seen"])
    out[7] = abs(own["first_place"] - heading)
    out[8] = _PARTS**2 * own["velocity"] * other["velocity"]
    _place_copies(model, here, there, out[_COPIES:])


@lean
def glance_at(
    model: Record,
    rows: Floats,
    own: Record,
    other: Record,
    context: tuple[int, int, float],
    out: Floats,
) -> None:
    """Write what NAMES lists.

    `context` is the number of tracks, that of those born with the asker, and the highest power.
    """
    _describe_one(model, rows, own, other, out)
    _describe_one(model, rows, other, own, out[_ONE:])
    both, loudest = out[2 * _ONE :], context[2]
    _compare(model, own, other, both)
    crowd, rest = both[_CROWD:], both[_BOTH_SIZES:]
    crowd[0], crowd[1], crowd[2] = context[0], abs(other["rank"] - own["rank"]) - 1, context[1]
    crowd[3], crowd[4] = loudest / model["bins"], model["level"] - model["slow_level"]
    crowd[5] = model["bins"]
    take_sizes(both[:_BOTH_SIZES])
    rest[0] = own["strength"] - other["strength"]
    rest[1] = to_decibels(own["power"] / other["power"])
    rest[2] = to_decibels(own["level"] / other["level"])
    rest[3] = to_decibels(core_bins(own) / core_bins(other))
    rest[4], rest[5] = to_decibels(min(other["power"] / loudest, 1.0)), model["frame_bins"] % 2
    rest[6], rest[7] = model["spread"], model["variance"][2, 0] / model["variance"][0, 0]
    rest[8], rest[9] = own["confirmed"], own["broadband"]
