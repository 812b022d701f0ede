"""Memory against a file's size, and one batch worker against two.

python benchmarks/archives.py
"""

import gzip
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from common import COMMAND, frames_with_signals, free_port, print_table
from speed import write_sweeps

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
# A child's peak starts from its parent's, so the measuring parent must be small.
MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def peak_mib(*arguments):
    command = [sys.executable, "-c", MEASURE, COMMAND, "replay", *arguments, "--quiet"]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) // 1024


def memory_table(folder):
    peaks = {}
    for size in (1, 10):
        frames = np.tile(frames_with_signals(2000, 4096), (size, 1))
        np.save(folder / "a.npy", frames)
        frames.tofile(folder / "a.cf32")
        write_sweeps(folder / "a.csv", 600 * size)
        (folder / "a.csv.gz").write_bytes(gzip.compress((folder / "a.csv").read_bytes(), 1))
        for name in ("a.npy", "a.cf32", "a.csv.gz"):
            peaks.setdefault(name[1:], []).append(peak_mib(folder / name))
        peaks.setdefault(".npy with --report", []).append(
            peak_mib(folder / "a.npy", "--report", folder / "a.html")
        )
    print_table(
        ["peak MiB", "a file", "one ten times larger"],
        ([name, *each] for name, each in peaks.items()),
    )


def seconds_of_batch(folder, *flags):
    shutil.rmtree(folder / "out", ignore_errors=True)
    start = time.perf_counter()
    subprocess.run(
        [COMMAND, "batch", folder / "in", "--out", folder / "out", *flags], check=True, **QUIET
    )
    return time.perf_counter() - start


def seconds_on_dask(folder, workers):
    dask, port = Path(sys.executable).with_name("dask"), free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [
        [dask, "scheduler", "--port", str(port)],
        *[[dask, "worker", address, "--nthreads", "1", "--no-nanny"]] * workers,
    ]
    processes = [subprocess.Popen([*command, *local], **QUIET) for command in commands]
    try:
        time.sleep(5)
        return seconds_of_batch(folder, "--scheduler", address)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def batch_table(folder):
    (folder / "in").mkdir()
    write_sweeps(folder / "in" / "0.csv", 2000)
    for n in range(1, 8):
        os.link(folder / "in" / "0.csv", folder / "in" / f"{n}.csv")
    times = {
        "local processes": [seconds_of_batch(folder, "--workers", count) for count in "12"],
        "Dask": [seconds_on_dask(folder, count) for count in (1, 2)],
    }
    rows = (
        [name, f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"] for name, (one, two) in times.items()
    )
    print_table(["batch", "one worker, s", "two workers, s", "speed-up"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        memory_table(Path(temporary))
        batch_table(Path(temporary))
