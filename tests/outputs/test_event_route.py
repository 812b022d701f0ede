import json

import pytest

from inputs.bursts import write_bursts
from inputs.events import event
from streamdsdt import Config, Pipeline, Result
from streamdsdt.config import FilterSettings
from streamdsdt.drivers.replay import replay
from streamdsdt.outputs import Outputs
from streamdsdt.outputs.filtering import EventFilter
from streamdsdt.outputs.overlaps import Overlaps
from streamdsdt.plugins import open_source
from streamdsdt.sensors import Tuning
from support import json_lines, read

# By their offset in kHz: a short and strong one, a long one, and a listed one.
TONES = (-60e3, 0.6, 0.7, 0.03), (20e3, 1.0, 5.5, 0.005), (50e3, 2.0, 2.3, 0.005)


def told(folder, settings):
    (folder / "names.csv").write_text("Bell,433.05M,10k")
    config = Config.from_dict(
        {
            "detector": {"seed": 0},
            "source": [{"type": "file", "address": str(write_bursts(folder, 6, *TONES))}],
            "sink": [{"type": "file", "address": str(folder / "out"), "filter": settings}],
            "output": {"channels": str(folder / "names.csv")},
        }
    )
    outputs = Outputs(config, live=False)
    blocks = open_source(config.source[0], config)
    list(replay((b.part(n, n + 20) for b in blocks for n in range(0, len(b), 20)), outputs))
    outputs.finish()
    return [json.loads(line) for line in (folder / "out").read_text().splitlines()]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [-60, 20, 50]),
        ({"band": "433M:434M"}, [20, 50]),
        ({"band": ["432M:433M", "433.04M:434M"]}, [-60, 50]),
        ({"label": "Bell"}, [50]),
        ({"labelled": False}, [-60, 20]),
        ({"min_snr_db": 30}, [-60]),
        ({"min_power_db": -40}, [-60]),
        ({"min_seconds": 0.2}, [20, 50]),
        ({"min_seconds": 0.2, "labelled": False}, [20]),
    ],
)
def test_a_filter_passes_whole_events(tmp_path, settings, expected):
    lines = told(tmp_path, settings)
    for state in ("start", "end"):
        found = [each["center_hz"] for each in lines if each.get("state") == state]
        assert sorted(round(hz / 1e3) - 433_000 for hz in found) == expected


def test_an_event_file_alone_gets_what_a_sink_is_told_as_each_block_ends(tmp_path):
    path, sizes = tmp_path / "events.jsonl", set()
    ends = [each for each in told(tmp_path, {}) if each.get("state") == "end"]
    output = {"events": str(path), "channels": str(tmp_path / "names.csv")}
    with Pipeline({"detector": {"seed": 0}, "output": output}) as pipeline:
        for block in read(tmp_path / "air_433M_256k.cf32"):
            for n in range(0, len(block), 20):
                pipeline.feed(block.part(n, n + 20))
                sizes.add(len(path.read_bytes().splitlines()))
    assert sizes >= {0, 1, 2} and len(ends) == 3
    assert json_lines(path.read_bytes()) == ends


def test_a_long_event_is_told_once_it_is_long_enough_and_not_only_at_its_end(tmp_path):
    lines = told(tmp_path, {"min_seconds": 1})
    [place] = [n for n, each in enumerate(lines) if each.get("state") == "start"]
    assert 2 <= lines[place - 1]["time"] < 2.5


def test_a_piece_is_taken_back_only_if_it_was_told():
    heard = []
    gate = EventFilter(FilterSettings(min_snr_db=10), lambda _, each: heard.append(each.id))
    for number, snr_db in enumerate((5, 15)):
        gate.hear(None, event(id=number, state="start", peak_snr_db=snr_db))
        gate.hear(None, event(id=number, merged_into=7))
    assert heard == [1, 1]


@pytest.mark.parametrize(
    ("second", "is_told"),
    [
        ({}, False),
        ({"bandwidth_hz": 5e3}, False),
        ({"last_frame": 500}, True),
        ({"bandwidth_hz": 50e3}, True),
        ({"center_hz": 7e3}, True),
        ({"first_frame": 50}, True),
    ],
    ids=[
        "the same",
        "with a skirt",
        "outlasts it",
        "sees more of it",
        "a neighbour",
        "a new burst",
    ],
)
def test_a_second_step_tells_only_what_the_first_does_not(second, is_told):
    heard, (a, b) = [], (Tuning("default", key, 64, None, None) for key in "ab")
    overlaps = Overlaps(["default"], lambda _, each: heard.append((each.id, each.state)))

    def visit(tuning, frame):
        result = Result(frame, 0, True, [], 0, 0, 0, 0, "floor", 0, "default", None, 0)
        overlaps.observe(tuning, None, [result])

    visit(a, 0)
    overlaps.hear(a, event(state="start"))
    visit(b, 10)
    overlaps.hear(b, event(id=1, state="start", **second))
    overlaps.observe(
        a, None, [Result(100, 0, True, [], 0, 0, 0, 0, "floor", 0, "default", None, 0)]
    )
    overlaps.hear(a, event())
    overlaps.hear(b, event(id=1, **second))
    assert [state for number, state in heard if number == 0] == ["start", "end"]
    assert [state for number, state in heard if number == 1] == ["start", "end"] * is_told
