"""Everything a detector knows about frames of one size, and when to refresh it."""

import math

import numpy as np

from streamdsdt.core import law, memory
from streamdsdt.core.baseline import Baseline
from streamdsdt.core.decibels import find_quantum
from streamdsdt.core.frame_pass import whiten
from streamdsdt.core.guard import spread_error
from streamdsdt.core.level import measure
from streamdsdt.core.memory import MISSING, PRESENT_ABOVE, Floats
from streamdsdt.core.tail import CELLS, Tail
from streamdsdt.errors import SettingsError
from streamdsdt.limits import MIN_BINS

# One trace cannot tell a faint signal from the instrument's ripple, so at first a peak must
# double the power. The demand shrinks with every frame.
_FIRST_FRAME_DB = 3.0


class Model:
    """Baseline and tail, with the memory through which the compiled pass reads and feeds them."""

    def __init__(
        self,
        bins: int,
        scale: int,
        paper: bool,
        false_alarm: float,
        key: int,
        ignore: tuple[tuple[int, int], ...],
    ) -> None:
        watched = np.ones(bins, bool)
        for low, high in ignore:
            watched[low : high + 1] = False
        if np.count_nonzero(watched) < MIN_BINS:
            raise SettingsError(
                f"only {np.count_nonzero(watched)} of {bins} bins are left to watch, and "
                f"{MIN_BINS} are needed; widen the band or ignore less"
            )
        first, last = np.flatnonzero(watched)[[0, -1]].tolist()
        self.bins = bins
        self.span = slice(first, last + 1)
        watched = watched[self.span]
        self.linear = scale == memory.STATISTIC
        self.started = False
        # The padding keeps the rows off each other's cache sets.
        self.planes = np.zeros((memory.PLANES, watched.size + 80), np.float32)
        self.planes[memory.BASELINE, : watched.size][~watched] = -MISSING
        self.log = np.zeros((3, CELLS))
        self.state = np.zeros(1, memory.STATE)
        self.set(scale=scale, paper=paper, key=key, first_bin=first, bins=watched.size)
        self.set(ignored=int(np.count_nonzero(~watched)))
        self.baseline = Baseline(self.planes, watched.size, self.linear)
        self.tail = Tail(false_alarm, self.linear)
        self.publish(0)

    def row(self, plane: int) -> Floats:
        """One per-bin array, over the watched span."""
        return self.planes[plane, : self.span.stop - self.span.start]

    def start(self, frame: Floats) -> None:
        """Make a first model from one frame, unless that frame is blank."""
        _, blank = whiten(frame[self.span], self.planes, int(self.state[0]["scale"]))
        residual = self.row(memory.RESIDUAL)
        values = residual[residual > PRESENT_ABOVE]
        if blank or values.size < 6:
            return
        quantum = self._find_quantum()
        # Signals only add large differences, so the small ones show the noise.
        lag = min(4, values.size // 2)
        distances = np.sort(np.abs(values[lag:] - values[:-lag]))
        least = max(quantum / 2.5, law.LEAST_SPREAD)
        spread = max(float(distances[distances.size // 4]) / 0.43, least)
        self.baseline.start(spread)
        residual -= self.row(memory.BASELINE) * (residual > PRESENT_ABOVE)
        spread = max(measure(residual, self.row(memory.EXCLUDED), spread, self.linear)[1], least)
        residual += self.row(memory.BASELINE) * (residual > PRESENT_ABOVE)
        self.tail.restart(spread, float(self.baseline.start(spread)))
        self.set(quantum=quantum)
        self.started = True
        self.publish(0)

    def refresh(self, last_frame: Floats) -> None:
        """Learn from the block of frames that the compiled pass has summed."""
        model = self.state[0]
        frames, learned = int(model["block_frames"]), int(model["learned"])
        spreads, peaks = self.log[: memory.HISTOGRAM, :frames].tolist()
        if model["quantum"]:  # the residual was smeared
            whiten(last_frame[self.span], self.planes, int(model["scale"]))
        quantum = self._find_quantum()
        spread = math.hypot(*spreads) / math.sqrt(frames)
        # In a crowded band most differences between bins are signals, not noise. That shows
        # as a frame that is far closer to the mean than its own spread would have it.
        if self.tail.age < 200 and 0.01 < (ratio := self.baseline.flicker() / spreads[-1]) < 0.55:
            spread *= max(ratio, 0.25)
        noise_bins = self.baseline.learn(frames, spread, learned)
        histogram = self.log[memory.HISTOGRAM]
        self.tail.learn(spreads, peaks, histogram, int(model["calm_frames"]), float(noise_bins))
        histogram[:] = 0
        self.set(block_frames=0, calm_frames=0, quantum=quantum)
        self.publish(learned)

    def _find_quantum(self) -> float:
        if self.linear:
            return 0.0
        return find_quantum(self.row(memory.RESIDUAL), self.row(memory.BASELINE))

    def publish(self, learned: int) -> None:
        """Hand the tail's findings to the compiled pass, after this many frames."""
        tail, quantum = self.tail, float(self.state[0]["quantum"])
        # Rounding coarser than the noise hides the tail; the next step up must not be an alarm.
        threshold = tail.threshold + 0.7 * quantum * min(
            max(quantum / tail.spacing / 3 - 0.85, 0), 1
        )
        if not self.linear:
            threshold = max(threshold, _FIRST_FRAME_DB / (1 + learned))
        doubt = 0.0 if tail.fitted else 2 * spread_error(tail.noise_bins * (1 + tail.age))
        self.set(
            due=min(max(tail.age // 2, 1 if learned < 4 else 3), memory.LONGEST_BLOCK),
            spread=tail.spread,
            noise_bins=tail.noise_bins,
            peak_height=tail.peak_height,
            cut_height=tail.cut_height,
            expected_peaks=tail.expected_peaks,
            fitted=tail.fitted,
            threshold=threshold,
            spacing=tail.spacing,
            doubt=doubt,
        )

    def set(self, **fields: float) -> None:
        """Write fields of the shared record."""
        model = self.state[0]
        for name, value in fields.items():
            model[name] = value
