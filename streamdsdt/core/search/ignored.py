"""What spills out of ignored bins is ignored with them."""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.jit import lean, lean_exact
from streamdsdt.core.memory import PRESENT_ABOVE, PROFILE, SERIES, Floats, Record
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import DB_PER_E, DB_PER_NEPER, LARGEST_DB
from streamdsdt.core.search.adoption import falls_away
from streamdsdt.core.search.history import row_at
from streamdsdt.core.search.kinship import LINE_REACH, SKIRT_SHARE

_WEIGHED_BINS = 64  # of an ignored range, against its skirt
_NEAR_SHARE = 0.15  # of a part's width, by which its peak may lie further off
_SPIKE_BINS = 8  # a part on both sides of a wider hole is the two skirts of what is in it
_FLICKER = 20.0  # the excess up to which mirrored bins are the DC offset's own side bands
_MIRRORED, _FEWEST_PAIRS = 0.5, 16  # a correlation, and the cells that it needs
_FEWEST_TICKS = 4


@lean_exact
def _is_ignored(model: Record, rows: Floats, place: int) -> bool:
    return not 0 <= place < model["bins"] or bool(rows[memory.BASELINE, place] > -PRESENT_ABOVE)


@lean_exact
def touches_ignored(model: Record, rows: Floats, track: Record) -> bool:
    """Whether there is an ignored bin within a track's reach, or next to it."""
    touches = False
    for i in range(track["low"] - 1, track["high"] + 2):
        touches |= _is_ignored(model, rows, i)
    return touches


@lean_exact
def _ignored_power(
    model: Record, rows: Floats, frame: Floats, edge: int, step: int, near: int
) -> float:
    """The power in the ignored bins from `edge` on, over the noise in the bin `near`."""
    first, scale, power = model["first_bin"], model["scale"], 0.0
    for place in range(edge, edge + step * _WEIGHED_BINS, step):
        if not (0 <= place + first < frame.size and _is_ignored(model, rows, place)):
            break
        value = float(frame[place + first])
        if scale != memory.DB:
            per_e = DB_PER_E if scale == memory.POWER else DB_PER_NEPER
            value = per_e * math.log(value) if value > 0 else math.nan
        if abs(value) < LARGEST_DB:
            power += to_power(value - rows[memory.BASELINE, near] - model["level"])
    return power


@lean_exact
def _is_skirt(model: Record, rows: Floats, frame: Floats, part: Record) -> bool:
    """Whether a part rises towards ignored bins that hold much more power."""
    peak, profile = part["peak"], rows[PROFILE]
    reach = LINE_REACH + int(_NEAR_SHARE * (part["high"] - part["low"]))
    own = part["power"]
    for i in range(part["low"], part["high"] + 1):
        own -= (profile[i] - 1) * _is_ignored(model, rows, i)
    for step in (-1, 1):
        edge = peak
        while not _is_ignored(model, rows, edge) and abs(edge - peak) < reach:
            edge += step
        near = edge - step
        while _is_ignored(model, rows, near) and 0 < near < model["bins"] - 1:
            near -= step
        if _is_ignored(model, rows, edge) and not _is_ignored(model, rows, near):
            # A line of its own falls again before the ignored bins.
            rises = (
                profile[near] > SKIRT_SHARE * profile[peak] and part["low"] <= near <= part["high"]
            )
            narrow = part["core_high"] - part["core_low"] < 2 * LINE_REACH
            rises = rises and (
                narrow or falls_away(profile, part, min(near + step, edge), max(near + step, edge))
            )
            if part["low"] < edge < part["high"] and not rises:
                far = edge + step * _SPIKE_BINS
                rises = _is_ignored(model, rows, far) and part["low"] < far < part["high"]
            power = _ignored_power(model, rows, frame, near + step, step, near)
            if rises and own < SKIRT_SHARE * power:
                return True
    return False


@lean
def _are_mirrored(
    model: Record, rows: Floats, span: tuple[int, int], image: int, ticks: int
) -> bool:
    """Whether some bins, and as many from `image` on but in reverse, flicker together."""
    # Steps from bin to bin leave out what any signal shares with its image: its shape and keying.
    low, count = span[0], max(span[1] - span[0], 0)
    floor, image_floor = rows[memory.BASELINE, low:], rows[memory.BASELINE, image:]
    pairs = squares = products = np.float32(0)
    for n in range(ticks):
        power = rows[row_at(model["tick"] - n)]
        near, far = power[low:], power[image:]
        for i in range(count):
            k = np.uint64(count - 1 - i)  # unsigned, or the loop would not vectorise
            after = k + np.uint64(1)
            highest = max(floor[i], floor[i + 1], image_floor[k], image_floor[after])
            watched = np.float32(highest < -PRESENT_ABOVE)
            a, b = np.sqrt(near[i + 1]) - np.sqrt(near[i]), np.sqrt(far[k]) - np.sqrt(far[after])
            pairs += watched
            squares += watched * (a * a + b * b)
            products += watched * a * b
    return bool(pairs >= _FEWEST_PAIRS and 2 * products >= _MIRRORED * squares)


@lean_exact
def _is_side_band(model: Record, rows: Floats, frame: Floats, part: Record) -> bool:
    """Whether a faint part flickers in step with its mirror image around an ignored centre."""
    centre = frame.size // 2 - model["first_bin"]
    if part["level"] > _FLICKER or not 0 < centre < model["bins"]:
        return False
    if not _is_ignored(model, rows, centre) or _is_ignored(model, rows, part["peak"]):
        return False
    if _ignored_power(model, rows, frame, centre, 1, part["peak"]) <= part["level"]:
        return False
    ticks = min(max(model["tick"] - part["first"] + 1, _FEWEST_TICKS), SERIES, model["tick"] + 1)
    reach = min(centre, model["bins"] - 1 - centre)  # within which a bin has an image
    low, high = (
        max(part["core_low"] - 1, centre - reach),
        min(part["core_high"] + 1, centre + reach),
    )
    return _are_mirrored(model, rows, (low, high), 2 * centre - high, ticks)


@lean_exact
def spills_from_ignored(model: Record, rows: Floats, frame: Floats, part: Record) -> bool:
    """Whether a part only comes of a stronger signal in ignored bins. `frame` is the whole one."""
    if not model["ignored"] or model["scale"] == memory.STATISTIC:
        return False
    return _is_skirt(model, rows, frame, part) or _is_side_band(model, rows, frame, part)
