"""Lines on standard error."""

import logging
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


def say(message: str) -> None:
    """Write one line."""
    # A file's name or content must not be able to start a new line or steer the terminal.
    line = f"streamdsdt: {''.join(each if each.isprintable() else ' ' for each in message)}\n"
    with suppress(OSError):
        if sys.stderr is sys.__stderr__:
            os.write(2, line.encode())  # holds no lock that a stuck pipe could keep at exit
        else:
            sys.stderr.write(line)  # a live view has taken the stream over


class _Handler(logging.Handler):
    deliver: Callable[[str], None] = staticmethod(say)

    def emit(self, record: logging.LogRecord) -> None:
        kind = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        with suppress(queue.Full):
            self.deliver(kind + record.getMessage())


_handler = _Handler()


def start_logging() -> None:
    """Show this project's notes, and everybody's warnings."""
    for package in ("streamdsdt", "streamdsdt_adapters"):
        logging.getLogger(package).setLevel(logging.INFO)
    logging.getLogger().addHandler(_handler)


@contextmanager
def never_waiting() -> Iterator[None]:
    """Log through a bounded queue, so that a stuck standard error cannot stop a service."""
    lines: queue.Queue[str | None] = queue.Queue(1000)

    def write() -> None:
        for line in iter(lines.get, None):
            say(line)

    writer = threading.Thread(target=write, name="log", daemon=True)
    writer.start()
    _handler.deliver = lines.put_nowait
    try:
        yield
    finally:
        with suppress(queue.Full):
            lines.put_nowait(None)
        writer.join(1)
