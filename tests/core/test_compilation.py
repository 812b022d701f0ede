import os
import shutil
import subprocess
import sys

from support import ROOT


def test_an_install_that_cannot_be_written_to_caches_elsewhere_or_not_at_all(tmp_path):
    shutil.copytree(
        ROOT / "streamdsdt", tmp_path / "streamdsdt", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in the way stops even root, which file modes do not.
    (tmp_path / "streamdsdt" / "core" / "__pycache__").touch()
    (tmp_path / "blocked").touch()
    code = "import streamdsdt; print(streamdsdt.estimate_order([9, 5], floor=0, step=1))"
    for cache in ("blocked", "cache"):
        environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / cache), "NUMBA_CACHE_DIR": ""}
        assert (
            subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=environment)
            == b"2\n"
        )
    assert list(tmp_path.glob("cache/streamdsdt/*/*/*.nbc"))
