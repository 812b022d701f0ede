"""The signals known from history, as hills of the mean spectrum over the baseline.

In one frame, two close tones and a fading channel look alike. On average the tones keep their
valley and the channel has none.
"""

import math

import numpy as np

from streamdsdt.core.jit import fast
from streamdsdt.core.memory import MISSING, Floats

_VALLEY_DB = 3.0


@fast
def label_hills(
    excess: Floats, error: float, spread: float, hills: Floats, excluded: Floats
) -> None:
    """Number the occupied bins by hill, and exclude them from the noise."""
    summit = np.float32(max(4 * error, 0.25 * spread))
    foot = summit / 2
    hills[:] = 0
    excluded[:] = 0
    number, top, bottom, valley = 1, 0.0, 0.0, 0
    i = 0
    while i < excess.size:
        if excess[i] <= summit:
            i += 1
            continue
        start = i
        while start > 0 and excess[start - 1] > foot:
            start -= 1
        bottom, valley = 0.0, start  # the ground lies between this run and the last
        while i < excess.size and excess[i] > foot:
            i += 1
        # The wider a plateau, the further its own noise ranges.
        depth = max(_VALLEY_DB, error * max(8.0, 3 + 2.3 * math.sqrt(2 * math.log(i - start))))
        i = start
        while i < excess.size and excess[i] > foot:
            if top - bottom > depth and excess[i] - bottom > depth:
                number += 1
                hills[valley:i] = number
                top = 0.0
            if excess[i] > top:
                top = bottom = excess[i]
                valley = i
            elif excess[i] < bottom:
                bottom, valley = excess[i], i
            hills[i] = number
            i += 1
        excluded[max(start - 1, 0) : i + 1] = MISSING
