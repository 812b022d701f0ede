"""A signal that is no longer heard, by a sensor that could have heard it."""

from statistics import median

import msgspec

from streamdsdt.events.meter import MINUTE, Reading
from streamdsdt.events.sightings import place_of
from streamdsdt.support.formatting import format_date, format_seconds
from streamdsdt.watch.target import STEPS, Target, Verdict, sentence

FLOOR_STEP_DB = 3.0  # a floor that moves by more says that the receiver has changed
_LEAST_SNR_DB = 10.0  # under this, a signal may have drowned
_LONGEST_PROOF = 3600.0  # seconds of good reception that must precede an alarm, at most
_LULL_HALF_LIFE = 7 * 86_400.0
_LULL_MARGIN = 1.25
_LONGEST_WAIT = 900.0  # seconds, for another signal to show that the sensor still hears
_REGULAR_LULLS = 10  # that other signals must have been heard for, to be counted on


class Absence(msgspec.Struct):
    """Counts only the time in which the sensor ran, and heard as well as it did before."""

    quiet: float = 0.0  # seconds of that, since the signal was last heard
    steady: float = 0.0  # and since the last pause or doubt
    doubted: float = 0.0
    clock: float | None = None
    last_heard: float | None = None
    snr_db: float = 0.0
    floors: dict[str, list[float]] = {}  # by tuning: the noise at the last few hearings
    others_since: float | None = None
    others_heard: float | None = None
    others_lasted: float = 0.0  # the longest of those that were heard last
    longest_lull: float = 0.0  # of all other signals, at times when this one was heard
    longest_gap: float = 0.0  # of this one, short of the limit
    heard_since: float = 0.0  # with no longer gap
    witnessed: float = 0.0  # how much quiet there had been when another signal was last heard
    place: float | None = None
    covered: float = 0.0  # seconds in a row

    def judge(self, target: Target, reading: Reading, is_raised: bool) -> Verdict | None:
        """Take in a reading of any of the sensor's tunings."""
        if others := [e.event for e in reading.heard if e.frames and not target.holds(e.event)]:
            self.others_since = reading.time if self.others_since is None else self.others_since
            self.others_heard, self.witnessed = reading.time, self.quiet
            self.others_lasted = max((e.end_time or 0.0) - (e.start_time or 0.0) for e in others)
        if not target.is_seen_by(reading.span):
            return None
        # Tunings that overlap watch the same seconds.
        since = reading.seconds if self.clock is None else max(reading.time - self.clock, 0.0)
        seconds, self.clock = min(reading.seconds, since), reading.time
        self.steady = 0.0 if reading.follows_pause else self.steady + seconds
        if target.heard(reading):
            self._hear(target, reading)
            return Verdict(False, sentence(f"{target.subject} is heard again"))
        if not reading.frames:
            return None
        if doubt := self._doubt(target, reading):
            self.steady, self.doubted = 0.0, self.doubted + seconds
            if self.doubted < target.limit:
                return None
            return Verdict(None, f"Cannot tell whether {target.subject} is there: {doubt}")
        if self._is_covered(reading):
            self.covered += seconds
            if self.covered < target.limit:
                return None
            self.quiet = self.witnessed = 0.0  # it may have been back meanwhile
            doubt = "another signal covers it"
            return Verdict(None, f"Cannot tell whether {target.subject} is there: {doubt}")
        self.quiet, self.covered = self.quiet + seconds, 0.0
        is_due = self.quiet >= target.limit and self.steady >= min(target.limit, _LONGEST_PROOF)
        if (
            not is_due
            or self._awaits_witness(target)
            or any(
                target.holds_place(each.bin if each.hz is None else each.hz)
                for each in reading.components()
            )
        ):
            return None
        text = f"{target.subject} has not been heard for {format_seconds(self.quiet)}"
        if self.last_heard is not None:
            text += f", since {format_date(self.last_heard)}"
        return Verdict(True, sentence(text))

    def _hear(self, target: Target, reading: Reading) -> None:
        events = [each.event for each in target.heard(reading)]
        last = max(reading.time if each.end_time is None else each.end_time for each in events)
        age = max(last - (self.last_heard or last), 0.0)
        fading = 0.5 ** (age / _LULL_HALF_LIFE)
        if self.last_heard is None or age > target.limit:  # the sensor may have been deaf
            self.heard_since = last
        else:
            self.longest_gap = max(fading * self.longest_gap, self.quiet + self.doubted)
        if self.others_heard is not None:
            lull = last - max(self.others_heard, self.heard_since)
            self.longest_lull = max(fading * self.longest_lull, lull)
        self.place = place_of(max(events, key=lambda each: each.peak_snr_db))
        self.witnessed = self.covered = 0.0
        self.last_heard, self.snr_db = last, max(each.peak_snr_db for each in events)
        self.quiet, self.doubted = min(max(reading.time - last, 0.0), self.steady), 0.0
        if reading.noise_db is not None:
            floors = self.floors.get(reading.span.key, [])
            self.floors[reading.span.key] = [*floors[1 - STEPS :], reading.noise_db]

    def _is_covered(self, reading: Reading) -> bool:
        """Whether the latest frame has something over its place that could hide it."""
        for each in reading.components(1):
            low = each.low_bin if each.low_hz is None else each.low_hz
            high = each.high_bin if each.high_hz is None else each.high_hz
            is_strong = each.snr_db > self.snr_db - _LEAST_SNR_DB
            if is_strong and self.place is not None and low <= self.place <= high:
                return True
        return False

    def _doubt(self, target: Target, reading: Reading) -> str | None:
        if not reading.is_sound:
            return "the frames are blank or frozen"
        if not reading.is_ready:
            return "the noise is still being learned"
        if (floors := self.floors.get(reading.span.key)) and reading.noise_db is not None:
            rise = reading.noise_db - median(floors)
            if rise < -FLOOR_STEP_DB:
                return f"the noise has fallen by {-rise:.0f} dB, so the sensor may be deaf"
            if rise > max(self.snr_db - _LEAST_SNR_DB, FLOOR_STEP_DB):
                return f"the noise has risen by {rise:.0f} dB, which may hide it"
        if self.last_heard is not None and self.others_heard is not None:
            lull, usual = reading.time - self.others_heard, self._usual_lull(target)
            step = min(target.limit / STEPS, MINUTE)
            went_together = (
                self.others_heard >= self.last_heard - step and self.witnessed <= step < lull
            )
            if (usual and lull > usual) or (went_together and self.others_lasted > target.limit):
                return "all other signals have gone too, so the sensor may be deaf"
        return None

    def _usual_lull(self, target: Target) -> float | None:
        """The time within which some other signal is heard, if that can be counted on."""
        if self.others_heard is None or self.others_since is None:
            return None
        usual = _LULL_MARGIN * self.longest_lull + target.limit / STEPS
        is_regular = self.others_heard - self.others_since >= _REGULAR_LULLS * usual
        return usual if is_regular and usual < max(target.limit, _LONGEST_WAIT) else None

    def _awaits_witness(self, target: Target) -> bool:
        if self.last_heard is None or self.others_heard is None or not self._usual_lull(target):
            return False
        # One that was heard before this signal was due does not show that the sensor hears now.
        return self.witnessed <= self.longest_gap + min(target.limit / STEPS, MINUTE)
