"""The detector's interface."""

import linecache
import pickle
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from river import checks

from streamdsdt import Detector, InputError, SettingsError
from support import PATIENCE, decibels, noise, peaks

FRAMES = noise(150, 500, tones=(100, 300))


def test_the_first_frame_is_answered_and_ready_follows():
    estimates = Detector(seed=0).process_many(FRAMES)
    assert peaks(estimates[0]) == [100, 300]
    assert estimates[0].components[0].snr_db == pytest.approx(24.8, abs=1.5)
    assert [each.ready for each in estimates] == [False] * 32 + [True] * 118
    assert [each.frame for each in estimates] == list(range(150))
    assert all(each.order == len(each.components) for each in estimates)


@pytest.mark.parametrize("rule", ["guarded", "paper"])
def test_a_block_equals_a_loop_and_predicting_learns_nothing(rule):
    looped, estimates = Detector(rule=rule, seed=3), []
    for frame in FRAMES:
        order = looped.predict_one(frame)
        looped.profile(frame * 5)
        estimates.append(looped.process(frame))
        assert order == estimates[-1].order
    assert estimates == Detector(rule=rule, seed=3).process_many(FRAMES)


def test_detectors_that_take_turns_do_not_disturb_each_other():
    crowded = noise(150, 4096, tones=range(10, 4090, 12))
    ours, other, estimates = Detector(seed=0), Detector(seed=0), []
    for frame, busy in zip(FRAMES, crowded, strict=True):
        assert other.process(busy).order > 300
        estimates.append(ours.process(frame))
    with ThreadPoolExecutor(1) as elsewhere:
        assert estimates == elsewhere.submit(Detector(seed=0).process_many, FRAMES).result()


def test_learn_one_learns_as_process_does():
    taught = Detector(seed=1)
    for frame in FRAMES[:-1]:
        taught.learn_one(frame)
    assert taught.process(FRAMES[-1]) == Detector(seed=1).process_many(FRAMES)[-1]


def test_dithers_are_fresh_and_follow_the_seed():
    def dithers(seed):
        return [each.dither / each.step for each in Detector(seed=seed).process_many(FRAMES)]

    assert dithers(1) == dithers(1) != dithers(2)
    assert dithers(None) != dithers(None)
    assert len(set(dithers(1))) == len(FRAMES)
    assert 0 <= min(dithers(1)) < 0.1 < 0.9 < max(dithers(1)) < 1


def test_the_papers_rule_takes_equal_signals_for_a_cluster():
    frames = noise(100, 1024, looks=400)
    frames[:, 100:900:100] = 30
    paper, guarded = (
        Detector(rule=rule, seed=0).process_many(frames)[-1] for rule in ("paper", "guarded")
    )
    assert (guarded.order, guarded.stop) == (8, "floor")
    assert paper.order < 8
    assert paper.stop == "cluster"
    assert paper.ceiling > 30**0.5


@pytest.mark.parametrize(
    ("scale", "convert"),
    [
        ("power", lambda x: x.astype(float) * 1e-60),
        ("power", lambda x: x.astype(float) * 1e90),
        ("power", lambda x: x.astype(">f4")),
        ("power", np.asfortranarray),
        ("power", lambda x: x.tolist()),
        ("amplitude", lambda x: (1000 * np.sqrt(x)).astype(np.uint16)),
        ("db", lambda x: decibels(x) - 140),
    ],
)
def test_unit_type_and_layout_do_not_matter(scale, convert):
    given_frames = convert(FRAMES)
    before = np.copy(given_frames)
    found = [peaks(each) for each in Detector(scale, 1e-4, seed=0).process_many(given_frames)]
    assert found[10:] == [[100, 300]] * 140
    assert np.array_equal(given_frames, before)


def test_a_frame_is_neither_kept_nor_locked():
    frame = FRAMES[0].copy()
    references, detector = sys.getrefcount(frame), Detector()
    detector.process(frame)
    assert sys.getrefcount(frame) == references
    assert frame.flags.writeable


def test_statistics_are_not_grouped():
    frames = 7 + 1e-3 * np.random.default_rng(0).normal(size=(60, 512))
    frames[:, [0, 200, 201]] += 0.012
    assert peaks(Detector("statistic", seed=0).process_many(frames)[-1]) == [0, 200, 201]


def test_ignored_bins_touch_neither_results_nor_learning():
    spoiled = FRAMES.copy()
    spoiled[:, :20], spoiled[:, 280:320] = 1e9, 1e12 * noise(150, 40, seed=5)
    clean, dirty = (
        Detector(seed=0, ignore=[(0, 19), (280, 319)]).process_many(x) for x in (FRAMES, spoiled)
    )
    assert clean == dirty
    assert peaks(dirty[-1]) == [100]


def test_memory_does_not_grow_and_pickles_continue():
    detector = Detector(seed=0)
    detector.process_many(FRAMES)
    size = len(pickle.dumps(detector))
    detector.process_many(noise(5000, 500))
    assert abs(len(pickle.dumps(detector)) - size) < 100
    assert pickle.loads(pickle.dumps(detector)).process_many(FRAMES) == detector.process_many(
        FRAMES
    )


def test_other_threads_run_during_a_block():
    detector, block, turns, done = Detector(), noise(40, 2**16), [], threading.Event()
    detector.process_many(block)

    def watch():
        while not done.wait(0.0001):
            frame = sys._current_frames()[main]
            turns.append(linecache.getline(frame.f_code.co_filename, frame.f_lineno))

    main, watcher = threading.get_ident(), threading.Thread(target=watch)
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # the watcher now gets a turn only where the GIL is let go
    try:
        watcher.start()
        # On a busy machine the watcher may not be scheduled for many blocks.
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline and not any("run_frames" in line for line in turns):
            detector.process_many(block)
    finally:
        done.set()
        sys.setswitchinterval(interval)
    watcher.join()
    assert any("run_frames" in line for line in turns)


# River's other checks add and remove features, which for a frame is an error.
_NOT_APPLICABLE = ("emerging_features", "disappearing_features")


@pytest.mark.parametrize(
    "check",
    [
        each
        for each in checks.yield_checks(Detector())
        if not each.__name__.endswith(_NOT_APPLICABLE)
    ],
    ids=lambda check: check.__name__,
)
def test_rivers_checks(check):
    if "dataset" in getattr(check, "keywords", {}):
        check(
            Detector(seed=0), dataset=[(dict(enumerate(row)), None) for row in FRAMES[:40].tolist()]
        )
    else:
        check(Detector(seed=0))


def test_the_same_features_again_and_again_are_learned_without_harm():
    detector, features = Detector(seed=0), dict(zip("abcdefgh", range(1, 9), strict=True))
    for _ in range(1024):
        detector.learn_one(features)
    assert detector.frames_seen == 1024


@pytest.mark.parametrize(
    "setting",
    [
        {"scale": "dbm"},
        {"rule": "x"},
        {"false_alarm": 0},
        {"false_alarm": 1},
        {"seed": -1},
        {"ignore": [(5, 2)]},
    ],
)
def test_bad_settings_are_named(setting):
    with pytest.raises(SettingsError, match=next(iter(setting))):
        Detector(**setting)


@pytest.mark.parametrize(
    ("frame", "named"),
    [
        (FRAMES, "1-D"),
        (FRAMES[0, :99], "500 bins"),
        (FRAMES[0] * 1j, "real"),
        (-FRAMES[0], "'db'"),
        (["a"] * 500, "real"),
    ],
)
def test_a_bad_frame_is_refused_and_leaves_no_trace(frame, named):
    detector = Detector(seed=0)
    detector.process(FRAMES[0])
    with pytest.raises(InputError, match=named):
        detector.process(frame)
    assert detector.process(FRAMES[1]) == Detector(seed=0).process_many(FRAMES)[1]


@given(
    st.sampled_from(["power", "amplitude", "db", "statistic"]),
    st.sampled_from(["guarded", "paper"]),
    arrays(
        np.float32, st.tuples(st.integers(1, 12), st.integers(8, 70)), elements=st.floats(width=32)
    ),
)
def test_any_numbers_give_sound_estimates_and_the_model_recovers(scale, rule, frames):
    detector, bins = Detector(scale, rule=rule, seed=0), frames.shape[1]
    good = noise(260, bins, looks=16, tones=[bins // 2])
    frames = np.abs(frames) if scale in ("power", "amplitude") else frames
    estimates = detector.process_many(frames) + detector.process_many(good)
    for each in estimates:
        assert np.isfinite([each.floor, each.step, each.ceiling, each.dither]).all()
        assert 0 <= each.dither < each.step
        assert all(
            0 <= c.low_bin <= c.bin <= c.high_bin < bins and np.isfinite(c.snr_db)
            for c in each.components
        )
    if bins >= 32 and rule == "guarded":
        # A bin that the tone hides keeps its wrong floor, which can move the peak by one.
        assert any(abs(peak - bins // 2) <= 1 for peak in peaks(estimates[-1]))


@pytest.mark.parametrize("cell", [0.0, np.nan, np.inf, 1e-42, 3e38])
def test_a_frame_that_needs_no_conversion_gives_what_a_converted_one_does(cell):
    frames = noise(300, 256, tones=[99])
    frames[::7, 30] = cell
    frames[200:, 5:250:4] *= 1000  # more tracks than there is room for
    plain, converted = Detector(seed=0), Detector(seed=0)
    assert [plain.process(row) for row in frames] == [
        converted.process(row) for row in np.asfortranarray(frames)
    ]
    assert frames.flags.writeable
