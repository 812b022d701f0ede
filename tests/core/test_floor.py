"""The floor follows what real receivers do, and still hears what is on it."""

import numpy as np
import pytest
from scipy import signal

from streamdsdt import Block, Detector, Pipeline, analyze
from streamdsdt.core.noise.baseline import find_passband
from streamdsdt.core.noise.scallop import find_scallop
from streamdsdt.core.noise.smoothing import denoise
from streamdsdt.simulation import Receiver
from support import noise, share
from training.scenes import draw_empty_scene

PLACE = np.linspace(-1, 1, 1024)
each_seed = pytest.mark.parametrize("seed", range(2))


def events_of(frames):
    found = analyze(frames, seed=0, results=False, report=False).events
    return sorted((each.first_frame, each.last_frame, each.bin) for each in found)


def assert_only_carriers(frames, bins):
    assert events_of(frames) == [(0, len(frames) - 1, each) for each in bins]


@each_seed
def test_a_gain_that_ducks_towards_the_converters_floor(seed):
    passband = 1 / (1 + (PLACE / 0.75) ** 30)
    gain = 10 ** (-1.4 * np.exp(-(np.arange(1500) % 230) / 40) * (np.arange(1500) > 229))
    mean = gain[:, None] * passband * (1 + 300 * (np.arange(1024) == 400)) + 0.01
    assert_only_carriers(mean * noise(1500, 1024, looks=2, seed=seed), [400])


@each_seed
def test_a_sky_that_rises_at_the_low_end(seed):
    night = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(1200) / 400)
    frames = noise(1200, 1024, 100, seed) * 10 ** np.outer(0.5 + night, np.exp(-2 * PLACE - 2))
    frames[:, [90, 700]] *= 10
    assert_only_carriers(frames, [90, 700])


@each_seed
@pytest.mark.parametrize(("looks", "depth_db", "low"), [(1, 20, 300), (30, 5, 700), (4, 10, 0)])
def test_noise_that_comes_back_after_a_dip_is_no_signal(looks, depth_db, low, seed):
    frames = noise(1600, 1024, looks, seed)
    for start in (500, 1000):
        frames[start : start + 150, low : low + 324] *= 10 ** (-depth_db / 10)
    assert events_of(frames) == []


def test_a_signal_that_outdoes_the_noise_that_was_there_is_found_in_a_dip():
    frames = noise(900, 1024)
    frames[400:, 300:600] *= 0.1
    frames[700:750, 350:550] *= 300
    [(first, last, _)] = events_of(frames)
    assert (first, last) == (700, 749)


@each_seed
def test_the_scallop_of_narrow_hops_is_floor(seed):
    frames = noise(800, 240, seed=seed) * np.tile(
        10 ** (np.array([-1.4, 0, 0.4, 0.2, -0.3, -1]) / 10), 40
    )
    assert share(each.order > 0 for each in Detector(seed=0).process_many(frames)[40:]) < 0.03
    assert events_of(frames) == []


@each_seed
@pytest.mark.parametrize(("bins", "hop"), [(780, 11), (300, 31), (1200, 90)])
def test_no_crest_of_a_sweepers_hops_passes_for_a_faint_signal(bins, hop, seed):
    across = np.arange(bins) % hop / (hop - 1) - 0.5
    frames = noise(2000, bins, seed=seed, tones=[100]) * 10 ** (-0.8 * across**2)
    assert_only_carriers(frames, [100])


def test_a_comb_of_faint_lines_is_no_scallop():
    frames = noise(600, 512, looks=16)
    frames[:, 10::25] *= 1.9
    lines = sorted(events_of(frames), key=lambda each: each[2])
    assert [place for _, _, place in lines] == list(range(10, 512, 25))
    assert all(last - first > 590 for first, last, _ in lines)


@each_seed
def test_a_skirt_that_fills_up_under_the_passband_is_no_signal(seed):
    mean = np.ones((600, 513))
    mean[:, 240:320], mean[:, 320:] = 0.004, 1e-4
    mean[100:, 240:320] *= 10  # a codec's noise rises with the signals
    mean[100:, 100] = 1e4
    assert events_of(mean * noise(600, 513, seed=seed)) == [(100, 599, 100)]


def test_bursts_are_found_on_top_of_a_narrow_audio_passband():
    frames = noise(500, 513) * (1e-5 + 1 / (1 + (np.arange(513) / 70) ** 40))
    frames[200:260, 30:45] *= 30
    assert events_of(frames) == [(200, 259, pytest.approx(37, abs=1))]


@each_seed
@pytest.mark.parametrize("order", [8, 12])
def test_an_audio_passband_whose_skirt_passes_half_the_band_is_no_signal(order, seed):
    bins = np.arange(513) + 0.1
    frames = noise(600, 513, seed=seed) * (
        1e-6 + 1 / (1 + (bins / 130) ** order + (12 / bins) ** 6)
    )
    frames[300:360, 60:80] *= 30
    assert events_of(frames) == [(300, 359, pytest.approx(70, abs=3))]


@each_seed
def test_a_carrier_that_fills_nearly_half_of_the_audio_is_one_signal(seed):
    dome = np.cos(np.pi / 2 * np.clip((np.arange(513) - 140) / 115, -1, 1)) ** 2
    frames = noise(3000, 513, seed=seed) * (1 + 150 * dome)
    assert events_of(frames) == [(0, 2999, pytest.approx(140, abs=30))]


def test_the_lobes_of_a_signal_are_not_taken_for_a_sweepers_hops():
    lobes = 4 * np.abs(np.sin(np.pi * np.arange(520) / 13)).astype(np.float32)
    assert np.ptp(find_scallop(lobes, 0.2, 13)) > 3
    lobes[:200] = 0
    assert not find_scallop(lobes, 0.2, 13).any()


def test_the_level_does_not_creep_over_a_floor_that_is_smoother_than_the_noise():
    shape = 10 ** (2 * np.abs(np.sin(np.pi * np.arange(513) / 290)))
    shape[290:] = 1e-10
    detector, levels = Detector(seed=0), []
    for part in np.split(noise(6000, 513) * shape, 6):
        detector.process_many(part)
        levels.append(detector.snapshot().values["model"]["state"]["level"])
    assert np.ptp(levels) < 5


@each_seed
def test_a_wide_burst_that_is_on_at_the_start_is_told_at_its_end(seed):
    frames = noise(300, 1024, seed=seed)
    for part in (slice(40), slice(200, 240)):
        frames[part, 250:700] *= 200
    middle = pytest.approx(475, abs=20)
    assert events_of(frames) == [(0, 39, middle), (200, 239, middle)]


@each_seed
def test_a_faint_signal_that_rose_with_the_gain_ends_in_time(seed):
    frames = noise(500, 1024, looks=8, seed=seed)
    frames[70:200, 490:550] *= 1.23
    frames[150:] *= 30
    orders = [each.order for each in Detector(seed=0).process_many(frames)]
    assert share(orders[90:200]) > 0.95
    assert share(orders[215:]) < 0.05


def test_a_lone_carrier_grows_no_wide_events():
    assert_only_carriers(noise(30_000, 256, tones=[100], snr=18), [100])


@pytest.mark.parametrize(("seconds", "kinds"), [(0.001, ["broadband"]), (1.0, [])])
def test_how_long_a_jammer_may_last_goes_by_seconds(seconds, kinds):
    frames, told = noise(2000, 256), []
    frames[500:1500] *= 100
    with Pipeline({"detector": {"seed": 0}}, on_event=told.append) as pipeline:
        pipeline.feed(Block(frames, times=seconds * np.arange(2000)))
    assert [each.kind for each in told if each.is_finished] == kinds


@pytest.mark.parametrize(("carrier_rises", "rises"), [(True, 0), (False, 1)])
def test_a_carrier_that_rises_with_the_noise_shows_that_it_was_gain(carrier_rises, rises):
    frames = noise(600, 256, looks=4)
    frames[300:340] *= 10
    frames[:, 100] += 1000
    frames[300:340, 100] += 9000 * carrier_rises
    kinds = [each.kind for each in analyze(frames, seed=0, report=False).events]
    assert sorted(kinds) == ["broadband"] * rises + ["signal"]


@pytest.mark.parametrize(("place", "width"), [(0, 30), (2.6, 1)])
def test_signals_on_and_beside_the_centre_are_seen_past_a_dc_offset(place, width):
    rng, count = np.random.default_rng(0), 300 * 1024
    spectrum = rng.normal(size=2 * count).view(complex)
    wave = np.fft.ifft(spectrum * (np.abs(np.fft.fftfreq(count, 1 / 1024) - place) < width / 2))
    samples = 2 + rng.normal(scale=0.5**0.5, size=2 * count).view(complex)
    samples[100 * 1024 :] += (wave / wave.std() * (0.3 * width) ** 0.5)[100 * 1024 :]
    [event] = analyze(samples, rate=1024, seed=0, report=False).events
    assert event.center_hz == pytest.approx(place, abs=1.5)


@each_seed
def test_packets_that_keep_coming_on_do_not_teach_the_tail(seed):
    on, frames = np.random.default_rng(seed).random((600, 8)) < 0.5, noise(600, 1024, seed=seed)
    quiet = np.median([each.floor for each in Detector(seed=0).process_many(frames)])
    for n in range(8):
        frames[on[:, n], 100 + 100 * n : 160 + 100 * n] *= 100
    floors = [each.floor for each in Detector(seed=0).process_many(frames)[50:]]
    assert floors == pytest.approx([quiet] * 550, rel=0.3)


@pytest.mark.parametrize("last_ignored", [0, 1, 2])
def test_an_audio_passband_is_no_signal_however_many_bins_are_ignored(last_ignored):
    frames = noise(600, 513)
    frames[:, 8:70] *= 100
    estimates = Detector(seed=0, ignore=[(0, last_ignored)]).process_many(frames)
    assert share(each.order > 0 for each in estimates[100:]) < 0.05


@pytest.mark.parametrize("seed", [0, 1, 2, 118, 226])
def test_the_errors_of_a_noisier_first_frame_do_not_stay_as_signals(seed):
    receiver = Receiver(bins=2048, looks=lambda n: 12 if n % 4 else 3)
    frames = np.array([each.power for each in receiver.run(300, seed=seed)])
    assert share(each.order > 0 for each in Detector(seed=0).process_many(frames)[100:]) < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_a_gain_that_ducks_flattens_a_shallow_roll_off(seed):
    passband = 1 / (1 + PLACE**6)
    gain = np.where(np.arange(1500) % 200 > 180, 0.1, 1)
    assert events_of((gain[:, None] * passband + 0.3) * noise(1500, 1024, 8, seed)) == []


@pytest.mark.parametrize("silent_share", [0.3, 0.5, 0.7, 0.9, 0.98])
def test_the_click_of_an_opening_squelch_is_no_floor(silent_share):
    count, rng = 100 * 1024, np.random.default_rng(0)
    passband = signal.butter(4, [0.075, 0.75], "band", output="sos")
    sound = signal.sosfilt(passband, rng.normal(size=count)) + 0.4 * np.sin(np.arange(count))
    sound[: round((3 + silent_share) * 1024)] = 0
    [event] = analyze(sound, rate=8000, seed=0, report=False).events
    assert (event.first_frame, event.last_frame, event.bin) == (4, 99, 163)


def test_the_last_bins_of_an_odd_frame_are_smoothed_like_the_rest():
    means = np.random.default_rng(0).normal(size=(200, 1025)).astype(np.float32)
    errors = np.std([denoise(mean, 1.0) for mean in means], axis=0)
    assert errors[-1] < 0.5


@each_seed
def test_a_few_bins_that_come_back_after_a_dip_are_no_signal(seed):
    frames = noise(1500, 200, seed=seed)
    frames[900:1000, 193:] *= 0.05
    assert events_of(frames) == []


def test_the_rate_holds_again_after_half_the_band_has_risen():
    shares = []
    for seed in range(8):
        frames = noise(1600, 1024, 8, seed)
        frames[1000:, 512:] *= 10
        estimates = Detector(seed=seed).process_many(frames)
        shares.append(share(each.order > 0 for each in estimates[1200:]))
    assert 0.005 < np.mean(shares) < 0.016


@each_seed
def test_the_skirts_of_a_clean_signal_are_no_audio_passband(seed):
    skirts_db = np.maximum(110 - 22 * np.log2(1 + np.abs(np.arange(513) - 40) / 1.5), 0)
    floor = (10 ** (skirts_db / 10)).astype(np.float32)
    mean_db = 10 * np.log10(floor * noise(1, 513, 100, seed)[0])
    assert find_passband(mean_db, real=True) < 1
    mean_db[5:70] = 60
    assert find_passband(mean_db, real=True) == pytest.approx(60)


@each_seed
def test_a_gain_that_stays_low_for_long_does_not_spoil_the_floor_of_a_high_one(seed):
    passband = 1 / (1 + (PLACE / 0.7) ** 20)
    gain = 10 ** (0.7 * np.sin(np.arange(4000) / 130) - 0.7)
    assert events_of((gain[:, None] * passband + 0.03) * noise(4000, 1024, seed=seed)) == []


def test_smoothing_does_not_cut_the_knee_off_a_filter():
    shape = 10 * np.log10(1e-4 + 1 / (1 + (np.arange(513) / 150) ** 30))
    means = np.float32(shape + np.random.default_rng(0).normal(0, 0.5, (50, 513)))
    bias = np.mean([denoise(mean, 0.5) for mean in means], axis=0) - shape
    assert np.abs(bias[:150]).max() < 0.5  # the least contrast of a signal


@each_seed
def test_wide_pulses_from_the_first_frame_do_not_make_single_cells_deaf(seed):
    frames = noise(300, 1024, seed=seed)
    quiet = np.median([each.floor for each in Detector(seed=0).process_many(frames)])
    frames[np.random.default_rng(seed).random(300) < 0.4, 700:950] *= 300
    assert np.median([each.floor for each in Detector(seed=0).process_many(frames)]) < 2 * quiet


@each_seed
def test_a_signal_beside_the_centre_of_iq_is_no_passband(seed):
    frames = noise(120, 1024, seed=seed)
    frames[:60, 770:] *= 100 * np.random.default_rng(seed).uniform(0.1, 1, (60, 1))
    levels = [each.noise_db for each in Detector(seed=0).process_many(frames)]
    assert np.abs(np.diff(levels[10:58])).mean() < 1


def test_peaks_in_the_calmer_part_of_one_trace_of_counts_are_not_its_floor():
    bins, places, found = np.arange(6000), np.arange(500, 6000, 500), []
    ground = 15 + 300 * (bins / 6000) ** 2
    mean = ground + sum(12 * ground[at] ** 0.5 * 0.5 ** ((bins - at) / 3.5) ** 2 for at in places)
    for seed in range(10):
        trace = np.random.default_rng(seed).poisson(mean)
        tops = np.array([each.bin for each in Detector(seed=0).process(trace).components])
        found += [np.abs(tops - at).min() <= 6 for at in places]
    assert share(found) > 0.95


def test_a_first_frame_with_a_smooth_stopband_is_not_taken_for_a_crowd():
    scene = draw_empty_scene(50053, 4000)
    assert analyze(scene.power[:60, 2:], seed=0, results=False, report=False).events == []
    assert len(Detector(seed=0, ignore=scene.spike).process(scene.power[0]).components) < 5
