"""What is found in simulated scenes, and how often noise alone raises an alarm."""

import numpy as np
import pytest

from streamdsdt import Detector, analyze
from streamdsdt.simulation import Receiver, Signal, is_right
from support import decibels, noise, peaks, share


def keyed(duty, seed):
    pattern = np.random.default_rng(seed).random(1000) < duty
    return lambda frame: pattern[frame]


TONES = [Signal(200.3, 18), Signal(500.5, 30), Signal(801, 45)]
GAINS = np.random.default_rng(0).uniform(-30, 30, 1000)
SCENES = {
    "tones": Receiver(TONES),
    "equal tones": Receiver([Signal(60 + 45.3 * n, 19) for n in range(20)]),
    "weak after averaging": Receiver([Signal(300.5, 7), Signal(700, 7)], looks=lambda _: 16),
    "64 bins": Receiver([Signal(20.4, 18), Signal(45, 25)], bins=64),
    "odd size": Receiver(TONES, bins=999),
    "flat-top window": Receiver(TONES, window="flattop"),
    "no window": Receiver(TONES[:2], window="boxcar"),
    "new gain every frame": Receiver(TONES, gain_db=lambda n: GAINS[n]),
    "1/f": Receiver(TONES, floor_db=lambda x: -20 * np.log10(x + 0.002)),
    "ripple": Receiver(TONES, floor_db=lambda x: 3 * np.sin(50 * x), looks=lambda _: 8),
    "slow ripple": Receiver(
        TONES, bins=4096, floor_db=lambda x: 2 * np.sin(30 * x) + 4 * x, looks=lambda _: 16
    ),
    "hoppers": Receiver([Signal(50 + 9 * n, 22, on=keyed(0.02, n)) for n in range(100)]),
    "keyed channels": Receiver(
        [Signal(300, 24, 120, keyed(0.4, 1)), Signal(700, 24, 30, keyed(0.9, 2))]
    ),
    "steady channels": Receiver([Signal(250, 25, 200), Signal(700, 7, 60)], looks=lambda _: 16),
    "tones 4 bins apart": Receiver([Signal(400.2, 25), Signal(404.4, 25)]),
    "crowded": Receiver(
        [Signal(260 + 24 * n, 20 + n % 7 * 2, 19) for n in range(22)], looks=lambda _: 4
    ),
    "fewer looks at times": Receiver(TONES, looks=lambda n: 8 if n % 5 else 2),
    "spiky noise": Receiver(TONES[1:], spikiness=0.5),
}


@pytest.mark.parametrize("name", SCENES)
def test_scenes(name):
    moments = list(SCENES[name].run(400, seed=1))
    estimates = Detector(seed=0).process_many([moment.power for moment in moments])
    right = [
        is_right(peaks(each), moment.truth) for each, moment in zip(estimates, moments, strict=True)
    ]
    assert share(right[50:]) > 0.95


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("apart", "duty", "count"), [(18, 0.03, 50), (9, 0.02, 100), (18, 0.3, 20)]
)
def test_tones_that_blink_at_random_never_become_one_signal(apart, duty, count, seed):
    places = range(60, 60 + apart * count, apart)
    receiver = Receiver([Signal(at, 22, on=keyed(duty, at + 1000 * seed)) for at in places])
    moments = list(receiver.run(400, seed=seed))
    found = analyze(np.array([moment.power for moment in moments]), seed=0, report=False)
    right = [
        is_right(peaks(each), moment.truth)
        for each, moment in zip(found.results, moments, strict=True)
    ]
    assert share(right[50:]) > 0.92
    # A chance pair of neighbours may be joined, but nothing grows from it.
    assert max(each.high_bin - each.low_bin for each in found.events) < 250
    assert share(each.high_bin - each.low_bin < apart for each in found.events) > 0.8


@pytest.mark.parametrize("rule", ["guarded", "paper"])
@pytest.mark.parametrize("false_alarm", [0.1, 0.01, 0.001])
@pytest.mark.parametrize("scale", ["power", "db", "statistic"])
def test_the_false_alarm_rate_holds(scale, false_alarm, rule):
    count = int(50 / false_alarm) + 2000
    frames = {
        "power": lambda: noise(count, 256),
        "db": lambda: decibels(noise(count, 256, looks=16)),
        "statistic": lambda: np.random.default_rng(0).standard_normal((count, 256), np.float32),
    }[scale]()
    rate = share(
        each.order > 0 for each in Detector(scale, false_alarm, rule, 0).process_many(frames)
    )
    assert 0.5 < rate / false_alarm < 2


def test_a_steady_carrier_is_never_learned_as_noise():
    estimates = Detector(seed=0).process_many(noise(60_000, 128, tones=[40], snr=30))
    assert share(40 in peaks(each) for each in estimates[-1000:]) == 1


@pytest.mark.parametrize(
    ("looks", "shape_db"),
    [(8, 30), (2, 0), (64, 0), (8, np.linspace(0, 12, 1024)), (8, 10 * (np.arange(1024) > 500))],
    ids=["level", "fewer looks", "more looks", "tilt", "step"],
)
def test_the_rate_is_back_within_200_frames(looks, shape_db):
    alarms = []
    for seed in range(8):
        detector = Detector(false_alarm=0.05, seed=seed)
        detector.process_many(noise(700 + 9 * seed, 1024, 8, seed))
        after = noise(400, 1024, looks, 100 + seed) * 10 ** (np.asarray(shape_db) / 10)
        alarms += [each.order > 0 for each in detector.process_many(after)[200:]]
    assert 0.025 < share(alarms) < 0.1


@pytest.mark.parametrize("blank", [0.0, 5.0, np.nan])
def test_blank_frames_neither_alarm_nor_teach(blank):
    frames = noise(200, 512, tones=[99]) * np.geomspace(1, 100, 512)
    blanks = np.full((100, 512), blank)
    estimates = Detector(seed=0).process_many(
        np.vstack([blanks, frames[:100], blanks, frames[100:]])
    )
    assert not any(each.order for each in estimates[:100] + estimates[200:300])
    assert estimates[-1].floor == Detector(seed=0).process_many(frames)[-1].floor


@pytest.mark.parametrize("quantum", [0.5, 1])
@pytest.mark.parametrize("looks", [1, 16, 300])
def test_rounded_decibels(quantum, looks):
    frames = quantum * np.round(decibels(noise(3000, 1024, looks, tones=[500], snr=40)) / quantum)
    estimates = Detector("db", seed=0).process_many(frames)
    assert share(peaks(each) == [500] for each in estimates) > 0.975


def test_a_carrier_with_a_missing_top_is_one_component():
    frames = decibels(noise(80, 512, looks=16))
    frames[:, 190:230] += 25
    frames[:, 200:220], frames[:, 400] = np.nan, -np.inf
    for each in Detector("db", 1e-4, seed=0).process_many(frames):
        assert (each.order, each.left_out) == (1, 21)
        assert (each.components[0].low_bin, each.components[0].high_bin) == pytest.approx(
            (190, 229), abs=3
        )


def test_a_very_wide_keyed_channel_is_whole_from_its_first_frame():
    keying = keyed(0.5, 3)
    channel = Signal(10_000, 25, 5000, lambda frame: frame > 20 and keying(frame))
    moments = list(Receiver([channel, Signal(25_000, 20)], bins=2**15).run(120, seed=0))
    estimates = Detector(false_alarm=1e-4, seed=0).process_many([each.power for each in moments])
    assert (
        share(is_right(peaks(e), m.truth) for e, m in zip(estimates, moments, strict=True)) > 0.95
    )


def test_bursts_do_not_lift_the_baseline():
    frames = noise(300, 1024)
    frames[np.arange(300) % 10 > 2, 300:700] *= 1e4
    detector = Detector(seed=0)
    detector.process_many(frames)
    assert np.abs(detector.profile(frames[0]).baseline).max() < 1.5
