"""Finished events as JSON Lines or CSV."""

import csv
import io
import logging
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from streamdsdt.config import Config
from streamdsdt.events import Event
from streamdsdt.support.spreadsheet import as_text
from streamdsdt_adapters.sinks.line_file import LineFile

_FIELDS = Event.__struct_fields__
_MOST_HEADER_BYTES = 2**16
_encode_lines = msgspec.json.Encoder().encode_lines
_log = logging.getLogger(__name__)


class JsonEvents:
    """One JSON line for each event. A `live` service appends, so a restart loses none."""

    def __init__(self, path: Path, config: Config, live: bool) -> None:
        self._file = LineFile(str(path), append=live)

    def write(self, event: Event) -> None:
        """Add an event."""
        self._file.add(msgspec.json.encode(event) + b"\n")

    def write_many(self, events: Sequence[Event]) -> None:
        """Add several events at once."""
        self._file.add(_encode_lines(events))

    def flush(self) -> None:
        """Write what a failure has left waiting."""
        self._file.flush()

    def reopen(self) -> None:
        """Follow a rotation."""
        self._file.reopen()

    def close(self) -> None:
        """Close the file."""
        try:
            self._file.flush()
        finally:
            self._file.close()


def _row(cells: Iterable[object], delimiter: str = ",") -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerow(cells)
    return text.getvalue().encode()


def _end_row(torn: bytes) -> bytes:
    # An open quote would swallow the rows that follow.
    return b"\n" if torn.endswith(b"\r") else b'"' * (torn.count(b'"') % 2) + b"\r\n"


def _layout_of(path: Path) -> tuple[Sequence[str], str]:
    """The columns and the delimiter that new rows of a file must have."""
    first = b""
    if path.is_file():
        with suppress(OSError), path.open("rb") as file:
            first = file.readline(_MOST_HEADER_BYTES)
    if _row(_FIELDS).startswith(first):
        return _FIELDS, ","
    line = first.decode("utf-8-sig", "replace").strip()
    delimiter = max(",;\t", key=line.count)
    columns: Sequence[str] = [cell.strip('" ') for cell in line.split(delimiter)]
    if not set(columns) & set(_FIELDS):
        _log.warning("%s does not start with a header of events; new rows have all columns", path)
        return _FIELDS, ","
    if lacking := [name for name in _FIELDS if name not in columns]:
        _log.warning(
            "the header of %s lacks %s, so new rows leave those out; to get them, move the file "
            "away and send SIGHUP or restart",
            *(path, ", ".join(lacking)),
        )
    return columns, delimiter


class CsvEvents(JsonEvents):
    """One row for each event. A file that is appended to keeps the columns that it has."""

    def __init__(self, path: Path, config: Config, live: bool) -> None:
        self._path = path
        self._file = LineFile(str(path), live, _row(_FIELDS), _end_row)
        self._columns, self._delimiter = _layout_of(path)
        self._last: Event | None = None

    def write(self, event: Event) -> None:
        """Add an event."""
        self._last = event
        self._file.add(self._row_of(event))

    def write_many(self, events: Sequence[Event]) -> None:
        """Add several events at once."""
        self._last = None
        self._file.add(b"".join(map(self._row_of, events)))

    def reopen(self) -> None:
        """Follow a rotation."""
        self._file.reopen()
        self._columns, self._delimiter = _layout_of(self._path)
        if self._last:  # a full disk may have left it waiting
            self._file.reword(self._row_of(self._last))

    def _row_of(self, event: Event) -> bytes:
        cells = msgspec.structs.asdict(event)
        return _row((as_text(cells.get(name)) for name in self._columns), self._delimiter)
