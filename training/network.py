"""A small ReLU network, fitted by AdamW (Loshchilov and Hutter) with a cosine schedule.

scikit-learn's would do, but its moments sink to denormal numbers and it then all but stops.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import softmax

Floats = NDArray[np.float32]
Layers = dict[str, Floats]
Slope = Callable[[Floats], Floats]  # of a loss, from the last layer's values
Batches = Callable[[Generator], Iterator[tuple[NDArray, Slope]]]  # each with its rows
_BATCH, _RATE, _DECAY = 512, 3e-3, 0.1
_MOMENTA = (0.9, 0.99)
_BLUR = 0.12  # noise on the scaled features, so that no score leans on the simulator's exact values
_LEAST = np.float32(1e-12)  # keeps the moments clear of denormal numbers


def _activities(layers: list[Floats], features: Floats) -> list[Floats]:
    values = [features]
    for layer in layers:
        out = values[-1] @ layer[:-1] + layer[-1]
        values.append(out if layer is layers[-1] else np.maximum(out, 0, out=out))
    return values


def outputs(layers: Layers, features: Floats) -> Floats:
    """The last layer's values, for each row of features."""
    return _activities(list(layers.values()), features)[-1]


def last_hidden(layers: Layers, features: Floats) -> Floats:
    """The values of the layer before the last, for each row of features."""
    return _activities(list(layers.values()), features)[-2]


def probabilities(layers: Layers, features: Floats) -> Floats:
    """Of each class, for each row of features."""
    return softmax(outputs(layers, features), axis=1)


def _gradients(layers: list[Floats], features: Floats, slope: Slope) -> list[Floats]:
    values, gradients = _activities(layers, features), []
    error = slope(values[-1])
    for layer, given in zip(layers[::-1], values[-2::-1], strict=True):
        gradients.append(np.vstack((given.T @ error, error.sum(axis=0))) + _LEAST)
        if layer is not layers[0]:
            error = (error @ layer[:-1].T) * (given > 0)
    return gradients[::-1]


def descend(
    features: Floats, widths: tuple[int, ...], seed: int, batches: Batches, steps: int
) -> Layers:
    """The layers, each with its bias as a last row. The first takes the features unscaled."""
    rng = np.random.default_rng(seed)
    mean = features.mean(axis=0, dtype=float).astype(np.float32)
    spread = features.std(axis=0, dtype=float).astype(np.float32) + np.float32(0.05)
    layers = [
        rng.normal(0, (1 / inputs) ** 0.5, (inputs + 1, width)).astype(np.float32)
        for inputs, width in pairwise((features.shape[1], *widths))
    ]
    first, second = ([np.zeros_like(layer) for layer in layers] for _ in range(2))
    blur = _BLUR * rng.standard_normal((64 * _BATCH, features.shape[1]), np.float32)
    scaled = features - mean
    scaled /= spread
    for step, (rows, slope) in zip(range(steps), batches(rng), strict=False):
        rate = _RATE * min(step / 100, 1) * float(1 + np.cos(np.pi * step / steps)) / 2
        start = rng.integers(len(blur) - len(rows))
        batch = scaled.take(rows, axis=0) + blur[start:][: len(rows)]
        for n, gradient in enumerate(_gradients(layers, batch, slope)):
            first[n] += (1 - _MOMENTA[0]) * (gradient - first[n])
            second[n] += (1 - _MOMENTA[1]) * (gradient * gradient - second[n])
            layers[n] -= rate * (first[n] / (np.sqrt(second[n]) + 1e-8) + _DECAY * layers[n])
    layers[0][:-1] /= spread[:, None]
    layers[0][-1] -= mean @ layers[0][:-1]
    return {f"layer_{n}": layer for n, layer in enumerate(layers)}


def _cross_entropy_slope(labels: NDArray, values: Floats) -> Floats:
    error = softmax(values, axis=1) + _LEAST
    error[np.arange(len(labels)), labels] -= 1
    return error / len(labels)


def fit(
    features: Floats, labels: NDArray, hidden: tuple[int, ...], seed: int, epochs: int = 12
) -> Layers:
    """A network that gives each row one of some classes."""
    steps = epochs * len(labels) // _BATCH

    def batches(rng: Generator) -> Iterator[tuple[NDArray, Slope]]:
        order = np.concatenate([rng.permutation(len(labels)) for _ in range(epochs)])
        for rows in order[: steps * _BATCH].reshape(steps, _BATCH):
            yield rows, partial(_cross_entropy_slope, labels[rows])

    return descend(features, (*hidden, int(labels.max()) + 1), seed, batches, steps)
