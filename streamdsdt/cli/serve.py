"""The serve command."""

import asyncio
import gc
import signal
import sys
from collections.abc import Callable

from streamdsdt.cli.log import never_waiting
from streamdsdt.cli.options import add_standard_output
from streamdsdt.config import Config
from streamdsdt.service.service import Service


def stop_on_signals(stop: Callable[[], None]) -> None:
    """Call `stop` on SIGINT or SIGTERM. The same signal again ends the process at once."""
    loop = asyncio.get_running_loop()

    def on_signal(number: int) -> None:
        stop()
        # Some supervisors send a signal twice in quick succession, and mean it once.
        loop.call_later(0.5, signal.signal, number, signal.SIG_DFL)

    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, on_signal, number)


async def _serve(config: Config) -> None:
    on_terminal = sys.stdout.isatty()
    add_standard_output(config)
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
    with never_waiting():
        asyncio.run(_serve(config))
