"""One recording through the pipeline, as fast as it can be read."""

import time
from collections.abc import Iterable, Iterator

from streamdsdt.errors import InputError, SettingsError
from streamdsdt.frames import Rejection
from streamdsdt.outputs import Outputs
from streamdsdt.plugins import Source
from streamdsdt.results import Result


def replay(source: Source, outputs: Outputs) -> Iterator[list[Result]]:
    """The results of each block, after the outputs have had them."""
    if not isinstance(source, Iterable):
        raise SettingsError("this source is live; use `streamdsdt serve` for it")
    for block in source:
        if isinstance(block, Rejection):
            raise InputError(block.reason)
        while outputs.awaits_subscriber():
            time.sleep(0.02)
        yield outputs.pipeline.process(block)
