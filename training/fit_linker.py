"""Fit the linker's score on simulated scenes: python -m training.fit_linker

Each scene goes through the detector, which keeps every question that is asked. Those depend on the
links so far, so there are two rounds. A first score is fitted with linking off, and blind to
groups, and so is the gate. They then link the scenes on which the final score is fitted, first for
tracks and then for whole events.
"""

import argparse
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from streamdsdt.core.link import score
from streamdsdt.core.link.features import COUNT, GATED, GROUPS, NAMES, WHOLE_NAMES
from training.choice import Questions, fit_choices
from training.network import Layers, last_hidden
from training.questions import examples, gather, is_linked

SCENES, EPOCHS = 14000, 16  # seeds from here up are left for judging
SEED = 0  # of four that were tried; docs/method.md has the spread
PROBED = range(SCENES, SCENES + 40)
_FIRST_ROUND = 1 / 8  # of the scenes
_RARE, _LARGEST = 1e-3, 90.0  # the share of pairs beyond each end of a feature's range; its most


def _usual_range(questions: Questions) -> NDArray[np.float32]:
    usual = np.quantile(questions.features[::7], (_RARE, 1 - _RARE), axis=0)
    return np.float32(usual.clip(-_LARGEST, _LARGEST))


def _confine(questions: Questions) -> NDArray[np.float32]:
    """Keep the features within their usual range, and return that."""
    usual = _usual_range(questions)
    questions.features.clip(*usual, out=questions.features)
    return usual


def _fit(name: str, questions: Questions, count: int, seed: int) -> Layers:
    """One of the networks, on so many of the features."""
    questions = questions._replace(features=questions.features[:, :count])
    layers = fit_choices(questions, score.HIDDEN[name], seed, EPOCHS)
    return {f"{name}_{n}": layer for n, layer in enumerate(layers.values())}


def fit_first(questions: Questions) -> Layers:
    """The gate, and the first round's score."""
    layers = {"range": _confine(questions)} | _fit("layer", questions, GROUPS, 0)
    layers["layer_0"] = np.insert(layers["layer_0"], [GROUPS] * (len(NAMES) - GROUPS), 0, axis=0)
    # What the gate turns away is lost, and what it lets through only costs time.
    costs = np.where(is_linked(questions.labels, questions.sizes), questions.costs, np.float32(1))
    return layers | _fit("gate", questions._replace(costs=costs), GATED, 0)


def fit_final(questions: Questions, first: Layers, seed: int) -> Layers:
    """The first round's gate, with a score for what passes it."""
    return first | {"range": _confine(questions)} | _fit("layer", questions, len(NAMES), seed)


def with_last_hidden(features: NDArray[np.float32], layers: Layers) -> NDArray[np.float32]:
    """What is given to the network for whole events, which stands on that for tracks."""
    of_tracks = {name: layer for name, layer in layers.items() if name.startswith("layer")}
    hidden = last_hidden(of_tracks, features[:, :COUNT].clip(*layers["range"]))
    return np.hstack((hidden, features.clip(*layers["whole_range"])))


def fit_wholes(questions: Questions, final: Layers, seed: int) -> Layers:
    """The final round's layers, with those for whole events."""
    layers = final | {"whole_range": _usual_range(questions)}
    features = with_last_hidden(questions.features, layers)
    return layers | _fit("whole", questions._replace(features=features), features.shape[1], seed)


def probe(features: NDArray[np.float32]) -> NDArray[np.float64]:
    """Each feature's mean over its spread, which moves if its meaning does."""
    return features.mean(axis=0, dtype=float) / (features.std(axis=0, dtype=float) + 0.05)


def save(layers: Layers, path: Path) -> None:
    """Write the weights, with the features' names and what they were on some further scenes."""
    probes = np.concatenate([probe(each.features) for each in gather(PROBED, layers)])
    np.savez_compressed(path, features=np.array(WHOLE_NAMES), probe=probes, **layers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=SCENES)
    parser.add_argument(
        "--seed", type=int, default=SEED, help="of the final network's first weights"
    )
    parser.add_argument("--output", type=Path, default=score.WEIGHTS_FILE)
    args = parser.parse_args()
    threadpool_limits(1)  # so that the weights do not depend on the number of cores
    examples(0, None)  # compiles the detector once, for all workers
    early = round(_FIRST_ROUND * args.scenes)
    first = fit_first(gather(range(early), None)[0])
    questions, wholes = gather(range(early, args.scenes), first)
    print(f"{len(questions.sizes)} questions about {len(questions.labels)} pairs")
    save(fit_wholes(wholes, fit_final(questions, first, args.seed), args.seed), args.output)


if __name__ == "__main__":
    main()
