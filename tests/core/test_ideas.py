"""Single ideas of the core, each against a slow reference."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from streamdsdt.core import memory
from streamdsdt.core.detect import history
from streamdsdt.core.noise import law, smoothing, tail_curve
from streamdsdt.core.track.deblending import pull_taut

DB = 10 / np.log(10)


def shortest_string(values, slack):
    """The slopes of the shortest path through the tube about the running sum."""
    sums = np.cumsum(values, dtype=float)
    steps = np.eye(values.size) - np.eye(values.size, k=-1)
    bounds = sums[:-1] - slack, sums[:-1] + slack
    inner = optimize.lsq_linear(steps[:, :-1], -steps[:, -1] * sums[-1], bounds, "bvls").x
    return steps @ np.append(inner, sums[-1])


@pytest.mark.parametrize("slack", [0.01, 0.5, 3.0, 1000.0])
@pytest.mark.parametrize("size", [2, 3, 17, 60])
def test_the_taut_string_is_the_shortest(size, slack):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        values = (rng.normal(size=size) + 6 * (np.arange(size) // 10 % 2)).astype(np.float32)
        pull_taut(values, slack, found := np.empty_like(values))
        assert found == pytest.approx(shortest_string(values, slack), abs=1e-4)


def remembered(past):
    rows = np.zeros((memory.ROWS, past.shape[1]), np.float32)
    model = np.zeros(1, memory.STATE)[0]
    for tick, row in enumerate(past):
        rows[history.row_at(tick)], model["bins"], model["tick"] = row, row.size, tick
        history.remember(model, rows)
    return rows


def mean_since(rows, first, tick):
    ticks = history.average(rows, 0, rows.shape[1] - 1, first, tick, tick, memory.KEPT)
    return rows[memory.KEPT], ticks


@pytest.mark.parametrize("count", [1, 5, 16, 17, 63, 64, 130, 256, 701])
def test_a_mean_of_the_history_is_that_of_about_the_ticks_asked_for(count):
    past = np.random.default_rng(0).exponential(size=(count, 8)).astype(np.float32)
    rows = remembered(past)
    for asked in range(1, min(count, history.DEPTH) + 1):
        mean, ticks = mean_since(rows, count - asked, count - 1)
        assert mean == pytest.approx(past[-ticks:].mean(axis=0), rel=1e-5)
        assert ticks == (asked if asked <= 12 else pytest.approx(asked, rel=0.35))


def test_a_forgotten_signal_leaves_the_noises_mean_and_its_neighbours():
    past = np.ones((300, 8), np.float32)
    past[200:295, 2:5], past[:, 5] = 50, 7
    rows = remembered(past)
    rows[memory.OWNER] = memory.NOBODY
    history.forget(rows, 2, 4, 200, 294, 299)
    for first in (298, 280, 200, 100):
        assert mean_since(rows, first, 299)[0] == pytest.approx([1, 1, 1, 1, 1, 7, 1, 1])


def test_ticks_are_worth_fewer_if_some_rule_the_mean():
    past = np.random.default_rng(0).exponential(size=(40, 4)).astype(np.float32) ** 3
    power = past[-10:].sum(axis=1)
    worth = history.weighty_ticks(remembered(past), 0, 3, 10, 39)
    assert worth == pytest.approx(power.sum() ** 2 / (power**2).sum(), rel=1e-5)
    assert history.weighty_ticks(remembered(np.ones((200, 4))), 0, 3, 100, 199) == 100


def test_a_gap_is_bridged_by_a_line_and_an_end_by_a_level():
    values, gaps = np.repeat(np.float32([2, 8]), 20), np.zeros(40, bool)
    gaps[:3] = gaps[15:26] = gaps[-2:] = True
    expected = np.interp(np.arange(40), np.flatnonzero(~gaps), values[~gaps])
    assert smoothing.bridge(np.where(gaps, np.float32(99), values), gaps) == pytest.approx(expected)


PLACES = np.linspace(0, 1, 1001)
SHAPES = {
    "flat": (0 * PLACES, 0.2),
    "tilt": (12 * PLACES, 0.2),
    "ripple": (3 * np.sin(40 * PLACES), 0.6),
    "step": (10.0 * (PLACES > 0.37), 0.5),
}


@pytest.mark.parametrize("name", SHAPES)
def test_smoothing_takes_off_noise_and_keeps_a_shape(name):
    shape, share_left = SHAPES[name]
    noisy = shape + np.random.default_rng(0).normal(0, 0.3, shape.size)
    error = smoothing.denoise(noisy.astype(np.float32), 0.3) - shape
    assert np.sqrt(np.mean(error**2)) < 0.3 * share_left


def test_smoothing_leaves_exact_values_as_they_are():
    values = np.random.default_rng(0).normal(size=333).astype(np.float32)
    assert smoothing.denoise(values, 1e-4) == pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize("looks", [1, 2, 8, 100, 5000])
def test_the_law_is_that_of_gamma_noise(looks):
    spread = DB * np.sqrt(special.polygamma(1, looks))
    bias = DB * (np.log(looks) - special.digamma(looks))
    assert law.cell_variance(spread, False) == pytest.approx(1 / looks, rel=0.02)
    assert law.mean_power_height(spread, False) == pytest.approx(bias, abs=0.1)
    for score in (0.0, 2.0, 4.0):
        height = bias + DB * np.log(stats.gamma.isf(stats.norm.sf(score), looks) / looks)
        assert law.height_of_score(score, spread, False) == pytest.approx(height, abs=0.05 * spread)


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("spread", [0.05, 1.0, 5.57])
def test_scores_heights_and_amplitudes_convert_both_ways(spread, linear):
    for score in (-1.5, 0.5, 6.0, 40.0):
        height = law.height_of_score(score, spread, linear)
        amplitude = law.amplitude_of_height(height, spread, linear)
        assert law.score_of_height(height, spread, linear) == pytest.approx(score)
        assert law.height_of_amplitude(amplitude, spread, linear) == pytest.approx(height)


def curve_of(cells, frames, edges):
    """The curve fitted to so many frames of 1000 cells, each of which is a peak."""
    counts = np.random.default_rng(0).poisson(-np.diff(cells.sf(edges)) * 1000 * frames)
    exposure = np.full(counts.size, float(frames))
    return tail_curve.fit_curve(edges, edges, counts.astype(float), exposure, 1.0)


@pytest.mark.parametrize(
    ("cells", "heavy", "top"), [(stats.norm(), False, 6), (stats.t(5), True, 30)]
)
@pytest.mark.parametrize("rate", [0.1, 0.01, 0.001])
def test_the_curve_follows_a_normal_and_a_heavy_tail(cells, heavy, top, rate):
    curve = curve_of(cells, 3000, np.geomspace(2.5, top, 40))
    assert curve.heavy == heavy
    assert 1 / 1.5 < 1000 * cells.sf(curve.score(rate)) / rate < 1.5


def test_a_score_has_the_asked_rate_of_peaks_over_it():
    curve = curve_of(stats.norm(), 3000, np.linspace(2.5, 6, 40))
    a, b, c = curve.fit
    for rate in (1.0, 1e-2, 1e-6):
        start = curve.score(rate) - curve.origin
        over, _ = integrate.quad(lambda x: np.exp(a - b * x - c * x * x / 2), start, start + 10)
        assert over == pytest.approx(rate, rel=1e-3)


def test_caution_shrinks_as_the_fit_gets_surer():
    few, many = (curve_of(stats.norm(), n, np.linspace(2.5, 6, 40)) for n in (20, 20_000))
    margins = [curve.cautious_score(1e-3)[0] - curve.score(1e-3) for curve in (few, many)]
    assert margins[0] > 10 * margins[1] > 0
