import json
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from inputs.sweeps import rtl_rows
from streamdsdt import Block, InputError, SettingsError, analyze, read
from support import json_lines, noise, peaks, run, share

RADIO = {"rate": "1M", "center": "100M", "fft": 256}
FRAMES = noise(80, 256, tones=[77])


def receive(seed=0, count=256 * 200):
    return np.random.default_rng(seed).normal(size=2 * count).view(complex).astype(np.complex64)


IQ = receive()
IQ[256 * 60 : 256 * 120] += np.exp(2j * np.pi * np.arange(256 * 60) / 4)


def plain(records):
    return [each.to_dict() for each in records]


@pytest.fixture
def recording(tmp_path):
    IQ.tofile(tmp_path / "a.cf32")
    return tmp_path / "a.cf32"


@pytest.fixture(scope="module")
def burst():
    return analyze(IQ, **RADIO, seed=1)


def test_a_file_an_array_and_blocks_give_what_replay_gives(recording, tmp_path):
    (channels := tmp_path / "channels.csv").write_text("name,frequency,bandwidth\nA,100.25M,25k\n")
    flags = [f"--{key}={value}" for key, value in RADIO.items()]
    file = tmp_path / "events.jsonl"
    printed = run("replay", recording, *flags, "--seed=1", "--events", file, "--channels", channels)
    for given, settings in ((recording, RADIO), (IQ, RADIO), (read(recording, **RADIO), {})):
        found = analyze(given, **settings, seed=1, channels=channels)
        assert plain(found.results) == json_lines(printed.stdout)
        assert plain(found.events) == json_lines(file.read_text())
        assert [(each.label, each.events) for each in found.emitters] == [("A", 1)]
    assert [(each.first_frame, each.last_frame) for each in found.events] == [(60, 119)]


def test_frames_in_any_container():
    def reusing_its_buffer():
        buffer = np.empty(256, np.float32)
        for frame in FRAMES:
            buffer[:] = frame
            yield buffer

    expected = [each.dither for each in analyze(FRAMES, seed=0).results]
    for given in (
        FRAMES.tolist(),
        list(FRAMES),
        pd.DataFrame(FRAMES),
        pl.DataFrame(FRAMES),
        Block(FRAMES),
        [Block(FRAMES[:9]), Block(FRAMES[9:])],
        reusing_its_buffer(),
    ):
        found = analyze(given, seed=0)
        assert [each.dither for each in found.results] == pytest.approx(expected)
        assert [each.bin for each in found.events] == [77]
    masked = analyze(np.ma.masked_greater(FRAMES, 100), seed=0)
    assert (masked.events, masked.results[0].left_out) == ([], 1)


def test_read_gives_blocks_with_their_scale_axis_and_times(tmp_path):
    (path := tmp_path / "survey.csv").write_text("".join(rtl_rows()))
    blocks = list(read(path, sensor="roof"))
    assert sum(map(len, blocks)) == 6
    assert (blocks[0].sensor, blocks[0].scale, blocks[0].axis.hz[20]) == ("roof", "db", 102e6)
    assert [each.scale for each in read(FRAMES - 1, scale="statistic")] == ["statistic"]


@pytest.mark.parametrize("library", [pd, pl])
def test_tables_go_into_data_frames(burst, library):
    names = ("results", "components", "events", "emitters")
    results, components, events, emitters = (library.DataFrame(burst.table(n)) for n in names)
    assert list(results["frame"]) == list(range(200))
    assert len(components) == results["order"].sum() >= 60
    assert components["hz"].median() == events["hz"][0] == 100.25e6
    assert set(range(60, 120)) <= set(components["frame"])
    assert emitters["occupancy"][0] == pytest.approx(0.3)
    empty = library.DataFrame(analyze(noise(40, 64), seed=0).table("events"))
    assert (len(empty), list(empty.columns)) == (0, list(events.columns))
    assert json.loads(json.dumps(burst.table("components"))) == burst.table("components")


def test_neither_library_is_needed():
    code = """
import sys
sys.modules.update(pandas=None, polars=None)
import streamdsdt
sys.exit(streamdsdt.analyze(list(range(1, 65))).table("results")["frame"] != [0])
"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_results_and_report_can_be_left_out(burst, tmp_path):
    lean = analyze(IQ, **RADIO, seed=1, results=False, report=False)
    assert (lean.results, lean.frames, lean.events) == ([], 200, burst.events)
    assert lean._repr_html_() is None
    assert repr(lean) == "<Run of an array: frames 200, events 1, emitters 1>"
    with pytest.raises(SettingsError, match="results=False"):
        lean.table("components")
    with pytest.raises(SettingsError, match="report=False"):
        lean.report(tmp_path / "a.html")


def test_the_report_is_that_of_replay_and_never_replaces_the_input(recording, tmp_path):
    run("replay", recording, "--seed=1", "--report", tmp_path / "replay.html")
    found = analyze(recording, seed=1)
    assert found.report(tmp_path / "a.html").read_text() == (tmp_path / "replay.html").read_text()
    analyze(recording, seed=1, report=tmp_path / "b.html")
    assert (tmp_path / "b.html").read_text() == (tmp_path / "a.html").read_text()
    with pytest.raises(SettingsError, match="part of the input"):
        found.report(recording)


def test_keywords_go_over_a_config(config_file):
    file = config_file("detector.ignore = ['70:80']\n[[source]]\nsensor = 'roof'")
    result = analyze(FRAMES, config=file, seed=0).results[-1]
    assert (result.sensor, peaks(result)) == ("roof", [])
    assert peaks(analyze(FRAMES, config=file, seed=0, ignore=(10, 20)).results[-1]) == [77]


@pytest.mark.parametrize("form", ["path", "frames", "mean", "blocks"])
@pytest.mark.parametrize("from_file", [True, False])
def test_a_reference_shows_what_would_pass_for_floor(tmp_path, form, from_file):
    hump = 1 + np.exp(-(((np.arange(256) - 128) / 30) ** 2))
    quiet, frames = noise(200, 256, looks=16, seed=1), noise(100, 256, looks=16) * hump
    np.save(tmp_path / "quiet.npy", quiet)
    np.save(tmp_path / "sky.npy", frames)
    forms = {"path": tmp_path / "quiet.npy", "frames": quiet, "mean": quiet.mean(axis=0)}
    reference, given = forms.get(form, Block(quiet)), tmp_path / "sky.npy" if from_file else frames

    def seen(**more):
        results = analyze(given, rate="1M", seed=0, report=False, **more).results[50:]
        return share(any(100 < bin < 156 for bin in peaks(each)) for each in results)

    assert seen(reference=reference) > 0.9
    assert seen() < 0.1


def test_a_reference_of_samples_is_read_as_the_input_is(recording, tmp_path):
    receive(seed=1).tofile(quiet := tmp_path / "quiet.cf32")
    by_path, by_array, without = (
        plain(analyze(recording, **RADIO, format="cf32", seed=1, reference=each).results)
        for each in (quiet, receive(seed=1), None)
    )
    assert by_path == by_array != without


@pytest.mark.parametrize(
    ("call", "error", "said"),
    [
        (lambda: read("missing.csv"), InputError, "No such file"),
        (lambda: read("a.csv", seed=1), SettingsError, "unknown keyword 'seed'"),
        (lambda: analyze(FRAMES, false_alram=0.1), SettingsError, "mean 'false_alarm'"),
        (lambda: analyze(FRAMES, rate="fast"), SettingsError, "not a frequency"),
        (lambda: analyze(FRAMES - 1), InputError, "(?s)^the array: .*--scale.*is a keyword"),
        (lambda: analyze(np.ones((2, 2, 64))), InputError, "frames by bins"),
        (lambda: analyze([[1, 2], [3]]), InputError, "rows of one length"),
        (lambda: analyze(None), InputError, "a path, an array or blocks"),
        (lambda: analyze(iter([])), InputError, "no frame"),
        (lambda: analyze(Block(FRAMES), rate="1M"), SettingsError, "rate can do nothing"),
        (lambda: analyze(FRAMES, reference=FRAMES[:, :64]), SettingsError, r"frames of \[64\]"),
        (lambda: analyze(FRAMES, reference="missing.npy"), SettingsError, "reference.*No such"),
        (lambda: analyze(FRAMES).table("peaks"), SettingsError, "use results"),
    ],
)
def test_faults_name_their_cure(call, error, said):
    with pytest.raises(error, match=said):
        call()
