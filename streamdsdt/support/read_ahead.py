"""A blocking source, read in a thread of its own.

The threads are daemons: an executor's would hold up the exit for as long as a pipe is quiet.
"""

import queue
import threading
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

Item = TypeVar("Item")
_END = object()
_AHEAD = 2  # items


@contextmanager
def _reading(
    items: Iterable[Any], hand_over: Callable[[object], None]
) -> Iterator[Callable[[Any], bool]]:
    """Start the thread. The function that this gives accepts an item, and is false at the end."""
    room, abandoned = threading.Semaphore(_AHEAD - 1), threading.Event()

    def read() -> None:
        try:
            for item in items:
                hand_over(item)
                room.acquire()
                if abandoned.is_set():
                    return
            hand_over(_END)
        except Exception as error:
            hand_over(error)

    def accept(item: object) -> bool:
        if isinstance(item, Exception):
            raise item
        room.release()
        return item is not _END

    threading.Thread(target=read, name="source", daemon=True).start()
    try:
        yield accept
    finally:
        abandoned.set()
        room.release()


def read_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """The same items, of which the next is made while the caller works on the last."""
    handed: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with _reading(items, handed.put) as accept:
        while accept(item := handed.get()):
            yield item


async def read_async(items: Iterable[Item]) -> AsyncIterator[Item]:
    """The same items, without blocking the event loop."""
    import asyncio

    loop = asyncio.get_running_loop()
    handed: asyncio.Queue[Any] = asyncio.Queue()

    def hand_over(item: object) -> None:
        with suppress(RuntimeError):  # the loop may have closed
            loop.call_soon_threadsafe(handed.put_nowait, item)

    with _reading(items, hand_over) as accept:
        while accept(item := await handed.get()):
            yield item
