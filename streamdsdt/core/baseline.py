"""The per-bin baseline: a slow mean over time, then smoothed with the signals masked out."""

import math

import numpy as np

from streamdsdt.core import bumps, memory
from streamdsdt.core.hills import label_hills
from streamdsdt.core.jit import fast
from streamdsdt.core.memory import MISSING, PRESENT_ABOVE, Floats
from streamdsdt.core.smoothing import bridge, denoise

# Rows of the history. The quiet mean leaves out components, so bursts cannot lift it.
_MEAN, _WEIGHT, _QUIET_MEAN, _QUIET_WEIGHT, _QUIET_FRAMES, _BUSY_FOR, _FLOOR = range(7)

_HALF_LIFE = 64  # frames
_PERSISTENT = 48  # busy frames after which a bin's shape decides whether it is signal or floor
_PATCH = 16  # bins that are tested together for a change
_STOPBAND_DB = 45.0  # under the passband's noise


@fast
def _fold(planes: Floats, history: Floats, frames: int, spread: float, patience: float) -> bool:
    """Move the sums of a block of frames into the history; return whether the floor moved."""
    bins = history.shape[1]
    baseline, total, absent = planes[memory.BASELINE], planes[memory.SUM], planes[memory.ABSENT]
    busy_total, busy = planes[memory.BUSY_SUM], planes[memory.BUSY_COUNT]
    mean, weight, busy_for = history[_MEAN], history[_WEIGHT], history[_BUSY_FOR]
    quiet_mean, quiet_weight = history[_QUIET_MEAN], history[_QUIET_WEIGHT]
    keep, length = np.float32(0.5 ** (frames / _HALF_LIFE)), np.float32(frames)
    zero, tiny = np.float32(0), np.float32(1e-6)
    counts, changes = np.empty(bins, np.float32), np.empty(bins, np.float32)
    for i in range(bins):
        seen = length - absent[i]
        weight[i] = max(keep * weight[i], tiny) + seen
        mean[i] += (total[i] + seen * (baseline[i] - mean[i])) / weight[i]
    for i in range(bins):
        taken = busy[i] > np.float32(0.95) * (length - absent[i])
        busy_for[i] = min(busy_for[i] + length, np.float32(_PERSISTENT)) if taken else zero
    for i in range(bins):
        persistent = busy_for[i] >= np.float32(patience)
        counts[i] = length - absent[i] - (zero if persistent else busy[i])
        changes[i] = total[i] - (zero if persistent else busy_total[i])
    for i in range(bins):
        changes[i] += counts[i] * (baseline[i] - quiet_mean[i])
    # Where the floor has plainly moved, the past is dropped at once.
    moved = False
    for start in range(0, bins, _PATCH):
        change = count = past = zero
        for i in range(start, min(start + _PATCH, bins)):
            change, count, past = change + changes[i], count + counts[i], past + quiet_weight[i]
        variance = 2 * spread**2 * (1 / max(count, tiny) + 1 / max(past, tiny))
        if (
            count >= (8 if change > 0 else 1) * _PATCH
            and (change / count) ** 2 > (20 if count > 16 * _PATCH else 40) * variance
        ):
            moved = True
            for i in range(start, min(start + _PATCH, bins)):
                quiet_weight[i] *= np.float32(0.02)
    for i in range(bins):
        quiet_weight[i] = max(keep * quiet_weight[i], tiny) + counts[i]
        quiet_mean[i] += changes[i] / quiet_weight[i]
    quiet_frames = history[_QUIET_FRAMES]
    for i in range(bins):
        since = max(keep * quiet_frames[i], tiny) + counts[i]
        quiet_frames[i] = weight[i] if busy_for[i] >= np.float32(patience) else since
    total[:] = absent[:] = busy_total[:] = busy[:] = 0
    return moved


class Baseline:
    """Keeps the history of each bin, and from it the rows that the compiled pass reads."""

    def __init__(self, planes: Floats, bins: int, linear: bool) -> None:
        self.planes = planes
        self.linear = linear
        self.history = np.zeros((7, bins), np.float32)
        self.weight = 0.0  # of a bin that was never missing
        self.squared_weight = 0.0

    def start(self, spread: float) -> int:
        """Take the whitened frame as the only history; return the number of noise bins."""
        frame = self.planes[memory.RESIDUAL, : self.history.shape[1]]
        present = frame > PRESENT_ABOVE
        self.history[[_MEAN, _QUIET_MEAN]] = np.where(present, frame, 0)
        self.history[[_WEIGHT, _QUIET_WEIGHT, _QUIET_FRAMES]] = present
        self.weight = self.squared_weight = 1.0
        noise_bins = self._reshape(spread)
        # The frame is about to be learned like any other, and must not count twice.
        self.history[[_WEIGHT, _QUIET_WEIGHT, _QUIET_FRAMES]] = 0
        self.weight = self.squared_weight = 0.0
        return noise_bins

    def flicker(self) -> float:
        """The spread of the whitened frame about each bin's own mean, or NaN if unknown."""
        sample = slice(0, self.history.shape[1], max(self.history.shape[1] // 256, 1))
        residual, baseline = (
            self.planes[memory.RESIDUAL, sample],
            self.planes[memory.BASELINE, sample],
        )
        present = (residual > PRESENT_ABOVE) & (self.history[_WEIGHT, sample] > 0.5)
        deviations = (residual + baseline - self.history[_MEAN, sample])[present]
        if deviations.size < 32:
            return math.nan
        distances = np.sort(np.abs(deviations[4:] - deviations[:-4]))
        return float(distances[distances.size // 2]) / 0.9

    def learn(self, frames: int, spread: float, age: int) -> int:
        """Take in the block that was summed; return the number of noise bins."""
        moved = _fold(self.planes, self.history, frames, spread, float(min(_PERSISTENT, age)))
        keep = 0.5 ** (frames / _HALF_LIFE)
        self.weight = keep * self.weight + frames
        self.squared_weight = keep**2 * self.squared_weight + frames
        # Smoothing is the dearest step, and a settled floor seldom needs it.
        settled = not moved and frames == memory.LONGEST_BLOCK
        return self._reshape(
            spread, keep_floor=settled and age // frames % (4 if age > 512 else 2) != 1
        )

    def _reshape(self, spread: float, keep_floor: bool = False) -> int:
        baseline, excluded, hills = self.planes[:3, : self.history.shape[1]]
        ignored = baseline > -PRESENT_ABOVE
        error = spread * math.sqrt(self.squared_weight) / self.weight
        unseen = self.history[_WEIGHT] < 0.01 * self.weight
        if not keep_floor:
            self.history[_FLOOR] = self._floor(*self._quiet_mean(error), spread)
        floor = self.history[_FLOOR]
        if not self.linear:
            # Behind a steep filter there are only its side lobes and aliases.
            sample = np.sort(floor[:: max(1, floor.size // 64)])
            stopband = sample[sample.size * 4 // 5] - _STOPBAND_DB
            unseen |= floor < stopband
            floor = np.maximum(floor, stopband)

        excess = bridge(self.history[_MEAN] - floor, unseen)
        label_hills(excess, error, spread, hills, excluded)
        excluded[unseen] = MISSING
        noise_bins = floor.size - np.count_nonzero(excluded)
        if 5 * noise_bins < floor.size - np.count_nonzero(unseen):
            # Too few are left to measure by, so the lowest fifth stands for the noise.
            excluded[~unseen & (excess <= np.quantile(excess[~unseen], 0.2))] = 0
            noise_bins = floor.size - np.count_nonzero(excluded)
        np.copyto(baseline, floor, where=~ignored)
        return max(int(noise_bins), 4)

    def _quiet_mean(self, error: float) -> tuple[Floats, float]:
        """The quiet mean and its error, with bins that were often busy taken from their sides."""
        mean, frames = self.history[_QUIET_MEAN], self.history[_QUIET_FRAMES]
        most = float(frames.max())
        error *= math.sqrt(self.weight / max(most, 1.0))
        # Half-busy bins may be a slope that the baseline has missed, so they only lose their noise.
        leeway = np.float32(4 * error)
        steadied = np.minimum(
            np.maximum(bridge(mean, frames < 0.7 * most), mean - leeway), mean + leeway
        )
        steadied = bridge(steadied, frames < 0.35 * most)
        # What looks like a signal at the top of a 1/f floor is the floor, and so is its leak
        # into the other end. Leaving it out would keep the baseline under it.
        whole, reach = self.history[_MEAN], min(bumps.EDGE_BINS, mean.size // 8)
        for end, top, leak in (
            (0, slice(reach), slice(-2, None)),
            (-1, slice(-reach, None), slice(2)),
        ):
            if bumps.rises_to_edge(whole, end, error):
                steadied[top], steadied[leak] = whole[top], whole[leak]
        return steadied, error

    def _floor(self, mean: Floats, error: float, spread: float) -> Floats:
        kinds, ground = bumps.classify_bumps(mean, error, spread)
        # Small bumps all over the band are the receiver's ripple, as in every hop of a sweep.
        if np.count_nonzero(kinds & bumps.SMALL) > 0.3 * mean.size:
            kinds &= ~np.uint8(bumps.SMALL)
        masked = kinds != 0
        if masked.all():
            masked = mean > np.quantile(mean, 0.1)
        # In a crowded band a bridge can start on a skirt; the valleys under it are floor.
        masked &= mean > bridge(mean, masked) - 3 * error
        # Nor may a bridge cut the corner off a filter's edge.
        bridged = np.maximum(bridge(mean, masked), ground - np.float32(error))
        return denoise(bumps.fill_fades(bridged, error), error)
