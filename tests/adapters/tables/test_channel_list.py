import gzip

import pytest

from streamdsdt import SettingsError
from streamdsdt.events.channels import Channel
from streamdsdt_adapters.tables.channel_list import read_channels

EXPECTED = [Channel("Taxi", 400.2e6, 25e3), Channel("Tür 2", 433.92e6, 12.5e3)]
PLAIN = "name,frequency,bandwidth\nTaxi,400.2M,25k\nTür 2,433.92M,12.5k\n"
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
    "chirp": (
        "Location,Name,Frequency,Duplex,Offset,Tone,rToneFreq,cToneFreq,Mode,TStep,Skip,Comment\n"
        "0,Taxi,400.200000,,0.000000,,88.5,88.5,FM,5.00,,\n"
        "1,Tür 2,433.920000,+,0.600000,Tone,88.5,88.5,NFM,5.00,,by the gate\n"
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
    def read(content):
        (tmp_path / "list.csv").write_bytes(content)
        return read_channels(str(tmp_path / "list.csv"))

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
    ],
    ids=range(4),
)
def test_refusals(read, content, said):
    with pytest.raises(SettingsError, match=said):
        read(content)
