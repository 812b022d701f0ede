"""The demo: a simulated receiver, the real service and a subscriber, joined by sockets."""

import asyncio
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from streamdsdt.config import Config, SinkSettings, SourceSettings
from streamdsdt.errors import StreamdsdtError
from streamdsdt.net.client import Sender, Subscriber
from streamdsdt.results import Result
from streamdsdt.service.service import Service
from streamdsdt.simulation import Extent, Moment, Receiver, Signal, is_right

FRAMES_A_SECOND = 25
GRACE_FRAMES = 12  # that the faint signal may take to be found, and to be let go
_ANY_PORT = "tcp://127.0.0.1:*"
_PATIENCE_SECONDS = 20


def _keyed(period: int, start: int, length: int) -> Callable[[int], bool]:
    return lambda frame: (frame - start) % period < length


def gain_db(frame: int) -> float:
    """The receiver's gain, which somebody turns up and down again."""
    return 15.0 * (frame % 300 >= 150)


# Few single frames show it: it lifts the noise under it by 0.9 dB.
FAINT = Signal(520, -6.5, width=60, on=_keyed(250, 70, 130))
RECEIVER = Receiver(
    signals=(
        Signal(140.3, 30),
        Signal(265.0, 12, on=_keyed(60, 10, 30)),
        Signal(420, 18, width=36, on=_keyed(110, 40, 55)),
        FAINT,
        Signal(610.5, 22, on=_keyed(90, 25, 60)),
        Signal(618.0, 22, on=_keyed(140, 60, 70)),
        *(Signal(760 + 24 * n, 17, on=_keyed(72, 12 * (5 * n % 6), 12)) for n in range(6)),
    ),
    looks=lambda frame: 8,
    gain_db=gain_db,
    floor_db=lambda x: -95 + 3 * x + np.sin(14 * x) - 9 * (2 * x - 1) ** 10,
)
Show = Callable[[Moment, Result], None]


@dataclass
class Score:
    """How the detector does against the truth.

    Evidence of the faint signal must gather, so for GRACE_FRAMES after it comes or goes either
    answer is right. Every other signal must be right at once.
    """

    frames: int = 0
    right: int = 0
    faint_starts: int = 0
    delays: list[int] = field(default_factory=list)  # frames that each start took to be found
    _faint_is_on: bool = False
    _change: int = -GRACE_FRAMES
    _sought: bool = False

    def judge(self, truth: list[Extent], peaks: list[int]) -> bool:
        """Take in the next frame, and say whether it was right."""
        if (FAINT.extent in truth) != self._faint_is_on:
            self._faint_is_on = self._sought = not self._faint_is_on
            self.faint_starts += self._faint_is_on
            self._change = self.frames
        age = self.frames - self._change
        if self._sought and any(is_right([peak], [FAINT.extent]) for peak in peaks):
            self.delays.append(age)
            self._sought = False
        as_before = sorted(set(truth) ^ {FAINT.extent})
        right = is_right(peaks, truth) or (age < GRACE_FRAMES and is_right(peaks, as_before))
        self.frames += 1
        self.right += right
        return right


def _transmit(
    sender: Sender, address: str, frames: int, seed: int | None, show: Show, stop: threading.Event
) -> None:
    with Subscriber(address) as subscriber:
        sender.wait_for_receiver(_PATIENCE_SECONDS)
        start = time.monotonic()
        for n, moment in enumerate(RECEIVER.run(frames, seed)):
            if stop.wait(start + n / FRAMES_A_SECOND - time.monotonic()):
                return
            sender.send(moment.power, start_hz=432.896e6, step_hz=2e3)
            result = subscriber.receive(_PATIENCE_SECONDS)
            if result is None:
                raise StreamdsdtError("the service gave no result; is the loopback interface up?")
            show(moment, result)


async def run_demo(config: Config, seconds: float, show: Show, stop: threading.Event) -> None:
    """Send frames for so long, or until `stop`, and show each result beside the truth."""
    with Sender(_ANY_PORT, "demo", scale="power") as sender:
        config.source = [SourceSettings(type="sub", address=sender.address)]
        config.sink = [SinkSettings(type="pub", address=_ANY_PORT, wait_seconds=_PATIENCE_SECONDS)]
        service = Service(config)
        running = asyncio.create_task(service.run())
        started = asyncio.create_task(service.started.wait())
        try:
            await asyncio.wait([running, started], return_when=asyncio.FIRST_COMPLETED)
            if started.done():
                frames, address = (
                    max(round(seconds * FRAMES_A_SECOND), 1),
                    service.outputs.addresses[0],
                )
                await asyncio.to_thread(
                    _transmit, sender, address, frames, config.detector.seed, show, stop
                )
        finally:
            started.cancel()
            service.stop()
            await running
