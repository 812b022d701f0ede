"""The demo command."""

import logging
import os
import statistics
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
from streamdsdt.drivers.demo import FAINT, GRACE_FRAMES, Score, gain_db, run_demo
from streamdsdt.results import Result
from streamdsdt.simulation import Moment

_BARS = " ▁▂▃▄▅▆▇█"
_HEIGHT = 6  # lines


def _picture(moment: Moment, result: Result, right: bool, width: int) -> Group:
    bins = moment.power.size
    levels = 10 * np.log10(np.maximum.reduceat(moment.power, np.arange(width) * bins // width))
    eighths = np.clip((levels + 104) / 56 * 8 * _HEIGHT, 1, None).astype(int)
    lines = [
        Text(" " * 9 + "".join(_BARS[n] for n in np.clip(eighths - 8 * row, 0, 8)), "cyan")
        for row in reversed(range(_HEIGHT))
    ]
    truth = {(low + high) // 2: (low, high) == FAINT.extent for low, high in moment.truth}
    found = {each.bin: each.frames > 1 for each in result.components}
    for title, places, style in (
        ("truth", truth, "white"),
        ("found", found, "green" if right else "red"),
    ):
        signs = {place * width // bins: "~" if faint else "^" for place, faint in places.items()}
        marks = "".join(signs.get(column, " ") for column in range(width))
        lines.append(Text(f"{title} {len(places):2} {marks}", style))
    state = f"frame {result.frame}, gain {gain_db(result.frame):+.0f} dB"
    noise = "" if result.noise_db is None else f", noise {result.noise_db:z.1f} dB"
    return Group(*lines, Text(f"{state}{noise}; ~ is too faint for one frame"))


def _summary(score: Score) -> str:
    text = (
        f"Summary: the count and every place were right in {score.right} of {score.frames} frames "
        f"({score.right / max(score.frames, 1):.1%}),\nwith no threshold set and no quiet start."
    )
    if score.faint_starts:
        outcome = f"found {len(score.delays)} of {score.faint_starts} times"
        if score.delays:
            outcome += f",\nafter {statistics.mean(score.delays):.0f} frames on average"
        text += (
            f"\nA wide signal {-FAINT.snr_db} dB under the noise was {outcome}. "
            f"For {GRACE_FRAMES} frames after it comes or goes,\neither answer counts as right."
        )
    return text


def _show_devices(console: Console, seed: int | None) -> None:
    from streamdsdt.cli.terminal import print_emitters
    from streamdsdt.drivers.demo_band import SECONDS, TRUTH, survey

    console.print(f"\nWith samples, --identify names what it finds. These {SECONDS} s have,")
    console.print(f"{TRUTH}.", highlight=False)
    logging.disable(logging.INFO)  # the reader's notes would be about a temporary file
    try:
        emitters = survey(seed)
    finally:
        logging.disable(logging.NOTSET)
    for scan in emitters.scans():
        print_emitters(console, scan, emitters.listing(scan), has_list=False)


def run(config: Config, seconds: float) -> None:
    """Run the demo, and say how the detector did."""
    on_terminal, console, stop = sys.stdout.isatty(), Console(), threading.Event()
    score = Score()
    live = Live(console=console, auto_refresh=False)

    def show(moment: Moment, result: Result) -> None:
        right = score.judge(moment.truth, [each.bin for each in result.components])
        if on_terminal:
            width = min(max(console.width - 10, 16), 128)
            live.update(_picture(moment, result, right, width), refresh=True)
        else:
            line = msgspec.to_builtins(result) | {"truth": len(moment.truth), "right": right}
            try:
                os.write(1, msgspec.json.encode(line) + b"\n")
            except BrokenPipeError:
                stop.set()

    async def main() -> None:
        with handling_signals(stop.set):
            await run_demo(config, seconds, show, stop)

    with live if on_terminal else nullcontext():
        run_in_loop(main())
    print(_summary(score), file=sys.stdout if on_terminal else sys.stderr)
    if not stop.is_set():
        _show_devices(Console(stderr=not on_terminal), config.detector.seed)
