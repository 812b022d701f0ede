"""A file or pipe as a stream of bytes, with any compression undone."""

import bz2
import gzip
import io
import logging
import lzma
import os
import select
import shutil
import stat
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from streamdsdt.errors import InputError

CHUNK_BYTES = 2**21
# What zipfile raises for a damaged, encrypted or oddly packed member.
ZIP_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    UnicodeError,
)
_SIGNATURES: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_log = logging.getLogger(__name__)


def is_zip(head: bytes) -> bool:
    """Whether the bytes start a zip file."""
    return head.startswith(b"PK\x03\x04")


def is_tar(head: bytes) -> bool:
    """Whether the bytes start a tar file; it takes 262 to tell."""
    return head[257:262] == b"ustar"


class _Peekable(io.RawIOBase):
    """Reads what is there without waiting for more, and can look ahead."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self.ahead = memoryview(b"")  # a view, so that small reads do not copy the rest

    def look(self, enough: Callable[[memoryview], bool]) -> memoryview:
        while not enough(self.ahead) and (more := self._read(CHUNK_BYTES)):
            self.ahead = memoryview(b"".join((self.ahead, more)))
        return self.ahead

    def read(self, size: int = -1, /) -> bytes:
        if not self.ahead:
            return self._read(size)
        taken, self.ahead = self.ahead[:size], self.ahead[size:]
        return bytes(taken)

    def readinto(self, buffer: Any, /) -> int:
        data = self.read(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readable(self) -> bool:
        return True


class Stream:
    """The input of a format's reader. `name` is the file's name without `.gz` and the like."""

    def __init__(self, address: str) -> None:
        self.path = None if address == "-" else Path(address)
        self.label = "standard input" if self.path is None else address
        self.name = self.path.name if self.path else ""
        self._closers = ExitStack()
        self._said: set[str] = set()
        self._held_notes: list[str] | None = []
        try:
            file = io.FileIO(self.path or 0, closefd=self.path is not None)
        except IsADirectoryError:
            raise InputError(f"{address} is a folder; use `streamdsdt batch` for those") from None
        except OSError as error:
            raise InputError(f"cannot read {address}: {error.strerror}; check the path") from None
        self._file = self._closers.enter_context(file)
        status = os.fstat(file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None
        self._bytes = _Peekable(file.read)
        head = self.peek(10)
        opener = next(
            (opener for mark, opener in _SIGNATURES.items() if head.startswith(mark)), None
        )
        self.compressed = opener is not None
        if opener:
            self._unpacked = self._closers.enter_context(opener(io.BufferedReader(self._bytes)))
            self._cut_off = False
            self._bytes = _Peekable(self._unpack)
            if self.name.lower().endswith((".gz", ".bz2", ".xz")):
                self.name = self.name.rpartition(".")[0]

    def _unpack(self, size: int) -> bytes:
        parts: list[bytes] = []
        try:
            # A decompressor gives small pieces; from a file there is no wait in gathering them.
            while size > 0 and not self._cut_off and (part := self._unpacked.read1(size)):
                parts.append(part)
                size = size - len(part) if self.size else 0
        except EOFError:
            self._cut_off = True
            self.warn("the compressed data is cut off")
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"the compressed data is damaged ({error})") from None
        return b"".join(parts)

    def peek(self, size: int) -> bytes:
        """The next bytes, without taking them: at least `size` unless the input ends first."""
        return bytes(self._bytes.look(lambda ahead: len(ahead) >= size))

    def peek_exactly(self, size: int) -> bytes:
        """The same, but no more than `size`."""
        return bytes(self._bytes.look(lambda ahead: len(ahead) >= size)[:size])

    def peek_line(self, most: int) -> bytes:
        """Up to `most` bytes, but a pipe is waited on only until a whole line has come."""
        ahead = self._bytes.look(lambda ahead: len(ahead) >= most or b"\n" in bytes(ahead).lstrip())
        return bytes(ahead[:most])

    def read_some(self, most: int = CHUNK_BYTES) -> bytes:
        """What is there, or nothing at the end."""
        return self._bytes.read(most)

    def read(self, size: int) -> bytes:
        """Exactly `size` bytes, or fewer at the end."""
        parts = []
        while size > 0 and (part := self._bytes.read(min(size, 16 * CHUNK_BYTES))):
            parts.append(part)
            size -= len(part)
        return b"".join(parts)

    def records(self, size: int, what: str, count: int | None = None) -> Iterator[bytes]:
        """Runs of whole records, up to `count` of them, with a warning for a cut-off end."""
        left = float("inf") if count is None else count * size
        while left and (data := self.read_some(int(min(max(CHUNK_BYTES // size, 1) * size, left)))):
            data += self.read(-len(data) % size)
            left -= len(data)
            if rest := len(data) % size:
                self.warn(f"cut off in the middle of a {what}; its {rest} bytes are left out")
            if len(data) >= size:
                yield data[: len(data) - rest]

    def is_idle(self, seconds: float) -> bool:
        """Whether this is a pipe on which nothing comes for so long."""
        if self.size is not None or self.compressed or self._bytes.ahead or os.name != "posix":
            return False
        return not select.select([self._file], [], [], seconds)[0]

    @property
    def is_plain_file(self) -> bool:
        """Whether the bytes lie at `path` as they are read."""
        return self.path is not None and self.size is not None and not self.compressed

    @contextmanager
    def as_file(self) -> Iterator[Path]:
        """The input as a file, for formats that need to seek: a temporary copy if need be."""
        if self.path and self.is_plain_file:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            with Path(folder, "input").open("wb") as copy:
                shutil.copyfileobj(self._bytes, copy)
            yield Path(folder, "input")

    def position(self) -> int:
        """How far into the file reading has come."""
        return 0 if self._file.closed or self.size is None else self._file.tell()

    def seek(self, position: int) -> None:
        """Record progress made by reading the file in some other way."""
        if self.is_plain_file:
            self._file.seek(position)

    def say(self, message: str) -> None:
        """Tell the user, once, what was taken or assumed."""
        if self._held_notes is None:
            self._log_once(logging.INFO, message)
        elif message not in self._held_notes:
            self._held_notes.append(message)

    def release_notes(self) -> None:
        """Say what was held back: until a frame has worked, notes would only bury the error."""
        notes, self._held_notes = self._held_notes or [], None
        for note in notes:
            self.say(note)

    def warn(self, message: str) -> None:
        """Tell the user, once, what was wrong."""
        self._log_once(logging.WARNING, message)

    def _log_once(self, level: int, message: str) -> None:
        if message not in self._said:
            if len(self._said) < 1000:
                self._said.add(message)
            _log.log(level, "%s: %s", self.label, message)

    def close(self) -> None:
        """Close the file."""
        self._closers.close()
