"""What a service meets in months: rotation, signals, full disks, dead sensors, no memory."""

import configparser
import csv
import fcntl
import os
import pty
import re
import resource
import shutil
import signal
import subprocess
import sys
import termios
import time
from contextlib import closing

import numpy as np
import psutil
import pytest

from streamdsdt import Block, Config, Event, Pipeline, Sender, load_detector
from streamdsdt_adapters.sinks.event_files import CsvEvents
from support import COMMAND, PATIENCE, ROOT, endpoint, json_lines, noise, run, wait_for

BURST = np.concatenate([noise(20, 256, tones=[77]), noise(20, 256, seed=1)])
LOGROTATE = shutil.which("logrotate", path=f"{os.defpath}:/usr/sbin")
LIKE_WINDOWS = """
import asyncio, signal, sys

def missing(*arguments):
    raise NotImplementedError

class DefaultLoop(asyncio.SelectorEventLoop):
    add_reader = remove_reader = missing

asyncio.SelectorEventLoop.add_signal_handler = missing
asyncio.get_event_loop_policy()._loop_factory = DefaultLoop
del signal.SIGHUP
assert isinstance(asyncio.new_event_loop(), DefaultLoop)
from streamdsdt.cli.main import main
main()
"""


def lines(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def recorder(serve, config_file, tmp_path):
    """A service that writes results.jsonl and events.csv, and a sender to it."""
    config = config_file("[[sink]]\ntype='file'\naddress='results.jsonl'")
    flags = ("--events", "events.csv", "--quiet", "--seed", 0, "--false-alarm", 1e-6)
    service = serve(config, "--pull", inlet := endpoint(), *flags, cwd=tmp_path)
    with Sender(inlet, push=True) as sender:
        yield service, sender


@pytest.mark.skipif(not LOGROTATE, reason="needs logrotate")
def test_the_shipped_logrotate_config_loses_nothing(recorder, tmp_path):
    service, sender = recorder
    shipped = (ROOT / "configs/streamdsdt.logrotate").read_text()
    local = re.sub("systemctl .*", f"kill -HUP {service.process.pid}", shipped)
    (tmp_path / "rotate").write_text(local.replace("/var/lib/streamdsdt", str(tmp_path)))
    (tmp_path / "rotate").chmod(0o644)
    sender.send(BURST)
    wait_for(lambda: (lines(tmp_path / "events.csv"), lines(tmp_path / "results.jsonl")) == (2, 40))
    subprocess.run([LOGROTATE, "-f", "-s", "status", "rotate"], cwd=tmp_path, check=True)
    wait_for(lambda: (tmp_path / "events.csv").exists() and (tmp_path / "results.jsonl").exists())
    sender.send(BURST)
    wait_for(lambda: service.health()["estimated"] == 80)
    service.stop()
    for ending, first in ((".1", 0), ("", 40)):
        results = json_lines((tmp_path / f"results.jsonl{ending}").read_text())
        assert [each["seq"] for each in results] == list(range(first, first + 40))
        [event] = rows(tmp_path / f"events.csv{ending}")
        assert first <= int(event["first_frame"]) < first + 20


def test_a_file_that_cannot_be_reopened_stays_in_use(recorder, tmp_path):
    service, sender = recorder
    (tmp_path / "results.jsonl").rename(tmp_path / "old")
    (tmp_path / "results.jsonl").mkdir()
    service.process.send_signal(signal.SIGHUP)
    wait_for(lambda: "cannot reopen results.jsonl" in service.log())
    sender.send(BURST)
    wait_for(lambda: (lines(tmp_path / "old"), lines(tmp_path / "events.csv")) == (40, 2))


def test_a_line_torn_by_a_full_disk_goes_whole_into_the_next_file(recorder, tmp_path):
    service, sender = recorder
    process, results = psutil.Process(service.process.pid), tmp_path / "results.jsonl"
    process.rlimit(resource.RLIMIT_FSIZE, (3000, resource.RLIM_INFINITY))
    sender.send(BURST)
    wait_for(lambda: "cannot write to results.jsonl" in service.log())
    old = results.rename(tmp_path / "old").read_text()
    service.process.send_signal(signal.SIGHUP)
    wait_for(results.exists)
    process.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    service.stop()
    whole = json_lines(old.rpartition("\n")[0]) + json_lines(results.read_text())
    assert [each["seq"] for each in whole] == list(range(40))


def test_a_torn_line_does_not_swallow_the_next_runs_first(tmp_path, config_file):
    np.save(tmp_path / "a.npy", BURST)
    files = [tmp_path / name for name in ("results.jsonl", "events.jsonl", "out")]
    for file in files:
        file.write_text('{"whole":1}\n{"to')
    config = config_file("[[sink]]\ntype='file'\naddress='results.jsonl'")
    command = [COMMAND, "serve", config, "--input", "a.npy", "--events", "events.jsonl"]
    with files[2].open("ab") as out:
        done = subprocess.run(command, cwd=tmp_path, stdout=out, stderr=subprocess.PIPE, check=True)
    assert done.stderr.count(b"is cut off") == 3
    for file in files:
        _, torn, rest = file.read_text().split("\n", 2)
        assert (torn, json_lines(rest)[0]["sensor"]) == ('{"to', "default")


def test_a_csv_torn_at_any_byte_keeps_its_header_and_later_rows(tmp_path):
    def append(number):
        with closing(CsvEvents(path, Config(), live=True)) as file:
            file.write(Event(number, 'roof, "east"', "end", *[1] * 15))

    path = tmp_path / "events.csv"
    append(1)
    whole = path.read_bytes()
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        append(2)
        last = rows(path)[-1]
        assert (last["id"], last["sensor"], last["sample_count"]) == ("2", 'roof, "east"', "1")


@pytest.mark.parametrize("waiting", ["frames", "results"])
def test_a_second_signal_cuts_the_draining_short_and_still_checkpoints(
    serve, config_file, tmp_path, waiting
):
    # A reader this slow would keep the service draining for several minutes.
    np.save(tmp_path / "a.npy", noise(20_000, 16))
    config = config_file("[service]\nqueue_bytes=2000000" if waiting == "frames" else "")
    flags = ("--input", tmp_path / "a.npy", "--state", tmp_path / "state")
    if waiting == "results":
        flags = ("--pull", inlet := endpoint(), *flags[2:])
    service = serve(config, *flags, stdout=subprocess.PIPE, bufsize=0)
    if waiting == "results":
        with Sender(inlet, push=True) as sender:
            sender.send(noise(20_000, 16))
            wait_for(lambda: service.health()["estimated"] == 20_000)
    wait_for(lambda: service.health()["estimated"] > 1000)
    service.process.terminate()
    start, repeated = time.monotonic(), False
    while service.process.poll() is None:
        assert time.monotonic() - start < PATIENCE
        service.process.stdout.read(1024)
        time.sleep(0.1)
        if time.monotonic() - start > 1.5 and not repeated:
            service.process.terminate()
            repeated = True
    assert (repeated, service.process.returncode) == (True, 0), service.log()
    [path] = tmp_path.glob("state/*.checkpoint")
    assert load_detector(path).process(noise(1, 16)[0]).ready
    counts = re.search(r"(\d+) frames received: (\d+) estimated, (\d+) dropped", service.log())
    received, estimated, dropped = map(int, counts.groups())
    assert (received, dropped > 0) == (estimated + dropped, waiting == "frames")
    assert "could not be delivered to standard output" in service.log()


def test_closing_its_terminal_stops_the_service_with_a_checkpoint(serve, tmp_path):
    leader, follower = pty.openpty()
    service = serve(
        *("--pull", inlet := endpoint(), "--state", tmp_path / "state"),
        stdout=follower,
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(1, termios.TIOCSCTTY, 0),
    )
    os.close(follower)
    with Sender(inlet, push=True) as sender:
        sender.send(BURST)
        wait_for(lambda: service.health()["estimated"] == 40)
    os.close(leader)
    service.process.wait(PATIENCE)
    assert "Traceback" not in service.log()
    assert len(list(tmp_path.glob("state/*.checkpoint"))) == 1


def test_a_retired_sensor_keeps_its_series(serve, config_file):
    service = serve(config_file("[service]\nidle_seconds=0.3"), "--pull", inlet := endpoint())
    with Sender(inlet, "roof", push=True) as sender:
        for total in (40, 80):
            sender.send(BURST)
            wait_for(lambda n=total: service.health().items() >= {("estimated", n), ("sensors", 0)})
            assert service.metric("last_frame_age_seconds", sensor="roof") > 0.3
            assert service.metric("frames_received_total", sensor="roof") == total
            assert service.metric("frames_received_total", sensor="") == 0
    wait_for(lambda: "'roof' retires" in service.log())


def test_retired_sensors_are_remembered_within_a_bound():
    pipeline = Pipeline(Config.from_dict({"service": {"max_sensors": 1}}))
    for n in range(40):
        pipeline.process(Block(BURST[0], sensor=str(n)))
        pipeline.retire_idle(float("inf"))
    sensors = pipeline.sensors
    assert list(sensors.known) == list(map(str, range(24, 40)))
    assert (sensors.total().estimated, sensors.others.estimated) == (40, 0)


def test_a_frame_too_large_for_memory_is_rejected_and_the_rest_go_on(serve, tmp_path):
    service = serve("--pull", inlet := endpoint(), "--state", tmp_path / "state")
    process = psutil.Process(service.process.pid)
    with Sender(inlet, push=True) as sender:
        sender.send(BURST)
        wait_for(lambda: service.health()["estimated"] == len(service.results()) == 40)
        limit = process.memory_info().vms + 200 * 2**20
        process.rlimit(resource.RLIMIT_AS, (limit, limit))
        sender.send(noise(1, 2**22))
        sender.send(BURST)
        wait_for(lambda: service.health().items() >= {("estimated", 80), ("rejected", 1)})
    service.stop()
    assert "not enough memory for a model of 4194304 bins" in service.log()
    assert len(list(tmp_path.glob("state/*.checkpoint"))) == 1


def test_the_unit_does_not_restart_after_a_wrong_config(tmp_path):
    text = (ROOT / "configs/streamdsdt.service").read_text()
    unit = configparser.ConfigParser(interpolation=None)
    unit.read_string(text)
    arguments = unit["Service"]["ExecStart"].replace("/etc/streamdsdt", ".").split()[1:]
    status = run(*arguments, check=False, cwd=tmp_path).returncode
    assert str(status) in unit["Service"]["RestartPreventExitStatus"].split()
    credential = unit["Service"]["LoadCredential"].partition(":")[0]
    assert f'"/run/credentials/streamdsdt.service/{credential}"' in text
    if shutil.which("systemd-analyze"):
        local = tmp_path / "streamdsdt.service"
        local.write_text(text.replace("/opt/streamdsdt/bin/streamdsdt", COMMAND))
        done = subprocess.run(["systemd-analyze", "verify", local], capture_output=True)
        assert b"streamdsdt.service" not in done.stderr


def test_serve_and_demo_need_nothing_that_windows_lacks(spawn, tmp_path):
    command, out = (sys.executable, "-c", LIKE_WINDOWS), tmp_path / "out"
    demo = subprocess.check_output([*command, "demo", "--seconds", "0.2", "--http", "127.0.0.1:0"])
    assert len(json_lines(demo)) == 5
    with out.open("wb") as file, Sender(inlet := endpoint(), push=True) as sender:
        service = spawn(*command, "serve", "--pull", inlet, "--state", tmp_path, stdout=file)
        sender.send(BURST)
        wait_for(lambda: lines(out) == 40)
    service.send_signal(signal.SIGINT)
    assert service.wait(PATIENCE) == 0
    assert len(list(tmp_path.glob("*.checkpoint"))) == 1
