"""The linker's loss: a track chooses one of its candidates, or none (a multinomial logit).

Any candidate of the same transmission is a right choice, so the network need know only the
plainest of them, and it pays for all the wrong ones together, as the linker does.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from streamdsdt.core.link.score import COPY, PART
from training.network import Floats, Layers, Slope, descend

SEPARATE = -1
_BATCH = 192  # questions
_MOST_ODDS = 30.0  # as a logarithm; a float32 holds their sums and ratios


class Questions(NamedTuple):
    """Pairs, with the number of them in each question. A label is SEPARATE, PART or COPY."""

    features: Floats
    labels: NDArray[np.int8]
    sizes: NDArray[np.intp]
    costs: Floats  # of a wrong answer to each


def join(parts: Sequence[Questions]) -> Questions:
    return Questions(*map(np.concatenate, zip(*parts, strict=True)))


def _sum_odds(labels: NDArray, sizes: NDArray, values: Floats) -> tuple[Floats, ...]:
    """The odds of each choice, those of the right ones, and each question's sums of both."""
    odds, starts = np.exp(values.clip(-_MOST_ODDS / 2, _MOST_ODDS)), np.cumsum(sizes) - sizes
    right = odds * (labels[:, None] == (PART, COPY))
    right_sum = np.add.reduceat(right.sum(axis=1), starts)
    right_sum[right_sum == 0] = 1  # to choose none has odds of 1
    return odds, right, 1 + np.add.reduceat(odds.sum(axis=1), starts), right_sum


def losses(labels: NDArray, sizes: NDArray, values: Floats) -> Floats:
    """Each question's negative log-likelihood of a right choice."""
    _, _, whole, right = _sum_odds(labels, sizes, values)
    return np.log(whole / right)


def _slope(labels: NDArray, sizes: NDArray, costs: Floats, values: Floats) -> Floats:
    odds, right, whole, right_sum = _sum_odds(labels, sizes, values)
    error = odds / whole.repeat(sizes)[:, None] - right / right_sum.repeat(sizes)[:, None]
    error *= np.abs(error) > 1e-6  # no denormal numbers
    return error * (costs / len(sizes)).repeat(sizes)[:, None]


def fit_choices(questions: Questions, hidden: tuple[int, ...], seed: int, epochs: int) -> Layers:
    """A network whose values are the log-odds of PART and COPY against choosing none."""
    features, labels, sizes, costs = questions
    starts, steps = np.cumsum(sizes) - sizes, epochs * len(sizes) // _BATCH

    def batches(rng: Generator) -> Iterator[tuple[NDArray, Slope]]:
        order = np.concatenate([rng.permutation(len(sizes)) for _ in range(epochs)])
        for chosen in order[: steps * _BATCH].reshape(steps, _BATCH):
            counts = sizes[chosen]
            rows = (starts[chosen] - np.cumsum(counts) + counts).repeat(counts)
            rows += np.arange(len(rows))
            yield rows, partial(_slope, labels[rows], counts, costs[chosen])

    return descend(features, (*hidden, COPY + 1), seed, batches, steps)
