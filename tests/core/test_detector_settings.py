"""Settings in every form, and their change on a running detector."""

import numpy as np
import pytest

from streamdsdt import Block, Detector, Pipeline, SettingsError
from support import noise, peaks

FRAMES = noise(400, 256, tones=(40, 150))


def running(**settings):
    detector = Detector(**{"seed": 0, "false_alarm": 1e-4} | settings)
    detector.process_many(FRAMES[:200])
    return detector


@pytest.mark.parametrize(
    "key",
    [
        "bin{}".format,
        "bin-{}".format,
        "ch1_{}_db".format,
        str,
        int,
        lambda n: (n - 128) / 4,
        lambda n: str((n - 128) / 4),
        lambda n: f"{n - 128:+d}",
        lambda n: f"f_{(n - 128) / 4}kHz",
        lambda n: f"{9e5 + 1e3 * n:e}",
        lambda n: n if n % 2 else str(n),
        lambda n: ("bin", n),
    ],
)
def test_a_dict_is_read_in_natural_order(key):
    frame = {key(n): FRAMES[0, n] for n in np.random.default_rng(0).permutation(256).tolist()}
    assert Detector(seed=0).process(frame) == Detector(seed=0).process(FRAMES[0])


@pytest.mark.parametrize("change", [setattr, lambda it, name, value: it.mutate({name: value})])
def test_false_alarm_holds_from_the_next_frame(change):
    detector, quiet = Detector(seed=0, false_alarm=1e-6), noise(900, 256)
    detector.process_many(quiet[:300])
    change(detector, "false_alarm", 0.3)
    loaded = Detector.restore(detector.snapshot())
    estimates = detector.process_many(quiet[300:])
    assert 0.1 < np.mean([each.order > 0 for each in estimates]) < 0.45
    assert estimates == loaded.process_many(quiet[300:])


@pytest.mark.parametrize(
    ("before", "after", "found", "kept"),
    [
        (None, (30, 50), [150], True),
        (None, (0, 50), [150], True),
        (None, [(0, 9), (140, 255)], [40], True),
        ((30, 50), None, [40, 150], True),
        ((30, 50), (140, 160), [40], True),
        ((0, 50), None, [40, 150], False),
    ],
)
def test_ignore_holds_from_the_next_frame(before, after, found, kept):
    detector = running(ignore=before)
    detector.mutate({"ignore": after})
    loaded = Detector.restore(detector.snapshot())
    estimates = detector.process_many(FRAMES[200:])
    assert [peaks(each) for each in estimates] == [found] * 200
    assert (estimates[0].frame, estimates[0].ready) == (200, kept)
    assert estimates == loaded.process_many(FRAMES[200:])


def test_uncovered_bins_get_their_floor_from_the_reference():
    shape = np.where(abs(np.arange(256) - 100) < 8, 8, 1).astype(np.float32)
    detector = Detector(
        false_alarm=1e-4, seed=0, ignore=(85, 115), reference=noise(400, 256) * shape
    )
    detector.process_many(FRAMES[:200] * shape)
    detector.ignore = None
    assert peaks(detector.process_many(FRAMES[200:] * shape)[-1]) == [40, 150]


def test_a_new_ignore_ends_the_open_events():
    events = []
    with Pipeline(
        {"detector": {"seed": 0, "false_alarm": 1e-4}}, on_event=events.append
    ) as pipeline:
        pipeline.process(Block(FRAMES[:200]))
        [tuning] = pipeline.sensors.by_name["default"].tunings.values()
        tuning.detector.ignore = (0, 50)
        pipeline.process(Block(FRAMES[200:]))
    ends = sorted((e.bin, e.first_frame, e.last_frame) for e in events if e.state == "end")
    assert ends == [(40, 0, 199), (150, 0, 199), (150, 200, 399)]
    assert len(events) == 6


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("false_alarm", 2),
        ("ignore", (0, 255)),
        ("ignore", "10:20"),
        ("scale", "db"),
        ("rule", "paper"),
        ("seed", 1),
        ("integrate", False),
        ("reference", FRAMES),
    ],
)
def test_a_refused_change_is_named_and_leaves_no_trace(name, value):
    detector = running()
    with pytest.raises(SettingsError, match=name):
        setattr(detector, name, value)
    setattr(detector, name, getattr(detector, name))
    assert detector.has_settings_of(running())
    assert detector.process_many(FRAMES[200:]) == running().process_many(FRAMES[200:])


def test_any_setting_can_change_before_the_first_frame():
    detector = Detector()
    detector.scale, detector.seed, detector.rule = "amplitude", 4, "paper"
    assert detector.process(FRAMES[0]) == Detector("amplitude", 0.01, "paper", 4).process(FRAMES[0])


def test_a_clone_can_take_along_what_was_learned():
    detector = running(seed=None)
    clone, deaf = (detector.clone(new, True) for new in (None, {"ignore": (30, 50)}))
    assert clone.process_many(FRAMES[200:]) == detector.process_many(FRAMES[200:])
    assert (deaf.frames_seen, peaks(deaf.process(FRAMES[200]))) == (200, [150])
    assert detector.clone().frames_seen == 0


@pytest.mark.parametrize(
    "given", [(10, 20), [[10, 20]], np.array([[10, 20]]), zip([10], [20], strict=True)]
)
def test_one_range_in_any_form(given):
    assert Detector(ignore=given).ignore == ((10, 20),)


@pytest.mark.parametrize(
    "given",
    [10, [10, 20], (1, 2, 3), "12", ["12"], [(1, None)], [(1, np.inf)], [(1, 2), 3], (20, 10)],
)
def test_other_ranges_are_refused(given):
    with pytest.raises(SettingsError, match="ignore needs ranges"):
        Detector(ignore=given)
