import json
import shutil
import tempfile
import threading
from pathlib import Path

import numpy as np
import pytest

from inputs.bursts import RATE, bursts
from inputs.daemons import program
from streamdsdt import Config, History, Pipeline, SettingsError, analyze
from streamdsdt.outputs.clips import decoder, recorder
from support import RECORDINGS, needs_recordings, wait_for

ONE = bursts(1.5, (50e3, 0.6, 0.8, 0.02))


def decoded(command, **settings):
    [event] = analyze(ONE, rate=RATE, seed=0, on_clip=command, report=False, **settings).events
    return event


@needs_recordings
def test_rtl_433s_text_is_kept_with_the_event(tmp_path, monkeypatch):
    air = shutil.copy(RECORDINGS / "iq" / "g001_868.3M_250k.cu8", tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    command = f"{program('rtl_433')} -c 0 -F json -r cf32:{{}}"
    analyze(air, on_clip=command, history=tmp_path / "h.db", report=False)
    with History(tmp_path / "h.db") as history:
        event = max(history.events(), key=lambda each: each.power_db)
    assert json.loads(event.decoded.splitlines()[0])["id"] == 903989
    assert event.clip is None and not list(scratch.iterdir())


def test_a_decoder_is_not_given_a_loud_neighbour(tmp_path):
    both = bursts(1.5, (50e3, 0.6, 0.8, 0.02), (-10e3, 0.65, 0.75, 0.5))
    events = analyze(both, rate=RATE, seed=0, on_clip="true {}", clips=tmp_path).events
    for hz, amplitude in ((50e3, 0.02), (-10e3, 0.5)):
        event = min(events, key=lambda each: abs(each.center_hz - hz))
        clip = np.fromfile(Path(event.clip).with_suffix(".sigmf-data"), np.complex64)
        assert np.quantile(np.abs(clip), 0.9) == pytest.approx(amplitude, rel=0.2)


def test_a_path_is_one_argument_and_no_shell_reads_it(tmp_path):
    event = decoded("printf '<%s>' $HOME {}", clips=tmp_path / "a b; c")
    assert event.decoded == f"<$HOME><{Path(event.clip).with_suffix('.sigmf-data')}>"


@pytest.mark.parametrize(
    ("command", "text", "warning"),
    [
        ("sh -c 'echo so far; sleep 60'", "so far", "was stopped after 1 s"),
        ("sh -c 'echo no >&2; exit 3'", None, "exited with 3: no"),
        ("sh -c 'yes | tr -d \"\\n\"'", "y" * 2**14, "printed over 16384 bytes"),
        ("sh -c 'printf \"a\\0\\377\"'", "a\ufffd\ufffd", ""),
    ],
    ids=["slow", "failing", "endless", "binary"],
)
def test_a_command_is_bounded_and_its_faults_are_told(command, text, warning, caplog):
    seconds = 1 if "sleep" in command else 30
    assert decoded(command, config={"clips": {"command_seconds": seconds}}).decoded == text
    assert warning in caplog.text


@pytest.mark.parametrize(
    ("command", "cause"),
    [("no-such-decoder {}", "no program"), ("cat {} | wc", "without a shell"), ("cat '", "quot")],
)
def test_a_command_that_cannot_run_is_refused(command, cause):
    with pytest.raises(SettingsError, match=cause):
        decoded(command)


def test_a_full_queue_drops_and_counts(tmp_path):
    slow, answers = decoder.Decoder("sh -c 'sleep 60'", 60, is_hurried=True), threading.Semaphore(0)
    for _ in range(count := decoder.MOST_WAITING + 9):
        slow.submit(tmp_path, lambda text: answers.release())
    assert slow.dropped in (8, 9)
    slow.cut_short()
    slow.close()
    assert all(answers.acquire(blocking=False) for _ in range(count))


def test_a_slow_decoder_holds_up_no_alert_and_its_text_reaches_the_history(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "_PATIENCE_SECONDS", 0.0)
    go, told = tmp_path / "go", []
    command = f"sh -c 'until [ -e {go} ]; do sleep 0.02; done; echo late'"
    config = Config(output={"on_clip": command, "history": str(tmp_path / "h.db")})
    with Pipeline(config, on_event=lambda e: told.append((e.state, e.decoded)), live=True) as live:
        live.push(ONE, rate=RATE)
        wait_for(lambda: live.push(bursts(0.02), rate=RATE) and ("end", None) in told)
        go.touch()
    with History(tmp_path / "h.db") as history:
        assert max(history.events(), key=lambda each: each.frames).decoded == "late"
