"""What the tests share: frames, the command, and a service as a real process."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from forks import Forked, can_fork
from streamdsdt.config import Config, DetectorSettings, SourceSettings
from streamdsdt_adapters.files import FileSource

ROOT = Path(__file__).parent.parent
RECORDINGS = ROOT.parent / "shared" / "recordings"
COMMAND = str(Path(sys.executable).with_name("streamdsdt"))
PATIENCE = 90  # seconds; only ever a bound on a failure

needs_recordings = pytest.mark.skipif(
    not RECORDINGS.is_dir(), reason="the public recordings are not in ../shared"
)


def noise(frames, bins, looks=1, seed=0, tones=(), snr=300):
    power = np.random.default_rng(seed).standard_gamma(looks, (frames, bins), np.float32) / looks
    power[:, list(tones)] += snr
    return power + np.float32(1e-12)


def decibels(power):
    return 10 * np.log10(power)


def peaks(result):
    if isinstance(result, dict):
        return [component["bin"] for component in result["components"]]
    return [component.bin for component in result.components]


def share(flags):
    return float(np.mean(list(flags)))


def _run_forked(arguments, **options):
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "out"), Path(folder, "log")
        process = Forked(arguments, *files, **options)
        try:
            status = process.wait(3 * PATIENCE)
        finally:
            process.kill()
        return subprocess.CompletedProcess(arguments, status, *map(Path.read_bytes, files))


def run(*arguments, check=True, cold=False, **options):
    if not cold and can_fork(arguments, options):
        done = _run_forked(arguments, **options)
    else:
        command = [COMMAND, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, timeout=3 * PATIENCE, **options)
    done.stderr = done.stderr.decode()
    assert not check or done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    return done


def json_lines(data):
    def refuse(name):
        raise AssertionError(f"{name} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in data.splitlines()]


def read(path, scale=None, **settings):
    source = SourceSettings(type="file", address=str(path), **settings)
    return list(FileSource(source, Config(detector=DetectorSettings(scale=scale))))


def values(blocks):
    return np.concatenate([block.values for block in blocks])


def times(blocks):
    return [time for block in blocks for time in block.times]


_given_ports = set()


def free_port():
    """Each test process has its own range, under those that the kernel hands out."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:])
    for port in range(21000 + 600 * (worker % 16), 32000):
        if port not in _given_ports:
            _given_ports.add(port)
            with suppress(OSError), socket.create_server(("127.0.0.1", port)):
                return port
    raise AssertionError("no port is free")


def endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def get(url, data=None, **headers):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(urllib.request.Request(url, data, headers), timeout=PATIENCE) as response:
        return response.read().decode()


class Served:
    """`streamdsdt serve`, with its page on and its output in files."""

    def __init__(self, folder, *arguments, port=None, cold=False, **options):
        port = port or free_port()
        self.url, self._log, self._out = f"http://127.0.0.1:{port}", folder / "log", folder / "out"
        command = [COMMAND, "serve", *map(str, arguments), "--http", f"127.0.0.1:{port}"]
        folder.mkdir()
        if not cold and can_fork(command[1:], options):
            self.process = Forked(command[1:], self._out, self._log, **options)
            return
        with self._log.open("w") as log, self._out.open("w") as out:
            self.process = subprocess.Popen(command, **{"stdout": out, "stderr": log} | options)

    def wait_until_up(self):
        wait_for(lambda: "live page" in self.log() or self.process.poll() is not None)
        assert "live page" in self.log(), self.log()

    def log(self):
        return self._log.read_text()

    def results(self):
        return json_lines(self._out.read_text().rpartition("\n")[0])

    def health(self):
        return json.loads(get(f"{self.url}/healthz"))

    def metric(self, name, **labels):
        families = text_string_to_metric_families(get(f"{self.url}/metrics"))
        samples = [sample for family in families for sample in family.samples]
        return sum(
            each.value
            for each in samples
            if each.name == f"streamdsdt_{name}" and labels.items() <= each.labels.items()
        )

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        assert self.process.wait(PATIENCE) == 0, self.log()
        assert "Traceback" not in self.log(), self.log()
