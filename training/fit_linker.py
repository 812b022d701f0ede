"""Fit the linker's score on simulated scenes: python -m training.fit_linker

Each scene goes through the detector, which keeps every question that a track asks. A candidate is
a right answer if the simulator gave the cells of both to one transmission.

The questions depend on the links so far, so there are two rounds. A first score is fitted with
linking off, and blind to groups, and so is the gate. They then link the scenes on which the final
score is fitted.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from streamdsdt import Detector
from streamdsdt.core import output
from streamdsdt.core.link import score
from streamdsdt.core.link.features import GATED, GROUPS, NAMES
from training.choice import SEPARATE, Questions, fit_choices, join
from training.labels import label
from training.network import Layers
from training.scenes import Scene, draw_scene

SCENES, EPOCHS = 14000, 16  # seeds from here up are left for judging
PROBED = range(SCENES, SCENES + 40)
_FIRST_ROUND = 1 / 8  # of the scenes
# The mean and spread of what is added to a scene's log-odds. If the links so far were mostly right,
# the final score would learn to repeat them, and never mend one that real signals have made wrong.
_BIAS = (-0.5, 2.5)
_RARE, _LARGEST = 1e-3, 90.0  # the share of pairs beyond each end of a feature's range; its most
_MOST_PAIRS = 200_000  # that a scene can give
_QUESTIONS_A_SCENE = 120  # so that a scene in many pieces does not outweigh the rest
_MAJOR_DB, _MOST_COST = 10.0, 6.0  # under the strongest track; against that of a scrap
# Of a wrong link, against a missed one. One missed among many cuts a lone signal in two, and a
# wrong one takes a scrap. In a crowd, a wrong one loses a signal and spoils another.
_MERGE_COST = 1.5
_MERGE_COSTS = {"devices": 0.25, "sound_file": 0.25, "weak_signal_band": 1.2}
_MERGE_COSTS |= dict.fromkeys(["calls", "close_up", "packets", "speech", "telemetry"], 0.5)
_MERGE_COSTS |= dict.fromkeys(["carriers", "channels", "chords", "combs", "dialling", "sweeps"], 3)
_SPUR_COST = 0.05  # of losing a steady line for as long as the receiver is overloaded
_OVERLOAD_DB = 6.0  # over the whole band's noise, from which a signal bends the floor


def ask(scene: Scene, layers: Layers | None, bias: ArrayLike = 0) -> NDArray[np.void]:
    """The pairs that the detector asks about, if it links by these weights or not at all.

    `bias` is added to the log-odds.
    """
    buffers = output.Output(4096, layers or {}, _MOST_PAIRS)
    buffers.linker["layer_2"][0, -1, : score.COPY + 1] += bias if layers else -20
    with output.used(buffers):
        detector = Detector(seed=0, ignore=scene.spike)
        detector.process_many(scene.power)
    pairs = buffers.pairs[: detector.snapshot().values["model"]["state"]["pairs"]]
    if scene.spike and scene.spike[0][0] == 0:  # tracks count bins from the first that is watched
        pairs["boxes"][:, :, 2:] += scene.spike[0][1] + 1
    return pairs


def _feature(pairs: NDArray[np.void], name: str) -> NDArray[np.float32]:
    return pairs["features"][:, NAMES.index(name)]


def _draw(pairs: NDArray[np.void], seed: int) -> NDArray[np.void]:
    """The pairs of some questions: mostly those of confirmed, lasting and strong tracks."""
    _, first, sizes = np.unique(pairs["question"], return_index=True, return_counts=True)
    ticks = np.diff(pairs["boxes"][first, 0, :2])[:, 0] + 1
    weights = np.clip(ticks, 1, 16) ** 0.5 * (0.15 + _feature(pairs, "confirmed")[first])
    weights *= 1 + _MOST_COST * _is_major(pairs)[first]
    luck = np.random.default_rng(seed).exponential(size=len(weights)) / weights
    return pairs[(luck <= np.sort(luck)[:_QUESTIONS_A_SCENE].max(initial=0)).repeat(sizes)]


def _is_major(pairs: NDArray[np.void]) -> NDArray[np.bool_]:
    """Whether each pair's asker, with what it brings along, is among the strongest."""
    share_db = _feature(pairs, "power_ratio") + _feature(pairs, "other_lead")
    share_db += _feature(pairs, "own_group_gain")
    return (share_db > -_MAJOR_DB) & (_feature(pairs, "confirmed") > _feature(pairs, "broadband"))


def examples(scene: Scene, seed: int, layers: Layers | None) -> Questions:
    """Some of a scene's questions, with their answers and what a wrong one costs."""
    bias = np.random.default_rng([seed, 3]).normal(*_BIAS)
    pairs = _draw(ask(scene, layers, bias), seed)
    _, first, sizes = np.unique(pairs["question"], return_index=True, return_counts=True)
    labels, senders = label(scene, pairs["boxes"])
    overload = _feature(pairs, "overload")
    # What passes for a signal in the noise of an overloaded receiver comes of the overload.
    is_cause = (overload + _feature(pairs, "other_lead") > _OVERLOAD_DB) & (senders[:, 1] > 0)
    is_cause &= (_feature(pairs, "other_silence") < 10) & (scene.style == "devices")
    labels[is_cause & (senders[:, 0] == 0)] = score.COPY
    linked = np.bincount(np.arange(len(sizes)).repeat(sizes), labels != SEPARATE) > 0
    asker, major = senders[first, 0], _is_major(pairs)[first]
    # A few questions settle whether a lone signal is cut in two, and many whether a crowd merges.
    costs = np.where(major, np.clip(_QUESTIONS_A_SCENE / (1 + major.sum()), 1, _MOST_COST), 1)
    costs[~linked] *= _MERGE_COSTS.get(scene.style, _MERGE_COST)
    if scene.style == "devices":
        is_spur = np.isin(asker, scene.owners[:4]) & np.isin(asker, scene.owners[-4:])
        costs[is_spur & ~linked & ~major & (overload[first] > _OVERLOAD_DB)] = _SPUR_COST
    # Whatever a false alarm is linked to, no signal is lost.
    kept = linked | (asker > 0) | (_feature(pairs, "broadband")[first] > 0)
    rows = kept.repeat(sizes)
    return Questions(pairs["features"][rows], labels[rows], sizes[kept], np.float32(costs[kept]))


def examples_of_seed(seed: int, layers: Layers | None) -> Questions:
    with threadpool_limits(1):
        return examples(draw_scene(seed), seed, layers)


def gather(seeds: range, layers: Layers | None) -> Questions:
    """The questions of many scenes, on all cores."""
    with ProcessPoolExecutor() as pool:
        return join(list(pool.map(partial(examples_of_seed, layers=layers), seeds, chunksize=20)))


def _confine(questions: Questions) -> Layers:
    """Keep the features within their usual range, and return that."""
    features = np.nan_to_num(questions.features, copy=False)
    usual = np.quantile(features[::7], (_RARE, 1 - _RARE), axis=0).clip(-_LARGEST, _LARGEST)
    features.clip(*usual, out=features)
    return {"range": np.float32(usual)}


def _fit(name: str, questions: Questions, count: int, seed: int) -> Layers:
    """The gate or the score, on so many of the features."""
    questions = questions._replace(features=questions.features[:, :count])
    layers = fit_choices(questions, score.HIDDEN[name], seed, EPOCHS)
    return {f"{name}_{n}": layer for n, layer in enumerate(layers.values())}


def fit_first(questions: Questions) -> Layers:
    """The gate, and the first round's score."""
    layers = _confine(questions) | _fit("layer", questions, GROUPS, 0)
    layers["layer_0"] = np.insert(layers["layer_0"], [GROUPS] * (len(NAMES) - GROUPS), 0, axis=0)
    # What the gate turns away is lost, and what it lets through only costs time.
    return layers | _fit("gate", questions._replace(costs=np.ones_like(questions.costs)), GATED, 0)


def fit_final(questions: Questions, first: Layers, seed: int) -> Layers:
    """The first round's gate, with a score for what passes it."""
    return first | _confine(questions) | _fit("layer", questions, len(NAMES), seed)


def probe(features: NDArray[np.float32]) -> NDArray[np.float64]:
    """Each feature's mean over its spread, which moves if its meaning does."""
    return features.mean(axis=0, dtype=float) / (features.std(axis=0, dtype=float) + 0.05)


def save(layers: Layers, path: Path) -> None:
    """Write the weights, with the features' names and what they were on some further scenes."""
    features = gather(PROBED, layers).features
    np.savez_compressed(path, features=np.array(NAMES), probe=probe(features), **layers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=SCENES)
    parser.add_argument("--seed", type=int, default=0, help="of the final network's first weights")
    parser.add_argument("--output", type=Path, default=score.WEIGHTS_FILE)
    args = parser.parse_args()
    threadpool_limits(1)  # so that the weights do not depend on the number of cores
    examples_of_seed(0, None)  # compiles the detector once, for all workers
    early = round(_FIRST_ROUND * args.scenes)
    first = fit_first(gather(range(early), None))
    questions = gather(range(early, args.scenes), first)
    print(f"{len(questions.sizes)} questions about {len(questions.labels)} pairs")
    save(fit_final(questions, first, args.seed), args.output)


if __name__ == "__main__":
    main()
