"""The signals that are being followed: which bins are whose, and whether each is still there."""

import math

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    DEAD,
    END,
    HIDDEN,
    NOBODY,
    OFF,
    ON,
    OWNER,
    START,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import mean_of_score, score_of_mean
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.search.accounts import announce, open_account, pool
from streamdsdt.core.search.history import row_at

PLAIN_SCORE = 5.5  # a signal that scores this in one frame is judged by each frame alone
_MOST_SCORE = 7.5  # a stronger one is still there when it has faded to half of this
_LEAST_SCORE = 0.3
_CAUTION = 0.8
_GONE = 4.0  # the log-likelihood against a faint signal at which it is taken to have ended
_COLLAPSE = 0.003  # of its power; what is left after such a fall is something else
_SURGE, _SURGE_SCORE = 6.0, 4.0  # a core this much stronger than usual may hold something else
_ESTABLISHED = 3  # ticks
_SETTLED, _GAIN_DB = 32, 6.0  # ticks of a signal, and a rise of the band that it can tell from gain
_MASKING_DB = 2.0  # a rise of the noise that is allowed for

_UNRELATED = 0.1  # an older hint with less of the power is not the same signal

# A signal that vanishes from near its best, and from this far up, was switched off. A narrow one
# needs more, as it can fade faster.
_SWITCHED_SCORE, _NARROW, _STEADY = (12.0, 7.0), 8, 0.6
_PAUSE_SHARE, _LONGEST_PAUSE = 1 / 16, 5  # of its history, and in frames
_UNSEEN = 40.0  # the squared score that a stretch of a faint signal needs to be found
_NARROW_PAUSE_SHARE = 0.4  # slow keying can fall between the frames
_FADE_SHARE, _LONGEST_FADE = (0.2, 0.5), 1024  # of its history: if it was steady, if not
_NARROW_FADE = 24  # frames more for a line: all of it fades at once, and a faint one unseen
UNSURE_GAP = 2  # frames that a signal may skip before it is sure


@lean
def core_bins(track: Record) -> int:
    """The width of a track's or a hill's core."""
    return int(track["core_high"] - track["core_low"] + 1)


@lean
def distance(track: Record, other: Record) -> int:
    """From one track's last bin to the other's first; 0 or less where they overlap."""
    return int(max(other["low"] - track["high"], track["low"] - other["high"]))


@lean
def is_claiming(track: Record) -> bool:
    """Whether a track's bins are kept out of the search."""
    return bool(track["state"] == ON and track["sure"])


@lean
def paint(rows: Floats, tracks: Records, index: int) -> None:
    """Give a track its bins, but for those of one with a better right: on, sure and narrower."""
    track = tracks[index]
    owner, mine, taken = rows[OWNER, track["low"] : track["high"] + 1], np.float32(index), False
    for i in range(owner.size):
        owner[i] = mine if owner[i] < 0 else owner[i]
        taken |= owner[i] != mine
    rank, width = is_claiming(track) + track["sure"], track["high"] - track["low"]
    rival, yields = NOBODY, True
    for i in range(owner.size if taken else 0):
        if owner[i] != rival:
            rival = int(owner[i])
            yields = rival < 0 or rival == index or tracks[rival]["state"] == DEAD
            if not yields:
                other = tracks[rival]
                lead = rank - is_claiming(other) - other["sure"]
                yields = lead > 0 or (lead == 0 and width < other["high"] - other["low"])
        if yields:
            owner[i] = index


@lean
def unpaint(rows: Floats, tracks: Records, index: int) -> None:
    """Free a track's bins, as before its reach shrinks."""
    owner = rows[OWNER, tracks[index]["low"] : tracks[index]["high"] + 1]
    for i in range(owner.size):
        owner[i] = NOBODY if owner[i] == index else owner[i]


@lean
def neighbour(rows: Floats, tracks: Records, start: int, end: int, other_than: int) -> int:
    """The first sure track from the bin `start` towards `end`, which is exclusive; or NOBODY."""
    owner = rows[OWNER]
    for i in range(start, end, 1 if end > start else -1):
        index = int(owner[i])
        if index >= 0 and index != other_than:
            track = tracks[index]
            if track["sure"] and track["state"] != DEAD:
                return index
    return NOBODY


@lean
def _own_excess(rows: Floats, power: Floats, low: int, high: int, index: int) -> tuple[float, int]:
    """The power over the noise in those of some bins that are a track's, and their number."""
    part, owner, mine = power[low : high + 1], rows[OWNER, low : high + 1], np.float32(index)
    excess = cells = np.float32(0)
    for i in range(part.size):
        own = np.float32(owner[i] == mine)
        excess, cells = excess + own * (part[i] - np.float32(1)), cells + own
    return float(excess), int(cells)


@lean
def expected_score(model: Record, track: Record) -> float:
    """How far a track's core usually stands over the noise of one frame."""
    return score_of_mean(1 + track["level"], variance_of(model, core_bins(track), 1))


@lean
def weigh_presence(model: Record, rows: Floats, tracks: Records, index: int) -> None:
    """Weigh this frame's evidence that a sure track has ended, and switch it off on enough."""
    track, tick = tracks[index], model["tick"]
    power = rows[row_at(tick)]
    core, cells = _own_excess(rows, power, track["core_low"], track["core_high"], index)
    track["power_now"] = _own_excess(rows, power, track["low"], track["high"], index)[0]
    excess, level = core / max(cells, 1), track["level"]
    if model["level"] > track["noise_level"] + _MASKING_DB:
        level *= to_power(track["noise_level"] - model["level"])
    variance = variance_of(model, max(cells, 1), 1) / model["cooling"] ** 2
    lift = model["lift"] if track["engulfs"] else 1.0
    score, usual = score_of_mean((1 + excess) / lift, variance), score_of_mean(1 + level, variance)
    settled = tick - track["born"] > _SETTLED and usual >= PLAIN_SCORE and not track["covered"]
    if settled and model["level"] > track["noise_level"] + _GAIN_DB and model["rise_frames"]:
        model["rise_excused"] |= 0.5 < excess / track["level"] < 2  # it rose too: that is gain
    # A faint signal's level was measured when it happened to be high.
    shift = min(max(usual if usual >= PLAIN_SCORE else _CAUTION * usual, _LEAST_SCORE), _MOST_SCORE)
    gone = _GONE + math.log(tick - track["born"] + 1)  # the longer it has lasted, the less it ends
    evidence = shift * (min(score, shift + _MOST_SCORE / 2) - shift / 2)
    if (
        (1 + excess) / (1 + _SURGE * track["level"]) > mean_of_score(_SURGE_SCORE, variance)
        and tick - track["born"] > _ESTABLISHED
        and not (track["sweeps"] or track["engulfs"])
    ):
        track["state"] = HIDDEN
        return
    # Pauses lower a keyed carrier's usual score, but do not make it faint.
    if usual >= PLAIN_SCORE or (track["last_score"] > _MOST_SCORE and not track["resolved"]):
        track["doubt"] = 0.0 if evidence > 0 and excess > _COLLAPSE * level else gone
    else:
        track["doubt"] = max(track["doubt"] - evidence * model["novelty"], 0.0)
    if track["doubt"] >= gone or not cells:
        track["state"] = OFF
        return
    track["prior_score"], track["last_score"] = track["last_score"], score
    track["best_score"] = max(track["best_score"], usual)
    if not track["doubt"]:
        track["seen"] = tick
    # All its evidence so far stands behind it, so it enters the decision as a sure peak would.
    track["span"] = 1 if score >= model["tile_score"] else max(tick - track["born"] + 1, 2)
    amplitude = model["floor"] * max(score, model["sure_score"]) / model["tile_score"]
    track["amplitude"] = max(amplitude, model["certain"])


@lean
def longest_gap(model: Record, track: Record) -> int:
    """How many frames a track's event outlasts its signal by."""
    if not (track["sure"] or track["serial"]):
        return UNSURE_GAP if model["bridge"] < 0 else min(UNSURE_GAP, model["bridge"])
    if model["bridge"] >= 0:
        return int(model["bridge"])
    history = track["seen"] - track["born"] + 1
    score = max(expected_score(model, track), _LEAST_SCORE)
    # The last frame may hold only a part of the signal, so the one before it counts too.
    last = max(track["prior_score"], track["last_score"])
    switched = _SWITCHED_SCORE[int(core_bins(track) > _NARROW)]
    if last > switched and (last > _STEADY * track["best_score"] or last > 2 * switched):
        narrow = core_bins(track) <= _NARROW
        return int(
            min(
                max(_NARROW_PAUSE_SHARE * history * narrow, 1 + _PAUSE_SHARE * history),
                _LONGEST_PAUSE,
            )
        )
    fades = score < _STEADY * track["best_score"] or track["moves"] or track["resolved"]
    least = UNSURE_GAP + _UNSEEN / score**2
    if core_bins(track) <= _NARROW and (fades or score < PLAIN_SCORE):
        least += _NARROW_FADE
    return int(min(least + _FADE_SHARE[int(fades)] * history, _LONGEST_FADE))


@lean
def found(model: Record, rows: Floats, tracks: Records, part: Record) -> int:
    """Start a track from a part of the spectrum; return its index, or NOBODY without room."""
    index, tick = model["tracks"], model["tick"]
    if index >= model["most_tracks"]:
        return NOBODY
    model["tracks"] += 1
    track = tracks[index]
    track["state"], track["sure"] = ON, part["sure"]
    track["witnessed"] = track["moves"] = track["sweeps"] = track["covered"] = 0
    track["engulfs"] = track["forgotten"] = track["resolved"] = 0
    track["relay"] = track["votes"] = 0
    track["arrived"] = part["first"]
    track["slide"] = track["stalls"] = 0
    track["last_peak"] = part["peak"]
    track["low"], track["high"] = part["low"], part["high"]
    track["best_power"] = 0.0
    take_shape(model, rows, track, part)
    track["born"] = track["clear_since"] = track["changed"] = part["first"]
    track["seen"], track["next_fit"], track["next_review"] = part["last"], tick + 1, tick + 1
    track["last_score"] = track["prior_score"] = track["best_score"] = expected_score(model, track)
    track["doubt"] = track["surprise"] = 0.0
    track["counted"], track["span"], track["amplitude"] = 0, part["span"], part["amplitude"]
    track["power_now"], track["top"] = part["power"], -1.0
    open_account(model, track, part["first"])
    paint(rows, tracks, index)
    return int(index)


@lean
def take_shape(model: Record, rows: Floats, track: Record, part: Record) -> None:
    """Give a track the core and the strength of a part."""
    track["core_low"], track["core_high"] = part["core_low"], part["core_high"]
    track["peak"], track["level"], track["power"] = part["peak"], part["level"], part["power"]
    track["noise_level"], track["best_power"] = (
        model["level"],
        max(track["best_power"], part["power"]),
    )


@lean
def dismiss(
    model: Record, rows: Floats, tracks: Records, index: int, copy: int, notes: Records
) -> None:
    """End a track as a false copy of this one, which takes nothing over from it."""
    track, other = tracks[index], tracks[copy]
    unpaint(rows, tracks, copy)
    other["state"] = DEAD
    if other["serial"]:
        if not track["serial"]:
            announce(model, track, START, 0, notes)
        announce(model, other, END, track["serial"], notes)


@lean
def absorb(
    model: Record, rows: Floats, tracks: Records, index: int, piece: int, notes: Records
) -> None:
    """Make another track a piece of this one."""
    track, other = tracks[index], tracks[piece]
    unpaint(rows, tracks, piece)
    other["state"] = DEAD
    if (
        not other["sure"]
        and other["power"] < _UNRELATED * track["power"]
        and other["born"] < track["born"] - 1
    ):
        return
    track["born"] = min(track["born"], other["born"])
    track["clear_since"] = min(track["clear_since"], other["clear_since"])
    track["surprise"] = max(track["surprise"], other["surprise"])
    if other["sure"]:
        track["low"], track["high"] = (
            min(track["low"], other["low"]),
            max(track["high"], other["high"]),
        )
        track["sure"], track["witnessed"] = True, track["witnessed"] | other["witnessed"]
        track["sweeps"] |= other["sweeps"]
        track["engulfs"] |= other["engulfs"]
        track["amplitude"] = max(track["amplitude"], other["amplitude"])
        track["next_fit"] = model["tick"]
    if other["opened"] >= 0:
        if track["opened"] < 0:
            open_account(model, track, model["tick"])
        pool(track, other)
        ours, theirs = track["serial"], other["serial"]
        track["serial"] = min(ours, theirs) if ours and theirs else max(ours, theirs)
        if ours and theirs:
            other["serial"] = max(ours, theirs)
            announce(model, other, END, track["serial"], notes)
    paint(rows, tracks, index)
