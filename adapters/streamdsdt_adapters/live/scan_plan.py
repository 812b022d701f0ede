"""The tunings that cover a range, without the filter's edges and without a hole at any centre."""

import math
from typing import NamedTuple

LEAST_FFT = 128  # below it a DC offset is too wide for the shares below
# In shares of the sample rate:
_REACH = 0.4  # from the centre; beyond it the dongle's filter droops and lets aliases in
_OVERLAP = 0.07  # so that a signal on one tuning's edge or centre is whole in another
_ASIDE = 0.04  # from the centre to a range that fits on one side of it
_LEAST_BINS = 40  # to learn a floor from


class Step(NamedTuple):
    """A centre frequency, and the bins of its frames that are kept."""

    center_hz: int
    kept: slice


def plan_scan(low: float, high: float, rate: int, fft: int) -> list[Step]:
    """Steps go in pairs, each of which sees the other's centre. All share one grid of bins.

    >>> [step.center_hz for step in plan_scan(433e6, 435e6, 2_048_000, 1024)]
    [433662000, 434336000]
    """
    bin_hz, reach = rate / fft, int(_REACH * fft)
    first, last = round(low / bin_hz), round(high / bin_hz)
    if (lacking := _LEAST_BINS - (last - first + 1)) > 0:
        first, last = first - lacking // 2, last + lacking - lacking // 2
    aside, overlap = math.ceil(_ASIDE * fft), math.ceil(_OVERLAP * fft)
    apart = reach - overlap
    spare = last - first - (2 * reach + apart)
    if last - first <= reach - aside:
        centres = [first - aside]
    elif spare <= 0:
        centres = [(first + last - apart) // 2 + offset for offset in (0, apart)]
    else:
        moves = math.ceil(spare / (2 * reach + apart - overlap))
        pairs = (first + reach + spare * n // moves for n in range(moves + 1))
        centres = sorted({pair + offset for pair in pairs for offset in (0, apart)})
    middle = fft // 2
    return [
        Step(
            round(at * bin_hz),
            slice(middle + max(first - at, -reach), middle + min(last - at, reach) + 1),
        )
        for at in centres
    ]
