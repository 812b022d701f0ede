"""A second look at a track, in its own past: its shape, and whether it is several signals."""

from streamdsdt.core import memory
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import ON, OWNER, PROFILE, Floats, Record, Records
from streamdsdt.core.noise.law import score_of_mean
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.search import accounts
from streamdsdt.core.search.extent import trim
from streamdsdt.core.search.history import DEPTH, average, mean_excess, row_at, total
from streamdsdt.core.search.keyed import holds_lines
from streamdsdt.core.search.kinship import (
    describe,
    divide,
    is_line,
    onset_doubt,
)
from streamdsdt.core.search.tracks import (
    PLAIN_SCORE,
    core_bins,
    expected_score,
    found,
    is_claiming,
    paint,
    take_shape,
    unpaint,
)

_FIT_EVIDENCE = 250.0  # the squared score from which a shape is taken
FIT_TICKS = (4, 128)  # the fewest and the most for that
MARGIN = 2  # bins of reach beyond the core, into which a signal can drift
_SHRINK_SHARE = 1 / 16  # by which a core narrows at a fit, so that it spans a keyed signal's tones
SETTLED_TICKS = 32  # after which the floor is known under any signal
YOUTH = 16  # ticks in which a track is reviewed often
_REVIEW_TICKS = (16, 64)  # between reviews after that, at first and at most
SIBLING_TICKS = 64  # the age up to which the lobes of one signal may still come together
_SWEEP_VARIANCE = 3.0  # times that of a noise-like channel
FAINT = 4.0  # an excess under which the pieces of one signal are found at different times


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
    score = max(expected_score(model, track), 1 / FIT_TICKS[1])
    wanted = int(min(max(_FIT_EVIDENCE / score**2 / model["novelty"], FIT_TICKS[0]), FIT_TICKS[1]))
    wanted = max(
        wanted,
        FIT_TICKS[1] * track["sweeps"],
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
    if tick - track["born"] >= FIT_TICKS[0] or track["engulfs"]:
        step = 1 + int(_SHRINK_SHARE * core_bins(track))
        low = shape["core_low"] = min(shape["core_low"], track["core_low"] + step)
        high = shape["core_high"] = max(shape["core_high"], track["core_high"] - step)
        level = total(rows[PROFILE], low, high) / (high - low + 1) - 1
        shape["level"] = max(level, model["least_contrast"])
    take_shape(model, rows, track, shape)
    track["top"] = rows[PROFILE, track["peak"]]
    track["next_fit"] = tick + max(min(wanted, ticks + 1) // 2, 1)
    owner = rows[OWNER]
    for _ in range(MARGIN):
        low, high = track["low"] - 1, track["high"] + 1
        if low >= max(track["core_low"] - MARGIN, 0) and owner[low] < 0:
            track["low"], owner[low] = low, index
        if high <= min(track["core_high"] + MARGIN, model["bins"] - 1) and owner[high] < 0:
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
    track["low"] = max(span[0], min(low, track["core_low"] - MARGIN))
    track["high"] = min(span[1], max(high, track["core_high"] + MARGIN))
    paint(rows, tracks, index)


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
        within = track["core_low"] <= hill["peak"] <= track["core_high"] and ticks < FIT_TICKS[0]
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
            tracks[own]["witnessed"] = track["witnessed"] or hill["first"] > SETTLED_TICKS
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
def is_faint_sweep(model: Record, rows: Floats, track: Record) -> bool:
    """Whether the halves of a faint track differ from tick to tick far more than noise does."""
    low, high, tick = track["core_low"], track["core_high"], model["tick"]
    ticks = min(tick - max(track["born"], track["clear_since"]), memory.SERIES)
    if tick - track["born"] > SIBLING_TICKS:  # more looks would only be more chances to err
        return False
    if track["level"] > FAINT or high - low < YOUTH or 2 * ticks < memory.SERIES:
        return False
    middle, lean_sum, squares = (low + high) // 2, 0.0, 0.0
    for n in range(ticks):
        power = rows[row_at(tick - n)]
        left, right = mean_excess(power, low, middle), mean_excess(power, middle + 1, high)
        leaning = (left - right) / (2 + left + right)
        lean_sum, squares = lean_sum + leaning, squares + leaning * leaning
    variance = (squares - lean_sum**2 / ticks) / (ticks - 1)
    return bool(variance > _SWEEP_VARIANCE * variance_of(model, high - low + 1, 1))


@lean
def schedule(model: Record, track: Record) -> None:
    """Set the next review: often in youth, when pieces are likeliest, and seldom later."""
    age = model["tick"] - track["born"]
    wait = age // 2 if age < YOUTH else min(max(age // YOUTH, _REVIEW_TICKS[0]), _REVIEW_TICKS[1])
    track["next_review"] = model["tick"] + max(wait, 1)
