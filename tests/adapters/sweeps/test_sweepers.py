import bz2
import gzip
import lzma
import select
import struct
import subprocess

import numpy as np
import pytest

from inputs.sweeps import LEVELS, hackrf_hops, rtl_rows, rtl_scan, soapy_records
from streamdsdt import InputError
from streamdsdt.support.zones import Zone, borrowing
from support import COMMAND, PATIENCE, json_lines, peaks, read, times, values

HZ = 100e6 + 1e5 * np.arange(64)


@pytest.fixture
def saved(tmp_path):
    def save(content):
        content = "".join(content) if isinstance(content, list) else content
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "input"

    return save


@pytest.mark.parametrize("repeat", [True, False])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_rtl_power(saved, repeat, pack):
    blocks = read(saved(pack("".join(rtl_rows(repeat)).encode())))
    assert np.array_equal(values(blocks), LEVELS)
    assert np.array_equal(blocks[0].axis.hz, HZ)
    assert np.diff(times(blocks)).tolist() == [1] * 5
    assert blocks[0].scale == "db"


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(", ", ";").replace(".", ",").encode("utf-8-sig"),
        lambda text: ("Mätning\n\n" + text.replace(", ", "\t").rstrip()).encode("latin-1"),
    ],
)
def test_rtl_power_saved_by_a_spreadsheet(saved, resave):
    assert np.array_equal(values(read(saved(resave("".join(rtl_rows()))))), LEVELS)


def test_rows_in_any_order_within_a_sweep(saved):
    rows, rng = rtl_rows(), np.random.default_rng(0)
    shuffled = [rows[4 * sweep + hop] for sweep in range(6) for hop in rng.permutation(4)]
    assert np.array_equal(values(read(saved(shuffled))), LEVELS)


@pytest.mark.parametrize("start", [1, 2, 3])
def test_a_capture_that_starts_and_ends_in_mid_sweep(saved, caplog, start):
    assert np.array_equal(values(read(saved("".join(rtl_rows()[start:])[:-40]))), LEVELS[1:-1])
    assert "starts in mid-sweep" in caplog.text
    assert "cut off" in caplog.text


@pytest.mark.parametrize("row", [1, 3, 8, 9, 11])
def test_a_bad_row_is_named_and_costs_only_its_hop(saved, caplog, row):
    rows, expected = rtl_rows(), LEVELS.copy()
    rows[row] = rows[row].replace(", -", ", x", 1)
    expected.reshape(24, 16)[row] = np.nan
    assert np.array_equal(values(read(saved(rows))), expected, equal_nan=True)
    assert f"line {row + 1}:" in caplog.text


@pytest.mark.parametrize("cell", ["nan", "-nan", "-inf", "-1.#J", "-nan(ind)"])
def test_cells_that_are_not_finite(saved, cell):
    rows = rtl_rows()
    rows[0] = rows[0].replace(f"64, {LEVELS[0, 0]:.2f}", f"64, {cell}")
    assert np.flatnonzero(~np.isfinite(values(read(saved(rows))))).tolist() == [0]


def test_a_cut_off_gzip_gives_its_whole_sweeps(saved, caplog):
    packed = gzip.compress("".join(rtl_rows()).encode())
    found = values(read(saved(packed[:-150])))
    assert len(found) >= 3
    assert np.array_equal(found, LEVELS[: len(found)])
    assert "cut off" in caplog.text


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("skipped", [0, 1])
def test_hackrf_sweep(saved, binary, skipped):
    hops = hackrf_hops()[skipped:]
    if binary:
        content = b"".join(
            struct.pack("<IQQ16f", 80, low, low + 5_000_000, *cells) for low, cells in hops
        )
    else:
        content = [
            f"2025-01-02, 03:04:05.{n // 6:06}, {low}, {low + 5_000_000}, 312500.00, 64, "
            f"{', '.join(map(str, cells))}\n"
            for n, (low, cells) in enumerate(hops)
        ]
    blocks = read(saved(content))
    assert values(blocks) == pytest.approx(LEVELS[skipped:])
    assert np.array_equal(blocks[0].axis.hz, 2.4e9 + 312_500 * (np.arange(64) + 0.5))


def test_overlapping_and_far_apart_hops(saved):
    with borrowing(Zone((0,), ())):
        blocks = read(saved(soapy_records([1e6, 1.012e6, 1.024e6, 9e8])))
    assert np.array_equal(
        blocks[0].axis.hz, np.r_[1e6 + 1e3 * np.arange(40), 9e8 + 1e3 * np.arange(16)]
    )
    assert values(blocks) == pytest.approx(LEVELS[:, np.r_[0:14, 18:30, 34:64]])
    assert times(blocks) == list(range(50, 56))


def test_a_damaged_record_is_placed(saved):
    with pytest.raises(InputError, match="byte 3072"):
        read(saved(soapy_records([1e6, 2e6, 3e6, 4e6]) + bytes(200)))


@pytest.mark.parametrize(("levels", "scale"), [(LEVELS, "db"), (10 ** (LEVELS / 10), "power")])
def test_rtl_power_fftw_whatever_its_header_says(saved, levels, scale):
    lines = []
    for n, hop in enumerate(levels.reshape(12, 32)):
        lines += [
            "# rtl-power-fftw output\n",
            f"# Acquisition start: 1970-01-02 00:00:{n:02} UTC\n",
        ]
        lines += ["# frequency [Hz] power spectral density [dB/Hz]\n"]
        lines += [
            f"{hz:.8e} {level}\n" for hz, level in zip(HZ.reshape(2, 32)[n % 2], hop, strict=True)
        ]
        lines += ["\n"] * (1 + n % 2)
    blocks = read(saved(lines))
    assert np.array_equal(values(blocks), levels)
    assert (blocks[0].scale, times(blocks)[1]) == (scale, 86402)
    assert np.array_equal(blocks[0].axis.hz, HZ)


def test_a_pipe_gives_each_sweep_before_the_next_is_written(spawn):
    replay = spawn(
        COMMAND, "replay", "-", "--seed", 0, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    )
    for sweep in range(3):
        replay.stdin.write("".join(rtl_rows()[4 * sweep : 4 * sweep + 4]).encode())
        replay.stdin.flush()
        assert select.select([replay.stdout], [], [], PATIENCE)[0]
        [result] = json_lines(replay.stdout.readline())
        assert (result["frame"], peaks(result), result["components"][0]["hz"]) == (
            sweep,
            [20],
            102e6,
        )


@pytest.mark.parametrize(
    "scan",
    [
        (100_000_000, 102_000_000, 10_000, 0.2),
        (144_000_000, 146_000_000, 50, 0),
        (7_000_000, 7_200_000, 10, 0),
        (7_000_000, 7_200_000, 10, 0.3),
        (7_000_000, 7_050_000, 4, 0.2),
        (88_000_000, 108_000_000, 5_000, 0.25),
        (430_000_000, 440_000_000, 1_000, 0.2),
    ],
)
def test_rtl_powers_axis_is_true_though_its_step_is_rounded(saved, warned, scan):
    text, hops = rtl_scan(*scan)
    blocks, true = read(saved(text)), np.sort(np.concatenate(hops))
    hz, quarter = blocks[0].axis.hz, (hops[0][1] - hops[0][0]) / 4
    assert np.abs(true[np.searchsorted(true, hz - quarter)] - hz).max() < quarter
    assert hz[[0, -1]] == pytest.approx(true[[0, -1]], abs=quarter, rel=0)
    assert (len(values(blocks)), warned()) == (2, "")


def test_hackrf_sweeps_rounded_step(saved):
    rows = [f"2025-01-02, 03:04:05.1, 0, 5000000, 2444.99, 8180{', -70.5' * 2045}\n"] * 2
    assert read(saved(rows))[0].axis.hz[-1] == pytest.approx(5e6 - 5e6 / 4090, abs=0.01)


def test_a_bad_first_row_is_no_title(saved, warned):
    read(saved("x" + "".join(rtl_rows())))
    assert "line 1:" in warned()


@pytest.mark.parametrize("date", ["25-Mar-2024", "25 March 2024", "Mar 25, 2024", "45376"])
def test_dates_as_a_spreadsheet_saves_them(saved, date):
    expected = times(read(saved(rtl_rows())))
    assert times(read(saved("".join(rtl_rows()).replace("2024-03-25", date)))) == expected


def test_soapy_powers_binary_times_lose_the_recorders_zone(saved):
    with borrowing(Zone((3600, 7200), (7253,))):  # summer time starts at 53 s past midnight, UTC
        found = times(read(saved(soapy_records([1e6, 2e6, 3e6, 4e6]))))
    assert found == [3650, 3651, 3652, 7253, 7254, 7255]
