"""What each rule of detection, tracking and linking earns: the scores with that one switched off.

A rule is switched off by giving one of its numbers a value at which it never acts, and compiling
the detector again, so each row takes most of a minute. The scenes are not those of the fit.
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np

from common import print_table
from empty_receivers import count_alarms
from modulated import by_streamdsdt, score
from streamdsdt import Block, FrontEnd
from streamdsdt.core.link.score import read_weights
from training.judging import judge
from training.scenes import draw_empty_scene, draw_scene
from training.set_scenes import FFT, SCENES, make_scene

NEVER, EMPTY_FRAMES = 1e9, 1200
_NO_WHOLES = read_weights() | {"whole_2": np.zeros_like(read_weights()["whole_2"])}
_NO_WHOLES["whole_2"][-1] = -30  # its bias, as log-odds
# A module under streamdsdt.core, a name in it, and the value that switches its rule off.
RULES = {
    "nothing": None,
    "fitting a tile's start": ("detect.evidence", "_DATING_GAIN", 1.0),
    "a margin of contrast to confirm": ("detect.evidence", "_SURE_CONTRAST", 1.0),
    "leaving skirts out of a core": ("detect.extent", "_CORE_SHARE", 0.0),
    "growing at lower contrasts": ("detect.extent", "_CONTRASTS", 1),
    "doubting a stopband": ("detect.leeway", "_STOPBAND_DOUBT", 0.0),
    "all leeway for skirts": ("detect.leeway", "GENTLE_DB", NEVER),
    "a wide rise must outdo the level before": ("detect.leeway", "WIDE_SHARE", NEVER),
    "learning gain on even frames only": ("search", "_AGREEING", 0.0),
    "the floor's wait in overload": ("frame_pass", "_OVERLOAD", NEVER),
    "keeping the floor of a high gain": ("frame_pass", "_LEARNED_LIFT", 1.0),
    "deeper valleys among more bins": ("track.deblending", "_FEW_BINS", NEVER),
    "deblending": ("track.deblending", "_PROMINENCE", NEVER),
    "sharpening knees": ("track.deblending", "_KNEE_GAIN", 0.0),
    "a knee's least sag": ("track.deblending", "_SMOOTH_SAG_DB", 0.0),
    "capping the bins' correlation": ("track.deblending", "_MOST_CORRELATION", NEVER),
    "a valley's least depth": ("track.deblending", "_VALLEY_SHARE", 1.0),
    "filling fades": ("track.deblending", "_DEEPEST", 1e-3),
    "extending a track by its skirt": ("track.association", "SKIRT_SHARE", 0.0),
    "confirming by hits in a row": ("track.measurement", "_SURPRISE", NEVER),
    "masking under a stronger signal": ("track.presence", "SURGE", NEVER),
    "telling gain from a surge": ("track.presence", "_GAIN_LEEWAY", 1.0),
    "ending a track that has collapsed": ("track.presence", "COLLAPSE", 0.0),
    "caution about a faint level": ("track.presence", "_CAUTION", 1.0),
    "bridging pauses": ("track.presence", "_LONGEST_PAUSE", 0),
    "telling a fade from a switch": ("track.presence", "_STEADY", 0.0),
    "bridging fades": ("track.presence", "_FADE_SHARE", (0.0, 0.0)),
    "bridging deep fades": ("track.presence", "_DEEP_FADE", 0),
    "the onset test": ("track.onset", "_ONSET_SCORE", NEVER),
    "no onset in a filter's skirt": ("track.onset", "_SKIRT_DB", NEVER),
    "a channel's wider margin": ("track.review", "RIM", 10**9),
    "giving a shapeless rise to the floor": ("track.onset", "_PATIENCE", (NEVER, NEVER)),
    "deafness in a flash": ("track.broadband", "TALL", 0.0),
    "no rises from a restless gain": ("track.broadband", "_RESTLESS", NEVER),
    "slight pieces move no times": ("track.accumulators", "_SLIGHT_DB", (NEVER, NEVER)),
    "absorbing a neighbour": ("management", "_MERGE_TICKS", NEVER),
    "the tracks' questions": ("link.partners", "SURE_ODDS", 0.0),
    "the whole events' questions": ("link.score", "read_weights", lambda: _NO_WHOLES),
    "the linker's gate": ("link.score", "LEAST_ODDS", -NEVER),
    "a partner that begins late": ("link.partners", "_YOUTH", 0),
}


def run(rule: str, scenes: Path) -> list[float]:
    """The F1 on random scenes, the order and F1 on set ones, and the alarms on empty ones."""
    if change := RULES[rule]:
        module, name, value = change
        setattr(import_module(f"streamdsdt.core.{module}"), name, value)
    drawn, named, empty = pickle.loads(scenes.read_bytes())
    scores = [score(by_streamdsdt(block, 0, None), scene) for block, scene in named]
    ratios, signals, rises = np.array([count_alarms(each, 0) for each in empty]).T
    f1 = np.mean([judge(each).f1 for each in drawn])
    return [f1, *np.mean(scores, axis=0), ratios.mean(), signals.sum() + rises.sum()]


def render(seed: int, count: int, path: Path) -> None:
    named = []
    for n, name in enumerate(list(SCENES) * 3):
        scene, front_end = make_scene(name, seed + n), FrontEnd(FFT)
        named.append((Block(front_end.push(scene.receive()), spike=front_end.spike()), scene))
    drawn = [draw_scene(seed + n) for n in range(count)]
    empty = [draw_empty_scene(seed + n, EMPTY_FRAMES) for n in range(count // 5)]
    path.write_bytes(pickle.dumps((drawn, named, empty)))


def measure(rule: str, folder: Path) -> list[str]:
    command = [sys.executable, __file__, "--one", rule, folder / "scenes"]
    environment = os.environ | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
    *scores, events = json.loads(subprocess.check_output(command, env=environment))
    return [rule, *(f"{each:.3f}" for each in scores), f"{events:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=20_000)
    parser.add_argument("--scenes", type=int, default=300, help="how many random ones")
    parser.add_argument("--one", nargs=2, metavar=("RULE", "FILE"), help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(json.dumps(run(args.one[0], Path(args.one[1]))))
        return

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(os.cpu_count()) as pool:
        render(args.seed, args.scenes, Path(folder, "scenes"))
        titles = ["switched off", "F1, random scenes", "order, set scenes", "F1, set scenes"]
        titles += ["rate over asked, empty", "events, empty"]
        print_table(titles, pool.map(partial(measure, folder=Path(folder)), RULES))


if __name__ == "__main__":
    main()
