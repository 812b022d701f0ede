"""Floors whose shape moves with the gain, is steep, or is not yet known."""

import numpy as np
import pytest

from streamdsdt import Detector, analyze
from streamdsdt.core.memory import FLOOR
from support import noise, share
from training.scenes import draw_empty_scene

AUDIO = np.arange(513) + 0.1
each_seed = pytest.mark.parametrize("seed", range(2))


def times_of(frames, **settings):
    found = analyze(frames, seed=0, results=False, report=False, **settings).events
    return [(each.first_frame, each.last_frame) for each in found if each.kind == "signal"]


def ducking(frames, period, depth_db):
    ticks = np.arange(frames)
    return 10 ** (-depth_db / 10 * np.exp(-(ticks % period) / 30) * (ticks >= period))[:, None]


@each_seed
def test_audio_whose_gain_ducks_at_the_start_was_no_signal(seed):
    passband = 1 / (1 + (AUDIO / 200) ** 20 + (8 / AUDIO) ** 6)
    assert times_of((ducking(600, 150, 25) * passband + 0.02) * noise(600, 513, seed=seed)) == []


@each_seed
def test_a_gentle_slope_flattens_as_the_gain_ducks(seed):
    passband = 1 / (1 + (AUDIO / 300) ** 4)
    mean = ducking(2000, 400, 15) * passband + 0.05
    assert times_of(mean * noise(2000, 513, looks=2, seed=seed)) == []


@pytest.mark.parametrize("seed", [70328, 70483])
def test_a_passband_that_a_rising_gain_lifts_out_of_the_converters_floor_is_no_signal(seed):
    scene = draw_empty_scene(seed, 4000)
    assert times_of(scene.power, ignore=scene.spike) == []


@pytest.mark.parametrize("seed", [70154, 80467])
def test_a_shelf_of_splatter_over_a_narrow_passband_does_not_make_that_a_signal(seed):
    scene = draw_empty_scene(seed, 4000)
    assert times_of(scene.power, ignore=scene.spike) == []


def test_a_tilt_that_comes_back_with_the_gain_is_no_signal():
    scene = draw_empty_scene(40246, 4000)
    assert times_of(scene.power, ignore=scene.spike) == []


def test_the_floor_of_a_reference_stays_through_a_dip():
    frames = noise(900, 512)
    frames[300:600, :200] *= 0.01
    detector = Detector(seed=0, reference=noise(400, 512, seed=1))
    detector.process_many(frames[:300])
    before = detector.snapshot().arrays["rows"][FLOOR].copy()
    detector.process_many(frames[300:])
    assert np.array_equal(detector.snapshot().arrays["rows"][FLOOR], before)


def test_the_rate_holds_in_a_narrow_passband_that_is_mostly_skirts():
    passband = 1e-7 + 1 / (1 + (AUDIO / 40) ** 20 + (8 / AUDIO) ** 6)
    estimates = Detector(false_alarm=0.01, seed=0).process_many(noise(20_000, 513) * passband)
    assert 0.006 < share(each.order > 0 for each in estimates) < 0.016


def test_the_edges_of_an_opening_burst_are_seldom_events_of_their_own():
    def is_whole(seed):
        frames = noise(200, 1024, seed=seed)
        frames[:60, 300:812] *= 100
        return times_of(frames) == [(0, 59)]

    assert share(is_whole(seed) for seed in range(100)) > 0.97


@each_seed
def test_a_faint_opening_burst_is_told_and_the_burst_that_follows_it_is_not_learned(seed):
    frames = noise(200, 1024, seed=seed)
    frames[:60, 770:] *= 7
    frames[60:100, 130:390] *= 7
    assert times_of(frames) == [(0, 59), (60, 99)]


def test_a_settled_floor_that_knows_no_hop_still_finds_it():
    frames = noise(3000, 600, looks=8) * 10 ** (-0.8 * (np.arange(600) % 11 / 10 - 0.5) ** 2)
    detector = Detector(seed=0)
    detector.process_many(frames[:1500])
    snapshot = detector.snapshot()
    snapshot.values["model"]["state"]["hop"] = 0  # as in the checkpoints that had none
    restored = Detector.restore(snapshot)
    restored.process_many(frames[1500:])
    assert restored.snapshot().values["model"]["state"]["hop"] == 11
