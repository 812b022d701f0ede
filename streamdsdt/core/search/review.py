"""A second look at a track, in its own past: its shape, and whether it is one signal or several."""

import math

from streamdsdt.core import memory
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import ON, OWNER, PROFILE, Floats, Record, Records
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.noise.law import score_of_mean
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.search import accounts
from streamdsdt.core.search.extent import trim
from streamdsdt.core.search.history import DEPTH, average, row_at, total
from streamdsdt.core.search.keyed import HALF, holds_lines
from streamdsdt.core.search.kinship import (
    LINE_REACH,
    SKIRT_SHARE,
    TURNS,
    describe,
    divide,
    is_line,
    onset_doubt,
    unrest,
)
from streamdsdt.core.search.tracks import (
    PLAIN_SCORE,
    absorb,
    core_bins,
    expected_score,
    found,
    is_claiming,
    neighbour,
    paint,
    take_shape,
    unpaint,
)

_FIT_EVIDENCE = 250.0  # the squared score from which a shape is taken
_FIT_TICKS = (4, 128)  # the fewest and the most for that
_MARGIN = 2  # bins of reach beyond the core, into which a signal can drift
_SHRINK_SHARE = 1 / 16  # by which a core narrows at a fit, so that it spans a keyed signal's tones
YOUTH = 16  # ticks in which a track is reviewed often
_REVIEW_TICKS = (16, 64)  # between reviews after that, at first and at most
_SIBLING_TICKS, _SIBLING_CORES = 64, 12  # the age and the distance up to which lobes are joined
_TOUCH_BINS = 4
_SWEEP_VARIANCE = 3.0  # times that of a noise-like channel
_MENDED_VOTES = 6  # further looks that must agree before a track is split that was once mended
_FAINT = 4.0  # an excess under which the pieces of one signal are found at different times
_KEYED_BINS, _KEYED_RATIO = 10, 30.0  # the span and the ratio of powers within which two may be one

_SETTLED_TICKS = 32  # after which the floor is known under any signal
_BEFORE_TICKS = 16  # that show whether it was there before
_WITNESS_SCORE = 8.0
_YOUNG_FLOOR_ERROR = 0.4  # of the noise; before then, a hop of a sweep can be off by this
_QUIET_SCORE, _QUIET_SHARE = 3.0, 0.1
_WIDE_SHARE = 0.25  # of the band
_PATIENCE = (48, 1024)  # ticks after which a shapeless rise is floor: a wide one, and any
_TALL = 10.0  # an excess that no change of the floor's shape has between two lower sides
_EDGE_SHARE, _STEEP = 1 / 8, 2.5  # of the core, and the ratio across a channel's edge


@lean
def take_profile(
    model: Record,
    rows: Floats,
    tracks: Records,
    span: tuple[int, int],
    ticks: tuple[int, int],
    own: tuple[int, int],
) -> int:
    """Write the mean between two ticks into the profile row; return how many it has.

    Claimed bins that are not those of the tracks `own` are bridged.
    """
    low, high = span
    count = average(rows, low, high, ticks[0], ticks[1], model["tick"], PROFILE)
    profile, owner, i = rows[PROFILE], rows[OWNER], low
    while i <= high:
        start, index = i, int(owner[i])
        while i <= high and owner[i] == index:
            i += 1
        if index >= 0 and index != own[0] and index != own[1] and is_claiming(tracks[index]):
            value = min(profile[start - 1], profile[i]) if low < start and i <= high else 1.0
            for k in range(start, i):
                profile[k] = value
    # A signal that has ended within these bins may not have been forgotten yet.
    for index in range(model["tracks"] if high - low > YOUTH and count > 1 else 0):
        other = tracks[index]
        start, stop = max(other["low"], low), min(other["high"], high)
        resting = other["state"] == memory.OFF and other["sure"] and not other["forgotten"]
        if (
            (
                resting
                and other["seen"] >= ticks[0]
                and 2 * (other["high"] - other["low"]) < high - low
            )
            and own[0] >= 0
            and index != own[0]
            and index != own[1]
            and not tracks[own[0]]["sweeps"]
        ):
            value = (
                min(profile[start - 1], profile[stop + 1]) if low < start <= stop < high else 1.0
            )
            for k in range(start, stop + 1):
                profile[k] = value
    return count


@lean
def refit(model: Record, rows: Floats, tracks: Records, index: int, hills: Records) -> None:
    """Take a track's core and strength from as few of the latest ticks as show them."""
    track, tick, shape = tracks[index], model["tick"], hills[0]
    score = max(expected_score(model, track), 1 / _FIT_TICKS[1])
    wanted = int(
        min(max(_FIT_EVIDENCE / score**2 / model["novelty"], _FIT_TICKS[0]), _FIT_TICKS[1])
    )
    wanted = max(
        wanted,
        _FIT_TICKS[1] * track["sweeps"],
        YOUTH * track["engulfs"],
        YOUTH // 2 * track["moves"],
    )
    first, span = max(tick - wanted + 1, track["clear_since"]), (track["low"], track["high"])
    if track["best_score"] > PLAIN_SCORE and not (
        track["moves"] or track["sweeps"] or track["engulfs"]
    ):
        first = max(first, track["arrived"])  # its pauses would make it pass for a faint signal
    ticks = take_profile(model, rows, tracks, span, (first, tick), (index, index))
    shape["low"], shape["high"] = span
    describe(model, rows[PROFILE], shape, ticks)
    if tick - track["born"] >= _FIT_TICKS[0] or track["engulfs"]:
        step = 1 + int(_SHRINK_SHARE * core_bins(track))
        low = shape["core_low"] = min(shape["core_low"], track["core_low"] + step)
        high = shape["core_high"] = max(shape["core_high"], track["core_high"] - step)
        level = total(rows[PROFILE], low, high) / (high - low + 1) - 1
        shape["level"] = max(level, model["least_contrast"])
    take_shape(model, rows, track, shape)
    track["top"] = rows[PROFILE, track["peak"]]
    track["next_fit"] = tick + max(min(wanted, ticks + 1) // 2, 1)
    owner = rows[OWNER]
    for _ in range(_MARGIN):
        low, high = track["low"] - 1, track["high"] + 1
        if low >= max(track["core_low"] - _MARGIN, 0) and owner[low] < 0:
            track["low"], owner[low] = low, index
        if high <= min(track["core_high"] + _MARGIN, model["bins"] - 1) and owner[high] < 0:
            track["high"], owner[high] = high, index


@lean
def narrow_reach(model: Record, rows: Floats, tracks: Records, index: int) -> None:
    """Give up the bins that a track no longer raises."""
    track, tick = tracks[index], model["tick"]
    first = max(tick - max(2 * YOUTH, 2 * (track["next_fit"] - tick)) + 1, track["clear_since"])
    span = track["low"], track["high"]
    ticks = take_profile(model, rows, tracks, span, (first, tick), (index, index))
    low = trim(model, rows[PROFILE], span[0], track["core_high"], track["level"], ticks)[0]
    high = trim(model, rows[PROFILE], track["core_low"], span[1], track["level"], ticks)[1]
    unpaint(rows, tracks, index)
    track["low"] = max(span[0], min(low, track["core_low"] - _MARGIN))
    track["high"] = min(span[1], max(high, track["core_high"] + _MARGIN))
    paint(rows, tracks, index)


@lean
def was_witnessed(model: Record, rows: Floats, track: Record) -> bool:
    """Whether the floor under a track was known, and plainly lower, before it came on."""
    born, low, high = track["born"], track["core_low"], track["core_high"]
    if model["referenced"] or not born:
        return bool(model["referenced"])
    if model["learned"] - (model["tick"] - born) >= _SETTLED_TICKS and track["level"] > _TALL:
        return True
    if born < _FIT_TICKS[0] and track["level"] < _TALL**2:
        return False
    known = score_of_mean(1 + track["level"], variance_of(model, high - low + 1, born))
    if born < _SETTLED_TICKS and (known < _WITNESS_SCORE or track["level"] < _YOUNG_FLOOR_ERROR):
        return False
    exact = average(rows, low, high, born - 1, born - 1, model["tick"], memory.SMOOTH) == 1
    last = _mean_excess(rows[memory.SMOOTH], low, high) + 1
    if exact and last < _QUIET_SHARE**2 * track["level"]:
        return True
    ticks = average(rows, low, high, born - _BEFORE_TICKS, born - 1, model["tick"], memory.SMOOTH)
    if not ticks:
        return False
    before = total(rows[memory.SMOOTH], low, high) / (high - low + 1)
    quiet = score_of_mean(before, variance_of(model, high - low + 1, ticks)) < _QUIET_SCORE
    return bool(
        quiet or before - 1 < max(_QUIET_SHARE * track["level"], model["least_contrast"] / 2)
    )


@lean
def _mean_excess(profile: Floats, low: int, high: int) -> float:
    return total(profile, low, high) / (high - low + 1) - 1


@lean
def _is_rim(model: Record, rows: Floats, track: Record) -> bool:
    """Whether a line only fills in the corner that smoothing has cut off a step in the floor."""
    floor, peak = rows[memory.BASELINE], track["peak"]
    excess = to_decibels(max(track["top"], 1 + track["level"]))
    for step in (-LINE_REACH, LINE_REACH) if core_bins(track) <= LINE_REACH else (0, 0):
        if 0 <= peak + 2 * step < model["bins"]:
            near, far = floor[peak + step] - floor[peak], floor[peak + 2 * step] - floor[peak]
            if max(abs(near - excess), abs(far - excess)) < excess / 2:
                return True
    return False


@lean
def is_change_of_floor(model: Record, rows: Floats, track: Record) -> bool:
    """Whether a lasting rise has no shape of its own: neither two steep sides nor a tall middle."""
    bins, low, high, tick = model["bins"], track["core_low"], track["core_high"], model["tick"]
    wide = track["high"] - track["low"] > _WIDE_SHARE * bins
    if tick - track["born"] >= YOUTH and _is_rim(model, rows, track):
        return True
    if tick - track["born"] < _PATIENCE[0 if wide else 1] or high - low <= 2 * LINE_REACH:
        return False
    edge = max(int(_EDGE_SHARE * (high - low)), 1)
    if low == 0 or high == bins - 1:
        return bool(wide or track["level"] < _TALL)
    start, stop, profile = max(low - edge, 0), min(high + edge, bins - 1), rows[memory.SMOOTH]
    average(rows, start, stop, tick - _PATIENCE[0] + 1, tick, tick, memory.SMOOTH)
    if track["level"] > _TALL:
        return False
    rise = _mean_excess(profile, low, low + edge) > _STEEP * _mean_excess(profile, start, low - 1)
    fall = _mean_excess(profile, high - edge, high) > _STEEP * _mean_excess(profile, high + 1, stop)
    return not (rise and fall)


@lean
def recount(model: Record, rows: Floats, tracks: Records, index: int, noise: float) -> None:
    """Sum a track's power anew from its past, up to the last tick."""
    track, tick = tracks[index], model["tick"]
    if tick - track["opened"] > DEPTH and track["frames"] > DEPTH // 2:
        accounts.confine(track)
        return
    accounts.clear(model, track)
    if track["opened"] < tick:
        span, between = (
            (track["low"], track["high"]),
            (track["opened"], min(track["seen"], tick - 1)),
        )
        take_profile(model, rows, tracks, span, between, (index, index))
        ticks = between[1] - between[0] + 1
        accounts.add_power(model, rows, track, rows[PROFILE], max(ticks, 1), noise)
        track["frames"], track["unsure_frames"] = max(ticks, 1), 0.0


@lean
def split(
    model: Record, rows: Floats, tracks: Records, index: int, first: int, hills: Records
) -> None:
    """Look at a track since a tick, and make a track of each other transmission in its reach."""
    track, tick = tracks[index], model["tick"]
    span, born = (
        (track["low"], track["high"]),
        track["born"] if track["witnessed"] and track["born"] else -1,
    )
    ticks = take_profile(model, rows, tracks, span, (first, tick), (index, index))
    hills[-1]["sweeps"], hills[-1]["engulfs"] = track["sweeps"], track["engulfs"]
    hills[-1]["keyed"] = ticks >= YOUTH and holds_lines(model, rows, tracks, index)
    count = divide(model, rows, span, ticks, born, hills)
    keyed = hills[-1]["keyed"] != 0
    track["resolved"] |= keyed
    main, kept, best, older_found = 0, 0, 0.0, False
    for k in range(count):
        hill = hills[k]
        variance = variance_of(model, core_bins(hill), ticks)
        # A few ticks can show what has joined the core, but a valley within it is a fade.
        within = track["core_low"] <= hill["peak"] <= track["core_high"] and ticks < _FIT_TICKS[0]
        if (
            within
            and kept
            and hills[kept - 1]["peak"] >= track["core_low"]
            and first > track["born"]
        ):
            hills[kept - 1]["high"] = hill["high"]
            describe(model, rows[PROFILE], hills[kept - 1], ticks)
        elif score_of_mean(1 + hill["level"], variance) >= model["sure_score"]:
            older = hill["first"] <= track["born"] + onset_doubt(
                model, core_bins(hill), hill["level"]
            )
            if older > older_found or (older == older_found and hill["power"] > best):
                main, best, older_found = kept, hill["power"], older
            if kept:
                hills[kept - 1]["high"] = hill["low"] - 1
            hills[kept] = hill
            kept += 1
    # One look in many errs, so a settled track is only split on two in a row.
    if ticks > 2 * YOUTH and not keyed:
        track["votes"] = track["votes"] + 1 if kept > 1 else min(track["votes"], 0)
        if track["votes"] < 2:
            track["next_review"] = min(
                track["next_review"], tick + YOUTH if kept > 1 else tick + _REVIEW_TICKS[1]
            )
            return
        track["votes"] = 0
    if kept < 2 or model["tracks"] + kept - 1 > model["most_tracks"]:
        return
    hills[0]["low"], hills[kept - 1]["high"] = span
    unpaint(rows, tracks, index)
    track["low"], track["high"] = hills[main]["low"], hills[main]["high"]
    engulfs, track["sweeps"] = track["engulfs"], False
    take_shape(model, rows, track, hills[main])
    if (
        not older_found
        and track["opened"] >= 0
        and hills[main]["first"] > max(track["opened"], tick - YOUTH)
    ):
        serial, track["born"] = track["serial"], hills[main]["first"]
        accounts.open_account(model, track, track["born"])
        track["serial"], track["clear_since"] = serial, max(track["clear_since"], track["born"])
    paint(rows, tracks, index)
    for k in range(kept):
        hill, own = hills[k], index
        if k != main:
            hill["sure"], hill["span"], hill["amplitude"] = True, track["span"], track["amplitude"]
            if hill["first"] <= tick - DEPTH // 2:  # further back, the past is too coarse to tell
                hill["first"] = track["born"]
            own = found(model, rows, tracks, hill)
            tracks[own]["witnessed"] = track["witnessed"] or hill["first"] > _SETTLED_TICKS
            tracks[own]["state"] = ON if hill["last"] >= tick - 1 else memory.OFF
            tracks[own]["amplitude"] *= hill["last"] >= tick - 1
        part = tracks[own]
        part["resolved"] |= keyed
        part["engulfs"] = engulfs and k == main and not is_line(rows[PROFILE], hill)
        if part["opened"] >= 0:
            part["hits"] = max(part["seen"] - part["opened"], 1)
            part["lows"] = part["hits"] * part["core_low"]
            part["highs"] = part["hits"] * part["core_high"]
            part["last_frame"] = model["frames"] - (tick - part["seen"])
            part["snr_db"] = hill["top"]
            part["changed"] = -1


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
    young = tick - track["born"] <= _SIBLING_TICKS and core_bins(track) > LINE_REACH
    reach = _SIBLING_CORES * core_bins(track) if young else _TOUCH_BINS
    edge = track["high"] if step > 0 else track["low"]
    end = min(max(edge + step * (reach + 1), -1), model["bins"])
    piece = neighbour(rows, tracks, track["peak"], end, index)
    if piece < 0 or tracks[piece]["state"] != ON or tracks[piece]["covered"]:
        return False
    other = tracks[piece]
    junior = track if track["born"] > other["born"] else other
    weaker = track if track["power"] < other["power"] else other
    touching = max(other["low"] - track["high"], track["low"] - other["high"]) <= _TOUCH_BINS
    doubt = onset_doubt(model, core_bins(weaker), weaker["level"])
    twins = abs(track["born"] - other["born"]) <= doubt
    middles = (
        abs(track["core_low"] + track["core_high"] - other["core_low"] - other["core_high"]) / 2
    )
    if (track["resolved"] or other["resolved"]) and middles > HALF + 1:
        return False
    if touching and _are_one_keyed_line(model, rows, track, other, hills):
        absorb(model, rows, tracks, index, piece, notes)
        track["core_low"] = min(track["core_low"], other["core_low"])
        track["core_high"] = max(track["core_high"], other["core_high"])
        return True
    senior = other if track["born"] > other["born"] else track
    lesser = junior["power"] < 2 * senior["power"] or tick - senior["born"] <= _FIT_TICKS[0]
    fringe = junior["power"] < SKIRT_SHARE * senior["power"] and core_bins(junior) > 2 * LINE_REACH
    young = tick - junior["born"] <= YOUTH or fringe
    faint = (
        max(track["level"], other["level"]) < _FAINT
        and min(core_bins(track), core_bins(other)) > 2 * LINE_REACH
    )
    young = young or (faint and tick - junior["born"] <= _SIBLING_TICKS)
    if not (twins or (touching and (lesser or faint) and young)):
        return False
    span = min(track["low"], other["low"]), max(track["high"], other["high"])
    first = max(track["clear_since"], other["clear_since"])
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


@lean
def is_faint_sweep(model: Record, rows: Floats, track: Record) -> bool:
    """Whether the halves of a faint track differ from tick to tick far more than noise does."""
    low, high, tick = track["core_low"], track["core_high"], model["tick"]
    ticks = min(tick - max(track["born"], track["clear_since"]), memory.SERIES)
    if track["level"] > _FAINT or high - low < YOUTH or 2 * ticks < memory.SERIES:
        return False
    middle, lean_sum, squares = (low + high) // 2, 0.0, 0.0
    for n in range(ticks):
        power = rows[row_at(tick - n)]
        left, right = _mean_excess(power, low, middle), _mean_excess(power, middle + 1, high)
        leaning = (left - right) / (2 + left + right)
        lean_sum, squares = lean_sum + leaning, squares + leaning * leaning
    variance = (squares - lean_sum**2 / ticks) / (ticks - 1)
    looks = max((tick - track["born"]) / _SIBLING_TICKS, 1.0)  # each is one more chance to err
    return bool(
        variance > (_SWEEP_VARIANCE + math.log2(looks)) * variance_of(model, high - low + 1, 1)
    )


@lean
def schedule(model: Record, track: Record) -> None:
    """Set the next review: often in youth, when pieces are likeliest, and seldom later."""
    age = model["tick"] - track["born"]
    wait = age // 2 if age < YOUTH else min(max(age // YOUTH, _REVIEW_TICKS[0]), _REVIEW_TICKS[1])
    track["next_review"] = model["tick"] + max(wait, 1)
