"""Cells of delimited text: the dialect, and numbers with units."""

import csv
import math
import re
from dataclasses import dataclass
from typing import NamedTuple

from streamdsdt.support.units import hz_per
from streamdsdt_adapters.parsing.moments import is_moment, with_iso_date

_UNIT = r"[kKMGm]?[Hh][Zz]|d[Bb][\w/µμ()]*|[mµμun]?(?:V(?:rms|pk)?|W)|[mµu]?s"
_WITH_UNIT = re.compile(rf"(.*?[\d.])\s*({_UNIT})")
_UNIT_ALONE = re.compile(rf"[\[(]?({_UNIT})[\])]?")
# What C libraries print for numbers that are not finite.
_NOT_FINITE = re.compile(r"[-+]?(?:1[.,]#\w+|nan\(\w*\))|#N/A|N/?A", re.I)
_GROUPED = {
    mark: re.compile(rf"[-+]?\d{{1,3}}(?:[{mark}' ]\d{{3}})+(?:[^\d{mark}]\d*)?") for mark in ".,"
}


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
        line = with_iso_date(line)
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
        """The share of good cells, summed over the lines that are mostly good.

        A line of numbers and remarks counts for a little, to decide where nothing else does.
        """
        score = 0
        for n, line in enumerate(lines):
            cells = dialect.split(line)[: 60 if len(line) < 2000 else -1]
            good = [
                cell for cell in cells if dialect.number(cell) or is_moment(cell) or unit_of(cell)
            ]
            if 3 * len(good) >= 2 * len(cells) and any(map(dialect.number, good)):
                score += 100 * len(good) // len(cells)
            elif any(map(dialect.number, good)) and all(
                cell in good or not cell or cell[0].isalpha() for cell in cells
            ):
                score += (
                    cells[0] in good or len(good) > 1 or n > len(lines) / 2
                )  # past any preamble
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


def is_comment(cell: str) -> bool:
    """Whether a line that starts with this cell is a comment, and no spreadsheet's error."""
    return cell.startswith("#") and not re.fullmatch(r"#[A-Z/0]+[!?]|#N/A", cell)


def unit_of(cell: str) -> str:
    """The unit, if a cell holds nothing else."""
    match = _UNIT_ALONE.fullmatch(cell)
    return match[1] if match else ""


def hz_factor(text: str) -> float | None:
    """The factor of the first unit of frequency in a text."""
    match = re.search(r"(?:(?<![a-z/])|(?-i:(?=[MG]Hz|kHz)))([kmg]?)hz\b", text, re.I)
    return hz_per(match[1]) if match else None
