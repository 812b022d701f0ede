"""Samples with tones that come and go."""

import numpy as np

RATE, CENTER = 256_000, 433_000_000


def bursts(seconds, *tones, seed=0):
    """A tone is its offset in Hz, its start and stop in seconds, and its amplitude."""
    times = np.arange(round(seconds * RATE)) / RATE
    samples = np.random.default_rng(seed).normal(0, 0.01, (times.size, 2)).view(complex)[:, 0]
    for hz, start, stop, amplitude in tones:
        samples += amplitude * np.exp(2j * np.pi * hz * times) * (times >= start) * (times < stop)
    return samples.astype(np.complex64)


def write_bursts(folder, seconds, *tones):
    path = folder / "air_433M_256k.cf32"
    bursts(seconds, *tones).tofile(path)
    return path
