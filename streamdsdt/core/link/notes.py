"""The notes that tell of a group's event: its start, its measurements so far, and its end.

A group's leader holds the event's serial number, so a piece that leaves takes only its own sums.
"""

from streamdsdt.core.detect.claims import is_track
from streamdsdt.core.jit import lean
from streamdsdt.core.link.wholes import shared_frames
from streamdsdt.core.memory import BROADBAND, END, START, Record, Records
from streamdsdt.core.scales import RIM
from streamdsdt.core.track.accumulators import is_open, measure, pool
from streamdsdt.core.track.tracks import is_alive, is_set

_LIKE_DB = 20.0  # by which the bursts that a hold joins may differ
_LIKE_WIDTHS = 5  # the same for their widths, as a ratio, once each has this many bins more
ANNOUNCE_TICKS = 2  # after which a signal's pieces have come together


@lean
def _write(model: Record, sums: Record, kind: int, serial: int, notes: Records) -> Record:
    note = notes[model["notes"]]
    model["notes"] += 1
    note["kind"], note["serial"], note["merged_into"], note["bursts"] = kind, serial, 0, 1
    measure(sums, model["bins"], note)
    return note


@lean
def adds_to_event(track: Record, index: int) -> bool:
    """Whether a track's own sums count. Those of a copy, or of a mere hint, do not."""
    return bool(not track["is_copy"] and (track["confirmed"] or track["group"] == index))


@lean
def sum_group(tracks: Records, group: int, sums: Record) -> int:
    """Pool the sums of a group's members; return how many bursts a hold has joined in it."""
    sums["opened"], member, bursts = -1, group, 1
    while is_track(member):
        track = tracks[member]
        if is_alive(track):
            if adds_to_event(track, member):
                pool(sums, track["own"])
            pool(sums, track["inherited"])
            bursts += track["joins"]
        member = track["next_member"]
    return bursts


@lean
def tell(
    model: Record, tracks: Records, group: int, kind: int, sums: Record, notes: Records
) -> None:
    """Write a note of a group that is an event, measured over all of its members."""
    bursts, leader = sum_group(tracks, group, sums), tracks[group]
    known = sums if is_open(sums) else leader["own"]
    _write(model, known, kind, leader["serial"], notes)["bursts"] = bursts


@lean
def merge_events(model: Record, leader: Record, track: Record, notes: Records) -> None:
    """Give a track's event to a leader. If both have one, the newer ends as the older's piece."""
    older = min(track["serial"], leader["serial"])
    if older:
        piece = leader if older == track["serial"] else track
        _write(model, piece["own"], END, piece["serial"], notes)["merged_into"] = older
    leader["serial"], track["serial"] = (
        older if older else max(track["serial"], leader["serial"]),
        0,
    )


@lean
def _is_an_event(model: Record, track: Record) -> bool:
    """Whether a track is beyond doubt."""
    hits = track["own"]["hits"] * is_open(track["own"])
    if track["is_copy"] or track["broadband"] or not hits:
        return False
    if is_set(model["confirm"]):
        return bool(
            hits + track["inherited"]["hits"] * is_open(track["inherited"]) >= model["confirm"]
        )
    return bool(track["confirmed"])


@lean
def _start(model: Record, tracks: Records, group: int, sums: Record, notes: Records) -> None:
    model["serial"] += 1
    tracks[group]["serial"] = model["serial"]
    tell(model, tracks, group, START, sums, notes)


@lean
def _holds(note: Record, place: float) -> bool:
    """Whether a place lies in a note's band, or just beside it."""
    margin = 2 + (note["occupied_high"] - note["occupied_low"]) / RIM
    return bool(note["occupied_low"] - margin <= place <= note["occupied_high"] + margin)


@lean
def _is_like(one: Record, other: Record) -> bool:
    """Whether the notes of two bursts have one place, and about one power."""
    within = _holds(one, other["centre"]) or _holds(other, one["centre"])
    return bool(within and abs(one["power_db"] - other["power_db"]) < _LIKE_DB)


@lean
def _follows(model: Record, old: Record, new: Record) -> bool:
    """Whether a burst begins within the hold after another, and is like it and about as wide."""
    ours = old["occupied_high"] - old["occupied_low"] + _LIKE_WIDTHS
    theirs = new["occupied_high"] - new["occupied_low"] + _LIKE_WIDTHS
    is_as_wide = max(ours, theirs) < _LIKE_WIDTHS * min(ours, theirs)
    is_in_time = 0 <= new["first_frame"] - old["last_frame"] <= model["hold"] + 1
    return bool(is_in_time and is_as_wide and _is_like(old, new))


@lean
def _empty(tracks: Records, member: int) -> None:
    """Leave a group with no event and no sums. Its tracks may start another."""
    while is_track(member):
        track = tracks[member]
        track["serial"], track["joins"], track["held_until"] = 0, 0, -1
        track["own"]["opened"] = track["inherited"]["opened"] = -1
        member = track["next_member"]


@lean
def join_events(
    model: Record,
    tracks: Records,
    piece: int,
    whole: int,
    is_copy: bool,
    sums: Record,
    notes: Records,
) -> None:
    """Give one group's event to another group, with its sums unless it is a copy."""
    bursts = sum_group(tracks, piece, sums)
    if not is_copy:
        pool(tracks[whole]["inherited"], sums)
        tracks[whole]["joins"] += bursts - 1
    merge_events(model, tracks[whole], tracks[piece], notes)
    _empty(tracks, piece)


@lean
def _takes_over_held(
    model: Record, tracks: Records, group: int, sums: Record, notes: Records
) -> bool:
    """Have a new burst go on with an event that paused within the hold, if it is like that one."""
    new, old, leader = notes[-1], notes[-2], tracks[group]
    sum_group(tracks, group, sums)
    measure(sums, model["bins"], new)
    for other in range(model["tracks"]):
        if tracks[other]["serial"]:
            bursts = sum_group(tracks, other, sums)
            if sums["last_frame"] <= new["first_frame"]:  # or measuring would be wasted
                measure(sums, model["bins"], old)
                if _follows(model, old, new):
                    pool(leader["inherited"], sums)
                    leader["serial"], leader["joins"] = tracks[other]["serial"], bursts
                    _empty(tracks, other)
                    return True
    return False


@lean
def join_held(model: Record, tracks: Records, group: int, sums: Record, notes: Records) -> None:
    """As its hold runs out, give an event to one that follows it, or to a like one of its time.

    A burst may have begun unlike what it became. One that came in pieces, as a word's formants do,
    has left an event for each, and they belong together if either is a run of bursts.
    """
    ours, theirs = notes[-1], notes[-2]
    bursts = sum_group(tracks, group, sums)
    measure(sums, model["bins"], ours)
    for index in range(model["tracks"]):
        other = tracks[index]
        if index == group or not other["serial"]:
            continue
        is_run = bursts + sum_group(tracks, index, sums) > 2
        measure(sums, model["bins"], theirs)
        is_next = _follows(model, ours, theirs)
        if is_next or (is_run and shared_frames(ours, theirs) > 0 and _is_like(ours, theirs)):
            other["joins"] += is_next
            join_events(model, tracks, group, index, False, sums, notes)
            return


@lean
def tell_starts(model: Record, tracks: Records, sums: Record, notes: Records) -> None:
    """Announce the groups that have become events."""
    for index in range(model["tracks"]):
        track, group = tracks[index], tracks[index]["group"]
        if not is_alive(track) or tracks[group]["serial"] or not _is_an_event(model, track):
            continue
        age = model["tick"] - track["own"]["opened"]
        waited = age >= ANNOUNCE_TICKS or is_set(model["confirm"])
        if waited and not (model["hold"] and _takes_over_held(model, tracks, group, sums, notes)):
            _start(model, tracks, group, sums, notes)


@lean
def tell_end(model: Record, tracks: Records, group: int, sums: Record, notes: Records) -> None:
    """End a group's event, if it is one, and empty its sums."""
    leader, member = tracks[group], group
    if leader["broadband"] and leader["confirmed"] and is_open(leader["own"]):
        model["serial"] += 1
        _write(model, leader["own"], BROADBAND, model["serial"], notes)
    while is_track(member) and not leader["serial"]:
        if is_alive(tracks[member]) and _is_an_event(model, tracks[member]):
            _start(model, tracks, group, sums, notes)
        member = tracks[member]["next_member"]
    if leader["serial"]:
        tell(model, tracks, group, END, sums, notes)
    _empty(tracks, group)
