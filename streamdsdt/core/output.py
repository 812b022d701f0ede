"""The buffers that the compiled pass writes its answers to, and their way into Python objects."""

import struct
from itertools import starmap

import numpy as np

from streamdsdt.core import memory
from streamdsdt.results import Component, Estimate, Stop

# struct reads these records several times faster than NumPy does.
_COMPONENT = struct.Struct("qqqd")
_VERDICT = struct.Struct("qq?7xddddqq")
_STOPS: tuple[Stop, Stop] = ("floor", "cluster")


class Output:
    """Room for a block of verdicts, and for at least one frame's components however many."""

    def __init__(self, bins: int) -> None:
        self.verdicts = np.zeros(memory.LONGEST_BLOCK, memory.VERDICT)
        self.components = np.zeros(bins + 1024, memory.COMPONENT)
        self._verdict_bytes = self.verdicts.view(np.uint8).data
        self._component_bytes = self.components.view(np.uint8).data

    def read_into(self, estimates: list[Estimate], frames: int, components: int) -> None:
        """Append what one call of the compiled pass wrote."""
        rows = _COMPONENT.iter_unpack(self._component_bytes[: _COMPONENT.size * components])
        found = list(starmap(Component, rows))
        verdicts = _VERDICT.iter_unpack(self._verdict_bytes[: _VERDICT.size * frames])
        end = 0
        for frame, order, ready, floor, step, ceiling, dither, stop, left_out in verdicts:
            end += order
            own, why = found[end - order : end], _STOPS[stop]
            estimates.append(
                Estimate(frame, order, ready, own, floor, step, ceiling, dither, why, left_out)
            )
