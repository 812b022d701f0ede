"""Whether each confirmed track is still there: Page's CUSUM test, or each frame alone if plain."""

import math

import numpy as np

from streamdsdt.core.detect.claims import is_open_to
from streamdsdt.core.detect.evidence import strongest_cell
from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import mean_excess, row_at
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    ENVELOPE,
    MASKED,
    NOBODY,
    OFF,
    ON,
    OWNER,
    RESTING,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.law import DB_PER_E, is_linear, mean_of_score, score_of_mean
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.scales import (
    BRIEF,
    LASTING,
    LINE_BINS,
    LINE_REACH,
    LONG_MEAN,
    PLAIN_SCORE,
    RIM,
    STRONG_SCORE,
)
from streamdsdt.core.track.tracks import (
    LEAST_SCORE,
    dating_error,
    is_alive,
    is_claiming,
    is_masked,
    is_off,
    is_on,
    is_set,
    noise_rise,
    noise_under,
    paint,
    usual_score,
)

UNCONFIRMED_GAP = 2  # frames that a signal may skip before it is confirmed
COLLAPSE, SURGE = 0.01, 6.0  # times its level; beyond these, a core holds something else
_GAIN_LEEWAY = 3.0  # within which a signal has kept its place over the noise
_CAUTION = 0.8  # a faint signal's level was measured when it happened to be high
_GONE = 4.0  # the log-likelihood against a faint signal at which it is taken to have ended
_LEVEL_EVIDENCE = 250.0  # the squared score that a level is a mean of
_SWITCHED_SCORE = (12.0, STRONG_SCORE)  # a line and a channel that vanish from here were cut off
_STEADY = 0.6  # of its best score
_PAUSE_SHARE, _LONGEST_PAUSE = (0.4, 1 / 16), 5  # of its frames, narrow and wide; and at most
_FADE_SHARE = (0.2, 0.5)  # of its run: if it was steady, if not
_DEEP_FADE = 24  # frames more for a signal that has been fading, and for a faint line


@lean
def longest_gap(model: Record, track: Record) -> int:
    """How many frames a track outlasts its signal by."""
    if track["broadband"]:
        return 0
    is_hint = not (track["confirmed"] or track["serial"])
    if is_set(model["bridge"]):
        return int(min(UNCONFIRMED_GAP, model["bridge"]) if is_hint else model["bridge"])
    if is_hint:
        return UNCONFIRMED_GAP
    # The last frame may hold only a part of the signal, so the one before it counts too.
    last, wide = max(track["prior_score"], track["last_score"]), int(core_bins(track) > LINE_BINS)
    switched = _SWITCHED_SCORE[wide]
    if last > switched and (last > _STEADY * track["best_score"] or last > 2 * switched):
        # A brief line may be a dialled tone, so the linker decides if the next is more of it.
        # Pulses shorter than a frame are wide, and a train of them can miss one by chance.
        if track["own"]["hits"] <= BRIEF:
            return wide
        pause = max(1 + _PAUSE_SHARE[wide] * track["own"]["hits"], track["longest_pause"] + 1)
        return int(min(pause, _LONGEST_PAUSE))
    # Only its last unbroken run counts, or one bridged fade would make the next likelier.
    score, run = usual_score(model, track), track["seen"] - track["run_start"] + 1
    fades = score < _STEADY * track["best_score"]
    gap = dating_error(model, track) + _FADE_SHARE[int(fades)] * run
    return int(min(gap + _DEEP_FADE * (fades or not (wide or score >= STRONG_SCORE)), LASTING))


@lean
def overdue(model: Record, track: Record) -> int:
    """By how many ticks a track has stayed away too long to go on."""
    away = model["tick"] - track["seen"]
    if is_masked(track):
        return int(away - LASTING)
    return int(away - longest_gap(model, track)) if is_off(track) else -1


@lean
def resume(model: Record, track: Record, first: int) -> None:
    """Switch a track on again, from a tick."""
    pause = first - track["seen"] - 1
    if pause > 0 and is_off(track):
        track["longest_pause"], track["run_start"] = max(track["longest_pause"], pause), first
        track["pending_hits"], track["pending_frames"] = 0, 0.0
    track["state"], track["cusum"] = ON, 0.0


@lean
def _own_excess(model: Record, rows: Floats, tracks: Records, index: int) -> tuple[float, int]:
    """The mean excess in the bins of its core that are no other's, and their number."""
    track = tracks[index]
    rim = (core_bins(track) + 2) // RIM  # where a neighbour's skirt would outlast it
    low, high, mine = track["core_low"] + rim, track["core_high"] - rim, np.float32(index)
    power, owner = rows[row_at(model["tick"]), low : high + 1], rows[OWNER, low : high + 1]
    under = tracks[int(max(rows[OWNER, track["peak"]], 0))]
    if core_bins(under) > LINE_REACH * (track["high"] - track["low"] + 1):
        mine = rows[OWNER, track["peak"]]  # a line may come back on top of a wide signal
    excess = cells = np.float32(0)
    for i in range(power.size):
        own = np.float32(is_open_to(owner[i], mine))
        excess, cells = excess + own * (power[i] - np.float32(1)), cells + own
    if not cells and is_masked(track):  # what lies over it tells if it is still hidden
        return float(under["level"]), 0
    return float(excess) / max(float(cells), 1.0), int(cells)


@lean
def _is_drowned(model: Record, rows: Floats, track: Record, excess: float, level: float) -> bool:
    """Whether a track has only risen with the bins on both of its sides, as under splatter."""
    power, low, high = rows[row_at(model["tick"])], track["low"] - 1, track["high"] + 1
    if excess < 2 * level or low < LINE_REACH or high + LINE_REACH >= model["bins"]:
        return False
    below = mean_excess(power, low - LINE_REACH, low)
    beside = min(below, mean_excess(power, high, high + LINE_REACH))
    return bool(2 * (1 + level) < beside < SURGE * excess / 2)


@lean
def _test(model: Record, rows: Floats, track: Record, excess: float, cells: int) -> None:
    """Weigh this frame's evidence for a track, and set its state."""
    tick, lift = model["tick"], noise_rise(model, rows, track)
    # A rise of the noise may be gain, which lifts the signal too, or it may drown the signal.
    level, top = track["level"] / max(lift, 1.0), track["top"] / lift
    variance = variance_of(model, max(cells, 1), 1) / model["cooling"] ** 2
    score, usual = score_of_mean(1 + excess, variance), score_of_mean(1 + level, variance)
    surges = excess > SURGE * top + 2 * mean_of_score(_GONE, variance)
    is_gain = track["level"] < _GAIN_LEEWAY * excess < _GAIN_LEEWAY**2 * track["top"]
    hidden = (surges and not is_gain) or _is_drowned(model, rows, track, excess, level)
    if hidden and (track["own"]["hits"] >= BRIEF or is_off(track)):
        track["state"] = OFF if is_off(track) else MASKED
        return
    if not cells:
        track["state"] = OFF
    if is_off(track):
        if score < model["tile_score"] or excess < COLLAPSE * level or 2 * cells < core_bins(track):
            return
        resume(model, track, tick)
    is_plain = usual >= PLAIN_SCORE
    shift = min(max(usual if is_plain else _CAUTION * usual, LEAST_SCORE), STRONG_SCORE)
    gone = _GONE + math.log(tick - track["born"] + 1)  # the longer it has lasted, the less it ends
    evidence = shift * (min(score, shift + STRONG_SCORE / 2) - shift / 2)
    if is_plain or track["last_score"] > STRONG_SCORE * max(lift, 1.0):
        track["cusum"] = 0.0 if evidence > 0 and excess > COLLAPSE * level else gone
    else:
        track["cusum"] = max(track["cusum"] - evidence * model["novelty"], 0.0)
    track["state"] = OFF if track["cusum"] >= gone else ON
    if is_off(track):
        return
    ticks = min(max(_LEVEL_EVIDENCE / shift**2 / model["novelty"], BRIEF), 2 * LONG_MEAN)
    rate = 1 / min(ticks, tick - track["born"] + 1 + BRIEF * (not is_plain))
    track["level"] += rate * (excess - track["level"])
    # The level's own error raises the mean of bins that it was not measured in.
    bias = (model["level_error"] / DB_PER_E) ** 2 * (not is_linear(model))
    least = model["least_contrast"] / 2 + bias
    if track["level"] < least:  # too faint to tell from the floor's errors
        track["state"], track["level"] = OFF, 2 * least
        return
    # A signal that keeps its place over a new level shows that the change was one of gain.
    rate = max(rate, (2 * excess > track["level"]) / (2 * BRIEF))
    track["noise_level"] += rate * (noise_under(model, rows, track) - track["noise_level"])
    track["top"] = max(track["top"] * (1 - 1 / ENVELOPE), track["level"], excess * (score > shift))
    track["prior_score"], track["last_score"] = track["last_score"], score
    track["best_score"] = max(track["best_score"], usual)
    track["seen"] = track["seen"] if track["cusum"] else tick
    # All its evidence so far stands behind it, so it enters the decision as a sure peak would.
    track["span"] = 1 if score >= model["tile_score"] else max(tick - track["born"] + 1, 2)
    amplitude = model["floor"] * max(score, model["sure_score"]) / model["tile_score"]
    track["amplitude"] = max(amplitude, model["certain"])


@lean
def _repaint(model: Record, rows: Floats, tracks: Records, resting: bool) -> None:
    owners = rows[RESTING if resting else OWNER]
    for i in range(model["bins"]):
        owners[i] = NOBODY
    for index in range(model["tracks"]):
        track = tracks[index]
        if is_off(track) and not track["broadband"] if resting else is_claiming(track):
            paint(rows, tracks, index)


@lean
def test_tracks(model: Record, rows: Floats, tracks: Records) -> None:
    """Decide which confirmed tracks are on in this frame, and give them their bins."""
    _repaint(model, rows, tracks, False)
    changed = False
    for index in range(model["tracks"]):
        track = tracks[index]
        if not is_alive(track) or track["broadband"]:
            continue
        was_on, track["amplitude"] = is_on(track), 0.0
        excess, cells = _own_excess(model, rows, tracks, index)
        track["envelope"][model["tick"] % ENVELOPE] = excess * core_bins(track)
        if not track["confirmed"] or (is_off(track) and overdue(model, track) > 1):
            track["state"] = OFF
        elif model["integrate"]:
            _test(model, rows, track, excess, cells)
        elif strongest_cell(model, rows, track, index)[1] > model["floor"]:
            resume(model, track, model["tick"])
            track["seen"] = model["tick"]
        else:
            track["state"] = OFF
        if is_on(track):
            amplitude = strongest_cell(model, rows, track, index)[1]
            if amplitude > model["floor"]:
                track["amplitude"], track["span"] = max(track["amplitude"], amplitude), 1
        elif is_masked(track):
            track["pending_hits"], track["clear_since"] = (
                track["pending_hits"] + 1,
                model["tick"] + 1,
            )
        changed |= track["confirmed"] and was_on ^ is_on(track)
    if changed:
        _repaint(model, rows, tracks, False)
    _repaint(model, rows, tracks, True)
