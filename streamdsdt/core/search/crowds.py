"""Where many like tones blink, some coincide or take turns by chance, and that proves nothing."""

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import DEAD, Record, Records

SAME_POWER = 3.0  # a ratio
SYMBOL_TICKS = 8  # for which a tone of a keyed signal stays, at most
_CROWD_BINS = 96  # four times as far as such tones lie apart


@lean
def is_alike(track: Record, other: Record) -> bool:
    """Whether two tracks have about the same power."""
    return bool(1 / SAME_POWER < other["power"] / track["power"] < SAME_POWER)


@lean
def is_brief(track: Record) -> bool:
    """Whether a track's last stay was no longer than a symbol."""
    return bool(track["seen"] - track["arrived"] < SYMBOL_TICKS)


@lean
def count_blinking(model: Record, tracks: Records, track: Record, low: int, high: int) -> int:
    """How many brief tracks like this one have lately been beside some bins."""
    count = 0
    for index in range(model["tracks"]):
        other = tracks[index]
        beside = 0 < max(low - other["peak"], other["peak"] - high) < _CROWD_BINS
        count += beside and other["state"] != DEAD and is_brief(other) and is_alike(track, other)
    return count
