"""A file of lines that outlasts a full disk, a crash and log rotation."""

import logging
import os
import stat
from collections.abc import Callable
from contextlib import suppress

from streamdsdt.errors import SettingsError

_FLAGS = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
_TAIL_BYTES = 2**16  # far more than a row of CSV
_STANDARD_OUTPUT = 1
_log = logging.getLogger(__name__)


class LineFile:
    """Writes unbuffered to a path, or to standard output for `-`.

    An empty file gets `header`. `ending` gives what closes a line that was left torn.
    """

    def __init__(
        self,
        path: str,
        append: bool = True,
        header: bytes = b"",
        ending: Callable[[bytes], bytes] = lambda torn: b"\n",
    ) -> None:
        self._path, self._header, self._ending = path, header, ending
        self._lines, self._written = b"", 0
        try:
            mode = os.O_APPEND if append else os.O_TRUNC
            self._file = _STANDARD_OUTPUT if path == "-" else os.open(path, _FLAGS | mode, 0o666)
        except OSError as error:
            raise SettingsError(f"cannot write {path}: {error.strerror}") from None
        self.is_pipe = stat.S_ISFIFO(os.fstat(self._file).st_mode)
        self._opening = self._find_opening()

    def offer(self, lines: bytes) -> None:
        """Start on some whole lines, for `flush` to finish. On OSError none was taken."""
        self.flush()
        self._lines, self._written = lines, os.write(self._file, lines)

    def add(self, lines: bytes) -> None:
        """Write some whole lines. On OSError they wait for `flush`."""
        self._lines += lines
        self.flush()

    def flush(self) -> None:
        """Write what is left. After a failure it goes on from the byte it was at."""
        while self._opening:
            self._opening = self._opening[os.write(self._file, self._opening) :]
        while self._written < len(self._lines):
            self._written += os.write(self._file, self._lines[self._written :])
        self._lines, self._written = b"", 0

    def reopen(self) -> None:
        """Go on in the file that now has this path. On OSError the old one stays in use."""
        old = os.fstat(self._file)
        if self._path == "-" or not stat.S_ISREG(old.st_mode):
            return
        file = os.open(self._path, _FLAGS | os.O_APPEND, 0o666)
        self._file, file = file, self._file
        os.close(file)
        if not (old.st_size and os.path.samestat(old, os.fstat(self._file))):
            self._opening = self._find_opening()
            self._written = self._lines.rfind(b"\n", 0, self._written) + 1  # a torn line goes whole

    def reword(self, lines: bytes) -> None:
        """Put other lines in the place of those that wait, if any do and none is begun."""
        if self._lines and not self._written:
            self._lines = lines

    def close(self) -> None:
        """Close the file, without another try at what is left."""
        if self._path != "-":
            os.close(self._file)

    def _find_opening(self) -> bytes:
        """What must come before the first new line."""
        status = os.fstat(self._file)
        if not (stat.S_ISREG(status.st_mode) and status.st_size):
            return self._header
        tail = b"\n"
        readable = "/dev/stdout" if self._path == "-" else self._path
        with suppress(OSError), open(readable, "rb") as file:
            file.seek(max(status.st_size - _TAIL_BYTES, 0))
            tail = file.read(_TAIL_BYTES)
        if self._header.startswith(tail):
            return self._header[len(tail) :]
        if not (torn := tail.rpartition(b"\n")[2]):
            return b""
        name = "standard output" if self._path == "-" else self._path
        _log.warning("the last line of %s is cut off; new lines start after it", name)
        return self._ending(torn)
