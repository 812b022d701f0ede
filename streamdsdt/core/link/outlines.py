"""What a link would join: the asker with all that hangs on it, and the rest of the other's group.

Neither depends on whether the asker is now a part of that group, so a wrong link does not bear
itself out. Only a copy shows its link, as it adds no power and no area.
"""

import math

from streamdsdt.core.detect.claims import is_track
from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.jit import lean
from streamdsdt.core.link.notes import adds_to_event
from streamdsdt.core.link.sizes import capped_time, of_each, positions, size
from streamdsdt.core.memory import TINY, Doubles, Floats, Record, Records
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.track.accumulators import is_open
from streamdsdt.core.track.tracks import is_alive, is_linked

_OF_ONE = ("gain", "spread", "age", "away", "members", "area", "extent")
_OF_BOTH = (
    *("group_ratio", "group_distance", "group_starts", "group_gap"),
    *("other_is_copy", "other_is_linked"),
)
NAMES = (*of_each(_OF_ONE, "group_"), *_OF_BOTH)
_OWN, _PAIR = positions(_OF_ONE), positions(_OF_BOTH)
# An outline has the weight and two moments of place of its power, the same of its cores' bins, and
# its number of tracks. All are sums, so that a branch can be taken off its tree.
_POWER, _AREA, _MEMBERS = 0, 3, 6


@lean
def _add_power(model: Record, sums: Record, out: Doubles) -> None:
    if is_open(sums) and sums["energy"] > 0:
        unit = to_power(sums["unit_db"] - model["noise_db"])
        out[_POWER] += unit * sums["energy"]
        out[_POWER + 1] += unit * sums["place"]
        out[_POWER + 2] += unit * sums["squared_place"]


@lean
def _write_own(model: Record, track: Record, index: int, out: Doubles) -> None:
    counts, middle = adds_to_event(track, index), (track["core_low"] + track["core_high"]) / 2
    bins = core_bins(track) * (counts and not track["broadband"])
    out[_AREA], out[_AREA + 1] = bins, bins * middle
    out[_AREA + 2] = bins * (middle**2 + bins**2 / 12)
    out[_MEMBERS] = track["confirmed"]
    out[_POWER] = out[_POWER + 1] = out[_POWER + 2] = 0.0
    _add_power(model, track["inherited"], out)
    if counts:
        _add_power(model, track["own"], out)


@lean
def outline_trees(model: Record, tracks: Records, own: Doubles) -> None:
    """Sum up each track's branch, and each leader's whole tree. `own` is scratch."""
    for index in range(model["tracks"]):
        for n in range(own.size):
            tracks[index]["branch"][n] = tracks[index]["tree"][n] = 0.0
    for index in range(model["tracks"]):
        if not is_alive(tracks[index]):
            continue
        _write_own(model, tracks[index], index, own)
        tree, ancestor = tracks[tracks[index]["group"]]["tree"], index
        for n in range(own.size):
            tree[n] += own[n]
        while is_track(ancestor):
            branch, ancestor = tracks[ancestor]["branch"], tracks[ancestor]["partner"]
            for n in range(own.size):
                branch[n] += own[n]


@lean
def _place_and_spread(model: Record, moments: Doubles, track: Record) -> tuple[float, float]:
    if moments[0] <= TINY:
        return float(track["peak"]), 0.0
    middle = min(max(moments[1] / moments[0], 0.0), model["bins"])
    return middle, math.sqrt(min(max(moments[2] / moments[0] - middle**2, 0.0), model["bins"] ** 2))


@lean
def first_frame(track: Record) -> int:
    """Where a track began, or the first of those that it is heir to."""
    own, inherited = track["own"]["first_frame"], track["inherited"]
    return int(min(own, inherited["first_frame"]) if is_open(inherited) else own)


@lean
def _describe(
    model: Record, track: Record, outline: Doubles, first: int, other: Record, out: Floats
) -> tuple[float, float, float, float]:
    """Write one side's features; return its dB, its centre, and the ends of its area."""
    middle, spread = _place_and_spread(model, outline[_POWER:], track)
    centre, extent = _place_and_spread(model, outline[_AREA:], track)
    energy_db = DB_PER_E * math.log(max(outline[_POWER], TINY)) + model["noise_db"]
    energy_db = max(energy_db, track["strength"])
    out[_OWN.gain], out[_OWN.spread] = energy_db - track["strength"], size(spread)
    out[_OWN.age] = size(capped_time(model["frames"] - first))
    out[_OWN.away] = size(2 * abs(other["peak"] - middle) / (spread + track["spread"] + 1))
    out[_OWN.members] = size(outline[_MEMBERS])
    out[_OWN.area] = size(outline[_AREA])
    out[_OWN.extent] = size(extent)
    return energy_db, middle, centre - 2 * extent, centre + 2 * extent


@lean
def describe_groups(
    model: Record, tracks: Records, own: Record, other: Record, rest: Doubles, out: Floats
) -> None:
    """Write what NAMES lists. `rest` is scratch."""
    leader, linked = tracks[other["group"]], own["group"] == other["group"]
    for n in range(rest.size):
        rest[n] = max(leader["tree"][n] - linked * own["branch"][n], 0.0)
    first, other_first = first_frame(own), first_frame(other)
    db, middle, low, high = _describe(model, own, own["branch"], first, other, out)
    theirs = _describe(model, other, rest, other_first, own, out[len(_OF_ONE) :])
    other_db, other_middle, other_low, other_high = theirs
    both = out[2 * len(_OF_ONE) :]
    both[_PAIR.group_ratio] = db - other_db
    both[_PAIR.group_distance] = size(abs(middle - other_middle))
    both[_PAIR.group_starts] = size(capped_time(first - other_first))
    both[_PAIR.group_gap] = size(max(low - other_high, other_low - high))
    both[_PAIR.other_is_copy], both[_PAIR.other_is_linked] = other["is_copy"], is_linked(other)
