import numpy as np
import pytest

from streamdsdt import Axis, Block, History, analyze
from streamdsdt.events.rhythm import period_of
from support import noise

AXIS = Axis.regular(433e6, 1e3, 256)


def heard(*bursts, frames=1500, start=0.0, **settings):
    """A burst is its first frame, its frames, its first bin, its bins, and its dB."""
    power = noise(frames, 256, looks=16)
    for first, count, low, bins, db in bursts:
        power[first : first + count, low : low + bins] *= 1 + 10 ** (db / 10)
    block = Block(power, times=start + np.arange(frames) / 100, axis=AXIS)
    return analyze([block], seed=0, report=False, **settings)


@pytest.mark.parametrize(
    "other",
    [(30, 100, 10, 20), (10, 100, 10, 38), (10, 80, 50, 20)],
    ids=["length", "power", "width"],
)
def test_two_senders_on_one_frequency_have_their_own_periods(other):
    one = [(100 + 200 * n, 10, 100, 10, 20) for n in (0, 1, 2, 4, 5, 6)]
    run = heard(*one, *((150 + 300 * n, *other) for n in range(5)))
    first, second = sorted(run.emitters, key=lambda each: each.first_frame)
    assert (first.events, first.period_seconds, first.typical_seconds) == (6, 2, 0.1)
    assert (second.events, second.period_seconds, second.typical_seconds) == (5, 3, other[0] / 100)
    assert [each.emitter for each in run.events[:3]] == [first.id, second.id, first.id]


@pytest.mark.parametrize(("last_db", "emitters"), [(20, 1), (27, 2)])
def test_repeats_are_one_emitter_whether_they_come_apart_or_together(last_db, emitters):
    # Milliseconds: a press in packets, the last cut short; one in a piece; and one in two.
    bursts = [(n, 40, 20) for n in range(200, 600, 100)] + [(600, 10, 20), (1000, 420, 20)]
    bursts += [(1800, 140, last_db), (2000, 210, last_db)]
    power = noise(2400, 256, looks=16)
    for first, count, db in bursts:
        power[first : first + count, 100:110] *= 1 + 10 ** (db / 10)
    run = analyze([Block(power, times=np.arange(2400) / 1000, axis=AXIS)], seed=0, report=False)
    assert len(run.emitters) == emitters


@pytest.mark.parametrize(
    ("pieces", "emitters"),
    [
        ([(0, 40, 20), (90, 310, 20)], 1),
        ([(0, 60, 20), (130, 60, 20), (260, 50, 20), (360, 40, 20)], 1),
        ([(0, 40, 27), (90, 310, 20)], 2),
        ([(0, 40, 20), (90, 400, 20), (560, 400, 20)], 2),
    ],
    ids=["short first", "all short", "another power", "before a whole one"],
)
def test_a_transmission_in_pieces_stays_with_its_emitter(pieces, emitters):
    power = noise(3000, 256, looks=16)
    for first, count, db in [(-1600, 400, 20), (-800, 400, 20), *pieces]:
        power[1800 + first :][:count, 100:110] *= 1 + 10 ** (db / 10)
    run = analyze([Block(power, times=np.arange(3000) / 1000, axis=AXIS)], seed=0, report=False)
    assert (len(run.events), len(run.emitters)) == (2 + len(pieces), emitters)
    assert {each.emitter for each in run.events} == {each.id for each in run.emitters}


def test_calls_of_any_length_are_one_emitter_without_a_period():
    calls = zip((50, 230, 700, 1010), (110, 400, 150, 300), (20, 24, 18, 22), strict=True)
    [emitter] = heard(*((first, count, 100, 10, db) for first, count, db in calls)).emitters
    assert (emitter.events, emitter.period_seconds) == (4, None)


def hops(count=30):
    return [(100 + 12 * n, 10, 30 + 30 * (3 * n % 5), 6, 20) for n in range(count)]


def test_a_hopper_is_one_emitter_beside_a_steady_neighbour():
    run = heard(*hops(), (50, 500, 220, 6, 20), frames=600)
    hopper, steady = run.emitters
    assert hopper.channels == pytest.approx(433e6 + 32.5e3 + 30e3 * np.arange(5), abs=500)
    assert (hopper.events, hopper.occupancy, hopper.period_seconds) == (30, 0.5, 0.12)
    assert {each.emitter for each in run.events} == {hopper.id, steady.id}
    assert steady.channels == ()


def test_like_sensors_that_keep_their_own_times_are_no_hopper():
    periods = {30: 170, 80: 230, 130: 290, 180: 310}
    run = heard(*((n, 10, at, 6, 20) for at, p in periods.items() for n in range(at, 1480, p)))
    assert [each.period_seconds for each in run.emitters] == [1.7, 2.3, 2.9, 3.1]


def test_a_history_keeps_the_ids_over_a_restart(tmp_path):
    bursts = [*hops(), (500, 10, 220, 10, 20), (550, 10, 220, 10, 38)]
    runs = [
        heard(*bursts, frames=600, start=start, history=tmp_path / "h.db") for start in (1e9, 2e9)
    ]
    first, second = ([each.emitter for each in run.events] for run in runs)
    assert first == second and len(set(first)) == 3
    with History(tmp_path / "h.db") as history:
        assert [each.emitter for each in history.events()] == first + second
        stored = sorted((each.events, len(each.channels)) for each in history.emitters())
    assert stored == [(2, 0), (2, 0), (60, 5)]


def test_chance_seldom_looks_like_a_period():
    rng = np.random.default_rng(0)
    found = [period_of(np.cumsum(rng.exponential(size=rng.integers(4, 40)))) for _ in range(500)]
    assert sum(each is not None for each in found) <= 5
