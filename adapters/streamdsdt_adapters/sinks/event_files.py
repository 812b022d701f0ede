"""Finished events as JSON Lines or CSV."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import msgspec

from streamdsdt.config import Config
from streamdsdt.events import Event
from streamdsdt.support.spreadsheet import as_text
from streamdsdt_adapters.sinks.line_file import LineFile


class JsonEvents:
    """One JSON line for each event. A `live` service appends, so a restart loses none."""

    def __init__(self, path: Path, config: Config, live: bool) -> None:
        self._file = LineFile(str(path), append=live)

    def write(self, event: Event) -> None:
        """Add an event."""
        self._file.add(msgspec.json.encode(event) + b"\n")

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


def _row(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode()


def _end_row(torn: bytes) -> bytes:
    # An open quote would swallow the rows that follow.
    return b"\n" if torn.endswith(b"\r") else b'"' * (torn.count(b'"') % 2) + b"\r\n"


class CsvEvents(JsonEvents):
    """One row for each event, under a header of the same names."""

    def __init__(self, path: Path, config: Config, live: bool) -> None:
        self._file = LineFile(str(path), live, _row(Event.__struct_fields__), _end_row)

    def write(self, event: Event) -> None:
        """Add an event."""
        self._file.add(_row(map(as_text, msgspec.structs.astuple(event))))
