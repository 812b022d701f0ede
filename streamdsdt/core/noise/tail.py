"""The noise tail, learned from the top-k noise peaks of each frame.

Peak heights go into a histogram that forgets. Their rate, against the cube root of power, is
fitted as a Gaussian curve by Poisson regression, or where that plainly fails as a power law. Only
the part of the histogram under a cut is fitted, and as a rate, not as a distribution: signals over
the cut then have no say, and leaving out the noise over it biases nothing.
"""

import math
from bisect import bisect_left
from statistics import NormalDist

import numpy as np

from streamdsdt.core.jit import lean, lean_exact
from streamdsdt.core.memory import TAIL_CELLS, Doubles, Floats
from streamdsdt.core.noise import law
from streamdsdt.core.noise.guard import peak_limit
from streamdsdt.core.noise.tail_curve import Curve, fit_curve

# Cells are the leading bits of a float32 height: 64 to an octave, from 2**-10 to 2**7 dB.
_SHIFT = 17
_FIRST_CELL = (127 - 10) * 64
_EDGES = ((np.arange(TAIL_CELLS + 1, dtype=np.int32) + _FIRST_CELL) << _SHIFT).view(np.float32)

SURE_RATE = 3e-7  # noise peaks a frame that would pass for an event
_TOP_K = 32  # noise peaks learned from a frame, on average
_BINS_A_PEAK = 32  # in a smaller frame
_FEWEST_K = 1.5
_K_PER_ALARM = 8  # so that a lax threshold still lies inside the histogram
_K_RANGE = (0.7, 1.4)  # within which the top-k's lower edge is left where it is
_EDGE_STEP, _EDGE_LEAP = 3, 12  # cells by which that edge is lowered, with a fit and without
_CUT_RATE = 0.04  # noise peaks a frame over the cut
_UNDER_FIRST_CUT = 2 / 3  # of the peaks
_MEMORY = 2000  # independent frames
_YOUTH = 64  # frames; the baseline is at its worst then, so they are forgotten sooner
_SPREAD_MEMORY = 200
_SETTLED, _MOST_BLOCKS = 512, 8  # frames after which fits lie ever more blocks apart
_SHORTEST_MEMORY = 4  # frames; the first ones were measured against a rough floor
_TOO_FEW = 0.25  # of the top-k; with fewer peaks its lower edge was assumed too high
_FEWEST_PEAKS, _FEWEST_CELLS = 100, 8  # for a fit
_FREEDOM = 0.3  # degrees of freedom that one bin gives a frame's spread
_LARGEST_LOG = 8.0
_SPREAD_ERROR, _LEAST_SPREAD_ERROR = 1.1, 0.005  # relative, from one bin and from any number
_MEDIAN_ERROR = 1.6  # the variance of a median over that of a mean
_ERROR_PER_MEDIAN_DEVIATION = 1.48
_FEWEST_SPREADS = 8  # from which their scatter is believed
_CHANGE_SCORE = 4.0  # standard errors that mark a change, on top of:
_SPREAD_CHANGE, _RATE_CHANGE = 0.03, 0.1
_ORDINARY_SHARE = 1 / 3  # of a block's frames; with fewer, the noise has changed
_LEAST_SCORE = 0.5
_LEVEL_DOUBT_BINS = 12  # in a small frame the level is uncertain, which widens the tail
_SPACING_SPAN = 100  # the ratio of rates over which an assumed tail's slope is taken
_HIDING_BINS = 3  # a low peak is now and then hidden by a higher one this near
_SINGLE_LOOK_CURVATURE = 0.2  # by which one look's tail is steeper than the cube root has it
_FEW_PEAKS = 0.1


@lean
def count_peaks(peaks: Floats, level: float, histogram: Doubles) -> None:
    """Add one frame's peaks to the histogram."""
    for n in range(peaks.size):
        cell = int(np.float32(peaks[n] - level).view(np.int32) >> _SHIFT) - _FIRST_CELL
        histogram[min(max(cell, 0), TAIL_CELLS - 1)] += 1


@lean_exact
def _sum_ordinary(peaks: Doubles, expected: float) -> tuple[int, float, float]:
    """How many frames have no more peaks than chance allows, and two moments of their numbers."""
    frames, total, squares, limit = 0, 0.0, 0.0, peak_limit(expected)
    for n in range(peaks.size):
        if peaks[n] <= limit:
            frames, total, squares = frames + 1, total + peaks[n], squares + peaks[n] ** 2
    return frames, total, squares


def _cell(height: float) -> int:
    return bisect_left(_EDGES.data, height, hi=TAIL_CELLS - 1)


@lean_exact
def _scores(heights: Floats, spread: float, linear: bool, bins: float, out: Doubles) -> None:
    """The inverse of `Tail._height`, for many heights."""
    for i in range(heights.size):
        out[i] = law.score_of_height(np.float64(heights[i]), spread, linear)
        if linear:
            out[i] = math.sqrt(_FREEDOM * bins * math.log1p(out[i] ** 2 / (_FREEDOM * bins)))


class Tail:
    """The incremental tail model. Heights are in dB over the frame's level."""

    def __init__(self, linear: bool) -> None:
        self.alarm_rate = _CUT_RATE
        self.linear = linear
        self.counts = np.zeros(TAIL_CELLS)
        self.exposure = np.zeros(TAIL_CELLS)  # frames in which a cell was watched
        self.novelty = 1.0
        self.is_stepped = False
        self.cut_height = 0.0
        self.restart(1.0 if linear else law.SINGLE_LOOK_SPREAD, float(_TOP_K * _BINS_A_PEAK))

    def restart(self, spread: float, noise_bins: float) -> None:
        """Forget everything, and assume averaged Gaussian noise with this spread."""
        self.counts[:] = self.exposure[:] = 0
        self.age = 0
        self.spread = spread
        self.scatter = 0.0  # of the frames' spreads, as measured
        self.noise_bins = noise_bins
        self.peak_height = self._assumed_height(self._top_k())
        self._assume()

    def ask_for(self, alarm_rate: float) -> None:
        """Set the thresholds for another rate of alarms a frame."""
        self.alarm_rate = alarm_rate
        if not self.age:
            self.restart(self.spread, self.noise_bins)
        elif not self.refit():
            self._assume()

    @property
    def spread_error(self) -> float:
        """The relative standard error of one frame's spread."""
        return max(_SPREAD_ERROR / math.sqrt(self.noise_bins), _LEAST_SPREAD_ERROR, self.scatter)

    def learn(
        self, spreads: Doubles, peaks: Doubles, histogram: Doubles, calm: float, bins: float
    ) -> bool:
        """Take in a block: its sorted spreads, each lower top-k, and the `calm` frames' peaks.

        Return whether the noise has changed, so that all is learned anew.
        """
        frames = len(spreads)
        spread = float(spreads[frames // 2])
        if self._has_changed(spread, peaks):
            self.restart(spread, bins)
            return True
        independent = self.age * self.novelty
        keep = math.exp(
            -frames / min(_MEMORY / self.novelty, _SHORTEST_MEMORY + self.age**2 / _YOUTH)
        )
        weight = frames / (frames + keep * min(self.age, _SPREAD_MEMORY / self.novelty))
        if frames >= _FEWEST_SPREADS:
            deviation = float(np.sort(np.abs(spreads - spread))[frames // 2]) / spread
            self.scatter += weight * (_ERROR_PER_MEDIAN_DEVIATION * deviation - self.scatter)
        tolerance = _CHANGE_SCORE * self.spread_error * spread
        low, high = spreads.searchsorted((spread - tolerance, spread + tolerance)).tolist()
        self.spread += weight * (float(spreads[low:high].sum()) / (high - low) - self.spread)
        self.age += frames
        # Rates are for a frame, so they follow the number of bins in which noise is watched.
        self.exposure *= keep * self.noise_bins / bins
        self.counts *= keep
        first = _cell(self.peak_height)
        self.counts[first:] += histogram[first:]
        self.exposure[first:] += calm * self.noise_bins / bins
        self.noise_bins = bins
        blocks = min(2 + int(independent // _MEMORY), _MOST_BLOCKS)
        if self.fitted and independent > _SETTLED and self.age // frames % blocks:
            return False
        if not self.refit():
            if peaks.sum() < frames * self._top_k() * _TOO_FEW:
                self.peak_height = float(_EDGES[max(first - _EDGE_LEAP, 0)])
            self._assume()
        return False

    def refit(self) -> bool:
        """Fit the histogram and set the thresholds by it, if it holds enough."""
        first = _cell(self.peak_height)
        watched = self.exposure[first:]
        if watched[0] <= 0:
            return False
        rate_above = np.cumsum((self.counts[first:] / watched)[::-1])[::-1]
        # The assumed cut may be far off, so take one that most of the peaks lie under.
        most = int(np.count_nonzero(rate_above > rate_above[0] * (1 - _UNDER_FIRST_CUT)))
        self.cut_height = max(self.cut_height, float(_EDGES[first + most]))
        last = max(_cell(self.cut_height), min(first + _FEWEST_CELLS, TAIL_CELLS - 1))
        counts = self.counts[first:last] * self.novelty
        if counts.sum() < _FEWEST_PEAKS or 2 * np.count_nonzero(counts) < _FEWEST_CELLS:
            return False

        edges = np.empty(last + 1 - first)
        _scores(_EDGES[first : last + 1], self.spread, self.linear, self.noise_bins, edges)
        frames, curvature = self.exposure[first:last] * self.novelty, 1.0
        if not self.linear:
            frames *= np.exp(-_HIDING_BINS / self.noise_bins * rate_above[: last - first])
            curvature += _SINGLE_LOOK_CURVATURE * min(self.spread / law.SINGLE_LOOK_SPREAD, 1) ** 2
        heights = None if self.is_stepped else _EDGES[first : last + 1].astype(float)
        curve = fit_curve(edges, heights, counts, frames, curvature)
        if curve is None:
            return False
        self._follow(curve, float(_EDGES[first]) / edges[0])
        self.expected_peaks = max(rate_above[0] - rate_above[last - first], _FEW_PEAKS)
        if not _K_RANGE[0] < self.expected_peaks / self._top_k() < _K_RANGE[1]:
            self._move_peak_height(first, rate_above - rate_above[last - first])
        return True

    def _follow(self, curve: Curve, height_a_score: float) -> None:
        def height(score: float) -> float:
            return height_a_score * score if curve.heavy else self._height(score)

        score, excess = curve.cautious_score(self.alarm_rate)
        self.threshold, self.fitted = height(score), True
        self.spacing = max(height(score + excess) - self.threshold, law.LEAST_SPREAD**2)
        self.cut_height = height(curve.score(_CUT_RATE))
        self.sure_height = height(curve.cautious_score(SURE_RATE)[0])

    def _top_k(self) -> float:
        usual = min(_TOP_K, self.noise_bins / _BINS_A_PEAK)
        return max(usual, _FEWEST_K, _K_PER_ALARM * self.alarm_rate)

    def _has_changed(self, spread: float, peaks: Doubles) -> bool:
        frames, past = len(peaks), max(self.age * self.novelty, 1)
        error = self.spread_error * math.sqrt(
            _MEDIAN_ERROR / max(frames * self.novelty, 1) + 1 / past
        )
        if abs(math.log(spread / self.spread)) > _SPREAD_CHANGE + _CHANGE_SCORE * error:
            return True
        if not self.fitted:
            return False
        ordinary, total, squares = _sum_ordinary(peaks, float(self.expected_peaks))
        if ordinary < _ORDINARY_SHARE * frames:
            return True
        expected = self.expected_peaks * ordinary
        # Real receivers vary from frame to frame by more than Poisson's law has it.
        scatter = (squares - total**2 / ordinary) / max(total, 1.0)
        counted = 1 / max(ordinary * self.novelty, 1) + 1 / past
        error = math.sqrt(max(scatter, 1.0) * counted / self.expected_peaks)
        return abs(math.log((total + 0.5) / expected)) > _RATE_CHANGE + _CHANGE_SCORE * error

    def _assumed_height(self, rate: float) -> float:
        score = max(-NormalDist().inv_cdf(min(rate / self.noise_bins, 0.5)), _LEAST_SCORE)
        return float(_EDGES[_cell(self._height(score))])

    def _height(self, score: float) -> float:
        if self.linear:
            # Statistics are divided by the frame's own spread, which gives them Student's tail.
            freedom = _FREEDOM * self.noise_bins
            exponent = min(max(score, _FEW_PEAKS) ** 2 / freedom, _LARGEST_LOG)
            score = math.sqrt(freedom * math.expm1(exponent))
        return law.height_of_score(score, self.spread, self.linear)

    def _assume(self) -> None:
        self.fitted = False
        widening = 1 + _LEVEL_DOUBT_BINS / self.noise_bins
        alarm = self._assumed_height(self.alarm_rate)
        self.threshold = alarm * widening
        self.sure_height = self._assumed_height(SURE_RATE) * widening
        self.cut_height = self._assumed_height(_CUT_RATE)
        self.expected_peaks = self._top_k()
        span = self._assumed_height(self.alarm_rate / _SPACING_SPAN) - alarm
        self.spacing = max(span / math.log(_SPACING_SPAN), law.LEAST_SPREAD**2)

    def _move_peak_height(self, first: int, rate_above: Doubles) -> None:
        """Go towards the height that k peaks a frame exceed."""
        up = int(np.count_nonzero(rate_above[1:] > self._top_k()))
        if rate_above[0] > self._top_k():
            self.peak_height, self.expected_peaks = float(_EDGES[first + up]), rate_above[up]
        elif first >= _EDGE_STEP:
            self.peak_height = float(_EDGES[first - _EDGE_STEP])
            self.expected_peaks *= (rate_above[0] + _FEW_PEAKS) / (
                rate_above[_EDGE_STEP] + _FEW_PEAKS
            )
