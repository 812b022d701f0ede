"""Finished events as JSON Lines or CSV."""

import csv
from pathlib import Path

import msgspec

from streamdsdt.config import Config
from streamdsdt.events import Event
from streamdsdt.spreadsheet import as_text


class JsonEvents:
    """One JSON line for each event. A `live` service appends, so a restart loses none."""

    def __init__(self, path: Path, config: Config, live: bool) -> None:
        self._file = path.open("a" if live else "w", encoding="utf-8", newline="", buffering=1)

    def write(self, event: Event) -> None:
        """Add an event."""
        self._file.write(msgspec.json.encode(event).decode() + "\n")

    def close(self) -> None:
        """Close the file."""
        self._file.close()


class CsvEvents(JsonEvents):
    """One row for each event, under a header of the same names."""

    def __init__(self, path: Path, config: Config, live: bool) -> None:
        super().__init__(path, config, live)
        self._rows = csv.writer(self._file)
        if not (self._file.seekable() and self._file.tell()):
            self._rows.writerow(Event.__struct_fields__)

    def write(self, event: Event) -> None:
        """Add an event."""
        self._rows.writerow(map(as_text, msgspec.structs.astuple(event)))
