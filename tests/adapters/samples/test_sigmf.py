"""SigMF's indices and collections, and the annotations that describe an input."""

import json
import shutil

import msgspec
import numpy as np
import pytest
import sigmf

from inputs.recorders import PCM, auxi, chunk, sdriq, wav
from inputs.samples import IQ, encode, write_sigmf
from streamdsdt import Config, Event, InputError
from streamdsdt_adapters.sinks.sigmf_annotations import SigmfEvents
from support import read, run, times, values

CF32 = encode(IQ, "<f4")


@pytest.mark.parametrize("start", [{}, {"core:datetime": "1970-01-02T00:00:00Z"}])
@pytest.mark.parametrize("first", [0, 10**9])
def test_times_after_lost_samples(tmp_path, start, first):
    captures = [
        {"core:sample_start": 0, "core:global_index": first} | start,
        {"core:sample_start": 2048, "core:global_index": first + 5120},
        {"core:sample_start": 4096},
        {"core:sample_start": 6144, "core:global_index": first + 10240},
    ]
    blocks = read(write_sigmf(tmp_path, "cf32_le", CF32, captures))
    assert times(blocks) == pytest.approx(
        86400 * len(start) + 0.128 * np.r_[0:2, 5:9, 10:12], abs=1e-6
    )
    assert [each.lost for each in blocks] == [0, 3, 0, 1]


def test_whole_numbers_written_with_a_point(tmp_path):
    captures = [{"core:sample_start": 0.0, "core:header_bytes": 8192.0}]
    assert (
        len(values(read(write_sigmf(tmp_path, "cf32_le", CF32, captures, num_channels=1.0)))) == 7
    )
    with pytest.raises(InputError, match="core:sample_start"):
        read(write_sigmf(tmp_path, "cf32_le", CF32, [{"core:sample_start": 0.5}]))


@pytest.mark.parametrize("archived", [False, True])
def test_a_collection_has_a_sensor_for_each_recording(tmp_path, archived):
    (folder := tmp_path / "set").mkdir()
    for name, center in (("east", 1e6), ("west", 2e6)):
        write_sigmf(folder, "cf32_le", CF32, [{"core:sample_start": 0, "core:frequency": center}])
        for ending in ("meta", "data"):
            (folder / f"r.sigmf-{ending}").rename(folder / f"{name}.sigmf-{ending}")
    streams = [{"name": "east", "hash": ""}, ["west", ""]]
    path = folder / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:streams": streams}}))
    if archived:
        path = shutil.make_archive(tmp_path / "all.sigmf", "tar", tmp_path, "set")
    assert [(each.sensor, each.setting) for each in read(path, sensor="roof")] == [
        ("roof/east", 1e6),
        ("roof/west", 2e6),
    ]
    assert [(each.sensor, each.setting) for each in read(path, channel=1)] == [("default", 2e6)]


def annotate(path, spans=(), **settings):
    """The metadata that describes an input and events of these spans in samples."""
    config = Config.from_dict({"source": [{"type": "file", "address": str(path), **settings}]})
    writer = SigmfEvents(target := path.with_name("events.sigmf-meta"), config, live=False)
    blank = {each.name: 0 for each in msgspec.structs.fields(Event) if each.required}
    for start, count in spans:
        writer.write(Event(**blank | {"first_sample": start, "sample_count": count}))
    writer.close()
    metadata = json.loads(target.read_text())
    sigmf.validate.validate(metadata)
    return metadata


def essentials(metadata):
    about, capture = metadata["global"], metadata["captures"][0]
    return about["core:datatype"], about["core:sample_rate"], capture.get("core:frequency")


@pytest.mark.parametrize("piped", [False, True])
def test_annotations_keep_an_archives_metadata(tmp_path, piped):
    (tmp_path / "r").mkdir()
    meta = write_sigmf(
        tmp_path / "r", "cf32_le", CF32, [{"core:sample_start": 0, "core:frequency": 7e6}]
    )
    own = {"core:sample_start": 5, "core:label": "mine"}
    meta.write_text(json.dumps(json.loads(meta.read_text()) | {"annotations": [own]}))
    archive = tmp_path / shutil.make_archive(tmp_path / "r.sigmf", "gztar", tmp_path, "r")
    target = tmp_path / "x.sigmf-meta"
    run("replay", "-" if piped else archive, "--events", target, input=archive.read_bytes())
    metadata = json.loads(target.read_text())
    assert essentials(metadata) == ("cf32_le", 8000, 7e6)
    assert own in metadata["annotations"]


@pytest.mark.parametrize(
    ("name", "content", "settings", "expected"),
    [
        ("a.wav", wav(auxi(7_000_000), chunk(b"data", PCM)), {}, ("ci16_le", 8000, 7e6)),
        ("a.wav", wav(chunk(b"data", PCM)), {}, ("ri16_le", 8000, None)),
        ("a.sdriq", sdriq(), {"center": 0, "rate": 10}, ("ci16_le", 10, 0)),
        ("a_7.1M_2M4.cu8", encode(IQ, "u1"), {}, ("cu8", 2.4e6, 7.1e6)),
    ],
    ids=["iq", "stereo", "flags", "raw"],
)
def test_annotations_describe_other_inputs(tmp_path, name, content, settings, expected):
    (tmp_path / name).write_bytes(content)
    assert essentials(annotate(tmp_path / name, **settings)) == expected


def test_a_scanners_annotation_keeps_to_its_own_tuning(tmp_path):
    captures = [
        {"core:sample_start": 1024 * n, "core:frequency": 1e6 * mhz}
        for n, mhz in enumerate([1, 2, 1, 1, 2, 3, 1, 2])
    ]
    metadata = annotate(
        write_sigmf(tmp_path, "cf32_le", CF32, captures), [(100, 6500), (1024, 1024)]
    )
    assert [
        (each["core:sample_start"], each["core:sample_count"]) for each in metadata["annotations"]
    ] == [(100, 924), (1024, 1024), (2048, 2048), (6144, 456)]
