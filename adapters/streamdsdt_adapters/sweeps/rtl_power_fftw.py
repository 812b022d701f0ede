"""The text of rtl_power_fftw: for each hop some comments, a line for each bin, and a blank."""

import math
from collections.abc import Iterator

import numpy as np

from streamdsdt.frames import Block
from streamdsdt.limits import MAX_BINS, check_bins
from streamdsdt_adapters.parsing.cells import find_dialect
from streamdsdt_adapters.parsing.moments import Clock
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.parsing.text import BadRows, read_lines
from streamdsdt_adapters.reading import Format, Glimpse, Reading
from streamdsdt_adapters.sweeps.hops import Hop, assemble


class _Hops:
    def __init__(self, stream: Stream) -> None:
        self.bad_rows = BadRows(stream)
        self.clock = Clock(stream)
        self.time: float | None = None
        self.bins = 0  # of the first hop; the tool makes them all alike
        self.pairs: list[tuple[float, float]] = []
        self.done: list[Hop] = []

    def finish(self, number: int, at_end: bool = False) -> None:
        if not self.pairs:
            return
        hz, values = np.array(self.pairs).T
        self.pairs = []
        self.bins = self.bins or hz.size
        known = np.flatnonzero(np.isfinite(hz))
        if hz.size != self.bins or known.size < 2 or not hz[known[0]] < hz[known[-1]]:
            problem = f"the hop that ends here is not {self.bins} rising frequencies"
            self.bad_rows.report(number, problem, at_end)
            return
        # Frequencies are printed with few digits, so only the ends are trusted.
        step = (hz[known[-1]] - hz[known[0]]) / (known[-1] - known[0])
        self.done.append(Hop(round(hz[known[0]] - step * known[0], 3), step, values, self.time))


def _batches(stream: Stream) -> Iterator[list[Hop]]:
    hops, dialect, number = _Hops(stream), None, 0
    for batch in read_lines(stream):
        for number, line in enumerate(batch.lines, batch.first_number):
            line = line.strip()
            if not line or line.startswith("#"):
                # A stray blank line does not end a hop that is known to be longer.
                if line or len(hops.pairs) == hops.bins:
                    hops.finish(number)
                if "Acquisition start:" in line:
                    hops.time = hops.clock.read(line.partition("start:")[2].strip(), True, number)
                continue
            if dialect is None:
                if not line[0].isdigit():
                    continue
                dialect = find_dialect([each for each in batch.lines if each.strip()[:1].isdigit()])
            numbers = [dialect.number(cell) for cell in dialect.split(line)]
            if len(numbers) == 2 and numbers[0] and numbers[1] and abs(numbers[0].value) < 1e15:
                hops.pairs.append((numbers[0].value, numbers[1].value))
            else:
                hops.bad_rows.report(number, "it is not a frequency and a value", batch.unended)
                if hops.pairs and len(hops.pairs) != hops.bins and not batch.unended:
                    hops.pairs.append((math.nan, math.nan))
        if len(hops.pairs) > MAX_BINS:
            check_bins(len(hops.pairs))
        yield hops.done
        hops.done = []
    hops.finish(number, at_end=True)
    hops.bad_rows.close()
    yield hops.done


def read(reading: Reading) -> Iterator[Block]:
    """A frame for each sweep."""
    return assemble(reading.stream, _batches(reading.stream), reading.scale)


def _has_title(glimpse: Glimpse) -> bool:
    start = (glimpse.text or "")[:200]
    return "rtl-power-fftw output" in start or "soapy_power output" in start


FORMAT = Format(read, content=_has_title)
