"""What a running service knows of its own health."""

import time
from bisect import bisect_left
from dataclasses import dataclass, field

LATENCY_BOUNDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1.0, 5.0)


@dataclass(slots=True)
class Vitals:
    """`heartbeat` is the monotonic time at which the event loop was last seen to turn."""

    heartbeat: float = field(default_factory=time.monotonic)
    checkpoint_failures: int = 0
    latency_counts: list[int] = field(default_factory=lambda: [0] * (len(LATENCY_BOUNDS) + 1))
    latency_sum: float = 0.0

    def note_latency(self, seconds: float, frames: int) -> None:
        """Count frames that took this long from arrival to result."""
        self.latency_counts[bisect_left(LATENCY_BOUNDS, seconds)] += frames
        self.latency_sum += seconds * frames
