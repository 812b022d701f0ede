"""The compiled pass over each frame: whiten, search, decide, learn."""

import numpy as np

from streamdsdt.core import management, memory
from streamdsdt.core.detect import history
from streamdsdt.core.detect.evidence import heights_row
from streamdsdt.core.estimator import step_down
from streamdsdt.core.jit import lean, lean_exact
from streamdsdt.core.link import groups
from streamdsdt.core.link.hindsight import ask_as_a_whole
from streamdsdt.core.link.notes import tell, tell_end, tell_starts
from streamdsdt.core.link.occupancy import note_occupancy
from streamdsdt.core.link.partners import choose_partners
from streamdsdt.core.memory import (
    MISSING,
    PRESENT_ABOVE,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import checksum, has_negative, round_db
from streamdsdt.core.noise.guard import choose_grid, is_wider, peak_limit
from streamdsdt.core.noise.law import height_of_amplitude, is_linear, mean_power_height
from streamdsdt.core.noise.level import lowest_level, measure
from streamdsdt.core.noise.peaks import list_peaks, quiet_share
from streamdsdt.core.noise.persistence import follow_probes
from streamdsdt.core.noise.receiver import (
    MEMORY,
    follow_sky,
    lift_stopband,
    plateau_has_ended,
)
from streamdsdt.core.noise.rounding import smear
from streamdsdt.core.noise.tail import count_peaks
from streamdsdt.core.noise.whitening import sharpen, whiten, write_powers
from streamdsdt.core.search import search_peaks, search_tiles
from streamdsdt.core.track.accumulators import is_open
from streamdsdt.core.track.broadband import RISE_DB, end_rise, follow_level, judge_gain
from streamdsdt.core.track.measurement import count_hit
from streamdsdt.core.track.presence import test_tracks
from streamdsdt.core.track.tracks import is_alive, is_claiming, is_leader, is_on

READY_AFTER = 32  # frames
DONE, REFRESH, NO_ROOM, NEGATIVE, PLATEAU = range(5)
NOTES_A_TRACK = 3  # in one frame, at the most
_SPLITMIX = (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
_SPLITMIX_SHIFTS = (30, 27, 31)
_FRACTION_BITS, _WORD_BITS = 53, 64
_SALT = 0x7FF00000
_MISFIT = 0.25  # of the noise
_SPARE_TRACKS, _SPARE_SHARE = 24, 1 / 128  # for what tiles and reviews find in one frame
_OVERLOAD = 10.0  # times the noise of the whole band
_LEARNED_LIFT = 1 / 8  # of a large one, so that a gain that stays low is learned in the end
_BELIEVED_TICKS = 8  # after which a level that has moved is where the search starts


@lean_exact
def _random_bits(key: np.uint64, frame: int) -> np.uint64:
    """SplitMix64. It is indexed by the frame, so predicting uses up nothing."""
    bits = key + np.uint64(frame + 1) * np.uint64(_SPLITMIX[0])
    bits = (bits ^ (bits >> np.uint64(_SPLITMIX_SHIFTS[0]))) * np.uint64(_SPLITMIX[1])
    bits = (bits ^ (bits >> np.uint64(_SPLITMIX_SHIFTS[1]))) * np.uint64(_SPLITMIX[2])
    return bits ^ (bits >> np.uint64(_SPLITMIX_SHIFTS[2]))


@lean_exact
def _fraction(bits: np.uint64) -> float:
    """A number from 0 up to 1."""
    return float((bits >> np.uint64(_WORD_BITS - _FRACTION_BITS)) / 2.0**_FRACTION_BITS)


@lean
def _measure_noise(model: Record, rows: Floats) -> tuple[float, float]:
    """This frame's level and spread."""
    bins, scratch = model["bins"], rows[memory.FINE]
    residual, excluded = rows[memory.RESIDUAL, :bins], rows[memory.EXCLUDED, :bins]
    # A level that has just moved is believed only while nothing bears out the old one.
    left = abs(model["level"] - model["calm_level"]) > RISE_DB / 2
    start = (
        model["calm_level"] if left and model["rise_ticks"] < _BELIEVED_TICKS else model["level"]
    )
    level, spread = measure(model, residual, rows[memory.AVOIDED, :bins], start, scratch)
    if level < PRESENT_ABOVE or model["level_cells"] < model["noise_bins"] / memory.CHUNKS:
        level, spread = measure(model, residual, excluded, model["calm_level"], scratch)
    if level < PRESENT_ABOVE and model["deep_chunks"]:
        model["deep_chunks"] = 0  # or a passband that is all taken for signals would blind it
        level, spread = measure(model, residual, excluded, model["calm_level"], scratch)
    return level, spread


@lean
def _is_overloaded(model: Record, tracks: Records) -> bool:
    """Whether a signal far outweighs the whole band's noise, so that the floor has its skirts.

    The floor waits for such a signal to end, but not for ever.
    """
    overloaded = model["rise_contrast"] > 0
    for index in range(model["tracks"]):
        track = tracks[index]
        came_on = is_claiming(track) and track["onset_seen"] > 0
        overloaded |= came_on and track["power"] > model["bins"] * _OVERLOAD
    # A gain that it has pulled down gives the floor another shape, which must be learned.
    overloaded = overloaded and lowest_level(model) > model["slow_level"] - RISE_DB
    waited = model["waited"] + (1 if overloaded else -2)
    model["waited"] = min(max(waited, 0), 2 * MEMORY)
    return bool(overloaded and waited < 2 * MEMORY)


@lean
def _learn(model: Record, rows: Floats, tracks: Records, overloaded: bool) -> None:
    """Add the frame to the baseline's sums, but for the signals that were seen to come on."""
    bins, residual, avoided = model["bins"], rows[memory.RESIDUAL], rows[memory.AVOIDED]
    excluded, total, count = rows[memory.EXCLUDED], rows[memory.SUM], rows[memory.COUNT]
    level = np.float32(model["level"])
    for i in range(bins):
        avoided[i] = excluded[i]
    # The floor keeps its shape at a high gain, from which that at any lower one follows.
    # A slight lift, or that of a young floor, is more likely the floor's own error.
    belief = max(min(model["stop_lift"], model["tick"] * _LEARNED_LIFT), 1.0)
    learned_lift = np.float32(min(_LEARNED_LIFT + 1 / belief, 1.0))
    for i in range(bins if model["stop_lift"] else 0):
        residual[i] += learned_lift * rows[memory.LIFT, i]
    for index in range(model["tracks"]):
        track = tracks[index]
        if is_claiming(track):
            hidden = residual[track["low"] : track["high"] + 1 if track["onset_seen"] > 0 else 0]
            # Over a reference the faintest claims may be its misfit, and must not lower the level.
            misfit = model["referenced"] and track["level"] < _MISFIT
            claimed = avoided[track["low"] : 0 if misfit else track["high"] + 1]
            for i in range(claimed.size):
                claimed[i] += MISSING
            for i in range(hidden.size):
                hidden[i] = MISSING
    model["floor_frames"] += not overloaded
    for i in range(0 if overloaded else bins):
        present = np.float32(residual[i] > PRESENT_ABOVE)
        total[i] += (residual[i] - level) * present
        count[i] += present


@lean_exact
def _decide(model: Record, rows: Floats, tracks: Records, verdict: Record) -> None:
    """Run the estimator on the tracks that are on, and mark those that count."""
    amplitudes, count, highest = rows[memory.FINE].view(np.float64), 0, verdict["floor"]
    floor, step, ceiling = verdict["floor"], verdict["step"], verdict["ceiling"]
    for index in range(model["tracks"]):
        amplitude = tracks[index]["amplitude"] if is_on(tracks[index]) else 0.0
        highest = max(highest, amplitude)
        if floor <= amplitude < ceiling + step and count < amplitudes.size:
            amplitudes[count] = amplitude
            count += 1
    threshold, verdict["clustered"] = step_down(
        amplitudes[:count], floor, step, ceiling, verdict["dither"]
    )
    if model["paper"]:
        verdict["ceiling"] = floor + (np.floor((highest - floor) / step) + 1) * step
    for index in range(model["tracks"]):
        track = tracks[index]
        track["counted"] = is_on(track) and track["amplitude"] >= threshold
        if track["counted"]:
            count_hit(model, rows, tracks, index)


@lean
def _link(
    model: Record, rows: Floats, tracks: Records, linker: Record, pairs: Records, notes: Records
) -> None:
    """Link the tracks, tell of the events that start and end, and choose what each group shows."""
    retiring = management.mark_retiring(model, tracks)
    if model["links"]:
        choose_partners(model, rows, tracks, linker, pairs)
    if model["relinked"]:
        groups.regroup(model, tracks, notes)
    if retiring:
        management.retire_tracks(model, rows, tracks, linker, pairs, notes)
        groups.regroup(model, tracks, notes)
    tell_starts(model, tracks, linker["sums"], notes)
    groups.choose_loudest(model, tracks)


@lean
def _pass_time(model: Record, tracks: Records, repeated: bool) -> None:
    """A frame with nothing new: a repeat keeps what was on, and a blank one shows nothing."""
    for index in range(model["tracks"]):
        track, sums = tracks[index], tracks[index]["own"]
        track["counted"] &= repeated
        if track["counted"] and is_open(sums) and not track["cusum"]:
            sums["last_frame"], sums["hits"] = model["frames"], sums["hits"] + 1
        else:
            track["pending_hits"] += track["counted"]


@lean_exact
def _learn_tail(
    model: Record, rows: Floats, peaks: Floats, spread: float, lower_top: float, watched: float
) -> None:
    """Add a frame's spread and peaks to what the next refresh learns from."""
    model["spreads"][model["block_frames"]] = spread
    model["peak_counts"][model["block_frames"]] = lower_top
    calm = not is_wider(model, spread) and not is_wider(model, model["spread"] ** 2 / spread)
    calm &= not 0 < model["waited"] < 2 * MEMORY  # a floor that waits may not fit
    if calm and (not model["fitted"] or lower_top <= peak_limit(model["expected_peaks"])):
        count_peaks(peaks, model["level"], model["histogram"])
        model["calm_frames"] += watched
    residual = rows[memory.RESIDUAL, : model["bins"]]
    follow_probes(model, residual, rows[memory.BASELINE], rows[memory.AVOIDED])
    model["block_frames"] += 1
    model["learned"] += 1


@lean_exact
def _search(
    model: Record, rows: Floats, whole: Floats, holes: bool, tracks: Records, hills: Records
) -> bool:
    """Find and decide a new frame's signals, and learn from it. False if it has no noise."""
    bins, usual, linear = model["bins"], model["spread"], is_linear(model)
    verdict, tick = model["verdict"], model["tick"]
    level, spread = _measure_noise(model, rows)
    if level < PRESENT_ABOVE:
        return False
    stopband = model["stop_gain"], model["stop_level"], model["stop_variance"], model["stop_unrest"]
    lift_stopband(model, rows, level)
    if model["uneven"]:
        sharpen(rows, bins, level)
    heights = rows[heights_row(model), : model["bins"]]
    peaks, noise_peaks = list_peaks(model, rows, heights, level)
    watched = quiet_share(model, rows)
    top, lower_top = rows[memory.WIDE, :noise_peaks], (1 - watched) * model["expected_peaks"]
    for n in range(top.size):
        lower_top += top[n] - level < model["cut_height"]
    floor, step, ceiling = choose_grid(model, spread, lower_top)
    floor_level = level + height_of_amplitude(floor, usual, linear)
    needed = model["tracks"] + _SPARE_TRACKS + int(_SPARE_SHARE * bins)
    for n in range(peaks):
        needed += heights[int(rows[memory.HITS, n])] > floor_level
    model["most_tracks"] = min(needed, rows.shape[1])  # a row can list them all
    if model["most_tracks"] > tracks.size:
        # Nothing else was changed, so the frame can be given again with more room.
        model["stop_gain"], model["stop_level"] = stopband[:2]
        model["stop_variance"], model["stop_unrest"] = stopband[2:]
        return True

    wider = is_wider(model, spread)
    noise = level + mean_power_height(spread if wider else usual, linear)
    model["noise_db"] = noise + model["floor_db"] + model["offset_db"]
    follow_level(model, rows, tracks, level)
    model["level"], model["floor"], model["floor_level"] = level, floor, floor_level
    model["certain"] = ceiling + step if ceiling < np.inf else floor
    model["cooling"] = usual / spread if wider else 1.0
    verdict["floor"], verdict["step"], verdict["ceiling"] = floor, step, ceiling
    verdict["dither"] = step * _fraction(_random_bits(model["key"], model["frames"]))
    verdict["noise_db"] = np.nan if linear else round_db(model["noise_db"])
    _learn_tail(model, rows, top, spread, lower_top, watched)

    power = rows[history.row_at(tick), :bins]
    write_powers(model, rows, whole[model["first_bin"] :][:bins], noise, holes, power)
    history.remember(model, rows)
    test_tracks(model, rows, tracks)
    judge_gain(model, tracks)
    search_peaks(model, rows, whole, peaks, tracks, hills)
    if model["integrate"]:
        search_tiles(model, rows, whole, tracks, hills)
    if model["links"]:
        note_occupancy(model, rows, tracks)
    management.review_tracks(model, rows, whole, tracks, hills)
    _decide(model, rows, tracks, verdict)
    overloaded = _is_overloaded(model, tracks)
    _learn(model, rows, tracks, overloaded)
    model["slow_level"] += (level - model["slow_level"]) / min(tick + 1, MEMORY)
    if model["sky_gain"] and not (model["stop_lift"] > 1 or overloaded):
        follow_sky(model, rows)
    return True


@lean_exact
def run_frames(
    frames: Floats,
    state: Records,
    rows: Floats,
    tracks: Records,
    hills: Records,
    linker: Records,
    pairs: Records,
    verdicts: Records,
    components: Records,
    notes: Records,
) -> tuple[int, int, int, int]:
    """Work through frames until they end, the output is full or something else is needed.

    Return the numbers of verdicts, components and notes written, and DONE or what is needed.
    """
    model = state[0]
    first, bins, written = model["first_bin"], model["bins"], 0
    model["notes"] = 0
    for n in range(min(frames.shape[0], verdicts.size)):
        if components.size - written <= tracks.size:
            return n, written, model["notes"], DONE
        if notes.size - model["notes"] <= NOTES_A_TRACK * tracks.size + 2:  # two are scratch
            return n, written, model["notes"], DONE
        frame, verdict = frames[n, first : first + bins], model["verdict"]
        digest = checksum(frame)  # first, as its short loop fetches a frame from memory soonest
        unusable, blank = whiten(frame, rows, model["scale"])
        if unusable and model["scale"] < memory.DB and has_negative(frame):
            return n, written, model["notes"], NEGATIVE
        if not blank and plateau_has_ended(model, rows):
            return n, written, model["notes"], PLATEAU
        bits = _random_bits(model["key"], model["frames"])
        repeated = not blank and digest == model["checksum"] and model["tick"] > 0
        ready = model["learned"] >= READY_AFTER
        if not (blank or repeated):
            if model["quantum"]:
                smear(rows[memory.RESIDUAL, :bins], model["quantum"], int(np.int64(bits) & _SALT))
            repeats, model["repeats"] = model["repeats"], 0
            holes = unusable + model["ignored"] > 0
            blank = not _search(model, rows, frames[n], holes, tracks, hills)
            if model["most_tracks"] > tracks.size:
                model["repeats"] = repeats
                return n, written, model["notes"], NO_ROOM
        if blank or repeated:
            _pass_time(model, tracks, repeated)
            model["repeats"] += repeated
            model["longest_repeat"] = max(model["longest_repeat"], model["repeats"])
            if blank:
                model["resumed"] = model["tick"]
                management.end_silent_events(model, tracks, linker[0]["sums"], notes)
                verdict["floor"], verdict["step"], ceiling = choose_grid(
                    model, model["spread"], 0.0
                )
                verdict["ceiling"] = min(ceiling, verdict["floor"] + verdict["step"])
                verdict["clustered"], verdict["noise_db"] = False, np.nan
            verdict["dither"] = verdict["step"] * _fraction(bits)
            groups.choose_loudest(model, tracks)
        else:
            _link(model, rows, tracks, linker[0], pairs, notes)
            model["tick"] += 1
        model["checksum"] = digest
        verdict["frame"], verdict["left_out"], verdict["ready"] = model["frames"], unusable, ready
        verdict["order"] = groups.report(model, rows, tracks, components[written:])
        written += verdict["order"]
        verdicts[n] = verdict
        model["frames"] += 1
        if model["block_frames"] >= model["due"]:
            return n + 1, written, model["notes"], REFRESH
    return min(frames.shape[0], verdicts.size), written, model["notes"], DONE


@lean
def end_events(
    state: Records, rows: Floats, tracks: Records, linker: Records, pairs: Records, notes: Records
) -> int:
    """Close every event, as at a gap in time; return the number of notes."""
    model = state[0]
    model["notes"] = 0
    end_rise(model, tracks, False)
    model["tick"] -= 1  # the features are those of the last frame
    for index in range(model["tracks"]):
        if is_alive(tracks[index]) and is_leader(tracks, index):
            ask_as_a_whole(model, rows, tracks, index, linker[0], pairs, notes)
    model["tick"] = model["resumed"] = model["tick"] + 1
    for index in range(model["tracks"]):
        if is_alive(tracks[index]) and is_leader(tracks, index):
            tell_end(model, tracks, index, linker[0]["sums"], notes)
    return int(model["notes"])


@lean
def measure_open(state: Records, tracks: Records, linker: Records, notes: Records) -> int:
    """Write a note of each open event as it stands; return their number."""
    model = state[0]
    model["notes"] = 0
    for index in range(model["tracks"]):
        if tracks[index]["serial"]:
            tell(model, tracks, index, memory.UPDATE, linker[0]["sums"], notes)
    return int(model["notes"])
