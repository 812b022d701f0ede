"""Whatever is done to a good input, a parser gives frames or an InputError."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inputs.files import FILES
from inputs.tags import tagged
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
