import numpy as np
import pytest

from inputs.tables import HEADER, HZ, LEVELS, TABLES, trace, wide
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


def test_a_falling_axis(table):
    [block] = table("Frequency,Level\n" + "\n".join(trace(top="").split()[::-1]))
    assert np.array_equal(block.axis.hz, HZ[::-1])


@pytest.mark.parametrize("channels", [2, 9])
def test_columns_of_whole_numbers_are_channels(table, channels):
    counts = np.random.default_rng(0).integers(400, 600, (300, channels))
    blocks = table("\n".join(",".join(map(str, row)) for row in counts), rate=100, fft=64)
    assert [block.values.shape for block in blocks] == [(4, 33)] * channels
