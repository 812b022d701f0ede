"""Whatever is done to a good input, a parser gives frames or an InputError."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inputs.files import FILES, PCM, SAMPLED
from inputs.samples import write_sigmf
from inputs.tags import message, tagged
from streamdsdt import InputError
from streamdsdt.config import SourceSettings
from streamdsdt.net import wire
from streamdsdt_adapters.live.gnuradio import BareStream
from support import noise, read

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


PIECES = st.binary(max_size=6) | st.sampled_from(
    [
        b"\n",
        b"\r",
        b",",
        b";",
        b'"',
        b"-",
        b".",
        b"#",
        b":",
        b" ",
        b"nan",
        b"inf",
        b"e999",
        b"0",
        b"9" * 30,
        b"MHz",
        b"\xff" * 8,
    ]
)
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 2, 8, 60, 5000]), PIECES),
    min_size=1,
    max_size=4,
)


def edited(data, edits):
    for place, removed, inserted in edits:
        at = int(place**2 * len(data))  # most decisions are made near the start
        data = data[:at] + inserted + data[at + removed :]
    return data


def assert_sound(blocks):
    for block in blocks:
        assert len(block) > 0
        assert block.values.dtype.kind in "fiu"
        assert all(time is None or np.isfinite(time) for time in block.times or ())


@pytest.mark.parametrize("name", FILES)
@given(EDITS)
def test_files(tmp_path_factory, name, edits):
    path = tmp_path_factory.getbasetemp() / "edited"
    path.write_bytes(edited(FILES[name], edits))
    with suppress(InputError):
        assert_sound(read(path))


@pytest.mark.parametrize("name", SAMPLED)
@given(EDITS, st.booleans())
def test_files_of_samples(tmp_path_factory, name, edits, in_place):
    if in_place:  # which keeps a binary file's offsets, and so gets further into it
        edits = [(place, len(inserted), inserted) for place, _, inserted in edits]
    path = tmp_path_factory.getbasetemp() / name
    path.write_bytes(edited(SAMPLED[name], edits))
    with suppress(InputError):
        assert_sound(read(path, fft=16))


@pytest.mark.parametrize("name", SAMPLED)
def test_those_files_are_sound_before_they_are_edited(read_as, name):
    assert read_as(name, SAMPLED[name], fft=16)


@given(
    st.lists(
        st.sampled_from([*"0147_-.,kMGp", "Hz", "Sps", "fc", "20240325_100000Z", "9" * 20]),
        max_size=12,
    )
)
def test_names(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / f"a{''.join(pieces)[:200]}.cs16"
    path.write_bytes(PCM)
    assert_sound(read(path, fft=16))


@given(EDITS)
def test_notes_beside_a_recording(tmp_path_factory, edits):
    folder = tmp_path_factory.getbasetemp()
    (folder / "p.C16").write_bytes(PCM)
    (folder / "p.TXT").write_bytes(
        edited(b"sample_rate=500000\ncenter_frequency=433920000\n", edits)
    )
    (folder / "a.sigmf-collection").write_bytes(
        edited(b'{"collection": {"core:streams": [{"name": "r"}, ["r", ""]]}}', edits)
    )
    write_sigmf(folder, "ci16_le", PCM)
    for name in ("p.C16", "a.sigmf-collection"):
        with suppress(InputError):
            assert_sound(read(folder / name, fft=16))


@given(EDITS)
def test_gnu_radio_offsets_and_times(edits):
    stream = BareStream(SourceSettings(format="cs16", fft=16), "s")
    tags = [(0, "rx_rate", 8e3), (0, "rx_time", (1_700_000_000, 0.5))]
    for n in range(3):
        sent = message(256 * n, PCM, tags)
        with suppress(InputError):
            assert_sound(stream.decode(edited(sent, edits) if n == 1 else sent, 0.0))


@given(EDITS)
def test_gnu_radio_tags(edits):
    message = edited(tagged(0, noise(2, 16), [(1, 1e8)]), edits)
    with suppress(InputError):
        assert_sound(BareStream(SourceSettings(bins=16, rate=1e6), "s").decode(message, 0.0))


@given(EDITS)
def test_headers(edits):
    header = {
        "version": 1,
        "bins": 16,
        "seq": 5,
        "time": 1.5,
        "frame_seconds": 1.0,
        "start_hz": 1e6,
        "step_hz": 2.0,
    }
    with suppress(InputError):
        assert_sound(
            wire.decode(
                "s", edited(json.dumps(header).encode(), edits), noise(2, 16).tobytes(), 0.0
            )[:1]
        )
