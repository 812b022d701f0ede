"""How much of a frame is new: smoothing over time makes each frame repeat most of the last.

A few bins are followed. Fresh noise changes as much in one tick as in two, even on top of a
steady pattern. Smoothed noise changes more in two.
"""

import math

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import PRESENT_ABOVE, PROBES, Floats, Record, Records

_LARGEST_CHANGE = 4.0  # spreads; more is a signal
_SMOOTHED_GROWTH = 1.3  # of the squared change, from one tick to two
_STILL = 0.25  # of the spread
_FEWEST = 48  # changes, for a first opinion
_MEMORY = 8192
_DIFFERENCE_PER_SPREAD = 1.1  # the mean distance between two independent cells
_LEAST_NOVELTY = 1e-3
_CHANCE = 3.0  # standard errors


@lean
def follow_probes(model: Record, residual: Floats, baseline: Floats, avoided: Floats) -> None:
    """Note how the followed bins have changed."""
    last, before = model["probes"][0], model["probes"][1]
    stride, most = max(residual.size // PROBES, 1), _LARGEST_CHANGE * model["spread"]
    level, one, two, count = model["level"], 0.0, 0.0, 0
    for n in range(min(PROBES, residual.size)):
        i = n * stride
        value = residual[i] + baseline[i] - level
        usable = (min(residual[i], last[n], before[n]) > PRESENT_ABOVE) & (avoided[i] == 0)
        one += min(abs(value - last[n]), most) * usable
        two += min(abs(value - before[n]), most) * usable
        count += usable
        before[n], last[n] = last[n], value if residual[i] > PRESENT_ABOVE else residual[i]
    if model["learned"] >= 2:
        model["change"][0] += one
        model["change"][1] += two
        model["changes"] += count


@lean
def judge_persistence(state: Records, spread: float) -> tuple[float, float]:
    """Return the share of an independent frame that each is worth, and the noise's own spread.

    The latter is less than `spread` in a crowded band, whose bins differ mostly by signals.
    """
    model = state[0]
    count, (one, two) = model["changes"], (model["change"][0], model["change"][1])
    if count < _FEWEST or not one:
        return 1.0, spread
    if count > _MEMORY:
        model["change"][0], model["change"][1] = one * _MEMORY / count, two * _MEMORY / count
        model["changes"] = _MEMORY
    flicker = one / count / _DIFFERENCE_PER_SPREAD
    growth = (two / one) ** 2
    # While few changes are known, frames that hardly flicker get the benefit of the doubt.
    doubt = _CHANCE / math.sqrt(count) * (-1 if flicker < _STILL * spread else 1)
    if growth > _SMOOTHED_GROWTH + doubt:
        correlation = max(1 - (flicker / spread) ** 2, 0.0)
    else:
        correlation = max(growth - 1 - _CHANCE / math.sqrt(count), 0.0)
        spread = min(
            spread, flicker / math.sqrt(1 - correlation) * (1 + _CHANCE / math.sqrt(count))
        )
    return max((1 - correlation) / (1 + correlation), _LEAST_NOVELTY), spread
