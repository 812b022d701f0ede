"""The questions that the linker asks in a simulated scene, with their answers and costs.

A candidate is a right answer if the simulator gave the cells of both to one transmission.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray
from threadpoolctl import threadpool_limits

from streamdsdt import Detector
from streamdsdt.core import output
from streamdsdt.core.link import score
from streamdsdt.core.link.features import COUNT, NAMES
from training.choice import SEPARATE, Questions, join
from training.labels import OPENING, label, label_wholes
from training.network import Layers
from training.scenes import Scene, draw_scene

# The mean and spread of what is added to a scene's log-odds. If the links so far were mostly right,
# the final score would learn to repeat them, and never mend one that real signals have made wrong.
_BIAS = (-0.5, 2.5)
_MOST_PAIRS = 200_000  # that a scene can give
_QUESTIONS_A_SCENE = 120  # so that a scene in many pieces does not outweigh the rest
_WHOLES_A_SCENE, _NEVER = 40, -20  # the latter as log-odds
_MAJOR_DB, _MOST_COST = 10.0, 6.0  # under the strongest track; against that of a scrap
# Of a wrong link, against a missed one. One missed among many cuts a lone signal in two, and a
# wrong one takes a scrap. In a crowd, a wrong one loses a signal and spoils another.
_MERGE_COST = 1.5
_MERGE_COSTS = {"devices": 0.25, "sound_file": 0.25, "weak_signal_band": 1.2}
_MERGE_COSTS |= dict.fromkeys(["calls", "close_up", "packets", "speech", "telemetry"], 0.5)
_MERGE_COSTS |= dict.fromkeys(["carriers", "channels", "chords", "combs", "dialling", "sweeps"], 3)
# A whole event's wrong link is never undone, so it costs more, and more again if the event is long.
_FOR_GOOD, _SCRAP_FRAMES = 2.0, 4
_SPUR_COST = 0.05  # of losing a steady line for as long as the receiver is overloaded
_OVERLOAD_DB = 6.0  # over the whole band's noise, from which a signal bends the floor


def ask(scene: Scene, layers: Layers | None, bias: ArrayLike = 0) -> NDArray[np.void]:
    """The pairs that the detector asks about, if it links by these weights or not at all.

    `bias` is added to the log-odds.
    """
    buffers = output.Output(4096, layers or {}, _MOST_PAIRS)
    buffers.linker["layer_2"][0, -1, : score.COPY + 1] += bias if layers else _NEVER
    buffers.linker["whole_2"][0, -1] += _NEVER * ("whole_2" not in (layers or {}))
    with output.used(buffers):
        detector = Detector(seed=0, ignore=scene.spike)
        detector.process_many(scene.power)
        detector.end_events()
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


def _kept(pairs: NDArray[np.void], senders: NDArray[np.intp], questions: Questions) -> Questions:
    """Whatever a false alarm is linked to, no signal is lost, so its questions are left out."""
    features, labels, sizes, costs = questions
    first = np.cumsum(sizes) - sizes
    kept = is_linked(labels, sizes) | (senders[first, 0] > 0)
    kept |= _feature(pairs, "broadband")[first] > 0
    rows = kept.repeat(sizes)
    return Questions(features[rows], labels[rows], sizes[kept], np.float32(costs[kept]))


def is_linked(labels: NDArray[np.int8], sizes: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Whether each question has a right candidate."""
    return np.bincount(np.arange(len(sizes)).repeat(sizes), labels != SEPARATE) > 0


def _of_wholes(scene: Scene, pairs: NDArray[np.void], seed: int) -> Questions:
    """Some questions of whole events, with their answers and what a wrong one costs."""
    asked = np.unique(pairs["question"])
    drawn = np.random.default_rng(seed).permutation(asked)[:_WHOLES_A_SCENE]
    pairs = pairs[np.isin(pairs["question"], drawn)]
    _, first, sizes = np.unique(pairs["question"], return_index=True, return_counts=True)
    labels, senders = label_wholes(scene, pairs["boxes"])
    frames = np.diff(pairs["boxes"][first, 0, :2])[:, 0] + 1
    least = _MERGE_COSTS.get(scene.style, _MERGE_COST)
    loss = _FOR_GOOD * np.maximum(np.sqrt(least * frames / _SCRAP_FRAMES), least)
    costs = np.where(is_linked(labels, sizes), 1, loss) / np.sqrt(len(asked) + 1)
    return _kept(pairs, senders, Questions(pairs["features"], labels, sizes, costs))


def _of_tracks(scene: Scene, pairs: NDArray[np.void], seed: int) -> Questions:
    """Some questions of tracks, with their answers and what a wrong one costs."""
    pairs = _draw(pairs, seed)
    _, first, sizes = np.unique(pairs["question"], return_index=True, return_counts=True)
    labels, senders = label(scene, pairs["boxes"])
    overload = _feature(pairs, "overload")
    # What passes for a signal in the noise of an overloaded receiver comes of the overload.
    is_cause = (overload + _feature(pairs, "other_lead") > _OVERLOAD_DB) & (senders[:, 1] > 0)
    is_cause &= (_feature(pairs, "other_silence") < 10) & (scene.style == "devices")
    labels[is_cause & (senders[:, 0] == 0)] = score.COPY
    linked = is_linked(labels, sizes)
    asker, major = senders[first, 0], _is_major(pairs)[first]
    # A few questions settle whether a lone signal is cut in two, and many whether a crowd merges.
    costs = np.where(major, np.clip(_QUESTIONS_A_SCENE / (1 + major.sum()), 1, _MOST_COST), 1)
    costs[~linked] *= _MERGE_COSTS.get(scene.style, _MERGE_COST)
    if scene.style == "devices":
        is_spur = np.isin(asker, scene.owners[:OPENING]) & np.isin(asker, scene.owners[-OPENING:])
        costs[is_spur & ~linked & ~major & (overload[first] > _OVERLOAD_DB)] = _SPUR_COST
    return _kept(pairs, senders, Questions(pairs["features"][:, :COUNT], labels, sizes, costs))


def examples(seed: int, layers: Layers | None) -> tuple[Questions, Questions]:
    """The questions of a scene's tracks, and those of its whole events."""
    with threadpool_limits(1):
        scene = draw_scene(seed)
        pairs = ask(scene, layers, np.random.default_rng([seed, 3]).normal(*_BIAS))
        pairs["features"] = np.nan_to_num(pairs["features"])
        is_whole = pairs["is_whole"] > 0
        return _of_tracks(scene, pairs[~is_whole], seed), _of_wholes(scene, pairs[is_whole], seed)


def gather(seeds: range, layers: Layers | None) -> tuple[Questions, Questions]:
    """The questions of many scenes, on all cores."""
    with ProcessPoolExecutor() as pool:
        found = pool.map(partial(examples, layers=layers), seeds, chunksize=20)
        tracks, wholes = zip(*found, strict=True)
    return join(tracks), join(wholes)
