"""The fitted score: a neural network, whose weights `training.fit_linker` makes.

A small one before it is the gate, which turns away the many pairs that plainly have nothing in
common. One on top of its last hidden layer answers for whole events.
"""

from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.link.choice import CHOICE
from streamdsdt.core.link.features import COUNT, GATED, WHOLE_NAMES
from streamdsdt.core.memory import ACCUMULATOR, ENVELOPE, HUGE, OUTLINE, Floats, Record, Records

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
HIDDEN = {"gate": (32,), "layer": (128, 64), "whole": (64, 32)}
PART, COPY = range(2)  # what a track can be to a partner
MOST_CANDIDATES = 16
LEAST_ODDS = -3.25  # as a logarithm, with which a pair passes the gate
_STRIDE, _VECTOR = 4, 8  # inputs that are taken at a time, and outputs
_WHOLE, _SHARED = len(WHOLE_NAMES), HIDDEN["layer"][-1]
_INPUTS = {"gate": GATED, "layer": COUNT, "whole": _SHARED + _WHOLE}
_WIDTHS = {name: (inputs, *HIDDEN[name], _VECTOR) for name, inputs in _INPUTS.items()}

# The weights, and the memory that linking works in. A layer's last row is its bias.
LINKER = np.dtype(
    [
        *(
            (f"{name}_{n}", "f4", (inputs + 1, outputs))
            for name, widths in _WIDTHS.items()
            for n, (inputs, outputs) in enumerate(pairwise(widths))
        ),
        ("range", "f4", (2, COUNT)),  # of each feature in the fit, beyond which nothing is known
        ("whole_range", "f4", (2, _WHOLE)),
        ("activity", "f4", (2, max(map(max, _WIDTHS.values())))),
        ("envelopes", "f4", (2, 3 * ENVELOPE)),
        ("outline", "f8", (OUTLINE,)),
        ("candidates", "i8", (MOST_CANDIDATES,)),
        ("merits", "f8", (MOST_CANDIDATES,)),
        ("choice", CHOICE),
        ("sums", ACCUMULATOR),
        ("other_sums", ACCUMULATOR),
    ],
    align=True,
)
# A pair of tracks or of whole events that was scored. A box has two ticks and two bins.
PAIR = np.dtype(
    [
        ("features", "f4", (_WHOLE,)),
        ("boxes", "i4", (2, 4)),
        ("question", "i8"),
        ("is_whole", "i8"),
    ],
    align=True,
)


@cache
def read_weights() -> dict[str, Floats]:
    """The layers in their order, and the features' range."""
    with np.load(WEIGHTS_FILE) as saved:
        return {name: saved[name] for name in saved if name in (LINKER.names or ())}


def new_linker(weights: dict[str, Floats] | None = None) -> Records:
    """The fitted weights, or others, with memory to work in."""
    linker = np.zeros(1, LINKER)
    for name, values in (read_weights() if weights is None else weights).items():
        linker[name][0, :, : values.shape[1]] = values
    return linker


@lean
def _apply(layer: Floats, values: Floats, out: Floats, least: float) -> None:
    """One layer, of inputs no lower than `least`. With 0 that makes the layer before it a ReLU."""
    width, inputs, floor = layer.shape[1], layer.shape[0] - 1, np.float32(least)
    for k in range(width):
        out[k] = layer[inputs, k]
    for n in range(inputs % _STRIDE):
        a, first = max(values[n], floor), layer[n]
        for k in range(width):
            out[k] += a * first[k]
    for n in range(inputs % _STRIDE, inputs, _STRIDE):  # or storing the sums would cost most
        given, weights = values[n:], layer[n:]
        a, b = max(given[0], floor), max(given[1], floor)
        c, d = max(given[2], floor), max(given[3], floor)
        first, second, third, fourth = weights[0], weights[1], weights[2], weights[3]
        for k in range(width):
            out[k] += a * first[k] + b * second[k] + c * third[k] + d * fourth[k]


@lean
def _confine(usual: Floats, features: Floats, out: Floats) -> None:
    lowest, highest = usual[0], usual[1]
    for n in range(features.size):
        out[n] = min(max(features[n], lowest[n]), highest[n])


@lean
def passes_gate(linker: Record, features: Floats) -> bool:
    """Whether the first features leave enough of a chance for the rest to be worth their cost."""
    one, other = linker["activity"][0], linker["activity"][1]
    _confine(linker["range"], features[:GATED], one)
    _apply(linker["gate_0"], one, other, -HUGE)
    _apply(linker["gate_1"], other, one, 0.0)
    return bool(max(one[PART], one[COPY]) > LEAST_ODDS)


@lean
def _write_last_hidden(linker: Record, features: Floats, out: Floats, spare: Floats) -> None:
    _confine(linker["range"], features[:COUNT], out)
    _apply(linker["layer_0"], out, spare, -HUGE)
    _apply(linker["layer_1"], spare, out, 0.0)


@lean
def score(linker: Record, features: Floats) -> tuple[float, float]:
    """The log-odds that the asker is a part of the other's transmission, and that it is a copy."""
    one, other = linker["activity"][0], linker["activity"][1]
    _write_last_hidden(linker, features, one, other)
    _apply(linker["layer_2"], one, other, 0.0)
    return float(other[PART]), float(other[COPY])


@lean
def score_wholes(linker: Record, features: Floats) -> tuple[float, float]:
    """The log-odds that two events are parts of one, and that the asker is a copy."""
    one, other = linker["activity"][0], linker["activity"][1]
    _write_last_hidden(linker, features, one, other)
    for n in range(_SHARED):
        one[n] = max(one[n], np.float32(0))
    _confine(linker["whole_range"], features, one[_SHARED:])
    _apply(linker["whole_0"], one, other, -HUGE)
    _apply(linker["whole_1"], other, one, 0.0)
    _apply(linker["whole_2"], one, other, 0.0)
    return float(other[PART]), float(other[COPY])
