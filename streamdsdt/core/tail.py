"""The noise tail, learned from the top-k noise peaks of each frame.

Peak heights go into a histogram that forgets. Their rate, against the cube root of power, is
fitted as a Gaussian curve by Poisson regression. Only the part of the histogram under a cut
is fitted, and as a rate, not as a distribution: signals over the cut then have no say, and
leaving out the noise over it biases nothing.
"""

import math
from statistics import NormalDist

import numpy as np

from streamdsdt.core import law
from streamdsdt.core.guard import peak_limit, spread_error
from streamdsdt.core.jit import exact, fast
from streamdsdt.core.memory import Doubles, Floats
from streamdsdt.core.tail_curve import beyond, fit_rate, solve

# Cells are the leading bits of a float32 height: 64 to an octave, from 2**-10 to 2**7 dB.
CELLS = 17 * 64
_SHIFT = 17
_FIRST_CELL = (127 - 10) * 64
_EDGES = ((np.arange(CELLS + 1, dtype=np.int32) + _FIRST_CELL) << _SHIFT).view(np.float32)

_TOP_K = 32  # noise peaks learned from a frame, on average
_CUT_RATE = 0.04  # noise peaks a frame over the cut
_MEMORY = 2000  # frames
_SETTLED = 512  # frames
_FREEDOM = 0.3  # degrees of freedom that one bin gives a frame's spread
_FEWEST_PEAKS = 100  # for a fit
_CURVATURE_DOUBT = 0.2  # of the prior, which is near 1


@fast
def count_peaks(peaks: Floats, level: float, histogram: Doubles) -> None:
    """Add one frame's peaks to the histogram."""
    for peak in peaks:
        cell = int(np.float32(peak - level).view(np.int32) >> _SHIFT) - _FIRST_CELL
        histogram[min(max(cell, 0), CELLS - 1)] += 1


def _cell(height: float) -> int:
    return min(int(_EDGES.searchsorted(np.float32(height))), CELLS - 1)


@exact
def _scores(heights: Floats, spread: float, linear: bool, bins: float) -> Doubles:
    """The inverse of `Tail._height`, for many heights."""
    out = np.empty(heights.size)
    for i in range(heights.size):
        out[i] = law.score_of_height(np.float64(heights[i]), spread, linear)
        if linear:
            out[i] = math.sqrt(_FREEDOM * bins * math.log1p(out[i] ** 2 / (_FREEDOM * bins)))
    return out


class Tail:
    """The incremental tail model. Heights are in dB over the frame's level."""

    def __init__(self, false_alarm: float, linear: bool) -> None:
        self.alarm_rate = -math.log1p(-false_alarm)
        self.linear = linear
        self.counts = np.zeros(CELLS)
        self.exposure = np.zeros(CELLS)  # frames in which a cell was watched
        self.restart(1.0 if linear else law.SINGLE_LOOK_SPREAD, 1024.0)

    def restart(self, spread: float, noise_bins: float) -> None:
        """Forget everything, and assume averaged Gaussian noise with this spread."""
        self.counts[:] = self.exposure[:] = 0
        self.age = 0
        self.spread = spread
        self.noise_bins = noise_bins
        self.peak_height = self._assumed_height(self._top_k())
        self._assume()

    def learn(
        self, spreads: list[float], peaks: list[float], histogram: Doubles, calm: int, bins: float
    ) -> None:
        """Take in a block: each frame's spread and lower top-k, and the `calm` frames' peaks."""
        frames = len(spreads)
        spread = sorted(spreads)[frames // 2]
        if self._has_changed(spread, peaks):
            self.restart(spread, bins)
            return
        # The baseline is at its worst at the start, so the first frames are forgotten sooner.
        keep = math.exp(-frames / min(_MEMORY, 4 + self.age**2 / 64))
        tolerance = 4 * spread_error(bins) * spread
        usual = [each for each in spreads if abs(each - spread) < tolerance]
        weight = frames / (frames + keep * min(self.age, 200))
        self.spread += weight * (sum(usual) / len(usual) - self.spread)
        self.age += frames
        # Rates are for a frame, so they follow the number of bins in which noise is watched.
        self.exposure *= keep * self.noise_bins / bins
        self.counts *= keep
        first = _cell(self.peak_height)
        self.counts[first:] += histogram[first:]
        self.exposure[first:] += calm * self.noise_bins / bins
        self.noise_bins = bins
        if self.fitted and self.age > _SETTLED and self.age // frames % 4:
            return  # one more block hardly moves a fit to so many
        if not self._fit(first):
            if sum(peaks) < frames * self._top_k() / 4:
                self.peak_height = float(_EDGES[max(first - 12, 0)])
            self._assume()

    def _top_k(self) -> float:
        return max(min(_TOP_K, self.noise_bins / 32), 1.5, 8 * self.alarm_rate)

    def _has_changed(self, spread: float, peaks: list[float]) -> bool:
        frames = len(peaks)
        error = spread_error(self.noise_bins) * math.sqrt(1.6 / frames + 1 / max(self.age, 1))
        if abs(math.log(spread / self.spread)) > 0.03 + 4 * error:
            return True
        if not self.fitted:
            return False
        limit = peak_limit(self.expected_peaks)
        ordinary = [count for count in peaks if count <= limit]
        if 3 * len(ordinary) < frames:
            return True
        expected = self.expected_peaks * len(ordinary)
        # Real receivers vary from frame to frame by more than Poisson's law has it.
        total = sum(ordinary)
        scatter = (math.hypot(*ordinary) ** 2 - total**2 / len(ordinary)) / max(total, 1.0)
        error = math.sqrt(max(scatter, 1.0) * (1 / expected + 1 / self.expected_peaks / self.age))
        return abs(math.log((total + 0.5) / expected)) > 0.1 + 4 * error

    def _assumed_height(self, rate: float) -> float:
        score = -NormalDist().inv_cdf(min(rate / self.noise_bins, 0.3))
        return float(_EDGES[_cell(self._height(score))])

    def _height(self, score: float) -> float:
        if self.linear:
            # Statistics are divided by the frame's own spread, which gives them Student's tail.
            freedom = _FREEDOM * self.noise_bins
            score = math.sqrt(freedom * math.expm1(min(max(score, 0.1) ** 2 / freedom, 8.0)))
        return law.height_of_score(score, self.spread, self.linear)

    def _assume(self) -> None:
        self.fitted = False
        # In a small frame the level itself is uncertain, which widens the tail.
        self.threshold = self._assumed_height(self.alarm_rate) * (1 + 12 / self.noise_bins)
        self.cut_height = self._assumed_height(_CUT_RATE)
        self.expected_peaks = self._top_k()
        span = self._assumed_height(self.alarm_rate / 100) - self._assumed_height(self.alarm_rate)
        self.spacing = max(span / math.log(100), 1e-6)

    def _fit(self, first: int) -> bool:
        watched = self.exposure[first:]
        if watched[0] <= 0:
            return False
        rate_above = np.cumsum((self.counts[first:] / watched)[::-1])[::-1]
        if not self.fitted:
            # The assumed cut may be far off, so take one that most of the peaks lie under.
            most = int(np.count_nonzero(rate_above > rate_above[0] / 3))
            self.cut_height = max(self.cut_height, float(_EDGES[first + most]))
        last = max(_cell(self.cut_height), min(first + 8, CELLS - 1))
        counts = self.counts[first:last]
        if counts.sum() < _FEWEST_PEAKS or np.count_nonzero(counts) < 4:
            return False

        edges = _scores(_EDGES[first : last + 1], self.spread, self.linear, self.noise_bins)
        origin = float(edges[0])
        edges -= origin
        frames, curvature = self.exposure[first:last], 1.0
        if not self.linear:
            # A low peak is now and then hidden by a higher neighbour.
            frames = frames * np.exp(-3 / self.noise_bins * rate_above[: last - first])
            curvature += min(self.spread / law.SINGLE_LOOK_SPREAD, 1.0) ** 2 / 5
        fit, covariance = fit_rate(edges, counts, frames, curvature, _CURVATURE_DOUBT)
        if fit[2] < 0.01:  # a rate that curves upwards has no end
            fit, covariance = fit_rate(edges, counts, frames, 0.01, 1e-4)
        if not (np.isfinite(fit).all() and fit[2] > 0):
            return False

        def height(x: float) -> float:
            return self._height(origin + x)

        # An uncertain fit errs on both sides, but its alarms average high: allow for that.
        x = solve(fit, self.alarm_rate)
        terms = np.array([1, -x, -x * x / 2])
        variance = min(float(terms @ covariance @ terms), 4.0)
        x = solve(fit, self.alarm_rate * math.exp(-variance / 2))
        self.threshold, self.fitted = height(x), True
        self.spacing = max(height(x + beyond(fit, x)[1]) - self.threshold, 1e-6)
        self.cut_height = height(solve(fit, _CUT_RATE))
        self.expected_peaks = max(rate_above[0] - rate_above[last - first], 0.1)
        if not 0.7 < self.expected_peaks / self._top_k() < 1.4:
            self._move_peak_height(first, rate_above - rate_above[last - first])
        return True

    def _move_peak_height(self, first: int, rate_above: Doubles) -> None:
        """Go towards the height that k peaks a frame exceed."""
        up = int(np.count_nonzero(rate_above[1:] > self._top_k()))
        if rate_above[0] > self._top_k():
            self.peak_height, self.expected_peaks = float(_EDGES[first + up]), rate_above[up]
        elif first >= 3:
            self.peak_height = float(_EDGES[first - 3])
            self.expected_peaks *= (rate_above[0] + 0.1) / (rate_above[3] + 0.1)
