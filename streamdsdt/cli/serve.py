"""The serve command."""

import asyncio
import gc
import signal
import sys
from collections.abc import Callable

from streamdsdt.config import Config, SinkSettings
from streamdsdt.service.service import Service


def stop_on_signals(stop: Callable[[], None]) -> None:
    """Call `stop` on SIGINT or SIGTERM."""
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop)


async def _serve(config: Config) -> None:
    on_terminal = sys.stdout.isatty()
    if not (on_terminal or config.output.quiet):
        config.sink.append(SinkSettings(type="file", address="-"))
    service = Service(config)
    stop_on_signals(service.stop)

    async def accompany() -> None:
        await service.started.wait()
        gc.freeze()  # a full collection over numba's objects would stall frames for 100 ms
        if on_terminal and not config.output.quiet:
            from streamdsdt.cli.terminal import watch_service

            await watch_service(service.outputs.pipeline.sensors)

    companion = asyncio.create_task(accompany())
    try:
        await service.run()
    finally:
        companion.cancel()


def run(config: Config) -> None:
    """Serve until the sources end or a signal comes."""
    asyncio.run(_serve(config))
