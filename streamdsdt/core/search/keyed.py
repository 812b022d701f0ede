"""Keyed lines: transmitters whose tone hops within a few bins, as those of FT8 or narrow FM do.

Side by side they leave no valley. But each has a constant envelope: its bins change wildly from
tick to tick while their sum hardly does. That sum is steadiest at its middle, and least steady
where it takes in parts of two. In noise, and in a channel that is like noise, no place stands out.
"""

import math

import numpy as np

from streamdsdt.core.bits import summit
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    AVOIDED,
    BAND_UNREST,
    BIN_UNREST,
    COARSE,
    EXCLUDED,
    FINE,
    OWNER,
    PROFILE,
    WIDE,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.search.history import row_at
from streamdsdt.core.search.tracks import distance

HALF = 2  # bins on each side of its middle that hold a keyed line
_KEPT = np.float32(1 - 1 / 96)  # of the sums, from tick to tick
_FADE_TICKS = 8  # in which they halve where no signal is
# A band's unrest over its bins': in noise under a Hann window, and its error at an unrest of 1.
_HANN_RATIO, _RATIO_ERROR = 0.62, 0.275
_LAPLACE = 1.045  # that ratio over the ratio of their spreads
# Standard errors under it: for a line alone, for one near a known line, and for more in its track.
_PLAIN_ERRORS, _CROWD_ERRORS, _LEAST_ERRORS = 4.3, 2.0, 0.0
# The same as a mean over the track's power: a repeated pattern has steady places by chance.
_PLAIN_MEAN, _CROWD_MEAN = 2.5, 1.0
_CROWD_BINS = 24
_SAG_DB, _SAG_ERROR_DB = 1.0, 10.0  # between two lines: at the least, and by chance in one tick
_LONG_LOOK = 64  # ticks
_LEAST_UNREST = 8.0  # of a bin: that of 16 ticks of noise
_RIDGE_ERRORS = 1.0  # by which the ratio rises between two lines
_BULGE = 0.8  # a line is not in a hollow of the profile, as a skirt is where it meets the noise
_LEAST_POWER = 2.0  # times the noise


@lean
def _band(values: Floats, i: int) -> np.float32:
    """The sum of the bins that would hold a keyed line, from the first of them."""
    lower = values[i] + values[i + 1] + values[i + HALF]
    return np.float32(lower + values[i + HALF + 1] + values[i + 2 * HALF])


@lean
def follow_unrest(model: Record, rows: Floats, track: Record) -> None:
    """Add this tick's changes around each bin of a track: their sizes, and that of their sum."""
    low, stop = max(track["low"] - HALF, 0), min(track["high"] + HALF + 1, model["bins"])
    now, before = rows[row_at(model["tick"]), low:stop], rows[row_at(model["tick"] - 1), low:]
    changes, sizes, powers = rows[FINE], rows[WIDE], rows[COARSE]
    for i in range(now.size):
        changes[i], powers[i] = now[i] - before[i], now[i] + before[i]
    for i in range(now.size):
        sizes[i] = abs(changes[i])
    single, band = rows[BIN_UNREST, low + HALF :], rows[BAND_UNREST, low + HALF :]
    for i in range(now.size - 2 * HALF):
        share = np.float32(1) / _band(powers, i)
        band[i] = _KEPT * band[i] + share * abs(_band(changes, i))
        single[i] = _KEPT * single[i] + share * _band(sizes, i)


@lean
def fade_unrest(model: Record, rows: Floats) -> None:
    """Forget the changes of bins that no signal holds any more."""
    single, band = rows[BIN_UNREST], rows[BAND_UNREST]
    avoided, excluded = rows[AVOIDED], rows[EXCLUDED]
    for i in range(0 if model["tick"] % _FADE_TICKS else model["bins"]):
        kept = np.float32(0.5) + np.float32(0.5) * np.float32(avoided[i] < excluded[i])
        single[i] *= kept
        band[i] *= kept


@lean
def _noise_ratio(model: Record) -> float:
    """A band's unrest over that of its bins, in noise. It is lower where bins are independent."""
    ratio = math.sqrt(variance_of(model, 2 * HALF + 1, 1) / variance_of(model, 1, 1))
    return min(_LAPLACE * ratio, _HANN_RATIO)


@lean
def _steadiness(rows: Floats, i: int, noise_ratio: float) -> float:
    """By how many standard errors the band around a bin is steadier than noise."""
    unrest = rows[BIN_UNREST, i]
    if unrest < _LEAST_UNREST:
        return -_PLAIN_ERRORS
    return float((noise_ratio * unrest - rows[BAND_UNREST, i]) / math.sqrt(unrest) / _RATIO_ERROR)


@lean
def holds_lines(model: Record, rows: Floats, tracks: Records, index: int) -> bool:
    """Whether a track has a keyed line in its own bins. Near a known one, less proof will do."""
    track, ratio, profile = tracks[index], _noise_ratio(model), rows[PROFILE]
    best = power = weighted = usual = 0.0
    before = here = _steadiness(rows, track["low"], ratio)
    for i in range(track["low"], track["high"] + 1):
        after = _steadiness(rows, min(i + 1, track["high"]), ratio)
        if rows[OWNER, i] == index:
            best, power = max(best, here), power + profile[i]
            weighted += profile[i] * max(before, here, after)
        usual += max(here, -_CROWD_ERRORS) / (track["high"] - track["low"] + 1)
        before, here = here, after
    # What is steady all over is noise under a window that has not been measured yet.
    best, weighted = best - max(usual, 0.0), weighted - max(usual, 0.0) * power
    if weighted < _CROWD_MEAN * power:
        return False
    if weighted < _PLAIN_MEAN * power:
        best = min(best, _PLAIN_ERRORS)
    for near in range(model["tracks"] if _CROWD_ERRORS < best <= _PLAIN_ERRORS else 0):
        other = tracks[near]
        if other["resolved"] and distance(track, other) < _CROWD_BINS:
            return True
    return best > _PLAIN_ERRORS


@lean
def _sag(profile: Floats, left: int, right: int) -> float:
    """The most that the profile sags between two bins, in dB. A single channel's only bulges."""
    most = 0.0
    for i in range(left + 1, right):
        sides = profile[max(i - HALF, left)] * profile[min(i + HALF, right)]
        most = max(most, to_decibels(sides) / 2 - to_decibels(profile[i]))
    return most


@lean
def is_one_hill(profile: Floats, left: int, right: int, ticks: int) -> bool:
    """Whether a long mean shows that the sag by which two lines were told apart was chance."""
    return ticks >= _LONG_LOOK and _sag(profile, left, right) < _SAG_DB / 2


@lean
def find_lines(model: Record, rows: Floats, low: int, high: int, ticks: int, hills: Records) -> int:
    """Cut some bins of the profile row between their keyed lines; return the number of parts."""
    profile, scores, ratio = rows[PROFILE], rows[COARSE], _noise_ratio(model)
    count, middle, ridge = 0, -1, -1
    hills[0]["low"] = low
    for i in range(low, high + 1):
        scores[i] = _steadiness(rows, i, ratio)
    for i in range(low + 1, high):
        if middle >= 0 and scores[i] < scores[ridge]:
            ridge = i
        steadiest = scores[i] >= max(scores[i + 1], _LEAST_ERRORS)
        bulges = (
            profile[i] ** 2 > profile[max(i - HALF, low)] * profile[min(i + HALF, high)] * _BULGE
        )
        if (
            not (steadiest and bulges)
            or min(profile[i - 1] + profile[i + 1], 2 * profile[i]) < 2 * _LEAST_POWER
        ):
            continue
        if middle >= 0 and i - middle >= 2 * HALF and count + 1 < hills.size:
            lesser = min(scores[i], scores[middle])
            apart = _sag(profile, middle, i) > max(_SAG_DB, _SAG_ERROR_DB / math.sqrt(ticks))
            if apart and lesser - scores[ridge] > _RIDGE_ERRORS:
                cut = min(max(ridge, middle + 1), i - HALF)
                cut -= cut > middle + 1 and profile[cut + 1] > profile[cut - 1]
                hills[count]["high"], hills[count + 1]["low"] = cut, cut + 1
                count, middle = count + 1, -1
        if middle < 0 or scores[i] > scores[middle]:
            middle = ridge = i
    hills[count]["high"] = high
    for n in range(count + 1):
        hills[n]["top"] = to_decibels(profile[summit(profile, hills[n]["low"], hills[n]["high"])])
    return count + 1
