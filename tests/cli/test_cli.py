import os
import pty
import re
import socket
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import pytest

from inputs.sweeps import rtl_rows
from streamdsdt import Subscriber
from support import COMMAND, PATIENCE, endpoint, json_lines, noise, peaks, run, share


@pytest.fixture
def frames(tmp_path):
    np.save(tmp_path / "frames.npy", noise(3000, 256, tones=[77]))
    return tmp_path / "frames.npy"


def on_terminal(*arguments):
    leader, follower = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "110"}
    with subprocess.Popen(
        [COMMAND, *map(str, arguments)], stdout=follower, stderr=follower, env=environment
    ) as process:
        os.close(follower)
        shown = b""
        with suppress(OSError):
            while data := os.read(leader, 2**16):
                shown += data
    os.close(leader)
    assert process.returncode == 0, shown
    return re.sub(r"\x1b\[[\d;?]*\w", "", shown.decode())


def test_a_result_has_the_published_fields(frames):
    result = json_lines(run("replay", frames, "--seed", 0).stdout)[41]
    assert result.keys() >= {"floor", "step", "ceiling", "dither"}
    expected = {
        "sensor": "default",
        "frame": 41,
        "time": None,
        "order": 1,
        "ready": True,
        "stop": "floor",
    }
    assert expected.items() <= result.items()
    [component] = result["components"]
    assert component["low_bin"] <= component["bin"] == 77 <= component["high_bin"]
    assert [component[key] for key in ("hz", "low_hz", "high_hz")] == [None] * 3


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("replay missing.npy", "No such file"),
        ("replay empty", "it is empty"),
        ("replay junk", "--bins"),
        ("replay prose.txt", "no rows of numbers"),
        ("replay signed.npy", "--scale"),
        ("replay signed.npy --scale power", "negative values"),
        ("replay .", "is a folder"),
        ("replay frames.npy --false-alarm 3", "--false-alarm"),
        ("replay frames.npy --rule best", "--rule: 'best' is not one of guarded, paper"),
        ("replay frames.npy --format mp4", "use one of"),
        ("replay frames.npy --band 5", "--band"),
        ("replay frames.npy --events e.xls", "csv"),
        ("replay frames.npy --report no/such/r.html", "cannot write"),
        ("replay frames.npy --frobnicate", "--frobnicate"),
        ("replay", "PATH"),
        ("serve", "no source"),
        ("serve missing.toml", "cannot read the config"),
        ("serve --sub nonsense", "not an endpoint"),
        ("serve --input missing.npy", "No such file"),
        ("serve --input frames.npy --publish tcp://127.0.0.1:{taken}", "already in use"),
        ("serve --input frames.npy --publish tcp://127.0.0.1:* --http {taken}", "already in use"),
        ("replay frames.npy --http 127.0.0.1:{taken}", "already in use"),
    ],
)
def test_a_fault_gives_one_line_and_status_2_or_1_for_a_busy_port(frames, arguments, said):
    (frames.parent / "empty").touch()
    (frames.parent / "junk").write_bytes(np.random.default_rng(0).bytes(5000))
    (frames.parent / "prose.txt").write_text("Dear reader,\nthis is a letter.\n")
    np.save(frames.parent / "signed.npy", noise(5, 64) - 1)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run(
            *arguments.format(taken=taken.getsockname()[1]).split(), check=False, cwd=frames.parent
        )
    [line] = [line for line in done.stderr.splitlines() if "compiling" not in line]
    assert (done.returncode, done.stdout) == (1 if "{taken}" in arguments else 2, b"")
    assert said in line


def test_replay_into_head_ends_quietly(frames, spawn):
    replay = spawn(COMMAND, "replay", frames, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    replay.stdout.readline()
    replay.stdout.close()
    assert replay.wait(PATIENCE) == 0
    assert not re.search(rb"(?i)error|pipe|traceback", replay.stderr.read())


def test_replay_publishes_all_that_it_prints(frames):
    with Subscriber(address := endpoint()) as subscriber:
        printed = json_lines(run("replay", frames, "--publish", address).stdout)
        assert [subscriber.receive(PATIENCE).dither for _ in printed] == [
            each["dither"] for each in printed
        ]


def test_speed_paces_by_the_recordings_times(tmp_path):
    (tmp_path / "five seconds.csv").write_text("".join(rtl_rows()))
    start = time.monotonic()
    assert (
        len(json_lines(run("replay", tmp_path / "five seconds.csv", "--speed", 1.25).stdout)) == 6
    )
    assert time.monotonic() - start > 4


def test_a_terminal_gets_a_table_of_emitters(frames):
    shown = on_terminal(
        "replay", frames, "--rate", "256k", "--center", "100M", "--sensor", "[red]x"
    )
    assert re.search(r"99\.9490 MHz .* 100\.0% +1 +frame 0 +frame 2999", shown)
    assert "[red]x" in shown
    assert '"order"' not in shown


def test_the_demo_ends_by_itself_beside_the_truth():
    done = run("demo", "--seconds", 2, "--seed", 0)
    results = json_lines(done.stdout)
    assert len(results) == 50
    assert share(each["order"] == each["truth"] and 140 in peaks(each) for each in results) > 0.9
    assert "of 50 frames" in done.stderr
    assert re.search(r"fsk .* 1\.5 s", done.stderr) and ".npy" not in done.stderr
    assert re.search(r"truth +2.*found +2.*Summary", on_terminal("demo", "--seconds", 0.2), re.S)


def test_help_loads_no_numerics():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", COMMAND, "replay", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "--false-alarm" in done.stdout
    assert not re.search(r"\| +(numba|scipy|numpy|zmq)\b", done.stderr)
