"""What a table's first lines show: where the data starts, and what its columns are."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from streamdsdt.errors import InputError
from streamdsdt.limits import MIN_BINS
from streamdsdt.results import Scale
from streamdsdt_adapters.cells import Dialect, Number, find_dialect, hz_factor, is_moment, unit_of

_TIME_NAME = re.compile(r"time|date|epoch|^(t|ts|sec\w*|utc)\b", re.I)
_PLACE_NAME = re.compile(r"^(lat|lon|lng|alt|gps|temp)", re.I)
_FREQUENCY_NAME = re.compile(r"freq|(?<![a-z/])[kmg]?hz\b|^[fx]\b", re.I)


@dataclass
class Layout:
    """`kind` is `frames` (one to a row), `trace` (frequency and level) or `column`."""

    dialect: Dialect
    first_line: int  # index of the first row of data
    width: int
    kind: str = ""
    values: list[int] = field(default_factory=list)  # columns, as are the next three
    moments: list[int] = field(default_factory=list)
    seconds: int | None = None
    frequency: int | None = None
    hz: list[float] | None = None
    hz_factor: float | None = None
    scale: Scale | None = None
    points: int | None = None  # as the preamble announces them


def _shape(dialect: Dialect, line: str) -> int:
    """The number of cells in a row of data, or 0 for any other line."""
    cells = dialect.split(line)
    sample = cells if len(cells) <= 24 else cells[:16] + cells[-8:]
    numbers = sum(dialect.number(cell) is not None for cell in sample)
    words = [
        cell
        for cell in sample
        if cell and not (dialect.number(cell) or unit_of(cell) or is_moment(cell))
    ]
    # Rows of frames may carry a label or two, but a setting with a list of numbers is no frame.
    labelled = len(cells) > 16 and len(words) <= 2
    labelled |= len(words) == 1 and numbers >= 2 and dialect.number(cells[0]) is not None
    return len(cells) if numbers and (not words or labelled) else 0


def _first_row(dialect: Dialect, lines: list[str], first_good: int) -> int:
    """Damaged rows at the top are data too, and must not pass for a preamble."""
    first, mark = first_good, dialect.delimiter or " "
    while first and lines[first - 1].count(mark) == lines[first_good].count(mark) > 0:
        cells = dialect.split(lines[first - 1])
        if not (cells and dialect.number(cells[0])) or _frequencies(dialect, cells):
            break
        first -= 1
    return first


def _rises(values: list[float]) -> bool:
    return len(values) > 1 and all(a < b for a, b in pairwise(values))


def _frequencies(dialect: Dialect, cells: list[str]) -> dict[int, Number]:
    """The columns of a header of frequencies, or nothing if the row is not one."""
    numbers = {n: number for n, cell in enumerate(cells) if (number := dialect.number(cell))}
    hz = [each.value * (hz_factor(each.unit) or 1) for each in numbers.values()]
    return numbers if len(hz) >= MIN_BINS and _rises(hz) and abs(hz[0]) + abs(hz[-1]) < 1e15 else {}


def _scale_of(text: str) -> Scale | None:
    if re.search(r"(?<![a-z])db", text, re.I):
        return "db"
    if re.search(r"(?<![A-Za-z])([mµμun]?V(rms|pk)?|[Vv]olts?)(?![A-Za-z^²])", text):
        return "amplitude"
    return "power" if re.search(r"(?<![A-Za-z])([mµμun]?W|[Ww]atts?)\b", text) else None


def _said(preamble: list[str], names: str) -> str:
    """The lines of the preamble that give the unit of an axis."""
    pattern = re.compile(rf"^\W*(?:{names})\W*(?:axis\W*)?units?\b(.*)", re.I)
    return " ".join(match[1] for line in preamble if (match := pattern.match(line)))


def find_layout(lines: list[str], channel: int | None) -> Layout:
    """The layout of a table that starts with these lines."""
    dialect = find_dialect(lines)
    shapes = [_shape(dialect, line) for line in lines]
    cells_by_width = Counter(shape for shape in shapes if shape)
    if not cells_by_width:
        raise InputError(
            "it has no rows of numbers; see the formats in the manual, or give --format"
        )
    width = max(cells_by_width, key=lambda each: cells_by_width[each] * each)
    rows = [n for n, shape in enumerate(shapes) if shape == width]
    if len(rows) > 1 and _frequencies(dialect, dialect.split(lines[rows[0]])):
        rows = rows if _frequencies(dialect, dialect.split(lines[rows[1]])) else rows[1:]
    layout = Layout(dialect, _first_row(dialect, lines, rows[0]), width)
    preamble = [line for line in lines[: layout.first_line] if dialect.split(line)]
    table = [dialect.split(lines[n]) for n in rows[:200]]
    above = [dialect.split(line.lstrip("#% ")) for line in preamble[-2:]]
    header = next((cells for cells in above[::-1] if _frequencies(dialect, cells)), None)
    # A line of names may have a line of units under it.
    titles = [cells for cells in above if len(cells) == width or 1 < len(cells) == width - 1]
    names = [" ".join(cells[n] for cells in titles if n < len(cells)) for n in range(width)]

    numeric = [n for n in range(width) if any(dialect.number(row[n]) for row in table[:20])]
    layout.moments = [
        n for n in range(min(width, 8)) if n not in numeric and is_moment(table[0][n])
    ][:2]
    if header:
        _frames_under_frequencies(layout, header, numeric, preamble)
    else:
        _by_columns(layout, table, names, numeric, channel)
    if layout.frequency is not None:
        unit = " ".join((_unit_at(layout, table[0], layout.frequency), names[layout.frequency]))
        layout.hz_factor = hz_factor(unit) or hz_factor(_said(preamble, "x|freq\\w*"))
    column = layout.values[0]
    level_units = (_unit_at(layout, table[0], column), "" if header else names[column])
    for text in (*level_units, _said(preamble, "y|level|ampl\\w*|power|trace|")):
        layout.scale = layout.scale or _scale_of(text)
    for line in preamble:
        if match := re.match(r"\W*(?:number of points|points|values)\W+(\d{1,9})\W*$", line, re.I):
            layout.points = int(match[1])
    return layout


def _unit_at(layout: Layout, row: list[str], column: int) -> str:
    number = layout.dialect.number(row[column])
    return (number.unit if number else "") or unit_of("".join(row[column + 1 : column + 2]))


def _frames_under_frequencies(
    layout: Layout, header: list[str], numeric: list[int], preamble: list[str]
) -> None:
    columns = _frequencies(layout.dialect, header)
    shift = layout.width - len(header)  # a header may lack cells for the leading columns
    if shift < 0 or shift > 8:
        raise InputError(f"its header has {len(header)} cells but its rows have {layout.width}")
    words = " ".join(cell for n, cell in enumerate(header) if n not in columns)
    layout.hz_factor = hz_factor(words) or hz_factor(_said(preamble, "x|freq\\w*"))
    factors = [hz_factor(each.unit) or layout.hz_factor for each in columns.values()]
    layout.kind, layout.hz_factor = "frames", factors[0]
    layout.values = [n + shift for n in columns]
    layout.hz = [
        each.value * (factor or 1) for each, factor in zip(columns.values(), factors, strict=True)
    ]
    if (
        factors[0] is None
        and layout.hz == list(range(int(layout.hz[0]), int(layout.hz[0]) + len(layout.hz)))
        and layout.hz[0] <= 1
    ):
        layout.hz = None  # the header only numbers the columns
    names = [""] * shift + header
    for n in numeric:
        if (
            n not in layout.values
            and layout.seconds is None
            and (_TIME_NAME.search(names[n]) or n < shift)
        ):
            layout.seconds = n


def _by_columns(
    layout: Layout,
    table: list[list[str]],
    names: list[str],
    numeric: list[int],
    channel: int | None,
) -> None:
    def column(n: int) -> list[float]:
        return [number.value for row in table if (number := layout.dialect.number(row[n]))]

    named = any(names)
    for n in numeric[:4]:
        values = column(n)
        counts = (
            len(values) > 2
            and values[0] in (0, 1)
            and values == [values[0] + k for k in range(len(values))]
        )
        if len(numeric) < 2 or (named and _FREQUENCY_NAME.search(names[n])):
            break
        unix = (
            not named
            and len(numeric) > MIN_BINS
            and 9e8 < values[0] < 5e12
            and values == sorted(values)
            and abs(column(numeric[-1])[0]) < 1e6
        )
        if (named and _TIME_NAME.search(names[n])) or (unix and n == numeric[0]):
            layout.seconds = n if layout.seconds is None else layout.seconds
        elif not (named and _PLACE_NAME.search(names[n])) and not (counts and len(numeric) > 2):
            break
        numeric = numeric[1:]
    if len(numeric) <= MIN_BINS:  # a named frequency column may stand anywhere
        numeric = sorted(numeric, key=lambda n: not re.search(r"freq", names[n], re.I))
    first = column(numeric[0])
    # An axis may repeat a point, or start again for a further sweep, but it seldom falls.
    falls = sum(a > b for a, b in pairwise(first))
    like_axis = len(first) >= MIN_BINS - 1 and first[0] < first[3] and falls <= len(first) // 20
    if (
        len(numeric) > 1
        and like_axis
        and (len(numeric) <= MIN_BINS or _FREQUENCY_NAME.search(names[numeric[0]]))
    ):
        layout.kind, layout.frequency, numeric = "trace", numeric[0], numeric[1:]
    elif len(numeric) >= MIN_BINS:
        if like_axis and layout.seconds is None and len(numeric) > MIN_BINS:
            if first[0] >= 1e4 and not named:
                raise InputError(
                    "its first column could be times or frequencies; add a header that says which"
                )
            layout.seconds, numeric = numeric[0], numeric[1:]
        layout.kind, layout.values = "frames", numeric
        return
    else:
        layout.kind = "column"
    if (channel or 0) >= len(numeric):
        raise InputError(f"it has {len(numeric)} columns of values; --channel counts from 0")
    layout.values = numeric if channel is None else [numeric[channel]]
