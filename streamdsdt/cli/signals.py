"""An event loop and signal handlers that are the same on POSIX and on Windows."""

import asyncio
import signal
import socket
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

_REPEAT_SECONDS = 0.5  # some supervisors send a signal twice in quick succession, and mean it once
_stopped_by: set[int] = set()


def _present(*names: str) -> list[int]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


def run_in_loop(main: Coroutine[Any, Any, None]) -> None:
    """Run in a loop that has `add_reader`, which ZeroMQ needs and Windows' default lacks."""
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(main)


def ignore_hangups() -> None:
    """Outlive a rotation that comes before any file is open."""
    for number in _present("SIGHUP"):
        signal.signal(number, signal.SIG_IGN)


def pass_on_interrupt() -> None:
    """End as any command that Ctrl-C cuts short, if it was that which stopped the loop."""
    if signal.SIGINT in _stopped_by:
        raise KeyboardInterrupt


@contextmanager
def _waking(loop: asyncio.AbstractEventLoop) -> Iterator[None]:
    """Wake the loop for a signal that another thread took; on Windows one always does."""
    reader, writer = socket.socketpair()
    with reader, writer:
        writer.setblocking(False)
        loop.add_reader(reader, reader.recv, 4096)
        previous = signal.set_wakeup_fd(writer.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(previous)
            loop.remove_reader(reader)


@contextmanager
def handling_signals(
    stop: Callable[[], None],
    hurry: Callable[[], bool] = lambda: False,
    hang_up: Callable[[], None] | None = None,
) -> Iterator[None]:
    """Call `stop` on the first SIGINT or SIGTERM, `hurry` on the second, `hang_up` on SIGHUP.

    The third ends the process at once, and so does the second if `hurry` returns false. `hurry`
    runs in the handler itself, as the loop stands still while sinks are closed.
    """
    loop, times = asyncio.get_running_loop(), list[float]()

    def soon(action: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the loop may have closed
            loop.call_soon_threadsafe(action)

    def on_stop(number: int, frame: object) -> None:
        if times and time.monotonic() - times[-1] < _REPEAT_SECONDS:
            return
        times.append(time.monotonic())
        _stopped_by.add(number)
        if len(times) == 1:
            soon(stop)
        elif len(times) > 2 or not hurry():
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    with ExitStack() as stack:
        stack.enter_context(_waking(loop))
        # These stay to the end of the process, so that a late repeat cannot spoil its status.
        for number in _present("SIGINT", "SIGTERM", "SIGBREAK"):
            signal.signal(number, on_stop)
        if hang_up:
            for number in _present("SIGHUP"):
                signal.signal(number, lambda *_: soon(hang_up))
            stack.callback(ignore_hangups)
        yield
