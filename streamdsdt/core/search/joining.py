"""Whether two tracks that are on side by side are one transmission."""

from streamdsdt.core import memory
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import ON, PROFILE, Floats, Record, Records
from streamdsdt.core.search.history import row_at, total
from streamdsdt.core.search.keyed import HALF, is_one_hill
from streamdsdt.core.search.kinship import (
    LINE_REACH,
    SKIRT_SHARE,
    TURNS,
    divide,
    onset_doubt,
    unrest,
)
from streamdsdt.core.search.review import (
    FAINT,
    FIT_TICKS,
    MARGIN,
    SIBLING_TICKS,
    YOUTH,
    take_profile,
)
from streamdsdt.core.search.tracks import (
    absorb,
    core_bins,
    distance,
    neighbour,
    take_shape,
)

_TOUCH_BINS = 4
_MENDED_VOTES = 6  # further looks that must agree before a track is split that was once mended
_KEYED_BINS, _KEYED_RATIO = 10, 30.0  # the span and the ratio of powers within which two may be one
_SIBLING_CORES = 12  # the distance up to which young lobes are joined


@lean
def _are_one_keyed_line(
    model: Record, rows: Floats, track: Record, other: Record, hills: Records
) -> bool:
    """Whether two narrow tracks share their bins, or lie close and take turns."""
    low, high = (
        min(track["core_low"], other["core_low"]),
        max(track["core_high"], other["core_high"]),
    )
    shared = core_bins(track) + core_bins(other) - (high - low + 1)
    weaker, stronger = min(track["power"], other["power"]), max(track["power"], other["power"])
    if high - low > _KEYED_BINS or stronger > _KEYED_RATIO * weaker:
        return False
    if 2 * shared > min(core_bins(track), core_bins(other)):
        return True
    ticks = min(model["tick"] - max(track["born"], other["born"]), memory.SERIES)
    cut = (track["peak"] + other["peak"]) // 2
    for n in range(ticks):
        power = rows[row_at(model["tick"] - n)]
        hills[0]["series"][n], hills[1]["series"][n] = (
            total(power, low, cut),
            total(power, cut + 1, high),
        )
    return ticks >= memory.SERIES // 2 and unrest(hills[0], hills[1], hills[0], ticks) < TURNS


@lean
def join(
    model: Record,
    rows: Floats,
    tracks: Records,
    index: int,
    step: int,
    hills: Records,
    notes: Records,
) -> bool:
    """Absorb the next track on one side if the two are one transmission; return whether it was."""
    track, tick = tracks[index], model["tick"]
    young = tick - track["born"] <= SIBLING_TICKS and core_bins(track) > LINE_REACH
    reach = _SIBLING_CORES * core_bins(track) if young else _TOUCH_BINS
    edge = track["high"] if step > 0 else track["low"]
    end = min(max(edge + step * (reach + 1), -1), model["bins"])
    piece = neighbour(rows, tracks, track["peak"], end, index)
    if piece < 0 or tracks[piece]["state"] != ON or tracks[piece]["covered"]:
        return False
    other = tracks[piece]
    junior = track if track["born"] > other["born"] else other
    weaker = track if track["power"] < other["power"] else other
    touching = distance(track, other) <= _TOUCH_BINS
    doubt = onset_doubt(model, core_bins(weaker), weaker["level"])
    twins = abs(track["born"] - other["born"]) <= doubt
    span = min(track["low"], other["low"]), max(track["high"], other["high"])
    first = max(track["clear_since"], other["clear_since"])
    middles = (
        (track["core_low"] + track["core_high"]) // 2,
        (other["core_low"] + other["core_high"]) // 2,
    )
    if (track["resolved"] or other["resolved"]) and max(middles) - min(middles) > HALF + 1:
        ticks = take_profile(model, rows, tracks, span, (first, tick), (index, piece))
        twins = twins and touching and is_one_hill(rows[PROFILE], min(middles), max(middles), ticks)
        if not twins:
            return False
    if touching and _are_one_keyed_line(model, rows, track, other, hills):
        absorb(model, rows, tracks, index, piece, notes)
        track["core_low"] = min(track["core_low"], other["core_low"])
        track["core_high"] = max(track["core_high"], other["core_high"])
        return True
    senior = other if track["born"] > other["born"] else track
    lesser = junior["power"] < 2 * senior["power"] or tick - senior["born"] <= FIT_TICKS[0]
    fringe = junior["power"] < SKIRT_SHARE * senior["power"] and core_bins(junior) > 2 * LINE_REACH
    young = tick - junior["born"] <= YOUTH or fringe
    faint = (
        max(track["level"], other["level"]) < FAINT
        and min(core_bins(track), core_bins(other)) > 2 * LINE_REACH
    )
    young = young or (faint and tick - junior["born"] <= SIBLING_TICKS)
    sliver = weaker["high"] - weaker["low"] < MARGIN  # squeezed in at a channel's edge
    if not (twins or (touching and (sliver or ((lesser or faint) and young)))):
        return False
    ticks = take_profile(model, rows, tracks, span, (first, tick), (index, piece))
    born = min(track["born"], other["born"]) if track["witnessed"] or other["witnessed"] else 0
    born = born if born and (twins or tick - senior["born"] <= YOUTH) else -1
    hills[-1]["sweeps"] = touching and (track["sweeps"] or other["sweeps"])
    hills[-1]["keyed"] = False
    hills[-1]["engulfs"] = track["engulfs"] or other["engulfs"]
    for k in range(divide(model, rows, span, ticks, born, hills)):
        hill = hills[k]
        low, high = min(track["peak"], other["peak"]), max(track["peak"], other["peak"])
        if hill["low"] <= low and high <= hill["high"]:
            if not touching and hill["core_high"] - hill["core_low"] < (high - low) // 2:
                return False
            absorb(model, rows, tracks, index, piece, notes)
            take_shape(model, rows, track, hill)
            track["votes"] -= _MENDED_VOTES * (tick - junior["born"] > YOUTH)
            return True
    return False
