"""Each track asks the score for a partner, at doubling ages and when it or its partner ends.

A partner is a stronger track of its own time, or one that came before it. The answers are
averaged, and a link stands only while they favour it, so hindsight mends an early mistake.
"""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.detect.claims import is_track, owner_at
from streamdsdt.core.jit import lean
from streamdsdt.core.link.choice import (
    SURE_ODDS,
    Box,
    add_candidate,
    begin_question,
    keep_pair,
    link_odds,
    next_pair,
)
from streamdsdt.core.link.features import describe_briefly, describe_fully
from streamdsdt.core.link.outlines import first_frame, outline_trees
from streamdsdt.core.link.score import passes_gate, score
from streamdsdt.core.memory import ENVELOPE, HUGE, NOBODY, TINY, Floats, Record, Records
from streamdsdt.core.scales import BRIEF, LONG_MEAN
from streamdsdt.core.sorting import Indices, sort_by_key
from streamdsdt.core.track.accumulators import energy_db
from streamdsdt.core.track.tracks import is_alive, is_linked, is_set, is_signal

_NEAREST, _LOOKED_AT = 2, 24  # of each kind on each side, and the tracks that they are sought among
_YOUTH = BRIEF  # by which a partner may begin late, and in which only the last answer counts
_MEMORY = 2 * LONG_MEAN  # ticks of answers that are averaged, and the most between two questions
_PLAIN_WAIT = 3  # times its age, for which a plain answer stands


@lean
def _is_plain(track: Record) -> bool:
    """Whether a track's answers leave so little doubt that it need not ask as often."""
    return bool(2 * abs(track["odds"]) > SURE_ODDS)


@lean
def _is_forerunner(track: Record, other: Record) -> bool:
    return bool(other["seen"] < track["born"])


@lean
def _may_join(model: Record, track: Record, other: Record) -> bool:
    """Whether one track may choose another. A user's `bridge` alone decides across a pause."""
    if not is_signal(other):
        return False
    bridges = not is_set(model["bridge"])
    if _is_forerunner(track, other):
        return bool(track["confirmed"] and not track["broadband"] and bridges)
    stronger = other["strength"] > track["strength"] or track["broadband"]
    return bool(stronger and other["born"] <= track["seen"] + _YOUTH * bridges)


@lean
def _leads_to(tracks: Records, start: int, goal: int) -> bool:
    """Whether a chain of partners comes to a track. Links make trees, so every chain ends."""
    while is_track(start) and start != goal:
        start = tracks[start]["partner"]
    return is_track(start)


@lean
def _change_places(model: Record, tracks: Records, index: int) -> None:
    """A track that has outgrown its partner takes over that one's link, and is its partner."""
    track, other = tracks[index], tracks[tracks[index]["partner"]]
    track["partner"], other["partner"] = other["partner"], index
    track["odds"], other["odds"] = other["odds"], track["odds"]
    track["settled"], other["settled"] = other["settled"], track["settled"]
    track["copy_odds"], track["is_copy"] = other["copy_odds"], other["is_copy"]
    model["relinked"] = True


@lean
def hand_to(model: Record, tracks: Records, index: int, partner: int) -> None:
    """Link a track that is ending to another, without asking."""
    if _leads_to(tracks, partner, index):
        tracks[partner]["partner"] = tracks[index]["partner"]
        tracks[partner]["odds"] = tracks[index]["odds"]
    tracks[index]["partner"], tracks[index]["settled"] = partner, model["tick"]
    model["relinked"] = True


@lean
def _nominate(candidates: Indices, count: int, index: int) -> int:
    for n in range(count):
        if candidates[n] == index:
            return count
    candidates[count] = index
    return count + is_track(index)


@lean
def _list_neighbours(
    model: Record, tracks: Records, order: Indices, rank: int, candidates: Indices
) -> tuple[int, int]:
    """Nominate the nearest, and the one that began most alike; count them, and its coevals."""
    track, count, together = tracks[order[rank]], 0, 0
    twin, least = NOBODY, HUGE
    for step in (-1, 1):
        earlier = present = 0
        for n in range(rank + step, min(max(rank + step * _LOOKED_AT, -1), order.size), step):
            other = tracks[order[n]]
            apart = abs(other["born"] - track["born"])
            together += apart <= 1 and other["confirmed"]
            if not _may_join(model, track, other):
                continue
            before = _is_forerunner(track, other)
            earlier, present = earlier + before, present + (not before)
            if (earlier if before else present) <= _NEAREST:
                count = _nominate(candidates, count, order[n])
            elif not before and apart + abs(n - rank) / _LOOKED_AT < least:
                twin, least = order[n], apart + abs(n - rank) / _LOOKED_AT
    return _nominate(candidates, count, twin), together


@lean
def _box(track: Record) -> Box:
    return track["born"], track["seen"], track["core_low"], track["core_high"]


@lean
def _take_answer(model: Record, tracks: Records, index: int, choice: Record) -> None:
    """Average in the log-odds that a track is a part, and a copy, of any candidate."""
    track, linked = tracks[index], link_odds(choice)
    says_yes = linked > 0
    partner = choice["best"] if says_yes else track["partner"]
    first = max(first_frame(track), first_frame(tracks[partner if is_track(partner) else index]))
    shared = model["frames"] + 1 - first
    # The score sees one envelope back. Even so, the mean of two answers errs less than the last.
    news = ENVELOPE / min(max(shared, 2 * ENVELOPE), _MEMORY) if shared >= _YOUTH else 1.0
    if is_linked(track):  # an heir cannot speak for the time of the partner before it
        news = min(news, max(track["seen"] - track["settled"], 0) / ENVELOPE)
    track["odds"] += news * (min(max(linked, -SURE_ODDS), SURE_ODDS) - track["odds"])
    partner = partner if track["odds"] > 0 else NOBODY
    if says_yes:
        news = news if is_linked(track) else 1.0
        track["copy_odds"] += news * (
            math.tanh((choice["copy"] - choice["part"]) / 2) - track["copy_odds"]
        )
    is_copy = is_track(partner) and (track["copy_odds"] > 0 or track["broadband"])
    model["relinked"] |= partner != track["partner"] or is_copy != track["is_copy"]
    track["partner"], track["is_copy"] = partner, is_copy


@lean
def _ask(
    model: Record,
    rows: Floats,
    tracks: Records,
    order: Indices,
    index: int,
    loudest: tuple[int, int],
    linker: Record,
    pairs: Records,
) -> None:
    """Score a track's candidates. The best of them may become its partner."""
    track, candidates, choice = tracks[index], linker["candidates"], linker["choice"]
    while is_linked(track) and is_signal(track) and is_signal(tracks[track["partner"]]):
        if _may_join(model, track, tracks[track["partner"]]):
            break
        _change_places(model, tracks, index)
    count, together = _list_neighbours(model, tracks, order, track["rank"], candidates)
    image = owner_at(model, rows, model["frame_bins"] - 2 * model["first_bin"] - track["peak"])
    for known in (loudest[0], loudest[1], image, track["partner"]):
        count = _nominate(candidates, count, known)
    context = order.size, together, max(tracks[max(loudest[0], 0)]["power"], TINY)
    begin_question(model, choice)
    for n in range(count):
        other = tracks[candidates[n]]
        if not is_alive(other) or not _may_join(model, track, other):
            continue
        if _leads_to(tracks, candidates[n], index):
            continue
        pair = next_pair(model, pairs)
        describe_briefly(model, rows, track, other, context, pair["features"])
        # The gate sees no valley, so only the score may undo a link.
        if candidates[n] != track["partner"] and not passes_gate(linker, pair["features"]):
            continue
        describe_fully(model, rows, tracks, track, other, linker, pair["features"])
        keep_pair(model, choice, pair, (_box(track), _box(other)), False)
        add_candidate(choice, candidates[n], score(linker, pair["features"]))
    _take_answer(model, tracks, index, choice)


@lean
def _rank_tracks(model: Record, rows: Floats, tracks: Records) -> tuple[int, int, int]:
    """List the tracks by frequency in the fine row; return their number, and the two loudest."""
    order, keys = rows[memory.FINE].view(np.int32), rows[memory.WIDE]
    count, first, second = 0, NOBODY, NOBODY
    for index in range(model["tracks"]):
        track = tracks[index]
        if not is_alive(track):
            continue
        order[count], keys[count], track["strength"] = index, track["peak"], energy_db(track["own"])
        count += 1
        if is_signal(track):
            if not is_track(first) or track["power"] > tracks[first]["power"]:
                first, second = index, first
            elif not is_track(second) or track["power"] > tracks[second]["power"]:
                second = index
    sort_by_key(order[:count], keys)
    for n in range(count):
        tracks[order[n]]["rank"] = n
    return count, first, second


@lean
def choose_partners(
    model: Record, rows: Floats, tracks: Records, linker: Record, pairs: Records
) -> None:
    """Have the tracks ask whose turn it is."""
    tick, count, first, second = model["tick"], 0, NOBODY, NOBODY
    for index in range(model["tracks"]):
        track = tracks[index]
        if not is_alive(track) or track["next_ask"] > tick:
            continue
        has_news = not is_linked(track) or track["seen"] > track["settled"]
        if has_news and (track["confirmed"] or not track["broadband"]):
            if not count:
                count, first, second = _rank_tracks(model, rows, tracks)
                outline_trees(model, tracks, linker["outline"])
            order = rows[memory.FINE].view(np.int32)[:count]
            _ask(model, rows, tracks, order, index, (first, second), linker, pairs)
        age = tick - track["born"]
        wait = age * (_PLAIN_WAIT if _is_plain(track) else 1)
        track["next_ask"] = tick + min(max(wait, 1), ENVELOPE if age <= _MEMORY else _MEMORY)
