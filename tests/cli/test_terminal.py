"""Help, progress and Ctrl-C, as a person at a terminal meets them."""

import os
import pty
import re
import select
import signal
import subprocess
from contextlib import suppress

import numpy as np
import pytest
from typer.testing import CliRunner

from streamdsdt import Sender
from streamdsdt.cli.main import app
from support import COMMAND, PATIENCE, endpoint, json_lines, noise, peaks, run, wait_for


class Terminal:
    def __init__(self):
        self.leader, self.follower = pty.openpty()
        self.shown = ""

    def shows(self, pattern):
        with suppress(OSError):
            while select.select([self.leader], [], [], 0)[0]:
                self.shown += os.read(self.leader, 2**16).decode(errors="replace")
        return re.search(pattern, re.sub(r"\x1b\[[\d;?]*\w", "", self.shown))


@pytest.fixture
def terminal(monkeypatch, tmp_path):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.chdir(tmp_path)
    np.save("frames.npy", noise(300, 256, tones=[77]))
    yield (made := Terminal())
    os.close(made.leader)
    os.close(made.follower)


@pytest.mark.parametrize("command", ["", "demo", "replay", "serve", "batch", "keys"])
def test_help_has_a_short_flag_and_no_type_beside_a_switch(command):
    short, long = (CliRunner().invoke(app, [*command.split(), each]) for each in ("-h", "--help"))
    assert (short.exit_code, short.output) == (0, long.output)
    assert "Usage" in short.output
    assert "bool" not in short.output


def test_bind_lets_senders_connect(serve):
    service = serve("--pull", address := endpoint(), "--bind")
    with Sender(address, push=True, bind=False) as sender:
        sender.send(noise(1, 256, tones=[77]))
        assert 77 in peaks(wait_for(service.results)[0])
    assert "--bind is for" in run("serve", "--input", "-", "--bind", check=False).stderr


@pytest.mark.parametrize("into_file", [True, False])
def test_progress_shows_unless_a_pipe_may_print_over_it(terminal, spawn, tmp_path, into_file):
    with open("out.jsonl", "wb") as file:
        stdout = file if into_file else subprocess.PIPE
        replay = spawn(COMMAND, "replay", "frames.npy", stdout=stdout, stderr=terminal.follower)
        piped, _ = replay.communicate(timeout=3 * PATIENCE)
    assert len(json_lines(piped or (tmp_path / "out.jsonl").read_bytes())) == 300
    assert bool(terminal.shows(r"300 frames .* 100%")) == into_file


@pytest.mark.parametrize(
    ("arguments", "on_terminal", "running"),
    [
        ("replay frames.npy --speed 2 --events events.jsonl", True, "read as npy"),
        ("replay frames.npy --speed 2 --events events.jsonl", False, "read as npy"),
        ("replay frames.npy --http 127.0.0.1:0", True, "stays up"),
        ("demo --seconds 500", True, "truth"),
    ],
)
def test_ctrl_c_gives_130(terminal, spawn, tmp_path, arguments, on_terminal, running):
    stdout = terminal.follower if on_terminal else subprocess.DEVNULL
    process = spawn(COMMAND, *arguments.split(), stdout=stdout, stderr=terminal.follower)
    wait_for(lambda: terminal.shows(running))
    process.send_signal(signal.SIGINT)
    wait_for(lambda: terminal.shows("Traceback") or process.poll() is not None)
    assert process.poll() == 130, terminal.shown
    if "--events" in arguments:
        assert 77 in [each["bin"] for each in json_lines((tmp_path / "events.jsonl").read_text())]
