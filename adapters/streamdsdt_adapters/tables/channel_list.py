"""A list of named channels: a plain table, CHIRP's CSV or gqrx's bookmarks."""

import csv
import logging
import math
import re
from contextlib import closing
from typing import NamedTuple

from streamdsdt.errors import InputError, SettingsError
from streamdsdt.events.channels import Channel
from streamdsdt.support.units import format_hz, hz_per, parse_hz
from streamdsdt_adapters.parsing.cells import Dialect, hz_factor
from streamdsdt_adapters.parsing.foreign import foreign_format, zip_advice
from streamdsdt_adapters.parsing.stream import Stream, is_zip
from streamdsdt_adapters.parsing.text import BadRows, decode_text

_MOST_BYTES = 2**22
_MOST_NAME_LENGTH = 200
_PREAMBLE_LINES = 1000  # gqrx lists its tags first
_DELIMITERS = (",", ";", "\t", "|", " ")
_TITLES = {
    "name": r"(channel|station)?name|label|(channel|station|description)$",
    "frequency": r"(cent(er|re)|rx|receive)?freq(?!uencies)|cent(er|re)|[kmg]?hz$",
    "bandwidth": r"bandwidth|bw|width",
    "mode": r"mode$|modulation$",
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
_LOOKS_LIKE_MHZ = 6000  # a bare number up to this
_UNSHOWN = re.compile(r"\x1b\[[\d;]*m|[\0-\x1f\x7f-\x9f\u2028-\u202e]")
_QUOTED_CELL = re.compile(r'(?:^|(?<=[,;\t|]))"(?:[^"]|""){0,2000}+"(?=[,;\t|]|$)', re.M)
_log = logging.getLogger(__name__)


class _Layout(NamedTuple):
    """Where the rows start, which column holds what, and the unit of each one's bare numbers."""

    first: int
    delimiter: str
    columns: dict[str, int]
    units: dict[str, float]
    width: int
    quoted: bool = True


def _split(line: str, delimiter: str, quoted: bool = True) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        quoted = False
    return [cell.strip() for cell in (cells if quoted else line.split(delimiter))]


def _hz(cell: str, delimiter: str, unit: float = 1.0) -> float | None:
    """The frequency in a cell, whose own unit counts over its column's."""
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
    units = {role: hz_factor(titles[n].replace("_", " ")) or 1.0 for role, n in columns.items()}
    if is_chirp:
        units["frequency"] = 1e6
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


def _channel(cells: list[str], layout: _Layout) -> Channel:
    row = {role: cells[n] for role, n in layout.columns.items() if n < len(cells)}
    if any(cells[layout.width :]) and layout.first and layout.delimiter in ", ":
        raise InputError(f"it has {len(cells)} cells under {layout.width} titles")

    def frequency(role: str) -> float:
        hz = _hz(row.get(role, ""), layout.delimiter, layout.units.get(role, 1.0))
        if hz is None or (role == "bandwidth" and hz < 0):
            raise InputError(f"{row.get(role, '')[:40]!r} is not a {role}")
        return hz

    centre, mode = frequency("frequency"), row.get("mode", "").upper()
    width = (frequency("bandwidth") if row.get("bandwidth") else 0) or _MODE_HZ.get(mode, _USUAL_HZ)
    name = _UNSHOWN.sub(" ", row.get("name", "")).strip()
    if len(name) > _MOST_NAME_LENGTH:
        raise InputError(f"its name is longer than {_MOST_NAME_LENGTH} characters")
    return Channel(name or format_hz(centre, 10), centre + _SIDEBANDS.get(mode, 0) * width, width)


def _rows(text: str) -> list[str]:
    """Lines, with a cell of several joined into the first, and blanks to keep their numbers."""
    joined = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\0"), text).split("\n")
    return [row for line in joined for row in (line.replace("\0", " "), *[""] * line.count("\0"))]


def _read(stream: Stream) -> list[Channel]:
    data = stream.read(_MOST_BYTES + 1)
    if foreign := zip_advice(data) if is_zip(data) else foreign_format(stream.name.lower(), data):
        raise InputError(foreign)
    if len(data) > _MOST_BYTES:
        raise InputError(f"it is over the limit of {_MOST_BYTES >> 20} MiB")
    lines = _rows(decode_text(data))
    layout = _find_layout(lines)
    channels, faults = [], []
    for number, line in enumerate(lines[layout.first :], layout.first + 1):
        cells = _split(line, layout.delimiter, layout.quoted)
        try:
            if any(cells) and not re.match(r"\s*#(\s|#|$)", line):
                channels.append(_channel(cells, layout))
        except InputError as error:
            if not line.lstrip().startswith("#"):  # "#1" can be a name, and "#note" a remark
                faults.append((number, str(error)))
    if not channels:
        why = " (line {}: {})".format(*faults[-1]) if faults else ""
        raise InputError(
            f"it lists none{why}; it needs the columns name, frequency and bandwidth, "
            "as in Taxi,400.2M,25k"
        )
    with closing(BadRows(stream)) as bad:
        for fault in faults:
            bad.report(*fault)
    is_guessed = b"\0" not in data and "\ufffd" in data.decode(errors="replace")
    if is_guessed and not all(each.name.isascii() for each in channels):
        stream.warn("it is not UTF-8, so names are read as Latin-1; save it as UTF-8 to be sure")
    if "bandwidth" not in layout.columns and "mode" not in layout.columns:
        stream.warn(f"it gives no bandwidths, so each is taken as {format_hz(_USUAL_HZ)}")
    if max(each.center_hz for each in channels) <= _LOOKS_LIKE_MHZ:
        _log.info("%s: its frequencies are read as Hz; for MHz, write 433.92M", stream.label)
    return list(dict.fromkeys(channels))


def read_channels(path: str) -> list[Channel]:
    """The channels of a file, in its order. Bad rows are left out with a warning."""
    try:
        with closing(Stream(path)) as stream:
            return _read(stream)
    except InputError as error:
        raise SettingsError(f"the channels in {path}: {error}") from None
