"""Checkpoints: a zip of NumPy arrays and one JSON header. Nothing in them is pickled."""

import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from streamdsdt.core.detector import Detector
from streamdsdt.core.snapshot import Snapshot
from streamdsdt.errors import DamagedStateError, StateError
from streamdsdt.support.atomic import replacing

VERSION = 7
_FORMAT = "streamdsdt checkpoint"
_HEADER = "header.json"
_MOST_BYTES = 2**31


def save_detector(detector: Detector, path: str | os.PathLike[str]) -> None:
    """Write a detector's settings and all it has learned, atomically."""
    write_checkpoint(Path(path), detector.snapshot(), {})


def load_detector(path: str | os.PathLike[str]) -> Detector:
    """Read a detector that goes on exactly as the saved one would have."""
    return read_checkpoint(Path(path))[0]


def write_checkpoint(path: Path, snapshot: Snapshot, stream: dict[str, Any]) -> None:
    """Write a snapshot, with what the service knows of its stream."""
    header = {"format": _FORMAT, "version": VERSION, "stream": stream, "detector": snapshot.values}
    with replacing(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header))
        for name, array in snapshot.arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)


def read_checkpoint(path: Path) -> tuple[Detector, dict[str, Any]]:
    """Read a detector, and what the service knew of its stream."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise StateError(f"cannot read the checkpoint {path}: {error.strerror}") from None
    try:
        with file, zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
                raise ValueError("it is larger than any model")
            header = json.loads(archive.read(_HEADER))
            if header["format"] != _FORMAT or header["version"] < 1:
                raise ValueError("it is some other file")
            if header["version"] > VERSION:
                raise StateError(
                    f"{path} has checkpoint version {header['version']}, and this release reads "
                    f"up to {VERSION}; upgrade streamdsdt, or move the file away"
                )
            if damaged := archive.testzip():  # so that a MemoryError below is no sign of damage
                raise ValueError(f"{damaged} fails its checksum")
            arrays = {}
            for name in set(archive.namelist()) - {_HEADER}:
                with archive.open(name) as member:
                    arrays[name.removesuffix(".npy")] = np.load(member, allow_pickle=False)
        return Detector.restore(Snapshot(header["detector"], arrays)), dict(header["stream"])
    except (StateError, MemoryError):
        raise
    except Exception as error:  # zipfile and NumPy have a dozen errors for a flipped bit
        raise DamagedStateError(f"{path} is not a whole checkpoint ({error})") from None
