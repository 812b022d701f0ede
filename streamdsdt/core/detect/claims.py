"""Whose each bin is. The rows of owners, and all links, hold a track's index or NOBODY."""

import numpy as np

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import NOBODY, OWNER, Floats, Record

Index = int | np.float32  # the rows hold floats


@lean
def is_track(index: Index) -> bool:
    """Whether an index is not NOBODY."""
    return bool(index >= 0)


@lean
def is_free(rows: Floats, place: int) -> bool:
    """Whether no track is on in a bin."""
    return not is_track(rows[OWNER, place])


@lean
def is_open_to(owner: Index, index: Index) -> bool:
    """Whether a bin with this owner is a track's own, or free."""
    return bool(owner == index) | (not is_track(owner))


@lean
def owner_at(model: Record, rows: Floats, place: int) -> int:
    """The track that is on in a bin. Outside the band it is NOBODY."""
    return int(rows[OWNER, place]) if 0 <= place < model["bins"] else NOBODY
