"""Speed, beside the classic detectors and the limits set by the parts it is built from.

python benchmarks/speed.py [detector] [replay] [serve] [page]
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numba
import numpy as np
import scipy.fft
from scipy import ndimage, signal

import serving
from common import COMMAND, best_times, frames_with_signals, print_machine, print_table
from streamdsdt import Detector


@numba.njit(fastmath=True)
def fused_pass(frame, inverse_baseline, mean):
    """Whiten, average and compare: the least that any adaptive detector does."""
    over = 0
    for i in range(frame.size):
        value = frame[i] * inverse_baseline[i]
        mean[i] += np.float32(0.01) * (value - mean[i])
        over += value > np.float32(13)
    return over


def each(function, frames):
    for frame in frames:
        function(frame)


def settled(frames, scale="power"):
    detector = Detector(scale, seed=0)
    for _ in range(-(-256 // len(frames))):
        detector.process_many(frames)
    return detector


def time_detectors(bins):
    # A whole number of refresh cycles, so that each round pays for its share of them.
    frames = frames_with_signals(max(2**23 // bins, 128), bins)
    decibels, rows = 10 * np.log10(frames), list(frames)
    few = rows[: max(len(rows) // 32, 2)]
    detector, in_db = settled(frames), settled(decibels, "db")
    ones, mean = np.ones((2, bins), np.float32)
    quick = {
        "fused pass": partial(each, lambda x: fused_pass(x, ones, mean), rows),
        "process": partial(each, detector.process, rows),
        "process_many": partial(detector.process_many, frames),
        "process_many, dB": partial(in_db.process_many, decibels),
        "CA-CFAR": partial(
            each, lambda x: np.flatnonzero(x > 13 * ndimage.uniform_filter1d(x, 129)), rows
        ),
    }
    slow = {
        "find_peaks": partial(each, lambda x: signal.find_peaks(x, 19 * np.median(x)), few),
        "OS-CFAR": partial(
            each, lambda x: np.flatnonzero(x > 10 * ndimage.rank_filter(x, 48, 65)), few
        ),
    }
    times = best_times(quick | slow)
    return {name: 1e6 * time / len(rows if name in quick else few) for name, time in times.items()}


def detector_tables():
    times = {bins: time_detectors(bins) for bins in (1024, 4096, 65536, 2**20)}
    print("Microseconds a frame:\n")
    print_table(
        ["M", *times[4096]],
        ([bins, *(f"{t:.1f}" for t in row.values())] for bins, row in times.items()),
    )
    ratios = {
        "CA-CFAR / process": lambda t, _: t["CA-CFAR"] / t["process"],
        "OS-CFAR / process": lambda t, _: t["OS-CFAR"] / t["process"],
        "CA-CFAR / process_many": lambda t, _: t["CA-CFAR"] / t["process_many"],
        "dB / power": lambda t, _: t["process_many, dB"] / t["process_many"],
        "process_many / fused pass": lambda t, _: t["process_many"] / t["fused pass"],
        "process_many, ns a bin": lambda t, bins: 1e3 * t["process_many"] / bins,
    }
    rows = (
        [name, *(f"{ratio(t, bins):.2f}" for bins, t in times.items())]
        for name, ratio in ratios.items()
    )
    print_table(["M", *map(str, times)], rows)
    counts = (0, 5, 50, 500)
    crowded = []
    for bins in (4096, 65536):
        blocks = {count: frames_with_signals(2**23 // bins, bins, count) for count in counts}
        tasks = {
            count: partial(settled(block).process_many, block) for count, block in blocks.items()
        }
        crowded.append(
            [bins, *(f"{1e6 * t * bins / 2**23:.1f}" for t in best_times(tasks).values())]
        )
    print_table(["M, by components", *map(str, counts)], crowded)


def run(*arguments):
    subprocess.run(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)


def first_line(path):
    command = [COMMAND, "replay", path]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
    assert process.stdout.readline()
    process.kill()
    process.wait()


def write_sweeps(path, sweeps):
    hops = (10 * np.log10(frames_with_signals(100, 4096)) - 40).reshape(-1, 512)
    cells = [", ".join(f"{value:.2f}" for value in [*hop, hop[-1]]) for hop in hops]
    with path.open("w") as file:
        for n in range(8 * sweeps):
            low, second = 88_000_000 + n % 8 * 2_048_000, n // 8
            clock = f"{second // 3600:02}:{second // 60 % 60:02}:{second % 60:02}"
            file.write(
                f"2024-05-01, {clock}, {low}, {low + 2_048_000}, 4000.00, 64, {cells[n % 800]}\n"
            )


def transform(samples):
    for start in range(0, len(samples), 16):
        scipy.fft.fft(samples[start : start + 16])


def replay_tables(folder):
    sweeps, frames = 6000, 120_000
    paths = {name: folder / name for name in ("big.csv", "small.csv", "big.cf32", "small.cf32")}
    write_sweeps(paths["big.csv"], sweeps + 200)
    write_sweeps(paths["small.csv"], 200)
    samples = np.random.default_rng(0).standard_normal((1000, 8192), np.float32).view(np.complex64)
    samples += sum(
        np.exp(2j * np.pi * k * np.arange(4096) / 4096) for k in (100, 900, 1700, 2500, 3300)
    )
    samples.tofile(paths["small.cf32"])
    with paths["big.cf32"].open("wb") as file:
        for _ in range(frames // 1000 + 1):
            samples.tofile(file)
    tasks = {
        name: partial(run, COMMAND, "replay", path, *["--fft", "4096"] * name.endswith("32"))
        for name, path in paths.items()
    }
    tasks["loadtxt"] = partial(
        np.loadtxt, paths["big.csv"], delimiter=",", usecols=range(2, 519), max_rows=8 * sweeps
    )
    tasks["fft"] = lambda: [transform(samples) for _ in range(frames // 1000)]
    tasks["first"] = partial(first_line, paths["small.csv"])
    tasks["numba"] = partial(run, sys.executable, "-c", "import numba")
    times = best_times(tasks, 3)
    pairs = {
        "rtl_power CSV against numpy.loadtxt": (
            times["big.csv"] - times["small.csv"],
            times["loadtxt"],
        ),
        "cf32 against scipy.fft.fft alone": (times["big.cf32"] - times["small.cf32"], times["fft"]),
        "first result against import numba": (times["first"], times["numba"]),
    }
    rows = (
        [name, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.2f}"]
        for name, (ours, theirs) in pairs.items()
    )
    print_table(["replay", "seconds", "reference", "ratio"], rows)


def main():
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    parts = sys.argv[1:] or ["detector", "replay", "serve", "page"]
    print_machine()
    if "detector" in parts:
        detector_tables()
    if "replay" in parts:
        with tempfile.TemporaryDirectory() as folder:
            replay_tables(Path(folder))
    if "serve" in parts:
        serving.tables()
    if "page" in parts:
        serving.page_table()


if __name__ == "__main__":
    main()
