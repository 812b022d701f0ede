"""Scenes that come as powers: from a sweeper's hops, or from a spectrometer that averages."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from training.traffic import LONGEST_PAUSE
from training.waveforms import spread, white


class Sweeps:
    """Bins are independent, and a signal is on or off for a whole frame."""

    def __init__(self, rng: Generator, frames: int) -> None:
        self.rng, self.frames, self.bins = rng, frames, int(spread(rng, 128, 2100))
        self.looks = int(rng.choice([1, 1, 4, spread(rng, 2, 200)]))
        self.owners = np.zeros((frames, self.bins), np.int16)
        self._noiselike, self._steady, self._most = np.zeros((3, frames, self.bins), np.float32)
        self._sent, self._has_single_bins = 0, rng.random() < 0.35
        # The spectra of an IQ receiver have each signal's image too.
        self._image = 10 ** (-rng.uniform(2.2, 4.5)) * (self.bins % 2 == 0 and rng.random() < 0.4)

    def sweeps(self) -> None:
        """Add lines and channels: steady, in bursts, on one clock, or blinking at random."""
        rng = self.rng
        kind = rng.choice(["any", "lines", "raster"], p=[0.7, 0.15, 0.15])
        count = int(spread(rng, 2, min(self.bins / 12, 60 if kind == "lines" else 16)))
        width = spread(rng, 1, self.bins / count / 1.15) if kind == "raster" else 0
        if kind == "raster" and rng.random() < 0.35:  # a comb, or a band that is full of channels
            count = int(self.bins / spread(rng, 5, 40))
            width = self.bins / count * rng.uniform(0.5, 0.85) * rng.integers(2)
        spacing = min(
            max(width * rng.uniform(1.05, 2), width + spread(rng, 3, 20)), self.bins / count
        )
        origin = rng.random() * (self.bins - spacing * count) + spacing / 2
        clock, shared, snr_db = (
            self._timetable(),
            rng.random() < (0.15 if kind == "any" else 0.45),
            rng.uniform(6, 42),
        )
        blinks, scatter = rng.random() < (0.15 if kind == "any" else 0.35), rng.choice([0, 3, 8])
        loudest_db, ends = rng.choice([3, 45]), 2 * (rng.random() < 0.25)
        duty = spread(rng, 0.02, 0.3) if rng.random() < 0.35 else rng.uniform(0.3, 0.75)
        clock = clock if kind != "raster" or rng.random() < 0.5 else np.ones(self.frames, bool)
        for n in range(count):
            place = origin + n * spacing if kind == "raster" else rng.uniform(0, self.bins)
            if kind == "any":
                # The ends of a sweep are no neighbours, as those of an FFT are.
                place = (n % 2) * (self.bins - 1) if n < ends else place
                width = spread(rng, 2, self.bins / 8) * (rng.random() < 0.6)
                snr_db = rng.uniform(-7, loudest_db)
            on = clock if shared else self._timetable()
            if blinks:
                on = on & (rng.random(self.frames) < duty * rng.uniform(0.7, 1.3))
            self._send(place, width, snr_db + rng.normal(0, scatter), on)

    def channels(self) -> None:
        """Add flat channels side by side: steady, on one clock, or each keyed at random."""
        rng = self.rng
        count = min(int(spread(rng, 2, 35)), self.bins // 16)
        spacing = self.bins / count * rng.uniform(0.25, 0.95)
        width = min(spacing * rng.uniform(0.45, 0.9), spacing - 2.5)
        if rng.random() < 0.4:  # with next to no guard band, they look most like one signal's lobes
            spacing = min(spread(rng, 10, 80), self.bins / count)
            width = spacing - rng.uniform(2.5, 6)
        origin = spacing / 2 + rng.random() * (self.bins - spacing * count)
        clock, duty = self._timetable(), rng.choice([1, rng.uniform(0.3, 0.7)])
        snr_db, scatter = rng.uniform(2, 30), rng.choice([0, 0, 3, 6, 12])
        for n in range(count):
            on = clock & (rng.random(self.frames) < duty)
            self._send(origin + n * spacing, max(width, 1), snr_db + rng.normal(0, scatter), on, 60)

    def combs(self) -> None:
        """Add like lines on a raster: steady, or each blinking as a hopper's channels do."""
        rng = self.rng
        spacing, duty, snr_db = spread(rng, 5, 30), spread(rng, 0.01, 0.6), rng.uniform(12, 35)
        duty = rng.choice([duty, rng.uniform(0.15, 0.5), 1], p=[0.5, 0.3, 0.2])
        count = min(int(spread(rng, 6, 300 if duty == 1 else 100)), int(self.bins / spacing))
        origin, scatter = rng.random() * (self.bins - spacing * count), rng.choice([0, 0, 3])
        for place in origin + spacing * np.arange(count):
            self._send(place, 0, snr_db + rng.normal(0, scatter), rng.random(self.frames) < duty)

    def _timetable(self) -> NDArray[np.bool_]:
        rng, on = self.rng, np.zeros(self.frames, bool)
        if rng.random() < 0.4:
            return ~on
        length, start = spread(rng, 1, 200), int(rng.uniform(0, self.frames / 2))
        while start < self.frames:
            stop = start + 1 + int(length * rng.uniform(0.5, 1.5))
            on[start:stop], start = True, stop + 10 + int(spread(rng, 1, 150))
        return on

    def _send(
        self, place: float, width: float, snr_db: float, on: NDArray[np.bool_], order: int = 0
    ) -> None:
        rng, away = self.rng, np.arange(self.bins) - place
        if width:
            shape = np.exp(
                -(np.minimum(np.abs(2 * away / width), 4) ** (order or rng.choice([2, 6, 60])))
            )
        elif self._has_single_bins:
            shape = 1.0 * (np.abs(away) < 0.5)
        else:  # a tone through a Hann window
            shape = (np.sinc(away) + (np.sinc(away - 1) + np.sinc(away + 1)) / 2) ** 2
        power = np.outer(on, shape * 10 ** (snr_db / 10)).astype(np.float32)
        layer = self._noiselike if width or rng.random() < 0.2 else self._steady
        layer += power
        starts = np.zeros(self.frames, int)
        times = np.flatnonzero(on)
        starts[times[np.diff(times, prepend=-np.inf) > LONGEST_PAUSE + 1]] = 1
        numbers = self._sent + np.cumsum(starts)
        self._own(power, numbers)
        if self._image:
            image = np.roll(power[:, ::-1], 1, axis=1) * np.float32(self._image)
            layer += image
            self._own(image, -numbers)
        self._sent = int(numbers[-1])

    def _own(self, power: NDArray[np.float32], numbers: NDArray[np.int64]) -> None:
        wins = power > np.maximum(self._most, 0.1)
        self._most[wins] = power[wins]
        self.owners[wins] = np.broadcast_to(numbers[:, None], wins.shape)[wins]

    def _floor_db(self) -> NDArray[np.float64]:
        """Hops with a scallop and levels of their own, a sky that moves, and hops that go deaf."""
        rng, place = self.rng, np.linspace(0, 1, self.bins)
        db = np.zeros((self.frames, 1)) + rng.normal(0, 3) * place
        if rng.random() < 0.4:
            hop = int(spread(rng, 4, self.bins / 4))
            across = np.arange(self.bins) % hop / (hop - 1) - 0.5
            db -= rng.uniform(0.3, 2.5) * (2 * across) ** 2
            db += np.repeat(rng.normal(0, 0.2, self.bins), hop)[: self.bins] * (hop > 16)
        if rng.random() < 0.25:
            # Long frames are what lets the sky move from one to the next.
            day = spread(rng, 1, 5) * 50_000 / self.looks
            night = 0.5 + 0.5 * np.sin(2 * np.pi * (np.arange(self.frames) / day + rng.random()))
            db += np.outer(rng.uniform(2, 12) * night, np.exp(-place * rng.uniform(1, 4)))
        if rng.random() < 0.15:
            start, low = rng.integers(self.frames // 4, self.frames), rng.integers(self.bins)
            stop, high = start + int(spread(rng, 10, 300)), low + int(self.bins * rng.random() / 2)
            db[start:stop, low:high] -= rng.uniform(3, 20)
        return db

    def receive(self) -> NDArray[np.float32]:
        """The frames."""
        rng, shape, variance = self.rng, self.owners.shape, 1 + self._noiselike
        if self.looks == 1:
            cells = white(rng, self.owners.size).reshape(shape) * np.sqrt(variance)
            power = np.abs(cells + np.sqrt(self._steady)) ** 2
        else:
            freedom = 2 * self.looks
            power = rng.noncentral_chisquare(freedom, freedom * self._steady / variance)
            power *= variance / freedom
        return (power * 10 ** (self._floor_db() / 10)).astype(np.float32)
