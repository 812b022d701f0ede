"""The latest samples of every tuning, within one bound."""

import threading
from collections import Counter, deque
from collections.abc import Iterable
from itertools import takewhile
from typing import Any, NamedTuple

from numpy.typing import NDArray

from streamdsdt.frames import Block
from streamdsdt.sensors import Tuning

_OVERHEAD_BYTES = 400  # of the Python objects around a chunk


class Chunk(NamedTuple):
    """Consecutive samples. They never change, so a clip can share them with the ring."""

    first: int
    time: float | None
    samples: NDArray[Any]

    @property
    def stop(self) -> int:
        """The number of the sample after the last."""
        return self.first + self.samples.size


class Ring:
    """It exceeds its bound by the newest block, whose events are still to be heard."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes, self._bytes = most_bytes, 0
        self._chunks: dict[Tuning, deque[Chunk]] = {}
        self._order: deque[Tuning] = deque()

    def add(self, tuning: Tuning, block: Block) -> None:
        """Keep a block's samples."""
        assert block.samples and block.raw
        while self._bytes > self._most_bytes:
            oldest = self._order.popleft()
            self._bytes -= self._chunks[oldest].popleft().samples.nbytes + _OVERHEAD_BYTES
            if not self._chunks[oldest]:
                del self._chunks[oldest]
        chunks = self._chunks.setdefault(tuning, deque())
        first, (samples, rate, _) = block.samples.first, block.raw
        time = None if block.times is None else block.times[0]
        if chunks and 0 < (known := chunks[-1].stop - first) < block.samples.length:
            first, samples = first + known, samples[known:]  # frames overlap
            time = time + known / rate if time is not None and rate else time
        chunks.append(Chunk(first, time, samples.copy()))  # a view would keep more alive
        self._order.append(tuning)
        self._bytes += samples.nbytes + _OVERHEAD_BYTES

    def stop(self, tuning: Tuning) -> int:
        """The number of the sample after a tuning's newest."""
        return self._chunks[tuning][-1].stop if tuning in self._chunks else 0

    def take(self, tuning: Tuning, first: int, stop: int, most: int) -> list[Chunk]:
        """The chunks that hold the earliest `most` samples that are left of a span."""
        found: list[Chunk] = []
        newest_first = reversed(self._chunks.get(tuning, deque()))
        for chunk in takewhile(lambda each: each.stop > first, newest_first):
            if found and chunk.stop > found[-1].first:  # the count has started anew since
                break
            if chunk.first < stop:
                found.append(chunk)
        stop = max(first, found[-1].first) + most if found else stop
        return [each for each in reversed(found) if each.first < stop]


class Pins:
    """Counts the memory that waiting clips keep alive; what several share counts once."""

    def __init__(self) -> None:
        self._bytes = 0
        self._users = Counter[int]()
        self._lock = threading.Lock()

    def hold(self, chunks: Iterable[Chunk], most_bytes: int) -> bool:
        """Count some chunks, unless new ones among them would pass a bound."""
        with self._lock:
            sizes = {id(each.samples): each.samples.nbytes for each in chunks}
            added = sum(size for key, size in sizes.items() if key not in self._users)
            if added and self._bytes and self._bytes + added > most_bytes:
                return False
            self._users.update(sizes.keys())
            self._bytes += added
            return True

    def release(self, chunks: Iterable[Chunk]) -> None:
        """Undo a `hold`."""
        with self._lock:
            for chunk in chunks:
                self._users[key := id(chunk.samples)] -= 1
                if not self._users[key]:
                    del self._users[key]
                    self._bytes -= chunk.samples.nbytes
