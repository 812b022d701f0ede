"""The table of tracks: starting one, and which bins are whose."""

import numpy as np

from streamdsdt.core.detect.claims import is_open_to, is_track
from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import LATEST, average, row_at, total
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    DEAD,
    ENVELOPE,
    FLOOR,
    HUGE,
    LIFT,
    MASKED,
    NOBODY,
    OFF,
    ON,
    OWNER,
    PROFILE,
    RESTING,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import score_of_mean
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.track import accumulators

FOUND_EVIDENCE = 40.0  # the squared score that a stretch of a faint signal needs to be found
LEAST_SCORE = 0.3  # that any signal is taken to have in one frame


@lean
def is_alive(track: Record) -> bool:
    """Whether a place in the table holds a track."""
    return bool(track["state"] != DEAD)


@lean
def is_on(track: Record) -> bool:
    """Whether a track's signal is there in this frame."""
    return bool(track["state"] == ON)


@lean
def is_off(track: Record) -> bool:
    """Whether a track's signal is away, and may come back."""
    return bool(track["state"] == OFF)


@lean
def is_masked(track: Record) -> bool:
    """Whether a much stronger signal hides a track."""
    return bool(track["state"] == MASKED)


@lean
def is_leader(tracks: Records, index: int) -> bool:
    """Whether a track stands for its group."""
    return bool(tracks[index]["group"] == index)


@lean
def is_linked(track: Record) -> bool:
    """Whether a track has a partner."""
    return is_track(track["partner"])


@lean
def is_signal(track: Record) -> bool:
    """Whether a track is confirmed, and more than a rise of the whole band."""
    return bool(track["confirmed"] and not track["broadband"])


@lean
def is_claiming(track: Record) -> bool:
    """Whether a track's bins are kept out of the search."""
    return is_on(track) and is_signal(track)


@lean
def is_set(frames: int) -> bool:
    """Whether the user has given `confirm` or `bridge`, in place of the evidence."""
    return frames >= 0


@lean
def usual_score(model: Record, track: Record) -> float:
    """How far a track's or a hill's core stands over the noise of one frame."""
    score = score_of_mean(1 + track["level"], variance_of(model, core_bins(track), 1))
    return max(score, LEAST_SCORE)


@lean
def dating_error(model: Record, track: Record) -> float:
    """By how many ticks the start or the end of a track or a hill may be misplaced."""
    return 2 + FOUND_EVIDENCE / usual_score(model, track) ** 2


@lean
def paint(rows: Floats, tracks: Records, index: int) -> None:
    """Give a track its bins: in the owners' row if it is claiming, else in the resting row.

    Where tracks overlap, the narrower owns the bins, and the one that was seen later rests there.
    """
    track = tracks[index]
    claims, width = is_claiming(track), track["high"] - track["low"]
    owner = rows[OWNER if claims else RESTING, track["low"] : track["high"] + 1]
    mine, taken = np.float32(index), False
    for i in range(owner.size):
        owner[i] = owner[i] if is_track(owner[i]) else mine
        taken |= owner[i] != mine
    rival, yields = NOBODY, True
    for i in range(owner.size if taken else 0):
        if owner[i] != rival:
            rival = int(owner[i])
            other = tracks[rival]
            if claims:
                yields = width < other["high"] - other["low"] or not is_claiming(other)
            else:
                yields = (track["confirmed"], track["seen"]) > (other["confirmed"], other["seen"])
        if yields:
            owner[i] = mine


@lean
def unpaint(rows: Floats, tracks: Records, index: int) -> None:
    """Free a track's bins, as before its reach shrinks."""
    for row in (OWNER, RESTING):
        owner = rows[row, tracks[index]["low"] : tracks[index]["high"] + 1]
        for i in range(owner.size):
            owner[i] = NOBODY if owner[i] == np.float32(index) else owner[i]


@lean
def take_profile(
    model: Record, rows: Floats, span: tuple[int, int], ticks: tuple[int, int], own: int
) -> int:
    """Write the mean between two ticks into the profile row; return how many it has.

    Where another track is on, the profile is bridged.
    """
    low, high = span
    count = average(rows, low, high, ticks[0], ticks[1], model["tick"], PROFILE)
    profile, owner, i = rows[PROFILE], rows[OWNER], low
    while i <= high:
        start, index = i, int(owner[i])
        while i <= high and owner[i] == index:
            i += 1
        if not is_open_to(index, own):
            value = min(profile[start - 1], profile[i]) if low < start and i <= high else 1.0
            for k in range(start, i):
                profile[k] = value
    return max(count, 1)


@lean
def noise_under(model: Record, rows: Floats, track: Record) -> float:
    """This frame's noise at a track's peak, in dB."""
    return float(model["level"] + rows[FLOOR, track["peak"]] + rows[LIFT, track["peak"]])


@lean
def noise_rise(model: Record, rows: Floats, track: Record) -> float:
    """By what factor that lies over the noise which the track's level was measured against."""
    return to_power(noise_under(model, rows, track) - track["noise_level"])


@lean
def take_shape(model: Record, rows: Floats, track: Record, hill: Record) -> None:
    """Give a track the core and the strength of a hill."""
    track["core_low"], track["core_high"] = hill["core_low"], hill["core_high"]
    track["peak"], track["level"], track["power"] = hill["peak"], hill["level"], hill["power"]
    track["noise_level"], track["top"] = noise_under(model, rows, track), hill["level"]


@lean
def recall_envelope(model: Record, rows: Floats, track: Record) -> None:
    """Fill a track's envelope from the past of its core, which shows what came before it."""
    tick, value = model["tick"], 0.0
    for back in range(ENVELOPE):
        if back < min(LATEST, tick + 1):
            value = total(rows[row_at(tick - back)], track["core_low"], track["core_high"])
            value -= core_bins(track)
        track["envelope"][(tick - back) % ENVELOPE] = value


@lean
def count_past(
    model: Record, rows: Floats, track: Record, first: int, last: int, noise_db: float
) -> None:
    """Credit a track with the profile row over that noise, for some ticks before this one."""
    sums, tick = track["own"], model["tick"]
    first, last = max(first, sums["opened"]), min(last, tick - 1)
    if first <= last:
        span, ticks = (track["low"], track["high"]), last - first + 1
        accumulators.add_power(model, rows, sums, rows[PROFILE], span, ticks, noise_db)
        track["pending_frames"] += ticks


@lean
def begin(model: Record, rows: Floats, track: Record, hill: Record) -> None:
    """Make a track what a hill of the profile row shows."""
    tick = model["tick"]
    track["state"], track["confirmed"] = ON, hill["confirmed"]
    track["low"], track["high"] = hill["low"], hill["high"]
    take_shape(model, rows, track, hill)
    track["born"] = track["run_start"] = track["clear_since"] = hill["first"]
    track["seen"], track["moved"], track["longest_pause"] = hill["last"], -1, 0
    track["next_review"], track["next_ask"], track["onset_seen"] = tick + 1, tick, -1
    track["last_score"] = track["prior_score"] = track["best_score"] = usual_score(model, track)
    track["cusum"] = track["velocity"] = track["jitter"] = track["spread"] = 0.0
    track["first_place"] = track["place"] = hill["peak"]
    track["sharpness"] = min((rows[PROFILE, hill["peak"]] - 1) / hill["power"], 1.0)
    track["counted"], track["span"], track["amplitude"] = False, hill["span"], hill["amplitude"]
    accumulators.begin(model, track["own"], hill["peak"], hill["first"])
    track["pending_hits"] = max(min(hill["last"] + 1, tick) - track["own"]["opened"], 0)
    track["pending_frames"] = 0.0
    count_past(model, rows, track, hill["first"], hill["last"], hill["noise_db"])
    recall_envelope(model, rows, track)


@lean
def vacancy(model: Record, tracks: Records) -> int:
    """The index of a new track with no links, or NOBODY without room."""
    index = model["vacant"]
    while index < model["tracks"] and is_alive(tracks[index]):
        index += 1
    if index >= model["most_tracks"]:
        return NOBODY
    model["vacant"], model["tracks"] = index + 1, max(model["tracks"], index + 1)
    track = tracks[index]
    track["partner"] = track["next_member"] = track["loudest"] = NOBODY
    track["is_copy"] = track["serial"] = track["broadband"] = track["retiring"] = 0
    track["odds"] = track["copy_odds"] = track["surprise"] = 0.0
    track["group"], track["strength"], track["joins"] = index, -HUGE, 0
    track["inherited"]["opened"] = track["held_until"] = -1
    track["settled"] = -ENVELOPE
    return int(index)


@lean
def cover(track: Record, other: Record) -> None:
    """Widen a track's reach over that of another, or of a hill."""
    track["low"], track["high"] = min(track["low"], other["low"]), max(track["high"], other["high"])
