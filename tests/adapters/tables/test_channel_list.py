import gzip

import numpy as np
import pytest

from streamdsdt import Config, SettingsError, analyze
from streamdsdt.events.channels import Channel
from streamdsdt_adapters.tables.channel_list import read_channels

EXPECTED = [Channel("Taxi", 400.2e6, 25e3), Channel("Tür 2", 433.92e6, 12.5e3)]
PLAIN = "name,frequency,bandwidth\nTaxi,400.2M,25k\nTür 2,433.92M,12.5k\n"
IN_MHZ_AND_KHZ = "Taxi,400.2,25\nTür 2,433.92,12.5\n".encode()
SAVED = {
    "plain": PLAIN.encode(),
    "untitled": PLAIN.partition("\n")[2].encode(),
    "untitled, decimal commas": "Taxi;400,2M;25k\nTür 2;433,92M;12,5k".encode(),
    "windows": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "latin-1": PLAIN.encode("latin-1"),
    "gzip": gzip.compress(PLAIN.encode()),
    "remarks": f"sep=,\n# name and frequency of each\n\n{PLAIN},,\n#end\n".encode(),
    "units in titles": "Freq (MHz);BW [kHz];Name\n400,2;25;Taxi\n433,920;12,5;Tür 2".encode(),
    "units in cells": (
        'Name, Notes, Centre, Width\n"Taxi","a, b","400,200,000",25 kHz\nTür 2,,433M92,12500'
    ).encode(),
    "blanks": 'name  frequency_mhz  bandwidth\nTaxi  400.2  25k\n"Tür 2"  433.92  12.5k'.encode(),
    "cells of two lines": (
        'who,frequency,bandwidth,notes\nTaxi,400.2M,25k,"a\nb,1M,1k"\n"Tür\n2",433.92M,12.5k,'
    ).encode(),
    "units joined to titles": b"Name,FrequencyMHZ,BandwidthKHz\n" + IN_MHZ_AND_KHZ,
    "units in lower case": b"name,frequencymhz,bandwidthkhz\n" + IN_MHZ_AND_KHZ,
    "units with blanks": b"Name,Freq (megahertz),Bandwidth (K Hz)\n" + IN_MHZ_AND_KHZ,
    "units under the titles": b"name,frequency,bandwidth\n,MHz,(kHz)\n" + IN_MHZ_AND_KHZ,
    "only one title has a unit": b"name,frequency (MHz),bandwidth\n" + IN_MHZ_AND_KHZ,
    "bare MHz": PLAIN.replace("M,", ",").encode(),
    "all in MHz": "name,frequency MHz,bw\nTaxi,400.2,0.025\nTür 2,433.92,0.0125".encode(),
    "MHz and Hz": "Taxi,400.2,25000\nTür 2,433.92,12500".encode(),
    "an empty total": f"{PLAIN}Total,2 channels,\n".encode(),
    "chirp": (
        "Location,Name,Frequency,Duplex,Offset,Tone,rToneFreq,cToneFreq,Mode,TStep,Skip,Comment\n"
        "0,Taxi,400.200000,,0.000000,,88.5,88.5,FM,5.00,,\n"
        "1,Tür 2,433.920000,off,0.600000,Tone,88.5,88.5,NFM,5.00,,by the gate\n"
    ).encode(),
    "gqrx": (
        "# Tag name          ;  color\nUntagged            ; #c0c0c0\n\n"
        "# Frequency ; Name      ; Modulation ;  Bandwidth; Tags\n"
        "   400200000; Taxi      ; Narrow FM  ;      25000; Untagged\n"
        "   433920000; Tür 2     ; AM         ;      12500; Home,ISM\n"
    ).encode(),
}


@pytest.fixture
def read(tmp_path):
    def read(content, **source):
        (tmp_path / "list.csv").write_bytes(content)
        return read_channels(str(tmp_path / "list.csv"), Config(source=[source]))

    return read


@pytest.mark.parametrize("how", SAVED)
def test_however_it_was_saved(read, how, caplog):
    assert read(SAVED[how]) == EXPECTED
    assert ["Latin-1" in each for each in caplog.messages] == [True] * (how == "latin-1")


def test_names_stay_as_they_are(read):
    names = ["007", "=1+1", "<b>", "a/b+#", "#1", "12/03/2024", "Name", "👩\u200d💻"]
    rows = "".join(f"{name},{n + 1}M,1k\n" for n, name in enumerate(names))
    assert [each.name for each in read(f"name,frequency,bandwidth\n{rows}".encode())] == names


def test_a_sideband_lies_beside_its_carrier_and_a_nameless_row_is_named(read):
    listed = read(b"Location,Name,Frequency,Duplex,Mode\n0,,14.2,,USB")
    assert listed == [Channel("14.2 MHz", 14_201_500, 3000)]


def test_a_bad_row_is_left_out_by_its_line(read, caplog):
    assert read(f"{PLAIN}Bus,soon,25k\nTram,400,2M,25k\nVan,1M,-3\n".encode()) == EXPECTED
    assert [each.split(": ")[1] for each in caplog.messages] == ["line 4", "line 5", "line 6"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"", "lists none"),
        (b"name,frequency\nTaxi,soon", "'soon' is not a frequency"),
        (b"PK\x03\x04[Content_Types]", "save the table as CSV"),
        (b"a" * 5_000_000, "4 MiB"),
        (PLAIN.encode() + b"Bus," + b"1 " * 50_000, "line 4 is over the limit"),
    ],
    ids=range(5),
)
def test_refusals(read, content, said):
    with pytest.raises(SettingsError, match=said):
        read(content)


@pytest.mark.parametrize(
    ("rows", "source", "expected", "doubt"),
    [
        ("A,433.971,25", {}, (433.971e6, 25e3), "'frequency (Hz)'"),
        ("A,433.971,25", {"center": "434M"}, (433.971e6, 25e3), None),
        ("A,145,25", {"scan": "144M:146M"}, (145e6, 25e3), None),
        ("A,7074,3", {"center": "7M"}, (7.074e6, 3e3), None),
        ("A,697,20", {}, (697, 20), "'frequency (MHz)'"),
        ("A,261.63,10", {"center": 0, "rate": "8k"}, (261.63, 10), None),
        ("A,98.5,200", {}, (98.5e6, 200e3), "'bandwidth (Hz)'"),
        ("A,144.43M,500", {}, (144.43e6, 500), "'bandwidth (kHz)'"),
        ("A,433971000,25", {}, (433.971e6, 25), "'bandwidth (kHz)'"),
        ("A,433971000,500", {}, (433.971e6, 500), None),
    ],
)
def test_bare_numbers_get_the_plausible_unit_and_a_doubt_is_named(
    read, warned, rows, source, expected, doubt
):
    assert read(f"name,frequency,bandwidth\n{rows}".encode(), **source) == [("A", *expected)]
    assert doubt in warned() if doubt else not warned()


@pytest.mark.parametrize("center", [0, 261.6e6])
def test_one_bare_list_serves_a_recording_in_either_unit(tmp_path, center):
    (channels := tmp_path / "list.csv").write_text("name,frequency,bandwidth\nC,261.63,20")
    rate, hz = (256e3, 30e3) if center else (2048, 261.63)
    samples = np.random.default_rng(0).normal(size=60_000).view(complex)
    samples += np.exp(2j * np.pi * hz / rate * np.arange(30_000))
    run = analyze(samples, rate=rate, center=center, channels=channels, seed=0, report=False)
    assert max(run.events, key=lambda each: each.peak_snr_db).label == "C"


def test_a_total_is_no_channel_but_a_user_of_that_name_is(read, warned):
    rows = "A,100,1\nB,200,1\nSubtotal,300,2\nTotal,150,1\nC,400,1\nGrand Total,850,4"
    listed = read(f"name,frequency (MHz),bandwidth (kHz)\n{rows}".encode())
    assert [each.name for each in listed] == ["A", "B", "Total", "C"]
    assert "line 4 is taken as a total" in warned() and "line 7" in warned()


def test_a_repeater_has_its_input_too(read, warned):
    rows = "1,Up,145.6,+,0.6\n2,Down,439.1,-,7.6\n3,Odd,145.8,split,437.8\n"
    rows += "4,Same,146,+,0\n5,Bad,147,-,x"
    listed = read(f"Location,Name,Frequency,Duplex,Offset\n{rows}".encode())
    inputs = {each.name: each.center_hz for each in listed[5:]}
    assert inputs == {"Up input": 146.2e6, "Down input": 431.5e6, "Odd input": 437.8e6}
    assert listed[4].name == "Bad" and "line 6: its offset" in warned()


@pytest.mark.parametrize(
    "row",
    [
        *("145.6,-,600", "145.6M,-,0.6", "145.6,-,600000", "145.6,-,-0.6", "145.6,'-,600k"),
        *("145.6,Minus,0.6", "144.4,plus,600", "435.1M,split,145", "435.1,split,145000"),
    ],
)
def test_a_repeaters_input_however_it_is_written(read, warned, row):
    listed = read(f"name,bandwidth,frequency (MHz),duplex,offset\nR,25k,{row}".encode())
    assert listed[1:] == [("R input", 145e6, 25e3)] and not warned()


def test_an_input_under_zero_is_told_of(read, warned):
    assert len(read(b"Location,Name,Frequency,Duplex,Offset\n1,R,145.6,-,600")) == 1
    assert "line 2: its offset" in warned()


@pytest.mark.parametrize(
    ("rows", "doubt"),
    [
        ("A,433.971M,25\nB,433.5M,12500", "line 2 as 25 kHz and line 3 as 12.5 MHz"),
        ("A,433.971,25k\nB,145500000,25k", "line 2 as 433.971 Hz and line 3 as 145.5 MHz"),
        ("A,868.1M,125\nB,1090M,2000", "'bandwidth (kHz)'"),
    ],
)
def test_numbers_that_fit_no_one_unit_are_named(read, warned, rows, doubt):
    assert len(read(f"name,frequency,bandwidth\n{rows}".encode())) == 2
    assert doubt in warned()


@pytest.mark.parametrize("title", ["Total channels", "Total (2)", "Count:"])
def test_a_closing_count_is_no_channel(read, title):
    assert read(f"{PLAIN}{title},2,\n".encode()) == EXPECTED


def test_a_row_of_units_may_have_a_dash_for_the_names(tmp_path, warned):
    (path := tmp_path / "list.csv").write_text("name,frequency,bandwidth\n-,kHz,Hz\nCW,3560,500\n")
    assert [(e.center_hz, e.bandwidth_hz) for e in read_channels(str(path))] == [(3.56e6, 500)]
    assert not warned()
