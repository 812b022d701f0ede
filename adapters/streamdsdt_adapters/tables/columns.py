"""What each column of a table is, where no header of frequencies says."""

import re
from itertools import pairwise
from typing import NamedTuple

from streamdsdt.errors import InputError
from streamdsdt.limits import MIN_BINS
from streamdsdt.results import Scale

TIME_NAME = re.compile(r"time|date|epoch|^(t|ts|sec\w*|utc)\b", re.I)
_PLACE_NAME = re.compile(r"^(lat|lon|lng|alt|gps)", re.I)
_FREQUENCY_NAME = re.compile(r"freq|(?<![a-z/])[kmg]?hz\b|^f\b", re.I)


def scale_of(text: str) -> Scale | None:
    """The scale that a unit in a text stands for."""
    if re.search(r"dB|(?i:(?<![a-z])db)", text):
        return "db"
    if re.search(r"(?<![A-Za-z])([mµμun]?V(rms|pk)?|[Vv]olts?)(?![A-Za-z^²])", text):
        return "amplitude"
    return "power" if re.search(r"(?<![A-Za-z])([mµμun]?W|[Ww]atts?)\b", text) else None


class Column(NamedTuple):
    """A column of numbers: its place, its name and unit as one text, and its first values."""

    place: int
    label: str
    values: list[float]

    @property
    def is_frequency(self) -> bool:
        """Whether it is called so, and not a level per hertz."""
        return bool(_FREQUENCY_NAME.search(self.label)) and not scale_of(self.label)

    def runs(self, direction: int = 1) -> bool:
        """Whether it moves one way, as an axis does. It may start again for a further sweep."""
        steps = [direction * (b - a) for a, b in pairwise(self.values)]
        onward, back = sum(step > 0 for step in steps), sum(step < 0 for step in steps)
        return len(steps) >= MIN_BINS - 2 and 2 * onward > len(steps) and back <= len(steps) // 20

    @property
    def never_falls(self) -> bool:
        """Whether it is a counter or a constant, and so no measurement."""
        return len(self.values) >= MIN_BINS and self.values == sorted(self.values)


class Roles(NamedTuple):
    """`kind` is `frames` (one to a row), `trace` (frequency and level) or `column`."""

    kind: str
    values: list[Column]
    seconds: Column | None = None
    frequency: Column | None = None


def _is_clock(first: Column, last: Column) -> bool:
    unix = 9e8 < first.values[0] < 5e12 and abs(last.values[0]) < 1e6
    return not first.label.strip() and unix and first.values == sorted(first.values)


def _counts_rows(column: Column) -> bool:
    start, size = column.values[0], len(column.values)
    return size > 2 and start in (0, 1) and column.values == [start + n for n in range(size)]


def assign_roles(columns: list[Column], sampled: bool) -> Roles:
    """The roles of columns. `sampled` means that the user has called them samples."""
    seconds = None
    while len(columns) > 1 and not columns[0].is_frequency:
        first = columns[0]
        if TIME_NAME.search(first.label.strip()) or (
            len(columns) > MIN_BINS and _is_clock(first, columns[-1])
        ):
            seconds = seconds or first
        elif not (
            _PLACE_NAME.search(first.label.strip()) or (len(columns) > 2 and _counts_rows(first))
        ):
            break
        columns = columns[1:]

    named = [each for each in columns[:MIN_BINS] if each.is_frequency]
    if named and len(columns) > 1 and (len(columns) <= MIN_BINS or named[0].runs()):
        axis = next((each for each in (*named, columns[0]) if each.runs() or each.runs(-1)), None)
        if axis is None:
            raise InputError("its frequencies neither rise nor fall steadily; were they rounded?")
        return _trace(axis, columns)
    if len(columns) > 1 and columns[0].runs():
        if len(columns) <= MIN_BINS and not sampled:
            return _trace(columns[0], columns)
        if columns[0].values[0] >= 1e4 and not (sampled or columns[0].label.strip()):
            raise InputError("its first column could be times or frequencies; add a header to say")
        seconds, columns = seconds or columns[0], columns[1:]
    return Roles(
        "frames" if len(columns) >= MIN_BINS and not sampled else "column", columns, seconds
    )


def _trace(axis: Column, columns: list[Column]) -> Roles:
    others = [each for each in columns if each is not axis]
    levels = [each for each in others if not (each.is_frequency or each.never_falls)] or others
    levels.sort(key=lambda each: not scale_of(each.label))
    return Roles("trace", levels, frequency=axis)
