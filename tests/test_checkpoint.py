import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdsdt import Detector, StateError, load_detector, save_detector
from support import ROOT, decibels, noise, peaks

VERSION_1 = ROOT / "tests" / "fixtures" / "version-1.checkpoint"


@pytest.mark.parametrize("stop", [0, 1, 7, 100, 901])
@pytest.mark.parametrize("rounded", [False, True])
def test_a_restored_detector_goes_on_exactly(tmp_path, stop, rounded):
    frames = decibels(noise(1200, 300, looks=4, tones=[50]))
    frames = frames.round() if rounded else frames
    detector = Detector("db", 0.05, ignore=[(0, 9), (200, 210)])
    detector.process_many(frames[:stop])
    save_detector(detector, tmp_path / "saved")
    restored = load_detector(tmp_path / "saved")
    assert repr(restored) == repr(detector)
    assert restored.process_many(frames[stop:]) == detector.process_many(frames[stop:])
    assert [path.name for path in tmp_path.iterdir()] == ["saved"]


def test_version_1_opens_whole():
    """It was saved after 300 frames of noise that rises by 20 dB, with a tone at bin 40."""
    detector = load_detector(VERSION_1)
    assert (detector.false_alarm, detector.seed, detector.ignore) == (0.002, 7, ((0, 3),))
    estimate = detector.process(noise(1, 128, 4, seed=9, tones=[40])[0] * np.geomspace(1, 100, 128))
    assert (estimate.frame, estimate.ready, peaks(estimate)) == (300, True, [40])
    assert estimate.dither / estimate.step == pytest.approx(0.542479953)


def test_a_newer_version_is_refused_by_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "new", "w") as archive:
        archive.writestr(
            "header.json", json.dumps({"format": "streamdsdt checkpoint", "version": 3})
        )
    with pytest.raises(StateError, match="version 3"):
        load_detector(tmp_path / "new")


@given(st.floats(0, 1, exclude_max=True), st.booleans())
def test_damage_is_noticed_or_harmless(tmp_path_factory, place, cut):
    data, path = bytearray(VERSION_1.read_bytes()), tmp_path_factory.getbasetemp() / "damaged"
    at = int(place * len(data))
    data[at] ^= 0x10
    path.write_bytes(data[:at] if cut else data)
    try:
        detector = load_detector(path)
    except StateError:
        return
    assert detector.process_many(noise(70, 128)) == load_detector(VERSION_1).process_many(
        noise(70, 128)
    )
