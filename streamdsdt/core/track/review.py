"""A second look at a track, in its own past: its shape, and whether it is several signals."""

from streamdsdt.core import memory
from streamdsdt.core.detect.claims import is_free, is_track
from streamdsdt.core.detect.extent import core_bins, describe, score_band, trim
from streamdsdt.core.detect.history import LATEST, date, past_noise_db
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import PROFILE, Floats, Record, Records
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.scales import LINE_BINS, LONG_MEAN, PLAIN_SCORE, RIM
from streamdsdt.core.track import accumulators
from streamdsdt.core.track.accumulators import is_open
from streamdsdt.core.track.deblending import find_hills
from streamdsdt.core.track.tracks import (
    begin,
    count_past,
    dating_error,
    paint,
    recall_envelope,
    take_profile,
    unpaint,
    usual_score,
    vacancy,
)

_MARGIN = 2  # bins of reach beyond the core, into which a signal can drift


@lean
def _keep_plain_hills(model: Record, rows: Floats, count: int, ticks: int, hills: Records) -> int:
    """Describe the hills, and give those that noise could have made to a neighbour."""
    kept, low, high = 0, hills[0]["low"], hills[count - 1]["high"]
    for k in range(count):
        hill = hills[k]
        describe(model, rows[PROFILE], hill, ticks)
        score = score_band(model, rows[PROFILE], hill["core_low"], hill["core_high"], ticks)
        if score >= model["sure_score"]:
            hills[kept] = hill
            kept += 1
    hills[0]["low"], hills[max(kept - 1, 0)]["high"] = low, high
    if not kept:
        describe(model, rows[PROFILE], hills[0], ticks)
    return max(kept, 1)


@lean
def _fit_reach(model: Record, rows: Floats, hill: Record, ticks: int) -> None:
    """Give up the bins that a hill does not raise, bar a margin."""
    low = trim(model, rows[PROFILE], hill["low"], hill["core_high"], hill["level"], ticks)[0]
    high = trim(model, rows[PROFILE], hill["core_low"], hill["high"], hill["level"], ticks)[1]
    hill["low"] = max(hill["low"], min(low, hill["core_low"] - _MARGIN))
    hill["high"] = min(hill["high"], max(high, hill["core_high"] + _MARGIN))


@lean
def _split_off(model: Record, rows: Floats, tracks: Records, index: int, hill: Record) -> None:
    """Make a track of a hill that lay in another's reach."""
    track, own = tracks[index], vacancy(model, tracks)
    if not is_track(own):
        return
    piece = tracks[own]
    hill["confirmed"], hill["span"], hill["amplitude"] = True, track["span"], track["amplitude"]
    begin(model, rows, piece, hill)
    sums, is_as_old = piece["own"], hill["first"] == track["born"]
    piece["onset_seen"] = track["onset_seen"] if is_as_old else 1
    if is_as_old and is_open(track["own"]):
        sums["first_frame"] = track["own"]["first_frame"]
    sums["hits"], sums["frames"] = max(piece["pending_hits"], 1), piece["pending_frames"]
    sums["last_frame"] = max(
        model["frames"] - max(model["tick"] - hill["last"], 1), sums["first_frame"]
    )
    sums["low"], sums["high"] = hill["core_low"], hill["core_high"]
    sums["snr_db"] = to_decibels(max(rows[PROFILE, hill["peak"]], 1.0))
    piece["pending_hits"], piece["pending_frames"] = 0, 0.0
    paint(rows, tracks, own)


@lean
def _date_hills(model: Record, rows: Floats, track: Record, first: int, hills: Records) -> int:
    """Date a track's hills; return the one that it goes on as: the strongest of the oldest."""
    main, best = 0, (False, 0.0)
    for k in range(hills.size):
        hill = hills[k]
        hill["first"], hill["last"], _ = date(
            model, rows, hill["core_low"], hill["core_high"], hill["level"], first
        )
        older = hill["first"] <= first + dating_error(model, hill) + (model["tick"] - first) // 4
        hill["first"] = track["born"] if older else hill["first"]
        if (older, hill["power"]) > best:
            main, best = k, (older, hill["power"])
    return main


@lean
def _free_span(model: Record, rows: Floats, track: Record) -> tuple[int, int]:
    """A track's reach, with a margin where no other is on: more for a channel, whose edges err."""
    low, high = track["low"], track["high"]
    for _ in range(_MARGIN + min(core_bins(track) // RIM, LINE_BINS // 2)):
        low -= low > 0 and is_free(rows, max(low - 1, 0))
        high += high + 1 < model["bins"] and is_free(rows, high + 1)
    return low, high


@lean
def review(model: Record, rows: Floats, tracks: Records, index: int, hills: Records) -> int:
    """Fit a track's core and reach anew, and split it at any valley; return the first tick seen."""
    track, tick = tracks[index], model["tick"]
    age, sums = tick - track["born"], track["own"]
    # The hills of a signal that moves are only the places where it was.
    still = min(tick - track["moved"], LONG_MEAN)
    moves = track["moved"] > max(tick - LATEST, 0)
    first = max(tick + 1 - max(still, LATEST), track["clear_since"])
    span = _free_span(model, rows, track)
    track["next_review"] = tick + min(max(age, 1), max(still // 2, LATEST))
    ticks = take_profile(model, rows, span, (first, tick), index)
    count = 1 if moves else find_hills(model, rows, span, ticks, hills)
    hills[0]["low"], hills[count - 1]["high"] = span
    count = _keep_plain_hills(model, rows, count, ticks, hills)
    splits = count > 1
    main = _date_hills(model, rows, track, first, hills[:count]) if splits else 0
    shape = hills[main]
    if splits and is_open(sums):
        last = model["bins"] if main == count - 1 else shape["high"]
        accumulators.confine(sums, shape["low"] if main else 0, last)
        sums["low"], sums["high"] = shape["core_low"], shape["core_high"]
    noise_db = past_noise_db(model, tick + 1 - ticks, tick)
    for k in range(count):
        hills[k]["noise_db"] = noise_db
        _fit_reach(model, rows, hills[k], ticks)
    unpaint(rows, tracks, index)
    # Its pauses would make a keyed signal pass for a faint one, so only the level's spread changes.
    plain = usual_score(model, track) >= PLAIN_SCORE and not splits
    level = track["level"] * min(core_bins(track) / core_bins(shape), 1.0) * plain
    track["noise_level"] += rows[memory.FLOOR, shape["peak"]] - rows[memory.FLOOR, track["peak"]]
    track["low"], track["high"], track["peak"] = shape["low"], shape["high"], shape["peak"]
    track["core_low"], track["core_high"] = shape["core_low"], shape["core_high"]
    track["level"], track["power"] = max(level, shape["level"]), shape["power"]
    track["top"] = max(track["top"], track["level"])
    track["sharpness"] = min((rows[PROFILE, shape["peak"]] - 1) / shape["power"], 1.0)
    paint(rows, tracks, index)
    if first == sums["opened"] and age <= LATEST + LATEST // 2 and not moves:
        # The click with which it came on need not coarsen its spectrum for good.
        accumulators.clear_sums(sums, shape["peak"], model["noise_db"])
        pending = track["pending_frames"]
        count_past(model, rows, track, first, tick, noise_db)
        sums["frames"], track["pending_frames"] = sums["hits"], pending
    if splits:
        recall_envelope(model, rows, track)
        track["next_ask"] = tick
    for k in range(count):
        # What has gone again only passed through. What rises to the reach's end is a neighbour.
        lasts = tick - hills[k]["last"] <= dating_error(model, hills[k])
        if k != main and lasts and span[0] + _MARGIN <= hills[k]["peak"] <= span[1] - _MARGIN:
            _split_off(model, rows, tracks, index, hills[k])
    return int(first)


@lean
def give_to_floor(model: Record, rows: Floats, track: Record) -> None:
    """Have a track's bins learned anew, and soon."""
    track["onset_seen"] = False
    for i in range(track["low"], track["high"] + 1):
        rows[memory.WEIGHT, i] = rows[memory.SUM, i] = rows[memory.COUNT, i] = 0
    model["floor_moved"] = max(model["floor_frames"], 1)
    model["due"] = min(model["due"], model["block_frames"] + LATEST)
