"""Messages, without a socket."""

import numpy as np
import pytest

from inputs.tags import tagged
from streamdsdt import InputError
from streamdsdt.config import SourceSettings
from streamdsdt_adapters.live.gnuradio import BareStream
from support import noise, values

FRAMES = noise(6, 1024)


def test_tags_reveal_losses_and_retune_in_mid_message():
    stream = BareStream(SourceSettings(bins=1024, rate=1024), "s")
    blocks = [
        *stream.decode(tagged(10, FRAMES[:2], [(10, 5000)]), 0),
        *stream.decode(tagged(15, FRAMES[2:], [(18, 9000)]), 0),
    ]
    assert np.array_equal(values(blocks), FRAMES)
    assert [(len(each), each.lost, each.axis.hz[512]) for each in blocks] == [
        (2, 0, 5000),
        (3, 3, 5000),
        (1, 0, 9000),
    ]


def test_samples_on_both_sides_of_a_gap_share_no_frame():
    stream, samples = BareStream(SourceSettings(fft=64), "s"), np.ones(100, np.complex64)
    blocks = [
        block for first in (0, 100, 900) for block in stream.decode(tagged(first, samples), 0)
    ]
    assert [(len(each), each.lost) for each in blocks] == [(1, 0), (2, 0), (1, 11)]


@pytest.mark.parametrize("bins", [None, 1000])
def test_a_size_mismatch_says_what_came_and_what_would_fit(bins):
    with pytest.raises(InputError, match=r"12288 bytes.*--bins 3072, 1536, 1024"):
        list(BareStream(SourceSettings(bins=bins), "s").decode(FRAMES[:3].tobytes(), 0))
