"""By what factor the noise in some bins may lie over their floor, and still be no signal."""

import math

import numpy as np

from streamdsdt.core.detect.history import total
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import FLOOR, MISFIT, Floats, Record
from streamdsdt.core.noise.baseline import GENTLE_DB
from streamdsdt.core.noise.decibels import to_decibels, to_power
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.noise.peaks import has_skirts, skirt_db
from streamdsdt.core.scales import LINE_REACH

WIDE_SHARE = 0.25  # of the band
_STOPBAND_DOUBT = 0.15  # dB for each dB under the passband


@lean
def floor_leeway(model: Record, rows: Floats, low: int, high: int) -> float:
    """What the floor's shape leaves unexplained, and what is not known of its low parts."""
    bins = high - low + 1
    # The misfit was measured in noise, whose own share the scores already allow for.
    chance = DB_PER_E * math.sqrt(2 * model["floor_variance"] / bins)
    misfit = total(rows[MISFIT], low, high) / bins - chance
    depth = model["passband_db"] - total(rows[FLOOR], low, high) / bins
    deep = _STOPBAND_DOUBT * depth - GENTLE_DB if model["deep_chunks"] else 0.0
    # At another gain, the converter's floor has another share in the shape, which is smooth.
    shape = max(model["passband_db"] - model["stop_db"], 0.0) * (model["stop_bins"] > 0)
    step = abs(model["slow_level"] - model["level"]) - GENTLE_DB / 2  # less may be chance
    moved = min(max(step, 0.0), shape, 2 * GENTLE_DB)
    return to_power(max(misfit, deep, 0.0) + moved * min(bins / (WIDE_SHARE * model["bins"]), 1.0))


@lean
def skirt_leeway(
    model: Record, rows: Floats, core: tuple[int, int], region: tuple[int, int]
) -> float:
    """The higher of the floors beside a region over that in its core, as in a greatest-of CFAR.

    A rise that stays under it may only fill up a filter's skirt, or a chance dip of the floor.
    A wide one must also stand over what came before it.
    """
    floor, (low, high), bins = rows[FLOOR], core, core[1] - core[0] + 1
    reach = max(bins // 2, LINE_REACH)
    below = floor[max(min(low - reach, region[0] - LINE_REACH), 0)]
    above = floor[min(max(high + reach, region[1] + LINE_REACH), model["bins"] - 1)]
    # Whitened, the lowest bins weigh most, so the mean is the harmonic one.
    part, inverse = floor[low : high + 1], np.float32(0)
    for i in range(bins):
        inverse += to_power(part[0] - part[i])
    under = part[0] - to_decibels(inverse / bins)
    # A wide part may be all that has not gone deaf, or all that a rising gain has lifted.
    unmoved = abs(model["slow_level"] - model["level"]) * (bins > WIDE_SHARE * model["bins"])
    return to_power(max(skirt_db(under, below, above), unmoved) * has_skirts(model))
