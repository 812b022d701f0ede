"""The cache of compiled code, in a copy of the package with two small kernels of its own."""

import os
import shutil
import subprocess
import sys

from support import ROOT

INNER = "from streamdsdt.core.jit import lean\n@lean\ndef inner(x):\n    return x + {}\n"
OUTER = """
from streamdsdt.core.jit import lean
from streamdsdt.core.deep.inner import inner
@lean
def outer(x):
    return 2 * inner(x)
"""
CALL = "from streamdsdt.core.outer import outer; print(outer(1), len(outer.stats.cache_hits))"


def install(folder):
    (folder / "streamdsdt/core/deep").mkdir(parents=True)
    (folder / "streamdsdt/__init__.py").touch()
    shutil.copy(ROOT / "streamdsdt/core/jit.py", folder / "streamdsdt/core")
    shutil.copytree(ROOT / "streamdsdt/core/compiler", folder / "streamdsdt/core/compiler")
    (folder / "streamdsdt/core/outer.py").write_text(OUTER)
    (inner := folder / "streamdsdt/core/deep/inner.py").write_text(INNER.format(1))
    return inner


def call(folder):
    """The kernel's answer, whether it came from the cache, and whether damage was reported."""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "cache")}
    done = subprocess.run(
        [sys.executable, "-c", CALL], cwd=folder, env=environment, capture_output=True, check=True
    )
    return *map(int, done.stdout.split()), b"is damaged" in done.stderr


def test_a_damaged_cache_is_rebuilt(tmp_path):
    def hole(data):
        at = data.index(b"\x7fELF") + 64
        return data[:at] + bytes(200) + data[at + 200 :]

    install(tmp_path)
    assert call(tmp_path) == (4, 0, False)
    for ending, damage in (
        ("nbi", lambda data: b""),
        ("nbc", lambda data: data[:99]),
        ("nbc", hole),
    ):
        for file in tmp_path.rglob(f"*.{ending}"):
            file.write_bytes(damage(file.read_bytes()))
        assert call(tmp_path) == (4, 0, True)
    assert call(tmp_path) == (4, 1, False)


def test_all_kernels_are_in_the_core_whose_edits_are_watched():
    sources = [*(ROOT / "streamdsdt").rglob("*.py"), *(ROOT / "adapters").rglob("*.py")]
    users = [path for path in sources if "core.jit import" in path.read_text()]
    assert users
    assert all(path.is_relative_to(ROOT / "streamdsdt/core") for path in users)


def test_an_edit_to_a_called_kernel_is_noticed(tmp_path):
    inner = install(tmp_path)
    assert call(tmp_path)[0] == 4
    inner.write_text(INNER.format(10))
    assert call(tmp_path)[0] == 22
