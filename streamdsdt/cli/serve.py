"""The serve command."""

import asyncio
import gc
import sys

from streamdsdt.cli.log import never_waiting
from streamdsdt.cli.options import add_standard_output
from streamdsdt.cli.signals import handling_signals, run_in_loop
from streamdsdt.config import Config
from streamdsdt.service.service import Service


async def _serve(config: Config) -> None:
    on_terminal = sys.stdout.isatty()
    add_standard_output(config)
    service = Service(config)

    def hurry() -> bool:
        service.cut_short()
        return service.started.is_set()  # until then there is nothing to save

    def hang_up() -> None:
        if on_terminal and not sys.stdout.isatty():  # the terminal was closed
            service.stop()
        else:
            service.reopen()

    async def accompany() -> None:
        await service.started.wait()
        gc.freeze()  # a full collection over numba's objects would stall frames for 100 ms
        if on_terminal and not config.output.quiet:
            from streamdsdt.cli.terminal import watch_service

            await watch_service(service.outputs.pipeline.sensors)

    companion = asyncio.create_task(accompany())
    try:
        with handling_signals(service.stop, hurry, hang_up):
            await service.run()
    finally:
        companion.cancel()


def run(config: Config) -> None:
    """Serve until the sources end or a signal comes."""
    with never_waiting():
        run_in_loop(_serve(config))
