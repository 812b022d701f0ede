"""From what a Python program has, be it a path, an array or blocks, to a config and a source."""

import difflib
import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamdsdt import plugins
from streamdsdt.calibration import calibrated
from streamdsdt.config import Config, DetectorSettings, EventSettings, SourceSettings, load_config
from streamdsdt.engine import as_block
from streamdsdt.errors import InputError, SettingsError, StreamdsdtError
from streamdsdt.frames import Block, Rejection
from streamdsdt.framing import IQ_TYPES, REAL_TYPES
from streamdsdt.plugins import Source

SOURCE_KEYS = tuple(key for key in SourceSettings.__struct_fields__ if key != "address")
_READ_KEYS = {"source": SOURCE_KEYS, "detector": ("scale", "keep_center")}
ANALYSIS_KEYS = {
    "source": SOURCE_KEYS,
    "detector": DetectorSettings.__struct_fields__,
    "events": EventSettings.__struct_fields__,
    "output": (
        "events",
        "channels",
        "clips",
        "history",
        "identify",
        "audio",
        "on_clip",
        "emitters",
    ),
}
Settings = Config | Mapping[str, Any] | str | os.PathLike[str] | None


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Errors name their cure by its flag, so say how a flag is written here."""
    try:
        yield
    except StreamdsdtError as error:
        note = "In Python a flag is a keyword: --keep-center is keep_center=True."
        if " --" in str(error) and note not in getattr(error, "__notes__", ()):
            error.add_note(note)
        raise


def make_config(
    base: Settings, keywords: Mapping[str, Any], keys: Mapping[str, tuple[str, ...]]
) -> Config:
    """Lay keywords over a config, as flags are. Of its sources it keeps the first, as a file."""
    if isinstance(base, str | os.PathLike):
        base = load_config(base)
    elif not isinstance(base, Config):
        base = Config.from_dict({} if base is None else base)  # type: ignore[arg-type]
    settings = msgspec.to_builtins(base)
    settings["source"] = next(iter(settings["source"]), {}) | {"type": "file"}
    homes = {key: section for section, names in keys.items() for key in names}
    for key, value in keywords.items():
        if key not in homes:
            close = difflib.get_close_matches(key, homes, 1)
            cure = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(homes)}"
            raise SettingsError(f"unknown keyword {key!r}; {cure}")
        if value is not None:
            settings[homes[key]][key] = value
    return Config.from_dict(settings | {"source": [settings["source"]]})


def as_array(given: Any) -> NDArray[Any] | None:
    """The numbers of anything like an array, or None for a path, blocks or a generator."""
    if isinstance(given, str | os.PathLike | Block):
        return None
    if isinstance(given, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(given), np.nan, given.data)
    is_list = isinstance(given, list | tuple) and not (given and isinstance(given[0], Block))
    if not (is_list or hasattr(given, "__array__")):
        if isinstance(given, Iterable) and not isinstance(given, bytes | Mapping):
            return None
        raise InputError(f"give a path, an array or blocks, not {type(given).__name__}")
    try:
        array = np.asarray(given)
        return array if array.dtype.kind in "fiuc" else array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"an array must hold numbers in rows of one length: {error}") from None


def only_blocks(source: Source) -> Iterator[Block]:
    """The blocks of a source that can be read to its end."""
    if not isinstance(source, Iterable):
        raise SettingsError("this source is live; use a Service for it")
    for item in source:
        if isinstance(item, Rejection):
            raise InputError(item.reason)
        yield as_block(item)


def _is_raw(array: NDArray[Any], format: str | None) -> bool:
    """Whether it holds a driver's integers, of the type and layout that the format names."""
    number = (IQ_TYPES | REAL_TYPES).get(format or "")
    if number is None or array.dtype.kind not in "iu":
        return False
    if array.ndim == 1:
        return array.dtype in (np.dtype(number), np.dtype(np.uint8))
    return array.dtype == np.dtype(number) and array.shape[1:] == (2 if format in IQ_TYPES else 1,)


@contextmanager
def opened(given: Any, config: Config) -> Iterator[Source]:
    """The source for an input, which becomes the config's own."""
    [settings], array = config.source, as_array(given)
    if isinstance(given, str | os.PathLike):
        settings.address = os.fspath(given)
        yield plugins.open_source(settings, config)
    elif array is None:
        settings.address = ""
        yield only_blocks([given] if isinstance(given, Block) else given)
    else:
        # As a file, an array meets the one reader that tells samples from spectra.
        with tempfile.TemporaryDirectory() as folder:
            if _is_raw(array, settings.format):
                settings.address = str(Path(folder, "array"))
                array.tofile(settings.address)
            else:
                settings.address, settings.format = str(Path(folder, "array.npy")), "npy"
                np.save(settings.address, array)
            try:
                yield plugins.open_source(settings, config)
            except InputError as error:
                raise InputError(str(error).replace(settings.address, "the array")) from None


def read(path: Any, /, **settings: Any) -> Iterator[Block]:
    """The blocks of a recording in any format, or of an array, read as they are asked for.

    The keywords are the keys of `[[source]]`, and `scale` and `keep_center`.

    >>> [block] = read(np.ones(4096, complex), rate="2M", center="100M", fft=512)
    >>> block.values.shape, float(block.axis.hz[0])
    ((8, 512), 99000000.0)
    """
    config = make_config(None, settings, _READ_KEYS)
    if isinstance(path, str | os.PathLike):  # a missing file is told now, not at the first block
        with in_python_terms(), opened(path, config):
            pass

    def blocks() -> Iterator[Block]:
        with in_python_terms(), opened(path, config) as source:
            for block in only_blocks(source):
                block.scale = config.detector.scale or block.scale
                yield calibrated(block, config.source[0].offset_db)

    return blocks()
