"""What is done for every track in every frame: before the search, after it, and once decided."""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    DEAD,
    HIDDEN,
    NOBODY,
    OFF,
    ON,
    OWNER,
    START,
    STATISTIC,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.noise.law import DB_PER_NEPER, POWER_PER_SCORE, mean_power_height
from streamdsdt.core.noise.tail import SURE_RATE
from streamdsdt.core.search import accounts, review
from streamdsdt.core.search.adoption import gather_pieces
from streamdsdt.core.search.families import awaits_sequel, gather_family
from streamdsdt.core.search.history import DEPTH, forget, row_at, total
from streamdsdt.core.search.joining import join
from streamdsdt.core.search.kinship import LINE_REACH
from streamdsdt.core.search.seeds import amplitude_at, strongest_cell
from streamdsdt.core.search.tracks import (
    UNSURE_GAP,
    core_bins,
    expected_score,
    is_claiming,
    longest_gap,
    paint,
    weigh_presence,
)
from streamdsdt.core.search.witness import is_change_of_floor, was_witnessed

_LINGER = 8  # ticks for which an ended track can still turn out to be a piece of another
_FOUND_SCORE = 12.0  # a faint one lingers on until its return could have scored this
_ANNOUNCE_TICKS = 2  # after which a signal's pieces have come together
_UNPROVEN_TICKS = 16  # for which a faint signal from the start may yet be the floor's own shape
_RECOUNT_AGES = (4, 16)  # at which the first clicks no longer set the account's cells
_SURPRISE = 4 / 3  # times a sure peak's, for hits in a row: they have more ways to come about
_LOWEST_SNR_DB = -300.0
_LIFTED = 1.3  # times the noise, over which the whole band is still raised
_SLIDE_SHARE = 0.7  # of its power lies around the peak of a line
_SLIDE_BINS, _SLIDE_REACH = 10, 96
_EDGE = 2.0  # times the noise, under which a skirt is left out of a component


@lean
def weigh_tracks(model: Record, rows: Floats, tracks: Records) -> None:
    """Decide which sure tracks are still on in this frame."""
    owner = rows[OWNER]
    for i in range(model["bins"]):
        owner[i] = NOBODY
    for index in range(model["tracks"]):
        track = tracks[index]
        track["state"] = track["state"] if track["sure"] else OFF
        track["amplitude"] = track["power_now"] = 0.0
        paint(rows, tracks, index)
    for index in range(model["tracks"]):
        track = tracks[index]
        if track["state"] == ON:
            weigh_presence(model, rows, tracks, index)
    for index in range(model["tracks"]):
        track = tracks[index]
        if track["state"] == OFF and is_claiming(tracks[int(max(owner[track["peak"]], 0))]):
            track["clear_since"] = model["tick"] + 1
        if track["state"] == HIDDEN and owner[track["peak"]] != index:
            track["clear_since"] = model["tick"] + 1
            cover = tracks[int(owner[track["peak"]])]
            if (
                is_claiming(cover)
                and core_bins(cover) < 2 * core_bins(track) + LINE_REACH
                and not cover["engulfs"]
            ):
                track["state"] = OFF  # a signal of its own shape has taken its place
            elif not is_claiming(cover):
                track["state"], track["seen"] = ON, model["tick"] - 1
                paint(rows, tracks, index)
                weigh_presence(model, rows, tracks, index)
        if (
            track["state"] == HIDDEN
            or not track["sure"]
            or (track["state"] == OFF and model["integrate"])
        ):
            continue
        peak = strongest_cell(model, rows, track["core_low"], track["core_high"])
        amplitude = amplitude_at(model, rows, peak)
        if not model["integrate"]:
            track["state"] = ON if amplitude > model["floor"] else OFF
            track["amplitude"], track["doubt"] = 0.0, 0.0
            track["seen"] = model["tick"] if track["state"] == ON else track["seen"]
        if track["state"] == ON and amplitude > model["floor"]:
            track["amplitude"], track["span"] = max(track["amplitude"], amplitude), 1
        low, high = track["low"] - 1, track["high"] + 1
        outer = int(owner[low]) if low >= 0 else int(owner[min(high, model["bins"] - 1)])
        covered = outer >= 0 and outer != index and is_claiming(tracks[outer])
        track["moves"] |= (
            track["state"] == ON
            and amplitude > 2 * model["floor"]
            and abs(peak - track["peak"]) > 1
        )
        track["covered"] = (
            covered
            and tracks[outer]["low"] <= track["low"] <= track["high"] <= tracks[outer]["high"]
        )
        if track["covered"]:
            track["clear_since"] = model["tick"] + 1


@lean
def _give_to_floor(model: Record, rows: Floats, track: Record) -> None:
    """Have a track's bins learned anew, and soon."""
    track["witnessed"], model["swamped"] = False, False
    for i in range(track["low"], track["high"] + 1):
        rows[memory.WEIGHT, i] = rows[memory.SUM, i] = rows[memory.COUNT, i] = 0
    model["floor_moved"] = model["block_frames"]
    model["due"] = min(model["due"], model["block_frames"] + review.YOUTH)


@lean
def _recount_changed(model: Record, rows: Floats, tracks: Records, noise: float) -> None:
    """Sum anew the accounts of the tracks that were split, backdated or still finding a shape."""
    for index in range(model["tracks"]):
        track = tracks[index]
        if track["state"] == DEAD or track["opened"] < 0 or track["covered"]:
            continue
        age = model["tick"] - track["opened"]
        backdated = age > 0 and not track["frames"] + track["unsure_frames"]
        young = is_claiming(track) and (age == _RECOUNT_AGES[0] or age == _RECOUNT_AGES[1])
        if track["changed"] < 0 or backdated or (young and not track["sweeps"]):
            review.recount(model, rows, tracks, index, noise)
            track["changed"] = max(track["changed"], track["born"])


@lean
def review_tracks(
    model: Record, rows: Floats, tracks: Records, noise: float, hills: Records, notes: Records
) -> None:
    """Refit, split and join the tracks whose turn it is."""
    tick, grouping = model["tick"], model["integrate"] or model["scale"] != STATISTIC
    for index in range(model["tracks"]):
        track = tracks[index]
        if not (grouping and is_claiming(track)) or track["covered"] or track["doubt"]:
            continue
        if track["clear_since"] > tick:
            continue
        if track["witnessed"] == 0 and track["top"] < 0:
            track["witnessed"] = was_witnessed(model, rows, track)
            for i in range(track["low"], track["high"] + 1 if track["witnessed"] else 0):
                rows[memory.SUM, i] = rows[memory.COUNT, i] = 0
        track["top"] = max(track["top"], 1 + track["level"])
        if tick >= track["next_fit"]:
            review.refit(model, rows, tracks, index, hills)
        changed = tick - track["changed"] + 1
        due = tick >= track["next_review"]
        # After its reach has grown, a track is looked at 1, 2, 4... ticks later.
        fresh = track["changed"] > track["born"] and changed <= review.YOUTH
        fresh = fresh and changed & (changed - 1) == 0
        if not (due or fresh):
            continue
        if due:
            review.schedule(model, track)
            track["sweeps"] |= review.is_faint_sweep(model, rows, track)
            if track["sweeps"]:
                gather_pieces(model, rows, tracks, index, hills[0], model["tracks"], notes)
            for step in (-1, 1):
                while join(model, rows, tracks, index, step, hills, notes):
                    pass
        first = max(track["changed"], track["clear_since"]) if fresh else track["clear_since"]
        review.split(model, rows, tracks, index, first, hills)
        if due and not (track["engulfs"] and model["lift"] > _LIFTED):
            review.narrow_reach(model, rows, tracks, index)
        learnable = due and track["witnessed"] and not model["referenced"]
        if learnable and is_change_of_floor(model, rows, track):
            _give_to_floor(model, rows, track)
    _recount_changed(model, rows, tracks, noise)


@lean
def _follow_slide(model: Record, rows: Floats, track: Record) -> None:
    """Notice a line that moves steadily one way, as a slow chirp does."""
    if track["sweeps"] or track["span"] > 1 or track["high"] - track["low"] > _SLIDE_REACH:
        track["slide"] = 0
        return
    peak = strongest_cell(model, rows, track["low"], track["high"])
    power = rows[row_at(model["tick"])]
    low, high = max(peak - 2, 0), min(peak + 2, model["bins"] - 1)
    near = total(power, low, high) - (high - low + 1)
    move, track["last_peak"] = peak - track["last_peak"], peak
    track["stalls"] = 0 if move else track["stalls"] + 1
    steady = track["stalls"] < 2 and move * track["slide"] >= 0 and abs(move) < _SLIDE_BINS
    whole = total(power, track["low"], track["high"]) - (track["high"] - track["low"] + 1)
    track["slide"] = track["slide"] + move if steady and near > _SLIDE_SHARE * whole else 0
    track["sweeps"] = abs(track["slide"]) >= _SLIDE_BINS


@lean
def show(model: Record, rows: Floats, track: Record) -> None:
    """Describe a track as a component of this frame."""
    shown, power = track["shown"], rows[row_at(model["tick"])]
    low, high, peak = track["low"], track["high"], track["peak"]
    while low < track["core_low"] and power[low] < _EDGE:
        low += 1
    while high > track["core_high"] and power[high] < _EDGE:
        high -= 1
    linear = model["scale"] == STATISTIC
    if track["span"] == 1 or rows[memory.RESIDUAL, peak] < memory.PRESENT_ABOVE:
        peak = strongest_cell(model, rows, track["core_low"], track["core_high"])
    height = rows[memory.RESIDUAL, peak] - model["level"]
    if track["span"] > 1:
        height = (
            track["level"] / POWER_PER_SCORE
            if linear
            else to_decibels(max(track["top"], 1 + track["level"]))
        )
    elif not linear:
        height -= mean_power_height(model["spread"], False)
    snr_db = (
        DB_PER_NEPER * math.log(max(height, memory.TINY)) if linear else max(height, _LOWEST_SNR_DB)
    )
    first = model["first_bin"]
    shown["bin"], shown["low"], shown["high"] = first + peak, first + low, first + high
    shown["snr_db"], shown["frames"] = np.rint(100 * snr_db) / 100, track["span"]


@lean
def _is_proven(model: Record, track: Record) -> bool:
    """Whether a track is sure, and cannot be the floor's own shape any more."""
    shown = track["witnessed"] or track["level"] >= 1 or track["seen"] >= _UNPROVEN_TICKS
    return bool(track["sure"] and shown)


@lean
def count_hit(
    model: Record, rows: Floats, tracks: Records, index: int, noise: float, notes: Records
) -> None:
    """Add a frame in which a track counted to its event, and announce that once it is sure."""
    track = tracks[index]
    tick, shown = model["tick"], track["shown"]
    missed = model["frames"] - track["last_frame"] - track["unsure_hits"] - 1
    counts_frames = model["bridge"] >= 0 or not track["sure"]  # else it was judged on its return
    if (
        counts_frames
        and track["hits"]
        and track["span"] == 1
        and missed > longest_gap(model, track)
    ):
        accounts.close_account(model, track, notes)
    if track["opened"] < 0:
        accounts.open_account(model, track, tick)
    if not track["hits"] and model["confirm"] < 0:
        track["unsure_hits"] = max(tick - track["opened"], track["unsure_hits"])
    track["unsure_hits"] += 1
    _follow_slide(model, rows, track)
    if not (track["covered"] or model["repeats"]):
        own = rows[memory.SMOOTH, track["low"] : track["high"] + 1]
        power, owner = rows[row_at(tick), track["low"] :], rows[OWNER, track["low"] :]
        for i in range(own.size):
            own[i] = power[i] if owner[i] == np.float32(index) else np.float32(1)
        accounts.add_power(model, rows, track, rows[memory.SMOOTH], 1, noise)
    track["snr_db"] = max(track["snr_db"], shown["snr_db"])
    if track["doubt"]:
        return
    hits = track["unsure_hits"]
    track["hits"] += hits
    track["lows"] += hits * (shown["low"] - model["first_bin"])
    track["highs"] += hits * (shown["high"] - model["first_bin"])
    track["frames"] += track["unsure_frames"]
    track["last_frame"], track["unsure_hits"], track["unsure_frames"] = model["frames"], 0, 0.0
    if not (track["sure"] or model["repeats"]):
        # Noise may strike anywhere once, but seldom again in the same few bins.
        places = (2 * LINE_REACH + 1) * (UNSURE_GAP + 1) / model["bins"]
        again = -math.log(min(model["alarm_rate"] * places, 1.0)) * model["novelty"]
        if track["span"] == 1:
            track["surprise"] += again if track["surprise"] else -math.log(model["alarm_rate"])
        track["sure"] = track["surprise"] > -_SURPRISE * math.log(SURE_RATE)
    if model["confirm"] >= 0:
        ready = track["hits"] >= model["confirm"]
    else:
        ready = _is_proven(model, track) and track["hits"] > _ANNOUNCE_TICKS
    if ready and not track["serial"]:
        accounts.announce(model, track, START, 0, notes)


@lean
def _forget_track(model: Record, rows: Floats, tracks: Records, index: int) -> None:
    """Take an ended track out of the history, but for bins that a signal held throughout."""
    track, owner = tracks[index], rows[OWNER]
    track["forgotten"], start = True, track["low"]
    for i in range(track["low"], track["high"] + 2):
        held = i > track["high"]
        if not held and owner[i] >= 0:
            other = tracks[int(owner[i])]
            held = is_claiming(other) and other["clear_since"] <= track["seen"]
        if held:
            if i > start:
                forget(rows, start, i - 1, track["born"], track["seen"] + 1, model["tick"])
            start = i + 1


@lean
def _tell_of_burst(
    model: Record, rows: Floats, tracks: Records, index: int, notes: Records
) -> None:
    """Announce a track that was over before it had been, once its pieces have come together."""
    track = tracks[index]
    gap = model["tick"] - track["seen"]
    if gap == _ANNOUNCE_TICKS:
        gather_family(model, rows, tracks, index, notes)
    elif gap > _ANNOUNCE_TICKS and track["hits"] and model["confirm"] < 0:
        accounts.announce(model, track, START, 0, notes)


@lean
def _retire(model: Record, rows: Floats, tracks: Records, index: int, notes: Records) -> None:
    """End a track and its event, unless it is or may yet be a part of another."""
    track = tracks[index]
    if track["sure"]:
        seen = track["seen"]
        gather_family(model, rows, tracks, index, notes)
        if track["state"] == DEAD or track["seen"] > seen or awaits_sequel(model, tracks, index):
            return
        for i in range(track["low"], track["high"] + 1 if not track["witnessed"] else 0):
            rows[memory.WEIGHT, i] = rows[memory.SUM, i] = rows[memory.COUNT, i] = 0
    track["sure"] = _is_proven(model, track)
    accounts.close_account(model, track, notes)
    track["state"] = DEAD


@lean
def retire_tracks(model: Record, rows: Floats, tracks: Records, notes: Records) -> None:
    """End the tracks that have been off for too long."""
    tick = model["tick"]
    for index in range(model["tracks"]):
        track = tracks[index]
        if track["state"] == HIDDEN:
            track["unsure_hits"] += 1
            if rows[OWNER, track["peak"]] == index:  # nothing has come of what hid it
                track["state"], track["next_fit"] = ON, tick
        if track["state"] == OFF and not track["serial"] and _is_proven(model, track):
            _tell_of_burst(model, rows, tracks, index, notes)
        if track["state"] != OFF:
            continue
        overdue = tick - track["seen"] - longest_gap(model, track)
        if track["sure"] and not track["forgotten"] and overdue > 0:
            _forget_track(model, rows, tracks, index)
        linger = _LINGER + min(_FOUND_SCORE**2 / expected_score(model, track) ** 2, DEPTH)
        if overdue > (linger if track["sure"] else 0):
            _retire(model, rows, tracks, index, notes)
    _close_ranks(model, tracks)


@lean
def end_all(model: Record, rows: Floats, tracks: Records, notes: Records) -> None:
    """Close every event. The tracks go on, and may start others."""
    for index in range(model["tracks"]):
        if tracks[index]["sure"] and tracks[index]["state"] != DEAD:
            gather_family(model, rows, tracks, index, notes)
    _close_ranks(model, tracks)
    for index in range(model["tracks"]):
        accounts.close_account(model, tracks[index], notes)


@lean
def _close_ranks(model: Record, tracks: Records) -> None:
    index = 0
    while index < model["tracks"]:
        if tracks[index]["state"] == DEAD:
            model["tracks"] -= 1
            tracks[index] = tracks[model["tracks"]]
        else:
            index += 1
