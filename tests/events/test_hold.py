"""A hold joins like bursts from one place, as a squelch's hang time does."""

import numpy as np
import pytest

from streamdsdt import Block, Pipeline, SettingsError, analyze
from support import noise

SECONDS = 0.01  # of a frame


def heard(frames, hold=None, size=None):
    """The starts and the finished events of frames that come `size` at a time."""
    told, times = [], SECONDS * np.arange(len(frames))
    config = {"detector": {"seed": 0}, "events": {"hold": hold} if hold else {}}
    with Pipeline(config, on_event=told.append) as pipeline:
        for first in range(0, len(frames), size or len(frames)):
            part = slice(first, first + (size or len(frames)))
            pipeline.feed(Block(frames[part], times=times[part]))
    return [each for each in told if each.state == "start"], [e for e in told if e.is_finished]


def bursts(starts, low=200, frames=None):
    frames = noise(500, 512) if frames is None else frames
    for start in starts:
        frames[start : start + 20, low : low + 20] *= 200
    return frames


def spans(events):
    return sorted((each.first_frame, each.last_frame, each.bursts) for each in events)


def test_without_a_hold_each_packet_is_an_event():
    assert spans(heard(bursts([100, 145, 190]))[1]) == [(100, 119, 1), (145, 164, 1), (190, 209, 1)]


@pytest.mark.parametrize("size", [None, 1, 7])
def test_packets_within_the_hold_are_one_event_with_one_start(size):
    starts, events = heard(bursts([100, 145, 190, 300]), "300ms", size)
    assert spans(events) == [(100, 209, 3), (300, 319, 1)]
    assert len(starts) == 2
    assert events[0].frames == 60
    assert events[0].power_db == pytest.approx(events[1].power_db, abs=0.5)


def test_a_pause_just_over_the_hold_parts_them():
    assert len(heard(bursts([100, 153]), 0.3)[1]) == 2
    assert len(heard(bursts([100, 149]), 0.3)[1]) == 1


def test_bursts_from_other_places_stay_apart():
    frames = bursts([120, 170], low=300, frames=bursts([100, 145]))
    assert spans(heard(frames, 0.5)[1]) == [(100, 164, 2), (120, 189, 2)]


@pytest.mark.parametrize("parted", [100, 145, 190])
def test_a_burst_that_comes_in_two_pieces_leaves_one_event(parted):
    frames = noise(500, 512)
    for start in (100, 145, 190):
        if start == parted:  # two channels, each keyed on its own
            frames[start : start + 20, 200:210] *= 200
            frames[start + 7 : start + 16, 250:260] *= 200
        else:
            frames[start : start + 20, 200:260] *= 200
    assert len(heard(frames)[1]) == 4
    assert spans(heard(frames, 0.4)[1]) == [(100, 209, 3)]


def test_a_burst_that_begins_unlike_what_it_becomes_is_held_all_the_same():
    frames = noise(500, 512)
    frames[100:120, 200:260] *= 200
    frames[140:146, 228:231] *= 200
    frames[146:170, 200:260] *= 200
    assert spans(heard(frames, 0.4)[1]) == [(100, 169, 2)]


def test_a_narrow_burst_is_not_held_with_a_wide_one_before_it():
    frames = noise(500, 512)
    frames[100:120, 100:300] *= 50
    frames[140:160, 200:210] *= 500
    assert spans(heard(frames, 0.4)[1]) == [(100, 119, 1), (140, 159, 1)]


def test_a_hold_spans_the_blank_frames_of_a_squelch():
    frames = bursts([100, 145])
    frames[122:143] = 0
    assert [(e.first_frame, e.last_frame) for e in heard(frames, 0.3)[1]] == [(100, 164)]


def test_a_hold_without_times_is_pointed_out(caplog):
    assert len(analyze(bursts([100, 145]), hold=1, seed=0, report=False).events) == 2
    assert "hold joins nothing" in caplog.text


def test_a_hold_that_is_no_duration_is_refused_by_name():
    with pytest.raises(SettingsError, match=r"hold.*not a duration"):
        analyze(noise(50, 64), hold="soon")
