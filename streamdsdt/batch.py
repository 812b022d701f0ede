"""Many recordings, each one task, on local processes or a Dask cluster."""

import csv
import glob
import hashlib
import io
import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import msgspec

from streamdsdt import plugins
from streamdsdt.atomic import PARTIAL_SUFFIX, replacing
from streamdsdt.config import Config, SourceSettings
from streamdsdt.errors import SettingsError, StreamdsdtError
from streamdsdt.spreadsheet import as_text

SUMMARY = "summary.csv"
_RECEIPTS = ".done"


class Outcome(msgspec.Struct):
    """One row of the summary. `status` is `done`, `skipped` or `failed`."""

    name: str
    status: str = "done"
    frames: int = 0
    mean_order: float = 0.0
    max_order: int = 0
    seconds: float = 0.0
    message: str = ""


class _Receipt(msgspec.Struct):
    fingerprint: str
    size: int
    outcome: Outcome


class Job(NamedTuple):
    """A recording, and its name under the output folder."""

    path: Path
    name: str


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
                paired = path.suffix == ".sigmf-data" and path.with_suffix(".sigmf-meta").exists()
                if hidden or inside_out or paired or not path.is_file():
                    continue
            other = jobs.setdefault(name.as_posix(), path.absolute())
            if other.resolve() != path.resolve():
                raise SettingsError(
                    f"{other} and {path} would both write {name}.jsonl; give the folder above them"
                )
    if not jobs:
        raise SettingsError(f"there are no files in {', '.join(map(str, paths))}")
    return [Job(path, name) for name, path in jobs.items()]


def _fingerprint(job: Job, config: Config) -> str:
    files = [job.path, *(job.path.with_suffix(f".sigmf-{part}") for part in ("data", "meta"))]
    marks = [(file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()]
    return hashlib.sha256(msgspec.json.encode([version("streamdsdt"), config, marks])).hexdigest()


def _finished(job: Job, out: Path, config: Config) -> Outcome | None:
    with suppress(OSError, msgspec.DecodeError):
        receipt = msgspec.json.decode((out / _RECEIPTS / job.name).read_bytes(), type=_Receipt)
        whole = (out / f"{job.name}.jsonl").stat().st_size == receipt.size
        extras = all(
            (out / f"{job.name}.{each}").exists()
            for each in (config.output.events, config.output.report)
            if each
        )
        if whole and extras and receipt.fingerprint == _fingerprint(job, config):
            return msgspec.structs.replace(receipt.outcome, status="skipped")
    return None


@contextmanager
def _first_warnings() -> Iterator[list[str]]:
    """Collect what this thread is warned of: a worker's log is far from the user."""
    messages: list[str] = []
    thread = threading.get_ident()

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread and len(messages) < 3:
                messages.append(record.getMessage())

    handler = Collector(logging.WARNING)
    logging.getLogger().addHandler(handler)
    try:
        yield messages
    finally:
        logging.getLogger().removeHandler(handler)


def run_job(job: Job, out: Path, config: Config) -> Outcome:
    """Replay one recording into the output folder. This is what a worker runs."""
    from streamdsdt.outputs import Outputs
    from streamdsdt.replay import replay

    start, outcome, total = time.perf_counter(), Outcome(job.name), 0
    target, receipt = out / f"{job.name}.jsonl", out / _RECEIPTS / job.name
    replace = msgspec.structs.replace
    source = replace(
        config.source[0] if config.source else SourceSettings(), type="file", address=str(job.path)
    )
    extras = {
        name: f"{out / job.name}.{ending}"
        for name in ("events", "report")
        if (ending := getattr(config.output, name))
    }
    own = replace(
        config, source=[source], sink=[], output=replace(config.output, http=None, **extras)
    )
    try:
        fingerprint = _fingerprint(job, config)
        for folder in (target.parent, receipt.parent):
            folder.mkdir(parents=True, exist_ok=True)
        receipt.unlink(missing_ok=True)
        with _first_warnings() as warnings, replacing(target) as file:
            outputs = Outputs(own, live=False)
            try:
                for results in replay(plugins.open_source(source, own), outputs):
                    file.write(msgspec.json.Encoder().encode_lines(results))
                    orders = [result.order for result in results]
                    outcome.frames, total = outcome.frames + len(orders), total + sum(orders)
                    outcome.max_order = max(outcome.max_order, *orders)
            finally:
                outputs.finish()
        outcome.mean_order, outcome.message = round(total / outcome.frames, 3), "; ".join(warnings)
        outcome.seconds = round(time.perf_counter() - start, 3)
        with replacing(receipt) as file:
            file.write(msgspec.json.encode(_Receipt(fingerprint, target.stat().st_size, outcome)))
    except (StreamdsdtError, OSError) as error:
        for stale in (target, *map(Path, extras.values())):
            stale.unlink(missing_ok=True)
        return Outcome(job.name, "failed", message=str(error))
    return outcome


def _follow_parent() -> None:
    """End this worker when the command that started it ends, however it does."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C reaches all; only the parent speaks
    threading.Thread(target=wait, daemon=True).start()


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
    with client:
        yield client.get_executor(pure=False)  # type: ignore[no-untyped-call]


def _run_jobs(
    jobs: list[Job], out: Path, config: Config, scheduler: str | None, workers: int
) -> Iterator[Outcome]:
    if not jobs:
        return
    orphans = []
    with _executor(scheduler, min(workers, len(jobs))) as executor:
        futures = {executor.submit(run_job, job, out, config): job for job in jobs}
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
        yield from _run_jobs(half, out, config, scheduler, workers)


def run_batch(
    jobs: list[Job], out: Path, config: Config, scheduler: str | None, workers: int
) -> Iterator[Outcome]:
    """The outcome of each job as it comes. The summary is written after the last."""
    out = out.absolute()
    out.mkdir(parents=True, exist_ok=True)
    outcomes = {job.name: done for job in jobs if (done := _finished(job, out, config))}
    yield from outcomes.values()
    # The longest go first, so that none is left to run alone at the end.
    waiting = [job for job in jobs if job.name not in outcomes]
    waiting.sort(key=lambda job: -job.path.stat().st_size if job.path.exists() else 0)
    for outcome in _run_jobs(waiting, out, config, scheduler, workers):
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
