"""What an event says of a transmission, against the samples that were sent."""

import numpy as np
import pytest

from streamdsdt import FrontEnd, analyze
from streamdsdt.core import memory
from streamdsdt.core.detect.history import past_noise_db
from streamdsdt.core.track import accumulators
from training.scenes import draw_scene

RATE, CENTER, FRAMES, ON = 1e6, 100e6, 200, slice(80, 160)
NOISE_DB = -40
SETTINGS = [
    {"fft": 512},
    {"fft": 256, "average": 8},
    {"fft": 4096},
    {"fft": 512, "window": "blackmanharris"},
    {"fft": 512, "window": "flattop", "average": 2},
    {"fft": 512, "window": "hamming", "overlap": 0.5},
    {"fft": 512, "window": "boxcar"},
]
each_front_end = pytest.mark.parametrize(
    "settings", SETTINGS, ids=lambda each: " ".join(map(str, each.values()))
)


def hiss(count, seed):
    return np.random.default_rng(seed).normal(0, 0.5**0.5, 2 * count).view(complex)


def event_of(make, power_db, settings):
    """The one event of a wave of power 1, which `make` gives for a count of samples."""
    stride = FrontEnd(**settings).stride
    samples = hiss(FRAMES * stride, 0) * 10 ** (NOISE_DB / 20)
    keyed = samples[ON.start * stride : ON.stop * stride]
    keyed += make(keyed.size) * 10 ** (power_db / 20)
    found = analyze(samples, rate=RATE, center=CENTER, seed=0, report=False, **settings)
    [event] = found.events
    return event


def sweep(first_hz, last_hz):
    return lambda count: np.exp(
        2j * np.pi * np.cumsum(np.linspace(first_hz, last_hz, count)) / RATE
    )


def channel(low_hz, high_hz):
    def make(count):
        hz = np.fft.fftfreq(count, 1 / RATE)
        wave = np.fft.ifft(hiss(count, 1) * (hz >= low_hz) * (hz <= high_hz))
        return wave / wave.std()

    return make


def over_a_bin(snr_db, settings):
    return NOISE_DB + 10 * np.log10(FrontEnd(**settings).noise_gain) + snr_db


@each_front_end
@pytest.mark.parametrize("offset", [0, 0.27, 0.5])
def test_a_tone_at_20_db(settings, offset):
    step = RATE / settings["fft"]
    hz, power_db = (60 + offset) * step, over_a_bin(20, settings)
    event = event_of(sweep(hz, hz), power_db, settings)
    assert event.center_hz == pytest.approx(CENTER + hz, abs=step / 20)
    assert event.power_db == pytest.approx(power_db, abs=1)
    assert abs(event.drift_hz_per_s) * (event.end_time - event.start_time) < step / 4
    assert (event.first_frame, event.last_frame) == pytest.approx((ON.start, ON.stop - 1), abs=1)


@each_front_end
@pytest.mark.parametrize("snr_db", [10, 30])
def test_a_channel(settings, snr_db):
    low, width = -300e3, 150e3
    power_db = NOISE_DB + 10 * np.log10(width / RATE) + snr_db
    event = event_of(channel(low, low + width), power_db, settings)
    assert event.occupied_high_hz - event.occupied_low_hz == pytest.approx(0.99 * width, rel=0.1)
    assert event.center_hz == pytest.approx(CENTER + low + width / 2, abs=0.02 * width)
    assert event.power_db == pytest.approx(power_db, abs=1)


def test_the_power_of_a_faint_channel_has_the_noise_taken_off():
    power_db = NOISE_DB + 10 * np.log10(0.1) - 2
    event = event_of(channel(100e3, 200e3), power_db, {"fft": 1024})
    assert event.power_db == pytest.approx(power_db, abs=1)


@pytest.mark.parametrize(("first_hz", "last_hz"), [(100e3, 160e3), (-50e3, -250e3)])
def test_a_moving_signals_band_covers_where_it_went(first_hz, last_hz):
    settings, moved = {"fft": 512}, last_hz - first_hz
    power_db = over_a_bin(25, settings)
    event = event_of(sweep(first_hz, last_hz), power_db, settings)
    band = pytest.approx(sorted((first_hz, last_hz)), abs=0.1 * abs(moved))
    assert [event.occupied_low_hz - CENTER, event.occupied_high_hz - CENTER] == band
    assert [event.low_hz - CENTER, event.high_hz - CENTER] == band
    assert event.center_hz == pytest.approx(CENTER + first_hz + moved / 2, abs=0.05 * abs(moved))
    seconds = (ON.stop - ON.start) * 512 / RATE
    assert event.drift_hz_per_s == pytest.approx(moved / seconds, rel=0.05)
    assert event.power_db == pytest.approx(power_db, abs=1)


def test_a_piece_that_was_mostly_masked_does_not_inflate_its_events_power():
    whole, main, scrap = np.zeros(3, memory.ACCUMULATOR)
    whole["opened"] = -1
    for sums, energy, frames in ((main, 5e8, 500), (scrap, 10, 2)):
        sums["hits"], sums["last_frame"], sums["cell_bins"] = 500, 499, 1
        sums["energy"], sums["frames"] = energy, frames
        accumulators.pool(whole, sums)
    assert accumulators.power_db(whole) == pytest.approx(60, abs=0.01)


def test_a_signals_past_is_measured_against_the_noise_of_that_time():
    model, levels = np.zeros(1, memory.STATE)[0], np.array([0, 0, 30, 0, 10, 20])
    model["tick"], model["past_levels"][:6] = 5, levels
    model["level"] = model["noise_db"] = 20
    whitened = np.mean(7 / 10 ** (levels[1:5] / 10))
    assert whitened * 10 ** (past_noise_db(model, 1, 4) / 10) == pytest.approx(7, rel=1e-3)


@pytest.mark.parametrize("style", ["close_up", "dialling"])
def test_no_event_has_far_more_power_than_its_loudest_frame(style):
    for seed in range(30_000, 30_030):
        scene = draw_scene(seed, style)
        totals = 10 * np.log10(scene.power.sum(axis=1, dtype=float) + 1e-300)
        for event in analyze(scene.power, seed=0, results=False, report=False).events:
            assert event.power_db < totals[event.first_frame : event.last_frame + 1].max() + 7
