"""Data association: a hill that was found extends a track, resumes one, or starts one."""

from streamdsdt.core.detect.claims import is_open_to, is_track
from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import mean_excess
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    NOBODY,
    OWNER,
    PROFILE,
    RESTING,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.scales import BRIEF, LINE_REACH, SKIRT_SHARE, STRONG_SCORE
from streamdsdt.core.track.accumulators import is_open
from streamdsdt.core.track.deblending import is_one_hill
from streamdsdt.core.track.presence import COLLAPSE, SURGE, longest_gap, resume
from streamdsdt.core.track.tracks import (
    begin,
    count_past,
    cover,
    dating_error,
    is_alive,
    is_on,
    noise_rise,
    paint,
    take_shape,
    unpaint,
    vacancy,
)


@lean
def _could_resume(model: Record, rows: Floats, track: Record, hill: Record) -> bool:
    """Whether a hill comes soon enough after a confirmed track, and is enough like it."""
    if hill["first"] - track["seen"] - 1 > longest_gap(model, track):
        return False
    lift = noise_rise(model, rows, track)
    return bool(COLLAPSE * track["level"] < hill["level"] * lift < SURGE * track["top"])


@lean
def _resting_match(model: Record, rows: Floats, tracks: Records, hill: Record) -> int:
    """The track that is not claiming and shares most of a hill's core, or NOBODY."""
    best, most, index = NOBODY, -1.0, NOBODY
    for i in range(max(hill["core_low"] - 1, 0), min(hill["core_high"] + 2, model["bins"])):
        if is_open_to(rows[RESTING, i], index):
            continue
        index = int(rows[RESTING, i])
        track = tracks[index]
        shared = min(track["core_high"], hill["core_high"]) - max(
            track["core_low"], hill["core_low"]
        )
        apart = (1 if track["confirmed"] else LINE_REACH) * model["links"]
        if not is_alive(track) or shared < -apart:
            continue
        if track["confirmed"] and (is_on(track) or not _could_resume(model, rows, track, hill)):
            continue
        merit = track["confirmed"] + (shared + 1 + LINE_REACH) / (core_bins(hill) + 1 + LINE_REACH)
        if merit > most:
            best, most = index, merit
    return best


@lean
def _resume(model: Record, rows: Floats, tracks: Records, index: int, hill: Record) -> None:
    track, tick = tracks[index], model["tick"]
    # A strong signal would be found in one frame, so a sum from its own time shows only its past.
    if track["confirmed"] and hill["first"] <= track["seen"] and track["last_score"] > STRONG_SCORE:
        return
    unpaint(rows, tracks, index)
    # An unconfirmed track is only a hint, which a better look replaces.
    hint = not (track["confirmed"] or track["serial"])
    if hint and (hill["first"] < tick or hill["level"] > SURGE * track["level"]):
        begin(model, rows, track, hill)
        return
    first = max(hill["first"], track["seen"] + 1)
    resume(model, track, first)
    cover(track, hill)
    inside = track["core_low"] <= hill["core_low"] and hill["core_high"] <= track["core_high"]
    if not (inside and track["confirmed"]) and first >= tick - 1:
        top, left = track["top"], not track["core_low"] <= hill["peak"] <= track["core_high"]
        take_shape(model, rows, track, hill)
        track["top"], track["moved"] = (
            max(top, hill["level"]),
            tick if left and track["confirmed"] else track["moved"],
        )
    track["confirmed"] |= hill["confirmed"]
    track["pending_hits"] += max(min(hill["last"] + 1, tick) - max(first, model["resumed"]), 0)
    if is_open(track["own"]):
        count_past(model, rows, track, first, hill["last"], hill["noise_db"])
    track["seen"] = max(track["seen"], hill["last"])
    track["span"], track["amplitude"] = hill["span"], hill["amplitude"]


@lean
def _falls_away(rows: Floats, hill: Record, peak: int) -> bool:
    """Whether a hill lies around a peak, or has most of its power on the side that is nearer."""
    low, high, middle = hill["low"], hill["high"], (hill["low"] + hill["high"]) // 2
    if high - low <= LINE_REACH or low < peak < high:
        return True
    lower, upper = (
        mean_excess(rows[PROFILE], low, middle),
        mean_excess(rows[PROFILE], middle + 1, high),
    )
    return bool(lower > 2 * upper if peak <= low else upper > 2 * lower)


@lean
def _extend(model: Record, rows: Floats, tracks: Records, hill: Record, spare: Records) -> int:
    """Give a hill to a track on its side, if it is that one's skirt or more of its top."""
    index = NOBODY
    for i in range(max(hill["low"] - 1, 0), min(hill["high"] + 2, model["bins"])):
        if is_open_to(rows[OWNER, i], index):
            continue
        index = int(rows[OWNER, i])
        track = tracks[index]
        power = max(track["power"], track["top"] * core_bins(track))
        is_skirt = hill["power"] < SKIRT_SHARE * power and _falls_away(rows, hill, track["peak"])
        is_more = abs(hill["first"] - track["born"]) <= dating_error(model, hill)
        is_more &= hill["level"] > SKIRT_SHARE * track["level"]
        ticks = max(hill["first"], track["born"]), hill["last"]
        if (is_skirt or is_more) and is_one_hill(model, rows, track, hill, ticks, spare):
            cover(track, hill)
            soon = model["tick"] + (0 if is_more else 2 * BRIEF)
            track["next_review"] = min(track["next_review"], soon)
            return index
    return NOBODY


@lean
def associate(model: Record, rows: Floats, tracks: Records, hill: Record, spare: Records) -> int:
    """Hand a hill of the profile row to a track; return its index, or NOBODY without room."""
    index = _extend(model, rows, tracks, hill, spare) if model["links"] else NOBODY
    if not is_track(index):
        index = _resting_match(model, rows, tracks, hill)
        if is_track(index):
            _resume(model, rows, tracks, index, hill)
    if not is_track(index):
        index = vacancy(model, tracks)
        if is_track(index):
            begin(model, rows, tracks[index], hill)
    if is_track(index):
        paint(rows, tracks, index)
    return index
