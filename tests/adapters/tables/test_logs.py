"""Sensor samples beside a column of times."""

import numpy as np
import pytest

from inputs.tables import SAMPLES, log
from streamdsdt import FrontEnd, InputError
from support import times, values

LOGS = {
    "seconds": ("{t},{x}", "time,accel\n", 800),
    "time last": ("{x},{t}", "accel,Time (s)\n", 800),
    "no names": ("{t},{x}", "", 800),
    "no names, time last": ("{x},{t}", "", 800),
    "milliseconds": ("{ms:.0f},{x}", "timestamp_ms,accel\n", 100),
    "rounded milliseconds": ("{ms:.0f},{x}", "millis,accel\n", 400),
    "a line of units": ("{ms},{x}", "Time,Channel A\n(ms),(mV)\n", 800),
    "unix milliseconds": ("1700000{ms:06.0f},{x}", "timestamp,x\n", 100),
    "unix times without a name": ("{x},1700000{t:06.2f}", "", 100),
    "an oscilloscope's": ("{t},{x}", "X,CH1\nSecond,Volt\n", 800),
    "dates": ("{at:%Y-%m-%dT%H:%M:%S.%f},{x}", "when,x\n", 100),
    "dates last": ("{x},{at:%d %b %Y %H:%M:%S.%f}", "", 100),
    "past midnight": ("{at:%H:%M:%S.%f},{x}", "", 100),
    "whole seconds": ("{at:%Y-%m-%d %H:%M:%S},{x}", "", 20),
    "serial dates": ("{day:.11f},{x}", "Time,x\n", 2),
    "counter": ("{n},{t},{x}", "n,t,x\n", 800),
    "remarks": ("{t},{x},{note}", "time,x,note\n", 800),
    "remarks between": ("{t},{note},{x}", "time,note,x\n", 800),
    "remarks first": ("{note},{t},{x}", "note,time,x\n", 800),
    "a state first": ("ok,{t},{x}", "state,time,x\n", 800),
    "a unit of frequency": ("{t},{x}", "time,deviation (Hz)\n", 800),
}


@pytest.mark.parametrize("name", LOGS)
@pytest.mark.parametrize("resave", [str, lambda text: text.replace(",", ";").replace(".", ",")])
def test_the_rate_comes_from_the_times(read_as, warned, name, resave):
    rate = LOGS[name][2]
    blocks = read_as("a.csv", resave(log(*LOGS[name])), fft=64)
    assert np.array_equal(values(blocks), FrontEnd(64).push(SAMPLES))
    assert blocks[0].axis.hz[8] == rate / 8
    assert np.diff(times(blocks)) == pytest.approx([64 / rate] * 3, abs=1 if rate == 20 else 2e-3)
    assert not warned()


def test_a_log_needs_no_flag(read_as):
    text = "t,x,y\n" + "".join(f"{n / 50},{n % 4},{n % 5}\n" for n in range(2048))
    assert [(each.sensor, each.axis.hz[-1]) for each in read_as("a.csv", text)] == [
        ("default/0", 25),
        ("default/1", 25),
    ]


@pytest.mark.parametrize("row", ["{x},{note}", "{x},fine", "{x},door open, then shut", "ok,{x}"])
def test_remarks_beside_one_column(read_as, warned, row):
    blocks = read_as("a.csv", log(row, "").replace(",\n", "\n"), rate=800, fft=64)
    assert np.array_equal(values(blocks), FrontEnd(64).push(SAMPLES))
    assert not warned()


def test_a_gap_is_named_and_shifts_no_time(read_as, warned):
    lines = log(rate=100).splitlines(keepends=True)
    blocks = read_as("a.csv", "".join(lines[:100] + lines[130:]), fft=64)
    assert (blocks[0].axis.hz[-1], times(blocks)) == (50, [0, 0.64, 1.58])
    assert "uneven: line 101" in warned()


def test_jitter_is_named(read_as, warned):
    seconds = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.015, 2000))
    [block] = read_as("a.csv", "t,x\n" + "".join(f"{t},{n % 3}\n" for n, t in enumerate(seconds)))
    assert block.axis.hz[-1] == pytest.approx(50, rel=0.02)
    assert "uneven" in warned()


def test_the_flag_wins_over_the_times(read_as, warned):
    [block] = read_as("a.csv", log(), fft=64, rate=1000)
    assert (block.axis.hz[-1], block.times[1]) == (500, 0.064)
    assert "800 Hz, but --rate counts" in warned()


def test_times_that_stand_still_ask_for_the_rate(read_as):
    with pytest.raises(InputError, match="give --rate"):
        read_as("a.csv", log("5,{x}"))


def test_channels_come_in_one_order_whatever_the_line_ends(read_as):
    counts = np.random.default_rng(0).integers(10**8, 10**9, (110_000, 2))
    text = "".join(f"{a},{b}\n" for a, b in counts.tolist())
    orders = [
        [(each.sensor, len(each)) for each in read_as("a.csv", saved, rate=1000)]
        for saved in (text, text.replace("\n", "\r\n"), text.rstrip())
    ]
    assert orders[0] == orders[1] == orders[2]


@pytest.mark.parametrize(
    "remark", [b'"two\nlines"', "👩‍🔬 ✅".encode(), "门开了又关上了".encode("gbk"), b"12"]
)
def test_a_remark_can_say_anything(read_as, warned, remark):
    text = log("{t},{x},{note}", "time,x,note\n").encode().replace(b"door open", remark)
    assert np.array_equal(values(read_as("a.csv", text, fft=64)), FrontEnd(64).push(SAMPLES))
    assert not warned()


@pytest.mark.parametrize("row", ["#VALUE!,0.0", "0.0,#DIV/0!", "about 0.0,0.0", "0.0,0.o"])
def test_a_bad_first_row_is_named(read_as, warned, row):
    try:
        read_as("a.csv", log().replace("0.0,0.0", row, 1), fft=64)
        said = warned()
    except InputError as error:
        said = str(error)
    assert "line 2:" in said
