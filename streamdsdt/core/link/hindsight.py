"""An event that is about to end asks once more, as a whole, whether it belongs to an open one.

A track's questions see some 32 frames of two pieces. Only now is it known how long the event
lasted, and where all of it lay within the other.
"""

from streamdsdt.core.jit import lean
from streamdsdt.core.link.features import COUNT, describe_briefly, describe_fully
from streamdsdt.core.link.notes import join_events, sum_group
from streamdsdt.core.link.score import add_odds, passes_gate, score_wholes
from streamdsdt.core.link.wholes import describe_wholes, shared_frames
from streamdsdt.core.memory import HUGE, NOBODY, TINY, Floats, Record, Records
from streamdsdt.core.sorting import Indices
from streamdsdt.core.track.accumulators import is_open, measure
from streamdsdt.core.track.tracks import is_alive, is_signal

_NEAREST, _LOUDEST_THERE, _LOUDEST, _TIMELIEST, _CANDIDATES = range(5)


@lean
def _list_candidates(model: Record, tracks: Records, group: int, note: Record, out: Indices) -> int:
    """Tracks of other events, each the best by one merit; return their number."""
    nearest = loudest_there = loudest = timeliest = -HUGE
    out[_NEAREST] = NOBODY
    for index in range(model["tracks"]):
        track = tracks[index]
        is_other = track["group"] != group and tracks[track["group"]]["serial"]
        if not (is_alive(track) and is_signal(track) and is_other) or track["is_copy"]:
            continue
        away = 1 + max(track["core_low"] - note["centre"], note["centre"] - track["core_high"], 0)
        began = track["own"]["first_frame"]
        late = 1 + min(abs(began - note["first_frame"]), abs(began - note["last_frame"]))
        if -away > nearest:
            out[_NEAREST], nearest = index, -away
        if track["power"] / away**2 > loudest_there:
            out[_LOUDEST_THERE], loudest_there = index, track["power"] / away**2
        if track["power"] > loudest:
            out[_LOUDEST], loudest = index, track["power"]
        if -away * late > timeliest:
            out[_TIMELIEST], timeliest = index, -away * late
    return _CANDIDATES if out[_NEAREST] >= 0 else 0


@lean
def _is_listed(tracks: Records, candidates: Indices, group: int) -> bool:
    is_listed = False
    for index in candidates:
        is_listed |= tracks[index]["group"] == group
    return is_listed


@lean
def _write_box(note: Record, box: Indices) -> None:
    box[0], box[1] = note["first_frame"], note["last_frame"]
    box[2], box[3] = note["low"], note["high"]


@lean
def ask_as_a_whole(
    model: Record,
    rows: Floats,
    tracks: Records,
    group: int,
    linker: Record,
    pairs: Records,
    notes: Records,
) -> None:
    """Give a group's event to another, if the score favours that."""
    sums, other_sums, ours, theirs = linker["sums"], linker["other_sums"], notes[-1], notes[-2]
    leader, candidates = tracks[group], linker["candidates"]
    is_rise = bool(leader["broadband"] and leader["confirmed"])
    if not (model["links"] and (leader["serial"] or is_rise)):
        return
    sum_group(tracks, group, sums)
    if not is_open(sums):
        return
    measure(sums, model["bins"], ours)
    best, most, odds, question, is_copy = NOBODY, -HUGE, -HUGE, model["pairs"], False
    for n in range(_list_candidates(model, tracks, group, ours, candidates)):
        other, pair = tracks[candidates[n]], pairs[model["pairs"] % pairs.size]
        whole, features = other["group"], pair["features"]
        if _is_listed(tracks, candidates[:n], whole):
            continue
        loudest = max(tracks[candidates[_LOUDEST]]["power"], leader["power"], TINY)
        describe_briefly(model, rows, leader, other, (model["tracks"], 0, loudest), features)
        if not passes_gate(linker, features):
            continue
        sum_group(tracks, whole, other_sums)
        if not is_open(other_sums):
            continue
        measure(other_sums, model["bins"], theirs)
        if model["bridge"] >= 0 and shared_frames(ours, theirs) <= 0:  # the user's bridge decides
            continue
        describe_fully(model, rows, tracks, leader, other, linker, features)
        describe_wholes(model, (sums, ours), (other_sums, theirs), features[COUNT:])
        pair["question"], pair["is_whole"], model["pairs"] = question, True, model["pairs"] + 1
        _write_box(ours, pair["boxes"][0])
        _write_box(theirs, pair["boxes"][1])
        part, copy = score_wholes(linker, features)
        odds = add_odds(odds, add_odds(part, copy))
        if max(part, copy) > most:
            best, most, is_copy = whole, max(part, copy), copy > part
    if odds > 0:
        join_events(model, tracks, group, best, is_copy or is_rise, sums, notes)
