"""A history's rate of writing, its answers with ten million events stored, and its bytes a day.

python benchmarks/history.py [sqlite | postgresql] [EVENTS]
"""

import logging
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from sqlalchemy import func, select

from common import cpu_seconds, free_port, print_machine, print_table
from streamdsdt import Event, History, analyze
from streamdsdt.config import HistorySettings
from streamdsdt.history import schema
from streamdsdt.history.database import Database
from streamdsdt.history.filters import Filter
from streamdsdt.history.recorder import Recorder
from streamdsdt.history.writer import Writer
from streamdsdt.outputs.spool import Spool

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from inputs.postgresql import Server
from inputs.site import CHANNELS, DAY, MONDAY, site

DAYS, EMITTERS, WRITTEN, SEEDS = 365, 400, 20_000, range(11, 16)
FIRST_HZ, STEP_HZ = 430e6, 25e3


def fill(target, count):
    """Events spread evenly over a year, and over the emitters without any order."""
    database = Database(target, writes=True)
    database.prepare()
    numbers = f"WITH RECURSIVE s(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM s LIMIT {count})"
    # In order, which fills their index soonest, but over the range that a real one falls into.
    step = 2**48 // count
    uid = f"printf('%012x', n * {step}) || '0123456789ab'"
    if not database.path:
        numbers = f"WITH s(n) AS (SELECT generate_series(0::bigint, {count - 1}))"
        uid = f"lpad(to_hex(n * {step}), 12, '0') || '0123456789ab'"
    mixed = "n * 2654435761 / 65536"
    emitter = f"({mixed} - {mixed} / {EMITTERS} * {EMITTERS})"
    # Without the casts PostgreSQL would work in decimals, which is slow.
    start = f"{MONDAY} + CAST(n AS DOUBLE PRECISION) * {DAYS * DAY / count}"
    hz = f"{FIRST_HZ} + {STEP_HZ} * CAST({emitter} AS DOUBLE PRECISION)"
    values = {
        "uid": uid,
        "writer": 2**46,
        "sensor": "'roof'",
        "kind": "'signal'",
        "has_times": "true",
        "is_long": "false",
        "start_time": start,
        "end_time": f"{start} + 0.4",
        "ended_by": "'signal'",
        "bursts": 1,
        **dict.fromkeys(("number", "first_frame", "last_frame", "first_sample"), "n * 1000"),
        **dict.fromkeys(("bin", "low_bin", "high_bin", "frames", "sample_count"), 500),
        **dict.fromkeys(("hz", "center_hz"), f"{hz} + 0.1"),
        **dict.fromkeys(("low_hz", "occupied_low_hz"), f"{hz} - 4000.1"),
        **dict.fromkeys(("high_hz", "occupied_high_hz"), f"{hz} + 4000.1"),
        **dict.fromkeys(("peak_snr_db", "power_db", "drift_hz_per_s"), 20.1),
        "bandwidth_hz": 1000.1,
        "emitter": f"{emitter} + 1",
        "label": f"'channel ' || {emitter}",
    }
    with database.reading() as connection:
        if database.path:  # only to fill it sooner; the next writer sets both as they were
            connection.exec_driver_sql("PRAGMA journal_mode = OFF")
            connection.exec_driver_sql("PRAGMA cache_size = -1000000")
            connection.exec_driver_sql("PRAGMA temp_store = MEMORY")
    with database.writing() as connection:
        if not database.path:
            connection.exec_driver_sql("TRUNCATE events")  # its new rows then need no log
            connection.exec_driver_sql("SET LOCAL maintenance_work_mem = '1GB'")
            connection.exec_driver_sql("SET LOCAL max_parallel_maintenance_workers = 0")
        for index in schema.events.indexes:
            index.drop(connection)
        cells = ", ".join(map(str, values.values()))
        connection.exec_driver_sql(
            f"{numbers} INSERT INTO events ({', '.join(values)}) SELECT {cells} FROM s"
        )
        for index in schema.events.indexes:
            index.create(connection)
        connection.execute(
            schema.emitters.insert(), [emitter_row(n, count) for n in range(EMITTERS)]
        )
    if not database.path:  # as its autovacuum would have
        with database.reading() as connection:
            connection.rollback()
            connection.execution_options(isolation_level="AUTOCOMMIT")
            connection.exec_driver_sql("VACUUM ANALYZE")
    database.close()


def emitter_row(n, count):
    place = {"in_hz": True, "centre": FIRST_HZ + STEP_HZ * n, "width": 8e3, "step": 1e3}
    times = {
        "start_time": MONDAY,
        "end_time": MONDAY + DAYS * DAY,
        "seconds": 0.4 * count / EMITTERS,
    }
    own = {"id": n + 1, "sensor": "roof", "label": f"channel {n}", "events": count // EMITTERS}
    return own | place | times | {"peak_snr_db": 20.1, "power_db": -70.0}


def size_of(target):
    if "://" not in target:
        return Path(target).stat().st_size
    sizes = (func.pg_total_relation_size(name) for name in schema.metadata.tables)
    with History(target) as history, history.reading() as connection:
        return sum(connection.execute(select(*sizes)).one())


def events_a_second(target, seed):
    """Each has a start and an end, and one in ten lasts long enough for an update."""
    rng, first = np.random.default_rng(seed), MONDAY + (DAYS + seed) * DAY
    words = []
    for n, emitter in enumerate(rng.integers(EMITTERS, size=WRITTEN).tolist()):
        hz, start, uid = FIRST_HZ + STEP_HZ * emitter, first + n / 2000, rng.bytes(12).hex()
        for state, due in (("start", n), ("end", n + 6000), ("update", n + 1))[: 2 + (n % 10 == 0)]:
            event = Event(
                n,
                "roof",
                state,
                n,
                n + 9,
                10,
                start,
                start + 1,
                9,
                5,
                12,
                hz,
                hz - 4e3,
                hz + 4e3,
                8e3,
                20.0,
                0,
                9,
                uid,
            )
            event.center_hz, event.occupied_low_hz, event.occupied_high_hz = hz, hz - 4e3, hz + 4e3
            event.power_db, event.label = -70.0, f"channel {emitter}"
            words.append((due, event))
    words.sort(key=lambda each: each[0])
    spool = Spool(Writer(target, HistorySettings(), False, False, False), "history", 2**26)
    recorder, began, cpu = Recorder(spool, live=False), time.perf_counter(), cpu_seconds()
    for _, event in words:
        recorder.hear(None, event)
    spool.close()
    seconds, cpu = time.perf_counter() - began, cpu_seconds() - cpu
    with History(target) as history:
        assert len(history.events(from_=first - 1, to=first + 99)) == WRITTEN
    return WRITTEN / seconds, WRITTEN / cpu


def time_questions(target, seed):
    """Each is asked twice: the first answer may have to wait for the disk."""
    rng = np.random.default_rng(seed)
    day, emitter = MONDAY + DAY * int(rng.integers(DAYS - 30)), int(rng.integers(EMITTERS - 3))
    a_day, a_month = ({"from_": day, "to": day + days * DAY} for days in (1, 30))
    names, hz = [f"channel {emitter + n}" for n in range(3)], FIRST_HZ + STEP_HZ * (emitter + 3)
    with History(target) as history:
        questions = {
            "a day's events": lambda: history.events(**a_day),
            "a day's emitters": lambda: history.emitters(**a_day),
            "a channel's latest": lambda: history.latest_events(Filter(label=names[0]), 500),
            "a channel's month": lambda: history.events(label=names[1], **a_month),
            "a channel's year, by label": lambda: history.events(label=names[2]),
            "a channel's year, by band": lambda: history.events(band=(hz - 5e3, hz + 5e3)),
        }
        for name, ask in questions.items():
            began, rows, first = time.perf_counter(), len(ask()), time.perf_counter()
            ask()
            yield name, rows, first - began, time.perf_counter() - first


def measure(target):
    rows = []
    for same in zip(*(list(time_questions(target, seed)) for seed in SEEDS), strict=True):
        names, found, *times = zip(*same, strict=True)
        cells = (f"{statistics.mean(each):.2f} ({max(each):.2f})" for each in times)
        rows.append((names[0], round(statistics.mean(found)), *cells))
    print_table(("question", "rows", "seconds: mean (worst)", "asked again"), rows)
    rates = zip(*(events_a_second(target, seed) for seed in SEEDS), strict=True)
    names = "a second", "a second of the service's CPU"
    print_table(
        ("events written", "mean", "worst"),
        ((n, round(statistics.mean(e)), round(min(e))) for n, e in zip(names, rates, strict=True)),
    )


def main(kind="sqlite", count="10000000"):
    logging.disable(logging.INFO)
    print_machine()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        large, small, server = str(folder / "year.db"), str(folder / "day.db"), None
        if kind == "postgresql":
            stack.callback((server := Server(free_port())).close)
            large, small = server.new_database(), server.new_database()
        (folder / "list.csv").write_text(CHANNELS)
        sizes = []
        for day in range(3):
            blocks = site(1, seed=day, first_day=day)
            run = analyze(blocks, history=small, channels=folder / "list.csv", report=False)
            sizes.append(size_of(small))
        daily = (sizes[2] - sizes[0]) / 2e6
        print(f"A day of one tuning, 3 channels and {len(run.events)} events: {daily:.1f} MB")
        if server:  # only to fill it sooner; it is measured with its default settings
            server.stop()
            server.start("-c", "wal_level=minimal", "-c", "max_wal_senders=0")
        fill(large, int(count))
        if server:
            server.stop()
            server.start()
        print(f"An event, with its indexes: {size_of(large) / int(count):.0f} bytes\n", flush=True)
        measure(large)


if __name__ == "__main__":
    main(*sys.argv[1:])
