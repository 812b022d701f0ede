import re
from datetime import datetime

import numpy as np
import pytest

from inputs.tables import HEADER, HZ, LEVELS, TABLES, stacked, trace, wide
from streamdsdt import InputError
from support import read, times, values

SAVED_AS = {
    "plain": str.encode,
    "bom and crlf": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "latin-1": lambda text: text.encode("latin-1"),
    "tabs": lambda text: text.replace(",", "\t").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "padded": lambda text: (
        text.replace(",", " ,  ").replace("\n", " ,\0\0\n").encode() + bytes(900)
    ),
    "blank rows": lambda text: text.replace("\n", "\n\n").encode(),
    "quoted": lambda text: (
        '"' + text.replace(",", '","').replace("\n", '"\n"').replace(".", ",")[:-1]
    ).encode(),
    "title and trailer": lambda text: f"Survey 7\n\n{text}\nTrace Type,Blank\nEnd".encode(),
}


@pytest.fixture
def table(tmp_path):
    def save_and_read(content, **settings):
        (tmp_path / "table.csv").write_bytes(
            content.encode() if isinstance(content, str) else content
        )
        return read(tmp_path / "table.csv", **settings)

    return save_and_read


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("name", TABLES)
def test_every_table_however_it_was_saved(table, caplog, name, form):
    text, frames, has_axis = TABLES[name]
    blocks = table(SAVED_AS[form](text))
    assert np.array_equal(values(blocks), LEVELS[:frames])
    assert blocks[0].scale == "db"
    assert blocks[0].axis.hz == pytest.approx(HZ) if has_axis else blocks[0].axis is None
    if "times" in name:
        assert np.diff(times(blocks)).tolist() == [1] * 11
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_whole_number_levels_are_not_decimal_commas(table):
    [block] = table("".join(f"{hz:.0f},{40 + n % 3}\n" for n, hz in enumerate(HZ)), scale="db")
    assert np.array_equal(block.axis.hz, HZ)


def test_a_column_with_a_rate_is_samples(table):
    [block] = table(
        "accel\n" + "\n".join(map(str, np.sin(np.arange(256) * np.pi / 4))), rate=800, fft=64
    )
    assert block.values.shape == (4, 33)
    assert block.axis.hz[block.values[0].argmax()] == 100


def test_signed_values_ask_for_the_flag(table):
    with pytest.raises(InputError, match=r"--scale.*--rate"):
        table("\n".join(map(str, np.sin(np.arange(256)))))


@pytest.mark.parametrize("line", [5, 20])
def test_a_bad_row_of_a_trace_is_refused_by_line(table, line):
    lines = trace().split("\n")
    lines[line - 1] += "x"
    with pytest.raises(InputError, match=f"line {line}:"):
        table("\n".join(lines))


def test_bad_and_cut_off_frames_are_named_and_left_out(table, caplog):
    lines = wide(HEADER + "\n").split("\n")
    lines[4] = lines[4].replace(",", ",oops", 1)
    assert np.array_equal(values(table("\n".join(lines)[:-30])), np.delete(LEVELS, [3, 11], axis=0))
    assert "line 5: 'oops" in caplog.text
    assert "line 13: the file is cut off" in caplog.text


def test_an_ambiguous_date_is_named_not_guessed(table, caplog):
    assert set(times(table(wide(f"Time,{HEADER}\n", "03/04/2024 10:00:{n:02},")))) == {None}
    assert "day/month or month/day" in caplog.text


def test_a_cut_off_number_is_not_a_signal(table, caplog):
    [block] = table(trace("{hz:.0f},{level:.2f}")[:-5])
    assert np.array_equal(block.values[0], LEVELS[0, :-1])
    assert "cut off" in caplog.text


def test_a_doubtful_unit_is_warned_of_and_can_be_given(table, caplog):
    table(trace("{mhz},{level}", ""))
    assert "--frequency-unit" in caplog.text
    assert table(trace("{mhz},{level}", ""), frequency_unit="MHz")[0].axis.hz == pytest.approx(HZ)


def test_a_setting_with_a_list_of_numbers_is_no_header(table):
    blocks = table(wide("Markers," + ",".join(map(str, range(1, 28))) + "\n"))
    assert np.array_equal(values(blocks), LEVELS)


def test_empty_levels_beside_a_limit_line(table, warned):
    table(trace("{hz:.0f},,-50", "Freq,Level,Limit\n"))
    assert "'Level', is empty" in warned()


def test_a_falling_axis_after_its_levels(table):
    [block] = table("Survey\n" + "\n".join(trace("{level},{hz:.0f}", "").split()[::-1]))
    assert np.array_equal(block.axis.hz, HZ[::-1])


def test_a_falling_axis(table):
    [block] = table("Frequency,Level\n" + "\n".join(trace(top="").split()[::-1]))
    assert np.array_equal(block.axis.hz, HZ[::-1])


@pytest.mark.parametrize("channels", [2, 9])
def test_columns_of_whole_numbers_are_channels(table, channels):
    counts = np.random.default_rng(0).integers(400, 600, (300, channels))
    blocks = table("\n".join(",".join(map(str, row)) for row in counts), rate=100, fft=64)
    assert [block.values.shape for block in blocks] == [(4, 33)] * channels


DAMAGE = {
    "first cell": lambda line: "x" + line,
    "a word": lambda line: "oops," + line.partition(",")[2],
    "cut short": lambda line: line.rpartition(",")[0],
    "a cell more": lambda line: line + ",7",
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("end", [0, -1])
@pytest.mark.parametrize(
    "name", ["trace", "frames", "frames under frequencies", "frames with times"]
)
def test_a_bad_first_or_last_row_is_named(table, warned, name, end, damage):
    text, frames, _ = TABLES[name]
    lines = text.splitlines()
    at = len(lines) - (1 if end else 32 if name == "trace" else 12)
    lines[at] = DAMAGE[damage](lines[at])
    blocks = table("\n".join(lines) + "\n")
    kept = np.delete(LEVELS[:frames], end, axis=int(name == "trace"))
    assert np.array_equal(values(blocks), kept)
    assert f"line {at + 1}:" in warned()


@pytest.mark.parametrize(
    ("row", "top"),
    [
        ("{hz:.0f},", "Frequency,Level\n"),
        ("{mhz},", ""),
        ("{hz:.0f}", "Points,32\n"),
        ("{mhz},MHz,,dBm", ""),
        ("{n},{hz:.0f},", "No.,Freq,Ampl\n"),
        ("{hz:.0f},---", "Frequency,Level\n"),
    ],
)
def test_frequencies_without_levels_are_not_power(table, row, top):
    with pytest.raises(InputError, match="no levels"):
        table(trace(row, top))


@pytest.mark.parametrize("cell", ["", "nan", "4x3"])
def test_a_bad_frequency_is_named_by_line(table, cell):
    with pytest.raises(InputError, match=r"line 9: .* is not a frequency"):
        table(trace().replace("433500000", cell))


def test_a_bad_header_cell_or_time_is_named_by_line(table, warned):
    text = TABLES["frames with times"][0]
    table(text.replace("433500000", "4335x0000").replace("10:00:03", "10:00:93"))
    assert "line 1: '4335x0000'" in warned()
    assert "line 5: '2024-03-25 10:00:93'" in warned()


@pytest.mark.parametrize("cell", ["#DIV/0!", "#N/A", "#NAME?", "#REF!"])
def test_a_spreadsheets_error_for_the_first_frequency_is_named(table, warned, cell):
    table(TABLES["frames with times"][0].replace(HEADER.split(",")[0], cell))
    assert f"line 1: {cell!r} is not a frequency" in warned()


def test_misspelt_numbers_are_blamed_and_not_a_title(table):
    with pytest.raises(InputError, match=r"line 2: '\(50.5\)' is not a number"):
        table(f"time,{HEADER}\n" + f"2024-03-25 10:00:00{',(50.5)' * 32}\n" * 3)


ROWS_BY_DETECTOR = f"Trace,{HEADER}\n" + "".join(
    f"{name},{','.join(map(str, LEVELS[0] - n))}\n"
    for n, name in enumerate(["Peak", "Average", "QP"])
)


@pytest.mark.parametrize(
    "text",
    [stacked(["MAX PEAK", "AVERAGE", "QUASIPEAK"]), ROWS_BY_DETECTOR],
    ids=["stacked", "rows"],
)
def test_traces_of_several_detectors_are_no_frames(table, warned, text):
    assert np.array_equal(values(table(text)), LEVELS[:1])
    assert "average" in warned().lower()
    assert "--channel" in warned()
    assert np.array_equal(values(table(text, channel=2)), LEVELS[:1] - 2)
    with pytest.raises(InputError, match="3 kinds of trace"):
        table(text, channel=3)


def test_sweeps_of_one_detector_are_frames(table, warned):
    assert len(values(table(stacked(["MAX PEAK"] * 3)))) == 3
    assert len(values(table(stacked(["MAX PEAK", "AVERAGE"] * 2), channel=1))) == 2
    assert not warned()


@pytest.mark.parametrize(
    ("top", "cell"),
    [
        ("Time", "{:%d-%b-%y %H:%M:%S}"),
        ("Time", '"{:%B %d, %Y %I:%M:%S %p}"'),
        ("Time", "{:%a %b %d %H:%M:%S %Y}"),
        ("Date,Time", "{:%d %b %Y,%H:%M:%S}"),
        ("Date,Time", "45376,{:%H:%M:%S}"),
        ("Time", "{day:.10f}"),
        ("Date", "{day:.10f}"),
        ("", "{day:.10f}"),
    ],
)
@pytest.mark.parametrize("last", [False, True])
def test_dates_with_month_names_or_as_serial_numbers(table, warned, top, cell, last):
    moments = [datetime(2024, 3, 25, 12, 0, n) for n in range(12)]
    lines = [[top, HEADER]] * bool(top) + [
        [cell.format(moment, day=45376.5 + moment.second / 86400), ",".join(map(str, row))]
        for moment, row in zip(moments, LEVELS, strict=True)
    ]
    blocks = table("".join(",".join(line[:: -1 if last else 1]) + "\n" for line in lines))
    assert np.array_equal(values(blocks), LEVELS)
    assert times(blocks) == [moment.timestamp() for moment in moments]
    assert not warned()


def test_full_width_digits_and_a_line_of_dashes_for_units(table, warned):
    text = trace("{mhz},{level}", "Frequency (MHz),Level (dBm)\n-,-\n")
    [block] = table(text.replace("433.0", "\uff14\uff13\uff13\uff0e\uff10"))
    assert (block.axis.hz.tolist(), warned()) == (HZ.tolist(), "")


@pytest.mark.parametrize("name", ["trace in MHz", "frames with times"])
def test_levels_that_are_all_unreadable_are_named_by_line(table, name):
    with pytest.raises(InputError, match=r"line 2: '\(78\.92\)'"):
        table(re.sub(r",-([\d.]+)", r",(\1)", TABLES[name][0]))


@pytest.mark.parametrize("cell", ["NaN", "", "#VALUE!", "about 433000000"])
def test_a_bad_first_frequency_of_a_header_is_named(table, warned, cell):
    [block] = table(TABLES["frames with times"][0].replace("433000000", cell))
    assert np.array_equal(block.axis.hz, HZ[1:])
    assert "line 1:" in warned()
