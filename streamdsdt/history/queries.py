"""Questions to a history. They can be asked while a service writes."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple, Self

from sqlalchemy import (
    ColumnElement,
    Connection,
    Integer,
    and_,
    bindparam,
    case,
    cast,
    func,
    or_,
    select,
    union,
)
from sqlalchemy.exc import SQLAlchemyError

from streamdsdt.errors import SettingsError, StateError
from streamdsdt.events.rhythm import RECENT, timing_of
from streamdsdt.history import schema
from streamdsdt.history.database import Database
from streamdsdt.history.emitters import channels_of
from streamdsdt.history.filters import Filter
from streamdsdt.history.rows import (
    ChannelUse,
    Query,
    StoredEmitter,
    StoredEvent,
    during,
    read_events,
    select_events,
)
from streamdsdt.history.together import together as put_together
from streamdsdt.likeness import tick_of
from streamdsdt.limits import MAX_BINS
from streamdsdt.results import Alarm
from streamdsdt.support.decibels import rounded
from streamdsdt.support.units import parse_duration

TABLES = ("events", "emitters", "channels", "alarms")
_SLACK_SECONDS = 1e-4  # so that a moment on a boundary is not rounded into the slot before


def _named(table: Any, wanted: Filter) -> list[ColumnElement[bool]]:
    given = {"sensor": wanted.sensor, "label": wanted.label}
    return [table.c[name] == value for name, value in given.items() if value is not None]


def within(column: Any, wanted: Filter) -> list[ColumnElement[bool]]:
    """The conditions for a moment to be in the wanted time."""
    return [
        *([] if wanted.start is None else [column >= wanted.start]),
        *([] if wanted.stop is None else [column < wanted.stop]),
    ]


def _event_conditions(wanted: Filter) -> list[ColumnElement[bool]]:
    events, emitters = schema.events, schema.emitters
    conditions = _named(events, wanted)
    if wanted.band:
        # Where a time is given, its index is the better one, and the sum hides the other.
        centre = events.c.center_hz + 0 if wanted.start is not None else events.c.center_hz
        in_bins = and_(centre.is_(None), events.c.bin.between(*wanted.band))
        has_hz = centre.between(*wanted.band)
        conditions.append(has_hz if wanted.band[0] > MAX_BINS else or_(has_hz, in_bins))
    if wanted.new_since is not None:
        new = select(emitters.c.id).where(emitters.c.start_time >= wanted.new_since)
        conditions.append(events.c.emitter.in_(new))
    return conditions


class History:
    """What `--history` has kept, in a SQLite file or at a `postgresql://` URL.

    Each table takes the filters `from_`, `to`, `band`, `sensor`, `label` and `new_since`. A time is
    a Unix time, a date, or a duration ago such as `"7d"`.
    """

    def __init__(self, target: str | os.PathLike[str]) -> None:
        self._target, self._database = target, Database(target, writes=False)
        self.name = self._database.name
        if (path := self._database.path) and not path.is_file():
            raise StateError(f"there is no history at {path}; --history on a run makes one")
        with self.reading() as connection:
            stored = schema.stored_version(connection, self.name)
            if stored is None:
                raise StateError(f"{self.name} has no history; --history on a run makes one")
            if stored < schema.latest_version():
                older = Database(target, writes=True)
                older.prepare()
                older.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<History of {self.name}>"

    def close(self) -> None:
        """Close its connections."""
        self._database.close()

    def events(self, *, together: bool = False, **filters: Any) -> list[StoredEvent]:
        """Those that overlap a time, in order of their starts.

        With `together`, what several sensors heard at once is the event with the best SNR.
        """
        return list(self.iter_events(Filter.of(**filters), together))

    def emitters(self, **filters: Any) -> list[StoredEmitter]:
        """Those that were heard in a time, by sensor and frequency."""
        return self.find_emitters(Filter.of(**filters))

    def channels(self, *, every: float | str | None = None, **filters: Any) -> list[ChannelUse]:
        """Each listed channel over a time, or over each part of it that is `every` long."""
        return self.find_channels(
            Filter.of(**filters), None if every is None else parse_duration(every)
        )

    def alarms(self, **filters: Any) -> list[Alarm]:
        """Those that were raised or cleared in a time, in order."""
        return self.find_alarms(Filter.of(**filters))

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """A connection of SQLAlchemy's, for a query of one's own."""
        try:
            with self._database.reading() as connection:
                yield connection
        except SQLAlchemyError as error:
            raise StateError(f"cannot read {self.name}: {self._database.explain(error)}") from None

    def iter_events(self, wanted: Filter, together: bool = False) -> Iterator[StoredEvent]:
        """As `events`, one by one."""
        if together:  # a sensor's rows are those that it heard, whoever heard them best
            for each in put_together(self.iter_events(wanted._replace(sensor=None))):
                if wanted.sensor in (None, each.sensor, *each.heard_by):
                    yield each
            return
        events = schema.events
        query = select_events().where(*_event_conditions(wanted))
        with self.reading() as connection:
            for part in during(query.order_by(events.c.start_time), wanted.start, wanted.stop):
                yield from read_events(connection, part)

    def latest_events(self, wanted: Filter, most: int, together: bool = False) -> list[StoredEvent]:
        """The last few of them."""
        if together:
            return self._latest_together(wanted, most)
        query = select_events().where(*_event_conditions(wanted))
        query = query.order_by(schema.events.c.start_time.desc()).limit(most)
        with self.reading() as connection:
            parts = reversed(during(query, wanted.start, wanted.stop))
            found = (each for part in parts for each in list(read_events(connection, part)))
            return list(islice(found, most))[::-1]

    def count_events(self, wanted: Filter) -> int:
        """How many there are."""
        query = select(func.count()).select_from(schema.events).where(*_event_conditions(wanted))
        with self.reading() as connection:
            parts = during(query, wanted.start, wanted.stop)
            return sum(connection.execute(part).scalar_one() for part in parts)

    def find_emitters(self, wanted: Filter) -> list[StoredEmitter]:
        """As `emitters`."""
        table = schema.emitters
        query = select(table).where(*_named(table, wanted)).order_by(table.c.sensor, table.c.centre)
        if wanted.band:
            query = query.where(table.c.centre.between(*wanted.band))
        if wanted.new_since is not None:
            query = query.where(table.c.start_time >= wanted.new_since)
        with self.reading() as connection:
            rows = connection.execute(query).all()
            if wanted.start is None and wanted.stop is None:
                sums = {e.id: (e.events, e.seconds, e.power_db, e.peak_snr_db) for e in rows}
            else:
                sums = self._sum_events(connection, wanted)
            return [
                _emitter(row, *sums[row.id], *_timing(connection, row))
                for row in rows
                if row.id in sums
            ]

    def names(self, column: str) -> list[str]:
        """Each `sensor`, or each `label`, that it knows."""
        tables = schema.emitters, schema.channels, schema.tunings, schema.alarms
        query = union(*(select(each.c[column]) for each in tables if column in each.c))
        with self.reading() as connection:
            return sorted(filter(None, connection.scalars(query)))

    def find_sound(self, uid: str) -> Path | None:
        """The path of an event's sound."""
        with self.reading() as connection:
            path = connection.scalar(
                select(schema.events.c.audio).where(schema.events.c.uid == uid)
            )
        return Path(path) if path else None

    def find_channels(self, wanted: Filter, every: float | None = None) -> list[ChannelUse]:
        """As `channels`."""
        if every is not None and every < 60:
            raise SettingsError("every must be a minute or more, as a history keeps minutes")
        channels, minutes = schema.channels, schema.channel_minutes
        named = select(channels).where(*_named(channels, wanted))
        if wanted.band:
            named = named.where(channels.c.center_hz.between(*wanted.band))
        if wanted.new_since is not None:
            raise SettingsError("new-since is for emitters and events; channels are listed")
        frames = cast(func.sum(minutes.c.frames), minutes.c.seconds.type)
        query: Query = select(
            minutes.c.channel,
            func.min(minutes.c.start_time),
            # A scan's overlapping steps watch the same seconds.
            func.sum(minutes.c.seconds) / func.count(minutes.c.tuning.distinct()),
            func.sum(minutes.c.occupancy * minutes.c.frames) / frames,
            _weighted(minutes.c.power_db, minutes.c.frames),
            _weighted(minutes.c.signal_db, minutes.c.frames * minutes.c.occupancy),
        ).group_by(minutes.c.channel)
        if every:
            query = query.group_by(self._slot(minutes.c.start_time, every))
        with self.reading() as connection:
            known = {row.id: row for row in connection.execute(named)}
            query = query.where(minutes.c.channel.in_(named.with_only_columns(channels.c.id)))
            rows = connection.execute(query.where(*within(minutes.c.start_time, wanted))).all()
        uses = [
            ChannelUse(
                *(own.label, own.sensor, own.center_hz, own.bandwidth_hz, start, round(seconds, 3)),
                *(round(occupancy, 5), rounded(power_db), rounded(signal_db)),
            )
            for number, start, seconds, occupancy, power_db, signal_db in rows
            if (own := known.get(number))
        ]
        return sorted(uses, key=lambda e: (e.sensor, e.center_hz, e.label, e.start_time))

    def find_alarms(self, wanted: Filter) -> list[Alarm]:
        """As `alarms`. A watch of no place is one of every band."""
        table = schema.alarms
        if wanted.new_since is not None:
            wanted = wanted._replace(start=max(wanted.new_since, wanted.start or wanted.new_since))
        query = select(table).where(*_named(table, wanted), *within(table.c.time, wanted))
        if band := wanted.band:
            meets = and_(table.c.low_hz <= band[1], table.c.high_hz >= band[0])
            query = query.where(or_(meets, table.c.low_hz.is_(None)))
        with self.reading() as connection:
            rows = connection.execute(query.order_by(table.c.time, table.c.watch))
            return [Alarm(**row._mapping) for row in rows]

    def _latest_together(self, wanted: Filter, most: int) -> list[StoredEvent]:
        """Reads twice what it needs and no more, as the earliest rows may lack a sensor."""
        count = 2 * most
        while True:
            latest = self.latest_events(wanted, count)
            since = latest[0].start_time if len(latest) == count else None
            is_all = since is None or (wanted.start is not None and since <= wanted.start)
            rows = list(self.iter_events(wanted if is_all else wanted._replace(start=since), True))
            if is_all or len(rows) >= 2 * most:
                return rows[-most:]
            count *= 4

    def _slot(self, moment: Any, seconds: float) -> Any:
        slots = (moment + _SLACK_SECONDS) / seconds
        # SQLite may be built without floor, and PostgreSQL's cast rounds.
        return cast(slots, Integer) if self._database.path else func.floor(slots)

    @staticmethod
    def _sum_events(connection: Connection, wanted: Filter) -> dict[int, tuple[Any, ...]]:
        events = schema.events
        start, end = events.c.start_time, events.c.end_time
        first = (
            start
            if wanted.start is None
            else case((start < wanted.start, wanted.start), else_=start)
        )
        last = end if wanted.stop is None else case((end > wanted.stop, wanted.stop), else_=end)
        measures = func.count(), func.sum(last - first), func.avg(events.c.power_db)
        query: Query = select(func.max(events.c.emitter), *measures, func.max(events.c.peak_snr_db))
        sums: dict[int, tuple[Any, ...]] = {}
        for part in during(query.group_by(events.c.emitter + 0), wanted.start, wanted.stop):
            for emitter, count, seconds, power_db, snr_db in connection.execute(part):
                n, earlier, mean, peak = sums.get(emitter, (0, 0.0, power_db, snr_db))
                if mean is not None and power_db is not None:
                    mean += (power_db - mean) * count / (n + count)
                sums[emitter] = n + count, earlier + seconds, mean, max(peak, snr_db)
        return sums


def _weighted(level: Any, weight: Any) -> Any:
    known = func.sum(case((level.is_not(None), weight * 1.0)))
    return cast(func.sum(level * weight) / func.nullif(known, 0), level.type)


class _Times(NamedTuple):
    """Far quicker to read by name than a row."""

    start_time: float
    end_time: float
    first_frame: int
    last_frame: int


_LATEST = (
    select(*schema.events.c[_Times._fields])
    .where(schema.events.c.emitter == bindparam("emitter"), schema.events.c.has_times)
    .order_by(schema.events.c.start_time.desc())
    .limit(RECENT)
)


def _timing(connection: Connection, emitter: Any) -> tuple[float | None, float | None]:
    found = connection.execute(_LATEST, {"emitter": emitter.id}).all()
    rows: list[Any] = [_Times(*each) for each in found]
    ticks = list(map(tick_of, rows))
    times = [(e.start_time, e.end_time + tick) for e, tick in zip(rows, ticks, strict=True)]
    return timing_of(times, max(ticks, default=0.0))


def _emitter(
    row: Any,
    events: int,
    seconds: float,
    power_db: float | None,
    snr_db: float,
    period: float | None,
    typical: float | None,
) -> StoredEmitter:
    half = row.width / 2
    centre, low, high = (
        (row.centre, row.centre - half, row.centre + half) if row.in_hz else (None, None, None)
    )
    return StoredEmitter(
        id=row.id,
        sensor=row.sensor,
        label=row.label,
        center_hz=centre,
        occupied_low_hz=low,
        occupied_high_hz=high,
        bin=None if row.in_hz else round(row.centre),
        power_db=rounded(power_db),
        peak_snr_db=snr_db,
        events=events,
        seconds=round(seconds, 6),
        start_time=row.start_time,
        end_time=row.end_time,
        modulation=row.modulation,
        period_seconds=period,
        typical_seconds=typical,
        channels=channels_of(row),
    )
