"""The compiled pass over each frame: whiten, group, decide, learn."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core import memory
from streamdsdt.core.decibels import has_negative, is_constant, smear, subtract_baseline
from streamdsdt.core.estimator import step_down
from streamdsdt.core.grouping import group, list_hits, list_peaks, single_out, swamping
from streamdsdt.core.guard import choose_grid, peak_limit, spread_error
from streamdsdt.core.jit import exact, fast
from streamdsdt.core.law import (
    amplitude_of_height,
    height_of_amplitude,
    height_of_score,
    mean_power_height,
)
from streamdsdt.core.level import measure, standardise
from streamdsdt.core.memory import PRESENT_ABOVE, STATISTIC, Floats, Record, Records
from streamdsdt.core.tail import count_peaks

READY_AFTER = 32  # frames
_JOIN_SCORE = 2.0
_OUT_OF_REACH = 1e9  # the level given to a blank frame, so that no cell is over it


@exact
def _random_bits(key: np.uint64, frame: int) -> np.uint64:
    """SplitMix64. It is indexed by the frame, so predicting uses up nothing."""
    bits = key + np.uint64(frame + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@exact
def whiten(frame: Floats, planes: Floats, scale: int) -> tuple[int, bool]:
    """Fill the residual row. Return the unusable cells' number, and whether the frame is blank."""
    bins = frame.size
    baseline, residual = planes[memory.BASELINE, :bins], planes[memory.RESIDUAL, :bins]
    if scale == STATISTIC:
        unusable = standardise(frame, baseline, planes[memory.EXCLUDED, :bins], residual)
    else:
        unusable = subtract_baseline(frame, scale, baseline, residual)
    return unusable, bins - unusable < 6 or is_constant(frame, residual)


@fast
def _accumulate(planes: Floats, bins: int, level: float, holes: bool, found: Records) -> None:
    residual, total = planes[memory.RESIDUAL, :bins], planes[memory.SUM, :bins]
    offset, zero = np.float32(level), np.float32(0)
    for i in range(bins):
        total[i] += residual[i] - offset if residual[i] > PRESENT_ABOVE else zero
    if holes:
        absent = planes[memory.ABSENT, :bins]
        for i in range(bins):
            absent[i] += zero if residual[i] > PRESENT_ABOVE else np.float32(1)
    # The splatter of such a signal reaches every bin, and has moved the level too.
    swamped = swamping(found, bins) >= 0
    for n in range(1 if swamped else found.size):
        low, high = (0, bins - 1) if swamped else (found[n]["low"], found[n]["high"])
        for i in range(low, high + 1):
            if residual[i] > PRESENT_ABOVE:
                planes[memory.BUSY_SUM, i] += residual[i] - offset
                planes[memory.BUSY_COUNT, i] += 1


@exact
def _decide(model: Record, residual: Floats, level: float, found: Records, verdict: Record) -> int:
    """Run the estimator on the candidates, and move those that count to the front."""
    usual, linear = model["spread"], model["scale"] == STATISTIC
    amplitudes = np.empty(found.size)
    highest = verdict["floor"]
    for n in range(found.size):
        amplitudes[n] = amplitude_of_height(residual[found[n]["bin"]] - level, usual, linear)
        highest = max(highest, amplitudes[n])
    floor, step = verdict["floor"], verdict["step"]
    threshold, clustered = step_down(amplitudes, floor, step, verdict["ceiling"], verdict["dither"])
    verdict["clustered"] = clustered
    if model["paper"]:
        verdict["ceiling"] = floor + (np.floor((highest - floor) / step) + 1) * step
    order = 0
    for n in range(found.size):
        if amplitudes[n] >= threshold:
            found[order] = found[n]
            kept = found[order]
            if linear:
                snr_db = 20 * math.log10(max(amplitudes[n], 1e-9))
            else:
                snr_db = residual[kept["bin"]] - level - mean_power_height(usual, False)
            kept["snr_db"] = np.rint(100 * snr_db) / 100
            order += 1
    return order


@exact
def run_frames(
    frames: Floats,
    learn: bool,
    state: Records,
    planes: Floats,
    log: NDArray[np.float64],
    verdicts: Records,
    components: Records,
) -> tuple[int, int, bool]:
    """Work through frames until they end, the output is full or a refresh is due.

    Return the numbers of verdicts and components written, and whether a refresh is due.
    No verdict at all means that the first frame has negative values where it cannot.
    """
    model = state[0]
    first, bins, linear = model["first_bin"], model["bins"], model["scale"] == STATISTIC
    residual, excluded = planes[memory.RESIDUAL, :bins], planes[memory.EXCLUDED, :bins]
    hit_buffer, peaks = np.empty(bins + 8, np.int64), np.empty(bins + 1, np.float32)
    written = 0
    for n in range(min(frames.shape[0], verdicts.size)):
        if components.size - written < bins:
            return n, written, False
        frame = frames[n, first : first + bins]
        unusable, blank = whiten(frame, planes, model["scale"])
        if unusable and model["scale"] < memory.DB and has_negative(frame):
            return n, written, False
        bits = _random_bits(model["key"], model["frames"])
        if model["quantum"]:
            smear(residual, model["quantum"], int(np.int64(bits & np.uint64(0x7FF))) << 20)
        usual = model["spread"]
        level, spread = measure(residual, excluded, usual, linear)
        blank = blank or bool(level < PRESENT_ABOVE)
        if blank:
            level, spread = _OUT_OF_REACH, usual

        hits = hit_buffer[: list_hits(residual, level + model["peak_height"], hit_buffer)]
        top = peaks[: list_peaks(residual, excluded, hits, 0 if linear else 2, peaks)]
        lower_top = 0
        for peak in top:
            lower_top += peak - level < model["cut_height"]

        verdict = verdicts[n]
        verdict["frame"], verdict["left_out"] = model["frames"], unusable
        verdict["ready"] = model["learned"] >= READY_AFTER
        floor, step, ceiling = choose_grid(model, spread, lower_top)
        verdict["floor"], verdict["step"], verdict["ceiling"] = floor, step, ceiling
        verdict["dither"] = step * (bits >> np.uint64(11)) / 2.0**53

        found = components[written:]
        floor_level = level + height_of_amplitude(floor, usual, linear)
        if linear:
            count = single_out(residual, hits, floor_level, found)
        else:
            widest = max(usual, spread)
            join = min(level + height_of_score(_JOIN_SCORE, widest, linear), floor_level)
            count = group(
                residual,
                planes[memory.HILL, :bins],
                hits,
                (level, join, floor_level),
                widest,
                found,
            )
        found = found[: _decide(model, residual, level, found[:count], verdict)]
        verdict["order"] = found.size
        written += found.size
        model["level"] = level

        if learn:
            model["frames"] += 1
        if learn and not blank:
            _accumulate(planes, bins, level, unusable + model["ignored"] > 0, found)
            log[memory.SPREADS, model["block_frames"]] = spread
            log[memory.PEAK_COUNTS, model["block_frames"]] = lower_top
            model["block_frames"] += 1
            model["learned"] += 1
            ordinary = abs(spread / usual - 1) < 3.5 * spread_error(model["noise_bins"])
            if ordinary and (
                not model["fitted"] or lower_top <= peak_limit(model["expected_peaks"])
            ):
                count_peaks(top, level, log[memory.HISTOGRAM])
                model["calm_frames"] += 1
        for k in range(found.size):
            found[k]["bin"] += first
            found[k]["low"] += first
            found[k]["high"] += first
        if model["block_frames"] >= model["due"]:
            return n + 1, written, True
    return min(frames.shape[0], verdicts.size), written, False
