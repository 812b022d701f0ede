import csv
import os
import subprocess
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil
import pytest

from streamdsdt import Config, SettingsError
from streamdsdt.drivers.batch import find_jobs, run_batch
from streamdsdt.drivers.batch_job import finished, run_job
from streamdsdt.support.zones import Zone
from support import COMMAND, PATIENCE, free_port, json_lines, noise, run, wait_for


@pytest.fixture
def archive(tmp_path):
    (tmp_path / "in" / "deep").mkdir(parents=True)
    for seed, name in enumerate(("a.npy", "deep/a.npy", "=b.npy")):
        np.save(tmp_path / "in" / name, noise(200, 128, seed=seed, tones=[50]))
    return tmp_path / "in"


def writing(workers):
    files = {each: psutil.Process(each.pid).open_files() for each in workers}
    return [each for each in workers if any(".jsonl." in file.path for file in files[each])]


def statuses(out):
    return {
        row["name"]: row["status"]
        for row in csv.DictReader((out / "summary.csv").read_text().splitlines())
    }


def test_equals_replay_goes_past_a_bad_file_and_skips_what_is_done(archive, tmp_path):
    out = tmp_path / "out"
    (archive / "bad.csv").write_text("no numbers\n")
    flags = ("batch", archive, "--out", out, "--events", "events.csv", "--seed")
    done = run(*flags, 3, check=False)
    assert (done.returncode, "bad.csv" in done.stderr) == (2, True)
    assert statuses(out) == {
        "a.npy": "done",
        "deep/a.npy": "done",
        "'=b.npy": "done",
        "bad.csv": "failed",
    }
    assert (out / "deep/a.npy.jsonl").read_bytes() == run(
        "replay", archive / "deep/a.npy", "--seed", 3
    ).stdout
    assert (out / "deep/a.npy.events.csv").exists()
    assert not list(out.glob("*bad*"))

    (archive / "bad.csv").unlink()
    np.save(archive / "a.npy", noise(50, 128))
    run(*flags, 3)
    assert statuses(out) == {"a.npy": "done", "deep/a.npy": "skipped", "'=b.npy": "skipped"}
    run(*flags, 4)
    assert set(statuses(out).values()) == {"done"}


def test_two_inputs_never_share_an_output(archive, tmp_path):
    with pytest.raises(SettingsError, match="would both write"):
        find_jobs([archive / "a.npy", archive / "deep"], tmp_path / "out")


def test_a_missing_extra_names_the_install_command(archive, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SettingsError, match=r"pip install .*\[cluster\]"):
        list(
            run_batch(
                find_jobs([archive], tmp_path / "out"), tmp_path / "out", Config(), "127.0.0.1:1", 1
            )
        )


def test_a_dask_cluster_survives_the_death_of_a_worker(tmp_path, spawn):
    (archive := tmp_path / "in").mkdir()
    for n in range(4):
        np.save(archive / f"{n}.npy", noise(40_000, 64, seed=n, tones=[30]))
    dask, port, out = Path(sys.executable).with_name("dask"), free_port(), tmp_path / "out"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    spawn(dask, "scheduler", "--port", port, *local)
    workers = [
        spawn(
            dask,
            "worker",
            f"tcp://127.0.0.1:{port}",
            "--nthreads",
            1,
            "--no-nanny",
            "--local-directory",
            tmp_path,
            *local,
        )
        for _ in range(2)
    ]
    batch = spawn(
        COMMAND,
        "batch",
        archive,
        "--out",
        out,
        "--seed",
        1,
        "--scheduler",
        f"tcp://127.0.0.1:{port}",
        stdout=subprocess.PIPE,
    )
    wait_for(lambda: writing(workers))[0].kill()
    assert batch.wait(PATIENCE) == 0
    assert [each["frames"] for each in json_lines(batch.stdout.read())] == [40_000] * 4
    for n in range(4):
        assert (out / f"{n}.npy.jsonl").read_bytes() == run(
            "replay", archive / f"{n}.npy", "--seed", 1
        ).stdout
    assert not list(out.glob(".*partial"))


def test_a_cluster_without_workers_is_reported_and_times_are_the_clients(tmp_path, spawn):
    sweep = "{}, 12:00:00, 100000000, 100016000, 1000, 8, " + ", ".join(["-50.1", "-51"] * 8) + "\n"
    (file := tmp_path / "a.csv").write_text(sweep.format("2024-01-15") + sweep.format("2024-07-15"))
    dask, port, log = Path(sys.executable).with_name("dask"), free_port(), tmp_path / "log"
    local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    here, there = (os.environ | {"TZ": zone} for zone in ("CET-1CEST,M3.5.0,M10.5.0/3", "JST-9"))
    spawn(dask, "scheduler", "--port", port, *local)
    wait_for(lambda: any(each.laddr.port == port for each in psutil.net_connections("tcp")))
    flags, address = ("batch", file, "--out", tmp_path / "out"), f"tcp://127.0.0.1:{port}"
    with log.open("w") as stderr:
        batch = spawn(COMMAND, *flags, "--scheduler", address, stderr=stderr, env=here)
    wait_for(lambda: "has no workers" in log.read_text())
    spawn(dask, "worker", address, "--no-nanny", "--local-directory", tmp_path, *local, env=there)
    assert batch.wait(PATIENCE) == 0
    results = json_lines((tmp_path / "out/a.csv.jsonl").read_text())
    assert [each["time"] for each in results] == [1705316400, 1721037600]  # 11:00 and 10:00 UTC
    assert json_lines(run(*flags, env=there).stdout)[0]["status"] == "done"


@pytest.mark.parametrize("name", ["UTC", "Europe/Dublin", "Australia/Lord_Howe", "EST5EDT"])
def test_a_zone_reads_every_hour_as_the_machine_does(name, monkeypatch):
    try:
        with monkeypatch.context() as patch:
            patch.setenv("TZ", name)
            time.tzset()
            zone = Zone.of_this_machine()
            moments = [datetime(2024, 1, 1) + timedelta(minutes=30 * n) for n in range(48 * 366)]
            assert list(map(zone.timestamp, moments)) == list(map(datetime.timestamp, moments))
    finally:
        time.tzset()


def test_the_death_of_a_local_worker_fails_no_file(tmp_path, spawn):
    (archive := tmp_path / "in").mkdir()
    for n in range(3):
        np.save(archive / f"{n}.npy", noise(30_000, 64, seed=n))
    batch = spawn(COMMAND, "batch", archive, "--out", tmp_path / "out", "--workers", 2)
    wait_for(lambda: writing(psutil.Process(batch.pid).children()))[0].kill()
    assert batch.wait(PATIENCE) == 0
    assert list(statuses(tmp_path / "out").values()) == ["done"] * 3


def test_files_that_describe_a_recording_are_no_jobs(tmp_path):
    for name in ("a.C16", "a.TXT", "b.dat", "b.dat.hdr", "c.txt"):
        (tmp_path / name).touch()
    jobs = find_jobs([tmp_path], tmp_path / "out")
    assert [job.name for job in jobs] == ["a.C16", "b.dat", "c.txt"]


def test_a_changed_reference_or_list_of_channels_is_noticed(archive, tmp_path):
    out, quiet, names = tmp_path / "out", tmp_path / "quiet.npy", tmp_path / "names.csv"
    np.save(quiet, noise(200, 128))
    names.write_text("a,1M,1k")
    settings = {"detector": {"reference": str(quiet)}, "output": {"channels": str(names)}}
    config, zone = Config.from_dict(settings), Zone.of_this_machine()
    [job] = find_jobs([archive / "a.npy"], out)
    for change in (lambda: np.save(quiet, noise(300, 128)), lambda: names.write_text("ab,1M,1k")):
        assert run_job(job, out, config, zone).status == "done"
        assert finished(job, out, config, zone)
        change()
        assert not finished(job, out, config, zone)
