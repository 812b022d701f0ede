"""What the offsets and tags of GNU Radio's messages mean."""

from itertools import cycle

import numpy as np
import pytest

from inputs.samples import IQ, encode
from inputs.tags import message
from streamdsdt import FrontEnd
from streamdsdt.config import SourceSettings
from streamdsdt_adapters.live.gnuradio import BareStream
from support import noise, times, values

CF32 = encode(IQ, "<f4")
DATE = 1_700_000_000


def hear(messages, pace=0.0, **settings):
    stream = BareStream(SourceSettings(**settings), "s")
    return [block for n, each in enumerate(messages) for block in stream.decode(each, 5 + n * pace)]


def cut(data, item_bytes, counts):
    at, counts = 0, cycle(counts)
    while at * item_bytes < len(data):
        yield message(at, data[at * item_bytes : (at := at + next(counts)) * item_bytes])


STREAMS = {
    "complex": ("cf32", 8, [300, 511]),
    "complex vectors": ("cf32", 800, [3, 4, 1]),
    "complex shorts": ("cs16", 4, [300, 511]),
    "interleaved shorts": ("cs16", 2, [600, 1023, 511]),
    "interleaved bytes": ("cs8", 1, [601, 1023]),
}


@pytest.mark.parametrize("name", STREAMS)
def test_offsets_count_items_of_any_size(name):
    kind, item_bytes, counts = STREAMS[name]
    data = encode(IQ, {"cf32": "<f4", "cs16": "<i2", "cs8": "i1"}[kind])
    messages = list(cut(data, item_bytes, counts))
    blocks = hear(messages, format=kind, fft=64)
    assert values(blocks) == pytest.approx(FrontEnd(64).push(IQ), abs=2e-3)
    assert sum(each.lost for each in blocks) == 0
    for lost in (1, 4):
        blocks = hear(messages[:lost] + messages[lost + 1 :], format=kind, fft=64)
        assert 127 <= len(values(blocks)) + sum(each.lost for each in blocks) <= 128
        assert set(values(blocks)[-20:].argmax(axis=1)) == {40}  # I and Q have not changed places


def test_frames_that_are_sent_as_plain_floats():
    frames = noise(12, 16)
    blocks = hear(cut(frames.tobytes(), 4, [32, 16]), bins=16)
    assert np.array_equal(values(blocks), frames)
    assert sum(each.lost for each in blocks) == 0


@pytest.mark.parametrize("settings", [{"fft": 1024}, {"bins": 1024}])
def test_the_flags_win_over_tags(warned, settings):
    tags = [(0, "rx_freq", 1e8), (0, "rx_rate", 1e6), (1, "rx_freq", 2e8)]
    blocks = hear([message(0, CF32, tags)], center="7M", rate=1024, **settings)
    assert {tuple(each.axis.hz[512:514]) for each in blocks} == {(7e6, 7e6 + 1)}
    assert warned().count("--center counts") == 1


def test_rx_time_dates_the_frames_and_shows_an_overflow():
    tags = [(0, "rx_time", (DATE, 0.5)), (0, "rx_rate", 1024.0)]
    overflow = [(6144, "rx_time", (DATE + 9, 0.5))]
    messages = [
        message(0, CF32[:12_000], tags),
        message(1500, CF32[12_000:24_576]),
        message(4096, CF32[32_768:], overflow),
    ]
    blocks = hear(messages, fft=1024)
    assert np.subtract(times(blocks), DATE + 0.5).tolist() == [0, 1, 2, 4, 5, 9, 10]
    assert sum(each.lost for each in blocks) == 4


def test_a_time_since_power_on_is_no_date():
    blocks = hear([message(0, CF32, [(0, "rx_time", (3, 0.5))])], fft=1024, rate=1024)
    assert set(times(blocks)) == {5}


def test_times_do_not_fall_behind_with_a_stale_rate(warned):
    tags = [(0, "rx_time", (DATE, 0.0)), (0, "rx_rate", 10_240.0)]
    messages = [message(1024 * n, CF32[:8192], tags * (n == 0)) for n in range(9)]
    assert times(hear(messages, pace=1.0, fft=1024))[-1] == DATE + 8
    assert "--rate" in warned()
