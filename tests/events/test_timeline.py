import numpy as np
import pytest

from streamdsdt.events.timeline import Moment, Stretch, Timeline
from streamdsdt.frames import Samples


@pytest.mark.parametrize("lengths", [[1] * 3000, [7, 700] * 5, [5000, 3]])
def test_frames_are_dated_alike_however_they_were_cut(lengths):
    timeline, frame = Timeline(10), 0
    for length in lengths:
        times = (frame + np.arange(length)) / 4
        coming = Stretch(500 + frame, length, times, Samples(64 * frame, 64, 128))
        assert timeline.find(10 + frame, coming) == Moment(500 + frame, frame / 4, 64 * frame)
        timeline.add(coming)
        frame += length
    for n in range(frame):
        assert timeline.find(10 + n, None) == pytest.approx((500 + n, n / 4, 64 * n))


@pytest.mark.parametrize("length", [2, 20])
def test_frames_without_times_or_samples_get_none(length):
    timeline = Timeline(0)
    timeline.add(Stretch(0, length, [1.0] + [None] * (length - 1), None))
    assert [timeline.find(n, None) for n in (0, 1)] == [(0, 1.0, None), (1, None, None)]
