"""Many recordings, each one task, on local processes or a Dask cluster."""

import csv
import glob
import io
import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec

from streamdsdt.config import Config
from streamdsdt.drivers.batch_job import Job, Outcome, finished, run_job
from streamdsdt.errors import SettingsError
from streamdsdt.support.atomic import PARTIAL_SUFFIX, replacing
from streamdsdt.support.companions import is_companion
from streamdsdt.support.sigmf_names import pair_of
from streamdsdt.support.spreadsheet import as_text
from streamdsdt.support.zones import Zone

SUMMARY = "summary.csv"
_WORKER_CHECK_SECONDS = 2.0
_log = logging.getLogger(__name__)


def find_jobs(paths: Sequence[Path], out: Path) -> list[Job]:
    """The recordings in some files and folders."""
    jobs: dict[str, Path] = {}
    out = out.resolve()
    for given in paths:
        if given.resolve() == out:
            raise SettingsError(f"{given} is both input and output; choose another --out")
        for path in sorted(given.rglob("*")) if given.is_dir() else [given]:
            name = path.relative_to(given) if given.is_dir() else Path(path.name)
            if given.is_dir():
                hidden = any(part.startswith(".") for part in name.parts)
                inside_out = path.resolve().is_relative_to(
                    out
                ) and not given.resolve().is_relative_to(out)
                pair = pair_of(path)
                paired = pair and path == pair.data and pair.meta.exists()
                if hidden or inside_out or paired or not path.is_file() or is_companion(path):
                    continue
            other = jobs.setdefault(name.as_posix(), path.absolute())
            if other.resolve() != path.resolve():
                raise SettingsError(
                    f"{other} and {path} would both write {name}.jsonl; give the folder above them"
                )
    if not jobs:
        raise SettingsError(f"there are no files in {', '.join(map(str, paths))}")
    return [Job(path, name) for name, path in jobs.items()]


def _follow_parent() -> None:
    """End this worker when the command that started it ends, however it does."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches all; only the parent speaks
    threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _watching_workers(client: Any, scheduler: str) -> Iterator[None]:
    """Say when a cluster has no workers. The wait goes on, since some clusters grow on demand."""
    done = threading.Event()

    def watch() -> None:
        had_workers = True
        while not done.wait(_WORKER_CHECK_SECONDS):
            with suppress(Exception):  # the tasks themselves report a lost scheduler
                has_workers = bool(client.nthreads())
                if had_workers and not has_workers:
                    _log.warning("%s has no workers; waiting for a `dask worker`", scheduler)
                had_workers = has_workers

    threading.Thread(target=watch, name="workers", daemon=True).start()
    try:
        yield
    finally:
        done.set()


@contextmanager
def _executor(scheduler: str | None, workers: int) -> Iterator[Executor]:
    if scheduler is None:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _follow_parent)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
        return
    try:
        from distributed import Client
    except ImportError:
        raise SettingsError(
            '--scheduler needs Dask; in a clone, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(scheduler, timeout=10, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError) as error:
        raise SettingsError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    with client, _watching_workers(client, scheduler):
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]


def _run_jobs(
    jobs: list[Job], out: Path, config: Config, zone: Zone, scheduler: str | None, workers: int
) -> Iterator[Outcome]:
    if not jobs:
        return
    orphans = []
    with _executor(scheduler, min(workers, len(jobs))) as executor:
        futures = {executor.submit(run_job, job, out, config, zone): job for job in jobs}
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:
                if isinstance(error, BrokenProcessPool) and len(jobs) > 1:
                    orphans.append(futures[future])
                    continue
                outcome = Outcome(futures[future].name, "failed", message=repr(error))
            yield outcome
    # A dead process breaks the whole pool. Halving finds a file that kills it every time.
    for half in (orphans[::2], orphans[1::2]):
        yield from _run_jobs(half, out, config, zone, scheduler, workers)


def run_batch(
    jobs: list[Job], out: Path, config: Config, scheduler: str | None, workers: int
) -> Iterator[Outcome]:
    """The outcome of each job as it comes. The summary is written after the last."""
    out = out.absolute()
    out.mkdir(parents=True, exist_ok=True)
    zone = Zone.of_this_machine()
    outcomes = {job.name: done for job in jobs if (done := finished(job, out, config, zone))}
    yield from outcomes.values()
    # The longest go first, so that none is left to run alone at the end.
    waiting = [job for job in jobs if job.name not in outcomes]
    waiting.sort(key=lambda job: -job.path.stat().st_size if job.path.exists() else 0)
    for outcome in _run_jobs(waiting, out, config, zone, scheduler, workers):
        outcomes[outcome.name] = outcome
        yield outcome
    for job in waiting:
        for partial in (out / job.name).parent.glob(
            f".{glob.escape(job.path.name)}.*{PARTIAL_SUFFIX}"
        ):
            partial.unlink()  # left by a worker that was killed
    text = io.StringIO()
    rows = (map(as_text, msgspec.structs.astuple(outcomes[job.name])) for job in jobs)
    csv.writer(text).writerows([Outcome.__struct_fields__, *rows])
    with replacing(out / SUMMARY) as file:
        file.write(text.getvalue().encode(errors="replace"))
