"""The false-alarm rate that is delivered, over five runs of each kind of noise.

python benchmarks/calibration.py [FRAMES]
"""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from common import print_table
from streamdsdt import Detector, FrontEnd

RATES = (0.1, 0.01, 0.001, 0.0001)
BLOCK, SEEDS = 2000, range(100, 105)


def windowed(rng, shape):
    samples = rng.standard_normal(2 * shape[0] * shape[1], np.float32).view(np.complex64)
    return FrontEnd(shape[1], window="hann").push(samples)


def exponential(rng, shape):
    return rng.standard_exponential(shape, np.float32)


NOISES = {
    "exponential power": ("power", exponential),
    "16 averages, dB": (
        "db",
        lambda rng, shape: 10 * np.log10(rng.standard_gamma(16, shape, np.float32)),
    ),
    "Hann window": ("power", windowed),
    "signed Gaussian": ("statistic", lambda rng, shape: rng.standard_normal(shape, np.float32)),
    "K, shape 2": (
        "power",
        lambda rng, shape: exponential(rng, shape) * rng.standard_gamma(2, shape, np.float32),
    ),
    "log-normal, 3 dB": ("db", lambda rng, shape: 3 * rng.standard_normal(shape, np.float32)),
    "Student, 5 degrees": ("statistic", lambda rng, shape: rng.standard_t(5, shape)),
}
PLACE = np.linspace(0, 1, 1024)
CHANGES = {  # averages and shape in dB, from 8 averages and flat
    "level +20 dB": (8, 20),
    "8 averages to 2": (2, 0),
    "8 averages to 7": (7, 0),
    "8 averages to 64": (64, 0),
    "tilt of 12 dB": (8, 12 * PLACE),
    "half the band +10 dB": (8, 10 * (PLACE > 0.5)),
}


def _ratios(name, bins, frames, seed):
    """Delivered over asked for at each rate, and at 0.01 in the last tenth alone."""
    scale, draw = NOISES[name]
    rng = np.random.default_rng(seed)
    detectors, alarms = [Detector(scale, rate, seed=seed) for rate in RATES], []
    for _ in range(frames // BLOCK):
        block = draw(rng, (BLOCK, bins))
        alarms.append([sum(e.order > 0 for e in each.process_many(block)) for each in detectors])
    ratios = np.array(alarms) / BLOCK / RATES
    return *ratios.mean(axis=0), ratios[-max(len(ratios) // 10, 1) :, 1].mean()


def delivered(case):
    """The mean of the seeds, and the highest."""
    name, bins, frames = case
    ratios = np.array([_ratios(*case, seed) for seed in SEEDS]).T
    return [name, bins, f"{frames:,}", *(f"{x.mean():.2f} ({x.max():.2f})" for x in ratios)]


def carrier(frames):
    rng, detector = np.random.default_rng(0), Detector(seed=0)
    for _ in range(frames // BLOCK):
        block = exponential(rng, (BLOCK, 1024))
        block[:, 300] += 30
        estimates = detector.process_many(block)
    return np.mean([any(each.bin == 300 for each in e.components) for e in estimates])


def recovery(change):
    """Delivered over asked for, in spans of frames after a lasting change."""
    looks, shape_db = CHANGES[change]
    alarms = []
    for seed in range(64):
        rng, detector = np.random.default_rng(seed), Detector(seed=seed)
        detector.process_many(rng.standard_gamma(8, (1000 + seed, 1024), np.float32))
        after = rng.standard_gamma(looks, (600, 1024), np.float32) * 10 ** (shape_db / 10)
        alarms.append([each.order > 0 for each in detector.process_many(after)])
    spans = np.split(np.mean(alarms, axis=0), [100, 200, 300])
    return [change, *(f"{span.mean() / 0.01:.1f}" for span in spans)]


def main():
    frames = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
    ordinary, heavy = list(NOISES)[:4], list(NOISES)[4:]
    cases = [(name, 1024, frames) for name in ordinary]
    cases += [(name, bins, frames // 2) for bins in (64, 4096) for name in ordinary]
    cases += [(name, 1024, frames // 2) for name in heavy]
    with ProcessPoolExecutor() as pool:
        found = pool.submit(carrier, frames)
        print_table(
            ["noise", "M", "frames", *map(str, RATES), "0.01, last tenth"],
            pool.map(delivered, cases),
        )
        print_table(
            ["change", "frames 0-99", "100-199", "200-299", "300-599"], pool.map(recovery, CHANGES)
        )
        print(f"A 15 dB carrier is in {found.result():.1%} of the last {BLOCK} of {frames:,}.")


if __name__ == "__main__":
    main()
