"""A list of named channels: a plain table, CHIRP's CSV or gqrx's bookmarks."""

import csv
import math
import re
from collections.abc import Iterator
from contextlib import closing
from operator import attrgetter
from typing import NamedTuple

from streamdsdt.config import Config
from streamdsdt.errors import InputError, SettingsError
from streamdsdt.events.channels import Channel
from streamdsdt.support.units import format_hz, hz_per, parse_hz
from streamdsdt_adapters.parsing.cells import Dialect, hz_factor, unit_of
from streamdsdt_adapters.parsing.foreign import foreign_format, zip_advice
from streamdsdt_adapters.parsing.stream import Stream, is_zip
from streamdsdt_adapters.parsing.text import BadRows, decode_text
from streamdsdt_adapters.tables.channel_units import (
    Guess,
    frequency_unit,
    has_several_units,
    offset_unit,
    unit_in_title,
    width_unit,
)
from streamdsdt_adapters.tables.input_bands import input_bands

_MOST_BYTES = 2**22
_MOST_NAME_LENGTH = 200
_MOST_LINE_LENGTH = 20_000
_MOST_NUMBER_LENGTH = 64
_PREAMBLE_LINES = 1000  # gqrx lists its tags first
_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLES = {
    "name": r"(channel|station)?name|label|(channel|station|description)$",
    "frequency": r"(cent(er|re)|rx|receive)?freq(?!uencies)|cent(er|re)|[kmg]?hz$",
    "bandwidth": r"bandwidth|bw|width",
    "mode": r"mode$|modulation$",
    "duplex": r"duplex$",
    "offset": r"offset([kmg]?hz)?$",
}
# For rows without a bandwidth: the usual channel spacing of each of CHIRP's modes.
_MODE_HZ = {
    "FM": 25e3,
    "WFM": 200e3,
    "AM": 10e3,
    "NAM": 8.33e3,
    "USB": 3e3,
    "LSB": 3e3,
    **dict.fromkeys(("CW", "CWR", "NCW", "NCWR"), 500.0),
}
_USUAL_HZ = 12.5e3  # narrow FM and the digital voice modes
_SIDEBANDS = {"USB": 0.5, "LSB": -0.5}  # these are listed by their carrier, which is an edge
_SHIFTS = {"+": 1, "plus": 1, "-": -1, "minus": -1, "split": 0}
_SUMMARY = re.compile(
    r"(((grand|sub)[ -]?)?totals?( of .*| channels| count| \(.*\))?|sum|average|count):?", re.I
)
_UNSHOWN = re.compile(r"\x1b\[[\d;]*m|[\0-\x1f\x7f-\x9f\u2028-\u202e]")
_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;\t|]))"(?:[^"]|""){0,2000}+"(?=[,;\t|]|$)', re.M)


class _Layout(NamedTuple):
    """Where the rows start, which column holds what, and the units that the titles give."""

    first: int
    delimiter: str
    columns: dict[str, int]
    units: dict[str, float]
    width: int
    quoted: bool = True


class _Row(NamedTuple):
    """A row whose numbers may still lack their unit."""

    line: int
    cells: dict[str, str]  # by role
    frequency: float  # in Hz, or as written if bare
    bandwidth: float
    is_summary: bool


def _split(line: str, delimiter: str, quoted: bool = True) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        quoted = False
    return [cell.strip() for cell in (cells if quoted else line.split(delimiter))]


def _hz(cell: str, delimiter: str, unit: float = 1.0) -> float | None:
    """The frequency in a cell, whose own unit counts over its column's."""
    if len(cell) > _MOST_NUMBER_LENGTH:
        return None
    digits = cell.removeprefix("'")
    if suffix := re.search(r"([kmg]?)\s*hz$|([kmg])$", digits, re.I):
        digits, unit = digits[: suffix.start()].strip(), hz_per(suffix[1] or suffix[2] or "")
    # One comma marks a fraction, unless it can group the thousands of a number of hertz.
    grouping = delimiter == "," and unit <= 1e3 and re.fullmatch(r"\d{1,3},\d{3}", digits)
    for decimal in ".," if grouping or "," not in digits else ",.":
        number = Dialect(delimiter, decimal).number(digits)
        if number and not number.unit:
            hz = number.value * unit
            return round(hz, 6) if math.isfinite(hz) else None
    try:
        return parse_hz(cell)
    except SettingsError:
        return None


def _is_bare(cell: str) -> bool:
    return bool(cell) and not re.search("[kmg]|hz", cell, re.I)


def _titled(number: int, line: str, delimiter: str) -> _Layout | None:
    titles = _split(line.lstrip("# "), delimiter)
    words = [re.sub(r"[\W_]", "", title.lower()) for title in titles]
    columns = {}
    for role, pattern in _TITLES.items():
        found = [n for n, word in enumerate(words) if re.match(pattern, word)]
        if found:
            columns[role] = min(found, key=lambda n: role not in words[n])
    if "frequency" not in columns or len(columns) < 2 or any(_hz(t, delimiter) for t in titles):
        return None
    is_chirp = {"location", "duplex"} <= set(words)
    is_gqrx = line.startswith("#") and {"modulation", "tags"} <= set(words)
    units = {role: unit for role, n in columns.items() if (unit := unit_in_title(titles[n]))}
    if is_gqrx:
        units = {"frequency": 1.0, "bandwidth": 1.0}
    if is_chirp:
        units = {"frequency": 1e6, "offset": 1e6} | units
    elif "name" not in columns and (spare := set(range(len(titles))) - set(columns.values())):
        columns["name"] = min(spare)
    return _Layout(number + 1, delimiter, columns, units, len(titles), not is_gqrx)


def _find_layout(lines: list[str]) -> _Layout:
    head = lines[:_PREAMBLE_LINES]

    def fitting(layout: _Layout) -> int:
        place, delimiter = layout.columns["frequency"], layout.delimiter
        rows = (_split(line, delimiter) for line in lines[layout.first :][:_PREAMBLE_LINES])
        return sum(_hz("".join(row[place : place + 1]), delimiter) is not None for row in rows)

    # A remark can read like titles, so the last of those that fit the most rows counts.
    titled = (_titled(n, line, mark) for n, line in enumerate(head) for mark in _DELIMITERS[::-1])
    layouts = [each for each in titled if each][:20][::-1]
    columns = {"name": 0, "frequency": 1, "bandwidth": 2}
    untitled = [_Layout(0, mark, columns, {}, len(columns)) for mark in (";", "\t", "|", ",", " ")]
    fits = [each for each in layouts if fitting(each)] or list(filter(fitting, untitled))
    return max(fits or layouts or untitled, key=fitting)


def _with_row_of_units(layout: _Layout, lines: list[str]) -> _Layout:
    """Spreadsheets often have the units under the titles."""
    cells = _split("".join(lines[layout.first : layout.first + 1]), layout.delimiter)
    named = [cell for cell in cells if cell.strip("-")]  # a dash stands for no unit
    if not (layout.first and named and all(map(unit_of, named))):
        return layout
    found = {role: hz_factor("".join(cells[n : n + 1])) for role, n in layout.columns.items()}
    units = layout.units | {role: unit for role, unit in found.items() if unit}
    return layout._replace(first=layout.first + 1, units=units)


def _number(cells: dict[str, str], role: str, layout: _Layout) -> float:
    hz = _hz(cells.get(role, ""), layout.delimiter, layout.units.get(role, 1.0))
    if hz is None or (role != "frequency" and hz < 0):
        raise InputError(f"{cells.get(role, '')[:40]!r} is not a {role}")
    return hz


def _parse_row(number: int, cells: list[str], layout: _Layout) -> _Row:
    row = {role: cells[n] for role, n in layout.columns.items() if n < len(cells)}
    if any(cells[layout.width :]) and layout.first and layout.delimiter in ", ":
        raise InputError(f"it has {len(cells)} cells under {layout.width} titles")
    row["name"] = _UNSHOWN.sub(" ", row.get("name", "")).strip()
    row["mode"] = row.get("mode", "").upper().rstrip(".")
    if len(row["name"]) > _MOST_NAME_LENGTH:
        raise InputError(f"its name is longer than {_MOST_NAME_LENGTH} characters")
    frequency = _number(row, "frequency", layout)
    width = _number(row, "bandwidth", layout) if row.get("bandwidth") else 0.0
    is_summary = any(map(_SUMMARY.fullmatch, (row["name"], cells[0])))
    return _Row(number, row, frequency, width, is_summary)


def _without_totals(stream: Stream, rows: list[_Row]) -> list[_Row]:
    """A user may well be called Total, so such a row must also close the list or add up."""
    kept: list[_Row] = []
    last = max((row.line for row in rows if not row.is_summary), default=math.inf)
    subtotal = 0.0
    for row in rows:
        if row.is_summary and (row.line > last or math.isclose(row.frequency, subtotal)):
            stream.warn(f"line {row.line} is taken as a total, and not as a channel")
            subtotal = 0.0
        else:
            kept.append(row)
            subtotal += row.frequency
    return kept


def _usual_width(row: _Row) -> float:
    return _MODE_HZ.get(row.cells["mode"], _USUAL_HZ)


def _settle_units(
    stream: Stream, rows: list[_Row], layout: _Layout, config: Config | None
) -> _Layout:
    """Give a unit to each column that has bare numbers and no unit in its title."""

    def bare(role: str) -> list[_Row]:
        return [row for row in rows if _is_bare(row.cells.get(role, "")) and getattr(row, role)]

    def take(role: str, guess: Guess) -> _Layout:
        if guess != Guess(1.0):
            (stream.warn if guess.other else stream.say)(guess.explain(role))
        ends = [pick(bare(role), key=attrgetter(role)) for pick in (min, max)]
        if has_several_units(role, [getattr(row, role) for row in ends]):
            taken = (f"line {e.line} as {format_hz(getattr(e, role) * guess.unit)}" for e in ends)
            stream.warn(
                f"its {role} column seems to mix units: it reads {' and '.join(taken)}; "
                "write each number with its unit, as in 433.92M or 25k"
            )
        return layout._replace(units=layout.units | {role: guess.unit})

    if "frequency" not in layout.units and (unsure := bare("frequency")):
        numbers = [row.frequency for row in unsure]
        widths = [row.bandwidth or _usual_width(row) for row in unsure]
        guess = frequency_unit(numbers, widths, lambda: input_bands(config) if config else [])
        layout = take("frequency", guess)
    if "bandwidth" not in layout.units and (unsure := bare("bandwidth")):
        lowest = min(_number(row.cells, "frequency", layout) for row in unsure)
        column_unit = layout.units.get("frequency") if bare("frequency") else None
        layout = take("bandwidth", width_unit([r.bandwidth for r in unsure], lowest, column_unit))
    return layout


def _channel(row: _Row, layout: _Layout) -> Channel:
    cells, hz = row.cells, _number(row.cells, "frequency", layout)
    name = cells["name"] or format_hz(hz, 10)
    width = (row.bandwidth and _number(cells, "bandwidth", layout)) or _usual_width(row)
    return Channel(name, hz + _SIDEBANDS.get(cells["mode"], 0) * width, width)


def _repeater_inputs(stream: Stream, rows: list[_Row], layout: _Layout) -> Iterator[Channel]:
    """Where radios send to a repeater: CHIRP's `Offset` away, or for a split at `Offset` itself."""
    guessed = set()
    for row in rows:
        # A spreadsheet puts an apostrophe before a sign that is no formula.
        shift = _SHIFTS.get(row.cells.get("duplex", "").lower().removeprefix("'"))
        if shift is None:
            continue
        cell, output_hz = row.cells.get("offset", ""), _number(row.cells, "frequency", layout)
        offset = _hz(cell, layout.delimiter, layout.units.get("offset", 1.0))
        if offset and _is_bare(cell) and "offset" not in layout.units:
            guessed.add(unit := offset_unit(abs(offset), output_hz, is_split=not shift))
            offset = round(offset * unit, 6)
        if offset is None or (hz := output_hz + shift * abs(offset) if shift else offset) <= 0:
            stream.warn(f"line {row.line}: its offset gives no frequency, so its input is left out")
        elif hz != output_hz:
            name, center_hz, width = _channel(row, layout)
            yield Channel(f"{name} input", hz + (center_hz - output_hz), width)
    for unit in sorted(guessed - {1.0}):
        stream.say(Guess(unit).explain("offset"))


def _lines(text: str) -> list[str]:
    """Lines, with a cell of several joined into the first, and blanks to keep their numbers."""
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _MOST_LINE_LENGTH:
            raise InputError(f"line {number} is over the limit of {_MOST_LINE_LENGTH} characters")
    joined = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n")
    return [row for line in joined for row in (line.replace("\0", " "), *[""] * line.count("\0"))]


def _read(stream: Stream, config: Config | None) -> list[Channel]:
    data = stream.read(_MOST_BYTES + 1)
    if foreign := zip_advice(data) if is_zip(data) else foreign_format(stream.name.lower(), data):
        raise InputError(foreign)
    if len(data) > _MOST_BYTES:
        raise InputError(f"it is over the limit of {_MOST_BYTES >> 20} MiB")
    lines = _lines(decode_text(data))
    layout = _with_row_of_units(_find_layout(lines), lines)
    rows, faults = [], []
    for number, line in enumerate(lines[layout.first :], layout.first + 1):
        cells = _split(line, layout.delimiter, layout.quoted)
        try:
            if any(cells) and not re.match(r"\s*#(\s|#|$)", line):
                rows.append(_parse_row(number, cells, layout))
        except InputError as error:
            # "#1" can be a name, and "#note" a remark.
            if not (line.lstrip().startswith("#") or _SUMMARY.fullmatch(cells[0])):
                faults.append((number, str(error)))
    if not rows:
        why = " (line {}: {})".format(*faults[-1]) if faults else ""
        raise InputError(
            f"it lists none{why}; it needs the columns name, frequency and bandwidth, "
            "as in Taxi,400.2M,25k"
        )
    with closing(BadRows(stream)) as bad:
        for fault in faults:
            bad.report(*fault)
    rows = _without_totals(stream, rows)
    layout = _settle_units(stream, rows, layout, config)
    channels = [*(_channel(row, layout) for row in rows), *_repeater_inputs(stream, rows, layout)]
    is_guessed = b"\0" not in data and "\ufffd" in data.decode(errors="replace")
    if is_guessed and not all(each.name.isascii() for each in channels):
        stream.warn("it is not UTF-8, so names are read as Latin-1; save it as UTF-8 to be sure")
    if "bandwidth" not in layout.columns and "mode" not in layout.columns:
        stream.warn(f"it gives no bandwidths, so each is taken as {format_hz(_USUAL_HZ)}")
    stream.release_notes()
    return list(dict.fromkeys(channels))


def read_channels(path: str, config: Config | None = None) -> list[Channel]:
    """The channels of a file, in its order. Bad rows are left out with a warning.

    Where the file does not give the unit of its frequencies, the config's inputs can tell it.
    """
    try:
        with closing(Stream(path)) as stream:
            return _read(stream, config)
    except InputError as error:
        raise SettingsError(f"the channels in {path}: {error}") from None
