"""A model that version 0.1.0 saved under a misread axis is found under the true one."""

import shutil

import pytest

from inputs.recorders import PCM, auxi, chunk, wav
from inputs.samples import IQ, encode
from inputs.sweeps import rtl_scan
from streamdsdt import Axis, Block, Config, Pipeline
from streamdsdt.frames import FormerTuning
from streamdsdt.service.state import StateFolder
from support import ROOT, noise, read


def first_result(folder, block):
    config = Config.from_dict({"detector": {"seed": 1}})
    state = StateFolder(folder, config.service)
    pipeline = Pipeline(config, keeper=state)
    result = pipeline.process(block)[0]
    for sensor in pipeline.sensors.by_name.values():
        for tuning in sensor.tunings.values():
            state.keep(sensor, tuning)
    state.close()
    return result


def test_a_released_state_folder_of_a_cropped_scan(tmp_path):
    # Version 0.1.0 saved the fixture after 70 sweeps of this scan.
    (tmp_path / "scan.csv").write_text(rtl_scan(100_000_000, 102_000_000, 40_000, 0.2)[0])
    [block] = read(tmp_path / "scan.csv")
    assert not first_result(tmp_path / "new", block).ready
    old = shutil.copytree(ROOT / "tests/fixtures/state-0.1.0", tmp_path / "old")
    results = [first_result(old, block) for _ in range(2)]
    assert [(each.frame, each.ready) for each in results] == [(70, True), (72, True)]


def test_todays_model_of_another_tuning_is_not_taken(tmp_path):
    axis = Axis.regular(0, 1, 64)
    first_result(tmp_path, Block(noise(200, 64), axis=axis))
    assert first_result(tmp_path, Block(noise(1, 64), axis=axis)).ready
    other = Block(noise(1, 64), axis=Axis.regular(5, 1, 64), former=FormerTuning(axis))
    assert not first_result(tmp_path, other).ready


@pytest.mark.parametrize(
    ("name", "content", "rate", "center"),
    [
        ("HackRF-434_17MHz-2MSps-2_25MHz.complex16s", encode(IQ, "i1"), 2e6, 25e6),
        ("a_868.95M_1M6.cu8", encode(IQ, "u1"), None, 868.95e6),
        ("a_iq.wav", wav(auxi(7_000_000), chunk(b"data", PCM)), 8000, None),
    ],
    ids=["urh", "rate", "auxi"],
)
def test_samples_name_their_former_tuning(tmp_path, name, content, rate, center):
    (tmp_path / name).write_bytes(content)
    axis, setting = read(tmp_path / name)[0].former
    assert (axis, setting) == (rate and Axis.centred(center or 0.0, rate, 1024), center)
