"""Numba's cache files, checked before use: a power cut or a full disk can damage them."""

import logging
import pickle
import zlib
from contextlib import suppress
from functools import cache
from typing import Any

from numba.core.serialize import dumps


@cache
def _warn_once(message: str) -> None:
    logging.getLogger(__name__).warning("%s", message)


class CheckedCache:
    """Stands before the index and data files of one function. What is damaged counts as absent."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: object) -> Any:
        """The compiled code for a signature, or None if it must be compiled."""
        try:
            if (entry := self._files.load(key)) is None:
                return None
            checksum, packed = entry
            # Damaged machine code would unpickle well, and crash when it is run.
            if zlib.crc32(packed) == checksum:
                saved_key, code = pickle.loads(packed)
                return code if saved_key == key else None
        except MemoryError:
            raise
        except Exception:  # pickle has a dozen errors for a damaged file
            pass
        _warn_once("the cache of compiled code is damaged, and is being rebuilt")
        self.flush()
        return None

    def save(self, key: object, code: object) -> None:
        """Keep compiled code, if the disk takes it."""
        packed = dumps((key, code))
        try:
            self._files.save(key, (zlib.crc32(packed), packed))
        except Exception as error:  # also from a damaged index that could not be replaced
            _warn_once(f"compiled code cannot be cached: {getattr(error, 'strerror', error)}")

    def flush(self) -> None:
        """Forget all that was kept."""
        with suppress(OSError):
            self._files.flush()
