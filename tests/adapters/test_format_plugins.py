"""Formats that come from another package, as one module and one entry point each."""

import os
import subprocess
import sys

import numpy as np
import pytest

from support import COMMAND, json_lines, noise, run

PLUGIN = """
import numpy as np
from streamdsdt import Block
from streamdsdt_adapters.reading import Format

def read(reading):
    yield Block(np.arange(1, 17.0), sensor=reading.format)

named = Format(read, names=("*.acme",), aliases=("alias",))
signed = Format(read, signature=b"RIFF and a good deal more than 20 bytes")
titled = Format(read, content=lambda glimpse: "Acme scan" in (glimpse.text or ""))
hinted = Format(read, hints=("*.dump",))
"""
TABLE = b"1,2,3,4,5,6,7,8,9\n" * 3


@pytest.fixture
def environment(tmp_path):
    (info := tmp_path / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1.0\n")
    entries = [f"{name} = acme:{name}" for name in ("named", "signed", "titled", "hinted", "read")]
    (info / "entry_points.txt").write_text(
        "\n".join(["[streamdsdt.formats]", *entries, "broken = not_installed:read"])
    )
    (tmp_path / "acme.py").write_text(PLUGIN)
    return os.environ | {"PYTHONPATH": str(tmp_path)}


@pytest.mark.parametrize(
    ("name", "content", "flags", "sensor"),
    [
        ("A.ACME", TABLE, (), "named"),
        ("a.wav", b"RIFF and a good deal more than 20 bytes\0", (), "signed"),
        ("a.csv", b"Acme scan\n" + TABLE, (), "titled"),
        ("a.dump", bytes(range(256)), (), "hinted"),
        ("a.dump", TABLE, (), "default"),
        ("a.csv", TABLE, ("--format", "alias"), "named"),
        ("a.csv", TABLE, ("--format", "read"), "read"),
    ],
    ids=["name", "signature", "content", "hint", "table over hint", "alias", "bare reader"],
)
def test_a_plug_in_is_recognised(tmp_path, environment, name, content, flags, sensor):
    (tmp_path / name).write_bytes(content)
    done = run("replay", tmp_path / name, *flags, env=environment)
    assert json_lines(done.stdout)[0]["sensor"] == sensor
    assert ("broken cannot be loaded" in done.stderr) == (sensor != "read")


def test_recognising_loads_no_other_formats_library(tmp_path):
    np.save(tmp_path / "a.npy", noise(3, 64))
    command = [sys.executable, "-X", "importtime", COMMAND, "replay", tmp_path / "a.npy"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr.split()
    assert {"numpy", "sigmf", "soundfile", "zmq", "aiohttp"} & set(imported) == {"numpy"}
