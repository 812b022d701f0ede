"""The ablation, and the peers, on the project's own scenes."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
from libspot import Spot
from scipy import ndimage, signal

from common import print_table
from streamdsdt import Detector
from streamdsdt.simulation import Receiver, Signal, is_right

FRAMES, LEAD_IN, BINS = 450, 50, 2048
SEEDS = range(100, 105)
THRESHOLDS_DB = np.arange(3.0, 19.0)
SPOT_RISKS = (1e-4, 3e-5, 1e-5, 3e-6)  # under these it learns the signals as its tail


def keyed(duty, seed):
    pattern = np.random.default_rng(seed).random(FRAMES) < duty
    return lambda frame: pattern[frame]


def scene(signals=(), **settings):
    return Receiver(signals, BINS, **settings)


TONES = [Signal(310.3, 19), Signal(905.5, 27), Signal(1620.1, 41)]
GAINS = np.random.default_rng(0).uniform(-20, 20, FRAMES)
SCENES = {
    "noise": scene(),
    "spiky noise": scene(spikiness=0.5),
    "three tones": scene(TONES),
    "twelve equal tones": scene([Signal(130 + 151.37 * n, 20) for n in range(12)]),
    "weak tones": scene([Signal(700.2, 15), Signal(1400.4, 15)]),
    "weak, 16 averages": scene([Signal(700.2, 6.5), Signal(1400.4, 6.5)], looks=lambda _: 16),
    "new gain each frame": scene(TONES, gain_db=lambda n: GAINS[n]),
    "1/f floor": scene(TONES, floor_db=lambda x: -20 * np.log10(x + 0.003)),
    "ripple, 8 averages": scene(
        [Signal(500, 9), Signal(1300, 12)], floor_db=lambda x: 3 * np.sin(70 * x), looks=lambda _: 8
    ),
    "hoppers": scene([Signal(100 + 18 * n, 22, on=keyed(0.03, n)) for n in range(100)]),
    "keyed channels": scene(
        [Signal(500, 24, 150, keyed(0.4, 1)), Signal(1500, 24, 30, keyed(0.7, 2))]
    ),
    "tones 5 bins apart": scene([Signal(1000.2, 26), Signal(1005.4, 26)]),
    "crowded": scene(
        [Signal(500 + 34 * n, 20 + n % 5 * 3, 28) for n in range(32)], looks=lambda _: 4
    ),
    "averages drop at times": scene(TONES, looks=lambda n: 12 if n % 4 else 3),
    "steady, half the band": scene([Signal(1000, 20, 1000)], looks=lambda _: 4),
}


def one_for_each_run(ratio, threshold):
    """The grouping that every peer gets: runs over a lower level, with gaps of two bins closed."""
    low = ratio > min(max(threshold / 3, 2), threshold)
    labels, _ = ndimage.label(low | ndimage.binary_closing(low, np.ones(3)))
    hits = np.flatnonzero(ratio > threshold)
    return [
        int(run[ratio[run].argmax()])
        for run in (hits[labels[hits] == label] for label in np.unique(labels[hits]))
    ]


def ours(frames, rule):
    return [
        [each.bin for each in e.components]
        for e in Detector(rule=rule, seed=0).process_many(frames)
    ]


def plain_threshold(frames):
    """The same baseline, grouping and tail, with one fixed threshold: no guard, no step-down."""
    detector = Detector(seed=0)
    found = [[each.bin for each in detector.process(frames[0]).components]]
    for frame in frames[1:]:
        probe = Detector.restore(detector.snapshot())
        model = probe._model
        # A vanishing step, and limits that no frame reaches, leave just the learned threshold.
        model.set(spacing=1e-9, doubt=0, expected_peaks=1e9, noise_bins=1e-6)
        found.append([each.bin for each in probe.process(frame).components])
        detector.process(frame)
    return found


def by_spot(frames, quiet, risk):
    """SPOT on level-normalised bins. It alone is given frames without signals to start from."""
    ratios, first = (each / np.median(each, axis=1, keepdims=True) for each in (frames, quiet))
    spot = Spot(q=risk, level=0.998, max_excess=500)
    spot.fit(first.ravel().astype(float))
    found = []
    for ratio in ratios:
        found.append(one_for_each_run(ratio, spot.anomaly_threshold))
        for value in ratio.tolist():
            spot.step(value)
    return found


def score(case):
    seed, name = case
    moments = list(SCENES[name].run(FRAMES, seed=seed))
    frames = np.array([moment.power for moment in moments])
    quiet = np.array([each.power for each in replace(SCENES[name], signals=()).run(100, seed=1)])

    def share_right(found):
        return np.mean(
            [is_right(f, m.truth) for f, m in zip(found, moments, strict=True)][LEAD_IN:]
        )

    over_rank = frames / np.array([ndimage.median_filter(frame, 257) for frame in frames])
    in_db = 10 * np.log10(frames / np.median(frames, axis=1, keepdims=True))
    return {
        "guarded": [share_right(ours(frames, "guarded"))],
        "plain threshold": [share_right(plain_threshold(frames))],
        "paper's rule": [share_right(ours(frames, "paper"))],
        "OS-CFAR": [
            share_right([one_for_each_run(row, 10 ** (db / 10)) for row in over_rank])
            for db in THRESHOLDS_DB
        ],
        "find_peaks": [
            share_right([signal.find_peaks(row, db, distance=4, prominence=6)[0] for row in in_db])
            for db in THRESHOLDS_DB
        ],
        "libspot": [share_right(by_spot(frames, quiet, risk)) for risk in SPOT_RISKS],
    }


def table():
    with ProcessPoolExecutor() as pool:
        scores = list(pool.map(score, product(SEEDS, SCENES)))
    shape = len(SEEDS), len(SCENES), -1
    by_seed = {name: np.reshape([each[name] for each in scores], shape) for name in scores[0]}
    sweeps = {name: each.mean(axis=0) for name, each in by_seed.items()}
    # Each peer gets the one setting that does best over all scenes, chosen with the truth in hand.
    columns = np.array([sweep[:, sweep.mean(axis=0).argmax()] for sweep in sweeps.values()])
    rows = [*zip(SCENES, columns.T, strict=True), ("mean", columns.mean(axis=1))]
    means = [each.mean(axis=1) for each in by_seed.values()]
    rows.append(("worst seed", [each[:, each.mean(axis=0).argmax()].min() for each in means]))
    rows.append(
        ("mean, retuned for each scene", [sweep.max(axis=1).mean() for sweep in sweeps.values()])
    )
    print_table(
        ["scene", *sweeps], ([name, *(f"{each:.3f}" for each in row)] for name, row in rows)
    )
