"""By what factor the noise in some bins may lie over their floor, and still be no signal."""

import math

from streamdsdt.core.detect.extent import LINE_REACH, core_bins
from streamdsdt.core.detect.history import total
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import FLOOR, MISFIT, Floats, Record
from streamdsdt.core.noise.baseline import GENTLE_DB
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.noise.peaks import has_skirts, skirt_db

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
    return to_power(max(misfit, deep, 0.0))


@lean
def skirt_leeway(model: Record, rows: Floats, hill: Record, region: tuple[int, int]) -> float:
    """The higher of the floors beside a hill's region, as in a greatest-of CFAR.

    A rise that stays under it may only fill up a filter's skirt, or a chance dip of the floor.
    A wide one must also stand over what came before it.
    """
    floor, low, high, bins = rows[FLOOR], hill["core_low"], hill["core_high"], core_bins(hill)
    reach = max(bins // 2, LINE_REACH)
    below = floor[max(min(low - reach, region[0] - LINE_REACH), 0)]
    above = floor[min(max(high + reach, region[1] + LINE_REACH), model["bins"] - 1)]
    under = total(floor, low, high) / bins
    # A wide part may be all that has not gone deaf, or all that a rising gain has lifted.
    unmoved = abs(model["slow_level"] - model["level"]) * (bins > WIDE_SHARE * model["bins"])
    return to_power(max(skirt_db(under, below, above), unmoved) * has_skirts(model))
