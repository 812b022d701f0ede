"""An event that is about to end asks once more, as a whole, whether it belongs to an open one.

A track's questions see some 32 frames of two pieces. Only now is it known how long the event
lasted, and where all of it lay within the other.
"""

from streamdsdt.core.jit import lean
from streamdsdt.core.link.choice import (
    Box,
    add_candidate,
    begin_question,
    keep_pair,
    link_odds,
    next_pair,
)
from streamdsdt.core.link.features import COUNT, describe_briefly, describe_fully
from streamdsdt.core.link.notes import join_events, sum_group
from streamdsdt.core.link.score import passes_gate, score_wholes
from streamdsdt.core.link.wholes import describe_wholes, shared_frames
from streamdsdt.core.memory import TINY, Floats, Record, Records
from streamdsdt.core.sorting import Indices
from streamdsdt.core.track.accumulators import is_open, measure
from streamdsdt.core.track.tracks import is_alive, is_set, is_signal

_LOUDEST = 0  # the first of the merits


@lean
def _list_candidates(
    model: Record, tracks: Records, group: int, note: Record, linker: Record
) -> int:
    """Tracks of other events, each the best by one merit; return their number."""
    best, candidates, count = linker["merits"], linker["candidates"], 0
    for index in range(model["tracks"]):
        track = tracks[index]
        is_other = track["group"] != group and tracks[track["group"]]["serial"]
        if not (is_alive(track) and is_signal(track) and is_other) or track["is_copy"]:
            continue
        away = 1 + max(track["core_low"] - note["centre"], note["centre"] - track["core_high"], 0)
        began = track["own"]["first_frame"]
        late = 1 + min(abs(began - note["first_frame"]), abs(began - note["last_frame"]))
        # The loudest, the nearest, the loudest there, and the timeliest.
        merits = track["power"], -away, track["power"] / away**2, -away * late
        for n in range(len(merits)):
            if not count or merits[n] > best[n]:
                candidates[n], best[n] = index, merits[n]
        count = len(merits)
    return count


@lean
def _is_listed(tracks: Records, candidates: Indices, group: int) -> bool:
    is_listed = False
    for index in candidates:
        is_listed |= tracks[index]["group"] == group
    return is_listed


@lean
def _box(note: Record) -> Box:
    return note["first_frame"], note["last_frame"], note["low"], note["high"]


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
    leader, candidates, choice = tracks[group], linker["candidates"], linker["choice"]
    is_rise = bool(leader["broadband"] and leader["confirmed"])
    if not (model["links"] and (leader["serial"] or is_rise)):
        return
    sum_group(tracks, group, sums)
    if not is_open(sums):
        return
    measure(sums, model["bins"], ours)
    begin_question(model, choice)
    count = _list_candidates(model, tracks, group, ours, linker)
    context = model["tracks"], 0, max(linker["merits"][_LOUDEST], leader["power"], TINY)
    for n in range(count):
        other, pair = tracks[candidates[n]], next_pair(model, pairs)
        whole, features = other["group"], pair["features"]
        if _is_listed(tracks, candidates[:n], whole):
            continue
        describe_briefly(model, rows, leader, other, context, features)
        if not passes_gate(linker, features):
            continue
        sum_group(tracks, whole, other_sums)
        if not is_open(other_sums):
            continue
        measure(other_sums, model["bins"], theirs)
        if is_set(model["bridge"]) and shared_frames(ours, theirs) <= 0:  # then that decides
            continue
        describe_fully(model, rows, tracks, leader, other, linker, features)
        describe_wholes(model, (sums, ours), (other_sums, theirs), features[COUNT:])
        keep_pair(model, choice, pair, (_box(ours), _box(theirs)), True)
        add_candidate(choice, whole, score_wholes(linker, features))
    if link_odds(choice) > 0:
        is_copy = choice["copy"] > choice["part"] or is_rise
        join_events(model, tracks, group, choice["best"], is_copy, sums, notes)
