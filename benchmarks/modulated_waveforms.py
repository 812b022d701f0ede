"""Baseband waveforms. Widths are in bins, and durations in frames, of an FFT of `FFT` samples."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

FFT = 512
Samples = NDArray[Any]


class Waveform(NamedTuple):
    """The band that a modulation fills, and a maker of so many samples of it, at any power."""

    width: float
    make: Callable[[np.random.Generator, int], Samples]


def _held(symbols: Samples, rate: float, count: int) -> Samples:
    """Each symbol for as long as it lasts, at `rate` symbols a frame."""
    return symbols[(np.arange(count) * rate / FFT).astype(int)]


def _turned(bins: Samples) -> Samples:
    """A carrier that is at these frequencies, with no jump in phase."""
    return np.exp(2j * np.pi * np.cumsum(bins) / FFT)


def band_noise(rng: np.random.Generator, count: int, low: float, high: float) -> Samples:
    """Complex Gaussian noise of power 1 between two distances from the centre."""
    size = fft.next_fast_len(count)
    distance = np.abs(fft.fftfreq(size, 1 / FFT))
    spectrum = rng.standard_normal(2 * size).view(complex) * (distance >= low) * (distance <= high)
    noise = fft.ifft(spectrum)[:count]
    return noise / np.sqrt(np.mean(np.abs(noise) ** 2))


def _speech(rng: np.random.Generator, count: int, top: float) -> Samples:
    """Audio up to `top` bins whose loudness comes and goes in syllables; it peaks at 1."""
    syllables = 0.5 + 0.5 * np.minimum(np.abs(band_noise(rng, count, 0, 0.03)), 1)
    return np.tanh(0.8 * syllables * band_noise(rng, count, top / 10, top).real)


def carrier() -> Waveform:
    """No modulation."""
    return Waveform(0, lambda rng, count: np.ones(count, complex))


def _linear(points: Samples, baud: float, roll_off: float) -> Waveform:
    def make(rng: np.random.Generator, count: int) -> Samples:
        # Symbols repeat in frequency at their rate, so one FFT of them gives any pulse shape.
        symbols = fft.fft(rng.choice(points, max(round(count * baud / FFT), 1)))
        lines = np.round(fft.fftfreq(count, 1 / count)).astype(int)
        slope = (np.abs(lines) / symbols.size - (1 - roll_off) / 2) / roll_off
        return fft.ifft(symbols[lines % symbols.size] * np.cos(np.pi / 2 * np.clip(slope, 0, 1)))

    return Waveform(baud * (1 + roll_off / 2), make)


def psk(baud: float, phases: int = 4, roll_off: float = 0.35) -> Waveform:
    """Phase-shift keying with root-raised-cosine pulses, at `baud` symbols a frame."""
    return _linear(np.exp(2j * np.pi * np.arange(phases) / phases), baud, roll_off)


def qam(baud: float, roll_off: float = 0.2) -> Waveform:
    """16-QAM with root-raised-cosine pulses."""
    levels = np.array([-3, -1, 1, 3])
    return _linear((levels[:, None] + 1j * levels).ravel(), baud, roll_off)


def ofdm(carriers: int, size: int = 256) -> Waveform:
    """QPSK on each subcarrier but the middle one, a cyclic prefix of 1/8, and a channel filter."""
    width = (carriers + 1) * FFT / size

    def make(rng: np.random.Generator, count: int) -> Samples:
        grid = np.zeros((count // size + 1, size), complex)
        used = np.r_[-carriers // 2 : 0, 1 : carriers // 2 + 1]
        grid[:, used] = 1j ** rng.integers(4, size=(len(grid), carriers))
        symbols = fft.ifft(grid)
        samples = np.hstack((symbols[:, -size // 8 :], symbols)).ravel()[:count]
        distance = np.abs(fft.fftfreq(count, 1 / FFT)) / (0.55 * width)
        return fft.ifft(fft.fft(samples) / np.sqrt(1 + distance**24))

    return Waveform(width, make)


def fsk(baud: float, spacing: float, tones: int = 2) -> Waveform:
    """Frequency-shift keying with a Gaussian filter, whose tones are `spacing` bins apart."""

    def make(rng: np.random.Generator, count: int) -> Samples:
        symbols = rng.integers(tones, size=int(count * baud / FFT) + 1) - (tones - 1) / 2
        steps = _held(symbols * spacing, baud, count)
        return _turned(ndimage.gaussian_filter1d(steps, FFT / baud / 8))

    return Waveform((tones - 1) * spacing + baud, make)


def ook(baud: float) -> Waveform:
    """On-off keying in Manchester code, at `baud` half-bits a frame."""

    def make(rng: np.random.Generator, count: int) -> Samples:
        bits = rng.integers(2, size=int(count * baud / FFT) // 2 + 1)
        keyed = _held(np.column_stack((bits, 1.0 - bits)).ravel(), baud, count)
        return ndimage.gaussian_filter1d(keyed, FFT / baud / 4).astype(complex)

    return Waveform(3 * baud, make)


def am(audio: float) -> Waveform:
    """Speech up to `audio` bins in both sidebands of a carrier."""
    return Waveform(2 * audio, lambda rng, count: 1 + 0.9 * _speech(rng, count, audio) + 0j)


def fm(audio: float, deviation: float) -> Waveform:
    """Speech that swings a carrier by up to `deviation` bins."""
    return Waveform(
        2 * deviation + audio, lambda rng, count: _turned(deviation * _speech(rng, count, audio))
    )


def chirps(width: float, sweep_frames: float) -> Waveform:
    """As LoRa: eight plain upward sweeps, then sweeps that start at a random place and wrap."""

    def make(rng: np.random.Generator, count: int) -> Samples:
        starts = rng.random(int(count / sweep_frames / FFT) + 1)
        starts[:8] = 0
        place = np.arange(count) / (sweep_frames * FFT) + _held(starts, 1 / sweep_frames, count)
        return _turned(width * (place % 1 - 0.5))

    return Waveform(width, make)
