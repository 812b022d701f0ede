"""A block's answers as the compiled pass wrote them. Python objects are made only when read."""

import struct
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any, NamedTuple, overload

from streamdsdt.results import Component, Estimate, Result, Stop

# struct reads these records several times faster than NumPy does.
COMPONENT = struct.Struct("qqqdq")
VERDICT = struct.Struct("qq?7xddddqqd")
_WORDS, _ORDER, _LEFT_OUT = VERDICT.size // 8, 1, 8  # of a verdict
Bytes = bytearray | memoryview
_STOPS: tuple[Stop, Stop] = ("floor", "cluster")


class Place(NamedTuple):
    """Where a block lies in its stream. `hz` can be indexed by bin."""

    sensor: str
    frame: int
    seq: int
    times: Sequence[float | None] | None
    hz: Any


class Findings:
    """The records of consecutive frames, and of their components."""

    __slots__ = ("components", "verdicts")

    def __init__(self) -> None:
        self.verdicts, self.components = bytearray(), bytearray()

    def __len__(self) -> int:
        return len(self.verdicts) // VERDICT.size

    def orders(self) -> Sequence[int]:
        """Each frame's number of components."""
        return memoryview(self.verdicts).cast("q")[_ORDER::_WORDS]

    def cells_left_out(self) -> int:
        """How many cells held no usable number."""
        return sum(memoryview(self.verdicts).cast("q")[_LEFT_OUT::_WORDS])

    def estimates(self) -> list[Estimate]:
        """An estimate for each frame."""
        return read_estimates(self.verdicts, self.components)

    def results(self, place: Place) -> list[Result]:
        """A result for each frame."""
        return _results(self.verdicts, self.components, place, 0)


class LazyResults(Sequence[Result]):
    """Results of which one that is looked up is made alone, and all only when gone through."""

    def __init__(self, findings: Findings, place: Place) -> None:
        self._findings, self._place = findings, place
        self._starts: list[int] = []
        self._all: list[Result] = []

    def __len__(self) -> int:
        return len(self._findings)

    def __iter__(self) -> Iterator[Result]:
        self._all = self._all or self._findings.results(self._place)
        return iter(self._all)

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> list[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | list[Result]:
        if isinstance(index, slice):
            return list(self)[index]
        if self._all:
            return self._all[index]
        n, findings = range(len(self))[index], self._findings
        verdict = findings.verdicts[n * VERDICT.size : (n + 1) * VERDICT.size]
        size = findings.orders()[n] * COMPONENT.size
        start = len(findings.components) - size
        if n < len(self) - 1:  # most readers want only the last
            self._starts = self._starts or [0, *accumulate(findings.orders())]
            start = self._starts[n] * COMPONENT.size
        return _results(verdict, findings.components[start : start + size], self._place, n)[0]


def read_estimates(verdicts: Bytes, components: Bytes) -> list[Estimate]:
    """An estimate for each of some verdicts."""
    found, made, end = _components(components, None), [], 0
    for row in VERDICT.iter_unpack(verdicts):
        frame, order, ready, floor, step, ceiling, dither, stop, left_out, noise = row
        end += order
        made.append(
            Estimate(
                frame,
                order,
                ready,
                found[end - order : end],
                floor,
                step,
                ceiling,
                dither,
                _STOPS[stop],
                left_out,
                noise_db=noise if noise == noise else None,
            )
        )
    return made


def _components(records: Bytes, hz: Any) -> list[Component]:
    rows = COMPONENT.iter_unpack(records)
    if hz is None:
        return [
            Component(at, low, high, snr, None, None, None, span)
            for at, low, high, snr, span in rows
        ]
    return [
        Component(at, low, high, snr, hz[at], hz[low], hz[high], span)
        for at, low, high, snr, span in rows
    ]


def _results(verdicts: bytearray, components: bytearray, place: Place, first: int) -> list[Result]:
    sensor, frame, seq, times, hz = place
    found, made, end = _components(components, hz), [], 0
    for n, row in enumerate(VERDICT.iter_unpack(verdicts), first):
        _, order, ready, floor, step, ceiling, dither, stop, left_out, noise = row
        end += order
        time = None if times is None else times[n]
        made.append(
            Result(
                frame + n,
                order,
                ready,
                found[end - order : end],
                floor,
                step,
                ceiling,
                dither,
                _STOPS[stop],
                left_out,
                sensor,
                None if time is None else float(time),
                seq + n,
                noise_db=noise if noise == noise else None,
            )
        )
    return made
