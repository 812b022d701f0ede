"""The last question of an event that is ending, with weights that say what a test needs."""

import numpy as np
import pytest

from streamdsdt import Detector
from streamdsdt.core import memory, output
from streamdsdt.core.link import score
from streamdsdt.core.link.features import WHOLE_NAMES
from support import noise
from training.questions import ask
from training.scenes import Scene

NEVER, PART, COPY = (-30, -30), (30, -30), (-30, 30)


def answering(odds):
    """Weights with which no track finds a partner, and each whole event gets this answer."""
    weights = dict(score.read_weights())
    for name, bias in (("gate_1", PART), ("layer_2", NEVER), ("whole_2", odds)):
        weights[name] = np.zeros_like(weights[name])
        weights[name][-1] = bias
    return weights


def two_bursts(second=slice(90, 200)):
    frames = noise(260, 256, looks=8)
    frames[60:120, 100:110] *= 100
    frames[second, 140:150] *= 100
    return frames


def ends(frames, odds, **rules):
    with output.used(output.Output(256, answering(odds))):
        detector = Detector(seed=0)
        detector.follow_events(**rules)
        detector.process_many(frames)
        detector.end_events()
    return [note for note in detector.take_notes() if note.kind == memory.END]


def times(notes):
    return [(each.first_frame, each.last_frame) for each in notes if not each.merged_into]


def test_an_event_that_finds_no_whole_ends_as_itself():
    assert times(ends(two_bursts(), NEVER)) == [(60, 119), (90, 199)]


@pytest.mark.parametrize("frames", [260, 122], ids=["in the stream", "at its end"])
def test_a_part_gives_its_measurements_to_the_whole_and_the_older_event_goes_on(frames):
    piece, whole = ends(two_bursts()[:frames], PART)
    assert (piece.merged_into, whole.serial) == (1, 1)
    assert times([whole]) == [(60, min(199, frames - 1))]
    assert (whole.occupied_low, whole.occupied_high) == pytest.approx((99.5, 149.5), abs=1)


def test_a_copy_moves_nothing():
    _, whole = ends(two_bursts(), COPY)
    assert times([whole]) == [(90, 199)]
    assert whole.centre == pytest.approx(144.5, abs=0.5)


def test_a_users_bridge_alone_decides_across_a_pause():
    frames = two_bursts(slice(123, 200))
    assert times(ends(frames, PART)) == [(60, 199)]
    assert times(ends(frames, PART, bridge=1)) == [(60, 119), (123, 199)]


def test_the_score_is_told_how_much_of_an_event_lay_in_the_other():
    pairs = ask(Scene("", two_bursts(), None), answering(NEVER))
    [features] = pairs["features"][pairs["is_whole"] > 0]
    told = dict(zip(WHOLE_NAMES, features.tolist(), strict=True))
    assert (told["event_shared_time"], told["event_shared_band"]) == (0.5, 0)
    assert told["event_power_ratio"] == pytest.approx(0, abs=0.5)
    assert told["own_event_under_other"] < -20 < told["own_event_top"]
