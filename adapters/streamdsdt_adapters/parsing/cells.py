"""Cells of delimited text: the dialect, numbers with units, and times."""

import csv
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

from streamdsdt.support.units import hz_per
from streamdsdt.support.zones import Zone, borrowed_zone
from streamdsdt_adapters.parsing.stream import Stream

_UNIT = r"[kKMGm]?[Hh][Zz]|d[Bb][\w/µμ()]*|[mµμun]?(?:V(?:rms|pk)?|W)|[mµu]?s"
_WITH_UNIT = re.compile(rf"(.*?[\d.])\s*({_UNIT})")
_UNIT_ALONE = re.compile(rf"[\[(]?({_UNIT})[\])]?")
# What C libraries print for numbers that are not finite.
_NOT_FINITE = re.compile(r"[-+]?(?:1[.,]#\w+|nan\(\w*\))|#N/A|N/?A", re.I)
_GROUPED = {
    mark: re.compile(rf"[-+]?\d{{1,3}}(?:[{mark}' ]\d{{3}})+(?:[^\d{mark}]\d*)?") for mark in ".,"
}
_MOMENT = re.compile(
    r"\d{1,4}(?:[-/.]\d{1,2}[-/.]|[- ][A-Za-z]{3,9}[- ])\d{2,4}(?:[ T_]+\d+:.*)?"
    r"|\d{1,2}:\d\d(?::\d\d.*)?( ?[AP]M)?"
)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:[ T_]+(.*))?")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)? ?([AP]M)? ?(.*)", re.I)


class Number(NamedTuple):
    """A cell's value, and the unit written in it."""

    value: float
    unit: str = ""


@dataclass(frozen=True)
class Dialect:
    """How a file separates cells (None: by blanks) and writes fractions."""

    delimiter: str | None
    decimal: str

    def split(self, line: str) -> list[str]:
        """The trimmed cells of a line, without empty ones at its end."""
        if '"' in line:
            try:
                cells = next(
                    csv.reader([line], delimiter=self.delimiter or " ", skipinitialspace=True)
                )
            except csv.Error:
                cells = [line]
        else:
            cells = line.split(self.delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> Number | None:
        """The number in a cell, if it holds one."""
        other = "." if self.decimal == "," else ","
        if other in cell or " " in cell or "'" in cell:
            if _GROUPED[other].fullmatch(cell):
                cell = re.sub(rf"[{other}' ]", "", cell)
            elif other in cell:
                return None
        try:
            return Number(float(cell.replace(",", ".").replace("_", "?")))
        except ValueError:
            pass
        if point := re.fullmatch(r"[A-Za-z]+_\d+=(.+)", cell):  # Anritsu numbers its points
            return self.number(point[1])
        if _NOT_FINITE.fullmatch(cell):
            return Number(math.nan)
        if (match := _WITH_UNIT.fullmatch(cell)) and (bare := self.number(match[1])):
            return Number(bare.value, match[2])
        return None

    def plain(self, line: str) -> str:
        """A line with commas between cells and points in fractions, for a fast parser."""
        if self.decimal == ",":
            line = line.replace(".", "?").replace(",", ".")
        if self.delimiter is None:
            return ",".join(line.split())
        return (
            line if self.delimiter == "," else line.replace(",", "?").replace(self.delimiter, ",")
        )


def find_dialect(lines: list[str]) -> Dialect:
    """The dialect in which the lines make the most sense as rows of numbers."""
    lines = [line[:2000] for line in lines if line.strip()]
    lines = lines[:: max(len(lines) // (100 if sum(map(len, lines[:100])) < 8000 else 30), 1)]
    candidates = [
        Dialect(mark, decimal) for mark in (";", "\t", ",", "|", None) for decimal in ".,"
    ]

    def sense(dialect: Dialect) -> int:
        """The share of good cells, summed over the lines that are mostly good."""
        score = 0
        for line in lines:
            cells = dialect.split(line)[: 60 if len(line) < 2000 else -1]
            good = [
                cell for cell in cells if dialect.number(cell) or is_moment(cell) or unit_of(cell)
            ]
            if 3 * len(good) >= 2 * len(cells) and any(map(dialect.number, good)):
                score += 100 * len(good) // len(cells)
        return score

    scores = [sense(dialect) for dialect in candidates]
    best = candidates[scores.index(max(scores))]
    if best.decimal == "." and sense(Dialect(",", ".")) == max(scores):
        return Dialect(",", ".")  # "512,498,530" is three cells, not half a billion
    if best.delimiter != ",":
        # Without another delimiter, "100,5" is one number or two. Only fractions start with 0.
        pairs = [line.strip().split(",") for line in lines if best.number(line.strip())]
        pairs = [pair for pair in pairs if len(pair) == 2]
        long = [pair[1] for pair in pairs if len(pair[1]) > 1]
        firsts = [int(pair[0]) for pair in pairs if pair[0].isdecimal()]
        rising = len(firsts) == len(pairs) and firsts == sorted(set(firsts))
        whole = len(long) > 50 and all(each.isdecimal() and each[0] != "0" for each in long)
        if len(pairs) > max(len(lines) // 2, 7) and (rising or whole):
            return Dialect(",", ".")
    return best


def unit_of(cell: str) -> str:
    """The unit, if a cell holds nothing else."""
    match = _UNIT_ALONE.fullmatch(cell)
    return match[1] if match else ""


def hz_factor(text: str) -> float | None:
    """The factor of the first unit of frequency in a text."""
    match = re.search(r"(?:(?<![a-z/])|(?-i:(?=[MG]Hz|kHz)))([kmg]?)hz\b", text, re.I)
    return hz_per(match[1]) if match else None


def is_moment(cell: str) -> bool:
    """Whether a cell looks like a date, a time of day, or both."""
    return _MOMENT.fullmatch(cell) is not None


@lru_cache(maxsize=64)
def parse_moment(text: str, utc: bool = False, local: Zone | None = None) -> float:
    """Unix time from a date and time, in local time unless it names a zone.

    A time of day alone gives seconds since midnight. Raises ValueError with the reason.
    """
    date = _DATE.fullmatch(text)
    clock = _CLOCK.fullmatch((date[5] or "0:00") if date else text)
    if not clock:
        raise ValueError(f"{text[:40]!r} is not a time")
    hour = int(clock[1]) % 12 + 12 * (clock[5].upper() == "PM") if clock[5] else int(clock[1])
    fraction = float(f"0.{clock[4] or 0}")
    if not date:
        return 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0) + fraction
    year, month, day = int(date[1]), int(date[3]), int(date[4])
    if len(date[1]) < 4:
        year, day = day + 2000 * (day < 100), year
        if month > 12:
            month, day = day, month
        elif date[2] != "." and day <= 12 and day != month:
            raise ValueError(f"{text[:40]!r} could be day/month or month/day; write dates as Y-M-D")
    zone = "Z" if clock[6] in ("UTC", "GMT") else clock[6]
    try:
        iso = f"{year:04}-{month:02}-{day:02}T{hour:02}:{clock[2]}:{clock[3] or '00'}{zone}"
        moment = datetime.fromisoformat(iso)
        if local and not (utc or zone):
            return local.timestamp(moment) + fraction
        return (moment.replace(tzinfo=UTC) if utc and not zone else moment).timestamp() + fraction
    except (ValueError, OverflowError, OSError):
        raise ValueError(f"{text[:40]!r} is not a time") from None


class Clock:
    """Reads a file's times. Detection does not need them, so a bad one costs only a warning."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._local = borrowed_zone()
        self._warned = False

    def read(self, text: str, utc: bool = False) -> float | None:
        """The time in a text, if it is clear."""
        try:
            return parse_moment(text, utc, self._local)
        except ValueError as error:
            if not self._warned:
                self._stream.warn(f"{error}; such times are left out")
            self._warned = True
            return None
