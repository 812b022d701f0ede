"""What each column of a table is, where no header of frequencies says."""

import re
from itertools import pairwise
from typing import NamedTuple

from streamdsdt.errors import InputError
from streamdsdt.limits import MIN_BINS
from streamdsdt.results import Scale
from streamdsdt_adapters.tables.times import are_serial_dates

TIME_NAME = re.compile(
    r"time|date|epoch|elapsed|zeit|\bseconds?\b|^x? ?[(\[][mu]?s[)\]]"
    r"|^(t|ts|sec\w*|utc|[mu]s|millis|micros)(\b|_)",
    re.I,
)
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
    def is_even(self) -> bool:
        """Whether it moves in steps of about one size, or one ratio, as no measurement does."""
        if not (direction := self.runs() - self.runs(-1)):
            return False
        steps = [direction * (b - a) for a, b in pairwise(self.values)]
        alike = sum(0.7 * a <= b <= 1.4 * a and a > 0 for a, b in pairwise(steps))
        return alike >= 0.8 * (len(steps) - 1)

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


def _is_clock(column: Column, columns: list[Column]) -> bool:
    """Whether a column without a name holds Unix times or a spreadsheet's days."""
    values = column.values
    if column.label.strip() or values != sorted(values):
        return False
    if len(columns) > MIN_BINS:
        is_unix = 9e8 < values[0] < 5e12 and abs(columns[len(columns) // 2].values[0]) < 1e6
    else:  # it could be a trace's gigahertz, but not in steps of a hertz
        is_fine = 0 < values[-1] - values[0] <= len(values)
        is_unix = (9e8 < values[0] < 4e9 and is_fine) or 9e11 < values[0] < 4e12
    return is_unix or are_serial_dates("", values)


def _counts_rows(column: Column) -> bool:
    start, size = column.values[0], len(column.values)
    return size > 2 and start in (0, 1) and column.values == [start + n for n in range(size)]


def _is_time(column: Column) -> bool:
    """Whether it is called so and does not jump about, as a level under "Sweep Time" would."""
    falls = sum(b < a for a, b in pairwise(column.values))
    return bool(TIME_NAME.search(column.label.strip())) and falls <= len(column.values) // 4


def _take_time(columns: list[Column]) -> tuple[Column | None, list[Column]]:
    """The column of times, and the others without places and counters."""
    seconds = None
    while len(columns) > 1 and not columns[0].is_frequency:
        first = columns[0]
        if _is_time(first) or _is_clock(first, columns):
            seconds = seconds or first
        elif not (
            _PLACE_NAME.search(first.label.strip()) or (len(columns) > 2 and _counts_rows(first))
        ):
            break
        columns = columns[1:]
    later = [
        each
        for each in columns[1:]
        if (_is_time(each) and not each.is_frequency and each.values[0] < each.values[-1])
        and each.values == sorted(each.values)
    ]
    if len(columns) > 1 and _is_clock(columns[-1], columns):
        later.append(columns[-1])
    return seconds or next(iter(later), None), [each for each in columns if each not in later]


def assign_roles(columns: list[Column], sampled: bool, timed: bool, described: bool) -> Roles:
    """The roles of columns.

    `sampled` means that the user has called them samples, `timed` that the rows have dates, and
    `described` that there is a preamble.
    """
    seconds, columns = _take_time(columns)
    named = [each for each in columns[:MIN_BINS] if each.is_frequency]
    is_log = (seconds is not None and seconds.runs()) or timed
    if named and len(columns) > 1 and (len(columns) <= MIN_BINS or named[0].runs()):
        others = columns[: 1 if is_log else MIN_BINS]
        axis = next((each for each in (*named, *others) if each.runs() or each.runs(-1)), None)
        if axis:
            return _trace(axis, columns)
        if not is_log:
            raise InputError("its frequencies neither rise nor fall steadily; were they rounded?")
    if len(columns) > 1 and columns[0].runs() and (columns[0].is_even or not is_log):
        if len(columns) <= MIN_BINS and not sampled:
            return _trace(columns[0], columns)
        first = columns[0]
        is_clear = sampled or first.label.strip() or are_serial_dates("", first.values)
        if first.values[0] >= 1e4 and not is_clear:
            raise InputError("its first column could be times or frequencies; add a header to say")
        seconds, columns = seconds or first, columns[1:]
    elif 1 < len(columns) <= MIN_BINS or (sampled and len(columns) > 1):
        axis = next((each for each in columns[::-1] if each.is_even), None)
        if axis and not (sampled or is_log) and (described or 1e3 <= axis.values[-1] < 9e8):
            return _trace(axis, columns)
        if (
            axis and axis.runs() and (sampled or is_log)
        ):  # it counts time or rows, and measures nothing
            seconds = seconds or (None if timed else axis)
            columns = [each for each in columns if each is not axis]
    kind = "frames" if len(columns) >= MIN_BINS and not sampled else "column"
    return Roles(kind, columns, seconds)


def check_has_levels(column: Column, line: int) -> None:
    """Refuse to read an axis as levels, which is all that is left where the levels are empty."""
    if (column.runs() and (column.is_even or column.is_frequency)) or (
        column.runs(-1) and (column.is_frequency or (column.is_even and column.values[-1] >= 1e3))
    ):
        raise InputError(
            f"line {line}: column {column.place + 1} holds frequencies or counts, and there are "
            "no levels beside it: their column is empty or has no numbers"
        )


def _trace(axis: Column, columns: list[Column]) -> Roles:
    others = [each for each in columns if each is not axis]
    levels = [each for each in others if not (each.is_frequency or each.never_falls)] or others
    levels.sort(key=lambda each: not scale_of(each.label))
    return Roles("trace", levels, frequency=axis)
