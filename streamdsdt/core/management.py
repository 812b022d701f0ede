"""Track management: reviewing tracks in turn, and ending them and their events."""

from streamdsdt.core import memory
from streamdsdt.core.detect.claims import is_track, owner_at
from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import LATEST, forget
from streamdsdt.core.detect.ignored import is_ignored_skirt
from streamdsdt.core.detect.leeway import skirt_leeway
from streamdsdt.core.jit import lean
from streamdsdt.core.link.groups import outranks
from streamdsdt.core.link.hindsight import ask_as_a_whole
from streamdsdt.core.link.notes import ANNOUNCE_TICKS, adds_to_event, join_held, sum_group, tell_end
from streamdsdt.core.link.occupancy import vacant_since
from streamdsdt.core.link.partners import hand_to
from streamdsdt.core.memory import DEAD, NOBODY, OFF, Floats, Record, Records
from streamdsdt.core.scales import SETTLED
from streamdsdt.core.track.accumulators import is_open, is_slight, pool
from streamdsdt.core.track.deblending import is_one_hill
from streamdsdt.core.track.onset import date_back, has_onset, is_change_of_floor
from streamdsdt.core.track.presence import longest_gap, overdue
from streamdsdt.core.track.review import give_to_floor, review
from streamdsdt.core.track.tracks import (
    cover,
    is_alive,
    is_claiming,
    is_leader,
    is_linked,
    is_on,
    is_signal,
    paint,
    unpaint,
)

LINGER = SETTLED  # ticks for which an ended track can still turn out to be a piece of another
_MERGE_TICKS = SETTLED  # that two tracks must have been seen together


@lean
def _absorb_neighbour(
    model: Record, rows: Floats, tracks: Records, index: int, first: int, hills: Records
) -> None:
    """Take over the bins of a weaker track beside it, if no valley parts them."""
    track = tracks[index]
    for side in (track["low"] - 1, track["high"] + 1):
        piece = owner_at(model, rows, side)
        other = tracks[max(piece, 0)]
        # Wide hills are cut apart by the chance of one frame, and narrow ones are not.
        is_wide = min(core_bins(track), core_bins(other)) > LATEST
        if not is_track(piece) or not (is_wide or other["group"] == track["group"]):
            continue
        ticks = max(first, other["clear_since"]), model["tick"]
        may_absorb = outranks(track, other) and ticks[1] - ticks[0] >= _MERGE_TICKS
        if may_absorb and is_one_hill(model, rows, track, other, ticks, hills):
            unpaint(rows, tracks, piece)
            if adds_to_event(other, piece):
                pool(track["inherited"], other["own"])
            # What is left of it is a hint, which hands on its links and its event as it ends.
            other["state"], other["retiring"], other["amplitude"] = OFF, True, 0.0
            other["confirmed"], other["own"]["opened"] = False, -1
            hand_to(model, tracks, piece, index)
            cover(track, other)
            track["next_review"] = model["tick"] + 1
            paint(rows, tracks, index)


@lean
def review_tracks(
    model: Record, rows: Floats, frame: Floats, tracks: Records, hills: Records
) -> None:
    """Test the onset of newly confirmed tracks, and review those whose turn it is."""
    tick = model["tick"]
    for index in range(model["tracks"]):
        track = tracks[index]
        if not is_claiming(track):
            continue
        if track["onset_seen"] < 0:
            track["onset_seen"], track["next_ask"] = has_onset(model, rows, track), tick
            date_back(model, rows, track, vacant_since(model, rows, track))
            for i in range(track["low"], track["high"] + 1 if track["onset_seen"] else 0):
                rows[memory.SUM, i] = rows[memory.COUNT, i] = 0
        due = track["next_review"] <= tick and track["clear_since"] <= tick
        if due and model["links"] and not track["cusum"]:
            first = review(model, rows, tracks, index, hills)
            core = track["core_low"], track["core_high"]
            # Half of what it took to be found keeps a track, or chance would end it.
            if 1 + 2 * track["top"] < skirt_leeway(model, rows, core, core) or (
                model["ignored"] and is_ignored_skirt(model, rows, frame, track)
            ):
                unpaint(rows, tracks, index)
                track["state"], track["confirmed"], track["amplitude"] = OFF, False, 0.0
                continue
            _absorb_neighbour(model, rows, tracks, index, first, hills)
            if not model["referenced"] and is_change_of_floor(model, rows, track):
                give_to_floor(model, rows, track)


@lean
def end_silent_events(model: Record, tracks: Records, sums: Record, notes: Records) -> None:
    """In a blank frame, end the events whose signals have been away too long. The tracks go on."""
    for group in range(model["tracks"]):
        leader = tracks[group]
        if is_alive(leader) and is_leader(tracks, group) and is_open(leader["own"]):
            sums["last_frame"] = leader["own"]["last_frame"]
            sum_group(tracks, group, sums)
            away = model["frames"] - sums["last_frame"]
            if away > max(longest_gap(model, leader), model["hold"]):
                tell_end(model, tracks, group, sums, notes)


@lean
def mark_retiring(model: Record, tracks: Records) -> bool:
    """Flag the tracks that have been away too long; return whether there are any.

    A track asks once more as it becomes overdue, and again when its partner retires.
    """
    tick, any_retiring = model["tick"], False
    for index in range(model["tracks"]):
        track = tracks[index]
        if not is_alive(track) or is_on(track):
            continue
        late = overdue(model, track)
        linger = ANNOUNCE_TICKS if track["broadband"] else LINGER * track["confirmed"]
        track["retiring"] |= late > linger and model["frames"] > track["held_until"]
        any_retiring |= track["retiring"] != 0
        if track["confirmed"] and late == 1:
            track["next_ask"] = tick
    for index in range(model["tracks"] if any_retiring else 0):
        track = tracks[index]
        if is_linked(track) and tracks[track["partner"]]["retiring"]:
            track["next_ask"] = tick
    return any_retiring


@lean
def _find_heir(tracks: Records, index: int) -> int:
    """A track's partner, or else the best of its group that could go on with the event."""
    track, heir, member = tracks[index], NOBODY, tracks[index]["group"]
    if is_linked(track):
        return int(track["partner"])
    while is_track(member):
        other = tracks[member]
        # A piece that was just cut off has little in its sums, so its latest power counts too.
        is_weaker = is_slight(other["own"], track["own"]) and 2 * other["power"] < track["power"]
        counts = member != index and adds_to_event(other, member)
        counts = counts and not (is_weaker and adds_to_event(track, index))
        if counts and (not is_track(heir) or outranks(other, tracks[heir])):
            heir = member
        member = other["next_member"]
    return heir


@lean
def _bequeath(tracks: Records, index: int, heir: int, tick: int) -> None:
    """Hand a track's sums, its event and the links to it to an heir, and take it off the list."""
    track, successor, member = tracks[index], tracks[heir], tracks[index]["group"]
    if adds_to_event(track, index):
        pool(successor["inherited"], track["own"])
    pool(successor["inherited"], track["inherited"])
    successor["joins"] += track["joins"]
    successor["serial"] += track["serial"]
    leader, listed = heir if member == index else member, NOBODY
    while is_track(member):
        other = tracks[member]
        following, other["group"] = other["next_member"], leader
        if other["partner"] == index:
            other["partner"], other["settled"] = heir, tick
        if member != leader and member != index:
            other["next_member"], listed = listed, member
        member = following
    tracks[leader]["next_member"] = listed
    if not is_linked(track):
        successor["partner"], successor["is_copy"] = NOBODY, False
        successor["odds"] = min(track["odds"], 0.0)  # what spoke against a link still does


@lean
def _remove(model: Record, rows: Floats, tracks: Records, index: int) -> None:
    track = tracks[index]
    if is_signal(track):
        forget(rows, track["low"], track["high"], track["born"], track["seen"] + 1, model["tick"])
        # What was there from the start has been in the mean, and must not outlast itself there.
        lasted = track["onset_seen"] == 0 and track["seen"] - track["born"] > LATEST
        for i in range(track["low"], track["high"] + 1 if lasted else 0):
            rows[memory.WEIGHT, i] = rows[memory.SUM, i] = rows[memory.COUNT, i] = 0
    track["state"], track["counted"], track["retiring"], track["serial"] = DEAD, False, False, 0
    track["partner"] = track["loudest"] = NOBODY
    model["vacant"], model["relinked"] = min(model["vacant"], index), True
    model["rise"] = NOBODY if model["rise"] == index else model["rise"]


@lean
def retire_tracks(
    model: Record, rows: Floats, tracks: Records, linker: Record, pairs: Records, notes: Records
) -> None:
    """End the flagged tracks. With the last that counts, a group's event ends."""
    sums = linker["sums"]
    for index in range(model["tracks"]):
        if not tracks[index]["retiring"]:
            continue
        heir = _find_heir(tracks, index)
        if is_track(heir):
            _bequeath(tracks, index, heir, model["tick"])
            _remove(model, rows, tracks, index)
            continue
        track, member = tracks[index], tracks[index]["group"]
        if model["frames"] > track["held_until"] + 1:  # else it asked as its hold began
            ask_as_a_whole(model, rows, tracks, member, linker, pairs, notes)
        # A piece that has only now left its group has no event yet, and is held like one.
        is_event = tracks[member]["serial"] or (is_signal(track) and is_open(track["own"]))
        if model["hold"] and is_event:
            sum_group(tracks, member, sums)
            track["held_until"] = sums["last_frame"] + model["hold"] + LINGER
            if model["frames"] <= track["held_until"]:
                track["retiring"] = False
                continue
            join_held(model, tracks, member, sums, notes)
        tell_end(model, tracks, member, sums, notes)
        while is_track(member):
            other = tracks[member]
            if is_alive(other):
                # What is still on after all of that was no copy of it.
                other["partner"], other["odds"], other["is_copy"] = NOBODY, 0.0, False
                if other["retiring"] or other["seen"] < model["tick"] or other["broadband"]:
                    _remove(model, rows, tracks, member)
            member = other["next_member"]
    while model["tracks"] and not is_alive(tracks[model["tracks"] - 1]):
        model["tracks"] -= 1
