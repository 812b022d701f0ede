"""What the paper proves, measured; then the ablation and the peers.

python benchmarks/paper.py    draws docs/paper.png and docs/method.png, and prints the tables
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.stats import norm

import scenes
from common import print_table
from streamdsdt import Detector, estimate_order
from streamdsdt.simulation import Receiver, Signal

DOCS = Path(__file__).parent.parent / "docs"
TRIALS, STEP = 4000, 2.0
RNG = np.random.default_rng(0)


def extremes(size):
    """The 12 largest of `size` Gaussian values, drawn directly, so that M can be anything."""
    sums = RNG.exponential(size=(TRIALS, 12)).cumsum(axis=1)
    return norm.isf(sums / (sums[:, -1:] + RNG.gamma(size - 11, size=(TRIALS, 1))))


def risk(noise, step, ceiling, dither):
    """The share of wrong orders, with three separated signals and a floor deep in the noise."""
    rows = np.hstack([noise, RNG.normal([30, 45, 60], size=(TRIALS, 3))])
    orders = [
        estimate_order(row, floor=-step, step=step, ceiling=ceiling, dither=dither, rng=RNG)
        for row in rows
    ]
    return np.mean(np.array(orders) != 3)


def draw_paper():
    figure, (by_size, by_offset, by_step) = plt.subplots(
        1, 3, figsize=(13, 3.7), layout="constrained"
    )
    powers = np.arange(6, 65, 2)
    noises = [extremes(2.0**power) for power in powers]
    fixed, dithered = ([risk(noise, STEP, 80, dither) for noise in noises] for dither in (0, None))
    bounds = [np.mean(noise[:, 0] - noise[:, 1]) / STEP for noise in noises]
    by_size.plot(powers, fixed, ".-", label="no dither")
    by_size.plot(powers, dithered, ".-", label="dither")
    by_size.plot(powers, bounds, "k--", label="E[S] / step")
    by_size.set(xlabel="log2 M", ylabel="risk", title="Risk at a lowered floor, step 2")

    noise, offsets = extremes(2.0**20), np.linspace(-1, 1, 41)
    typical = norm.isf(2.0**-20)
    aligned = [risk(noise, STEP, 80 + typical + offset, 0) for offset in offsets]
    by_offset.plot(offsets, aligned, ".-", label="no dither")
    by_offset.plot(
        offsets,
        [risk(noise, STEP, 80 + typical + offset, None) for offset in offsets],
        ".-",
        label="dither",
    )
    by_offset.set(
        xlabel="grid line minus the typical largest noise value",
        title="The grid's alignment, M = 2^20",
    )
    for axes in (by_size, by_offset):
        axes.axhline(1 / np.e, color="grey", linestyle=":", label="1/e")

    noise, steps = extremes(4096), np.geomspace(0.4, 4, 12)
    by_step.plot(
        steps, [risk(noise, step, 80, None) for step in steps], ".-", color="C1", label="dither"
    )
    by_step.plot(steps, np.mean(noise[:, 0] - noise[:, 1]) / steps, "k--", label="E[S] / step")
    by_step.set(xlabel="step", title="The bound, M = 4096")
    for axes in figure.axes:
        axes.legend(fontsize=8)
    figure.savefig(DOCS / "paper.png", dpi=80)
    rows = [[f"2^{powers[n]}", f"{dithered[n]:.3f}", f"{bounds[n]:.3f}"] for n in (3, 7, 29)]
    print_table(["M", "risk with dither", "E[S] / step"], rows)
    print(
        f"The worst alignment without dither has risk {max(aligned):.3f}; 1/e is {1 / np.e:.3f}.\n"
    )


def draw_method():
    signals = [Signal(90, 9), Signal(200, 16, 24), Signal(330.3, 22), Signal(336, 22)]
    receiver = Receiver(
        signals,
        512,
        looks=lambda n: 2 if n == 201 else 8,
        floor_db=lambda x: 5 * x - 10 * (2 * x - 1) ** 8,
    )
    frames, detector = [moment.power for moment in receiver.run(202, seed=4)], Detector(seed=0)
    detector.process_many(frames[:200])
    figure, panels = plt.subplots(1, 2, figsize=(13, 3.7), layout="constrained", sharey=True)
    titles = (
        "An ordinary frame: the ceiling is at the floor",
        "A noisier frame: floor, step and ceiling rise",
    )
    for axes, frame, title in zip(panels, frames[200:], titles, strict=True):
        profile, estimate = detector.profile(frame), detector.process(frame)
        axes.plot(profile.spectrum, linewidth=0.7, label="frame")
        axes.plot(profile.baseline, color="C2", label="baseline")
        axes.plot(
            profile.baseline + 20 * np.log10(estimate.floor), "C3--", linewidth=0.8, label="floor"
        )
        first = estimate.ceiling + estimate.dither
        for n, level in enumerate(np.arange(first, estimate.floor, -estimate.step)):
            axes.plot(
                profile.baseline + 20 * np.log10(level),
                "C3",
                linewidth=0.8,
                label=None if n else "dithered thresholds",
            )
        tops = [each.bin for each in estimate.components]
        axes.plot(tops, profile.spectrum[tops] + 1.5, "v", color="C1", label="components")
        axes.set(xlabel="bin", title=title, ylim=(-14, 31))
    panels[0].set(ylabel="dB")
    panels[0].legend(fontsize=8, loc="upper right")
    figure.savefig(DOCS / "method.png", dpi=80)


if __name__ == "__main__":
    draw_paper()
    draw_method()
    scenes.table()
