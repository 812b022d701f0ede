import subprocess

import numpy as np
import pytest

from inputs.recorders import PCM, chunk, coco, meta_header, sdriq, wav
from inputs.samples import IQ, encode
from streamdsdt import InputError
from streamdsdt.support.zones import Zone, borrowing
from support import noise, read, run, times, values

CF32 = encode(IQ, "<f4")
TEN_O_CLOCK = 1711360800


def rate_and_center(block):
    return block.axis and round(1024 * block.axis.step_hz), block.setting


def assert_tone(blocks, hz, frames=8):
    assert {block.axis.hz[block.values[0].argmax()] for block in blocks} == {hz}
    assert values(blocks).max(axis=1) == pytest.approx([0.16] * frames, rel=0.05)


@pytest.mark.parametrize(
    ("name", "rate", "center"),
    [
        ("HackRF-20250411_183354-434_17MHz-2MSps-2_25MHz.complex16s", 2e6, 434.17e6),
        ("RTL-SDR-2_4GHz-250KSps-250KHz.complex16s", 250e3, 2.4e9),
        ("USRP-868MHz-2_5MSps.complex16s", 2.5e6, 868e6),
        ("rtlsdr_868.950M_1M6_samples2.cs8", 1.6e6, 868.95e6),
        ("a_2M4_433M92.cs8", 2.4e6, 433.92e6),
        ("a_7.1M_2M4.cs8", 2.4e6, 7.1e6),
        ("a_2M4.cs8", 2.4e6, None),
        ("g001_868M_1024k.cs8", 1.024e6, 868e6),
        ("2024_01_15_433MHz_2Msps.cs8", 2e6, 433e6),
        ("2023-01-01_12-00-00_6000000SPS_1701300000Hz.cs8", 6e6, 1701.3e6),
        ("keyfob_c315p1M_s8M.cs8", 8e6, 315.1e6),
        ("a_fc=433.92M_sr_48000_bw_200k.cs8", 48e3, 433.92e6),
        ("adsb_2m_100ms.cs8", None, None),
    ],
)
def test_names(read_as, warned, name, rate, center):
    assert rate_and_center(read_as(name, encode(IQ, "i1"))[0]) == (rate, center)
    assert not warned()


@pytest.mark.parametrize(
    ("name", "taken", "flag"),
    [
        ("remote_433_92MHz_2Msps.cs8", (2e6, None), "center"),
        ("from_100MHz_to_200MHz_2Msps.cs8", (2e6, None), "center"),
        ("a_433.92MHz_2Msps_1.75MHz.cs8", (2e6, 433.92e6), "center"),
        ("a_433.92M_2_4Msps.cs8", (None, 433.92e6), "rate"),
        ("a_1090M_2M.cs8", (2e6, 1090e6), "rate"),
        ("a_7100k_250k.cs8", (None, None), "rate"),
        ("a_2.4M.cs8", (None, None), "rate"),
    ],
)
def test_a_name_that_reads_two_ways_asks_for_the_flag(read_as, warned, caplog, name, taken, flag):
    assert rate_and_center(read_as(name, encode(IQ, "i1"))[0]) == taken
    assert f"give --{flag}" in warned()
    caplog.clear()
    [block] = read_as(name, encode(IQ, "i1"), rate="2M4", center="5M")
    assert (rate_and_center(block), warned()) == ((2.4e6, 5e6), "")


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("SDRSharp_20240325_100000Z_7000000Hz_IQ.wav", TEN_O_CLOCK),
        ("SDRSharp_20240325_100000Z_7000kHz_IQ.wav", TEN_O_CLOCK),
        ("HDSDR_20240325_100000Z_7000kHz_RF.wav", TEN_O_CLOCK),
        ("SDRuno_20240325_100000Z_7000kHz.wav", TEN_O_CLOCK),
        ("baseband_7000000Hz_11-00-00_25-03-2024.wav", TEN_O_CLOCK),
        ("11-00-00_7000000Hz.wav", 0),
    ],
)
def test_the_names_of_iq_wav(read_as, warned, name, start):
    with borrowing(Zone((3600,), ())):
        blocks = read_as(name, wav(chunk(b"data", PCM)))
    assert_tone(blocks, 7_001_000)
    assert (times(blocks)[0], warned()) == (start, "")


@pytest.mark.parametrize(("ending", "dtype"), [("C16", "<i2"), ("c8", "i1")])
def test_portapack(read_as, tmp_path, warned, ending, dtype):
    assert read_as(f"a.{ending}", encode(IQ, dtype))[0].axis is None
    assert "--rate" in warned()
    notes = "center_frequency=7000000\r\nsample_rate = 8000\r\nlatitude=1.5\r\n"
    assert_tone(read_as("a.TXT", notes), 7_001_000)
    assert_tone(read(tmp_path / f"a.{ending}"), 7_001_000)
    assert_tone(read(tmp_path / f"a.{ending}", center=0), 1000)


def test_coco(read_as, warned):
    assert_tone(read_as("HackRF-7MHz-8KSps-8KHz.coco", coco(CF32)), 7_001_000)
    assert_tone(read_as("renamed", coco(CF32), rate=8000), 1000)
    assert not warned()
    assert_tone(read_as("cut.coco", coco(CF32, "w")[:40_000], rate=8000), 1000, 4)
    assert "cut off" in warned()


@pytest.mark.parametrize(
    ("name", "content", "start"),
    [
        ("a.sdriq", sdriq(), 1_700_000_000.5),
        ("renamed", sdriq(encode(IQ / 256, "<i4"), 24, 1_700_000_000), 1_700_000_000),
    ],
    ids=["16", "24"],
)
def test_sdriq(read_as, warned, name, content, start):
    assert_tone(blocks := read_as(name, content), 7_001_000)
    assert (times(blocks)[0], warned()) == (start, "")


def test_a_damaged_sdriq_header(read_as, warned):
    read_as("a.sdriq", b"A" + sdriq()[1:])
    assert "checksum" in warned()
    with pytest.raises(InputError, match="--format cs16"):
        read_as("a.sdriq", PCM)


def test_meta_segments_join_unless_time_or_tuning_jumps(read_as):
    content = b"".join(
        meta_header(8 * (stop - start), (1_700_000_000, time / 8000), center)
        + CF32[8 * start : 8 * stop]
        for start, stop, time, center in [
            (0, 1500, 0, 7e6),
            (1500, 3072, 1500, 7e6),
            (3072, 5120, 5120, 7e6),
            (5120, 8192, 7168, 9e6),
        ]
    )
    blocks = read_as("a.cfile", content)
    assert np.subtract(times(blocks), 1.7e9) == pytest.approx(0.128 * np.r_[0:3, 5:10], abs=1e-6)
    assert sum(each.lost for each in blocks) == 2
    assert_tone(blocks[-1:], 9_001_000, 3)


def test_meta_of_a_killed_flowgraph_and_of_shorts(read_as, warned):
    assert_tone(read_as("a", meta_header(0, kind=1, item=4) + PCM), 7_001_000)
    assert "never finished" in warned()


def test_meta_vectors_of_floats_are_frames(read_as):
    frames = noise(5, 64)
    content = meta_header(frames.nbytes, item=256, is_complex=False) + frames.tobytes()
    assert np.array_equal(values(read_as("a", content)), frames)


FLOWGRAPH = """
import numpy, pmt
from gnuradio import blocks, gr
tag = gr.tag_utils.python_to_tag((0, pmt.intern("rx_freq"), pmt.from_double(7e6), pmt.PMT_F))
for name, detached in (("inline", False), ("detached", True)):
    graph = gr.top_block()
    sink = blocks.file_meta_sink(
        8, name, 8000, 1, blocks.GR_FILE_FLOAT, True, 3000, pmt.make_dict(), detached
    )
    source = blocks.vector_source_c(numpy.fromfile("iq", "c8"), False, 1, [tag])
    graph.connect(source, sink)
    graph.run()
    sink.close()
"""


def test_what_the_real_file_meta_sink_writes(tmp_path, warned):
    (tmp_path / "iq").write_bytes(CF32)
    done = subprocess.run(
        ["env", "/usr/bin/python3", "-c", FLOWGRAPH], cwd=tmp_path, capture_output=True
    )
    if done.returncode == 127 or b"ModuleNotFoundError" in done.stderr:
        pytest.skip("GNU Radio is not installed (apt install gnuradio)")
    for name in ("inline", "detached", "detached.hdr"):
        assert_tone(read(tmp_path / name), 7_001_000)
    assert not warned()


STEPS = np.arange(2**17)
HISS = 0.01 * np.random.default_rng(1).normal(size=2**18).view(complex)
KEYED = 0.5 - 0.4 * (STEPS % 12_000 < 2000)


@pytest.mark.parametrize(
    ("samples", "hinted"),
    [
        (KEYED, True),
        (0.5 * (STEPS % 40_000 < 3000), True),
        (0.5 * np.exp(6j * np.sin(STEPS / 2500)), True),
        (0.5, False),
        (0.002, False),
        (0.5 - 0.3 * (STEPS > 50_000), False),
        (0.1 + np.exp(-STEPS / 3000), False),
        (KEYED + 0.9 * np.exp(1j * STEPS), False),
    ],
    ids=["am", "bursts", "fm", "offset", "weak offset", "gain step", "settling", "not strongest"],
)
def test_a_modulated_signal_on_the_centre_is_pointed_out(read_as, warned, samples, hinted):
    read_as("a.cf32", encode(samples + HISS, "<f4"))
    assert ("--keep-center" in warned()) == hinted


def test_no_hint_once_the_centre_is_kept():
    flags = ("replay", "-", "--format", "cf32", "--quiet")
    for more, hints in (((), 1), (["--keep-center"], 0)):
        done = run(*flags, *more, input=encode(KEYED + HISS, "<f4"))
        assert done.stderr.count("--keep-center") == hints


@pytest.mark.parametrize(
    ("name", "content", "called"),
    [
        ("a.fits", b"SIMPLE  =                    T".ljust(2880), "FITS"),
        ("a.fil", b"\x0c\0\0\0HEADER_START" + PCM, "filterbank"),
        ("a.tdms", b"TDSm\x0e\0\0\0" + PCM, "TDMS"),
        ("a.cu8", b"\x28\xb5\x2f\xfd" + PCM, "Zstandard"),
        ("a.xlsx", b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml" + PCM, "spreadsheet"),
        ("a.pkl", b"\x80\x04" + PCM, "pickle"),
        ("a.wav", b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_known_format_that_is_not_read_is_named(read_as, name, content, called):
    with pytest.raises(InputError, match=called) as caught:
        read_as(name, content)
    assert "cu8, cs8" not in str(caught.value)
