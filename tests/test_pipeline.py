import time

import numpy as np
import pytest

from streamdsdt import Axis, Block, Config, Detector, InputError, Pipeline, SettingsError
from streamdsdt.pipeline import Observer
from support import noise, peaks

AXIS = Axis.regular(88e6, 1e5, 200)
FRAMES = noise(60, 200, looks=4, tones=[20, 100, 150])


def pipeline(service=(), **detector):
    return Pipeline(
        Config.from_dict({"detector": {"seed": 0} | detector, "service": dict(service)})
    )


def test_band_and_ignore_keep_the_numbers_of_the_whole_frame():
    result = pipeline(band="95M:107M", ignore=["97.5M:98.5M"]).process(Block(FRAMES, axis=AXIS))[-1]
    assert [(each.bin, each.hz) for each in result.components] == [(150, 103e6)]
    assert peaks(pipeline(band="0:120").process(Block(FRAMES))[-1]) == [20, 100]
    with pytest.raises(SettingsError, match="outside the input"):
        pipeline(band="1G:2G").process(Block(FRAMES, axis=AXIS))


def test_a_scanner_has_a_model_for_each_tuning():
    other = noise(60, 200, seed=1) * np.geomspace(1, 1e3, 200)
    tunings = [(FRAMES, AXIS), (other, Axis.regular(400e6, 1e5, 200)), (FRAMES[:, :64], None)]
    scanner = pipeline()
    results = [
        scanner.process(Block(frames[n], axis=axis))[0]
        for n in range(60)
        for frames, axis in tunings
    ]
    assert [each.frame for each in results] == list(range(180))
    for n, (frames, _) in enumerate(tunings):
        assert [each.floor for each in results[n::3]] == [
            each.floor for each in Detector(seed=0).process_many(frames)
        ]


def test_sensors_are_capped_and_idle_ones_retire_with_their_accounts():
    capped = pipeline({"max_sensors": 2})
    for name in "ab":
        capped.process(Block(FRAMES, name))
    with pytest.raises(InputError, match="max_sensors"):
        capped.process(Block(FRAMES, "c"))
    capped.retire_idle(before=time.monotonic())
    assert capped.process(Block(FRAMES, "c"))[0].sensor == "c"
    assert (list(capped.sensors.by_name), capped.sensors.total().estimated) == (["c"], 180)


def test_tunings_are_capped():
    capped = pipeline({"max_tunings": 3})
    for n in range(10):
        capped.process(Block(FRAMES[0], axis=Axis.regular(n, 1, 200)))
    assert [each.axis.hz[0] for each in capped.sensors.by_name["default"].tunings.values()] == [
        7,
        8,
        9,
    ]


def test_a_frame_that_can_never_fit_costs_no_model():
    capped = pipeline({"max_total_bins": 1000})
    capped.process(Block(FRAMES))
    with pytest.raises(InputError, match="max_total_bins"):
        capped.process(Block(noise(1, 2000)))
    assert capped.process(Block(FRAMES[0]))[0].ready


@pytest.mark.parametrize(
    ("ignore", "axis", "warned"),
    [
        ("100:101", Axis.regular(100e6, 1e3, 64), "100 MHz to 100.063 MHz"),
        ("100M:101M", None, "no frequency axis"),
        ("99M:100.01M", Axis.regular(100e6, 1e3, 64), None),
    ],
)
def test_an_ignored_range_outside_the_input_is_pointed_out(caplog, ignore, axis, warned):
    pipeline = Pipeline(Config.from_dict({"detector": {"ignore": [ignore]}}))
    for sensor in "ab":
        pipeline.process(Block(np.ones(64), sensor, axis=axis))
    warnings = [each for each in caplog.messages if f"--ignore {ignore}" in each]
    assert [warned in each for each in warnings] == ([True] if warned else [])


class Reader(Observer):
    def __init__(self):
        self.by_index, self.by_loop = [], []

    def observe(self, tuning, block, results):
        self.by_index += [results[n] for n in range(-len(results), 0)]
        self.by_loop += [*results[:1], *list(results)[1:]]


def test_feeding_gives_observers_the_results_and_events_of_processing():
    frames = np.random.default_rng(0).exponential(size=(300, 256))
    frames[40:90, 30] += 200
    frames[60:250, 100] += 200
    frames[5, 7] = np.nan
    block = Block(frames, "roof", np.arange(300) / 100, axis=1e6 + np.arange(256))
    reader, config, fed, processed = Reader(), {"detector": {"seed": 0}}, [], []
    with Pipeline(config, on_event=processed.append) as eager:
        results = eager.process(block)
    with Pipeline(config, [reader], on_event=fed.append) as lazy:
        lazy.feed(block.part(0, 70))
        lazy.feed(block.part(70, 300))
    assert reader.by_index == reader.by_loop == results
    assert {30, 100} <= {event.bin for event in fed}
    assert fed == processed
    assert lazy.sensors.total() == eager.sensors.total()
    assert lazy.sensors.total().cells_left_out == 1


def test_feeding_accounts_for_the_frames_before_a_bad_one():
    frames = np.random.default_rng(0).exponential(size=(10, 64))
    frames[6] *= -1
    pipeline = Pipeline()
    with pytest.raises(InputError, match="negative"):
        pipeline.feed(frames)
    counts = pipeline.sensors.total()
    assert (counts.received, counts.estimated, counts.rejected) == (10, 6, 4)


@pytest.mark.parametrize(("count", "calls"), [(7, 0), (16, 1), (60, 4)])
def test_chores_within_a_block_leave_its_results_alone(count, calls):
    block, interrupted, results, done = Block(FRAMES[:count]), pipeline(), [], []
    sensor = interrupted.sensors.admit(block.sensor)
    interrupted.estimate(sensor, block, results, [lambda: done.append(None)])
    assert len(done) == calls
    assert results == pipeline().process(block)
