"""The features of a pair that the tracks' own records give, and that so cost little."""

import numpy as np

from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import LATEST
from streamdsdt.core.jit import lean
from streamdsdt.core.link.sizes import capped_time, of_each, positions, take_sizes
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
_OWN, _PAIR = positions(_ONE_NAMES), positions((*_OF_BOTH[0], *_OF_BOTH[1]))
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
    length = track["seen"] - track["born"] + 1
    out[_OWN.level], out[_OWN.top], out[_OWN.power] = track["level"], track["top"], track["power"]
    out[_OWN.score], out[_OWN.core] = usual_score(model, track), core_bins(track)
    out[_OWN.reach], out[_OWN.spread] = track["high"] - track["low"], track["spread"]
    out[_OWN.jitter], out[_OWN.speed] = _PARTS * track["jitter"], _PARTS * abs(track["velocity"])
    out[_OWN.length], out[_OWN.pause] = capped_time(length), capped_time(track["longest_pause"])
    out[_OWN.silence] = capped_time(model["tick"] - track["seen"])
    out[_OWN.offset] = abs(_offset(model, track))
    out[_OWN.flatness] = track["sharpness"] * core_bins(track)
    # The tones of FSK lean towards each other.
    below, above = track["peak"] - track["low"], track["high"] - track["peak"]
    skirts = (below, above) if track["peak"] < other["peak"] else (above, below)
    out[_OWN.far_skirt], out[_OWN.near_skirt] = skirts
    take_sizes(out[:_ONE_SIZES])
    out[_OWN.sharpness] = track["sharpness"]
    out[_OWN.duty] = min(track["own"]["hits"] / length, 1.0)
    out[_OWN.from_start], out[_OWN.masked] = track["born"] <= model["resumed"] + 1, is_masked(track)
    out[_OWN.moved] = track["moved"] > max(model["tick"] - LATEST, 0)
    out[_OWN.onset] = track["onset_seen"]
    # Over its whole life, and against the floor under it, so that a line under splatter shows.
    floor_db = to_decibels(rows[FLOOR_POWER, track["peak"]]) + model["noise_db"]
    mean_db = track["strength"] - to_decibels(max(track["own"]["frames"], 1.0))
    out[_OWN.mean_power] = mean_db - floor_db - out[_OWN.power]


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
    out[_PAIR.mirror] = _miss(model, own, 2 * other if model["frame_bins"] % 2 else -other)
    out[_PAIR.third] = out[_PAIR.fifth] = model["frame_bins"]
    out[_PAIR.higher] = out[_PAIR.opposite] = model["frame_bins"]
    for n in range(len(_CLIPPED)):
        place = min(_PAIR.third + n, _PAIR.higher)
        out[place] = min(out[place], _miss(model, own, _CLIPPED[n] * other))
    for n in range(len(_CLIPPED) // 2):
        out[_PAIR.opposite] = min(out[_PAIR.opposite], _miss(model, own, -_CLIPPED[n] * other))


@lean
def _compare(model: Record, own: Record, other: Record, out: Floats) -> None:
    here, there = _offset(model, own), _offset(model, other)
    out[_PAIR.starts] = capped_time(own["born"] - other["born"])
    out[_PAIR.ends] = capped_time(own["seen"] - other["seen"])
    out[_PAIR.gap] = capped_time(own["born"] - other["seen"])
    out[_PAIR.distance] = abs(here - there)
    gaps = own["core_low"] - other["core_high"], other["core_low"] - own["core_high"]
    out[_PAIR.core_gap] = max(gaps)
    out[_PAIR.reach_gap] = max(own["low"] - other["high"], other["low"] - own["high"])
    out[_PAIR.relative_distance] = _PARTS * abs(here - there) / (core_bins(own) + core_bins(other))
    # How far it began from where the other was heading, and whether they move the same way.
    heading = other["place"] + other["velocity"] * (own["born"] - other["seen"])
    out[_PAIR.handover] = abs(own["first_place"] - heading)
    out[_PAIR.common_course] = _PARTS**2 * own["velocity"] * other["velocity"]
    _place_copies(model, here, there, out)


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
    both[_PAIR.crowd] = context[0]
    both[_PAIR.between] = abs(other["rank"] - own["rank"]) - 1
    both[_PAIR.born_together] = context[1]
    both[_PAIR.overload] = loudest / model["bins"]
    both[_PAIR.lift] = model["level"] - model["slow_level"]
    both[_PAIR.bins] = model["bins"]
    take_sizes(both[:_BOTH_SIZES])
    both[_PAIR.energy_ratio] = own["strength"] - other["strength"]
    both[_PAIR.power_ratio] = to_decibels(own["power"] / other["power"])
    both[_PAIR.level_ratio] = to_decibels(own["level"] / other["level"])
    both[_PAIR.width_ratio] = to_decibels(core_bins(own) / core_bins(other))
    both[_PAIR.other_lead] = to_decibels(min(other["power"] / loudest, 1.0))
    both[_PAIR.real] = model["frame_bins"] % 2
    both[_PAIR.noise_spread] = model["spread"]
    both[_PAIR.window] = model["variance"][2, 0] / model["variance"][0, 0]
    both[_PAIR.confirmed], both[_PAIR.broadband] = own["confirmed"], own["broadband"]
