"""A folder of clips with a cap on their size. Nothing else in it is counted or touched."""

import json
import logging
import os
import re
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from streamdsdt.errors import SettingsError
from streamdsdt.outputs.clips.cutting import RECORDER
from streamdsdt.outputs.clips.ring import Chunk
from streamdsdt.support.atomic import PARTIAL_SUFFIX, replacing
from streamdsdt.support.sigmf_names import DATA, META

_STEM = r"clip_[\dTZ]+_([\da-f]+)(?:_-?[\d.]+M_[\d.]+k)?"
_CLIP = re.compile(rf"{_STEM}{re.escape(META)}")
_PARTIAL = re.compile(rf"\.{_STEM}\.sigmf-(meta|data)\.[\da-f]+{re.escape(PARTIAL_SUFFIX)}")
_ABANDONED_SECONDS = 3600  # after which no other run can still be writing a partial file
_log = logging.getLogger(__name__)


def _size_if_ours(meta: Path) -> int | None:
    """A clip is ours if both its name and its content say so; a renamed one is the user's."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        data = meta.with_suffix(DATA)
        if (name := _CLIP.fullmatch(meta.name)) and meta.is_file():
            about = json.loads(meta.read_bytes())["global"]
            signed = (about["core:recorder"], about["streamdsdt:event"]["uid"])
            if signed == (RECORDER, name[1]) and not (meta.is_symlink() or data.is_symlink()):
                return sum(each.stat().st_size for each in (meta, data) if each.exists())
    return None


class ClipFolder:
    """`inputs` are being read, and stay even if they are clips."""

    def __init__(self, path: Path, most_bytes: int, inputs: Collection[Path] = ()) -> None:
        self.path, self._most_bytes = path, most_bytes
        self._inputs = {each.resolve() for each in inputs}
        self._sizes: dict[Path, int] | None = None  # oldest first
        self._bytes = 0
        self._has_deleted = False
        try:
            path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SettingsError(f"cannot keep clips in {path}: {error.strerror}") from None
        if not os.access(path, os.W_OK | os.X_OK):
            raise SettingsError(f"cannot keep clips in {path}: it is not writable")

    def meta_path(self, name: str) -> Path:
        """Where the metadata of a clip goes."""
        return self.path / f"{name}{META}"

    def write(self, name: str, metadata: dict[str, Any], runs: list[Chunk]) -> None:
        """Add a clip whole or not at all, after deleting the oldest to make room."""
        meta, text = self.meta_path(name), json.dumps(metadata, indent=1).encode() + b"\n"
        size = len(text) + sum(run.samples.nbytes for run in runs)
        if size > self._most_bytes:
            raise OSError("it is larger than clips.max_folder_bytes")
        self.path.mkdir(parents=True, exist_ok=True)
        sizes = self._sizes = self._survey() if self._sizes is None else self._sizes
        self._bytes -= sizes.pop(meta, 0)
        while self._bytes + size > self._most_bytes:
            self._delete(oldest := next(iter(sizes)))
            self._bytes -= sizes.pop(oldest)
        with replacing(meta) as meta_file:
            meta_file.write(text)
            meta_file.flush()  # a full disk must show before the data takes its name
            with replacing(meta.with_suffix(DATA)) as file:
                for run in runs:
                    file.write(run.samples.astype("<c8", copy=False).data)
        sizes[meta] = size
        self._bytes += size

    def _survey(self) -> dict[Path, int]:
        found = []
        for path in self.path.iterdir():
            with suppress(FileNotFoundError):
                if _PARTIAL.fullmatch(path.name):
                    if time.time() - path.stat().st_mtime > _ABANDONED_SECONDS:
                        path.unlink()
                elif (size := _size_if_ours(path)) and path.resolve() not in self._inputs:
                    found.append((path.stat().st_mtime_ns, path, size))
        self._bytes = sum(size for _, _, size in found)
        return {path: size for _, path, size in sorted(found)}

    def _delete(self, meta: Path) -> None:
        if _size_if_ours(meta) is None:
            return
        if not self._has_deleted:
            self._has_deleted = True
            _log.info("%s is at clips.max_folder_bytes, so the oldest clips make room", self.path)
        meta.with_suffix(DATA).unlink(missing_ok=True)
        meta.unlink(missing_ok=True)
