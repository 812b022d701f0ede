"""One question to the score: which of some candidates the asker belongs to, if any.

As in a multinomial logit, the candidates' odds add up against choosing none.
"""

import math

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import HUGE, NOBODY, Record, Records

SURE_ODDS = 6.0  # as a logarithm; no answer counts for more, either way
Box = tuple[int, int, int, int]  # two times and two bins
# A question so far: its first pair, the summed log-odds of its candidates, and the best of them.
CHOICE = np.dtype(
    [
        *((name, "i8") for name in ("question", "best")),
        *((name, "f8") for name in ("part", "copy", "most")),
    ],
    align=True,
)


@lean
def _add_odds(one: float, other: float) -> float:
    """The logarithm of the sum of two odds, from theirs."""
    return max(float(one), float(other)) + math.log(1 + math.exp(-abs(one - other)))


@lean
def begin_question(model: Record, choice: Record) -> None:
    """Start with no candidate."""
    choice["question"], choice["best"], choice["most"] = model["pairs"], NOBODY, -HUGE
    choice["part"] = choice["copy"] = -2 * SURE_ODDS


@lean
def next_pair(model: Record, pairs: Records) -> Record:
    """Where the features of a candidate are written."""
    return pairs[model["pairs"] % pairs.size]


@lean
def keep_pair(
    model: Record, choice: Record, pair: Record, boxes: tuple[Box, Box], is_whole: bool
) -> None:
    """Note what a pair was about, for the fit to label it."""
    pair["question"], model["pairs"] = choice["question"], model["pairs"] + 1
    (own, other), pair["is_whole"] = boxes, is_whole
    for n in range(len(own)):
        pair["boxes"][0, n], pair["boxes"][1, n] = own[n], other[n]


@lean
def add_candidate(choice: Record, index: int, odds: tuple[float, float]) -> None:
    """Take in the log-odds that the asker is a part, and a copy, of one candidate."""
    part, copy = odds
    choice["part"], choice["copy"] = (
        _add_odds(choice["part"], part),
        _add_odds(choice["copy"], copy),
    )
    if max(part, copy) > choice["most"]:
        choice["best"], choice["most"] = index, max(part, copy)


@lean
def link_odds(choice: Record) -> float:
    """The log-odds that the asker belongs to any candidate."""
    return _add_odds(choice["part"], choice["copy"])
