"""What the score is told of a pair of tracks: the one that asks, and a candidate partner.

Nothing here decides anything.
"""

import math

import numpy as np

from streamdsdt.core.detect.extent import LINE_REACH, core_bins
from streamdsdt.core.detect.history import LATEST, mean_excess, row_at
from streamdsdt.core.detect.mirror import mirror_likeness
from streamdsdt.core.jit import lean
from streamdsdt.core.link import occupancy, outlines, section
from streamdsdt.core.link.sizes import size, size_of_time
from streamdsdt.core.memory import ENVELOPE, FLOOR_POWER, MASKED, TINY, Floats, Record
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.track.accumulators import centre
from streamdsdt.core.track.tracks import usual_score

_OF_ONE = (
    *("level", "top", "power", "score", "core", "reach", "spread", "sharpness", "jitter"),
    *("speed", "length", "duty", "pause", "silence", "from_start", "masked", "moved", "offset"),
    *("onset", "mean_power"),
)
_OF_ENVELOPE = ("depth", "unrest", "before_other", "after_other", "under_other")
NAMES = (
    *(f"{whose}_{name}" for whose in ("own", "other") for name in _OF_ONE),
    *("energy_ratio", "power_ratio", "level_ratio", "width_ratio", "starts", "ends", "gap"),
    *("distance", "core_gap", "reach_gap", "relative_distance", "handover", "common_course"),
    *("own_lean", "other_lean", "mirror_likeness"),
    *("mirror", "third", "fifth", "higher", "opposite"),
    *("valley", "near_valley", "far_side", "own_peak", "other_peak", "twin", "other_twin"),
    "other_far_side",
    *(f"{whose}_{name}" for whose in ("own", "other") for name in section.NAMES),
    *(f"{whose}_{name}" for whose in ("own", "other") for name in _OF_ENVELOPE),
    *("shared_ticks", "correlation", "step_correlation", "power_correlation", "steady_sum"),
    *("own_flatness", "valley_depth", *occupancy.NAMES),
    *("crowd", "between", "born_together", "other_lead", "overload", "lift"),
    *("bins", "real", "noise_spread", "window", "confirmed", "broadband"),
    *outlines.NAMES,
)
COUNT = len(NAMES)
_ONE, _ENVELOPE = len(_OF_ONE), len(_OF_ENVELOPE)
_PAIR = 2 * _ONE
_COPIES, _VALLEYS = NAMES.index("mirror"), NAMES.index("valley")
_SECTIONS, _SECTION = NAMES.index("other_far_side") + 1, len(section.NAMES)
_ENVELOPES, _TOGETHER = NAMES.index("own_depth"), NAMES.index("shared_ticks")
_CORE_MEAN, _PAST = NAMES.index("own_core_mean"), NAMES.index(occupancy.NAMES[0])
CONTEXT, GROUPS = NAMES.index("crowd"), NAMES.index("own_group_gain")
_PROBED_TICKS = 6
_HIGHEST_COPY = 13
_MOST_POWER = 1e15  # whose square a float32 can sum


@lean
def _describe_one(model: Record, rows: Floats, track: Record, out: Floats) -> None:
    length = track["seen"] - track["born"] + 1
    out[0], out[1], out[2] = size(track["level"]), size(track["top"]), size(track["power"])
    out[3], out[4] = size(usual_score(model, track)), size(core_bins(track))
    out[5], out[6] = size(track["high"] - track["low"]), size(track["spread"])
    out[7], out[8] = track["sharpness"], size(4 * track["jitter"])
    out[9], out[10] = size(4 * abs(track["velocity"])), size_of_time(length)
    out[11], out[12] = min(track["own"]["hits"] / length, 1.0), size_of_time(track["longest_pause"])
    out[13] = size_of_time(model["tick"] - track["seen"])
    out[14] = track["born"] <= model["resumed"] + 1
    out[15], out[16] = track["state"] == MASKED, track["moved"] > max(model["tick"] - LATEST, 0)
    out[17], out[18] = size(abs(_offset(model, track))), track["onset_seen"]
    # Over its whole life, and against the floor under it, so that a line under splatter shows.
    floor_db = to_decibels(rows[FLOOR_POWER, track["peak"]]) + model["noise_db"]
    mean_db = track["strength"] - to_decibels(max(track["own"]["frames"], 1.0)) - floor_db
    out[19] = min(max(mean_db - out[2], -30.0), 30.0)


@lean
def _offset(model: Record, track: Record) -> float:
    """A track's centre, in bins from 0 Hz. The frames of real samples have an odd size."""
    place = centre(track["own"]) if track["own"]["opened"] >= 0 else track["place"]
    zero = 0 if model["frame_bins"] % 2 else model["frame_bins"] // 2
    return float(min(max(place, track["low"]), track["high"]) + model["first_bin"] - zero)


@lean
def _compare(model: Record, own: Record, other: Record, out: Floats) -> None:
    distance = _offset(model, own) - _offset(model, other)
    out[0] = min(max(own["strength"] - other["strength"], -90.0), 90.0)
    out[1] = to_decibels(own["power"] / other["power"])
    out[2] = to_decibels(own["level"] / other["level"])
    out[3] = to_decibels(core_bins(own) / core_bins(other))
    out[4], out[5] = (
        size_of_time(own["born"] - other["born"]),
        size_of_time(own["seen"] - other["seen"]),
    )
    out[6], out[7] = size_of_time(own["born"] - other["seen"]), size(abs(distance))
    out[8] = size(max(own["core_low"] - other["core_high"], other["core_low"] - own["core_high"]))
    out[9] = size(max(own["low"] - other["high"], other["low"] - own["high"]))
    out[10] = size(4 * abs(distance) / (core_bins(own) + core_bins(other)))
    # How far it began from where the other was heading, and whether they move the same way.
    heading = other["place"] + other["velocity"] * (own["born"] - other["seen"])
    out[11] = size(abs(own["first_place"] - heading))
    out[12] = size(16 * own["velocity"] * other["velocity"])
    side = 1 if distance < 0 else -1
    out[13], out[14] = side * _lean(own), -side * _lean(other)


@lean
def _image_likeness(model: Record, rows: Floats, own: Record, other: Record) -> float:
    """How a track flickers with the other, if that lies where its image would."""
    image = model["frame_bins"] - 2 * model["first_bin"] - own["peak"]
    if model["frame_bins"] % 2 or not other["low"] <= image <= other["high"]:
        return 0.0
    ticks, gain = min(_PROBED_TICKS, model["tick"] + 1), (1 + other["level"]) / (1 + own["level"])
    return mirror_likeness(model, rows, (own["core_low"], own["core_high"]), ticks, math.sqrt(gain))


@lean
def _lean(track: Record) -> float:
    """How much further a track reaches over its peak than under it. FSK tones lean together."""
    return size(track["high"] - track["peak"]) - size(track["peak"] - track["low"])


@lean
def _miss(model: Record, own: float, other: float, order: int) -> float:
    """How far a place is from a multiple of another, once that has wrapped or folded."""
    real = model["frame_bins"] % 2
    rate = 2 * (model["frame_bins"] - 1) if real else model["frame_bins"]
    miss = float(rate)
    for sign in range(-1 if real else 1, 2, 2):
        away = sign * order * other - own
        miss = min(miss, abs(away - rate * np.floor(away / rate + 0.5)))
    return miss


@lean
def _place_copies(model: Record, own: float, other: float, out: Floats) -> None:
    """A mixer's imbalance makes a mirror image, and clipping copies at -3, 5, -7... times."""
    out[0] = size(_miss(model, own, other, 2 if model["frame_bins"] % 2 else -1))
    out[1], out[2] = size(_miss(model, own, other, -3)), size(_miss(model, own, other, 5))
    higher = opposite = float(model["frame_bins"])
    for order in range(3, _HIGHEST_COPY + 1, 2):
        turned = order if order % 4 == 1 else -order
        higher = min(higher, _miss(model, own, other, turned)) if order > 5 else higher
        opposite = min(opposite, _miss(model, own, other, -turned)) if order < 9 else opposite
    out[3], out[4] = size(higher), size(opposite)


@lean
def _probe(model: Record, rows: Floats, place: int, half: int, first: int, last: int) -> float:
    """The size of the mean excess around a bin, from one of the latest ticks to another."""
    low, high, excess = max(place - half, 0), min(place + half, model["bins"] - 1), 0.0
    for tick in range(first, last + 1 if low <= high else 0):
        excess += mean_excess(rows[row_at(tick)], low, high)
    return size(excess / (last - first + 1))


@lean
def _probe_spectrum(model: Record, rows: Floats, own: Record, other: Record, out: Floats) -> None:
    """What lies between the two, beyond the one that asks, and opposite each of them."""
    oldest = max(model["tick"] - LATEST + 1, 0)
    last = max(own["seen"], oldest)
    first = max(last - _PROBED_TICKS + 1, oldest, min(own["born"], last))
    below = own["peak"] < other["peak"]
    near = own["core_high"] if below else own["core_low"]
    far = other["core_low"] if below else other["core_high"]
    half, width = min(abs(far - near) // 4, 8), min(core_bins(own) // 2, 8)
    beyond = (
        own["core_low"] - LINE_REACH - width if below else own["core_high"] + LINE_REACH + width
    )
    here, there = (
        (own["core_low"] + own["core_high"]) // 2,
        (other["core_low"] + other["core_high"]) // 2,
    )
    beside = near + min(max((far - near) // 2, -LINE_REACH - width), LINE_REACH + width)
    out[0] = _probe(model, rows, (near + far) // 2, half, first, last)
    out[1] = _probe(model, rows, beside, min(half, width), first, last)
    out[2] = _probe(model, rows, beyond, width, first, last)
    out[3] = _probe(model, rows, here, width, first, last)
    out[4] = _probe(model, rows, there, min(core_bins(other) // 2, 8), first, last)
    out[5] = _probe(model, rows, 2 * there - here, width + 1, first, last)
    out[6] = _probe(model, rows, 2 * here - there, width + 1, first, last)
    behind = other["core_high"] + beside - near if below else other["core_low"] + beside - near
    out[7] = _probe(model, rows, behind, min(half, width), first, last)


@lean
def _cut_sections(model: Record, rows: Floats, own: Record, other: Record, out: Floats) -> None:
    """Both are of the asker's time, unless the other had ended by then."""
    section.write_section(model, rows, own, other, own, out)
    timed = other if other["seen"] < own["born"] else own
    section.write_section(model, rows, other, own, timed, out[_SECTION:])
    for n in range(2 * _SECTION):
        out[n] = size(out[n])


@lean
def _write_envelope(model: Record, track: Record, out: Floats) -> None:
    """The sizes of a track's mean excess, with the latest tick last."""
    scale = np.float32(1 / core_bins(track))
    for n in range(ENVELOPE):
        out[n] = max(
            scale * track["envelope"][(model["tick"] + 1 + n) & (ENVELOPE - 1)], np.float32(0)
        )
    for n in range(ENVELOPE):
        out[ENVELOPE + n] = min(out[n], np.float32(_MOST_POWER))
        out[n] = to_decibels(np.float32(1) + out[n])
    for n in range(1, ENVELOPE):
        out[2 * ENVELOPE + n] = out[n] - out[n - 1]
    out[2 * ENVELOPE] = 0


@lean
def _mean(values: Floats, start: int, stop: int) -> float:
    part, whole = values[max(start, 0) : max(min(stop, ENVELOPE), 0)], np.float32(0)
    for n in range(part.size):
        whole += part[n]
    return float(whole) / max(part.size, 1)


@lean
def _covariances(one: Floats, other: Floats, start: int, stop: int) -> tuple[float, float, float]:
    """Both variances and the covariance, over some ticks."""
    ours, theirs, mean, other_mean = (
        one[start:stop],
        other[start:],
        _mean(one, start, stop),
        _mean(other, start, stop),
    )
    square = other_square = product = np.float32(0)
    for n in range(ours.size):
        a, b = ours[n] - np.float32(mean), theirs[n] - np.float32(other_mean)
        square, other_square, product = square + a * a, other_square + b * b, product + a * b
    count = max(ours.size, 1)
    return float(square) / count, float(other_square) / count, float(product) / count


@lean
def _correlation(moments: tuple[float, float, float]) -> float:
    return moments[2] / math.sqrt(moments[0] * moments[1] + 1e-6)


@lean
def _describe_envelope(
    model: Record, own: Record, other: Record, ours: Floats, theirs: Floats, out: Floats
) -> None:
    """How a track's power moves in its own time, and at the other's start, end and pauses."""
    past = model["tick"] + 1 - ENVELOPE
    start, stop = max(own["born"] + 1 - past, 0), max(own["seen"] - past, 0)
    steps = ours[2 * ENVELOPE :]
    out[0] = math.sqrt(_covariances(ours, ours, start, stop)[0])
    out[1] = math.sqrt(_covariances(steps, steps, start + 1, stop)[0])
    born, ended = other["born"] - past, other["seen"] + 1 - past
    out[2] = (
        _mean(ours, born, born + 4) - _mean(ours, born - 4, born) if born > max(-past, 0) else 0
    )
    out[3] = (
        _mean(ours, ended - 4, ended) - _mean(ours, ended, ended + 4) if ended < ENVELOPE else 0
    )
    moments = _covariances(ours, theirs, max(born, 0), max(ended, 0))
    out[4] = moments[2] / (moments[1] + 1)


@lean
def _compare_envelopes(
    model: Record, rows: Floats, own: Record, other: Record, work: Floats, out: Floats
) -> None:
    """Parts of one signal rise and fall together, or take turns so that their sum is steady."""
    ours, theirs, past = work[0], work[1], model["tick"] + 1 - ENVELOPE
    _write_envelope(model, own, ours)
    _write_envelope(model, other, theirs)
    _describe_envelope(model, own, other, ours, theirs, out[_ENVELOPES:])
    _describe_envelope(model, other, own, theirs, ours, out[_ENVELOPES + _ENVELOPE :])
    # The first and last ticks hold only a part of a signal, and say nothing that its times do not.
    start = max(min(own["born"], other["born"]) + 1, max(own["born"], other["born"]) - LATEST // 2)
    start = max(start - past, 0)
    stop = max(
        max(own["seen"], other["seen"]) - past + (max(own["seen"], other["seen"]) == model["tick"]),
        start,
    )
    powers = _covariances(ours[ENVELOPE:], theirs[ENVELOPE:], start, stop)
    floors = rows[FLOOR_POWER, own["peak"]] / max(rows[FLOOR_POWER, other["peak"]], TINY)
    ratio, together = floors * core_bins(own) / core_bins(other), out[_TOGETHER:]
    apart = ratio**2 * powers[0] + powers[1] + 1e-3
    together[0] = size(stop - start)
    together[1] = _correlation(_covariances(ours, theirs, start, stop))
    together[2] = _correlation(
        _covariances(ours[2 * ENVELOPE :], theirs[2 * ENVELOPE :], start + 1, stop)
    )
    together[3] = _correlation(powers)
    together[4] = to_decibels(max(1 + 2 * ratio * powers[2] / apart, 0.0) + 0.01)


@lean
def describe_pair(
    model: Record, rows: Floats, own: Record, other: Record, work: Floats, out: Floats
) -> None:
    """Write a pair's features, in the order of NAMES, up to those of its context."""
    _describe_one(model, rows, own, out)
    _describe_one(model, rows, other, out[_ONE:])
    _compare(model, own, other, out[_PAIR:])
    out[_COPIES - 1] = _image_likeness(model, rows, own, other)
    _place_copies(model, _offset(model, own), _offset(model, other), out[_COPIES:])
    _probe_spectrum(model, rows, own, other, out[_VALLEYS:])
    _cut_sections(model, rows, own, other, out[_SECTIONS:])
    _compare_envelopes(model, rows, own, other, work, out)
    ours, theirs = out[_CORE_MEAN:], out[_CORE_MEAN + _SECTION :]
    out[_PAST - 2] = to_decibels(max(own["sharpness"] * core_bins(own), 0.1))
    out[_PAST - 1] = min(max(min(ours[0], theirs[0]) - min(ours[1], theirs[1]), -6.0), 10.0)
    occupancy.describe_past(model, rows, own, other, out[_PAST:])


@lean
def describe_context(
    model: Record,
    own: Record,
    other: Record,
    crowd: tuple[int, int, int],
    loudest: float,
    out: Floats,
) -> None:
    """Write the rest. `crowd` counts the tracks: all, those between the two, those born with it."""
    out[0], out[1], out[2] = size(min(crowd[0], 64)), size(min(crowd[1], 32)), size(crowd[2])
    out[3] = to_decibels(min(other["power"] / loudest, 1.0))
    out[4], out[5] = size(loudest / model["bins"]), size(model["level"] - model["slow_level"])
    out[6], out[7] = size(min(max(model["bins"], 128), 2048)), model["frame_bins"] % 2
    out[8] = min(model["spread"], 6.0)
    out[9] = min(model["variance"][2, 0] / model["variance"][0, 0], 2.5)
    out[10], out[11] = own["confirmed"], own["broadband"]
