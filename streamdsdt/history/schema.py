"""The tables of a history, and the steps from each older version of them to the next."""

from collections.abc import Callable
from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Connection,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    inspect,
    select,
    text,
)

from streamdsdt.errors import StateError

LONG_SECONDS = 600  # the few longer events have an index of their own, to be found by their ends
IS_LONG = text("is_long")
NO_LEVEL = -(2**15)  # in a spectrum, which is little-endian int16 in tenths of a dB

metadata = MetaData()


def _id() -> Column[int]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


def _columns(kind: Any, names: str, **options: Any) -> list[Column[Any]]:
    return [Column(name, kind, **options) for name in names.split()]


def _partial(name: str, column: str, where: Any) -> Index:
    return Index(name, column, sqlite_where=where, postgresql_where=where)


version = Table("history_version", metadata, Column("version", Integer, nullable=False))

# The processes that write, so that one can tell whose open events were left by a crash.
writers = Table(
    "writers",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("host", Text, nullable=False),
    Column("pid", BigInteger, nullable=False),
    Column("seen", Double, nullable=False),
)

# The columns are an Event's fields, and `number` is its `id`. An open one has no `ended_by`.
events = Table(
    "events",
    metadata,
    _id(),
    Column("uid", Text, nullable=False, unique=True),
    Column("writer", BigInteger, nullable=False),
    *_columns(Text, "sensor kind", nullable=False),
    *_columns(Double, "start_time end_time", nullable=False),
    *_columns(Boolean, "has_times is_long", nullable=False),
    *_columns(BigInteger, "number first_frame last_frame frames first_sample sample_count emitter"),
    *_columns(Integer, "bin low_bin high_bin bursts"),
    *_columns(Double, "hz low_hz high_hz bandwidth_hz center_hz occupied_low_hz occupied_high_hz"),
    *_columns(Double, "peak_snr_db power_db drift_hz_per_s"),
    *_columns(Text, "label clip ended_by modulation audio decoded"),
    Index("events_by_time", "start_time"),
    Index("events_by_frequency", "center_hz"),
    Index("events_by_label", "label", "start_time"),
    Index("events_by_emitter", "emitter", "start_time"),
    _partial("long_events", "end_time", IS_LONG),
    _partial("open_events", "writer", text("ended_by IS NULL")),
)

# `centre`, `width` and `step` are in Hz, or else in bins. Measurements are means over its events.
# `channels` has a hopper's centres, with spaces between.
emitters = Table(
    "emitters",
    metadata,
    _id(),
    Column("sensor", Text, nullable=False),
    Column("in_hz", Boolean, nullable=False),
    *_columns(Double, "centre width step peak_snr_db seconds start_time end_time", nullable=False),
    Column("events", BigInteger, nullable=False),
    Column("power_db", Double),
    *_columns(Text, "label modulation channels"),
    Index("emitters_by_place", "sensor", "centre"),
    sqlite_autoincrement=True,
)

alarms = Table(
    "alarms",
    metadata,
    Column("time", Double, primary_key=True),
    *_columns(Text, "watch sensor condition state", primary_key=True),
    Column("message", Text, nullable=False),
    Column("label", Text),
    *_columns(Double, "low_hz high_hz"),
)

# What each watch has learned, as JSON.
memories = Table(
    "watch_memories",
    metadata,
    *_columns(Text, "watch sensor condition", primary_key=True),
    Column("time", Double, nullable=False),
    Column("writer", BigInteger, nullable=False),
    *_columns(Text, "host memory", nullable=False),
)

tunings = Table(
    "tunings",
    metadata,
    _id(),
    *_columns(Text, "sensor key scale", nullable=False),
    Column("in_hz", Boolean, nullable=False),
    *_columns(Double, "low high step", nullable=False),
    UniqueConstraint("sensor", "key"),
)

# A spectrum's columns are evenly spread from its tuning's `low` to its `high`.
minutes = Table(
    "minutes",
    metadata,
    Column("tuning", BigInteger, primary_key=True, autoincrement=False),
    Column("start_time", Double, primary_key=True),
    *_columns(Double, "end_time seconds", nullable=False),
    Column("frames", BigInteger, nullable=False),
    Column("noise_db", Double),
    *_columns(LargeBinary, "mean peak", nullable=False),
    Index("minutes_by_time", "start_time"),
)

channels = Table(
    "channels",
    metadata,
    _id(),
    *_columns(Text, "sensor label", nullable=False),
    *_columns(Double, "center_hz bandwidth_hz", nullable=False),
    UniqueConstraint("sensor", "label", "center_hz", "bandwidth_hz"),
)

channel_minutes = Table(
    "channel_minutes",
    metadata,
    Column("channel", BigInteger, primary_key=True, autoincrement=False),
    Column("start_time", Double, primary_key=True),
    Column("tuning", BigInteger, primary_key=True, autoincrement=False),
    Column("frames", BigInteger, nullable=False),
    *_columns(Double, "seconds occupancy", nullable=False),
    *_columns(Double, "power_db signal_db"),
    Index("channel_minutes_by_time", "start_time"),
    sqlite_with_rowid=False,
)


def _to_version_2(connection: Connection) -> None:
    """Some histories of version 1 have these columns already."""

    def lacks(table: str, column: str) -> bool:
        return all(each["name"] != column for each in inspect(connection).get_columns(table))

    run = connection.exec_driver_sql
    if lacks("events", "is_long"):
        run("ALTER TABLE events ADD COLUMN is_long BOOLEAN NOT NULL DEFAULT FALSE")
        run(f"UPDATE events SET is_long = TRUE WHERE end_time - start_time > {LONG_SECONDS}")
        run("DROP INDEX long_events")
        run("CREATE INDEX long_events ON events (end_time) WHERE is_long")
    if lacks("emitters", "channels"):
        run("ALTER TABLE emitters ADD COLUMN channels TEXT")


# MIGRATIONS[n] brings version n + 1 to the next. Each change to a table needs one.
MIGRATIONS: list[Callable[[Connection], None]] = [_to_version_2]


def latest_version() -> int:
    """The one that this release writes."""
    return len(MIGRATIONS) + 1


def stored_version(connection: Connection, name: str) -> int | None:
    """A history's version, or None for a database that has no history yet."""
    present = set(inspect(connection).get_table_names())
    if version.name not in present:
        if taken := sorted(present & set(metadata.tables)):
            raise StateError(f"{name} is no history, and has its own table {taken[0]}")
        return None
    stored: int = connection.execute(select(version.c.version)).scalar_one()
    if stored > latest_version():
        raise StateError(
            f"{name} has version {stored}, and this release knows up to {latest_version()}; "
            "install a newer streamdsdt"
        )
    return stored


def bring_up_to_date(connection: Connection, name: str) -> None:
    """Make or migrate the tables, inside the caller's transaction."""
    stored = stored_version(connection, name)
    if stored is None:
        metadata.create_all(connection)
        connection.execute(version.insert().values(version=latest_version()))
    elif stored < latest_version():
        for step in MIGRATIONS[stored - 1 :]:
            step(connection)
        connection.execute(version.update().values(version=latest_version()))
