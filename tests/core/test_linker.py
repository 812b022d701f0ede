"""The fitted score, and what the groups that it makes promise."""

import subprocess
import sys

import numpy as np
import pytest

from streamdsdt import Detector, analyze
from streamdsdt.core import memory
from streamdsdt.core.link import features, occupancy, outlines, score
from support import noise, share
from training import choice, fit_linker, network
from training.questions import ask, examples
from training.scenes import Scene


@pytest.fixture(scope="module")
def asked():
    return probed(score.read_weights())


@pytest.fixture(scope="module")
def questions(asked):
    return asked[0]


def probed(layers):
    """The questions of tracks, and those of whole events."""
    found = [examples(seed, layers) for seed in fit_linker.PROBED]
    return [choice.join(each) for each in zip(*found, strict=True)]


def with_open_gate():
    weights = score.read_weights()
    return weights | {"gate_1": np.zeros_like(weights["gate_1"])}


def fitted(name, rows):
    weights = score.read_weights()
    layers = {key: layer for key, layer in weights.items() if key.startswith(name)}
    return network.outputs(layers, rows.clip(*weights["range"])[:, : len(layers[f"{name}_0"]) - 1])


def test_the_weights_are_those_of_todays_features(asked, questions):
    """If this fails, run `python -m training.fit_linker`."""
    with np.load(score.WEIGHTS_FILE) as saved:
        assert tuple(saved["features"]) == features.WHOLE_NAMES
        probe = saved["probe"]
    assert np.concatenate([fit_linker.probe(each.features) for each in asked]) == pytest.approx(
        probe, abs=0.1
    )
    odds = fitted("layer", questions.features)
    assert choice.losses(questions.labels, questions.sizes, odds).mean() < 0.4


def test_the_compiled_score_is_the_fitted_network(questions):
    rows, linker = questions.features[::40], score.new_linker()
    compiled = np.array([score.score(linker[0], row) for row in rows])
    assert compiled == pytest.approx(fitted("layer", rows), abs=1e-3)


def test_the_compiled_score_of_whole_events_is_the_fitted_network(asked):
    rows, linker, weights = asked[1].features[::10], score.new_linker(), score.read_weights()
    layers = {f"whole_{n}": weights[f"whole_{n}"] for n in range(3)}
    expected = network.outputs(layers, fit_linker.with_last_hidden(rows, weights))
    compiled = np.array([score.score_wholes(linker[0], row) for row in rows])
    assert compiled == pytest.approx(expected, abs=1e-3)


def test_the_gate_turns_many_pairs_away_and_loses_few_answers():
    every = probed(with_open_gate())[0]
    linker, starts = score.new_linker(), np.cumsum(every.sizes) - every.sizes
    passes = np.array([score.passes_gate(linker[0], row) for row in every.features])
    assert share(passes == (fitted("gate", every.features).max(axis=1) > score.LEAST_ODDS)) > 0.999
    right = every.labels != choice.SEPARATE
    answered, kept = (np.logical_or.reduceat(each, starts) for each in (right, right & passes))
    assert share(passes[~right]) < 0.5
    assert share(kept[answered]) > 0.98


def test_any_right_candidate_answers_a_question_and_wrong_ones_add_up():
    none, part = choice.SEPARATE, score.PART
    labels, sizes = np.array([part, part, none, none, none, part]), np.array([2, 3, 1])
    odds = np.log([[9, 1e-9], [1e-9, 1e-9], [1, 1e-9], [1, 1e-9], [1e-9, 1], [1, 2]])
    assert np.exp(-choice.losses(labels, sizes, odds)) == pytest.approx([0.9, 0.25, 0.25], abs=1e-4)


def last_pair(frames, low, bias=0):
    """The features of the last question that the track at a bin asked, by name."""
    pairs = ask(Scene("", frames, None), with_open_gate(), bias)
    pairs = pairs[pairs["is_whole"] == 0]
    asked = pairs[(pairs["boxes"][:, 0, 2] <= low) & (low <= pairs["boxes"][:, 0, 3])]
    return dict(zip(features.WHOLE_NAMES, asked["features"][-1].tolist(), strict=True))


def test_what_a_link_would_join_is_the_same_whether_or_not_it_stands():
    frames = noise(80, 256, looks=8)
    frames[50:, 100:110] *= 100
    frames[50:, 130:140] *= 30
    apart, linked = (last_pair(frames, 135, bias) for bias in ((-30, -30), (30, -30)))
    for name in outlines.NAMES:
        assert linked[name] == pytest.approx(apart[name], abs=0.01), name
    assert linked["group_ratio"] == pytest.approx(-5.3, abs=0.5)


def test_the_score_is_told_which_place_was_busy_before():
    frames = noise(190, 256, looks=8)
    frames[40:120, 130:140] *= 30
    frames[170:, 100:110] *= 100
    frames[170:, 130:140] *= 30
    pair = last_pair(frames, 135)
    assert pair["own_past"] == pytest.approx(80 / 176, abs=0.03)
    assert pair["own_rest"] ** 2 == pytest.approx(50 / 8, abs=1)
    assert pair["other_past"] == pair["shared_past"] == pair["onsets_before"] == 0


def test_the_product_needs_no_learning_library():
    code = "import sys, streamdsdt.core.detector; print({'sklearn', 'training'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code]) == b"set()\n"


def clipped_pulses(place):
    """A remote control so near that it drives I and Q into their rails."""
    rng, count = np.random.default_rng(0), 200 * 1024
    keyed = np.resize(np.repeat(rng.integers(2, size=60), 130), count)
    keyed[: 50 * 1024] = keyed[150 * 1024 :] = 0
    samples = rng.normal(scale=0.01, size=2 * count).view(complex)
    samples += 3 * keyed * np.exp(2j * np.pi * place / 1024 * np.arange(count))
    return np.clip(samples.view(float), -1, 1).view(complex)


@pytest.mark.parametrize("place", [-140.3, 61.7, 205.2])
def test_clipping_copies_count_for_nothing_and_move_nothing(place):
    found = analyze(clipped_pulses(place), rate=1024, seed=0, report=False)
    [event] = found.events
    assert event.center_hz == pytest.approx(place, abs=3)
    assert (event.first_frame, event.last_frame) == pytest.approx((50, 149), abs=1)
    assert share(each.order == 1 for each in found.results[50:150]) > 0.9


def test_a_faint_burst_during_a_strong_unrelated_signal_is_found():
    frames = noise(400, 1024)
    frames[100:350, 300:340] *= 1e5
    frames[200:260, 600:630] *= 3
    faint, strong = analyze(frames, seed=0, report=False).events
    assert (faint.bin, faint.first_frame, faint.last_frame) == pytest.approx((615, 200, 259), abs=4)
    assert (strong.first_frame, strong.last_frame) == (100, 349)


# In 10 a piece's partner is absorbed, and in 12 the gate would turn its partner away.
@pytest.mark.parametrize("seed", [0, 1, 2, 10, 12])
def test_equal_channels_that_are_keyed_at_random_are_counted_exactly(seed):
    on, frames = np.random.default_rng(seed).random((600, 8)) < 0.5, noise(600, 1024, seed=seed)
    for n in range(8):
        frames[on[:, n], 100 + 100 * n : 160 + 100 * n] *= 100
    orders = [each.order for each in Detector(seed=0).process_many(frames)]
    assert share(orders[50:] == on[50:].sum(axis=1)) > 0.97


def test_signals_that_cross_keep_their_own_histories():
    frames, times = noise(500, 512), np.arange(100, 400)
    frames[:, 250] += 300
    frames[times, times] += 300
    events = sorted(analyze(frames, seed=0, report=False).events, key=lambda e: e.first_frame)
    assert [(e.first_frame, e.last_frame) for e in events] == [(0, 499), (100, 399)]
    assert events[0].high_bin - events[0].low_bin < 8


@pytest.mark.parametrize("seed", range(4))
def test_a_sweep_across_three_carriers_makes_four_events(seed):
    times = np.arange(700 * 1024) / 1024
    samples = np.random.default_rng(seed).normal(scale=0.5**0.5, size=2 * times.size).view(complex)
    sweep = np.exp(2j * np.pi * (-450 * (times - 100) + 0.84 * (times - 100) ** 2))
    samples += 0.8 * sweep * (np.abs(times - 360) < 260)
    for place in (-286.7, 102.4, 327.7):
        samples += 0.45 * np.exp(2j * np.pi * place * times)
    events = analyze(samples, rate=1024, seed=0, report=False).events
    widths = sorted(e.occupied_high_hz - e.occupied_low_hz for e in events)
    assert widths == [*[pytest.approx(4, abs=2)] * 3, pytest.approx(870, abs=40)]


def test_a_bridged_fade_does_not_make_the_next_likelier():
    frames = noise(6000, 512, looks=4)
    frames[np.arange(6000) % 250 > 120, 100:160] *= 1.3
    events = analyze(frames, seed=0, report=False).events
    assert len(events) >= 22
    assert max(each.last_frame - each.first_frame for each in events) < 250


def test_the_edge_of_a_faint_channel_is_no_event_of_its_own():
    counts = []
    for seed in range(8):
        frames = noise(10_000, 512, looks=4, seed=seed)
        frames[np.arange(10_000) % 250 > 120, 230:290] *= 1.22
        counts.append(len(analyze(frames, seed=0, results=False, report=False).events))
    assert np.abs(np.subtract(counts, 40)).sum() <= 1


@pytest.mark.parametrize("crash", [1e6, 1e30])
def test_a_crash_that_drowns_a_tone_adds_nothing_to_its_power(crash):
    frames = noise(500, 512)
    frames[100:300, 100] += 300
    frames[200:205] = crash * noise(5, 512, seed=9)
    events = analyze(frames, seed=0, report=False).events
    assert [e.power_db for e in events if e.kind == "signal"] == [pytest.approx(24.8, abs=0.5)]


def test_keying_is_no_drift_and_no_power_is_far_under_the_noise():
    frames, tones = noise(300, 512), np.random.default_rng(0).integers(2, size=20).repeat(3)
    frames[np.arange(100, 160), 200 + 6 * tones] += 1000
    for event in analyze(frames, rate=512, center=0, seed=0, report=False).events:
        assert not event.drift_hz_per_s
        assert event.power_db > 0


def test_a_track_is_dated_back_no_further_than_its_place_was_busy():
    model, track = np.zeros(1, memory.STATE)[0], np.zeros(1, memory.TRACK)[0]
    rows = np.zeros((memory.ROWS, 64), np.float32)
    model["tick"], track["core_low"], track["core_high"] = 163, 10, 14
    rows[memory.OCCUPIED, 10:15] = 1  # by the track itself
    assert occupancy.vacant_since(model, rows, track) == 0
    rows[memory.OCCUPIED, 14] += 0b111000  # from the tick 120 to 143
    assert occupancy.vacant_since(model, rows, track) == 144
