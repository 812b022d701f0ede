"""The features of two whole events: one that is ending, and one that is still open."""

import math

from streamdsdt.core.jit import lean
from streamdsdt.core.link.sizes import capped_time, of_each, positions, size, take_sizes
from streamdsdt.core.memory import SPECTRUM_CELLS, TINY, Floats, Record
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.track.accumulators import energy_db

# Each list has first what is given as a size, and then what is given as it is.
_OF_ONE = (
    ("length", "band", "reach", "silence", "sweep", "lean", "off_course"),
    ("duty", "snr", "from_start", "top", "under_other", "opposite_other", "beyond_other"),
)
_OF_BOTH = (
    ("starts", "ends", "gap", "distance", "band_gap", "reach_gap", "relative_distance"),
    ("shared_time", "shared_band", "power_ratio", "energy_ratio", "density_ratio"),
)
_ONE_NAMES = (*_OF_ONE[0], *_OF_ONE[1])
NAMES = (
    *of_each(_ONE_NAMES, "event_"),
    *(f"event_{name}" for name in (*_OF_BOTH[0], *_OF_BOTH[1])),
)
_ONE, _ONE_SIZES, _BOTH_SIZES = len(_ONE_NAMES), len(_OF_ONE[0]), len(_OF_BOTH[0])
_OWN, _PAIR = positions(_ONE_NAMES), positions((*_OF_BOTH[0], *_OF_BOTH[1]))
_FAINTEST = 1e-5  # of an event's mean density


@lean
def _length(note: Record) -> int:
    return int(note["last_frame"] - note["first_frame"] + 1)


@lean
def _band(note: Record) -> float:
    return float(note["occupied_high"] - note["occupied_low"] + 1)


@lean
def shared_frames(one: Record, other: Record) -> int:
    """For how long two notes overlap. It is less than 0 by the frames between them."""
    first = max(one["first_frame"], other["first_frame"])
    return int(min(one["last_frame"], other["last_frame"]) - first + 1)


@lean
def _share_db(sums: Record, note: Record, place: float, width: float) -> float:
    """An event's density around a place, over its mean density."""
    low = math.floor((place - width / 2 + 1 / 2 - sums["origin"]) / sums["cell_bins"])
    high = math.floor((place + width / 2 + 1 / 2 - sums["origin"]) / sums["cell_bins"])
    energy = 0.0
    for n in range(max(low, 0), min(high + 1, SPECTRUM_CELLS)):
        energy += sums["cells"][n]
    density = energy / ((high - low + 1) * sums["cell_bins"])
    return DB_PER_E * math.log(max(density * _band(note) / max(sums["energy"], TINY), _FAINTEST))


@lean
def _describe_one(model: Record, sums: Record, note: Record, other: Record, out: Floats) -> None:
    centre, away = note["centre"], other["centre"] - note["centre"]
    middle, width = (note["occupied_low"] + note["occupied_high"]) / 2, _band(other) / 2
    out[_OWN.length] = capped_time(_length(note))
    out[_OWN.band] = _band(note)
    out[_OWN.reach] = note["high"] - note["low"]
    out[_OWN.silence] = capped_time(model["frames"] - note["last_frame"])
    out[_OWN.sweep] = abs(note["drift"]) * _length(note)
    out[_OWN.lean] = math.copysign(1, away) * (middle - centre)
    # How far the other lies from where this one was, halfway through the other's time.
    later = other["first_frame"] + other["last_frame"] - note["first_frame"] - note["last_frame"]
    out[_OWN.off_course] = abs(away - note["drift"] * later / 2) / (1 + abs(note["drift"]))
    take_sizes(out[:_ONE_SIZES])
    out[_OWN.duty], out[_OWN.snr] = note["frames"] / _length(note), note["snr_db"]
    out[_OWN.from_start] = sums["opened"] <= model["resumed"] + 1
    out[_OWN.top] = _share_db(sums, note, centre, 1.0)
    out[_OWN.under_other] = _share_db(sums, note, centre + away, width)
    out[_OWN.opposite_other] = _share_db(sums, note, centre - away, width)
    beyond = centre + away + math.copysign(3 * width, away)
    out[_OWN.beyond_other] = _share_db(sums, note, beyond, width)


@lean
def describe_wholes(
    model: Record, own: tuple[Record, Record], other: tuple[Record, Record], out: Floats
) -> None:
    """Write what NAMES lists. Each side is a group's pooled sums, and their note."""
    ours, theirs, both = own[1], other[1], out[2 * _ONE :]
    _describe_one(model, own[0], ours, theirs, out)
    _describe_one(model, other[0], theirs, ours, out[_ONE:])
    shared = shared_frames(ours, theirs)
    low = max(ours["occupied_low"], theirs["occupied_low"])
    high = min(ours["occupied_high"], theirs["occupied_high"])
    distance = abs(ours["centre"] - theirs["centre"])
    both[_PAIR.starts] = capped_time(ours["first_frame"] - theirs["first_frame"])
    both[_PAIR.ends] = capped_time(ours["last_frame"] - theirs["last_frame"])
    both[_PAIR.gap] = capped_time(1 - shared)
    both[_PAIR.distance] = distance
    both[_PAIR.band_gap] = low - high
    both[_PAIR.reach_gap] = max(ours["low"] - theirs["high"], theirs["low"] - ours["high"])
    both[_PAIR.relative_distance] = distance / (_band(ours) + _band(theirs))
    take_sizes(both[:_BOTH_SIZES])
    both[_PAIR.shared_time] = max(shared, 0) / _length(ours)
    both[_PAIR.shared_band] = max(high - low + 1, 0) / _band(ours)
    both[_PAIR.power_ratio] = ours["power_db"] - theirs["power_db"]
    both[_PAIR.energy_ratio] = energy_db(own[0]) - energy_db(other[0])
    both[_PAIR.density_ratio] = both[_PAIR.power_ratio] - size(_band(ours)) + size(_band(theirs))
