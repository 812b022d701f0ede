"""The fitted score: a small neural network, whose weights `training.fit_linker` makes."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.link.features import COUNT
from streamdsdt.core.memory import ACCUMULATOR, ENVELOPE, OUTLINE, Floats, Record, Records

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
HIDDEN = (128, 64)
PART, COPY = range(2)  # what a track can be to a partner
MOST_CANDIDATES = 16
_WIDTHS = (COUNT, *HIDDEN, COPY + 1)
assert not any(width % 4 for width in _WIDTHS[:-1])

# The weights, and the memory that linking works in. A layer's last row is its bias.
LINKER = np.dtype(
    [
        *((f"layer_{n}", "f4", (_WIDTHS[n] + 1, _WIDTHS[n + 1])) for n in range(len(HIDDEN) + 1)),
        ("activity", "f4", (len(HIDDEN) + 1, max(HIDDEN))),
        ("envelopes", "f4", (2, 3 * ENVELOPE)),
        ("outline", "f8", (OUTLINE,)),
        ("candidates", "i8", (MOST_CANDIDATES,)),
        ("odds", "f4", (COPY + 1,)),
        ("sums", ACCUMULATOR),
    ],
    align=True,
)
# A pair that was scored, as one of a question's. A box has two ticks and two bins.
PAIR = np.dtype(
    [("features", "f4", (COUNT,)), ("boxes", "i4", (2, 4)), ("question", "i8")], align=True
)


@cache
def read_weights() -> dict[str, Floats]:
    """The layers, in their order."""
    with np.load(WEIGHTS_FILE) as saved:
        return {name: saved[name] for name in saved if name.startswith("layer")}


def new_linker() -> Records:
    """The fitted weights, with memory to work in."""
    linker = np.zeros(1, LINKER)
    for name, layer in read_weights().items():
        linker[name] = layer
    return linker


@lean
def _apply(layer: Floats, values: Floats, out: Floats, least: float) -> None:
    """One layer, of inputs no lower than `least`. With 0 that makes the layer before it a ReLU."""
    width, inputs, floor = layer.shape[1], layer.shape[0] - 1, np.float32(least)
    for k in range(width):
        out[k] = layer[inputs, k]
    for n in range(0, inputs, 4):  # four at a time, or storing the sums would cost most
        a, b = max(values[n], floor), max(values[n + 1], floor)
        c, d = max(values[n + 2], floor), max(values[n + 3], floor)
        first, second, third, fourth = layer[n], layer[n + 1], layer[n + 2], layer[n + 3]
        for k in range(width):
            out[k] += a * first[k] + b * second[k] + c * third[k] + d * fourth[k]


@lean
def score(linker: Record, features: Floats) -> tuple[float, float]:
    """The log-odds that the asker is a part of the other's transmission, and that it is a copy."""
    activity = linker["activity"]
    _apply(linker["layer_0"], features, activity[0], -1e9)
    _apply(linker["layer_1"], activity[0], activity[1], 0.0)
    _apply(linker["layer_2"], activity[1], activity[2], 0.0)
    return float(activity[2, PART]), float(activity[2, COPY])


@lean
def add_odds(one: float, other: float) -> float:
    """The logarithm of the sum of two odds, from theirs."""
    return max(float(one), float(other)) + math.log(1 + math.exp(-abs(one - other)))
