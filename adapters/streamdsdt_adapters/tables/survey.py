"""Finding a table's layout from its first lines."""

import re
from itertools import pairwise

from streamdsdt.config import SourceSettings
from streamdsdt.errors import InputError
from streamdsdt.limits import MIN_BINS
from streamdsdt_adapters.parsing.cells import (
    Dialect,
    Number,
    find_dialect,
    hz_factor,
    unit_of,
)
from streamdsdt_adapters.parsing.moments import is_moment
from streamdsdt_adapters.tables.columns import (
    TIME_NAME,
    Column,
    assign_roles,
    check_has_levels,
    scale_of,
)
from streamdsdt_adapters.tables.layout import Layout
from streamdsdt_adapters.tables.preamble import (
    column_names,
    first_row,
    frequencies_in,
    frequency_unit_in,
    split_preamble,
    units_said,
)
from streamdsdt_adapters.tables.rows import (
    DETECTOR,
    find_rows,
    is_word,
    why_no_rows,
    without_remark,
)
from streamdsdt_adapters.tables.times import are_serial_dates, seconds_per

_LEVEL_NAME = re.compile(r"level|ampl|power|trace|db", re.I)
_MOST_UNNAMED_COLUMNS = 3  # of numbers, such as time, latitude and longitude


def _is_numeric(dialect: Dialect, cells: list[str]) -> bool:
    """A remark can be a number now and then."""
    return (
        sum(dialect.number(cell) is not None for cell in cells)
        > sum(is_word(dialect, cell) for cell in cells) / 2
    )


def _settle_times(layout: Layout, name: str) -> None:
    """A date says more than a count of seconds, unless the count is finer, as a log needs."""
    if layout.seconds is None or (layout.moments and layout.kind != "column"):
        layout.seconds = None
        return
    label = f"{name} {_unit_at(layout, layout.model[0], layout.seconds)}"
    numbers = (layout.dialect.number(row[layout.seconds]) for row in layout.model)
    layout.seconds_per = seconds_per(label)
    layout.serial = are_serial_dates(label, [each.value for each in numbers if each])


def _find_times(layout: Layout, numeric: list[int]) -> list[int]:
    """Note the columns of dates and times of day; return the other columns of numbers."""
    first, width = layout.model[0], layout.width
    ends = sorted({*range(min(width, 8)), *range(max(width - 3, 0), width)})
    dated = [
        n for n in ends if 2 * sum(is_moment(row[n]) for row in layout.model) >= len(layout.model)
    ]
    layout.moments = [n for n in dated if n not in numeric][:2]
    if len(layout.moments) == 1 and (day := layout.moments[0] - 1) in numeric:
        has_date = re.search(r"\d[-/.].*[-/.]\d", first[day + 1])
        if (
            not has_date
            and first[day].isdecimal()
            and are_serial_dates("date", [float(first[day])])
        ):
            layout.serial_day, layout.moments = day, [day, day + 1]
    return [n for n in numeric if n != layout.serial_day]


def _find_label(layout: Layout, numeric: list[int]) -> None:
    """The column in which rows of frames say by which detector they were taken."""
    for n in range(min(layout.width, 8)):
        labels = {row[n] for row in layout.model}
        if n not in numeric and len(labels) > 1 and all(map(DETECTOR.search, labels)):
            layout.label = n


def _is_a_setting(layout: Layout, header: list[str], numeric: list[int]) -> bool:
    """A header may lack cells for times and places, but not for columns of values."""
    uncovered = [n for n in numeric if n < layout.width - len(header)]
    return len(uncovered) > _MOST_UNNAMED_COLUMNS and is_word(layout.dialect, header[0])


def _warn_of_empty_columns(layout: Layout, names: list[str]) -> None:
    """What is read in the place of empty levels may be a limit line."""
    for n, name in enumerate(names[:MIN_BINS]):
        if _LEVEL_NAME.search(name) and not any(row[n] for row in layout.model):
            layout.warnings.append(f"its column {n + 1}, {name[:40]!r}, is empty; another is read")


def find_layout(lines: list[str], settings: SourceSettings) -> Layout:
    """The layout of a table that starts with these lines."""
    dialect = find_dialect(lines)
    rows, width, remarks = find_rows(dialect, lines)
    if len(rows) > 1 and frequencies_in(dialect, dialect.split(lines[rows[0]])):
        rows = rows if frequencies_in(dialect, dialect.split(lines[rows[1]])) else rows[1:]
    if len(rows) == 1 and frequencies_in(dialect, only := dialect.split(lines[rows[0]])):
        below = [dialect.split(line) if n > rows[0] else [] for n, line in enumerate(lines)]
        if is_word(dialect, only[0]) or any(len(cells) >= MIN_BINS for cells in below):
            raise InputError(why_no_rows(dialect, below))  # it is a header, with no row under it
    table = [dialect.split(lines[n])[:width] for n in rows[:200]]
    first_line = first_row(dialect, lines, rows[0], table[0])
    layout = Layout(dialect, first_line, width, table[:20], remarks)
    split_preamble(layout, lines)
    preamble, names = layout.preamble, column_names(layout)
    above = [dialect.split(line.lstrip("#% ")) for line in preamble[-2:]]
    header = next((cells for cells in above[::-1] if frequencies_in(dialect, cells)), None)
    numeric = [n for n in range(width) if _is_numeric(dialect, [row[n] for row in layout.model])]
    if not (numeric := _find_times(layout, numeric)):
        raise InputError("it has times, but no column of numbers")
    if header and _is_a_setting(layout, header, numeric):
        header = None
    _warn_of_empty_columns(layout, names)
    if header:
        names = _frames_under_frequencies(
            layout, without_remark(dialect, header) if len(header) > width else header, numeric
        )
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
    _settle_times(layout, names[layout.seconds or 0])
    if layout.kind == "frames":
        _find_label(layout, numeric)
    layout.scale = layout.scale or scale_of(units_said(preamble, r"y|level|ampl\w*|power|trace|"))
    if layout.hz or layout.frequency is not None:
        first = (
            Number(layout.hz[0]) if layout.hz else dialect.number(table[0][layout.frequency or 0])
        )
        layout.hz_factor = (
            hz_factor(settings.frequency_unit or "")
            or layout.hz_factor
            or frequency_unit_in(preamble, first)
        )
    decimals = {len(row[-1].partition(dialect.decimal)[2]) for row in table[:-1]}
    layout.decimals = (
        min(decimals) if len(table) > MIN_BINS and (len(decimals) == 1 or min(decimals) > 3) else 0
    )
    for line in preamble:
        if match := re.match(r"\W*(?:number of points|points|values)\W+(\d{1,9})\W*$", line, re.I):
            layout.points = int(match[1])
    return layout


def _unit_at(layout: Layout, row: list[str], column: int) -> str:
    number = layout.dialect.number(row[column])
    return (number.unit if number else "") or unit_of("".join(row[column + 1 : column + 2]))


def _frames_under_frequencies(layout: Layout, header: list[str], numeric: list[int]) -> list[str]:
    """Fill in the layout, and return the name of each column."""
    columns = frequencies_in(layout.dialect, header)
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
    return names


def _by_columns(layout: Layout, columns: list[Column], settings: SourceSettings) -> None:
    # With --rate alone, bare rows are spectra that want an axis; named columns are channels.
    sampled = bool(
        settings.fft
        or (settings.rate and (len(columns) <= MIN_BINS or columns[-1].label.strip().isalpha()))
    )
    roles = assign_roles(
        columns, sampled and not settings.bins, bool(layout.moments), bool(layout.preamble)
    )
    layout.kind, values = roles.kind, roles.values
    is_samples = roles.kind == "column" and (sampled or roles.seconds or layout.moments)
    if roles.kind != "frames" and not is_samples and not scale_of(values[0].label):
        check_has_levels(values[0], layout.first_line + 1)
    layout.seconds = roles.seconds.place if roles.seconds else None
    if roles.frequency:
        layout.frequency, layout.falling = roles.frequency.place, not roles.frequency.runs()
        layout.hz_factor = hz_factor(roles.frequency.label)
    # With one column of levels, it picks among the traces that follow each other.
    is_stacked = roles.kind == "trace" and len(values) == 1
    if settings.channel is not None and roles.kind != "frames" and not (is_samples or is_stacked):
        layout.took_channel = True
        if settings.channel >= len(values):
            raise InputError(f"it has {len(values)} columns of values; --channel counts from 0")
        values = [values[settings.channel]]
    layout.values, layout.scale = [each.place for each in values], scale_of(values[0].label)
