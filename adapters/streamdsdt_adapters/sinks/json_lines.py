"""The `file` sink: JSON Lines, appended to a file or written to standard output."""

from collections import deque

from streamdsdt.config import Config, SinkSettings
from streamdsdt.plugins import Message
from streamdsdt_adapters.sinks.line_file import LineFile

_FILE_BYTES = 2**18
_PIPE_BYTES = 4096  # a pipe takes this much whole or not at all, and a slow reader shows progress


class JsonLinesSink:
    """Writes unbuffered, so that a result is either in the file or still in the queue."""

    can_stall = True

    def __init__(self, settings: SinkSettings, config: Config, live: bool) -> None:
        self._file = LineFile(settings.address)
        self._most_bytes = _PIPE_BYTES if live and self._file.is_pipe else _FILE_BYTES

    def write(self, messages: deque[Message]) -> None:
        """Append a line for each message. After a failure it goes on from the byte it was at."""
        while messages:
            lines, size = list[bytes](), 0
            for message in messages:
                if (size := size + len(message.body) + 1) > self._most_bytes and lines:
                    break
                lines.append(message.body)
            self._file.offer(b"\n".join([*lines, b""]))
            for _ in lines:
                messages.popleft()
        self._file.flush()

    def reopen(self) -> None:
        """Follow a rotation."""
        self._file.reopen()

    def close(self) -> None:
        """Close the file."""
        self._file.close()
