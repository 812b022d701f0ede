"""What a newly found part of the spectrum is: a known signal again, its skirt, or a new one."""

from streamdsdt.core import memory
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    DEAD,
    NOBODY,
    OFF,
    ON,
    OWNER,
    PRESENT_ABOVE,
    PROFILE,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.search.crowds import (
    SAME_POWER,
    SYMBOL_TICKS,
    count_blinking,
    is_alike,
    is_brief,
)
from streamdsdt.core.search.history import total
from streamdsdt.core.search.kinship import LINE_REACH, SKIRT_SHARE, click_at, is_line, is_tone
from streamdsdt.core.search.tracks import (
    PLAIN_SCORE,
    absorb,
    core_bins,
    found,
    is_claiming,
    longest_gap,
    neighbour,
    paint,
    take_shape,
    unpaint,
)

_SKIRT_FALL = 1.5  # the mean of a wide skirt's near half over that of its far half
_TOUCH_BINS, _TOUCH_SHARE = 3, 0.15  # the gap that a skirt may leave, and more for a wide signal
_ALIKE = 4.0  # the ratio within which the width of a signal that returns must lie
_RETURN_RATIO = 60.0  # the same for its power
_HOP_BINS = 3  # by which a keyed line may miss its core; one that has stood still gets 1
_STANDING = 12  # ticks
_FIRST_LEAP, _LEAP = 3, 8  # cores that a signal may jump, before it is known to sweep and after
_FAR_LEAP = 256  # bins, for a sweep that turns up whole and with just its power
_MISSING_SHARE = 0.6  # of its power, under which a signal has gone elsewhere
_RELAY_LEGS, _RELAY_BINS = 3, 24  # brief tones that take turns so often and so near are one signal
_LEGS_A_BYSTANDER = 2  # more for each further tone that blinks nearby
_RELAY_AMPLITUDE = 1.5  # times the floor; fainter signals come and go by chance
_PIECE_LEVEL = 16.0  # times the level of a faint whole, which a piece of it may have
_YOUNG = 3  # ticks in which a track may be only the first piece of something


@lean
def _gap(low: int, high: int, other_low: int, other_high: int) -> int:
    """The bins between two runs; below 0 where they overlap."""
    return max(low - other_high, other_low - high) - 1


@lean
def _has_returned(model: Record, rows: Floats, track: Record, part: Record) -> bool:
    """Whether a part is a resting track's signal, in about its old place and shape."""
    late = part["first"] - track["seen"] - 1 > longest_gap(model, track)
    if (track["state"] == ON and not track["doubt"]) or (late and track["state"] == OFF):
        return False
    if not track["power"] / _RETURN_RATIO < part["power"] < _RETURN_RATIO * track["best_power"]:
        return False
    if core_bins(part) > 2 * LINE_REACH and core_bins(track) > 2 * LINE_REACH:
        shared = (
            min(track["core_high"], part["core_high"])
            - max(track["core_low"], part["core_low"])
            + 1
        )
        if shared < _MISSING_SHARE * min(core_bins(part), core_bins(track)):
            return False
    else:
        steady = not track["moves"] and track["seen"] - track["born"] > _STANDING
        steady = steady and track["best_score"] >= PLAIN_SCORE
        miss = _gap(track["core_low"], track["core_high"], part["peak"], part["peak"])
        for i in range(
            min(part["peak"], track["peak"]),
            max(part["peak"], track["peak"]) if miss < 3 * _HOP_BINS else 0,
        ):
            if (
                rows[memory.BASELINE, i] > -PRESENT_ABOVE
            ):  # it may have drifted through ignored bins
                miss, steady = miss - 1, False
        inside = part["core_low"] <= track["peak"] <= part["core_high"]
        if miss >= (1 if steady else _HOP_BINS) and not inside:
            return False
    ratio = (core_bins(part) + LINE_REACH) / (core_bins(track) + LINE_REACH)
    weaker = part["power"] < track["power"] * SAME_POWER
    return bool(ratio < _ALIKE and (ratio > 1 / _ALIKE or weaker))


@lean
def _has_leapt(model: Record, profile: Floats, track: Record, part: Record) -> bool:
    """Whether a part holds just the power that a sweeping or keyed track is missing."""
    age, now = model["tick"] - track["born"], max(track["power_now"], 0.0)
    if (
        part["span"] > 1
        or track["seen"] < model["tick"] - 1
        or track["state"] == memory.HIDDEN
        or not age
    ):
        return False
    if track["resolved"]:
        return False
    gap = _gap(track["core_low"], track["core_high"], part["core_low"], part["core_high"])
    spills = gap < _TOUCH_BINS and age < _STANDING and core_bins(track) > _STANDING
    if not (track["sweeps"] or age == 1 or spills or (track["state"] == ON and age <= 2 * _YOUNG)):
        return False
    widths = core_bins(part) / core_bins(track)
    if not track["sweeps"] and (
        is_tone(profile, part) or not (spills or 1 / SAME_POWER < widths < SAME_POWER)
    ):
        return False
    whole = (now + part["power"]) / track["power"]
    if track["sweeps"] and gap <= _TOUCH_BINS + _TOUCH_SHARE * core_bins(track):
        return bool(part["power"] < SAME_POWER * track["power"])
    leap = max(_LEAP * core_bins(part), core_bins(track))
    if now < _MISSING_SHARE**2 * track["power"] and _MISSING_SHARE < whole < 1 / _MISSING_SHARE:
        leap = max(leap, _FAR_LEAP)
    return bool(
        gap <= (leap if track["sweeps"] else _FIRST_LEAP * max(core_bins(track), core_bins(part)))
        and now < _MISSING_SHARE * track["power"]
        and 1 / SAME_POWER < whole < SAME_POWER
    )


@lean
def falls_away(profile: Floats, part: Record, low: int, high: int) -> bool:
    """Whether a part is strongest on the side of some bins, as their skirt would be."""
    start, stop = part["low"], part["high"]
    if start < low and high < stop:
        reach = max(low - start, stop - high) // 2
        near_low, near_high = max(start, low - reach), min(stop, high + reach)
    elif start + stop < low + high:
        near_low, near_high = (start + stop + 1) // 2, stop
    else:
        near_low, near_high = start, (start + stop) // 2
    near = total(profile, near_low, near_high)
    far, cells = total(profile, start, stop) - near, near_high - near_low + 1
    far_cells = max(stop - start + 1 - cells, 1)
    return bool(near / cells - 1 > _SKIRT_FALL * (far / far_cells - 1))


@lean
def _is_skirt(model: Record, profile: Floats, track: Record, part: Record) -> bool:
    width = track["high"] - track["low"] + 1
    gap = _gap(track["low"], track["high"], part["low"], part["high"])
    if gap > _TOUCH_BINS + _TOUCH_SHARE * width or part["first"] > track["seen"] + 1:
        return False
    if part["power"] > SKIRT_SHARE * max(track["power"], track["power_now"]):
        return False
    narrow = part["high"] - part["low"] < 2 * width
    return bool(narrow or falls_away(profile, part, track["low"], track["high"]))


@lean
def _is_click(profile: Floats, track: Record, part: Record) -> bool:
    """Whether a part, in a region that touches a track, is what that can spill in one frame."""
    if not is_claiming(track) or part["span"] > 1 or is_line(profile, part):
        return False
    weak = part["power"] < SKIRT_SHARE * track["power"]
    return bool(weak and part["level"] < click_at(track, track["power"], part["peak"]))


@lean
def _extend(model: Record, rows: Floats, tracks: Records, index: int, part: Record) -> None:
    """Widen a track's reach by a part, and look soon whether that was right."""
    track, tick = tracks[index], model["tick"]
    track["low"], track["high"] = min(track["low"], part["low"]), max(track["high"], part["high"])
    if tick - track["changed"] > 2 * _YOUNG:
        track["changed"] = part["first"]
    paint(rows, tracks, index)


@lean
def _resume(model: Record, rows: Floats, tracks: Records, index: int, part: Record) -> None:
    """Let a part be a track's signal in this frame."""
    track, tick = tracks[index], model["tick"]
    if track["seen"] < part["first"] - 1 and not (track["engulfs"] or track["sweeps"]):
        unpaint(rows, tracks, index)  # its last click may have left it a reach far too wide
        track["low"] = max(track["low"], track["core_low"] - core_bins(track))
        track["high"] = min(track["high"], track["core_high"] + core_bins(track))
    track["moves"] |= not track["core_low"] <= part["peak"] <= track["core_high"]
    if track["state"] == memory.HIDDEN or (part["span"] > 1 and not track["sweeps"]):
        take_shape(model, rows, track, part)
    track["core_low"] = min(track["core_low"], part["core_low"])
    track["core_high"] = max(track["core_high"], part["core_high"])
    track["state"], track["doubt"], track["next_fit"] = ON, 0.0, min(track["next_fit"], tick + 1)
    track["seen"], track["span"] = max(track["seen"], part["last"]), part["span"]
    track["amplitude"] = max(track["amplitude"], part["amplitude"])
    track["power_now"] = max(track["power_now"], 0.0) + part["power"]
    _extend(model, rows, tracks, index, part)


@lean
def _stands_still(track: Record) -> bool:
    """Whether a track has held its place and its power for longer than a sweep would."""
    held = track["state"] == ON and track["power_now"] > _MISSING_SHARE * track["power"]
    return bool(held and not track["sweeps"] and track["seen"] - track["arrived"] > _YOUNG)


@lean
def _is_piece(track: Record, other: Record, part: Record, margin: int) -> bool:
    """Whether another track was only a hint, or a first piece, of what a part now shows whole."""
    if other["resolved"]:
        return False
    if track["sweeps"]:
        brief = other["born"] >= track["born"] or other["seen"] - other["born"] < _STANDING
        inside = track["low"] - margin <= other["peak"] <= track["high"] + margin
        brief = brief and not _stands_still(other)
        return bool(inside and brief and other["power"] < SAME_POWER * track["power"])
    if not other["sure"]:
        overlaps = _gap(part["low"], part["high"], other["core_low"], other["core_high"]) < 0
        near = other["state"] == OFF and abs(other["peak"] - part["peak"]) <= _HOP_BINS
        return bool(overlaps or near)
    inside = part["low"] - margin <= other["peak"] <= part["high"] + margin
    if not inside or other["born"] < part["first"] - _YOUNG:
        return False
    if part["span"] > 1:
        return bool(other["level"] < _PIECE_LEVEL * part["level"])
    if other["seen"] < part["first"] - 1:
        return False
    enclosed = part["low"] < other["low"] and other["high"] < part["high"]
    weak = other["power"] < SKIRT_SHARE * part["power"]
    return bool(weak or part["engulfs"] or (enclosed and core_bins(other) > 2 * LINE_REACH))


@lean
def gather_pieces(
    model: Record,
    rows: Floats,
    tracks: Records,
    index: int,
    part: Record,
    among: int,
    notes: Records,
) -> None:
    """Absorb those of the first so many tracks that are pieces of this one."""
    margin = LINE_REACH if model["integrate"] else 0
    for piece in range(among):
        other = tracks[piece]
        if (
            piece != index
            and other["state"] != DEAD
            and _is_piece(tracks[index], other, part, margin)
        ):
            absorb(model, rows, tracks, index, piece, notes)


@lean
def _is_near_and_alike(track: Record, other: Record) -> bool:
    gap = _gap(track["core_low"], track["core_high"], other["core_low"], other["core_high"])
    near = gap <= max(_RELAY_BINS, 2 * _FIRST_LEAP * min(core_bins(track), core_bins(other)))
    return near and is_alike(track, other)


@lean
def _has_handed_over(model: Record, other: Record) -> bool:
    """Whether a track has just lost its power, after a stay as short as a symbol."""
    narrow, since = core_bins(other) <= 2 * LINE_REACH, model["tick"] - other["seen"]
    gone = other["state"] == OFF or other["power_now"] < _MISSING_SHARE * other["power"]
    brief = other["seen"] - other["arrived"] < (SYMBOL_TICKS if narrow else 2)
    return bool(
        gone and brief and since <= (1 if narrow else _YOUNG) and other["arrived"] < model["tick"]
    )


@lean
def _follow_relay(model: Record, rows: Floats, tracks: Records, index: int, notes: Records) -> None:
    """Make one signal of like tracks that have handed their power on from one to the next."""
    track, relay = tracks[index], 0
    for before in range(model["tracks"]):
        other = tracks[before]
        live = before != index and other["state"] != DEAD
        if live and _has_handed_over(model, other) and _is_near_and_alike(track, other):
            relay = max(relay, other["relay"] + 1)
    track["relay"], track["arrived"] = relay, model["tick"]
    if relay < _RELAY_LEGS:
        return
    crowd = count_blinking(model, tracks, track, track["low"], track["high"]) - _RELAY_LEGS
    if relay < _RELAY_LEGS + _LEGS_A_BYSTANDER * crowd:
        return
    track["sweeps"] = True
    for piece in range(model["tracks"]):
        other = tracks[piece]
        recent = model["tick"] - other["arrived"] <= _RELAY_LEGS * SYMBOL_TICKS
        recent = recent and is_brief(other) and other["sure"]
        recent = recent and not _stands_still(other)
        if (
            piece != index
            and other["state"] != DEAD
            and recent
            and not other["resolved"]
            and _is_near_and_alike(track, other)
        ):
            track["core_low"] = min(track["core_low"], other["core_low"])
            track["core_high"] = max(track["core_high"], other["core_high"])
            absorb(model, rows, tracks, index, piece, notes)


@lean
def adopt(
    model: Record,
    rows: Floats,
    tracks: Records,
    part: Record,
    region: tuple[int, int, int],
    notes: Records,
) -> int:
    """Give a part to a track, old or new, and return its index. The profile row shows the part.

    `region` is the first and last bin of what was found, and the number of tracks before that.
    Later tracks are the region's other parts, which were told apart from this one already.
    """
    profile, bins, peak = rows[PROFILE], model["bins"], part["peak"]
    reach = max(_LEAP * core_bins(part), part["high"] - part["low"], _FAR_LEAP)
    low, high = max(part["low"] - reach, 0) - 1, min(part["high"] + reach + 1, bins)
    left = neighbour(rows, tracks, peak, low, NOBODY)
    right = neighbour(rows, tracks, peak, high, left)
    left, right = left if left < region[2] else NOBODY, right if right < region[2] else NOBODY
    both = min(left, right) >= 0
    if both and tracks[right]["core_low"] - peak < peak - tracks[left]["core_high"]:
        left, right = right, left
    index, arrives = NOBODY, True
    for candidate in range(region[2] if part["engulfs"] else 0):  # nothing else is of its size
        track = tracks[candidate]
        recent = model["tick"] - track["seen"] - 1 <= longest_gap(model, track)
        if track["engulfs"] and track["state"] != DEAD and recent:
            index = candidate
    for candidate in (left, right):
        if index < 0 <= candidate and _has_returned(model, rows, tracks[candidate], part):
            index = candidate
    for candidate in (left, right):
        if index < 0 <= candidate and _has_leapt(model, profile, tracks[candidate], part):
            index, tracks[candidate]["sweeps"] = candidate, True
    if index >= 0:
        arrives = tracks[index]["seen"] < model["tick"] - 1
        _resume(model, rows, tracks, index, part)
        tracks[index]["arrived"] = part["first"] if arrives else tracks[index]["arrived"]
    else:
        for candidate in (left, right):
            if candidate >= 0 and _is_skirt(model, profile, tracks[candidate], part):
                _extend(model, rows, tracks, candidate, part)
                return int(candidate)
        for edge in (region[0] - 1, region[1] + 1):
            host = int(rows[OWNER, edge]) if 0 <= edge < bins else NOBODY
            if host >= 0 and _is_click(profile, tracks[host], part):
                _extend(model, rows, tracks, host, part)
                return host
        index = found(model, rows, tracks, part)
    if index >= 0:
        track = tracks[index]
        track["engulfs"] |= part["engulfs"]
        plain = part["span"] == 1 and part["amplitude"] > _RELAY_AMPLITUDE * model["floor"]
        if arrives and plain and not (track["sweeps"] or track["engulfs"] or track["resolved"]):
            _follow_relay(model, rows, tracks, index, notes)
        gather_pieces(model, rows, tracks, index, part, region[2], notes)
    return int(index)
