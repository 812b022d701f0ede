"""The compiled parts against plain NumPy and SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, optimize

from streamdsdt import Detector, estimate_order
from streamdsdt.core import bits, memory
from streamdsdt.core.detect.tiles import pair_up
from streamdsdt.core.noise import bumps, law, tail_curve
from streamdsdt.core.noise.decibels import subtract_baseline
from streamdsdt.core.noise.level import measure
from streamdsdt.core.noise.peaks import list_peaks
from support import decibels, noise, peaks


@pytest.mark.parametrize(("scale", "factor"), [(memory.POWER, 10), (memory.AMPLITUDE, 20)])
def test_the_fast_logarithm(scale, factor):
    frame = np.append(np.geomspace(1e-37, 1e37, 5001), [0, np.nan, np.inf]).astype(np.float32)
    baseline, residual = np.full((2, frame.size), 3, np.float32)
    assert subtract_baseline(frame, scale, baseline, residual) == 3
    assert residual[:-3] == pytest.approx(factor * np.log10(frame[:-3].astype(float)) - 3, abs=1e-3)
    assert (residual[-3:] == memory.MISSING).all()


@given(st.lists(st.floats(width=32, allow_nan=False).filter(bool), min_size=3, max_size=80))
def test_the_summit_is_the_first_highest_value(values):
    row = np.array(values, np.float32)
    assert bits.summit(row, 1, row.size - 2) == 1 + row[1:-1].argmax()


def test_octaves():
    numbers = [1, 2, 3, 4, 1023, 1024, 2**24 - 1, 2**62]
    assert [bits.octave_of(n) for n in numbers] == [n.bit_length() - 1 for n in numbers]


@pytest.mark.parametrize("count", [4, 5, 63, 64, 65, 1000])
@pytest.mark.parametrize("highest", [0, 1, -3, -2])
def test_tiles_are_paired_whatever_lies_beyond_them(count, highest):
    fine, coarse = np.full((2, count + 80), np.nan, np.float32)
    cells = fine[:count]
    cells[:] = noise(1, count)[0]
    cells[highest % count :][:2] += 50
    assert pair_up(fine, count, coarse) == (cells[1:] + cells[:-1]).max()
    assert np.array_equal(coarse[: count // 2], cells[:-1:2] + cells[1::2])


@pytest.mark.parametrize("bins", [8, 64, 65, 999])
@pytest.mark.parametrize(("scale", "near"), [(memory.POWER, 1), (memory.STATISTIC, 0)])
def test_the_listed_peaks(bins, scale, near):
    model = np.zeros(1, memory.STATE)[0]
    model["scale"], model["peak_height"], model["least_contrast"] = scale, 0.5, 10**0.05 - 1
    rows = np.ones((memory.ROWS, -(-bins // 16) * 16 + 80), np.float32)
    heights, free = noise(1, bins)[0], np.arange(bins) % 3 > 0
    heights[[0, -1]], rows[memory.AVOIDED, :bins] = 30, np.where(free, 0, memory.MISSING)
    rows[memory.OCCUPIED, :bins] = occupied = np.arange(bins) % 7 == 5
    count, noise_count = list_peaks(model, rows, heights, 0.25)

    def tops(reach):
        return (heights > 0.75) & (heights == ndimage.maximum_filter1d(heights, 2 * reach + 1))

    assert np.array_equal(rows[memory.HITS, :count], np.flatnonzero(tops(near)))
    ground = np.mean([np.roll(heights, away) for away in (-8, -4, 4, 8)], axis=0)
    free &= ~occupied & (ground < 1.25)
    assert np.array_equal(rows[memory.WIDE, :noise_count], heights[tops(2 * near) & free])


@pytest.mark.parametrize("looks", [1, 4, 100])
def test_level_and_spread_are_those_of_the_noise_alone(looks):
    quiet = decibels(noise(1, 2**15, looks)[0]) - 70
    busy = quiet.copy()
    busy[1000:13000] += 50
    model = np.zeros(1, memory.STATE)[0]
    model["spread"], model["chunk_error"] = quiet.std(), quiet.std() / 32
    level, spread = measure(model, busy, np.zeros_like(busy), 0.0, np.zeros_like(busy))
    assert level == pytest.approx(quiet.mean(), abs=0.03 * float(quiet.std()))
    assert spread == pytest.approx(quiet.std(), rel=0.04)
    assert law.mean_power_height(spread, False) == pytest.approx(-70 - quiet.mean(), abs=0.15)


@pytest.mark.parametrize("width", [1, 5, 8, 21])
def test_the_opening(width):
    curve = noise(1, 300)[0]
    padded = np.pad(curve, 50, mode="edge")
    expected = ndimage.grey_opening(padded, width)[50:-50]
    opened, spare = np.empty((2, 400), np.float32)
    bumps._filter(curve, width, 1.0, (float(curve[0]), float(curve[-1])), opened, spare)
    assert np.array_equal(opened[:300], expected)


def test_the_tail_fit_finds_the_likeliest_parameters():
    edges, frames = np.linspace(0, 2, 41), np.full(40, 300.0)
    x = (edges[1:] + edges[:-1]) / 2

    def expected(a, b, c):
        return frames * np.diff(edges) * np.exp(a - b * x - c * x * x / 2)

    counts = np.random.default_rng(0).poisson(expected(4, 2.5, 0.6)).astype(float)

    def cost(fit):
        return np.sum(expected(*fit) - counts * np.log(expected(*fit))) + (fit[2] - 1) ** 2 / 0.08

    best = optimize.minimize(cost, [4, 2, 1], method="Nelder-Mead", options={"xatol": 1e-6}).x
    found = np.empty((8, 3))
    tail_curve.fit_rate(edges, counts, frames, 1.0, 0.2, found)
    assert found[0] == pytest.approx(best, abs=0.01)


def plain_pass(detector, frame, estimate):
    """Whiten, group and decide in NumPy, from the learned baseline and the frame's own grid."""
    model = detector._model
    spread = model.tail.spread
    residual = decibels(frame.astype(float)) - model.row(memory.BASELINE)
    state = model.state[0]
    near = residual - state["level"]
    quiet = (model.row(memory.AVOIDED) == 0) & (near > -6 * spread)
    quiet &= near < law.height_of_score(3.7, spread, False)
    chunks = np.ma.array(near, mask=~quiet).reshape(memory.CHUNKS, -1)
    heights = near - chunks[np.abs(chunks.mean(axis=1)) < 3 * state["chunk_error"]].mean()
    over = np.flatnonzero(heights > law.height_of_score(2.0, spread, False))
    runs = np.split(over, np.flatnonzero(np.diff(over) > 3) + 1)
    tops = np.array([run[heights[run].argmax()] for run in runs])
    snr_db = heights[tops] - law.mean_power_height(spread, False)
    grid = {name: getattr(estimate, name) for name in ("floor", "step", "ceiling", "dither")}
    counted = np.sort(np.argsort(-snr_db)[: estimate_order(10 ** (snr_db / 20), **grid)])
    return tops[counted].tolist(), snr_db[counted]


@pytest.mark.parametrize("rule", ["guarded", "paper"])
def test_the_whole_pass(rule):
    frames = noise(500, 4096, looks=4) * np.geomspace(1, 30, 4096, dtype=np.float32)
    frames[:, [500, 1500, 2500, 3500]] *= np.array([6, 20, 25, 400], np.float32)
    detector, same = Detector(rule=rule, false_alarm=0.1, seed=0, integrate=False), []
    detector.process_many(frames[:300])
    for frame in frames[300:]:
        before = Detector.restore(detector.snapshot())
        estimate = detector.process(frame)
        bins, snr_db = plain_pass(before, frame, estimate)
        same.append(bins == peaks(estimate))
        if same[-1]:
            assert [each.snr_db for each in estimate.components] == pytest.approx(snr_db, abs=0.03)
    assert np.mean(same) > 0.96  # a peak within 0.01 dB of a threshold may fall either way
