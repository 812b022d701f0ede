"""The replay command."""

import logging
import sys
import threading
from contextlib import suppress

from streamdsdt import plugins
from streamdsdt.cli.options import add_standard_output
from streamdsdt.config import Config
from streamdsdt.drivers.replay import replay
from streamdsdt.outputs import Outputs

_log = logging.getLogger(__name__)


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
        if for_people:
            from streamdsdt.cli.terminal import watch_replay

            watch_replay(results, outputs, getattr(source, "progress", lambda: None))
        else:
            with suppress(BrokenPipeError):  # the reader, such as head, has seen enough
                for _ in results:
                    pass
        if left_out := outputs.pipeline.sensors.total().cells_left_out:
            _log.info("%d cells were NaN, infinite or zero power, and were left out", left_out)
        if outputs.url and on_terminal:
            _log.info("the page stays up until Ctrl-C; --speed 1 plays a recording in real time")
            with suppress(KeyboardInterrupt):
                threading.Event().wait()
    finally:
        outputs.finish()
