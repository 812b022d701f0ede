import csv

import numpy as np
import pytest
import sigmf

from inputs.samples import encode, write_sigmf
from streamdsdt import Axis, Block, Config, Pipeline
from streamdsdt.config import EventSettings
from streamdsdt.events import EventFinder
from support import json_lines, noise, run


def events_of(frames, **settings):
    heard = []
    finder = EventFinder(EventSettings(**settings), [lambda _, event: heard.append(event)])
    pipeline = Pipeline(Config.from_dict({"detector": {"seed": 0, "false_alarm": 1e-4}}), [finder])
    pipeline.process(
        Block(
            frames,
            times=10.0 + np.arange(len(frames)),
            axis=Axis.regular(1e6, 1e3, frames.shape[1]),
        )
    )
    pipeline.close()
    assert sorted(e.id for e in heard if e.state == "start") == sorted(
        e.id for e in heard if e.state == "end"
    )
    return sorted((each for each in heard if each.state == "end"), key=lambda each: each.id)


def spans(events):
    return [(each.bin, each.first_frame, each.last_frame) for each in events]


def test_fades_are_bridged_pauses_are_not_and_the_end_closes_all():
    frames = noise(300, 512)
    frames[np.r_[50:80, 84:100, 150:300], 100] += 300
    frames[60:90, 106] += 300
    frames[200, 400] += 300
    assert spans(events_of(frames)) == [
        (100, 50, 99),
        (106, 60, 89),
        (100, 150, 299),
        (400, 200, 200),
    ]
    assert (400, 200, 200) not in spans(events_of(frames, confirm=3))


def test_drift_is_followed():
    frames = noise(300, 512)
    frames[np.arange(300), 100 + np.arange(300) // 3] += 300
    assert spans(events_of(frames)) == [(150, 0, 299)]


def test_a_wide_channel_is_one_event_with_its_width_and_times():
    frames = noise(300, 1024)
    frames[100:200, 400:460] *= 300
    [event] = events_of(frames)
    assert (event.start_time, event.end_time) == (110, 209)
    assert (event.hz, event.bandwidth_hz) == pytest.approx((1.43e6, 60e3), abs=6e3)


def test_false_alarms_make_no_events():
    heard = []
    finder = EventFinder(EventSettings(), [lambda _, event: heard.append(event)])
    results = Pipeline(Config.from_dict({"detector": {"seed": 0}}), [finder]).process(
        Block(noise(20_000, 512))
    )
    assert sum(result.order for result in results) > 100
    assert not heard


@pytest.fixture
def recording(tmp_path):
    samples = 0.01 * np.random.default_rng(0).normal(size=2 * 102_400).view(complex)
    samples[40_960:61_440] += 0.01 * np.exp(2j * np.pi / 8 * np.arange(20_480))
    return write_sigmf(
        tmp_path,
        "cf32_le",
        encode(samples, "<f4"),
        [{"core:sample_start": 0, "core:frequency": 1e6}],
    )


def test_json_and_csv_agree_and_a_name_is_no_formula(recording, tmp_path):
    for name in ("events.jsonl", "events.csv"):
        run("replay", recording, "--seed", 0, "--sensor", "=cmd()", "--events", tmp_path / name)
    [event] = json_lines((tmp_path / "events.jsonl").read_text())
    [row] = csv.DictReader((tmp_path / "events.csv").read_text().splitlines())
    assert (event["first_frame"], event["last_frame"], event["hz"]) == (40, 59, 1_001_000)
    assert row == {key: "" if value is None else str(value) for key, value in event.items()} | {
        "sensor": "'=cmd()"
    }


def test_sigmf_annotations_validate_and_the_input_is_never_changed(recording, tmp_path):
    before = recording.read_bytes()
    run("replay", recording, "--seed", 0, "--events", tmp_path / "found.sigmf-meta")
    written = sigmf.sigmffile.fromfile(tmp_path / "found.sigmf-meta")
    written.validate()
    [note] = written.get_annotations()
    assert (note["core:sample_start"], note["core:sample_count"]) == (40_960, 20_480)
    assert note["core:freq_lower_edge"] < 1_001_000 < note["core:freq_upper_edge"]
    refused = run(
        "replay", recording.with_suffix(".sigmf-data"), "--events", recording, check=False
    )
    assert (refused.returncode, recording.read_bytes()) == (2, before)


def test_a_single_trace_has_events():
    assert spans(events_of(noise(1, 512, tones=[99]))) == [(99, 0, 0)]
