import csv
import json
from contextlib import closing

import pytest

from inputs.bursts import write_bursts
from inputs.events import event
from streamdsdt import Config, Event
from streamdsdt_adapters.sinks.event_files import CsvEvents
from support import run

RELEASED = Event.__struct_fields__[: Event.__struct_fields__.index("sample_count") + 1]


def rows(path, delimiter=","):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines(), delimiter=delimiter))


@pytest.mark.parametrize(("delimiter", "encoding"), [(",", "utf-8"), (";", "utf-8-sig")])
def test_rows_keep_to_an_older_header_until_a_rotation(tmp_path, caplog, delimiter, encoding):
    path, old = tmp_path / "events.csv", tmp_path / "old.csv"
    path.write_bytes(f"{delimiter.join(RELEASED)}\r\n".encode(encoding))
    with closing(CsvEvents(path, Config(), live=True)) as file:
        file.write(event(label="a"))
        path.rename(old)
        file.reopen()
        file.write(event(label="=b"))
    assert dict(zip(*rows(old, delimiter), strict=True))["sample_count"] == "99"
    assert dict(zip(*rows(path), strict=True))["label"] == "'=b"
    [said] = caplog.messages
    assert "lacks uid, kind" in said and "SIGHUP" in said


def test_annotations_have_the_occupied_band_and_the_label(tmp_path):
    air = write_bursts(tmp_path, 1, (50e3, 0.5, 0.7, 0.02))
    (tmp_path / "names.csv").write_text("Bell,433.05M,10k")
    for name in ("e.sigmf-meta", "e.jsonl"):
        run("replay", air, "--channels", "names.csv", "--events", name, "--seed", 0, cwd=tmp_path)
    [note] = json.loads((tmp_path / "e.sigmf-meta").read_text())["annotations"]
    found = json.loads((tmp_path / "e.jsonl").read_text())
    assert note["core:label"] == found["label"] == "Bell"
    assert note["core:freq_lower_edge"] == found["occupied_low_hz"] != found["low_hz"]
