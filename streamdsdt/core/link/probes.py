"""The spectrum of the last few ticks at some places: between two tracks, and opposite them."""

import math

from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import LATEST, mean_excess, row_at
from streamdsdt.core.detect.mirror import mirror_likeness
from streamdsdt.core.jit import lean
from streamdsdt.core.link.sizes import positions, size
from streamdsdt.core.memory import Floats, Record
from streamdsdt.core.scales import LINE_BINS, LINE_REACH

NAMES = (
    *("valley", "near_valley", "far_side", "own_peak", "other_peak", "twin", "other_twin"),
    *("other_far_side", "mirror_likeness"),
)
_AT = positions(NAMES)
_PROBED_TICKS = 6
_WIDEST = LINE_BINS  # on each side of a place


@lean
def _image_likeness(model: Record, rows: Floats, own: Record, other: Record) -> float:
    """How a track flickers with the other, if that lies where its image would."""
    image = model["frame_bins"] - 2 * model["first_bin"] - own["peak"]
    if model["frame_bins"] % 2 or not other["low"] <= image <= other["high"]:
        return 0.0
    ticks, gain = min(_PROBED_TICKS, model["tick"] + 1), (1 + other["level"]) / (1 + own["level"])
    return mirror_likeness(model, rows, (own["core_low"], own["core_high"]), ticks, math.sqrt(gain))


@lean
def _probe(model: Record, rows: Floats, place: int, half: int, first: int, last: int) -> float:
    """The size of the mean excess around a bin, from one of the latest ticks to another."""
    low, high, excess = max(place - half, 0), min(place + half, model["bins"] - 1), 0.0
    for tick in range(first, last + 1 if low <= high else 0):
        excess += mean_excess(rows[row_at(tick)], low, high)
    return size(excess / (last - first + 1))


@lean
def probe_spectrum(model: Record, rows: Floats, own: Record, other: Record, out: Floats) -> None:
    """What lies between the two, beyond the one that asks, and opposite each of them."""
    oldest = max(model["tick"] - LATEST + 1, 0)
    last = max(own["seen"], oldest)
    first = max(last - _PROBED_TICKS + 1, oldest, min(own["born"], last))
    below = own["peak"] < other["peak"]
    near = own["core_high"] if below else own["core_low"]
    far = other["core_low"] if below else other["core_high"]
    half, width = min(abs(far - near) // 4, _WIDEST), min(core_bins(own) // 2, _WIDEST)
    beyond = (
        own["core_low"] - LINE_REACH - width if below else own["core_high"] + LINE_REACH + width
    )
    here, there = (
        (own["core_low"] + own["core_high"]) // 2,
        (other["core_low"] + other["core_high"]) // 2,
    )
    beside = near + min(max((far - near) // 2, -LINE_REACH - width), LINE_REACH + width)
    out[_AT.valley] = _probe(model, rows, (near + far) // 2, half, first, last)
    out[_AT.near_valley] = _probe(model, rows, beside, min(half, width), first, last)
    out[_AT.far_side] = _probe(model, rows, beyond, width, first, last)
    out[_AT.own_peak] = _probe(model, rows, here, width, first, last)
    other_width = min(core_bins(other) // 2, _WIDEST)
    out[_AT.other_peak] = _probe(model, rows, there, other_width, first, last)
    out[_AT.twin] = _probe(model, rows, 2 * there - here, width + 1, first, last)
    out[_AT.other_twin] = _probe(model, rows, 2 * here - there, width + 1, first, last)
    behind = other["core_high"] + beside - near if below else other["core_low"] + beside - near
    out[_AT.other_far_side] = _probe(model, rows, behind, min(half, width), first, last)
    out[_AT.mirror_likeness] = _image_likeness(model, rows, own, other)
