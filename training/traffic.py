"""Random traffic for a scene. Each style teaches the linker what belongs together and what not.

What looks alike but is separate matters most: stations on one clock, chords, tight rasters, and
steady lines under a burst.
"""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from training import waveforms as w
from training.air import Air, Path
from training.waveforms import Waveform, spread

LONGEST_PAUSE = 7.0  # frames between the pulses of one transmission
_RESOLVED = 6.0  # bins; nearer lines that keep one time are a signal's comb to anyone who looks


def _keyed(rng: Generator, average: float) -> Waveform:
    code = str(rng.choice(["pwm", "ppm", "manchester"], p=[0.4, 0.35, 0.25]))
    unit = spread(rng, 0.025, 0.35 if code == "ppm" else 0.6)
    pause = rng.uniform(0, LONGEST_PAUSE) * rng.choice([0.4, 1]) * average
    pull = rng.choice([-1, 1]) * spread(rng, 5, 250) * (rng.random() < 0.3)
    return w.pulses(code, unit, pause, spread(rng, 0.003, 0.2), pull)


def _index(rng: Generator, least: float, most: float) -> float:
    """The spacing of FSK tones over the baud rate. Designers like whole ones, which make lines."""
    index = spread(rng, least, most)
    return max(round(index), 0.5) if rng.random() < 0.3 else index


def _shifted(rng: Generator, width: float) -> Waveform:
    tones = int(rng.choice([2, 4, 8], p=[0.7, 0.22, 0.08]))
    index = _index(rng, 0.5, 40 if tones == 2 else 8)
    baud = max(width / ((tones - 1) * index + 1), 0.15)
    repeat = int(spread(rng, 16, 300)) * (rng.random() < 0.5)
    return w.fsk(baud, baud * index, tones, spread(rng, 0.01, 0.3), repeat)


def draw_waveform(rng: Generator, widest: float) -> Waveform:
    """Any modulation, up to about some bins wide."""
    width = spread(rng, min(4, widest / 2), widest)
    wide, least = max(width, min(16, widest)), rng.choice([0.5, 0.1, -0.6])
    makers: list[tuple[float, Callable[[], Waveform]]] = [
        (3, w.carrier),
        (2.5, lambda: w.psk(width / 1.2, rng.choice([2, 4, 8]), rng.uniform(0.15, 0.6))),
        (1, lambda: w.after_preamble(w.psk(width / 1.2), rng.uniform(0.02, 0.2))),
        (0.7, lambda: w.qam(width / 1.1)),
        (0.3, lambda: w.hard_psk(width / 4)),
        (0.5, lambda: w.hiss(width)),
        (1.5, lambda: _ofdm(rng, wide)),
        (5, lambda: _shifted(rng, width)),
        (0.8, lambda: w.ook(min(spread(rng, 0.5, 8), width / 3))),
        (0.8, lambda: _keyed(rng, 1)),
        (0.6, lambda: w.pulses("morse", spread(rng, 0.5, LONGEST_PAUSE / 3), 0, 0.1)),
        (1, lambda: w.am(wide / 2, least)),
        (2, lambda: w.fm(wide * (share := rng.uniform(0.08, 0.4)), wide * (1 - share) / 2, least)),
        (0.4, lambda: w.voiced("ssb", wide)),
        (0.3, lambda: w.voiced("am", wide / 2)),
        (0.6, lambda: w.voiced("fm", wide / 3, wide / 3)),
        (0.4, lambda: w.toned_fm(wide * (share := rng.uniform(0.04, 0.2)), wide * (0.5 - share))),
        (1.8, lambda: w.chirps(wide, spread(rng, 0.2, 20), rng.choice([8, 8, 10**6]))),
    ]
    weights = np.array([weight for weight, _ in makers])
    return makers[rng.choice(len(makers), p=weights / weights.sum())][1]()


def _ofdm(rng: Generator, width: float) -> Waveform:
    carriers = 2 * int(spread(rng, 6, 300))
    carriers = min(carriers, 2 * max(int(width), 4))
    notch = int(carriers * rng.uniform(0, 0.04))
    return w.ofdm(carriers, width / (carriers + 1), notch, rng.choice([2, 24]))


def _path(rng: Generator, fading: float = 0.2) -> Path:
    return Path(
        drift=rng.choice([-1, 1]) * spread(rng, 1, 40) * (rng.random() < 0.12),
        fade_frames=spread(rng, 10, 250) * (rng.random() < fading),
        direct=rng.choice([0, 0.6]),
        rise=spread(rng, 0.003, 0.5),
    )


class Traffic:
    """Fills the air of a scene between two places."""

    def __init__(self, air: Air, low: float, high: float) -> None:
        self.air, self.rng, self.low, self.high = air, air.rng, low, high
        self.span = high - low
        self._taken: list[tuple[float, float]] = []

    def room(self, width: float) -> float | None:
        """A free place for something this wide, or None."""
        for _ in range(12 if width < self.span else 0):
            place = self.rng.uniform(self.low + width / 2, self.high - width / 2)
            if self._take(place, width):
                return place
        return None

    def _take(self, place: float, width: float) -> bool:
        low, high = place - width / 2 - 2, place + width / 2 + 2
        is_free = all(high < start or stop < low for start, stop in self._taken)
        self._taken += [(low, high)] * is_free
        return is_free

    def timetable(self, steady: float = 0.3) -> list[tuple[float, float]]:
        """The starts and lengths of one station's transmissions."""
        rng, frames = self.rng, self.air.frames
        if rng.random() < steady:
            return [(0, np.inf)]
        length, pause = spread(rng, 1.5, 250), spread(rng, 12, 200)
        start, times = rng.uniform(-0.3 * length, min(pause + 40, 0.7 * frames)), []
        while start < frames:
            times.append((start, length * rng.uniform(0.6, 1.4)))
            start += times[-1][1] + 10 + pause * rng.uniform(0, 1.5)
        return times

    def station(self, waveform: Waveform, snr_db: float, steady: float = 0.3) -> None:
        """One that keeps a timetable of its own, wherever there is room."""
        path = _path(self.rng)
        if (place := self.room(waveform.width + 2 * abs(path.drift))) is not None:
            for start, frames in self.timetable(steady):
                self.air.send(waveform, place, snr_db, start, frames, path)

    def spurs(self, count: int) -> None:
        """The steady lines of a receiver and of the electronics around it, some in combs."""
        rng = self.rng
        places = rng.uniform(self.low, self.high, count)
        if rng.random() < 0.25:
            places = (places[:1] + spread(rng, 8, 120) * np.arange(count)) % self.span + self.low
        for place in places:
            waveform = w.carrier() if rng.random() < 0.8 else w.hiss(spread(rng, 2, 50))
            snr_db = rng.exponential(6) - (3 if waveform.width else 0)
            self.air.send(waveform, place, snr_db, path=Path(wander=0.3 * (rng.random() < 0.2)))

    def humps(self) -> None:
        """The wide, faint humps of switching supplies and screens."""
        rng = self.rng
        for _ in range(rng.integers(1, 4)):
            waveform, place = w.hiss(spread(rng, 25, 200)), rng.uniform(self.low, self.high)
            for start, frames in self.timetable(0.7):
                self.air.send(waveform, place, rng.uniform(-6, 5), start, frames)

    def static(self) -> None:
        """Crashes over the whole band."""
        rng = self.rng
        for start in rng.uniform(0, self.air.frames - 1, rng.integers(1, 10)):
            self.air.crash(start, rng.uniform(5, 25), spread(rng, 0.02, 2))

    def devices(self) -> None:
        """Remote controls and sensors near a dongle, on top of whatever else is there."""
        rng, air = self.rng, self.air
        for _ in range(rng.choice([1, 1, 1, 2, 3])):
            if (kind := rng.random()) < 0.55:
                waveform, length = _keyed(rng, air.stride / air.fft), spread(rng, 8, 300)
            elif kind < 0.8:  # cheap crystals need tones far apart, whatever the baud rate
                baud, spacing = air.fft * spread(rng, 0.004, 0.1), self.span * rng.uniform(0.1, 0.5)
                repeat = int(spread(rng, 40, 400)) * (rng.random() < 0.8)
                waveform = w.fsk(baud, spacing, 2, spread(rng, 0.01, 0.3), repeat)
                length = spread(rng, 1.5, 150)
            else:
                waveform = _shifted(rng, self.span * spread(rng, 0.03, 0.5))
                length = spread(rng, 1, 60)
            path = Path(
                drift=rng.normal(0, 5) * (rng.random() < 0.4),
                wander=spread(rng, 0.3, 8) * (rng.random() < 0.4),
                rise=spread(rng, 0.002, 0.1),
                phase_noise=spread(rng, 0.005, 0.2) * (rng.random() < 0.5),
            )
            room = 1 - min(waveform.width / self.span, 0.9) * (waveform.modulation != "ook")
            place = room * rng.uniform(self.low, self.high)
            total_db = rng.triangular(-10, 26, 52)  # over the noise of the whole band
            snr_db = total_db + 10 * np.log10(air.fft / max(waveform.width, 1.5))
            start = rng.uniform(4, max(air.frames - length, 40))
            for _ in range(rng.choice([1, 1, 2, 5])):
                air.send(waveform, place, snr_db, start, length, path)
                start += length + LONGEST_PAUSE + spread(rng, 3, 100)
        if rng.random() < 0.3:  # a faint neighbour, which must not pass for a copy
            self.station(draw_waveform(rng, self.span / 8), rng.uniform(3, 25), 0)

    def mixture(self) -> None:
        """Stations of all kinds, from the faintest to the strongest."""
        rng = self.rng
        widest = self.span * rng.choice([0.06, 0.12, 0.25])
        for _ in range(int(spread(rng, 2, 16))):
            snr_db = rng.uniform(-5, 28) if rng.random() < 0.8 else rng.uniform(28, 55)
            self.station(draw_waveform(rng, max(widest, 12)), snr_db)

    def carriers(self) -> None:
        """So many lines that some lie where another's copy would."""
        rng, least_db = self.rng, self.rng.uniform(8, 25)
        for _ in range(int(spread(rng, 12, np.clip(self.span / 10, 12, 100)))):
            if (place := self.room(2)) is not None:
                for start, frames in self.timetable(0.93):
                    self.air.send(w.carrier(), place, least_db + rng.uniform(0, 20), start, frames)

    def speech(self) -> None:
        """Stations on single sideband. Each word is a transmission."""
        rng, air = self.rng, self.air
        for _ in range(rng.integers(1, 4)):
            waveform, snr_db = w.word(spread(rng, 20, max(self.span / 4, 20))), rng.uniform(6, 35)
            place, start, length = self.room(waveform.width), rng.uniform(0, 40), spread(rng, 5, 40)
            while place is not None and start < air.frames:
                frames = length * rng.uniform(0.5, 1.5)
                air.send(waveform, place, snr_db, start, frames, Path(rise=rng.uniform(0.2, 2)))
                start += frames + LONGEST_PAUSE + spread(rng, 2, 20)

    def calls(self) -> None:
        """Stations whose side bands come and go, or whose tones take slow turns."""
        rng = self.rng
        for _ in range(rng.integers(2, 5)):
            tone = spread(rng, 3, max(self.span / 25, 3))
            waveform = w.signalling(tone, spread(rng, 0.5, 3), rng.random() < 0.7)
            if rng.random() < 0.35:
                waveform = w.fsk(spread(rng, 0.08, 1), 2 * tone, rng.choice([2, 2, 4]))
            self.station(waveform, rng.uniform(8, 35))

    def decoys(self) -> None:
        """Strong stations, and faint ones of their own beside them and near their images."""
        rng, air = self.rng, self.air
        for _ in range(rng.integers(1, 4)):
            strong, snr_db = draw_waveform(rng, self.span / 8), rng.uniform(20, 45)
            if (place := self.room(strong.width)) is None:
                continue
            for start, frames in self.timetable(0.6):
                air.send(strong, place, snr_db, start, frames)
            for side in rng.choice([-1, 0, 0, 1], 2):
                faint = draw_waveform(rng, self.span / 12)
                beside = place + side * ((strong.width + faint.width) / 2 + spread(rng, 5, 30))
                near = beside if side else rng.normal(-place, 3 + strong.width / 3)
                if self._take(near, faint.width):
                    faint_db = rng.uniform(-3, snr_db - 15)
                    for start, frames in self.timetable(0.6):
                        air.send(faint, near, faint_db, start, frames)

    def close_up(self) -> None:
        """One or two stations that fill much of the band, as when a user has tuned to them."""
        rng = self.rng
        for _ in range(rng.integers(1, 3)):
            widest = self.span * rng.uniform(0.2, 0.7)
            waveform = max((draw_waveform(rng, widest) for _ in range(3)), key=lambda x: x.width)
            if rng.random() < 0.35:  # as a teleprinter's or a radiosonde's
                waveform = _shifted(rng, spread(rng, 6, max(self.span / 6, 24)))
            elif rng.random() < 0.2:  # each sweep is a chain of tracks, and no link may fail
                waveform = w.chirps(spread(rng, 16, max(widest, 16)), spread(rng, 4, 30))
            # Some recordings have next to no noise, and show every skirt.
            self.station(waveform, rng.uniform(3, 55) + 45 * (rng.random() < 0.25), 0.45)

    def sound_file(self) -> None:
        """One signal with next to no noise, as a codec such as MP3 leaves it."""
        rng = self.rng
        widest = max(self.span / 6, 12)
        waveform = draw_waveform(rng, widest)
        if rng.random() < 0.5:
            waveform = _shifted(rng, spread(rng, 4, widest))
        waveform = w.lossy(waveform, rng.uniform(35, 70), waveform.width + spread(rng, 20, 200))
        self.station(waveform, rng.uniform(60, 120), 0.7)

    def telemetry(self) -> None:
        """Radiosondes and teleprinters: FSK that is mostly on all along, with its many lobes."""
        rng = self.rng
        for _ in range(rng.integers(1, 3)):
            width, index = spread(rng, 8, max(self.span / 4, 24)), _index(rng, 0.6, 12)
            baud, word = width / (index + 1), rng.integers(3, 12) * (rng.random() < 0.6)
            repeat = int(spread(rng, 16, 600)) * (rng.random() < 0.5)
            waveform = w.fsk(baud, baud * index, 2, spread(rng, 0.01, 0.3), repeat, word)
            snr_db = rng.uniform(8, 42) + 40 * (rng.random() < 0.15)
            for _ in range(rng.choice([1, 1, 2, 3])):  # senders of one make
                self.station(waveform._replace(width=1.5 * width), snr_db + rng.normal(0, 3), 0.7)

    def morse(self) -> None:
        """A loud station with its key clicks, among fainter ones."""
        rng = self.rng
        for n in range(rng.integers(1, 6)):
            unit, rise = spread(rng, 0.3, LONGEST_PAUSE / 6), spread(rng, 0.01, 0.2)
            snr_db = rng.uniform(3, 25) if n else rng.uniform(20, 55)
            self.station(w.pulses("morse", unit, 0, rise), snr_db, 0.4)

    def packets(self) -> None:
        """Faint bursts that fill much of a narrow passband, and open with a preamble's lines."""
        rng = self.rng
        for _ in range(rng.integers(1, 3)):
            width = min(self.span * rng.uniform(0.2, 0.6), spread(rng, 16, 300))
            waveform = w.psk(width / 1.3, 4, 0.6) if rng.random() < 0.7 else _shifted(rng, width)
            self.station(w.after_preamble(waveform, spread(rng, 0.02, 0.2)), rng.uniform(3, 25), 0)

    def shared_band(self) -> None:
        """A hopper among wide trains of packets, as at 2.4 GHz."""
        rng, air = self.rng, self.air
        self.hopper(spread(rng, 2, 40))
        for _ in range(rng.integers(1, 4)):
            waveform = _ofdm(rng, self.span * rng.uniform(0.1, 0.3))
            if (kind := rng.random()) < 0.2:  # a radar or a jammer
                waveform = w.chirps(waveform.width, spread(rng, 0.5, 6), 10**6)
            elif kind < 0.7:
                waveform = w.gated(waveform, spread(rng, 1, LONGEST_PAUSE), rng.uniform(0.2, 0.8))
            place, snr_db = 0.8 * rng.uniform(self.low, self.high), rng.uniform(3, 25)
            for start, frames in self.timetable(0):
                air.send(waveform, place, snr_db, start, frames)

    def raster(self) -> None:
        """Like channels side by side: on one clock, in time slots, or each on its own."""
        rng, air = self.rng, self.air
        waveform = draw_waveform(rng, max(self.span / 10, 10))
        spacing = max(waveform.width * rng.uniform(1.1, 2.2), waveform.width + 3.5)
        count = min(rng.integers(2, 11), int(self.span / spacing) - 1)
        if count < 1 or (centre := self.room(count * spacing)) is None:
            return
        kind, clock = rng.choice(["clock", "slots", "own"]), self.timetable(0.3)
        snr_db, scatter = rng.uniform(6, 32), rng.choice([0, 2, 6])
        slot, guard = spread(rng, 5, 40), rng.uniform(2.5, 6)
        if waveform.modulation == "ook":
            guard += LONGEST_PAUSE
        for place in centre + spacing * (np.arange(count) - (count - 1) / 2):
            own_db, times = snr_db + rng.normal(0, scatter), clock
            if kind == "own":
                times = self.timetable(0.4)
            elif kind == "slots":
                starts = np.arange(0.3, air.frames, slot + guard)
                times = [(start, slot) for start in starts if rng.random() < 0.65]
            for start, frames in times:
                level = own_db + rng.normal(0, scatter) * (kind == "slots")
                air.send(waveform, place, level, start, frames)

    def weak_signal_band(self) -> None:
        """A crowd of narrow stations that key their tones, and all start at about one time."""
        rng, air = self.rng, self.air
        baud, least_db = spread(rng, 0.4, 1), rng.uniform(-2, 16)
        waveform = w.fsk(baud, baud, rng.choice([8, 8, 4]), 0.1)
        length, jitter = rng.uniform(0.65, 0.9) * air.frames, spread(rng, 0.5, 8)
        start = rng.uniform(0, air.frames - length)
        span = min(self.span, rng.uniform(120, 300))
        places = np.sort(self.low + span * rng.random(int(span / spread(rng, 4, 14)) + 2))
        # Stations on top of each other would teach that one which has faded is another.
        for place in places[np.diff(places, prepend=-np.inf) > _RESOLVED / 2]:
            path = Path(
                fade_frames=spread(rng, 10, 300),
                direct=rng.choice([0, 0.3, 0.6, 0.9]),
                rise=spread(rng, 0.02, 12),  # as a transmitter's own level control settles
            )
            snr_db = least_db + rng.triangular(0, 12, 42)
            late = rng.normal(0, jitter) * rng.choice([1, 1, 1, 5])
            air.send(waveform, place, snr_db, start + late, length, path)
        # Some are left over from the slot before, or early for the next.
        for way in rng.choice([-1, 1], rng.integers(6)):
            place, snr_db = self.low + span * rng.random(), least_db + rng.uniform(5, 35)
            air.send(waveform, place, snr_db, start + way * (length + spread(rng, 3, 20)), length)

    def chords(self) -> None:
        """Tones that start and end together and are each a signal, as in dialling or a note."""
        rng, air = self.rng, self.air
        keys = rng.uniform(self.low, self.low + self.span * rng.uniform(0.15, 1), 8)
        is_note, length, start = rng.random() < 0.4, spread(rng, 2, 120), rng.uniform(0, 30)
        snr_db, path = rng.uniform(15, 60), Path(rise=spread(rng, 0.003, 2))
        while start < air.frames:
            places = [rng.choice(keys[:4]), rng.choice(keys[4:])]
            places = places[: 1 + (abs(places[0] - places[1]) > _RESOLVED)]
            if is_note:
                pitch = max(self.span * spread(rng, 0.02, 0.2), _RESOLVED)
                places = np.arange(self.low + pitch, self.high, pitch)[: rng.integers(3, 12)]
                path = path._replace(fade_frames=spread(rng, 8, 80), direct=0.85)
            for n, place in enumerate(places):
                level = snr_db + rng.normal(0, 4 if is_note else 1.5) - 3 * n * is_note
                air.send(w.carrier(), place, level, start, length, path)
            start += length + spread(rng, 1.5, 40)

    def dialling(self) -> None:
        """Short tones on each other's heels, one or two at a time, in a clean recording."""
        rng, air = self.rng, self.air
        keys = self.low + np.cumsum(rng.uniform(4, 22, 8)) + rng.uniform(0, 0.15 * self.span)
        length, start, voices = spread(rng, 1.2, 30), rng.uniform(-1, 30), rng.choice([1, 2, 2, 2])
        snr_db, pause = rng.uniform(20, 95), spread(rng, 0.3, 3)
        path = Path(rise=spread(rng, 0.003, 0.3))
        while start < air.frames:
            frames, level = length * rng.uniform(0.7, 1.5), snr_db + rng.normal(0, 2)
            for group in (keys[:4], keys[4:]) if voices == 2 else (keys,):
                air.send(w.carrier(), rng.choice(group), level + rng.normal(), start, frames, path)
            start += frames + pause * rng.uniform(0, 2)

    def hopper(self, pause: float = 3) -> None:
        """Each dwell is a transmission. Up to `pause` frames lie between them."""
        rng, air = self.rng, self.air
        waveform = draw_waveform(rng, max(self.span / rng.choice([25, 5]), 8))
        spacing = max(waveform.width * rng.uniform(1.3, 3), 8)
        places = np.arange(self.low + spacing, self.high - spacing, spacing)
        dwell, snr_db, place = spread(rng, 2, 50), rng.uniform(10, 35), np.inf
        for start in np.arange(rng.uniform(0, 30), air.frames, dwell + rng.uniform(0, pause)):
            if (others := places[np.abs(places - place) > 1.5 * spacing]).size:
                air.send(waveform, place := rng.choice(others), snr_db, start, dwell)

    def turns(self) -> None:
        """Unlike senders that take turns with next to no pause, as on a shared packet channel."""
        rng, air = self.rng, self.air
        senders = []
        for _ in range(rng.integers(2, 6)):
            waveform = draw_waveform(rng, self.span * rng.uniform(0.1, 0.35))
            place = rng.uniform(self.low, self.high) * (1 - min(waveform.width / self.span, 0.9))
            senders.append((waveform, place, rng.uniform(3, 30)))
        start, pause = rng.uniform(0, 30), spread(rng, 0.5, 10)
        while start < air.frames:
            senders.append(senders.pop(rng.integers(len(senders) - 1)))
            air.send(*senders[-1], start, length := spread(rng, 8, 60))
            start += length + pause * rng.uniform(0, 2)

    def sounder(self) -> None:
        """A carrier that sweeps across other stations."""
        rng, air = self.rng, self.air
        way = rng.choice([-1, 1]) * self.span * rng.uniform(0.2, 0.9)
        frames = min(abs(way) / spread(rng, 0.4, 10), air.frames)
        place = (self.low + self.high - way) / 2
        start = rng.uniform(0, air.frames - frames)
        air.send(w.carrier(), place, rng.uniform(15, 40), start, frames, Path(drift=way))
        for _ in range(rng.integers(2, 7)):
            self.station(w.carrier(), rng.uniform(8, 35), 0.8)
