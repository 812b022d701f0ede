"""The `file` sink: JSON Lines, appended to a file or written to standard output."""

import os
import stat
from collections import deque
from contextlib import suppress

from streamdsdt.config import Config, SinkSettings
from streamdsdt.errors import SettingsError
from streamdsdt.plugins import Message

_FILE_BYTES = 2**18
_PIPE_BYTES = 4096  # a pipe takes this much whole or not at all, and a slow reader shows progress


class JsonLinesSink:
    """Writes unbuffered, so that a result is either in the file or still in the queue."""

    can_stall = True

    def __init__(self, settings: SinkSettings, config: Config, live: bool) -> None:
        self._owned = settings.address != "-"
        self._unwritten = b""
        try:
            flags = os.O_WRONLY | os.O_CREAT | os.O_APPEND
            self._file = os.open(settings.address, flags, 0o666) if self._owned else 1
        except OSError as error:
            raise SettingsError(f"cannot write {settings.address}: {error.strerror}") from None
        is_pipe = stat.S_ISFIFO(os.fstat(self._file).st_mode)
        self._most_bytes = _PIPE_BYTES if live and is_pipe else _FILE_BYTES
        if self._owned and os.path.isfile(settings.address):
            # A line that a crash cut short must not spoil the next one.
            with suppress(OSError), open(settings.address, "rb") as file:
                file.seek(-1, os.SEEK_END)
                self._unwritten = b"" if file.read(1) == b"\n" else b"\n"

    def write(self, messages: deque[Message]) -> None:
        """Append a line for each message. After a failure it goes on from the byte it was at."""
        while messages or self._unwritten:
            if self._unwritten:
                self._unwritten = self._unwritten[os.write(self._file, self._unwritten) :]
                continue
            lines, size = list[bytes](), 0
            for message in messages:
                if (size := size + len(message.body) + 1) > self._most_bytes and lines:
                    break
                lines.append(message.body)
            data = b"\n".join([*lines, b""])
            self._unwritten = data[os.write(self._file, data) :]
            for _ in lines:
                messages.popleft()

    def close(self) -> None:
        """Close the file."""
        if self._owned:
            os.close(self._file)
