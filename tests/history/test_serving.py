"""A history beside a running service: kills, locks, outages and passwords."""

import json
import re
import sqlite3
import urllib.error
from contextlib import closing

import numpy as np
import psutil
import pytest

from inputs.postgresql import PASSWORD
from inputs.site import MONDAY
from streamdsdt import History, Sender
from support import PATIENCE, endpoint, get, noise, run, wait_for


def send(sender, tones):
    """Frames that are so far apart in time that no wait in a test counts as silence."""
    timing = {"time": MONDAY + 30 * sender.seq, "frame_seconds": 30}
    sender.send(noise(50, 256, 8, sender.seq, tones), start_hz=144e6, step_hz=1e3, **timing)


def endings(history):
    return {each.sensor: each.ended_by for each in history.events()}


def test_a_kill_leaves_the_open_event_and_the_next_start_ends_it(store, serve):
    inlets = endpoint(), endpoint()
    victim, other = (serve("--pull", each, "--history", store) for each in inlets)
    with (
        Sender(inlets[0], "roof", push=True) as roof,
        Sender(inlets[1], "mast", push=True) as mast,
        History(store) as history,
    ):
        send(roof, [50])
        send(mast, [80])
        wait_for(lambda: endings(history) == {"roof": None, "mast": None})
        send(roof, [50])
        [event] = wait_for(lambda: [e for e in history.events(sensor="roof") if e.last_frame == 99])
        assert (event.state, event.end_time) == ("start", MONDAY + 30 * 99)
        [row] = json.loads(get(f"{other.url}/history/events?sensor=roof&from=2026-01-05"))
        assert row["uid"] == event.uid
        victim.process.kill()
        victim.process.wait(PATIENCE)
        serve("--pull", inlets[0], "--history", store).stop()
        assert endings(history) == {"roof": "crash", "mast": None}
        with pytest.raises(urllib.error.HTTPError, match="400"):
            get(f"{other.url}/history/events?from=Tuesday")
        with pytest.raises(urllib.error.HTTPError, match="405"):
            get(f"{other.url}/history/events", data=b"x")
        other.stop()
        assert endings(history)["mast"] == "shutdown"


def test_a_locked_file_holds_up_no_frame_and_what_is_dropped_is_counted(
    serve, tmp_path, config_file
):
    config, path = config_file("service.queue_bytes = 20000"), tmp_path / "site.db"
    service = serve(config, "--pull", inlet := endpoint(), "--history", path)
    with Sender(inlet, push=True) as sender, History(path) as history:
        with closing(sqlite3.connect(path, PATIENCE, isolation_level=None)) as intruder:
            intruder.execute("BEGIN IMMEDIATE")
            frames = noise(2000, 256, looks=8)
            frames[np.arange(2000) % 40 >= 35, 100] += 300
            sender.send(frames, frame_seconds=0.001)
            wait_for(lambda: service.health()["estimated"] == 2000)
            assert service.metric("sink_dropped_total", sink=str(path)) > 0
            assert history.events() == []
        assert wait_for(history.events)
        service.stop()
        lost = int(re.search(r"(\d+) messages could not be delivered", service.log())[1])
        assert 0 < 50 - len(history.events(band="99:101")) <= lost
    assert "its queue is full" in service.log()


def test_a_file_that_cannot_grow_holds_up_no_frame_and_is_written_later(serve, tmp_path):
    path = tmp_path / "site.db"
    service = serve("--pull", inlet := endpoint(), "--history", path, "--quiet")
    process = psutil.Process(service.process.pid)
    usual = process.rlimit(psutil.RLIMIT_FSIZE)
    with Sender(inlet, push=True) as sender, History(path) as history:
        # As on a full disk, but with room for the service's short log.
        process.rlimit(psutil.RLIMIT_FSIZE, (20_000, usual[1]))
        send(sender, [50])
        send(sender, [])
        wait_for(lambda: service.metric("sink_failures_total", sink=str(path)))
        wait_for(lambda: service.health()["estimated"] == 100)
        assert history.events() == []
        process.rlimit(psutil.RLIMIT_FSIZE, usual)
        wait_for(lambda: [each for each in history.events(band="144.04M:144.06M") if each.ended_by])


def test_a_server_that_is_away_is_waited_for_and_no_password_shows(postgresql, serve, tmp_path):
    url = postgresql.new_database()
    postgresql.stop()
    try:
        service = serve("--pull", inlet := endpoint(), "--history", url)
        with Sender(inlet, push=True) as sender:
            send(sender, [50])
            wait_for(
                lambda: service.metric("sink_failures_total") and service.health()["estimated"]
            )
        with pytest.raises(urllib.error.HTTPError, match="503") as away:
            get(f"{service.url}/history/alarms")
    finally:
        postgresql.start()
    wait_for(lambda: "bin" in ask(service))
    shown = [away.value.read().decode(), get(f"{service.url}/metrics")]
    service.stop()
    np.save(tmp_path / "a.npy", noise(50, 64))
    run("replay", tmp_path / "a.npy", "--history", url, "--report", tmp_path / "r.html", "--quiet")
    run("history", url, "--report", tmp_path / "h.html")
    wrong = run("history", f"{url.replace(PASSWORD, 'sa:me')}?password=same@42", check=False)
    assert (wrong.returncode, "authentication failed" in wrong.stderr) == (2, True)
    shown += [service.log(), wrong.stderr, *(each.read_text() for each in tmp_path.glob("*.html"))]
    assert not [each for each in shown if "sa:me" in each or "me@42" in each or "%4042" in each]


def ask(service):
    try:
        return get(f"{service.url}/history/events")
    except urllib.error.HTTPError:
        return ""
