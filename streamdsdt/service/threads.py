"""A blocking source as an async one."""

import asyncio
import threading
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import Any, TypeVar

Item = TypeVar("Item")
_END = object()


async def iterate_in_thread(items: Iterable[Item]) -> AsyncIterator[Item]:
    """Read one item ahead in a daemon thread: an executor's would hold up exit on a quiet pipe."""
    loop = asyncio.get_running_loop()
    handed: asyncio.Queue[Any] = asyncio.Queue()
    taken, abandoned = threading.Semaphore(0), threading.Event()

    def hand_over(item: object) -> None:
        with suppress(RuntimeError):  # the loop may have closed
            loop.call_soon_threadsafe(handed.put_nowait, item)

    def read() -> None:
        try:
            for item in items:
                hand_over(item)
                taken.acquire()
                if abandoned.is_set():
                    return
            hand_over(_END)
        except Exception as error:
            hand_over(error)

    threading.Thread(target=read, name="source", daemon=True).start()
    try:
        while (item := await handed.get()) is not _END:
            if isinstance(item, Exception):
                raise item
            taken.release()
            yield item
    finally:
        abandoned.set()
        taken.release()
