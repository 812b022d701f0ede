"""From a sweeper's hops to frames.

No sweeper marks the start of a sweep, so the plan of hops is learned from the first ones.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.frames import Axis, Block, FormerTuning
from streamdsdt.limits import MAX_BINS
from streamdsdt.results import Scale
from streamdsdt_adapters.parsing.scales import sweeper_scale
from streamdsdt_adapters.parsing.stream import Stream

_MOST_HOPS = 2**17
_PAUSE_SECONDS = 0.3
_Key = tuple[float, int]


class Hop(NamedTuple):
    """One tuning of a sweep. `stamp` is set where a tool gives a whole sweep one time stamp.

    `printed` is the first bin and the step as the file has them, where they were corrected.
    """

    first_hz: float
    step_hz: float
    values: NDArray[Any]
    time: float | None
    stamp: str | None = None
    printed: tuple[float, float] | None = None

    @property
    def key(self) -> _Key:
        """What identifies the hop within a sweep."""
        return self.first_hz, self.values.size


class _Plan:
    """Where each hop's bins go in the frame. Overlapping hops meet halfway."""

    def __init__(self, steps: dict[_Key, float]) -> None:
        _check_size(len(steps), sum(size for _, size in steps))
        self.steps = steps
        self.former: FormerTuning | None = None
        keys = sorted(steps)
        axes = [first + steps[first, size] * np.arange(size) for first, size in keys]
        borders = [
            -np.inf,
            *((below[-1] + above[0]) / 2 for below, above in pairwise(axes)),
            np.inf,
        ]
        self.places: dict[_Key, tuple[slice, slice]] = {}
        parts, at = [], 0
        for key, axis, (low, high) in zip(keys, axes, pairwise(borders), strict=True):
            start, stop = np.searchsorted(axis, (low, high), "right").tolist()
            stop = max(start, stop)
            self.places[key] = slice(at, at + stop - start), slice(start, stop)
            parts.append(axis[start:stop])
            at += stop - start
        self.axis = Axis(np.concatenate(parts))


def _former(plan: _Plan, hops: list[Hop]) -> FormerTuning | None:
    """The axis that the printed numbers give, under which a model may have been saved."""
    if not any(hop.printed for hop in hops):
        return None
    printed = ((hop.printed or (hop.first_hz, hop.step_hz), hop.values.size) for hop in hops)
    axis = _Plan({(first, size): step for (first, step), size in printed}).axis
    return FormerTuning(axis) if axis.hz.size == plan.axis.hz.size else None


def _check_size(hops: int, bins: int) -> None:
    if hops > _MOST_HOPS or bins > MAX_BINS:
        raise InputError(f"a sweep has more than the limit of {MAX_BINS} bins or {_MOST_HOPS} hops")


class _Assembler:
    def __init__(self, stream: Stream, first_hops: list[Hop], scale: Scale | None) -> None:
        self.stream = stream
        self.plan = _Plan({hop.key: hop.step_hz for hop in first_hops})
        self.plan.former = _former(self.plan, first_hops)
        self.scale = scale or sweeper_scale(stream, np.concatenate([h.values for h in first_hops]))
        self.start = min(self.plan.steps)
        keys = [hop.key for hop in first_hops]
        groups = [[hop.key for hop in group] for _, group in groupby(first_hops, lambda h: h.stamp)]
        self.stamped = (
            first_hops[0].stamp is not None
            and all(len(set(group)) == len(group) for group in groups)
            and any(2 * len(group) > len(self.plan.steps) for group in groups)
            and (len(groups) == 1 or len(set(groups[0]) & set(groups[1])) > 0)
        )
        starts = [n for n, key in enumerate(keys) if key == self.start]
        lead, cycle = keys[: starts[0]], keys[starts[0] : starts[1] if len(starts) > 1 else None]
        repeats = len(set(keys)) < len(keys)
        self.cyclic = not self.stamped and repeats and len(set(cycle)) == len(cycle)
        self.cyclic &= (
            all(a == b for a, b in zip(lead[::-1], cycle[::-1], strict=False)) or len(starts) < 2
        )
        self.last = cycle[-1] if self.cyclic and len(starts) > 1 else max(self.plan.steps)
        self.current: dict[_Key, Hop] = {}
        self.stamp: str | None = None
        self.sweeps = 0
        self.frames: list[tuple[_Plan, NDArray[np.float64], float | None]] = []

    def add(self, hop: Hop) -> None:
        key, current = hop.key, self.current
        if current and (
            key in current
            or (self.stamped and hop.stamp != self.stamp)
            or (self.cyclic and key == self.start and (len(current) > 1 or self.last in current))
        ):
            self._finish(at_end=False)
        if key not in self.plan.steps:
            self.stream.warn(
                "a hop appears that the first sweeps did not have, so the frames change"
            )
            # Hops that the new one covers belong to the old plan; keep those it does not.
            low, high = hop.first_hz, hop.first_hz + hop.step_hz * (hop.values.size - 1)
            kept = {
                (first, size): step
                for (first, size), step in self.plan.steps.items()
                if (first, size) in self.current or not low <= first + step * (size - 1) / 2 <= high
            }
            self.plan = _Plan(kept | {key: hop.step_hz})
            self.start = min(self.plan.steps)
        self.current[key], self.stamp = hop, hop.stamp
        if len(self.current) == len(self.plan.steps):
            self._finish(at_end=False)

    def close(self) -> None:
        if self.current:
            self._finish(at_end=True)

    def _finish(self, at_end: bool) -> None:
        hops, self.current = self.current, {}
        self.sweeps += 1
        if len(hops) < len(self.plan.steps):
            if self.sweeps == 1 and self.start not in hops:
                self.stream.warn("the capture starts in mid-sweep; that part is left out")
                return
            if at_end and (self.last not in hops or self.start not in hops):
                self.stream.warn("the capture is cut off in mid-sweep; that part is left out")
                return
            self.stream.warn("hops are missing from a sweep; their bins are left out and counted")
        frame = np.full(self.plan.axis.hz.size, np.nan)
        for key, hop in hops.items():
            target, source = self.plan.places[key]
            frame[target] = hop.values[source]
        self.frames.append((self.plan, frame, next(iter(hops.values())).time))

    def take(self) -> Iterator[Block]:
        frames, self.frames = self.frames, []
        for plan, group in groupby(frames, lambda frame: frame[0]):
            _, values, times = zip(*group, strict=True)
            yield Block(
                np.array(values), times=times, scale=self.scale, axis=plan.axis, former=plan.former
            )


def assemble(stream: Stream, batches: Iterable[list[Hop]], scale: Scale | None) -> Iterator[Block]:
    """Frames from batches of hops, each as soon as it is whole."""
    assembler: _Assembler | None = None
    waiting: list[Hop] = []
    seen: dict[_Key, int] = {}
    for batch in batches:
        waiting += batch
        if assembler is None:
            enough = None
            for n, hop in enumerate(batch, len(waiting) - len(batch)):
                seen[hop.key] = seen.get(hop.key, 0) + 1
                if seen[hop.key] > 3:
                    enough = n
                    break
            _check_size(len(seen), sum(size for _, size in seen))
            # A live pipe cannot be read ahead. rtl_power writes a whole sweep and then pauses.
            whole = len(seen) < len(waiting) or (bool(waiting) and waiting[0].stamp is not None)
            if enough is None and not (whole and stream.is_idle(_PAUSE_SECONDS)):
                continue
            assembler = _Assembler(stream, waiting[:enough], scale)
        yield from _feed(assembler, waiting)
        waiting = []
    if assembler is None and waiting:
        assembler = _Assembler(stream, waiting, scale)
        yield from _feed(assembler, waiting)
    if assembler:
        assembler.close()
        yield from assembler.take()


def _feed(assembler: _Assembler, hops: list[Hop]) -> Iterator[Block]:
    for hop in hops:
        assembler.add(hop)
        # Sparse sweeps of a wide plan are far larger as frames than as text.
        if len(assembler.frames) * assembler.plan.axis.hz.size > MAX_BINS:
            yield from assembler.take()
    yield from assembler.take()
