"""Blocks in, results out: the one path that replay, serve and batch share."""

import logging
import os
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from streamdsdt.config import Config, OutputSettings
from streamdsdt.core.detector import NegativeValuesError
from streamdsdt.errors import InputError, SettingsError
from streamdsdt.frames import Block
from streamdsdt.results import Estimate, Event, Result
from streamdsdt.sensors import Keeper, Sensor, Sensors, Tuning
from streamdsdt.support.complaints import Complaints

_FROZEN_REPEATS = 16  # a sensor that is only polled too fast repeats itself less


def as_block(given: Block | ArrayLike) -> Block:
    """A block as it is, and bare frames as one."""
    if isinstance(given, Block):
        return given
    if isinstance(given, str | bytes | os.PathLike):
        raise InputError("frames must be numbers; for a file, use read(path) or analyze(path)")
    if isinstance(given, list | tuple) and given and isinstance(given[0], Block):
        raise InputError("these are several blocks; give them one at a time")
    try:
        values = np.asanyarray(given)
    except ValueError:
        raise InputError("frames must be rows of one length; give each size on its own") from None
    return Block(values)


class Observer:
    """Something that wants to see each block with its results, such as a report."""

    def prepare(self, sensor: Sensor, tuning: Tuning, block: Block) -> int:
        """See a block before it is processed; return how many of its frames go as one."""
        return len(block)

    def wait(self, sensor: Sensor, now: float) -> None:
        """Hear, at a monotonic time, that a live sensor has no frames waiting."""

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        """See a block that has just been processed."""

    def retire(self, tuning: Tuning) -> None:
        """Let go of a tuning."""

    def close(self) -> None:
        """Finish, as the stream has ended."""


class Pipeline:
    """Keeps a detector for each sensor and tuning, and gives results their time and frequency.

    `on_event` is called with the start and the end of each event, and `[output] events` is
    written. The events that are open at the end of a stream end with `close`.

    >>> from streamdsdt import Axis
    >>> frame = np.random.default_rng(0).exponential(size=512)
    >>> frame[100] += 200
    >>> block = Block(frame, sensor="roof", axis=Axis.regular(433e6, 1e3, 512))
    >>> [result] = Pipeline().process(block)
    >>> result.sensor, result.components[0].hz
    ('roof', 433100000.0)
    """

    def __init__(
        self,
        config: Config | Mapping[str, Any] | None = None,
        observers: Iterable[Observer] = (),
        keeper: Keeper | None = None,
        *,
        on_event: Callable[[Event], object] | None = None,
    ) -> None:
        if isinstance(config, Mapping):
            config = Config.from_dict(dict(config))
        if not isinstance(config, Config | None):
            raise SettingsError(
                f"a Pipeline takes a Config or a dict, not a {type(config).__name__}; "
                "load_config reads a file"
            )
        self.config = config or Config()
        self.observers = list(observers)
        self.sensors = Sensors(self.config, keeper)
        self._frozen = Complaints(logging.getLogger(__name__), burst=1)
        if on_event or self.config.sink or self.config.output != OutputSettings():
            # Events are made by observers, which are built above this module.
            from streamdsdt.drivers.embedded import attach_events

            attach_events(self, on_event)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def process(self, block: Block | ArrayLike) -> list[Result]:
        """The results of a block, or of bare frames. Raises InputError for any that are no use."""
        block = as_block(block)
        sensor = self.sensors.admit(block.sensor)
        sensor.counts.received += len(block)
        sensor.counts.lost_upstream += block.lost
        results: list[Result] = []
        try:
            self.estimate(sensor, block, results)
        finally:
            sensor.counts.rejected += len(block) - len(results)
        return results

    async def stream(self, frames: AsyncIterable[Any]) -> AsyncIterator[Result]:
        """Results for an async stream of blocks, or of bare arrays, in the caller's own loop."""
        import asyncio

        async for item in frames:
            for result in self.process(item):
                yield result
            await asyncio.sleep(0)  # a source that is never idle must not starve the loop

    def estimate(self, sensor: Sensor, block: Block, results: list[Result]) -> None:
        """Append the results of a block that has been counted as received.

        If a frame cannot be used, the results of those before it are appended all the same.
        """
        while (taken := self._estimate_part(sensor, block, results)) < len(block):
            block = block.part(taken, len(block))

    def wait(self, now: float) -> None:
        """Let the observers see that time passes, at a monotonic time."""
        for sensor in self.sensors.by_name.values():
            for observer in () if sensor.counts.queued > 0 else self.observers:
                if isinstance(observer, Observer):
                    observer.wait(sensor, now)

    def retire_idle(self, before: float) -> None:
        """Let go of what has been silent since a monotonic time."""
        self.sensors.retire_idle(before)
        self._announce_retired()

    def close(self) -> None:
        """Tell the observers that the stream has ended."""
        for observer in self.observers:
            observer.close()

    def _estimate_part(self, sensor: Sensor, block: Block, results: list[Result]) -> int:
        """Process a block up to the first gap that an observer finds; return that many frames."""
        try:
            tuning = self.sensors.tuning(sensor, block)
            if self.sensors.retired:
                self._announce_retired()
            for observer in self.observers if len(block) else ():
                if isinstance(observer, Observer):
                    count = observer.prepare(sensor, tuning, block)
                    block = block if count == len(block) else block.part(0, count)
            estimates = tuning.detector.process_many(block.values)
        except MemoryError:
            self.sensors.discard(sensor, block)
            self._announce_retired()
            raise InputError(
                f"there is not enough memory for a model of {block.values.shape[1]} bins"
            ) from None
        except NegativeValuesError as error:
            good = block.part(0, len(error.estimates))
            results += self._deliver(sensor, tuning, good, error.estimates)
            raise
        if tuning.detector.take_repeats() >= _FROZEN_REPEATS:
            self._frozen.warn(
                f"{sensor.name!r} sends the same frame again and again; is it frozen? "
                "Repeats get the same result, and teach nothing"
            )
        results += self._deliver(sensor, tuning, block, estimates)
        return len(block)

    def _announce_retired(self) -> None:
        while self.sensors.retired:
            tuning = self.sensors.retired.pop()
            for observer in self.observers:
                observer.retire(tuning)

    def _deliver(
        self, sensor: Sensor, tuning: Tuning, block: Block, estimates: list[Estimate]
    ) -> list[Result]:
        if not estimates:
            return []
        counts, name = sensor.counts, sensor.name
        frame, seq = sensor.next_frame, sensor.next_seq
        times = [None] * len(estimates) if block.times is None else block.times
        results = [
            Result(
                frame + n,
                estimate.order,
                estimate.ready,
                estimate.components,
                estimate.floor,
                estimate.step,
                estimate.ceiling,
                estimate.dither,
                estimate.stop,
                estimate.left_out,
                name,
                None if time is None else float(time),
                seq + n,
                noise_db=estimate.noise_db,
            )
            for n, (estimate, time) in enumerate(zip(estimates, times, strict=True))
        ]
        if block.axis is not None:
            hz: Any = block.axis.hz.data
            for estimate in estimates:
                for each in estimate.components:
                    each.hz, each.low_hz, each.high_hz = (
                        hz[each.bin],
                        hz[each.low_bin],
                        hz[each.high_bin],
                    )
        sensor.next_frame += len(results)
        sensor.next_seq += len(results)
        sensor.latest = results[-1]
        counts.estimated += len(results)
        counts.cells_left_out += sum([estimate.left_out for estimate in estimates])
        for observer in self.observers:
            observer.observe(tuning, block, results)
        return results
