"""The CSV of rtl_power, rx_power, hackrf_sweep and soapy_power: a row for each hop."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.frames import Block
from streamdsdt_adapters.parsing.cells import Dialect, find_dialect, is_comment
from streamdsdt_adapters.parsing.moments import Clock, is_moment, with_iso_date
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.parsing.text import BadRows, Lines, read_lines
from streamdsdt_adapters.reading import Format, Glimpse, Reading
from streamdsdt_adapters.sweeps.hops import Hop, assemble
from streamdsdt_adapters.sweeps.rounded_steps import could_hold, is_rough, true_place

_LOW, _HIGH, _STEP, _SAMPLES, _VALUES = range(5)  # of the numbers after date and time


def _numbers(dialect: Dialect, cells: list[str]) -> NDArray[np.float64]:
    """The numbers of a row. Raises ValueError with the reason if it is not a hop."""
    if len(cells) < 7 or not cells[0][:1].isdigit() or ":" not in cells[1]:
        raise ValueError("it is not date, time, low, high, step, samples and values")
    numbers = []
    for cell in cells[2:]:
        number = dialect.number(cell or "nan")
        if number is None:
            raise ValueError(f"{cell[:30]!r} is not a number")
        numbers.append(number.value)
    return np.array(numbers)


def _is_plausible(low: float, high: float, step: float) -> bool:
    return -1e15 < low < high < 1e15 and 1e-6 < step <= 1.5 * (high - low) + 1


def recognise(lines: list[str]) -> Dialect | None:
    """The dialect, if some of these lines are hops."""
    starts = (with_iso_date(line[:600]) for line in lines[:200])
    rows = [line for line in starts if line.lstrip(" \"'\t")[:1].isdigit() and ":" in line]
    dialect = find_dialect(rows[:12])
    for row in rows[:12]:
        cells = dialect.split(row)[:7]
        try:
            low, high, step, samples = _numbers(dialect, cells)[:_VALUES]
        except ValueError:
            continue
        if is_moment(cells[1]) and _is_plausible(low, high, step) and samples >= 0 and high > 1e3:
            return dialect
    return None


class _Rows:
    """Turns lines into hops, by the habits of the tool that the first row shows."""

    def __init__(self, stream: Stream, dialect: Dialect) -> None:
        self.stream, self.dialect = stream, dialect
        self.bad_rows = BadRows(stream)
        self.clock = Clock(stream)
        self.tool = ""
        self.repeats_last = False
        self.sizes: dict[float, int] = {}  # of the rows so far, by span in steps

    def hops(self, batch: Lines) -> list[Hop]:
        hops = []
        for number, stamp, row in self._parse(batch):
            low, high, step, samples = row[:_VALUES].tolist()
            size = row.size - _VALUES
            if not _is_plausible(low, high, step):
                self.bad_rows.report(number, "its low, high and step make no hop", batch.unended)
                continue
            span = round((high - low) / step)
            if size != self.sizes.get(span, size) or not could_hold(high - low, step, size):
                problem = f"it has {size} values where {self.sizes.get(span, span)} belong"
                self.bad_rows.report(number, problem, batch.unended)
                continue
            if len(self.sizes) < 1000:
                self.sizes[span] = size
            if not self.tool:
                self._identify(row, span, samples)
            values = row[_VALUES : -1 if self.repeats_last and size > 1 else None]
            # hackrf_sweep gives the edges of its bins, and so does a hop that is a single bin.
            edges = self.tool == "hackrf_sweep" or values.size == 1
            place = printed = (low + step / 2 if edges else low, step)
            if self.tool != "soapy_power":  # which prints every digit
                place = true_place(low, high, step, values.size, edges) or printed
            time = self.clock.read(stamp, self.tool == "soapy_power", number)
            shared = stamp if self.tool == "rtl_power" else None
            hops.append(Hop(*place, values, time, shared, None if place == printed else printed))
        return hops

    def _parse(self, batch: Lines) -> Iterator[tuple[int, str, NDArray[Any]]]:
        if not batch.unended and self.dialect.delimiter != self.dialect.decimal:
            try:
                parts = [self.dialect.plain(line).split(",", 2) for line in batch.lines]
                rows = np.loadtxt(
                    [part[2] + " " for part in parts], delimiter=",", ndmin=2, comments=None
                )
                if len(rows) == len(parts) and rows.shape[1] > _VALUES:
                    stamps = (
                        f"{part[0].strip()} {part[1].strip()}".replace("?", ".") for part in parts
                    )
                    yield from zip(range(batch.first_number, 2**62), stamps, rows, strict=False)
                    return
            except (ValueError, IndexError):
                pass  # some line is odd, and the careful way will say which
        for number, line in enumerate(batch.lines, batch.first_number):
            cells = self.dialect.split(line)
            if not cells or is_comment(cells[0]):
                continue
            try:
                row = _numbers(self.dialect, cells)
                if batch.unended and self._last_is_short(cells[6:]):
                    raise ValueError
                yield number, f"{cells[0]} {cells[1]}", row
            except ValueError as error:
                numbers = sum(self.dialect.number(cell) is not None for cell in cells[:20])
                if self.tool or cells[0][:1].isdigit() or numbers > 3:  # else it is a title
                    self.bad_rows.report(number, str(error), batch.unended)

    def _last_is_short(self, cells: list[str]) -> bool:
        decimals = [len(cell.partition(self.dialect.decimal)[2]) for cell in cells]
        return len(cells) > 1 and decimals[-1] < min(decimals[:-1]) and "n" not in cells[-1]

    def _identify(self, row: NDArray[Any], span: int, samples: float) -> None:
        size = row.size - _VALUES
        same = row[-1] == row[-2] or (math.isnan(row[-1]) and math.isnan(row[-2]))
        # Where the rounded step leaves the count open, an FFT's size is even.
        extra = size % 2 if is_rough(row[_HIGH] - row[_LOW], row[_STEP]) else size > span
        self.repeats_last = bool(same and extra)
        values = row[_VALUES:][np.abs(row[_VALUES:]) < 1e6]
        if size == samples / 4 and row[_HIGH] - row[_LOW] == 5e6:
            self.tool = "hackrf_sweep"
        elif size == span and not np.allclose(values, values.round(2), rtol=0, atol=1e-9):
            self.tool = "soapy_power"  # the others round to two decimals
        else:
            self.tool = "rtl_power"
        zone = "UTC" if self.tool == "soapy_power" else "this machine's local time"
        self.stream.say(f"written by {self.tool}; its times are taken as {zone}")


def read(reading: Reading) -> Iterator[Block]:
    """A frame for each sweep."""

    def batches() -> Iterator[list[Hop]]:
        rows = None
        for batch in read_lines(reading.stream):
            if rows is None and (dialect := recognise(batch.lines)):
                rows = _Rows(reading.stream, dialect)
            if rows:
                yield rows.hops(batch)
        if rows:
            rows.bad_rows.close()

    return assemble(reading.stream, batches(), reading.scale)


def _has_hops(glimpse: Glimpse) -> bool:
    return glimpse.text is not None and recognise(glimpse.text.split("\n")) is not None


FORMAT = Format(read, content=_has_hops, aliases=("rx_power", "hackrf_sweep", "soapy_power"))
