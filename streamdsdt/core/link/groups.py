"""Linked tracks make a group, which counts once in a frame and is one event.

A group's leader is its strongest track that is no copy. Its members are listed from there.
"""

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.detect.claims import is_track
from streamdsdt.core.jit import lean
from streamdsdt.core.link.notes import merge_events
from streamdsdt.core.memory import NOBODY, Floats, Record, Records
from streamdsdt.core.sorting import sort_by_key
from streamdsdt.core.track.tracks import is_leader, is_linked, is_signal


@lean
def outranks(track: Record, other: Record) -> bool:
    """Whether a track has the better claim to stand for a group."""
    ours = is_signal(track), -track["is_copy"], track["strength"]
    return ours > (is_signal(other), -other["is_copy"], other["strength"])


@lean
def _leader_of(tracks: Records, index: int) -> int:
    while not is_leader(tracks, index):
        tracks[index]["group"] = tracks[tracks[index]["group"]]["group"]
        index = tracks[index]["group"]
    return index


@lean
def regroup(model: Record, tracks: Records, notes: Records) -> None:
    """Find the groups by union-find. Of two events that have come together, the older goes on."""
    model["relinked"] = False
    for index in range(model["tracks"]):
        track = tracks[index]
        track["group"], track["next_member"] = index, NOBODY
    for index in range(model["tracks"]):
        track = tracks[index]
        if is_linked(track):
            one, other = _leader_of(tracks, index), _leader_of(tracks, track["partner"])
            leads = outranks(tracks[one], tracks[other])
            tracks[one]["group"] = tracks[other]["group"] = one if leads else other
    for index in range(model["tracks"]):
        track = tracks[index]
        track["group"] = _leader_of(tracks, index)
        leader = tracks[track["group"]]
        leader["is_copy"] = False
        if not is_leader(tracks, index):
            track["next_member"], leader["next_member"] = leader["next_member"], index
            merge_events(model, leader, track, notes)


@lean
def choose_loudest(model: Record, tracks: Records) -> None:
    """Find the track that stands for each group in this frame, and credit it with the frame."""
    for index in range(model["tracks"]):
        tracks[index]["loudest"] = NOBODY
    for index in range(model["tracks"]):
        track = tracks[index]
        if track["counted"] and not track["is_copy"]:
            leader, snr_db = tracks[track["group"]], track["component"]["snr_db"]
            rival = leader["loudest"]
            if not is_track(rival) or snr_db > tracks[rival]["component"]["snr_db"]:
                leader["loudest"] = index
    for index in range(model["tracks"]):
        loudest = tracks[index]["loudest"]
        if is_track(loudest):
            tracks[loudest]["own"]["shown"] += not tracks[loudest]["cusum"]


@lean
def report(model: Record, rows: Floats, tracks: Records, components: Records) -> int:
    """Write a component for each group that counts, in order of frequency; return their number."""
    order, keys, count = rows[memory.FINE].view(np.int32), rows[memory.WIDE], 0
    for index in range(model["tracks"]):
        loudest = tracks[index]["loudest"]
        if is_track(loudest):
            order[count], keys[count] = loudest, tracks[loudest]["component"]["bin"]
            count += 1
    sort_by_key(order[:count], keys)
    for n in range(count):
        components[n] = tracks[order[n]]["component"]
        component, member = components[n], tracks[order[n]]["group"]
        while is_track(member):
            track = tracks[member]
            if track["counted"] and track["confirmed"] and not track["is_copy"]:
                component["low"] = min(component["low"], track["component"]["low"])
                component["high"] = max(component["high"], track["component"]["high"])
            member = track["next_member"]
    return count
