"""Noise whose spread differs along the band, as that of counts does with their number."""

import math

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import PRESENT_ABOVE, Doubles, Floats

STRETCHES = 16
_LEAST_STRETCH = 128  # bins
_MOST_PAIRS = 512  # of a stretch
_LAG = 4  # bins; no common window correlates these, and they share a floor
_CLIP, _CLIPS = 2.2, 5  # times the mean difference, and how often; more is a signal
_ERROR = 2.0  # the relative error of a spread from one pair
_UNEVEN = (0.12, 4.0)  # a ratio's logarithm must exceed this, and so many standard errors
_MEMORY = 0.9  # kept from one look to the next
_SHARPNESS = (0.25, 2.0)  # a stretch that seems far quieter is the smooth skirt of something


@lean
def _look(residual: Floats, avoided: Floats, sums: Doubles) -> int:
    """Add each stretch's differences and their number to `sums`; return how many there are."""
    count = min(residual.size // _LEAST_STRETCH, STRETCHES)
    for n in range(count):
        start, stop = n * residual.size // count, (n + 1) * residual.size // count
        limit, total, pairs = -float(PRESENT_ABOVE), 0.0, 0
        for _ in range(_CLIPS):
            total, pairs = 0.0, 0
            for i in range(start, stop - _LAG, max((stop - start) // _MOST_PAIRS, 1)):
                here, there = residual[i] + avoided[i], residual[i + _LAG] + avoided[i + _LAG]
                if min(here, there) > PRESENT_ABOVE and abs(here - there) <= limit:
                    total, pairs = total + abs(here - there), pairs + 1
            limit = _CLIP * total / max(pairs, 1)
        sums[0, n], sums[1, n] = _MEMORY * sums[0, n] + total, _MEMORY * sums[1, n] + pairs
    return count


def find_sharpness(residual: Floats, avoided: Floats, sums: Doubles) -> Doubles | None:
    """Learn from a frame; return the usual spread over each bin's own, unless all are alike."""
    count = _look(residual, avoided, sums)
    totals, pairs = sums[:, :count].tolist()
    known = [n for n in range(count) if pairs[n] >= _LEAST_STRETCH / 2 and totals[n]]
    if len(known) < 2:
        return None
    usual = sum(totals[n] for n in known) / sum(pairs[n] for n in known)
    ratios = [usual * pairs[n] / totals[n] for n in known]
    # The spread of noise changes gently. A single rough stretch is one that is full of signals.
    ratios = [
        max(ratio, min(ratios[max(n - 1, 0) : n + 2 : 2] if 0 < n < len(ratios) - 1 else [ratio]))
        for n, ratio in enumerate(ratios)
    ]
    least, errors = _UNEVEN
    if all(
        abs(math.log(ratio)) < least + errors * _ERROR / math.sqrt(pairs[n])
        for n, ratio in zip(known, ratios, strict=True)
    ):
        return None
    middles = (np.array(known) + 0.5) * residual.size / count
    return np.asarray(np.interp(np.arange(residual.size), middles, np.clip(ratios, *_SHARPNESS)))
