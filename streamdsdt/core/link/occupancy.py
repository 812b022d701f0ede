"""What was on the air before two tracks began, which says how much their coincidence is worth.

Channels of a raster have each been busy alone, and a spur was there before the burst that hid it.
Where signals begin all the time, two that begin together prove little. The past is kept as bits,
the latest lowest: for each bin, the blocks in which a core lay on it, and for the whole band, the
ticks in which a track was confirmed.
"""

import numpy as np

from streamdsdt.core.bits import MANTISSA_BITS, count_bits
from streamdsdt.core.jit import lean
from streamdsdt.core.link.sizes import positions
from streamdsdt.core.memory import OCCUPIED, Floats, Record, Records
from streamdsdt.core.scales import SETTLED
from streamdsdt.core.track.tracks import is_claiming

_BLOCK = SETTLED  # ticks
_BLOCKS, _TICKS = MANTISSA_BITS + 1, 62  # the bits that a float32 holds whole, and an int64
NAMES = (
    *("known_past", "own_past", "other_past", "shared_past", "own_rest", "other_rest"),
    *("agreement", "onsets_before", "onsets_since", "calm_before"),
)
_AT = positions(NAMES)


@lean
def note_occupancy(model: Record, rows: Floats, tracks: Records) -> None:
    """Add this tick. Tracks that it has confirmed must not have had their onset tested yet."""
    occupied, onset = rows[OCCUPIED], False
    for i in range(0 if model["tick"] % _BLOCK else model["bins"]):
        occupied[i] = np.int32(2 * np.int32(occupied[i]) & (1 << _BLOCKS) - 1)
    for index in range(model["tracks"]):
        track = tracks[index]
        if is_claiming(track):
            onset |= track["onset_seen"] < 0
            core = occupied[track["core_low"] : track["core_high"] + 1]
            for i in range(core.size):
                core[i] = np.int32(np.int32(core[i]) | 1)
    model["onsets"] = (2 * model["onsets"] + onset) & (1 << _TICKS) - 1


@lean
def vacant_since(model: Record, rows: Floats, track: Record) -> int:
    """The tick from which no track lay on a new one's core, before the latest block."""
    bits = 0
    for i in range(track["core_low"], track["core_high"] + 1):
        bits |= int(rows[OCCUPIED, i]) >> 1
    return int(model["tick"] // _BLOCK - _unset(bits)) * _BLOCK if bits else 0


@lean
def _unset(bits: int) -> int:
    """How many of the lowest bits are not set."""
    return count_bits((bits - 1) & ~bits)


@lean
def _rest(bits: int, known: int) -> float:
    """The root of how long ago the last bit was set."""
    return float(np.sqrt(_unset(bits) if bits else known))


@lean
def describe_past(model: Record, rows: Floats, own: Record, other: Record, out: Floats) -> None:
    """Write what NAMES lists. The past is that before the later of the two began."""
    tick, born = model["tick"], max(own["born"], other["born"], 0)
    ours, theirs = int(rows[OCCUPIED, own["peak"]]), int(rows[OCCUPIED, other["peak"]])
    out[_AT.agreement] = count_bits(ours & theirs) / max(count_bits(ours | theirs), 1)
    since = min(tick // _BLOCK - born // _BLOCK + 1, _BLOCKS)
    known = max(min(tick // _BLOCK + 1, _BLOCKS) - since, 0)
    ours, theirs, out[_AT.known_past] = ours >> since, theirs >> since, np.sqrt(known)
    out[_AT.own_past] = count_bits(ours) / (known + 1)
    out[_AT.other_past] = count_bits(theirs) / (known + 1)
    out[_AT.shared_past] = count_bits(ours & theirs) / (known + 1)
    out[_AT.own_rest], out[_AT.other_rest] = _rest(ours, known), _rest(theirs, known)
    since = min(max(tick - born + 1, 0), _TICKS)
    before, known = model["onsets"] >> since, max(min(tick + 1, _TICKS) - since, 0)
    out[_AT.onsets_before] = np.sqrt(count_bits(before) / (known + 1))
    out[_AT.onsets_since] = np.sqrt(
        (count_bits(model["onsets"]) - count_bits(before)) / (since + 1)
    )
    out[_AT.calm_before] = _rest(before, known)
