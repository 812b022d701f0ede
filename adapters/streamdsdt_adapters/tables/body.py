"""The rows of a table, as numbers."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt_adapters.parsing.cells import hz_factor, is_comment
from streamdsdt_adapters.parsing.moments import is_moment
from streamdsdt_adapters.parsing.stream import Stream
from streamdsdt_adapters.parsing.text import BadRows, Lines
from streamdsdt_adapters.tables.layout import Layout
from streamdsdt_adapters.tables.rows import DETECTOR, looks_like_data

_MOST_SUSPECTS = 1000


class Rows(NamedTuple):
    """Numbers, and for each row its line, its date and time, and its label if it has one."""

    numbers: NDArray[np.float64]
    lines: list[int]
    moments: list[str]
    labels: list[str]


class _Suspect(NamedTuple):
    line: int
    problem: str
    cells: list[str]


class Body:
    """The rows of data. Other lines are a trailer, unless more data follows them.

    `headings` has the lines that name a detector above a further trace, by that trace's first line.
    """

    def __init__(self, stream: Stream, layout: Layout, columns: list[int]) -> None:
        self.headings: dict[int, list[str]] = {}
        self._layout, self._columns = layout, columns
        self._bad_rows = BadRows(stream)
        self._suspects: list[_Suspect] = []
        self._heading: list[str] = []
        self._last_hz = math.nan
        self._in_quotes = False

    def rows(self, batches: Iterator[Lines]) -> Iterator[Rows]:
        """The rows of each batch that has any."""
        unended = False
        for number, cells in self._layout.damaged:
            self._bad_rows.report(number, self._problem(cells))
        for batch in batches:
            unended = batch.unended
            if unended and self._ends_in_mid_number(batch.lines[-1]):
                self._bad_rows.report(batch.first_number + len(batch.lines) - 1, "", unended)
                batch = Lines(batch.first_number, batch.lines[:-1])
            rows = self._quickly(batch) or self._carefully(batch)
            if rows.lines:
                self._last_hz = rows.numbers[-1, 0]
                yield rows
        for each in self._suspects:
            if each.cells[0].lstrip("+-")[:1].isdigit() or self._is_like_data(each):
                self._bad_rows.report(
                    each.line, each.problem, unended and each is self._suspects[-1]
                )
        self._bad_rows.close()

    def _is_like_data(self, suspect: _Suspect) -> bool:
        return looks_like_data(self._layout.dialect, suspect.cells, self._layout.model)

    def _problem(self, cells: list[str]) -> str:
        try:
            self._numbers(cells, "")
        except ValueError as error:
            return str(error)
        return "it is not like the rows that follow"

    def _ends_in_mid_number(self, line: str) -> bool:
        dialect = self._layout.dialect
        cells = dialect.split(line)
        is_row = len(cells) == self._layout.width and cells[0].lstrip("+-")[:1].isdigit()
        return is_row and len(cells[-1].partition(dialect.decimal)[2]) < self._layout.decimals

    def _quickly(self, batch: Lines) -> Rows | None:
        layout, dialect = self._layout, self._layout.dialect
        if (
            self._suspects
            or self._heading
            or layout.moments
            or dialect.delimiter == dialect.decimal
        ):
            return None
        if not batch.lines or not batch.lines[0].strip() or layout.label is not None:
            return None
        try:
            table = np.loadtxt(
                map(dialect.plain, batch.lines), delimiter=",", ndmin=2, comments=None
            )
        except ValueError:
            return None
        if table.shape[1] != layout.width:
            return None
        if layout.frequency is not None and not (np.abs(table[:, layout.frequency]) < 1e15).all():
            return None
        lines = [n for n, line in enumerate(batch.lines, batch.first_number) if line.strip()]
        return Rows(table[:, self._columns], lines, [], []) if len(lines) == len(table) else None

    def _carefully(self, batch: Lines) -> Rows:
        layout, rows, lines, moments, labels = self._layout, [], [], [], []
        for number, line in enumerate(batch.lines, batch.first_number):
            if not (cells := layout.dialect.split(line)):
                continue
            try:
                if is_comment(cells[0]):
                    raise ValueError
                row = self._numbers(cells, line)
            except ValueError as error:
                if self._in_quotes:  # a remark goes on over several lines
                    self._in_quotes = line.count('"') % 2 == 0
                    continue
                if error.args and len(self._suspects) < _MOST_SUSPECTS:
                    self._suspects.append(_Suspect(number, str(error), cells))
                if len(self._heading) < _MOST_SUSPECTS and DETECTOR.search(line, 0, 200):
                    self._heading.append(line)
                continue
            self._in_quotes = len(cells) > layout.width and line.count('"') % 2 == 1
            self._settle(number, row[0])
            self._last_hz = row[0]
            rows.append(row)
            lines.append(number)
            moments.append(" ".join(cells[n] for n in layout.moments))
            labels.append("" if layout.label is None else cells[layout.label])
        return Rows(np.array(rows), lines, moments, labels)

    def _numbers(self, cells: list[str], line: str) -> list[float]:
        layout, dialect, width = self._layout, self._layout.dialect, self._layout.width
        if len(cells) < width and dialect.delimiter and line.count(dialect.delimiter) >= width - 1:
            cells += [""] * (width - len(cells))
        # A remark in a cell of its own can say anything, even a number.
        has_remark = len(cells) > width and (
            layout.remarks or (width > 1 and dialect.number(cells[width]) is None)
        )
        if len(cells) != width and not has_remark:
            raise ValueError(f"it has {len(cells)} cells where {width} belong")
        if not all(
            is_moment(cells[n]) or not cells[n] or n == layout.serial_day for n in layout.moments
        ):
            raise ValueError("it has no time where the other rows do")
        row = []
        for n in self._columns:
            number = dialect.number(cells[n] or "nan")
            if number is None or (n == layout.frequency and not abs(number.value) < 1e15):
                what = "a frequency" if n == layout.frequency else "a number"
                raise ValueError(f"{cells[n][:30]!r} is not {what}")
            own = hz_factor(number.unit) if number.unit else None
            row.append(number.value * (own / (layout.hz_factor or 1) if own else 1))
        if all(map(math.isnan, row)) and not any(cells[n] for n in self._columns):
            raise ValueError("it has no values")
        return row

    def _settle(self, line: int, first_value: float) -> None:
        suspects, self._suspects, heading, self._heading = self._suspects, [], self._heading, []
        step = (first_value - self._last_hz) * (-1 if self._layout.falling else 1)
        is_preamble = self._layout.kind == "trace" and step < 0  # of a further trace
        if is_preamble and heading:
            self.headings[line] = heading
        for each in suspects:
            if self._layout.kind == "frames" or (is_preamble and self._is_like_data(each)):
                self._bad_rows.report(each.line, each.problem)
            elif not is_preamble:  # leaving one out would shift all that follow
                raise InputError(f"line {each.line}: {each.problem}; mend or remove it")
