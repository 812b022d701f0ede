"""The demo command."""

import os
import sys
import threading
from contextlib import nullcontext

import msgspec
import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from streamdsdt.cli.signals import handling_signals, run_in_loop
from streamdsdt.config import Config
from streamdsdt.drivers.demo import gain_db, run_demo
from streamdsdt.results import Result
from streamdsdt.simulation import Moment, is_right

_BARS = " ▁▂▃▄▅▆▇█"
_HEIGHT = 6  # lines


def _picture(moment: Moment, result: Result, width: int) -> Group:
    bins = moment.power.size
    levels = 10 * np.log10(np.maximum.reduceat(moment.power, np.arange(width) * bins // width))
    eighths = np.clip((levels + 104) / 56 * 8 * _HEIGHT, 1, None).astype(int)
    lines = [
        Text(" " * 9 + "".join(_BARS[n] for n in np.clip(eighths - 8 * row, 0, 8)), "cyan")
        for row in reversed(range(_HEIGHT))
    ]
    found = [each.bin for each in result.components]
    for title, places, style in (
        ("truth", [(low + high) // 2 for low, high in moment.truth], "white"),
        ("found", found, "green" if is_right(found, moment.truth) else "red"),
    ):
        columns = {place * width // bins for place in places}
        marks = "".join("^" if column in columns else " " for column in range(width))
        lines.append(Text(f"{title} {len(places):2} {marks}", style))
    return Group(
        *lines, Text(f"frame {result.frame}, receiver gain {gain_db(result.frame):+.0f} dB")
    )


def run(config: Config, seconds: float) -> None:
    """Run the demo, and say how the detector did."""
    on_terminal, console, stop = sys.stdout.isatty(), Console(), threading.Event()
    frames = right = 0
    live = Live(console=console, auto_refresh=False)

    def show(moment: Moment, result: Result) -> None:
        nonlocal frames, right
        frames += 1
        right += is_right([each.bin for each in result.components], moment.truth)
        if on_terminal:
            live.update(
                _picture(moment, result, min(max(console.width - 10, 16), 128)), refresh=True
            )
        else:
            line = msgspec.to_builtins(result) | {"truth": len(moment.truth)}
            try:
                os.write(1, msgspec.json.encode(line) + b"\n")
            except BrokenPipeError:
                stop.set()

    async def main() -> None:
        with handling_signals(stop.set):
            await run_demo(config, seconds, show, stop)

    with live if on_terminal else nullcontext():
        run_in_loop(main())
    print(
        f"Summary: the count and every place were right in {right} of {frames} frames "
        f"({right / max(frames, 1):.1%}),\nwith no threshold set and no quiet start.",
        file=sys.stdout if on_terminal else sys.stderr,
    )
