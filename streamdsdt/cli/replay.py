"""The replay command."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import suppress

from streamdsdt import plugins
from streamdsdt.cli.options import add_standard_output
from streamdsdt.cli.progress import has_room_for_bar, run_under_bar
from streamdsdt.config import Config
from streamdsdt.drivers.replay import replay
from streamdsdt.outputs import Outputs
from streamdsdt.results import Result

_log = logging.getLogger(__name__)


def _telling_its_end(
    results: Iterator[list[Result]], ended: threading.Event
) -> Iterator[list[Result]]:
    yield from results
    ended.set()


def run(config: Config) -> None:
    """Replay the config's one source."""
    on_terminal = sys.stdout.isatty()
    for_people = on_terminal and not config.output.quiet
    add_standard_output(config)
    source = plugins.open_source(config.source[0], config)
    outputs = Outputs(config, live=False, summarise=for_people)
    try:
        outputs.start()
        results = replay(source, outputs, spare_core=True)
        progress = getattr(source, "progress", lambda: None)
        if for_people:
            from streamdsdt.cli.terminal import watch_replay

            ended = threading.Event()
            watch_replay(_telling_its_end(results, ended), outputs, progress)
            if not ended.is_set():  # the view has taken a Ctrl-C, to show what was found
                raise KeyboardInterrupt
        elif not config.output.quiet and has_room_for_bar():
            run_under_bar(results, progress)
        else:
            with suppress(BrokenPipeError):  # the reader, such as head, has seen enough
                for _ in results:
                    pass
        if left_out := outputs.pipeline.sensors.total().cells_left_out:
            _log.info("%d cells were NaN, infinite or zero power, and were left out", left_out)
        if outputs.url and on_terminal:
            _log.info("the page stays up until Ctrl-C; --speed 1 plays a recording in real time")
            threading.Event().wait()
    finally:
        outputs.finish()
