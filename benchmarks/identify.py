"""How often --identify names a signal, and rightly: python benchmarks/identify.py [PART ...]

The parts are `simulated`, `gnuradio`, `load` and `survey`. All go through the whole product.
"""

import json
import logging
import math
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from common import COMMAND, print_machine, print_table

sys.path.insert(0, str(Path(__file__).parents[1]))
import streamdsdt
from training import waveforms as w
from training.air import Air
from training.modulations import MAKERS

SEEDS, DRAWS = range(10**6, 10**6 + 5), 4  # none that the networks were fitted on
SNRS_DB = (5, 10, 20, 30)
FFT, QUIET = 256, 60  # frames before a signal
BAND_SEEDS = range(2 * 10**6, 2 * 10**6 + 5)
RATE, BUFFER = 2_048_000, 2**18  # a dongle's, in samples a second and in bytes


def named(rng, waveform, snr_db, frames=80):
    """The name of the strongest event, for a signal so far over the noise in its own width."""
    air = Air(rng, FFT, QUIET + frames + 12)
    sent = air.send(waveform, rng.choice([-60, 60]) + rng.uniform(-9, 9), snr_db, QUIET, frames)
    samples = w.white(rng, air.size)
    samples[sent.begin :][: sent.samples.size] += sent.samples
    run = streamdsdt.analyze(
        samples, rate=96e3, fft=FFT, seed=0, identify=True, results=False, report=False
    )
    return max(run.events, key=lambda e: e.power_db).modulation if run.events else None


def cell(said, truth):
    counts = Counter(said)
    wrong = [f"{n} {name}" for name, n in counts.most_common() if name not in (truth, None)]
    return ", ".join([str(counts[truth]), *wrong])


def simulated():
    said = {}
    for name, (_, make) in MAKERS.items():
        for snr_db in SNRS_DB:
            rngs = [np.random.default_rng([s, snr_db, n]) for s in SEEDS for n in range(DRAWS)]
            said[name, snr_db] = [named(rng, make(rng), snr_db) for rng in rngs]
    print(f"Of {len(SEEDS) * DRAWS}: right, and any wrong names. The rest are null.")
    rows = ([name or "noise", *(cell(said[name, db], name) for db in SNRS_DB)] for name in MAKERS)
    print_table(["sent", *(f"{db} dB" for db in SNRS_DB)], rows)
    by_seed = np.array(
        [[(e is not None, e == name) for e in each] for (name, _), each in said.items() if name]
    ).reshape(-1, len(SEEDS), DRAWS, 2)
    told, right = by_seed.mean(axis=(0, 2)).T
    for title, shares in (("named", told), ("of those, right", right / told)):
        print(f"{title}: mean {shares.mean():.3f}, worst seed {shares.min():.3f}")


def gnuradio():
    with tempfile.TemporaryDirectory() as folder:
        script, path = Path(__file__).with_name("gnuradio_signals.py"), Path(folder, "made.npz")
        subprocess.run(["/usr/bin/python3", script, path, str(len(SEEDS))], check=True)
        made = dict(np.load(path))
    said = {}
    for n, (key, samples) in enumerate(made.items()):
        shares = np.cumsum(np.fft.fftshift(np.abs(np.fft.fft(samples)) ** 2))
        width = np.ptp(np.searchsorted(shares / shares[-1], [0.005, 0.995])) * FFT / samples.size
        waveform = w.Waveform(width, lambda rng, count, size, x=samples: np.resize(x, count))
        for snr_db in SNRS_DB:
            name = named(np.random.default_rng([n, snr_db]), waveform, snr_db, samples.size // FFT)
            said.setdefault(key.rpartition("/")[0], {}).setdefault(snr_db, []).append(name)
    print(f"Of {len(SEEDS)}: right, and any wrong names. The rest are null.")
    rows = ([k, *(cell(e, k.partition("/")[0]) for e in own.values())] for k, own in said.items())
    print_table(["block", *(f"{db} dB" for db in SNRS_DB)], rows)


def as_bytes(air, rng):
    """What a dongle would give of it, with the noise a few steps high."""
    samples = w.white(rng, air.size)
    for each in air.sent:
        samples[each.begin :][: each.samples.size] += each.samples
    return np.clip(4 * samples.view(np.float32) + 128, 0, 255).astype(np.uint8).tobytes()


def busy_band(seed, packets):
    """Two seconds with so many packets in each, of 10 to 80 ms and about 100 kHz."""
    rng = np.random.default_rng([seed, packets])
    air = Air(rng, 1024, 2 * RATE // 1024)
    for start in rng.uniform(20, air.frames - 200, 2 * packets):
        waveform = MAKERS[rng.choice(["ook", "fsk", "psk", "chirp"])][1](rng)
        air.send(waveform, rng.uniform(-450, 450), 20, start, rng.uniform(20, 160))
    return as_bytes(air, rng)


def cores_of_a_service(bands, *flags):
    """Plays each band twice, as rtl_tcp would; gives the cores that each took, and the events."""
    with socket.create_server(("127.0.0.1", 0)) as server, tempfile.TemporaryDirectory() as folder:
        address, path = f"127.0.0.1:{server.getsockname()[1]}", Path(folder, "events.jsonl")
        command = COMMAND, "serve", "--rtl-tcp", address, "--center", "433.7M", "--quiet"
        service, shares = (
            psutil.Popen([*command, "--events", path, *flags], stderr=subprocess.DEVNULL),
            [],
        )
        try:
            server.settimeout(300)  # the first start compiles
            with server.accept()[0] as client:
                client.sendall(struct.pack(">4sII", b"RTL0", 5, 29))
                due = time.monotonic()
                for band in (bands[0], *bands):  # the first is for learning the noise
                    spent, data = sum(service.cpu_times()[:2]), band * 2
                    for first in range(0, len(data), BUFFER):
                        due += len(part := data[first : first + BUFFER]) / 2 / RATE
                        time.sleep(max(due - time.monotonic(), 0))
                        client.sendall(part)
                    spent = sum(service.cpu_times()[:2]) - spent
                    shares.append(spent * 2 * RATE / len(data))
        finally:
            service.terminate()
            service.wait()
        return shares[1:], list(map(json.loads, path.read_text().splitlines()))


def load():
    """The whole service's CPU time for each second of a dongle's samples."""
    print_machine()

    def row(packets, *flags):
        shares, events = cores_of_a_service(
            [busy_band(seed, packets) for seed in BAND_SEEDS], *flags
        )
        names = sum(each["modulation"] is not None for each in events)
        return (
            packets,
            bool(flags),
            f"{np.mean(shares):.2f} ({max(shares):.2f})",
            len(events),
            names,
        )

    cases = (5, "--identify"), (50,), (50, "--identify")
    columns = "packets a second", "identify", "cores: mean (worst)", "events", "named"
    print_table(columns, (row(*each) for each in cases))


class Device(NamedTuple):
    """In bins of 1 kHz from the centre, and in seconds. Without a period it sends now and then."""

    modulation: str
    waveform: w.Waveform
    channels: tuple[int, ...]
    seconds: float
    period: float | None


DEVICES = {
    "remote": Device("ook", w.pulses("pwm", 0.35, 8), (120,), 0.5, None),
    "sensor on its frequency": Device("fsk", w.fsk(9.6, 20), (120,), 0.03, 2),
    "weather station": Device("ook", w.pulses("ppm", 0.5, 4), (-60,), 0.3, 2.5),
    "tyre sensor": Device("fsk", w.fsk(19.2, 60), (250,), 0.012, 1.5),
    "LoRa node": Device("chirp", w.chirps(125, 1.024), (-200,), 0.12, 2.8),
    "hopping meter": Device("fsk", w.fsk(10, 10, edge=0.3), (-420, -340, -380, -300), 0.02, 0.5),
    "walkie-talkie": Device("fm", w.voiced("fm", 3, 2.5), (400,), 1.5, None),
}


def ism_band(seed, seconds=16):
    """Those with a period and one channel miss their third turn."""
    rng = np.random.default_rng([seed, 7])
    air = Air(rng, 1024, 1000 * seconds)
    for each in DEVICES.values():
        starts = np.cumsum(each.seconds + rng.uniform(0.5, 4, seconds))
        if each.period:
            starts = np.arange(rng.uniform(0.3, 1) * each.period, seconds, each.period)
            starts = np.delete(starts, 2) if len(each.channels) == 1 else starts
        snr_db, waveform = rng.uniform(15, 25), each.waveform
        if each.modulation == "ook":  # a device's packets have one form
            packets = waveform.make(rng, round(1000 * each.seconds * 1024), 1024)
            waveform = waveform._replace(make=lambda rng, count, size, x=packets: x[:count])
        for n, start in enumerate(starts[starts < seconds - each.seconds - 0.2]):
            place, level = each.channels[n % len(each.channels)], snr_db + rng.normal()
            air.send(waveform, place, level, 1000 * start, 1000 * each.seconds)
    return as_bytes(air, rng)


def surveyed(seed):
    with tempfile.TemporaryDirectory() as folder:
        recording, table = Path(folder, "ism_433.8M_1024k.cu8"), Path(folder, "emitters.jsonl")
        recording.write_bytes(ism_band(seed))
        flags = "--identify", "--emitters", table, "--quiet", "--seed", "0"
        subprocess.run([COMMAND, "replay", recording, *flags], check=True, capture_output=True)
        return list(map(json.loads, table.read_text().splitlines()))


def is_of(device, emitter):
    places = np.sort(emitter["channels"] or [emitter["center_hz"]]) / 1e3 - 433_800
    sharing = [e for e in DEVICES.values() if e is not device and e.channels == device.channels]
    return (
        len(places) == len(device.channels)
        and np.allclose(places, sorted(device.channels), atol=15)
        and all(each.modulation != emitter["modulation"] for each in sharing)
    )


def survey():
    """Seven devices in 16 s at 1.024 MS/s, through the command with no setting."""
    right, counts = Counter(), []
    for seed in BAND_SEEDS:
        counts.append(len(emitters := surveyed(seed)))
        for name, device in DEVICES.items():
            if own := [each for each in emitters if is_of(device, each)]:
                main = max(own, key=lambda each: each["events"])
                periods = main["period_seconds"] or 0, device.period or 0
                right[name, "one row"] += len(own) == 1
                right[name, "its kind"] += main["modulation"] == device.modulation
                right[name, "its period, or none"] += math.isclose(*periods, rel_tol=0.02)
    columns = "one row", "its kind", "its period, or none"
    rows = ([name, *(right[name, each] for each in columns)] for name in DEVICES)
    print_table([f"seeds of {len(BAND_SEEDS)} with", *columns], rows)
    print(f"Emitters: mean {np.mean(counts):.1f}, most {max(counts)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {each.__name__: each for each in (simulated, gnuradio, load, survey)}
    for part in sys.argv[1:] or parts:
        parts[part]()
