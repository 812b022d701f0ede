"""The sink that stores a history's records. It runs behind a spool, in that spool's thread."""

import logging
import os
import secrets
import socket
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, NamedTuple

import msgspec
from msgspec.structs import asdict
from sqlalchemy import Connection, Table, select
from sqlalchemy.exc import DataError, IntegrityError, OperationalError, SQLAlchemyError

from streamdsdt.config import HistorySettings
from streamdsdt.errors import StateError
from streamdsdt.events.senders import Known
from streamdsdt.history import records, retention, schema
from streamdsdt.history.database import Database
from streamdsdt.history.emitters import signatures_of
from streamdsdt.history.event_store import store_events
from streamdsdt.history.records import Minute
from streamdsdt.likeness import Place
from streamdsdt.plugins import Message
from streamdsdt.results import Alarm, Event
from streamdsdt.watch.watcher import Memory

_BATCH = 4096  # messages in a transaction; each one writes out a page for every busy channel
_CHORE_SECONDS, _RETENTION_SECONDS = 10.0, 60.0
_TRIM_SECONDS = 1.0  # that retention may keep new records waiting
_DEAD_SECONDS = 60.0  # a writer on another host that has been silent for so long has crashed
_KINDS: dict[bytes, Any] = {
    records.EVENT: Event,
    records.MINUTE: Minute,
    records.ALARM: Alarm,
    records.MEMORY: Memory,
}
_DECODERS = {topic: msgspec.json.Decoder(kind).decode for topic, kind in _KINDS.items()}
_own_writers: set[int] = set()  # of this process
_log = logging.getLogger(__name__)


class Recalled(NamedTuple):
    """What the watches can take on from a history."""

    memories: list[Memory]
    sensors: set[str]  # that were last watched on this host, by a run that is over
    emitters: dict[str, list[tuple[Place, float]]]
    senders: list[Known]


def _is_alive(writer: Any) -> bool:
    if writer.host == socket.gethostname():
        if writer.pid == os.getpid():
            return writer.id in _own_writers
        try:
            if os.name == "posix":  # elsewhere even signal 0 would end the process
                os.kill(writer.pid, 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
    return bool(time.time() - writer.seen < _DEAD_SECONDS)


class Writer:
    """A database that is away, locked or full raises OSError, so that its spool tries again.

    `is_recording` says that the events may have been stored before. `recalls` has it fill
    `recalled` once the database has answered.
    """

    can_stall = True
    gather_seconds = 0.25

    def __init__(
        self, target: str, settings: HistorySettings, live: bool, is_recording: bool, recalls: bool
    ) -> None:
        self._database = Database(target, writes=True)
        self.address = self._database.name
        self.patience_seconds = 5.0 if live else 20.0
        self.recalled: Recalled | None = None
        self._settings, self._is_recording, self._recalls = settings, is_recording, recalls
        self._id = secrets.randbits(47)
        self._ids: dict[tuple[Any, ...], int] = {}  # of tunings and channels
        self._is_prepared = False
        self._chores_done = self._trimmed = -1e9
        self._repeats = 0
        _own_writers.add(self._id)
        try:
            self._begin(live)
        except BaseException:
            self._let_go()
            raise

    def write(self, messages: deque[Message]) -> None:
        """Store records."""
        with self._as_os_errors():
            self._prepare()
            while messages:
                batch = self._decoded(messages)
                try:
                    self._store(batch)
                except (DataError, IntegrityError, OverflowError, UnicodeError):
                    # The spool drops the first message on such an error, so it must be that one's.
                    self._store(batch := batch[:1])
                for _ in batch:
                    messages.popleft()
            self._do_chores()

    def close(self) -> None:
        """Apply the retention once more, and sign off."""
        try:
            with self._as_os_errors():
                self._trimmed = -1e9
                if self._is_prepared:
                    self._trim(self.patience_seconds - 2 * _TRIM_SECONDS)
                    _own_writers.discard(self._id)
                    self._close_crashed()
        finally:
            self._let_go()
        if self._repeats:
            _log.info("%d events were in %s already", self._repeats, self.address)

    def _let_go(self) -> None:
        _own_writers.discard(self._id)
        self._database.close()

    def _begin(self, live: bool) -> None:
        try:
            self._prepare()
        except SQLAlchemyError as error:
            reason, is_file = self._database.explain(error), bool(self._database.path)
            may_pass = ("locked" in reason or "full" in reason) if is_file else live
            if not (isinstance(error, OperationalError) and may_pass):
                raise StateError(f"cannot keep a history in {self.address}: {reason}") from None
            _log.warning("cannot write to %s: %s; trying again", self.address, reason)

    @contextmanager
    def _as_os_errors(self) -> Iterator[None]:
        try:
            yield
        except (DataError, IntegrityError) as error:
            raise ValueError(self._database.explain(error)) from None
        except (SQLAlchemyError, StateError) as error:
            self._is_prepared = False  # it may come back as another database
            raise OSError(0, self._database.explain(error)) from None

    def _prepare(self) -> None:
        if not self._is_prepared:
            self._ids.clear()
            self._database.prepare()
            if self._recalls and self.recalled is None:
                self.recalled = self._recall()
            self._close_crashed()
            self._is_prepared = True

    def _recall(self) -> Recalled:
        recalled, table = Recalled([], set(), {}, []), schema.emitters
        with self._database.reading() as connection:
            alive = {e.id for e in connection.execute(select(schema.writers)) if _is_alive(e)}
            for row in connection.execute(select(schema.memories)):
                try:
                    recalled.memories.append(_DECODERS[records.MEMORY](row.memory))
                except msgspec.DecodeError as error:
                    _log.warning("the watch %r learns anew: %s", row.watch, error)
                if row.host == socket.gethostname() and row.writer not in alive:
                    recalled.sensors.add(row.sensor)
            for row in connection.execute(select(table).order_by(table.c.end_time)):
                for each in signatures_of(row):
                    recalled.emitters.setdefault(row.sensor, []).append(
                        (each.place, row.start_time)
                    )
                    recalled.senders.append(Known(row.id, row.sensor, row.in_hz, each))
        return recalled

    @staticmethod
    def _decoded(messages: deque[Message]) -> list[Any]:
        batch: list[Any] = []
        for topic, body in islice(messages, _BATCH):
            try:
                batch.append(_DECODERS[topic](body) if topic else None)
            except msgspec.DecodeError:
                if not batch:
                    raise
                break
        return batch

    def _store(self, batch: list[Any]) -> None:
        by_sensor: dict[str, dict[str, Event]] = {}
        for each in batch:
            if isinstance(each, Event):
                by_sensor.setdefault(each.sensor, {})[each.uid] = each
        if not any(batch):
            return
        database, ids, repeats = self._database, self._ids.copy(), 0
        with database.writing(f"sensor {name}" for name in by_sensor) as connection:
            for latest in by_sensor.values():
                given = list(latest.values())
                repeats += store_events(database, connection, self._id, given, self._is_recording)
            for table, rows in self._rows(connection, batch, ids).items():
                only_later = table is schema.memories and self._is_recording
                connection.execute(database.upsert(table, only_later=only_later), [*rows.values()])
        self._ids, self._repeats = ids, self._repeats + repeats

    def _rows(
        self, connection: Connection, batch: list[Any], ids: dict[tuple[Any, ...], int]
    ) -> dict[Table, dict[tuple[Any, ...], dict[str, Any]]]:
        """Of all but events, by table and key, so that the latest of each is left."""
        tables: dict[Table, dict[tuple[Any, ...], dict[str, Any]]] = {}

        def put(table: Table, **row: Any) -> None:
            tables.setdefault(table, {})[tuple(row[e.name] for e in table.primary_key)] = row

        def id_of(table: Table, keys: int, **row: Any) -> int:
            names = list(row)[:keys]
            if (key := (table, *(row[name] for name in names))) not in ids:
                connection.execute(self._database.upsert(table, names), row)
                query = select(table.c.id).where(*(table.c[name] == row[name] for name in names))
                ids[key] = connection.execute(query).scalar_one()
            return ids[key]

        for each in batch:
            if isinstance(each, Alarm):
                put(schema.alarms, **asdict(each))
            elif isinstance(each, Memory):
                names = {"watch": each.watch, "sensor": each.sensor, "condition": each.condition}
                memory = msgspec.json.encode(each).decode()
                own = {"writer": self._id, "host": socket.gethostname()}
                put(schema.memories, **names, **own, time=each.time, memory=memory)
            elif isinstance(each, Minute):
                minute = {
                    "tuning": id_of(schema.tunings, 2, **asdict(each.tuning)),
                    "start_time": each.start_time,
                    "seconds": each.seconds,
                    "frames": each.frames,
                }
                if each.spectra:
                    spectra = {"mean": each.spectra[0], "peak": each.spectra[1]}
                    put(
                        schema.minutes,
                        **minute,
                        **spectra,
                        end_time=each.end_time,
                        noise_db=each.noise_db,
                    )
                for use in each.channels:
                    row = asdict(use)
                    place = {name: row.pop(name) for name in ("label", "center_hz", "bandwidth_hz")}
                    number = id_of(schema.channels, 4, sensor=each.tuning.sensor, **place)
                    put(schema.channel_minutes, **minute, **row, channel=number)
        return tables

    def _do_chores(self) -> None:
        if time.monotonic() - self._chores_done >= _CHORE_SECONDS:
            self._close_crashed()
        self._trim(_TRIM_SECONDS)

    def _trim(self, seconds: float) -> None:
        start = time.monotonic()
        while start - self._trimmed >= _RETENTION_SECONDS:
            if not retention.trim(self._database, self._settings):
                self._trimmed = start
            elif time.monotonic() - start > seconds:
                return

    def _close_crashed(self) -> None:
        """Show that this writer lives, and end the events of those that do not.

        One that was only cut off opens its events again with their next update.
        """
        writers, events = schema.writers, schema.events
        own = {
            "id": self._id,
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "seen": time.time(),
        }
        with self._database.writing(["writers"]) as connection:
            connection.execute(self._database.upsert(writers), own)
            alive = [e.id for e in connection.execute(select(writers)) if _is_alive(e)]
            is_left = events.c.ended_by.is_(None), events.c.writer.not_in(alive)
            closed = connection.execute(events.update().where(*is_left).values(ended_by="crash"))
            connection.execute(writers.delete().where(writers.c.id.not_in(alive)))
        self._chores_done = time.monotonic()
        if closed.rowcount:
            _log.info(
                "%d events that a crash left open in %s are ended", closed.rowcount, self.address
            )
