"""The per-bin baseline: a slow mean over time, then smoothed with the signals masked out.

A signal that was seen to come on never enters the mean. One that was always there does, and its
shape must tell it from the floor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core import memory
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import HUGE, MISSING, PRESENT_ABOVE, STOPBAND, Floats
from streamdsdt.core.noise import bumps
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.noise.layout import DEEP_DB
from streamdsdt.core.noise.receiver import MEMORY
from streamdsdt.core.noise.scallop import find_scallop
from streamdsdt.core.noise.smoothing import NOISY_DB, bridge, denoise, drop_rims
from streamdsdt.limits import MIN_BINS

_PATCHES = (4, 32)  # bins that are tested together for a fall: a valley, and a stretch
_FALL_SCORE = 7.0  # allows for a window's correlation
_DRIFT_PATCHES, _DRIFT_ERRORS = (16, 128), 5.0  # the same for a slow change either way
_NEW_SHAPE = 0.06  # of the patches; after a fall in more, the old floor is dropped everywhere
_STOPBAND_DB = 45.0  # under the passband's noise
_PASSBAND_QUANTILE, _PASSBAND_SAMPLES = 0.8, 64
_LEAST_NOISE_SHARE = 0.2  # of the band, which stands for the noise however crowded it is
_HELD_FROM = 48  # frames, before which a bump may be the first frames' chance
_END_BINS, _SLOPE_BINS, _END_SHARE = 4, 8, 8
GENTLE_DB = 2.0  # over twice those bins; a steeper floor is a filter's edge
_ONE_DEGREE_DB = 3.0  # by which noise of one degree of freedom lies under that of two
_VALLEY_ERRORS = 3.0
_NEARLY_ALL = 0.9  # of the memory, whose length in frames wavers with the novelty


@lean
def _fold(rows: Floats, bins: int, memory_frames: float, variance: float, recalls: bool) -> float:
    """Move a block's sums into the mean; return the share of the floor that has plainly fallen.

    A rise may be a signal, and is for the search to judge. A fall cannot be. The floor that it
    leaves is kept, if it `recalls`. The counts of the block stay in the fine row.
    """
    baseline, total, count = rows[memory.BASELINE], rows[memory.SUM], rows[memory.COUNT]
    mean, weight = rows[memory.MEAN], rows[memory.WEIGHT]
    former, most_fallen, sunk = rows[memory.FORMER, : bins * recalls], 0.0, np.float32(HUGE)
    # What all bins have sunk by is in the level, and does not come back.
    for i in range(former.size):
        sunk = min(sunk, former[i] - rows[memory.FLOOR, i])
        if sunk <= 0:
            break
    for i in range(former.size if sunk > 0 else 0):
        former[i] -= sunk
    for patch in _PATCHES:
        fallen = watched = 0.0
        for start in range(0, bins, patch):
            height = change = cells = past = np.float32(0)
            for i in range(start, min(start + patch, bins)):
                change += total[i] + count[i] * (baseline[i] - mean[i])
                height, cells, past = height + total[i], cells + count[i], past + weight[i]
            watched += cells > 0
            limit = (
                _FALL_SCORE**2
                * variance
                * cells
                * (1 + cells / max(float(past), float(cells), 1.0))
            )
            if change < 0 < past and change**2 > limit:
                fallen += height < 0  # else it is a signal that has faded
                for i in range(start, min(start + patch, bins)):
                    weight[i] = min(weight[i], np.float32(1))
                for i in range(max(start - patch, 0), min(start + 2 * patch, former.size)):
                    former[i] = max(former[i], rows[memory.FLOOR, i])
        most_fallen = max(most_fallen, fallen / max(watched, 1.0))
    most = np.float32(memory_frames)
    for i in range(bins):
        weight[i] = min(weight[i] + count[i], most)
        mean[i] += (total[i] + count[i] * (baseline[i] - mean[i])) / max(weight[i], np.float32(1))
        rows[memory.FINE, i], total[i], count[i] = count[i], 0, 0
    return most_fallen


@lean
def _steadied(rows: Floats, floor: Floats, full_weight: float, leeway: float, out: Floats) -> None:
    """The mean, but nearer to the old floor in bins that were seen less, and so err more."""
    mean, weight = rows[memory.MEAN], rows[memory.WEIGHT]
    for i in range(out.size):
        trust = min(np.sqrt(weight[i] / np.float32(full_weight)), np.float32(1))
        # A signal that was there stands out beyond that error, and must keep its height.
        doubted = min(mean[i] - floor[i], leeway / np.sqrt(max(weight[i], np.float32(1))))
        out[i] = mean[i] - (np.float32(1) - trust) * doubted if weight[i] else floor[i]


@lean
def _largest_misfit(rows: Floats, bins: int, patch: int) -> float:
    """The most by which a patch's mean leaves the floor, times the root of its bins."""
    most = 0.0
    for start in range(0, bins, patch):
        stop = min(start + patch, bins)
        mean, floor = rows[memory.MEAN, start:stop], rows[memory.BASELINE, start:stop]
        avoided, misfit = rows[memory.AVOIDED, start:stop], np.float32(0)
        for i in range(mean.size):
            misfit += (mean[i] - floor[i]) * np.float32(avoided[i] == 0)
        most = max(most, float(abs(misfit)))
    return most / math.sqrt(patch)


@lean
def _write_powers(floor: Floats, unit_db: float, out: Floats) -> None:
    for i in range(floor.size):
        out[i] = to_power(floor[i] - np.float32(unit_db))


def _lift_ends(mean: Floats) -> None:
    """The end bins of a real signal's FFT have fewer degrees of freedom, so lie low in decibels."""
    for side in (mean, mean[::-1]):
        inner = sorted(side[2 : 2 + _END_BINS].tolist())[_END_BINS // 2]
        for i in range(2):
            side[i] = max(side[i], min(side[i] + _ONE_DEGREE_DB / (1 + i), inner))


def _floor_under(
    mean: Floats,
    real: bool,
    error: float,
    faintest: float,
    held: NDArray[np.bool_] | None = None,
    roughest: float = 1.0,
) -> tuple[Floats, NDArray[np.bool_]]:
    """The floor of a mean spectrum, and the bins that hold signals.

    It is smoothed for the `roughest` part of the band. Judged by that error, the bumps of the
    calmer parts would stay in it, so theirs lies halfway to the usual `error`.
    """
    bump_error, error = error * math.sqrt(roughest), error * roughest
    if real and bump_error < _ONE_DEGREE_DB / 2:
        _lift_ends(mean)
    ripple = bumps.ripple_height(mean, bump_error)
    kinds, ground = bumps.classify_bumps(mean, real, bump_error, max(faintest, ripple))
    if held is not None:
        drop_rims(mean, held, max(_VALLEY_ERRORS * error, ripple))
    masked = kinds != 0 if held is None else held | (kinds != 0)
    if np.count_nonzero(masked) == mean.size:
        masked = mean > np.quantile(mean, _LEAST_NOISE_SHARE / 2)
    # In a crowded band a bridge can start on a skirt; the valleys under it are floor.
    masked &= mean > bridge(mean, masked) - _VALLEY_ERRORS * error
    # Nor may a bridge cut the corner off a filter's edge.
    if held is not None:
        ground[held & (kinds == 0)] = MISSING
    bridged = np.maximum(bridge(mean, masked), ground - np.float32(error))
    floor = bumps.fill_fades(denoise(bumps.fill_fades(bridged, error), error), error, 0.0)
    # Smoothing has nothing beyond the ends to go by, and would cut the top off a 1/f floor.
    for end in (slice(_END_BINS), slice(-_END_BINS, None)) if error < NOISY_DB else ():
        np.maximum(floor[end], bridged[end] - np.float32(error / 2), out=floor[end])
    return floor, masked


def find_passband(floor: Floats, real: bool) -> float:
    """The floor's level where the receiver's filter is open."""
    heard = floor[: bumps.audio_passband(floor, real)[1]]
    sample = np.sort(heard[:: max(1, heard.size // _PASSBAND_SAMPLES)])
    return float(sample[int(sample.size * _PASSBAND_QUANTILE)])


class Baseline:
    """Keeps the mean of each bin, and from it the rows that the compiled pass reads."""

    def __init__(self, rows: Floats, bins: int, linear: bool, real: bool) -> None:
        self.real = real  # whether the bins may be those of real samples, from about 0 Hz
        self._rows, self._bins, self._linear = rows, bins, linear
        self._row(memory.FORMER)[:] = MISSING
        self.passband_db = 0.0
        self.weight = 0.0  # frames in the mean of a bin that was never left out
        self.noise_bins = float(bins)
        self.unit_db = 0.0  # the floor's mean power

    @property
    def floor(self) -> Floats:
        """The baseline, also under ignored bins."""
        return self._row(memory.FLOOR)

    def start(self, spread: float, roughest: float) -> None:
        """Shape a first floor from the frame in the residual row, which is not yet whitened."""
        frame = self._row(memory.RESIDUAL)
        absent = frame < PRESENT_ABOVE
        floor, masked = _floor_under(bridge(frame, absent), self.real, spread, 0.0, None, roughest)
        self.publish(floor, masked, absent)
        self._note_misfit(self.floor, spread * roughest)

    def adopt(self, mean: Floats, error: float) -> None:
        """Take a mean spectrum for the floor as it is, bumps and all."""
        absent = mean < PRESENT_ABOVE
        floor = denoise(bumps.fill_fades(bridge(mean, absent), error), error)
        self.publish(floor, np.zeros_like(absent), absent)

    def learn(self, frames: int, spread: float, novelty: float, age: int, fixed: bool) -> bool:
        """Take in the block that was summed; return whether the floor has fallen somewhere.

        A `fixed` floor, as a reference gives it, stays where it is.
        """
        self.weight = min(self.weight + frames, MEMORY / novelty)
        # What falls in the first frames may have been a signal, and must be found if it returns.
        recalls = age > _HELD_FROM + frames and not fixed
        fallen = _fold(self._rows, self._bins, MEMORY / novelty, spread**2 / novelty, recalls)
        if fallen > _NEW_SHAPE and not fixed:
            # The floor has another shape now, so also under the signals.
            mean, hidden = self._row(memory.MEAN), 2 * self._row(memory.FINE) < frames
            self.hurry(frames)
            self.floor[:] += bridge(np.minimum(mean - self.floor, 0), hidden | (mean > self.floor))
            np.minimum(mean, self.floor, out=mean, where=hidden)
        return fallen > 0

    def forget(self, gone: slice) -> None:
        """Bridge the floor of some bins, and drop what was learned of them."""
        gap, excluded = np.zeros(self._bins, bool), self._row(memory.EXCLUDED)
        gap[gone] = True
        self.publish(bridge(self.floor, gap), (excluded == MISSING) & ~gap, excluded == STOPBAND)
        self._row(memory.MEAN)[gone] = self.floor[gone]
        for row in (memory.WEIGHT, memory.SUM, memory.COUNT, memory.MISFIT):
            self._row(row)[gone] = 0

    def is_settled(self, novelty: float) -> bool:
        """Whether the mean has about all the frames that it can hold."""
        return self.weight * novelty >= _NEARLY_ALL * MEMORY

    def has_drifted(self, spread: float, novelty: float) -> bool:
        """Whether the mean has left the floor anywhere by more than chance."""
        misfit = max(_largest_misfit(self._rows, self._bins, patch) for patch in _DRIFT_PATCHES)
        return misfit > _DRIFT_ERRORS * self.error(spread, novelty)

    def hurry(self, frames: int) -> None:
        """Let the last so many frames count as much as all before, as the floor has moved."""
        self.weight = float(frames)
        np.minimum(self._row(memory.WEIGHT), frames, out=self._row(memory.WEIGHT))

    def error(self, spread: float, novelty: float) -> float:
        """The standard error of one bin's mean."""
        return spread / math.sqrt(max(self.weight * novelty, 1.0))

    def steadied_mean(self, spread: float) -> Floats:
        """The mean so far, for `reshape`."""
        mean = np.empty_like(self.floor)
        _steadied(self._rows, self.floor, max(self.weight, 1.0), _VALLEY_ERRORS * spread, mean)
        # Bins that signals have mostly hidden still have the deep fades of their few frames.
        few = self._row(memory.WEIGHT) < min(self.weight / 2, (spread / NOISY_DB) ** 2)
        if np.count_nonzero(few):
            filled = np.minimum(bumps.fill_fades(mean, NOISY_DB), self.floor)
            np.maximum(mean, filled, out=mean, where=few)
        return mean

    def reshape(self, mean: Floats, error: float, faintest: float, hop: int) -> None:
        """Find the floor under a mean. Bumps under `faintest` dB, or in every `hop`, are floor."""
        absent = (self._row(memory.WEIGHT) == 0) & (self._row(memory.EXCLUDED) == STOPBAND)
        # A bump that was taken for a signal stays one while the search bears that out.
        excluded, held = self._row(memory.EXCLUDED), None
        if self.weight >= _HELD_FROM:
            held = (excluded == MISSING) & (self._row(memory.AVOIDED) < excluded)
        mean = bridge(mean, absent)
        scallop = find_scallop(mean, error, hop)
        floor, masked = _floor_under(mean - scallop, self.real, error, faintest, held)
        floor = floor + scallop
        # Only the sum of floor and level is seen, so a floor under its mean would drive the level.
        heard = ~masked & (self._row(memory.AVOIDED) == 0) & (floor > self.passband_db - DEEP_DB)
        if np.count_nonzero(heard):
            floor += (mean - floor)[heard].mean()
        self.publish(floor, masked, absent)
        self._note_misfit(mean, error)

    def _note_misfit(self, mean: Floats, error: float) -> None:
        """What the floor leaves of a filter's knee or of ripple is no signal.

        Elsewhere it may be a faint one that is still to be found.
        """
        floor, misfit = self.floor, self._row(memory.MISFIT)
        reach = min(_SLOPE_BINS, floor.size // 4)
        slope = np.abs(floor[2 * reach :] - floor[: -2 * reach]) - GENTLE_DB
        misfit[reach:-reach], misfit[:reach], misfit[-reach:] = slope, slope[0], slope[-1]
        left = (mean - floor) * (self._row(memory.EXCLUDED) == 0)
        np.minimum(misfit, left + _VALLEY_ERRORS * error, out=misfit)
        np.maximum(misfit, np.minimum(left, bumps.ripple_height(mean, error) / 2), out=misfit)
        # A floor that rises towards an end of the band is extrapolated there, and may rise more.
        end = floor.size // _END_SHARE
        for part, inner in ((slice(end), floor[end]), (slice(-end, None), floor[-end - 1])):
            np.maximum(misfit[part], np.minimum(floor[part] - inner, GENTLE_DB), out=misfit[part])

    def _row(self, row: int) -> Floats:
        return self._rows[row, : self._bins]

    def publish(self, floor: Floats, masked: NDArray[np.bool_], absent: NDArray[np.bool_]) -> None:
        """Set the floor, with the bins that hold signals and those that hold nothing."""
        self.passband_db = passband = find_passband(floor, self.real)
        if not self._linear:
            # Behind a steep filter there are only its side lobes and aliases.
            absent = absent | (floor < passband - _STOPBAND_DB)
            floor = np.maximum(floor, np.float32(passband - _STOPBAND_DB))
        usable = floor.size - np.count_nonzero(absent)
        if np.count_nonzero(~(masked | absent)) < _LEAST_NOISE_SHARE * usable:
            excess = self._row(memory.MEAN) - floor
            masked = masked & (excess > np.quantile(excess[~absent], _LEAST_NOISE_SHARE))
        excluded, baseline = self._row(memory.EXCLUDED), self._row(memory.BASELINE)
        np.multiply(masked, MISSING, out=excluded)
        excluded[absent] = STOPBAND
        self.noise_bins = float(max(floor.size - int(np.count_nonzero(excluded)), MIN_BINS // 2))
        self.floor[:] = floor
        np.copyto(baseline, floor, where=baseline < -PRESENT_ABOVE)
        powers = self._row(memory.FLOOR_POWER)
        _write_powers(self.floor, passband, powers)
        mean = float(np.add.reduce(powers[~absent])) / usable if usable else 1.0
        powers /= mean
        self.unit_db = passband + DB_PER_E * math.log(mean)
