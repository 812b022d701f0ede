import json
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdsdt import Detector, StateError, load_detector, save_detector
from streamdsdt.core import memory
from support import ROOT, decibels, noise, peaks, share

FIXTURES = ROOT / "tests" / "fixtures"
VERSION_1 = FIXTURES / "version-1.checkpoint"
RISE = np.geomspace(1, 100, 128)


def with_open_tracks(frames, seed=0):
    """Noise that rises by 20 dB, a tone at bin 40, and from frame 150 a faint channel at 80-99."""
    power = noise(frames, 128, seed=seed, tones=[40])
    power[150:, 80:100] *= 1.6
    return power * RISE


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


@pytest.mark.parametrize("stop", [153, 256, 301, 333, 405, 502])
@pytest.mark.parametrize(
    "settings", [{}, {"integrate": False}, {"reference": noise(50, 128) * RISE}]
)
def test_open_tracks_go_on_exactly(tmp_path, stop, settings):
    frames = with_open_tracks(700)
    frames[np.arange(700) % 40 < 15, 10:18] *= 100
    frames[300:304] *= 30
    frames[400:410] = frames[400]
    frames[500:, 80:100] /= 1.6
    detector = Detector(seed=0, **settings)
    detector.process_many(frames[:stop])
    save_detector(detector, tmp_path / "saved")
    restored = load_detector(tmp_path / "saved")
    assert restored.has_settings_of(detector)
    assert restored.process_many(frames[stop:]) == detector.process_many(frames[stop:])


@pytest.mark.parametrize("version", [2, 3, 4, 5, 6, 7])
def test_a_version_with_tracks_opens_whole(version):
    """It was saved after `with_open_tracks(400)`, whose channel no single frame shows."""
    detector = load_detector(FIXTURES / f"version-{version}.checkpoint")
    assert (detector.false_alarm, detector.seed, detector.ignore) == (0.002, 7, ((0, 3),))
    frames = with_open_tracks(450, seed=1)[150:]
    assert detector.profile(frames[0]).baseline[4:] == pytest.approx(decibels(RISE)[4:], abs=1)
    first, *later = detector.process_many(frames)
    assert (first.frame, first.ready) == (400, True)
    tone, channel = first.components
    assert (tone.bin, tone.frames) == (40, 1)
    assert (channel.low_bin, channel.high_bin) == pytest.approx((80, 99), abs=3)
    assert channel.frames > 1
    assert share(each.order == 2 for each in later) > 0.95


@pytest.mark.parametrize("version", [2, 3])
def test_earlier_versions_keep_all_that_they_had_learned(version):
    path = FIXTURES / f"version-{version}.checkpoint"
    with np.load(path) as saved:
        old = dict(saved)
    new = load_detector(path).snapshot().arrays
    learned = memory.WEIGHT + 1
    assert np.array_equal(new["rows"][:learned], old["rows"][:learned])
    assert np.array_equal(new["rows"][memory.FLOOR], old["floor"])
    assert np.array_equal(new["rows"][-memory.HISTORY_ROWS :], old["rows"][-memory.HISTORY_ROWS :])
    assert all(np.array_equal(new[name], old[name]) for name in ("tail_counts", "variance"))
    assert np.array_equal(new["tracks"]["peak"], old["tracks"]["peak"])
    # Version 2 kept keyed lines' unrest in the two rows after these, and it is no floor.
    assert (new["rows"][memory.FORMER] == memory.MISSING).all()
    assert not new["rows"][memory.MISFIT].any()


def test_version_1_keeps_its_floor_and_rate_and_goes_on_to_integrate(tmp_path):
    frames = noise(4000, 128, 4, seed=9, tones=[40]) * RISE
    frames[3500:, 80:100] *= 1.3
    detector = load_detector(VERSION_1)
    assert detector.profile(frames[0]).baseline[4:] == pytest.approx(decibels(RISE)[4:], abs=1)
    save_detector(detector, tmp_path / "saved")
    estimates = detector.process_many(frames)
    assert share(peaks(each) == [40] for each in estimates[:3500]) > 0.995
    assert share(each.order == 2 for each in estimates[3600:]) > 0.95
    assert load_detector(tmp_path / "saved").process_many(frames) == estimates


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
            "header.json", json.dumps({"format": "streamdsdt checkpoint", "version": 8})
        )
    with pytest.raises(StateError, match="version 8"):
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
