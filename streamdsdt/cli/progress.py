"""A bar on standard error, for a replay whose results go to a file."""

import os
import stat
import sys
from collections.abc import Callable, Iterator

from streamdsdt.results import Result


def has_room_for_bar() -> bool:
    """Whether a person would see it, and no program down a pipe may print over it."""
    if not sys.stderr.isatty():
        return False
    mode = os.fstat(sys.stdout.fileno()).st_mode
    return not (stat.S_ISFIFO(mode) or stat.S_ISSOCK(mode))


def run_under_bar(results: Iterator[list[Result]], share: Callable[[], float | None]) -> None:
    """Run a replay. `share` is how much of its input is read, if that is known."""
    from rich.console import Console
    from rich.progress import Progress

    frames = 0
    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("0 frames", total=None)
        for block in results:
            frames, done = frames + len(block), share()
            total = None if done is None else 1
            bar.update(task, description=f"{frames:,} frames", total=total, completed=done)
