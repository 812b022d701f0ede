"""The parts of a learned floor that need care: its stopband, and a plateau that may be a signal."""

import math

import numpy as np

from streamdsdt.core import memory
from streamdsdt.core.memory import Floats, Record
from streamdsdt.core.noise.bumps import audio_passband
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.noise.level import chunk_bins
from streamdsdt.core.noise.receiver import MEMORY

_STOP_SHARE, _STOP_BINS = 1 / 12, (8, 128)  # of the band, and the fewest and most that are measured
_SHALLOW_DB = 1.0  # of a floor's shape, which a fall of the gain would flatten
_LEAST_DEPTH_DB = 4.0
DEEP_DB = 2 * _LEAST_DEPTH_DB  # under the passband, from which no level is measured
_PLATEAU_SHARES = (1 / 16, 0.7)  # of the band; a wider one is the passband
_NOISE_SHARES = (1 / 2, 1 / 8)  # of a passband, for it to be found, and to be kept
_PLACES = np.linspace(0, 1, 64)
_POWERS = np.vander(2 * _PLACES - 1, memory.SKY_TERMS)
_TO_SKY = _POWERS @ np.linalg.pinv(_POWERS)


def _is_filtered(floor: Floats, passband_db: float) -> bool:
    """A gentle slope is the sky's. A filter has both ends low, or an edge that is no polynomial."""
    sample = floor[(_PLACES * (floor.size - 1)).astype(int)]
    roll_off = passband_db - max(sample[0], sample[-1])
    return bool(max(roll_off, np.ptp(sample - _TO_SKY @ sample)) > _LEAST_DEPTH_DB)


def find_stopband(model: Record, rows: Floats, passband_db: float) -> None:
    """List the deepest bins, and flag the chunks that the converter's floor has a share in."""
    bins = int(model["bins"])
    floor, count = rows[memory.BASELINE, :bins], max(int(_STOP_SHARE * bins), _STOP_BINS[0])
    least_noise = _NOISE_SHARES[bool(model["deep_chunks"])]
    before = rows[memory.STOP_BINS, : model["stop_bins"]].astype(int)
    model["stop_bins"], model["deep_chunks"], model["passband_bins"] = 0, 0, bins
    model["passband_db"] = passband_db
    if bins < 4 * _STOP_BINS[0] or floor.min() > passband_db - _SHALLOW_DB:
        return
    lowest, low = np.partition(floor, (_STOP_BINS[0], count))[[_STOP_BINS[0], count]]
    deepest = (floor <= min(low + 1, max((lowest + passband_db) / 2, lowest))).nonzero()[0]
    deepest = deepest[:: -(-deepest.size // _STOP_BINS[1])]
    depth = passband_db - float(floor[deepest].sum()) / deepest.size
    error_db = DB_PER_E * math.sqrt(model["floor_variance"])  # which gives a young floor a shape
    if depth >= min(_SHALLOW_DB + error_db, _LEAST_DEPTH_DB):
        rows[memory.STOP_BINS, : deepest.size] = deepest
        if before.size:
            model["stop_level"] += passband_db - depth - rows[memory.FLOOR, before].mean()
        else:
            model["stop_level"] = model["level"] + passband_db - depth
            model["stop_gain"], model["stop_variance"] = model["level"], 1
        model["stop_bins"], model["stop_db"] = deepest.size, passband_db - depth
    if depth >= _LEAST_DEPTH_DB and _is_filtered(rows[memory.FLOOR, :bins], passband_db):
        starts = np.arange(0, bins, width := chunk_bins(bins))
        means = np.add.reduceat(rows[memory.FLOOR, :bins], starts) / (bins - starts).clip(max=width)
        deep = means < passband_db - min(max(depth / 3, _LEAST_DEPTH_DB), DEEP_DB)
        # A crowd of signals is no passband, but one that was seen empty may fill up.
        free = np.add.reduceat(rows[memory.AVOIDED, :bins] == 0, starts, dtype=int)[~deep]
        # Nor is what stands beside the centre of IQ at the start.
        centre = (model["frame_bins"] // 2 - model["first_bin"]) // width
        is_new_iq = model["frame_bins"] % 2 == 0 and model["learned"] < MEMORY
        is_beside = is_new_iq and 0 <= centre < deep.size and deep[centre]
        if free.sum() > least_noise * width * free.size and not is_beside:
            model["deep_chunks"] = int((1 << deep.nonzero()[0]).sum())
            model["passband_bins"] = bins * free.size / deep.size


def find_plateau(model: Record, floor: Floats, spread: float, real: bool) -> None:
    """Note the highest part of a young floor, if one frame could show that it has gone."""
    peak, rest = int(floor.argmax()), float(np.partition(floor, floor.size // 8)[floor.size // 8])
    model["plateau_db"] = 0.0
    if floor[peak] - rest < max(_LEAST_DEPTH_DB, spread):
        return
    if audio_passband(floor, real)[2]:  # it goes whenever the gain ducks
        return
    lower = np.flatnonzero(floor < max((floor[peak] + rest) / 2, floor[peak] - 4 * _LEAST_DEPTH_DB))
    low, high = (
        lower[lower < peak].max(initial=-1) + 1,
        lower[lower > peak].min(initial=floor.size) - 1,
    )
    if _PLATEAU_SHARES[0] <= (high - low) / floor.size <= _PLATEAU_SHARES[1]:
        model["plateau_low"], model["plateau_high"] = low, high
        model["plateau_db"] = float(floor[low : high + 1].mean()) - rest
