"""False alarms and false events on the simulator's receivers, with nothing on the air.

Each receiver is drawn at random: IQ, audio or sweeps, with its filter, moving gain, converter
floor, sky and faults. The rate is that of frames with an order over 0, once the detector is ready.
A gain that steps up and back is a broadband rise, which noise alone cannot tell from a jammer.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from common import print_table
from streamdsdt import Detector
from streamdsdt.core.memory import BROADBAND, END
from training.scenes import Scene, draw_empty_scene

RATE = 0.01


def count_alarms(scene: Scene, seed: int) -> tuple[float, int, int]:
    """The rate over the one asked for, the signal events, and the broadband ones."""
    detector = Detector(false_alarm=RATE, seed=seed, ignore=scene.spike)
    detector.follow_events()
    alarms = [each.order > 0 for each in detector.process_many(scene.power) if each.ready]
    detector.end_events()
    kinds = [note.kind for note in detector.take_notes() if not note.merged_into]
    return float(np.mean(alarms)) / RATE, kinds.count(END), kinds.count(BROADBAND)


def judge(seed: int, frames: int) -> tuple[str, float, int, int]:
    scene = draw_empty_scene(seed, frames)
    return scene.style, *count_alarms(scene, seed)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--receivers", type=int, default=100)
    parser.add_argument("--frames", type=int, default=4000)
    parser.add_argument("--seed", type=int, default=10_000, help="of the first receiver")
    args = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        seeds = range(args.seed, args.seed + args.receivers)
        judged = list(pool.map(partial(judge, frames=args.frames), seeds))
    rows = []
    for style in ("iq", "audio", "sweeps"):
        ratios, *events = np.array([each[1:] for each in judged if each[0] == style]).T
        within = np.mean((ratios >= 0.5) & (ratios <= 2))
        span = f"{ratios.min():.2f} to {ratios.max():.2f}"
        often = [f"{1e5 * each.mean() / args.frames:.1f}" for each in events]
        rows.append([style, ratios.size, f"{ratios.mean():.2f}", span, f"{within:.0%}", *often])
    titles = ["kind", "receivers", "mean rate over asked", "range", "within 2"]
    print_table([*titles, "signals in 100,000 frames", "broadband rises"], rows)


if __name__ == "__main__":
    main()
