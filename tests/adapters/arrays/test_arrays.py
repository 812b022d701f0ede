import gzip
import pickle

import numpy as np
import pytest

from streamdsdt import InputError
from support import decibels, json_lines, noise, read, run, times, values

FRAMES = noise(40, 100)


@pytest.mark.parametrize(
    "array", [FRAMES, np.asfortranarray(FRAMES), FRAMES.astype(">f8"), FRAMES[0]]
)
@pytest.mark.parametrize("packed", [False, True])
def test_npy(tmp_path, array, packed):
    path = tmp_path / "frames.npy"
    np.save(path, array)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert np.array_equal(values(read(path)), np.atleast_2d(array))


def test_npy_and_raw_agree_from_files_and_pipes(tmp_path):
    np.save(tmp_path / "frames.npy", FRAMES)
    expected = run("replay", tmp_path / "frames.npy", "--seed", 1).stdout
    assert len(json_lines(expected)) == 40
    assert (
        run("replay", "-", "--seed", 1, input=(tmp_path / "frames.npy").read_bytes()).stdout
        == expected
    )
    assert run("replay", "-", "--seed", 1, "--bins", 100, input=FRAMES.tobytes()).stdout == expected


@pytest.mark.parametrize("raw", [False, True])
def test_a_cut_off_file_gives_its_whole_frames(tmp_path, caplog, raw):
    path = tmp_path / "frames.npy"
    np.save(path, FRAMES)
    path.write_bytes((FRAMES.tobytes() if raw else path.read_bytes())[:-10])
    assert np.array_equal(values(read(path, bins=100)), FRAMES[:-1])
    assert "cut off" in caplog.text


def test_axes_in_row_and_column_0_are_not_data(tmp_path):
    array = np.zeros((41, 101))
    array[0, 1:], array[1:, 0], array[1:, 1:] = (
        np.linspace(1e8, 2e8, 100),
        1.7e9 + np.arange(40),
        decibels(FRAMES) - 90,
    )
    np.save(tmp_path / "sweeps.npy", array)
    blocks = read(tmp_path / "sweeps.npy")
    assert np.array_equal(values(blocks), array[1:, 1:])
    assert np.array_equal(blocks[0].axis.hz, array[0, 1:])
    assert times(blocks) == array[1:, 0].tolist()


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([Trap(tmp_path / "sprung")] * 20), allow_pickle=True)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(Trap(tmp_path / "sprung")))
    for name in ("objects.npy", "pickle.npy"):
        with pytest.raises(InputError):
            read(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


def test_sizes_past_the_limits_are_refused(tmp_path):
    with (tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<f4", "fortran_order": False, "shape": (2, 2**40)}
        )
    with pytest.raises(InputError, match="4194304 bins"):
        read(tmp_path / "huge.npy")
    (tmp_path / "line.gz").write_bytes(gzip.compress(b"1.5," * 2**25, 1))
    with pytest.raises(InputError, match="line 1 is longer"):
        read(tmp_path / "line.gz")


@pytest.mark.filterwarnings("error")
def test_a_signalling_nan_is_only_a_cell(tmp_path):
    frames = FRAMES.astype("<f4")
    frames.view("<u4")[:2, 3] = 0x7F800001
    np.save(tmp_path / "a.npy", frames)
    assert np.isnan(values(read(tmp_path / "a.npy"))).sum() == 2
