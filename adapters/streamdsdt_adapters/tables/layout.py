"""What a table's first lines show: where the data starts, and what its columns are."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from streamdsdt.config import SourceSettings
from streamdsdt.errors import InputError
from streamdsdt.limits import MIN_BINS
from streamdsdt.results import Scale
from streamdsdt_adapters.parsing.cells import (
    Dialect,
    Number,
    find_dialect,
    hz_factor,
    unit_of,
)
from streamdsdt_adapters.parsing.moments import is_moment
from streamdsdt_adapters.tables.columns import TIME_NAME, Column, assign_roles, scale_of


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
    falling: bool = False
    decimals: int = 0  # that the last cell of every row has
    hz: list[float] | None = None  # in the file's unit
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


def _said(preamble: list[str], names: str) -> str:
    """The lines of the preamble that give the unit of an axis."""
    pattern = re.compile(rf"^\W*(?:{names})\W*(?:axis\W*)?units?\b(.*)", re.I)
    return " ".join(match[1] for line in preamble if (match := pattern.match(line)))


def find_layout(lines: list[str], settings: SourceSettings) -> Layout:
    """The layout of a table that starts with these lines."""
    dialect = find_dialect(lines)
    shapes = [_shape(dialect, line) for line in lines]
    cells_by_width = Counter(shape for shape in shapes if shape)
    if not cells_by_width:
        raise InputError("it has no rows of numbers alone; save it as plain CSV, or give --format")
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
        _frames_under_frequencies(layout, header, numeric)
        layout.scale = scale_of(_unit_at(layout, table[0], layout.values[0]))
    else:
        columns = [
            Column(
                n,
                f"{names[n]} {_unit_at(layout, table[0], n)}",
                [
                    number.value
                    for row in table[: 200 if n < 16 else 20]
                    if (number := dialect.number(row[n]))
                ],
            )
            for n in numeric
        ]
        _by_columns(layout, columns, settings)
    layout.scale = layout.scale or scale_of(_said(preamble, r"y|level|ampl\w*|power|trace|"))
    if layout.hz or layout.frequency is not None:
        first = (
            Number(layout.hz[0]) if layout.hz else dialect.number(table[0][layout.frequency or 0])
        )
        layout.hz_factor = (
            hz_factor(settings.frequency_unit or "")
            or layout.hz_factor
            or _unit_in(preamble, first)
        )
    decimals = {len(row[-1].partition(dialect.decimal)[2]) for row in table[:-1]}
    layout.decimals = (
        min(decimals) if len(table) > MIN_BINS and (len(decimals) == 1 or min(decimals) > 3) else 0
    )
    for line in preamble:
        if match := re.match(r"\W*(?:number of points|points|values)\W+(\d{1,9})\W*$", line, re.I):
            layout.points = int(match[1])
    return layout


def _unit_in(preamble: list[str], first: Number | None) -> float | None:
    """The unit of frequency that the preamble names, or in which it gives the first one."""
    for line in preamble:
        start = re.match(r"\W*start\D*(\d+\.?\d*)\W*([kmg]?hz)", line, re.I)
        if start and first and float(start[1]) == first.value:
            return hz_factor(start[2])
    return hz_factor(_said(preamble, r"x|freq\w*"))


def _unit_at(layout: Layout, row: list[str], column: int) -> str:
    number = layout.dialect.number(row[column])
    return (number.unit if number else "") or unit_of("".join(row[column + 1 : column + 2]))


def _frames_under_frequencies(layout: Layout, header: list[str], numeric: list[int]) -> None:
    columns = _frequencies(layout.dialect, header)
    shift = layout.width - len(header)  # a header may lack cells for the leading columns
    if shift < 0 or shift > 8:
        raise InputError(f"its header has {len(header)} cells but its rows have {layout.width}")
    corner, second, third = list(columns.values())[:3]
    if corner.value == 0 and second.value > 3 * (third.value - second.value):
        layout.seconds = min(columns) + shift  # the 0 only fills the corner over the times
        del columns[min(columns)]
    words = " ".join(cell for n, cell in enumerate(header) if n not in columns)
    layout.kind, layout.hz_factor = "frames", hz_factor(second.unit) or hz_factor(words)
    layout.values = [n + shift for n in columns]
    layout.hz = [
        each.value * (hz_factor(each.unit) or layout.hz_factor or 1) / (layout.hz_factor or 1)
        for each in columns.values()
    ]
    numbered = layout.hz[0] in (0, 1) and all(b == a + 1 for a, b in pairwise(layout.hz))
    if numbered and not layout.hz_factor:
        layout.hz = None  # the header only numbers the columns
    names = [""] * shift + header
    for n in numeric:
        if (
            n not in layout.values
            and layout.seconds is None
            and (TIME_NAME.search(names[n]) or n < shift)
        ):
            layout.seconds = n


def _by_columns(layout: Layout, columns: list[Column], settings: SourceSettings) -> None:
    # With --rate alone, bare rows are spectra that want an axis; named columns are channels.
    sampled = bool(
        settings.fft
        or (settings.rate and (len(columns) <= MIN_BINS or columns[-1].label.strip().isalpha()))
    )
    roles = assign_roles(columns, sampled and not settings.bins)
    layout.kind, values = roles.kind, roles.values
    layout.seconds = roles.seconds.place if roles.seconds else None
    if roles.frequency:
        layout.frequency, layout.falling = roles.frequency.place, not roles.frequency.runs()
        layout.hz_factor = hz_factor(roles.frequency.label)
    if (
        settings.channel is not None
        and roles.kind != "frames"
        and not (sampled and roles.kind == "column")
    ):
        if settings.channel >= len(values):
            raise InputError(f"it has {len(values)} columns of values; --channel counts from 0")
        values = [values[settings.channel]]
    layout.values, layout.scale = [each.place for each in values], scale_of(values[0].label)
