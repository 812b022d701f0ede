import json
import resource
import shutil
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
import sigmf
import soundfile
from scipy.signal import resample_poly

from inputs.bursts import CENTER, RATE, bursts, write_bursts
from inputs.daemons import program
from streamdsdt import Config
from streamdsdt.drivers.replay import replay
from streamdsdt.outputs import Outputs
from streamdsdt.outputs.clips.folder import ClipFolder
from streamdsdt.plugins import open_source
from support import RECORDINGS, json_lines, needs_recordings, noise, run

THREE = [(hz, start, start + 0.2, 0.02) for hz, start in ((50e3, 0.6), (-30e3, 1.2), (9e3, 1.8))]


def start(path, live=False, source=None, **clips):
    folder = path.parent
    config = Config.from_dict(
        {
            "detector": {"seed": 0},
            "source": [{"type": "file", "address": str(path)} | (source or {})],
            "output": {"clips": str(folder / "clips"), "events": str(folder / "events.jsonl")},
            "clips": clips,
        }
    )
    blocks = open_source(config.source[0], config)
    if live:
        config.source.clear()
    outputs = Outputs(config, live)
    list(replay((b.part(n, n + 7) for b in blocks for n in range(0, len(b), 7)), outputs))
    return outputs


def clipped(path, live=False, source=None, **clips):
    start(path, live, source, **clips).finish()
    events = json_lines((path.parent / "events.jsonl").read_text())
    return sorted(events, key=lambda each: each["first_sample"] or 0)


def opened(event):
    recording = sigmf.fromfile(event["clip"])
    recording.validate()
    return recording, recording.read_samples(), recording.get_global_field("core:sample_rate")


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize("source", [{}, {"overlap": 0.5, "average": 4}])
def test_a_clip_holds_its_own_signal_at_its_centre_between_margins(tmp_path, live, source):
    air = write_bursts(tmp_path, 2, (50_100, 0.8, 1.1, 0.02), (60e3, 0.5, 1.5, 0.02))
    [event] = [each for each in clipped(air, live, source) if each["hz"] < CENTER + 55e3]
    recording, samples, rate = opened(event)
    [capture], [note] = recording.get_captures(), recording.get_annotations()
    assert recording.get_global_field("core:datatype") == "cf32_le"
    assert rate <= 5000 and samples.size / rate == pytest.approx(0.5, abs=0.03)
    assert note["core:sample_start"] / rate == pytest.approx(0.1, abs=1e-3)
    times = recording.get_global_field("streamdsdt:first_sample") / RATE
    times += np.arange(samples.size) / rate
    inside, outside = np.abs(times - 0.95) < 0.145, np.abs(times - 0.95) > 0.155
    offset = CENTER + 50_100 - capture["core:frequency"]
    tone = np.mean((samples * np.exp(-2j * np.pi * offset * times))[inside])
    assert abs(offset) < 50 and abs(tone) == pytest.approx(0.02, rel=0.03)
    assert np.abs(samples[outside]).max() < 0.005


def test_real_samples_keep_their_power(tmp_path):
    soundfile.write(tmp_path / "a.wav", bursts(2, (50e3, 0.8, 1.1, 0.04)).real, RATE)
    event = max(clipped(tmp_path / "a.wav", margin_seconds=0), key=lambda each: each["power_db"])
    assert 10 * np.log10(np.mean(np.abs(opened(event)[1]) ** 2)) == pytest.approx(
        event["power_db"], abs=0.5
    )


def test_samples_without_a_rate(tmp_path):
    bursts(2, (50e3, 0.8, 1.1, 0.02)).tofile(tmp_path / "a.cf32")
    [event] = clipped(tmp_path / "a.cf32", margin_seconds=0)
    _, samples, rate = opened(event)
    assert rate is None and np.median(np.abs(samples)) == pytest.approx(0.02, rel=0.05)


def test_spectra_get_a_warning_and_no_clips(tmp_path, caplog):
    np.save(tmp_path / "a.npy", noise(200, 128, tones=[50]))
    assert [each["clip"] for each in clipped(tmp_path / "a.npy")] == [None]
    assert "gets no clips" in caplog.text


@pytest.mark.parametrize("bound", [{"max_seconds": 0.5}, {"ring_bytes": 8 * RATE}])
def test_a_long_event_keeps_its_beginning_after_the_ring_has_lost_it(tmp_path, bound):
    air = write_bursts(tmp_path, 5, (50e3, 1, 4, 0.02))
    [event] = clipped(air, **{"ring_bytes": 16 * RATE} | bound)
    recording, samples, rate = opened(event)
    assert samples.size / rate == pytest.approx(0.5, abs=1e-3)
    first = recording.get_global_field("streamdsdt:first_sample")
    assert first / RATE == pytest.approx(0.9, abs=0.01)


def test_only_our_oldest_clips_make_room(tmp_path):
    air, folder = write_bursts(tmp_path, 2.5, *THREE), tmp_path / "clips"
    ours = [Path(each["clip"]) for each in clipped(air)]
    size = sum(each.stat().st_size for each in folder.iterdir())
    foreign = [folder / "kept.sigmf-meta", folder / "clip_0_ab.sigmf-meta", folder / "notes"]
    for path in foreign:
        shutil.copy(ours[0], path)
    write_bursts(tmp_path, 1.5, (70e3, 0.6, 0.8, 0.02))
    [new] = clipped(air, max_folder_bytes=size + size // 6)
    kept = {*ours[1:], Path(new["clip"])}
    assert set(folder.iterdir()) == {*foreign, *kept, *(p.with_suffix(".sigmf-data") for p in kept)}


def test_a_full_disk_loses_clips_and_no_events(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # the limit would cut those files short
    air = write_bursts(tmp_path, 2.5, *THREE)
    done = run(
        *("replay", air, "--clips", tmp_path / "clips", "--events", tmp_path / "e.jsonl"),
        *("--seed", 0),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
    )
    assert [each["clip"] for each in json_lines((tmp_path / "e.jsonl").read_text())] == [None] * 3
    assert "3 clips could not be written" in done.stderr
    assert not list((tmp_path / "clips").iterdir())


@pytest.mark.parametrize("live", [False, True])
def test_a_stuck_disk_holds_up_nothing(tmp_path, monkeypatch, live):
    unstuck, write = threading.Event(), ClipFolder.write
    monkeypatch.setattr(ClipFolder, "write", lambda *given: unstuck.wait() and write(*given))
    outputs = start(write_bursts(tmp_path, 2.5, *THREE), live)
    assert outputs.pipeline.sensors.total().estimated == 625
    unstuck.set()
    outputs.finish()
    assert len(list((tmp_path / "clips").iterdir())) == 6


@needs_recordings
@pytest.mark.parametrize("widened", [False, True])
def test_rtl_433_decodes_the_doorbell_from_its_clip(tmp_path, widened):
    air = Path(shutil.copy(RECORDINGS / "iq" / "g001_868.3M_250k.cu8", tmp_path))
    if widened:  # as a dongle at 2 MS/s would get it, far off its centre
        narrow = (np.fromfile(air, np.uint8).astype("f") / 127.5 - 1).view("F")
        wide = resample_poly(narrow, 8, 1) * np.exp(0.6j * np.pi * np.arange(8 * narrow.size))
        wide = wide / 2 + 6 * bursts(wide.size / RATE)  # noise that covers the recording's own
        wide.astype("F").tofile(air := tmp_path / "wide_867.7M_2000k.cf32")
    event = max(
        clipped(air, source={"average": 4 if widened else 1}), key=lambda each: each["power_db"]
    )
    assert opened(event)[2] <= 500e3
    data = Path(event["clip"]).with_suffix(".sigmf-data")
    command = program("rtl_433"), "-c", "0", "-F", "json", "-r", f"cf32:{data.name}"
    printed = subprocess.run(command, capture_output=True, cwd=data.parent).stdout
    decoded = json.loads(printed.splitlines()[0])
    assert (decoded["subtype"], decoded["id"]) == ("Doorbell", 903989)
