"""A receiver: converter floor + gain(t) x passband(f) x (sky(f, t) + signals), then its faults."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import signal

from training.air import Air, Transmission
from training.waveforms import Samples, filtered, phasor, spread, white

_GRID = np.linspace(-0.5, 0.5, 2049)  # cycles a sample


class Reception(NamedTuple):
    """The samples, and what a label needs to make them again without one transmission."""

    samples: Samples
    antenna: Samples  # all that has passed the filter
    parts: list[Transmission]  # each transmission's share of that
    gain: Samples  # an amplitude for each sample


@dataclass
class Receiver:
    """Levels are in dB over the noise in the passband."""

    is_audio: bool = False
    passband: tuple[float, float] = (-0.5, 0.5)  # cycles a sample
    response_db: Samples = field(default_factory=lambda: np.zeros(_GRID.size))
    gain_db: Samples = field(default_factory=lambda: np.zeros(2))  # evenly over the scene
    night_db: float = 0  # by which the sky at the low end rises over the scene
    converter_db: float = -200
    pulled_from_db: float = np.inf  # a stronger input turns the gain down
    recovery_frames: float = 10
    image: complex = 0
    dc: complex = 0
    oscillator: Samples | None = None  # one period of it, if it has spurs, which copy a signal
    second_order: complex = 0  # what the mixer makes of a signal's envelope, around 0 Hz
    rail: float = np.inf  # the amplitude at which I and Q clip
    step: float = 0  # of the converter
    window: str = "hann"

    def response(self, cycles: Samples) -> Samples:
        """The filter's gain in amplitude."""
        nearest = ((cycles + 0.5) * (_GRID.size - 1) + 0.5).astype(np.int32)
        return (10 ** (self.response_db / 20)).astype(np.float32)[nearest]

    def shape(self, db_of_cycles: Callable[[Samples], Samples]) -> None:
        """Set the filter from a function of cycles a sample."""
        self.response_db = db_of_cycles(_GRID)

    def receive(self, air: Air) -> Reception:
        """All that is on the air, with the noise, as this receiver gives it."""
        rng = air.rng
        antenna = filtered(white(rng, air.size), self.response)
        if self.night_db:
            sky = filtered(white(rng, air.size), lambda f: self.response(f) * np.exp(-3 * f - 1.5))
            rise = 10 ** (self.night_db * np.linspace(0, 1, air.size, dtype=np.float32) / 10) - 1
            antenna += sky * np.sqrt(rise)
        parts = [self._filtered(sent) for sent in air.sent]
        for begin, samples, _ in parts:
            antenna[begin : begin + samples.size] += samples
        gain = self._gain(antenna, air)
        floor = white(rng, air.size) * np.float32(10 ** (self.converter_db / 20))
        samples = self.convert(antenna * gain + floor)
        if self.step:
            samples = np.round(samples / np.float32(self.step)) * np.float32(self.step)
        return Reception(samples, antenna, parts, gain)

    def convert(self, samples: Samples) -> Samples:
        """Through the mixer's spurs, imbalance and offset, and into the converter's rails."""
        if self.oscillator is not None:
            samples = samples * np.resize(self.oscillator, samples.size)
        if self.is_audio:
            return np.clip(samples.real * np.float32(2**0.5), -self.rail, self.rail)
        if self.second_order:
            samples = samples + np.complex64(self.second_order) * np.abs(samples)
        samples = samples + np.complex64(self.image) * samples.conj() + np.complex64(self.dc)
        return np.clip(samples.view(np.float32), -self.rail, self.rail).view(np.complex64)

    def _filtered(self, sent: Transmission) -> Transmission:
        if sent.cycles is None:
            return sent._replace(samples=filtered(sent.samples, self.response))
        return sent._replace(samples=sent.samples * self.response(np.array(sent.cycles)))

    def _gain(self, antenna: Samples, air: Air) -> Samples:
        points = 4 * air.frames
        db = np.interp(
            np.linspace(0, self.gain_db.size - 1, points),
            np.arange(self.gain_db.size),
            self.gain_db,
        )
        if self.pulled_from_db < np.inf:
            power = np.mean(np.abs(antenna.reshape(points, -1)) ** 2, axis=1)
            over = np.maximum(10 * np.log10(power) - self.pulled_from_db, 0)
            for n in range(1, points):  # a quick attack and a slow recovery
                over[n] = max(over[n], over[n - 1] * np.exp(-0.25 / self.recovery_frames))
            db -= over
        places = np.linspace(-0.5, points - 0.5, air.size)
        return np.interp(places, np.arange(points), 10 ** (db / 20)).astype(np.float32)


def _moving_gain(rng: Generator, frames: int) -> Samples:
    """A gain in dB for each frame: still, stepping, ramping, or ducking and creeping back."""
    kind = rng.choice(["still", "steps", "ramp", "ducks"], p=[0.65, 0.12, 0.08, 0.15])
    marks = np.zeros(frames)
    marks[rng.integers(frames, size=1 + rng.poisson(frames / 200))] = 1
    if kind == "steps":
        return np.clip(np.cumsum(marks * rng.normal(0, 4, frames)), -12, 12)
    if kind == "ramp":
        return rng.uniform(2, 10) * np.sin(np.arange(frames) / spread(rng, 40, 400))
    if kind == "ducks":
        ducks = signal.lfilter([1], [1, -np.exp(-1 / spread(rng, 4, 50))], marks)
        return -rng.uniform(3, 18) * np.minimum(1.5 * ducks, 1)
    return np.zeros(frames)


def draw_receiver(rng: Generator, frames: int, is_audio: bool = False) -> Receiver:
    """Any receiver, from a laboratory's to a cheap dongle's or a sound card's."""
    if is_audio:
        low, high = rng.uniform(0.002, 0.03), spread(rng, 0.045, 0.48)
        low = min(low, high / 8)
    else:
        high = rng.choice([0.7, rng.uniform(0.4, 0.5), rng.uniform(0.25, 0.45)], p=[0.3, 0.5, 0.2])
        low = -high
    order, tilt, ripple = spread(rng, 6, 60), rng.normal(0, 2), rng.exponential(0.15)
    period, phase = rng.uniform(8, 30), rng.uniform(0, 2 * np.pi)

    def db(cycles: Samples) -> Samples:
        away = np.abs(cycles) + 1e-6
        fall = np.minimum(away / high, 3) ** order + (is_audio * low / away) ** 6
        return tilt * cycles + ripple * np.sin(period * cycles + phase) - 10 * np.log10(1 + fall)

    receiver = Receiver(is_audio, (max(low, -0.5), min(high, 0.5)))
    receiver.shape(db)
    receiver.gain_db = _moving_gain(rng, frames)
    receiver.converter_db = -rng.uniform(15, 70) if is_audio else -rng.uniform(6, 45)
    receiver.night_db = rng.uniform(2, 10) * min(frames / 5000, 1) * (rng.random() < 0.15)
    if rng.random() < 0.2:
        receiver.pulled_from_db, receiver.recovery_frames = rng.uniform(4, 25), spread(rng, 2, 100)
    if not is_audio and rng.random() < 0.6:
        receiver.image = 10 ** (-rng.uniform(22, 55) / 20) * np.exp(2j * np.pi * rng.random())
        receiver.dc = spread(rng, 0.02, 2) * np.exp(2j * np.pi * rng.random())
    if rng.random() < (0.1 if is_audio else 0.3):
        eight_bits(rng, receiver)
    others = ["blackmanharris", "hamming", "boxcar"]
    receiver.window = str(rng.choice(["hann", *others], p=[0.88, 0.05, 0.04, 0.03]))
    return receiver


def eight_bits(rng: Generator, receiver: Receiver) -> None:
    """Give a receiver a dongle's converter, whose noise takes a few of its steps."""
    receiver.step = 1 / spread(rng, 2, 40)
    receiver.rail = 127 * receiver.step


def reference_spurs(rng: Generator, receiver: Receiver, fft: int) -> None:
    """Give an oscillator a synthesiser's side bands, which copy a signal to both of its sides."""
    offset, depth = round(spread(rng, 0.03, 0.3) * fft), 10 ** (-rng.uniform(25, 65) / 20)
    receiver.oscillator = phasor(depth / np.pi * np.sin(2 * np.pi * offset / fft * np.arange(fft)))


def _add_images(rng: Generator, receiver: Receiver, fft: int, depths_db: Samples) -> None:
    spurs = np.zeros(fft, complex)
    spurs[rng.integers(fft, size=depths_db.size)] = 10 ** (-depths_db / 20)
    spurs[0] = 1
    receiver.oscillator = (fft * np.fft.ifft(spurs)).astype(np.complex64)


def resampler(rng: Generator, receiver: Receiver, fft: int) -> None:
    """Give audio the faint images that a change of its sample rate leaves all over the band."""
    depths_db = rng.uniform(45, 85) + rng.uniform(0, 12, int(spread(rng, 2, 24)))
    _add_images(rng, receiver, fft, depths_db)


def cheap_mixer(rng: Generator, receiver: Receiver, fft: int) -> None:
    """Give a receiver a dongle's tuner, which leaves ghosts of a strong signal in odd places."""
    _add_images(rng, receiver, fft, rng.uniform(25, 60, 3))
    receiver.second_order = 10 ** (-rng.uniform(20, 60) / 20) * np.exp(2j * np.pi * rng.random())
