"""Events end at what is a long pause for their sensor."""

import time

import numpy as np
import pytest

from streamdsdt import Axis, Block, Pipeline
from support import noise

CARRIER = noise(200, 256, tones=[99])


def listening():
    heard = []
    return Pipeline({"detector": {"seed": 0}}, on_event=heard.append), heard


def ends_of(blocks):
    pipeline, heard = listening()
    with pipeline:
        for block in blocks:
            pipeline.process(block)
    return [each for each in heard if each.is_finished]


def timed(times, size):
    return [Block(CARRIER[n : n + size], times=times[n : n + size]) for n in range(0, 200, size)]


def stepping(interval, step):
    """Times that jump before frame 100."""
    return 1e6 + interval * np.arange(200) + step * (np.arange(200) >= 100)


@pytest.mark.parametrize("size", [1, 40, 200])
@pytest.mark.parametrize(("interval", "step"), [(0.01, 5), (1, 3000), (0.1, -3600), (60, -3600)])
def test_an_outage_or_a_clock_that_steps_back_ends_an_event(interval, step, size):
    times = stepping(interval, step)
    assert [(each.start_time, each.end_time) for each in ends_of(timed(times, size))] == [
        (times[0], times[99]),
        (times[100], times[199]),
    ]


@pytest.mark.parametrize("size", [1, 200])
@pytest.mark.parametrize(("interval", "step"), [(600, 0), (60, 120), (0.001, 0.3), (0.01, -0.05)])
def test_a_slow_sensor_or_a_hiccup_does_not(interval, step, size):
    [event] = ends_of(timed(stepping(interval, step), size))
    assert (event.first_frame, event.last_frame) == (0, 199)


def test_a_small_step_back_gives_no_negative_length():
    frames = noise(200, 256)
    frames[98:102, 99] += 300
    [event] = ends_of([Block(frames, times=stepping(0.01, -0.5))])
    assert event.end_time >= event.start_time


@pytest.mark.parametrize(("lost", "frames"), [(2, [200]), (5000, [100, 100])])
def test_a_long_loss_ends_an_event_and_a_short_one_does_not(lost, frames):
    events = ends_of([Block(CARRIER[:100]), Block(CARRIER[100:], lost=lost)])
    assert [each.frames for each in events] == frames


@pytest.mark.parametrize(("interval", "short", "long"), [(0.01, 0.5, 60), (60, 300, 3600)])
def test_a_silence_that_is_long_for_the_sensor_ends_its_events(interval, short, long):
    pipeline, heard = listening()
    before = time.monotonic()
    pipeline.process(Block(CARRIER, times=stepping(interval, 0)))
    pipeline.wait(before + short)
    assert [each.state for each in heard] == ["start"]
    pipeline.wait(time.monotonic() + long)
    assert [each.state for each in heard] == ["start", "end"]
    assert (heard[1].uid, heard[1].last_frame) == (heard[0].uid, 199)


def test_one_sensors_outage_leaves_anothers_event_open():
    blocks = [
        Block(CARRIER[n], sensor=name, times=[times[n]])
        for n in range(200)
        for name, times in (("broken", stepping(1, 3000)), ("sound", stepping(1, 0)))
    ]
    assert sorted(each.sensor for each in ends_of(blocks)) == ["broken", "broken", "sound"]


def scan(visits, dwell):
    """A carrier on each of the tunings, which are visited in this order."""
    for n, tuning in enumerate(visits):
        yield Block(
            noise(dwell, 256, seed=n, tones=[99]),
            times=n * (0.1 * dwell + 0.3) + 0.1 * np.arange(dwell),
            axis=Axis.regular(1000 * tuning, 1, 256),
        )


@pytest.mark.parametrize(("tunings", "dwell"), [(3, 20), (40, 1), (25, 5)])
def test_a_scanners_rounds_do_not_cut_its_events(tunings, dwell):
    events = ends_of(scan(list(range(tunings)) * 8, dwell))
    assert sorted((each.hz, each.first_frame, each.last_frame) for each in events) == [
        (1000 * n + 99, n * dwell, (7 * tunings + n + 1) * dwell - 1) for n in range(tunings)
    ]


def test_a_return_after_long_on_another_frequency_is_a_new_event():
    events = ends_of(scan([0] + [1] * 100 + [0], 20))
    assert sorted(each.hz for each in events) == [99, 99, 1099]
