"""Lets sources read on in the middle of a turn, so that the next block is a larger one."""

from collections.abc import Callable

from streamdsdt.frames import Block
from streamdsdt.pipeline import Observer
from streamdsdt.results import Result
from streamdsdt.sensors import Tuning

_LEAST_FRAMES = 8  # a shorter block leaves a source no time to refill


class TopUp(Observer):
    """Put it after each slow step. `calls` are the `top_up` of the sources that have one."""

    def __init__(self) -> None:
        self.calls: list[Callable[[], None]] = []

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        for call in self.calls if len(results) >= _LEAST_FRAMES else ():
            call()
