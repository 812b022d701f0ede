"""Which pauses in a stream are too long for an event to span, going by the stream's own pace."""

import numpy as np

from streamdsdt.frames import Block

LONG = 16  # frames that are missing, or times the usual interval
_LEAST_SECONDS = 1.0  # a busy host can hold up any frame for less
_LEAST_SILENCE = 2.0  # seconds
_FORGETTING = 0.998  # of the longest interval, with each frame
_GROWTH = 2.0  # by which a gap lengthens the usual interval, in case it is the new pace
_ROUNDS = 4  # that a scanner may stay away from a tuning


class Pace:
    """The longest of the recent intervals between a stream's frames."""

    def __init__(self) -> None:
        self.usual = 0.0
        self.last: float | None = None

    def is_gap(self, time: float) -> bool:
        """Whether a frame at this time comes far too late, or plainly before the last."""
        if self.last is None:
            return False
        interval = time - self.last
        late = self.usual > 0 and interval > max(LONG * self.usual, _LEAST_SECONDS)
        return late or interval < -max(self.usual, _LEAST_SECONDS)

    def note(self, time: float) -> None:
        """Take in the time of a frame."""
        if self.is_gap(time):
            self.usual *= _GROWTH if self.last is not None and time > self.last else 1
        elif self.last is not None:
            self.usual = max(self.usual * _FORGETTING, time - self.last)
        self.last = time


class SensorClock:
    """Finds the gaps of one sensor, over all its tunings."""

    def __init__(self) -> None:
        self._frames, self._arrivals = Pace(), Pace()

    def begins_after_gap(self, block: Block) -> bool:
        """Whether a loss or a gap in time lies just before a block."""
        time = None if block.times is None else block.times[0]
        return block.lost > LONG or (time is not None and self._frames.is_gap(time))

    def take(self, block: Block, now: float) -> int:
        """Take in a block's frames up to its first inner gap; return how many those are."""
        self._arrivals.note(now)
        pace, count = self._frames, len(block)
        if block.times is None:
            return count
        if count > LONG:
            times = np.asarray(block.times, float)
            intervals = np.diff(times)
            if np.abs(intervals).max() <= _LEAST_SECONDS:  # false for NaN too
                pace.note(float(times[0]))
                pace.usual = max(pace.usual * _FORGETTING ** (count - 1), float(intervals.max()))
                pace.last = float(times[-1])
                return count
        for n, time in enumerate(block.times):
            if time is not None:
                if n and pace.is_gap(time):
                    return n
                pace.note(time)
        return count

    def is_silent(self, now: float) -> bool:
        """Whether nothing has arrived for what is long for this sensor, at a monotonic time."""
        arrivals = self._arrivals
        usual = max(arrivals.usual, self._frames.usual)
        if arrivals.last is None or not usual:
            return False
        return now - arrivals.last > max(LONG * usual, _LEAST_SILENCE)


class Visits:
    """Tells a scanner's next round from a return after a long time on other frequencies."""

    def __init__(self) -> None:
        self._next_frame: int | None = None
        self._next_sample: int | None = None
        self._dwell = self._round = 0

    def is_gap(self, block: Block, frame: int, tunings: int) -> bool:
        """Take in a block that starts at one of its sensor's frames; say if it follows a gap."""
        away = 0 if self._next_frame is None else frame - self._next_frame
        gap = away > max(_ROUNDS * max(self._round, self._dwell * tunings), LONG)
        samples = block.samples
        if away:
            self._round, self._dwell = self._round if gap else away, 0
        elif samples and self._next_sample is not None:
            gap = not -samples.length < samples.first - self._next_sample <= LONG * samples.stride
        return gap

    def note(self, block: Block, frame: int, count: int) -> None:
        """Take in so many frames of that block."""
        self._next_frame, self._dwell = frame + count, self._dwell + count
        samples = block.samples
        self._next_sample = samples.first + count * samples.stride if samples else None
