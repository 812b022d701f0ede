import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdsdt import StreamdsdtError, estimate_order


def walk(values, floor, step, ceiling, dither):
    def count(k):
        return sum(value >= ceiling - k * step + dither for value in values)

    k = 1
    while ceiling - k * step + dither > floor and count(k) - count(k - 1) < 2:
        k += 1
    return count(k - 1)


@st.composite
def cases(draw):
    step = draw(st.sampled_from([0.1, 0.25, 1 / 3, 1.0]) | st.floats(0.05, 5))
    ceiling = draw(st.floats(-5, 20) | st.integers(-5, 20))
    dither = draw(st.just(0.0) | st.floats(0, step, exclude_max=True))
    on_grid = st.integers(-2, 40).map(lambda k: ceiling - k * step + dither)
    beside = st.builds(np.nextafter, on_grid, st.sampled_from([-np.inf, np.inf]))
    values = draw(st.lists(st.floats(-10, 25) | on_grid | beside, max_size=12))
    ties = draw(st.lists(st.sampled_from(values), max_size=2)) if values else []
    return values + ties, draw(st.floats(-10, 22) | on_grid), step, ceiling, dither


@given(cases())
def test_equals_a_literal_walk_down_the_grid(case):
    values, floor, step, ceiling, dither = case
    assert estimate_order(values, floor=floor, step=step, ceiling=ceiling, dither=dither) == walk(
        *case
    )


@given(st.lists(st.integers(-40, 200), max_size=10), st.integers(-8, 40), st.integers(0, 7))
def test_no_ceiling_is_one_above_every_value(eighths, floor, dither):
    values = [each / 8 for each in eighths]
    assert estimate_order(values, floor=floor, step=1, dither=dither / 8) == walk(
        values, floor, 1, floor + 100, dither / 8
    )


def test_grids_too_long_to_walk():
    assert estimate_order([5e8, 7.0, 3.0, 3.0], floor=0, step=1e-5, ceiling=1e9, dither=0) == 2
    assert estimate_order([np.inf, 1e300, 9, 2, 2, -np.inf], floor=0, step=1, dither=0.5) == 3


def test_the_dither_is_uniform_and_comes_from_the_generator():
    def orders(seed):
        rng = np.random.default_rng(seed)
        return [estimate_order([10.0, 10.3], floor=0, step=1, rng=rng) for _ in range(2000)]

    assert orders(1) == orders(1) != orders(2)
    assert np.mean(np.array(orders(1)) == 2) == pytest.approx(0.3, abs=0.04)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"step": 0}, "step"),
        ({"dither": 1.0}, "dither"),
        ({"floor": np.nan}, "floor"),
        ({"values": [np.nan]}, "NaN"),
        ({"values": [1j]}, "real"),
    ],
)
def test_bad_arguments_are_named(change, named):
    with pytest.raises(StreamdsdtError, match=named):
        estimate_order(**{"values": [1.0], "floor": 0, "step": 1} | change)
