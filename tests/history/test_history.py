"""What a history keeps and answers, in both databases."""

import csv
import io
import sqlite3
import time
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import msgspec
import numpy as np
import pytest
from sqlalchemy import func, select

from inputs.site import CHANNELS, DAY, HOUR, MONDAY, site
from streamdsdt import Axis, Block, Event, History, SettingsError, StateError, analyze
from streamdsdt.history import schema
from streamdsdt.history.database import Database
from streamdsdt.history.filters import Filter, parse_time
from support import json_lines, noise, run

AXIS = Axis.regular(433e6, 1e3, 256)
BELL = "=Bell'; DROP TABLE events; --"


def air(sensor="roof", start=MONDAY, snr=300, seed=0):
    """Twenty minutes: a carrier throughout, a bell twice, and late a stranger."""
    frames = noise(600, 256, looks=16, seed=seed, tones=[30], snr=snr)
    frames[100:130, 100:104] += snr
    frames[300:315, 100:104] += snr
    frames[500:520, 200] += snr
    return [Block(frames, sensor, start + 2.0 * np.arange(600), axis=AXIS)]


@pytest.fixture
def record(store, tmp_path):
    (tmp_path / "list.csv").write_text(f"name,frequency,bandwidth\n{BELL},433.1015M,8k\n")

    def into_history(blocks, **settings):
        keywords = {"channels": tmp_path / "list.csv", "report": False} | settings
        return analyze(blocks, history=store, **keywords)

    return into_history


def counts(store):
    tables = [each for each in schema.metadata.sorted_tables if each is not schema.writers]
    with History(store) as history, history.reading() as connection:
        return {e.name: connection.scalar(select(func.count()).select_from(e)) for e in tables}


def bins(events):
    return [each.bin // 10 * 10 for each in events]


def test_it_keeps_events_emitters_and_channels_and_answers_by_each_filter(store, record):
    found = sorted(record(air()).events, key=lambda each: each.start_time)
    with History(store) as history:
        events = history.events()
        fields = len(Event.__struct_fields__)
        assert [Event(*msgspec.structs.astuple(each)[:fields]) for each in events] == found
        assert bins(events) == [30, 100, 100, 200]
        # The carrier began long before, and is found by its end.
        assert bins(history.events(from_=MONDAY + 900, to="2026-01-05 00:17")) == [30, 200]
        assert bins(history.events(to=MONDAY + 200)) == [30]
        assert bins(history.events(band="433.15M:434M")) == [200]
        assert bins(history.events(label=BELL, **{"from": MONDAY + 400})) == [100]
        assert history.events(sensor="cellar") == []
        assert bins(history.events(new_since=MONDAY + 400)) == [200]

        _, bell, stranger = history.emitters()
        assert (bell.label, bell.events, bell.seconds) == (BELL, 2, 86)
        assert (bell.start_time, bell.end_time) == (MONDAY + 200, MONDAY + 628)
        assert [each.emitter for each in events[1:]] == [bell.id, bell.id, stranger.id]
        assert history.emitters(new_since="2026-01-05T00:10Z") == [stranger]
        late = history.emitters(from_=MONDAY + 500, to=MONDAY + 700)
        assert [(each.events, each.seconds) for each in late] == [(1, 200), (1, 28)]

        [use] = history.channels()
        assert (use.occupancy, use.seconds) == (pytest.approx(45 / 600, abs=1e-4), 1200)
        assert use.signal_db == pytest.approx(10 * np.log10(1200), abs=0.1)
        minutes = history.channels(every="1m")
        shares = {n: each.occupancy for n, each in enumerate(minutes) if each.occupancy}
        assert shares == pytest.approx({3: 2 / 3, 4: 1 / 3, 10: 0.5}, abs=1e-4)
        assert minutes[0].power_db == pytest.approx(10 * np.log10(8), abs=0.6)


def test_a_recording_adds_nothing_twice_and_emitters_keep_their_ids(store, record):
    record([air()[0].part(0, 310)])  # the file was still growing
    record(air())
    with History(store) as history:
        once, emitters = counts(store), history.emitters()
        assert (once["events"], once["minutes"], once["channel_minutes"]) == (4, 20, 20)
        for seed in (None, 5):
            record(air(), seed=seed)
            assert counts(store) == once
            assert [(e.id, e.events, e.seconds) for e in history.emitters()] == [
                (e.id, e.events, e.seconds) for e in emitters
            ]
        record(air(start=MONDAY + DAY, seed=1))
        assert [(e.id, e.events) for e in history.emitters()] == [
            (e.id, 2 * e.events) for e in emitters
        ]


def test_frames_without_times_or_frequencies(store, record, warned):
    for _ in range(2):
        record(air()[0].values)
    with History(store) as history:
        assert [(e.start_time, e.center_hz) for e in history.events()] == [(None, None)] * 4
        assert bins(history.events(band=(90, 110))) == [100, 100]
        assert [each.bin for each in history.emitters()][::2] == [30, 200]
    assert "have no times" in warned()


def test_the_command_and_what_sensors_heard_together(store, record):
    record(air("roof", snr=100))
    record(air("mast", MONDAY + 0.3, snr=1000, seed=1))
    record([air("cellar", snr=30, seed=2)[0].part(400, 600)], band="433.15M:434M")
    rows = json_lines(run("history", store, "--together").stdout)
    assert [(each["sensor"], each["heard_by"]) for each in rows] == [
        *[("mast", ["roof"])] * 3,
        ("mast", ["roof", "cellar"]),
    ]
    new = json_lines(
        run("history", store, "--new-since", "2026-01-05 0:10", "--sensor", "roof").stdout
    )
    assert [round(each["center_hz"], -3) for each in new] == [433.2e6]
    sheet = run("history", store, "events", "--csv", "--label", BELL, "--sensor", "roof").stdout
    first, _ = csv.DictReader(io.StringIO(sheet.decode()))
    assert (first["start_time"], first["label"]) == ("2026-01-05 00:03:20.000+00:00", f"'{BELL}")


def test_a_mistyped_name_is_not_taken_for_a_quiet_channel(store, record):
    record(air())
    done = run("history", store, "--sensor", "Roof", "--label", "Bell")
    assert not done.stdout
    assert "no sensor 'Roof'; it has 'roof'" in done.stderr
    assert f"no label 'Bell'; it has {BELL!r}" in done.stderr
    quiet = run("history", store, "--sensor", "roof", "--label", BELL, "--to", "2026-01-01")
    assert not quiet.stdout and not quiet.stderr


def test_the_latest_rows_together_need_not_read_the_whole_history(store, record, monkeypatch):
    frames = noise(1800, 256, looks=16)
    frames[np.arange(1800) % 45 >= 40, 100:104] += 300
    for sensor, gain in (("roof", 1), ("mast", 2)):
        record([Block(frames**gain, sensor, MONDAY + 2.0 * np.arange(1800), axis=AXIS)])
    with History(store) as history:
        for wanted in (Filter(), Filter(sensor="roof"), Filter(stop=MONDAY + 2000)):
            whole = list(history.iter_events(wanted, together=True))
            for most in (3, 100):
                assert history.latest_events(wanted, most, together=True) == whole[-most:]
        read, iter_events = [], history.iter_events
        monkeypatch.setattr(history, "iter_events", lambda *a: read.append(a[0]) or iter_events(*a))
        assert history.latest_events(Filter(), 3, together=True)[-1].heard_by
        assert min(each.start for each in read) > MONDAY + 1800


def test_retention_by_age(store, record):
    record(air())
    record(air(start=MONDAY + 3 * DAY), config={"history": {"keep": "2d"}})
    with History(store) as history:
        assert [each.start_time > MONDAY + DAY for each in history.events()] == [True] * 4
        assert history.channels()[0].start_time == MONDAY + 3 * DAY
        assert history.emitters()[1].start_time == MONDAY + 200  # it is still not new
    assert counts(store)["minutes"] == 20


def test_retention_by_size_keeps_the_latest(store, tmp_path):
    analyze(site(0.25), config={"history": {"max_bytes": 300_000}}, history=store, report=False)
    assert 100 < counts(store)["minutes"] < 260
    with History(store) as history:
        assert history.events()[-1].start_time > MONDAY + 5.8 * HOUR
    assert "://" in store or Path(store).stat().st_size <= 300_000


def test_an_older_version_is_migrated_and_a_newer_one_refused(store, record, monkeypatch):
    record(air())

    def add_a_column(connection):
        connection.exec_driver_sql("ALTER TABLE events ADD COLUMN remark TEXT")

    with monkeypatch.context() as later:
        later.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, add_a_column])
        with History(store) as history, history.reading() as connection:
            assert connection.exec_driver_sql("SELECT remark FROM events").all() == [(None,)] * 4
    for attempt in (lambda: History(store), lambda: record(air())):
        with pytest.raises(StateError, match="install a newer streamdsdt"):
            attempt()


def test_version_1_gains_the_columns_that_it_lacks(store, record):
    record(air())
    with History(store) as history:
        before = history.events(), history.emitters()
    with closing(Database(store, writes=True)) as database, database.writing() as connection:
        for statement in (
            "DROP INDEX long_events",
            "CREATE INDEX long_events ON events (end_time) WHERE end_time - start_time > 600",
            "ALTER TABLE events DROP COLUMN is_long",
            "ALTER TABLE emitters DROP COLUMN channels",
            "UPDATE history_version SET version = 1",
        ):
            connection.exec_driver_sql(statement)
    with History(store) as history:
        assert (history.events(), history.emitters()) == before
        assert bins(history.events(from_=MONDAY + 1100)) == [30]
        record(air(start=MONDAY + DAY))
        assert len(history.events()) == 8


def test_version_1_opens(tmp_path):
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((Path(__file__).parents[1] / "fixtures" / "history-1.sql").read_text())
    (tmp_path / "list.csv").write_text(CHANNELS)
    settings = {"config": {"watch": [{"name": "beacon", "label": "Beacon", "absent": "5m"}]}}
    blocks = site(0.01, first_day=1)
    analyze(blocks, history=tmp_path / "old.db", channels=tmp_path / "list.csv", **settings)
    with History(tmp_path / "old.db") as history:
        assert [each.state for each in history.alarms()] == ["raised", "cleared"]
        [beacon] = history.emitters(label="Beacon")
        assert (beacon.events, beacon.start_time) == (2, MONDAY)


@pytest.mark.parametrize(
    ("target", "said"),
    [
        ("prose.db", "not a database"),
        ("other.db", "has its own table events"),
        ("no/such.db", "folder that exists"),
        ("mysql://me:secret@127.0.0.1/x", "or a URL like"),
        ("postgresql:/me:secret@127.0.0.1/x", "or a URL like"),
        ("host=127.0.0.1 password=secret", "or a URL like"),
    ],
)
def test_what_is_no_history_is_refused_and_left_alone(tmp_path, monkeypatch, target, said):
    monkeypatch.chdir(tmp_path)
    Path("prose.db").write_text("Dear reader, this is a letter.\n" * 20)
    with closing(sqlite3.connect("other.db")) as other:
        other.execute("CREATE TABLE events (name)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises((StateError, SettingsError), match=said) as caught:
        analyze(air(), history=target)
    assert "secret" not in str(caught.value)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_times_as_people_write_them():
    for given in (
        *("2026-01-05", "2026-01-05 00:00", "2026-01-05T01:00:00+01:00", "2026-01-05 0:00 UTC"),
        *(MONDAY, str(int(MONDAY)), date(2026, 1, 5), datetime(2026, 1, 5, tzinfo=UTC)),
        *(np.datetime64("2026-01-05"), "20260105", "20260105T0000"),
    ):
        assert parse_time(given) == MONDAY
    for given in ("36h", "1.5 days ago", timedelta(hours=36)):
        assert parse_time(given) == pytest.approx(time.time() - 36 * HOUR, abs=60, rel=0)
    for given in ("Tuesday", "nan", "2026-13-01", "20260231", ""):
        with pytest.raises(SettingsError, match="is not a time"):
            parse_time(given)
