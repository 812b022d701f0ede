"""From a model to one that ignores other bins of the same frames."""

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.memory import MISSING, PRESENT_ABOVE, STOPBAND
from streamdsdt.core.model import Model
from streamdsdt.core.snapshot import apply_snapshot, take_snapshot

_PLACES = ("low", "core_low", "peak", "core_high", "high", "place", "first_place")


def hand_over(old: Model, new: Model) -> None:
    """Give a new model what an old one, whose events have ended, knows of the bins it watches.

    A floor can be bridged between known bins. Beyond them, or where a reference is to give it,
    the new model starts afresh.
    """
    state = old.state[0]
    new.set(frames=state["frames"], serial=state["serial"])
    if not old.started or new.span.start < old.span.start or new.span.stop > old.span.stop:
        return
    kept = slice(new.span.start - old.span.start, new.span.stop - old.span.start)
    ignored = new.row(memory.BASELINE) > -PRESENT_ABOVE
    changed = ignored != (old.row(memory.BASELINE)[kept] > -PRESENT_ABOVE)
    if state["referenced"] and (changed & ~ignored).any():
        return

    values, arrays = take_snapshot(old)
    tracks = arrays["tracks"]
    for name in _PLACES:
        tracks[name] -= kept.start
    followed = (tracks["state"] != memory.DEAD) & (tracks["broadband"] == 0)
    tracks = tracks[followed & (tracks["low"] >= 0) & (tracks["high"] < ignored.size)]
    tracks = tracks[[not changed[each["low"] : each["high"] + 1].any() for each in tracks]]
    # They are numbered anew, so each asks for its partners again.
    for name in ("partner", "next_member", "loudest"):
        tracks[name] = memory.NOBODY
    tracks["group"], tracks["is_copy"], tracks["next_ask"] = np.arange(len(tracks)), False, 0
    tracks["odds"] = 0
    values["state"] |= {"tracks": len(tracks), "vacant": 0, "rise": memory.NOBODY}
    values["state"] |= {"stop_bins": 0, "deep_chunks": 0, "plateau_db": 0}  # until the next refresh
    values["state"]["checksum"] = 0  # the next frame is no repeat
    arrays["rows"][memory.STOP_BINS] = 0
    arrays |= {"rows": arrays["rows"][:, kept], "tracks": tracks}
    apply_snapshot(new, values, arrays)
    new.rescaled = True  # so that the next frame sets its own unit

    floor = new.baseline.floor.copy()
    new.row(memory.BASELINE)[:] = np.where(ignored, -MISSING, floor)
    new.row(memory.SHARPNESS)[changed] = ~ignored[changed]
    new.row(memory.MEAN)[changed] = floor[changed]
    for row in (memory.SUM, memory.COUNT, memory.WEIGHT, memory.MISFIT):
        new.row(row)[changed] = 0
    for j in range(memory.DURATIONS - 1):
        new.row(memory.BLOCKS + j)[changed] = 1 << j
    excluded = new.row(memory.EXCLUDED)
    new.baseline.publish(floor, excluded == MISSING, ignored | ((excluded == STOPBAND) & ~changed))
    new.row(memory.AVOIDED)[changed] = excluded[changed]
