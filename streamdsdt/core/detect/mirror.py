"""Whether a signal is the image of another, about the centre of the band."""

import numpy as np

from streamdsdt.core.detect.history import row_at
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import BASELINE, PRESENT_ABOVE, TINY, Floats, Record

_FEWEST_PAIRS = 16  # cells that a correlation needs


@lean
def mirror_likeness(
    model: Record, rows: Floats, core: tuple[int, int], ticks: int, gain: float
) -> float:
    """From 0 to 1, as some bins flicker with their image, of `gain` times their amplitude."""
    centre = model["frame_bins"] // 2 - model["first_bin"]
    reach = min(centre, model["bins"] - 1 - centre)  # within which a bin has an image
    low, high = max(core[0] - 1, centre - reach), min(core[1] + 1, centre + reach)
    if high <= low:
        return 0.0
    # Steps from bin to bin leave out what any signal shares with its image: its shape and keying.
    image, count, scale = 2 * centre - high, high - low, np.float32(gain)
    floor, image_floor = rows[BASELINE, low:], rows[BASELINE, image:]
    pairs = squares = products = np.float32(0)
    for n in range(ticks):
        power = rows[row_at(model["tick"] - n)]
        near, far = power[low:], power[image:]
        for i in range(count):
            k = np.uint64(count - 1 - i)  # unsigned, or the loop would not vectorise
            after = k + np.uint64(1)
            highest = max(floor[i], floor[i + 1], image_floor[k], image_floor[after])
            watched = np.float32(highest < -PRESENT_ABOVE)
            a = scale * (np.sqrt(near[i + 1]) - np.sqrt(near[i]))
            b = np.sqrt(far[k]) - np.sqrt(far[after])
            pairs += watched
            squares += watched * (a * a + b * b)
            products += watched * a * b
    return float(2 * products / (squares + TINY)) if pairs >= _FEWEST_PAIRS else 0.0
