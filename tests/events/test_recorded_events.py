"""The events of real public recordings, at default settings."""

import numpy as np
import pytest

from streamdsdt import analyze
from support import RECORDINGS, needs_recordings, read, values

pytestmark = needs_recordings


def events_of(name, **settings):
    found = analyze(RECORDINGS / name, seed=0, results=False, report=False, **settings)
    return sorted(found.events, key=lambda each: each.first_frame)


def loud_runs(name, over_db):
    """The first and last frame of each run whose total power is so far over the median."""
    power = values(read(RECORDINGS / name)).sum(axis=1)
    loud = np.r_[0, power > np.median(power) * 10 ** (over_db / 10), 0]
    return np.flatnonzero(np.diff(loud)).reshape(-1, 2) - [0, 1]


def frames_of(events):
    return np.array([(each.first_frame, each.last_frame) for each in events])


def test_the_doorbell_is_one_event():
    *spurs, event = events_of("iq/g001_868.3M_250k.cu8")
    assert all(each.high_bin - each.low_bin < 8 and each.frames > 300 for each in spurs)
    assert event.start_time == pytest.approx(0.295, abs=0.01)
    assert event.last_frame == pytest.approx(367, abs=2)
    assert event.occupied_low_hz < 868.241e6 < 868.331e6 < event.occupied_high_hz


def test_each_meter_telegram_is_one_event():
    name = "iq/rtlsdr_868.950M_1M6_samples2.cu8"
    signals = [each for each in events_of(name) if each.kind == "signal"]
    telegrams = [each for each in signals if each.low_hz < 869.05e6 and each.high_hz > 868.85e6]
    assert len(telegrams) == 2
    assert frames_of(telegrams) == pytest.approx(loud_runs(name, 6), abs=1)


def test_each_message_of_two_participants_is_an_event():
    name = "iq/two_participants.complex16s"
    events, messages = events_of(name), loud_runs(name, 20)
    assert len(messages) == 18
    found = frames_of(events)
    for message in messages:
        assert (np.abs(found - message).max(axis=1) <= 1).sum() == 1, message
    assert len(events) <= 21


def test_each_harmonic_of_the_flute_has_its_event():
    events = events_of("wav/flute_C4.wav")
    for harmonic in range(1, 8):
        near = [each.frames for each in events if abs(each.center_hz - 261.6 * harmonic) < 30]
        assert sum(frames > 200 for frames in near) == 1, harmonic


def test_each_dtmf_tone_has_its_event():
    """Neighbouring digits share a tone, with as little as one frame between them."""
    rows, columns = (697, 770, 852, 941), (1209, 1336, 1477)
    keys = [divmod("123456789*0#".index(key), 3) for key in "012345678901234567890"]
    events = [each for each in events_of("wav/dtmf_21digits.wav") if each.kind == "signal"]
    low = [each.center_hz for each in events if each.center_hz < 1000]
    high = [each.center_hz for each in events if each.center_hz >= 1000]
    assert low == pytest.approx([rows[row] for row, _ in keys], abs=15)
    assert high == pytest.approx([columns[column] for _, column in keys], abs=15)


def test_each_dtmf_event_lies_on_a_tone():
    tones = np.array([697, 770, 852, 941, 1209, 1336, 1477])
    events = [each for each in events_of("wav/dtmf_21digits.wav") if each.kind == "signal"]
    assert len(events) >= 21
    assert max(np.abs(tones - each.center_hz).min() for each in events) < 15


@pytest.mark.parametrize("measure", ["found", "whole"])
def test_ft8_stations_are_found_and_lone_ones_are_whole(measure):
    """The lists give each decoded station's start, and the lowest of its tones."""
    found, whole = [], []
    for listing in sorted(RECORDINGS.glob("ft8/*.txt")):
        events = [e for e in events_of(f"ft8/{listing.stem}.wav") if e.kind == "signal"]
        rows = [line.split() for line in listing.read_text().splitlines() if "~" in line]
        starts, lowest = np.array([row[2:4] for row in rows], float).T
        for start, low in zip(starts + 0.5, lowest, strict=True):
            here = [each for each in events if abs(each.hz - (low + 22)) <= 32]
            count = sum(start < e.end_time and e.start_time < start + 12.64 for e in here)
            found.append(count > 0)
            if np.count_nonzero(abs(lowest - low) < 70) == 1:
                whole.append(count == 1)
    assert len(whole) > 30
    assert np.mean(found if measure == "found" else whole) >= 0.85


def test_a_station_in_the_reach_of_one_that_has_moved_is_soon_counted():
    results = analyze(RECORDINGS / "ft8/websdr_test4.wav", seed=0, report=False).results
    assert all(any(47 <= part.bin <= 54 for part in each.components) for each in results[55:80])


def test_the_plain_wifi_bursts_are_events():
    name = "hackrf_sweep/wifi_2400M.csv"
    frames, events = values(read(RECORDINGS / name)), events_of(name)
    hops = (frames - np.median(frames, axis=0)).reshape(60, 20, 9).mean(axis=2)
    plain = np.argwhere(hops > 20)
    assert len(plain) > 10
    for frame, hop in plain:
        covering = [each for each in events if each.low_bin <= 9 * hop + 4 <= each.high_bin]
        assert sum(each.first_frame <= frame <= each.last_frame for each in covering) == 1
    assert len(events) < 20
