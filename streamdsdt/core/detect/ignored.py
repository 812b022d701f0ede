"""What spills out of ignored bins is ignored with them."""

import math

from streamdsdt.core import memory
from streamdsdt.core.detect.history import LATEST, total
from streamdsdt.core.detect.mirror import mirror_likeness
from streamdsdt.core.jit import lean_exact
from streamdsdt.core.memory import PRESENT_ABOVE, PROFILE, Floats, Record
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import DB_PER_E, DB_PER_NEPER, LARGEST_DB, is_linear
from streamdsdt.core.scales import BRIEF, LINE_BINS, LINE_REACH, SKIRT_SHARE, TALL

_WEIGHED_BINS = 64  # of an ignored range, against its skirt
_SPIKE_BINS = LINE_BINS // 2  # on each side of the centre, that a DC offset covers under any window
_FLICKER = 2 * TALL  # the excess up to which mirrored bins are the DC offset's own side bands
_MIRRORED = 0.5  # a correlation


@lean_exact
def _has_ignored(model: Record, rows: Floats, low: int, high: int) -> bool:
    """Whether any of some bins is ignored, as are those beyond the band."""
    is_inside = 0 <= low <= high < model["bins"]
    return not is_inside or bool(total(rows[memory.BASELINE], low, high) > -PRESENT_ABOVE)


@lean_exact
def _is_ignored(model: Record, rows: Floats, place: int) -> bool:
    return not 0 <= place < model["bins"] or bool(rows[memory.BASELINE, place] > -PRESENT_ABOVE)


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
def is_ignored_skirt(model: Record, rows: Floats, frame: Floats, part: Record) -> bool:
    """Whether a part's core runs up to ignored bins that hold much more power.

    A DC offset is steady, and so has no skirt.
    """
    profile, centre = rows[PROFILE], frame.size // 2 - model["first_bin"]
    # One fade can cut a skirt short of the ignored bins.
    low = max(part["core_low"] - LINE_REACH, part["low"] - 1, 0)
    high = min(part["core_high"] + LINE_REACH, part["high"] + 1, model["bins"] - 1)
    for near in range(low, high + 1 if _has_ignored(model, rows, low - 1, high + 1) else 0):
        for step in (-1, 1):
            if _is_ignored(model, rows, near) or not _is_ignored(model, rows, near + step):
                continue
            far = near + step * (2 * _SPIKE_BINS + 2)
            is_spike = 0 < step * (centre - near) <= _SPIKE_BINS + 1 and not _is_ignored(
                model, rows, far
            )
            # A signal of its own falls again before the ignored bins.
            edge = min(max(near, part["low"]), part["high"])
            rises = profile[edge] - 1 > SKIRT_SHARE * part["level"]
            if rises and not is_spike:
                power = _ignored_power(model, rows, frame, near + step, step, near)
                if part["power"] < SKIRT_SHARE * power:
                    return True
    return False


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
    ticks = min(max(model["tick"] - part["first"] + 1, BRIEF), LATEST, model["tick"] + 1)
    core = part["core_low"], part["core_high"]
    return mirror_likeness(model, rows, core, ticks, 1.0) >= _MIRRORED


@lean_exact
def spills_from_ignored(model: Record, rows: Floats, frame: Floats, part: Record) -> bool:
    """Whether a part only comes of a stronger signal in ignored bins. `frame` is the whole one."""
    if not model["ignored"] or is_linear(model):
        return False
    return is_ignored_skirt(model, rows, frame, part) or _is_side_band(model, rows, frame, part)
