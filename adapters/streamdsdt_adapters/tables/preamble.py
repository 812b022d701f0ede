"""What lies above a table's rows: settings, names, a header of frequencies, and damaged rows."""

import math
import re
from itertools import pairwise

from streamdsdt.limits import MIN_BINS
from streamdsdt_adapters.parsing.cells import (
    Dialect,
    Number,
    hz_factor,
    is_comment,
    unit_of,
)
from streamdsdt_adapters.tables.layout import Layout
from streamdsdt_adapters.tables.rows import (
    is_word,
    looks_like_data,
)

_DAMAGED = re.compile(r"\d\d|^#([A-Z/0]+[!?]|N/A$)")  # digits, or a spreadsheet's error


def first_row(dialect: Dialect, lines: list[str], first_good: int, model: list[str]) -> int:
    """Rows at the top with a bad cell or a remark are data too, and no preamble."""
    first, mark = first_good, dialect.delimiter or " "
    while first and lines[first - 1].count(mark) == lines[first_good].count(mark) > 0:
        cells = dialect.split(lines[first - 1])
        if not cells or frequencies_in(dialect, cells):
            break
        if model[0] or len(cells) < len(model) or is_comment(cells[0]):
            if not dialect.number(cells[0]) or (len(model) == 1 and len(cells) > 1):
                break
        elif any(a and not dialect.number(b) for a, b in zip(model, cells, strict=False)):
            break
        first -= 1
    return first


def split_preamble(layout: Layout, lines: list[str]) -> None:
    """Set the damaged rows at the top apart from the preamble."""
    dialect = layout.dialect
    above = [
        (n, line) for n, line in enumerate(lines[: layout.first_line], 1) if dialect.split(line)
    ]
    while above:
        cells = dialect.split(above[-1][1])
        is_header = frequencies_in(dialect, cells) and not frequencies_in(dialect, layout.model[0])
        if is_header or not looks_like_data(dialect, cells, layout.model):
            break
        layout.damaged.insert(0, (above.pop()[0], cells))
    layout.preamble = [line for _, line in above]
    if above and (columns := frequencies_in(dialect, cells := dialect.split(above[-1][1]))):
        for n in range(max(min(columns) - 1, 0), min(max(columns) + 2, len(cells), layout.width)):
            # At either end there may be a name, and over the first column nothing.
            is_name = is_word(dialect, cells[n]) and not _DAMAGED.search(cells[n])
            is_spare = (is_name and not min(columns) < n < max(columns)) or (not n and not cells[n])
            if n not in columns and not is_spare and dialect.number(layout.model[0][n]):
                layout.warnings.append(
                    f"line {above[-1][0]}: {cells[n][:30]!r} is not a frequency; "
                    "its column is left out"
                )


def column_names(layout: Layout) -> list[str]:
    """The name of each column. A line of names may have a line of units under it."""
    dialect, width, titles = layout.dialect, layout.width, list[list[str]]()
    for line in layout.preamble[:-3:-1]:
        cells = dialect.split(line.lstrip("#% "))
        is_setting = len(cells) <= 3 and len(cells) > 1 and not is_word(dialect, cells[1])
        is_setting &= not any(map(unit_of, cells[1:2])) and any(cells[1:2]) and width <= 3
        fits = len(cells) >= width if layout.remarks or width == 1 else len(cells) == width
        fits |= len(cells) == width + 1 or 1 < len(cells) == width - 1
        if fits and not is_setting:
            titles.insert(0, cells)
    return [" ".join(cells[n] for cells in titles if n < len(cells)) for n in range(width)]


def _rises(values: list[float]) -> bool:
    return len(values) > 1 and all(a < b for a, b in pairwise(values))


def frequencies_in(dialect: Dialect, cells: list[str]) -> dict[int, Number]:
    """The columns of a header of frequencies, or nothing if the row is not one."""
    numbers = {
        n: number
        for n, cell in enumerate(cells)
        if (number := dialect.number(cell)) and math.isfinite(number.value)
    }
    hz = [each.value * (hz_factor(each.unit) or 1) for each in numbers.values()]
    return numbers if len(hz) >= MIN_BINS and _rises(hz) and abs(hz[0]) + abs(hz[-1]) < 1e15 else {}


def units_said(preamble: list[str], names: str) -> str:
    """The lines of the preamble that give the unit of an axis."""
    pattern = re.compile(rf"^\W*(?:{names})\W*(?:axis\W*)?units?\b(.*)", re.I)
    return " ".join(match[1] for line in preamble if (match := pattern.match(line)))


def frequency_unit_in(preamble: list[str], first: Number | None) -> float | None:
    """The unit of frequency that the preamble names, or in which it gives the first one."""
    for line in preamble:
        start = re.match(r"\W*start\D*(\d+\.?\d*)\W*([kmg]?hz)", line, re.I)
        if start and first and float(start[1]) == first.value:
            return hz_factor(start[2])
    return hz_factor(units_said(preamble, r"x|freq\w*"))
