"""The history command."""

import csv
import difflib
import logging
import os
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

from streamdsdt.errors import SettingsError
from streamdsdt.history.database import file_of
from streamdsdt.history.filters import Filter
from streamdsdt.history.queries import History
from streamdsdt.history.rows import ChannelUse, StoredEmitter, StoredEvent
from streamdsdt.history.wording import TEXT_COLUMNS, cells_of
from streamdsdt.results import Alarm
from streamdsdt.support.atomic import replacing
from streamdsdt.support.formatting import EPOCH_FROM, LATEST_TIME
from streamdsdt.support.spreadsheet import as_text

_KINDS = {"events": StoredEvent, "emitters": StoredEmitter, "channels": ChannelUse, "alarms": Alarm}
_MOST_ROWS = 500  # on a terminal
_MOST_NAMES = 5
_SPARE_COLUMNS = ("Bandwidth", "On the air", "Watched", "SNR", "Last seen", "Power", "Channels")
_log = logging.getLogger(__name__)


def _for_spreadsheet(name: str, value: Any) -> Any:
    if name.endswith("time") and value is not None and EPOCH_FROM <= value < LATEST_TIME:
        return datetime.fromtimestamp(value, UTC).isoformat(" ", "milliseconds")
    return as_text(", ".join(map(str, value)) if isinstance(value, tuple) else value)


def _write_csv(table: str, rows: Iterable[Any]) -> None:
    with open(sys.stdout.fileno(), "w", encoding="utf-8", newline="", closefd=False) as file:
        writer, names = csv.writer(file), _KINDS[table].__struct_fields__
        writer.writerow(names)
        writer.writerows(map(_for_spreadsheet, names, msgspec.structs.astuple(e)) for e in rows)


def _write_lines(rows: Iterable[Any]) -> None:
    encode, rest = msgspec.json.Encoder().encode_lines, iter(rows)
    while some := list(islice(rest, 1000)):
        sys.stdout.buffer.write(encode(some))
    sys.stdout.flush()


def _show(table: str, rows: list[Any]) -> None:
    from rich.console import Console

    from streamdsdt.cli import tables

    console, worded = Console(), [cells_of(each) for each in rows[-_MOST_ROWS:]]
    if not worded:
        console.print(f"No {table}.")
        return
    note = "Times are UTC."
    if len(sensors := {each["Sensor"] for each in worded}) == 1:  # said once, to save a column
        note = f"Sensor {sensors.pop()}. {note}"
        worded = [each | {"Sensor": ""} for each in worded]
    cells = [list(each.values()) for each in worded]
    columns, cells = tables.fitted(list(worded[0]), cells, console.width, _SPARE_COLUMNS)
    left = [n for n, name in enumerate(columns) if name in TEXT_COLUMNS]
    console.print(tables.table(columns, cells, left))
    if len(rows) > _MOST_ROWS:
        note += f" These are the last {_MOST_ROWS}; --csv or a pipe gives all."
    console.print(note, markup=False, highlight=False)


def warn_of_unknown_names(history: History, wanted: Filter) -> None:
    """A mistyped name would look like a channel on which nothing was heard."""
    for column, name in (("sensor", wanted.sensor), ("label", wanted.label)):
        if name is None or name in (known := history.names(column)):
            continue
        if column == "label" and history.latest_events(Filter(label=name), 1):
            continue  # an emitter has only one of its events' labels
        close = difflib.get_close_matches(name, known, _MOST_NAMES, 0)
        has = ", ".join([*map(repr, close), *["..."] * (len(known) > len(close))])
        _log.warning("%s has no %s %r; it has %s", history.name, column, name, has or "none")


def answer(
    history: History, table: str, wanted: Filter, together: bool, every: float | None, as_csv: bool
) -> None:
    """Write one table to standard output."""
    if together and table != "events":
        raise SettingsError("--together is for events")
    if every and table != "channels":
        raise SettingsError("--every is for channels")
    for_people = sys.stdout.isatty() and not as_csv
    rows: Iterable[Any]
    if table == "events":
        rows = history.iter_events(wanted, together)
        rows = history.latest_events(wanted, _MOST_ROWS + 1, together) if for_people else rows
    elif table == "channels":
        rows = history.find_channels(wanted, every)
    else:
        rows = (history.find_emitters if table == "emitters" else history.find_alarms)(wanted)
    try:
        if for_people:
            _show(table, list(rows))
        else:
            _write_csv(table, rows) if as_csv else _write_lines(rows)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def write_report(history: History, target: str, wanted: Filter, path: Path) -> None:
    """Write the page of a time as one file."""
    from streamdsdt.web.history_view import history_report

    with suppress(OSError):
        if (stored := file_of(target)) and path.samefile(stored):
            raise SettingsError(f"{path} is the history itself; choose another name")
    if path.is_dir() or not path.parent.is_dir():
        raise SettingsError(f"cannot write {path}; name a file in a folder that exists")
    page = history_report(history, wanted)
    with replacing(path) as file:
        file.write(page.encode())


def serve(history: History, address: str) -> None:
    """Serve the history's page and routes until Ctrl-C."""
    from streamdsdt.web.history_routes import HistoryRoutes
    from streamdsdt.web.server import WebServer

    routes = HistoryRoutes(lambda: history, has_live_page=False)
    server = WebServer(address, [], routes.handlers() | {"/": routes.page})
    _log.info("the history's page is at %s", server.url)
    try:
        threading.Event().wait()
    finally:
        server.close()
