"""The shape that a sweeper repeats in each of its hops, found by epoch folding.

All hops together show it long before any one of its crests could pass for a faint signal.
"""

import numpy as np

from streamdsdt.core.memory import TINY, Floats
from streamdsdt.core.noise.smoothing import denoise

_NARROWEST, _FEWEST_HOPS = 3, 5
_DEEPEST_DB = 8.0  # a taller pattern may be a raster of channels
_WIDE_HOP, _WIDE_DEEPEST_DB = 32, 3.5  # a deep, wide one may be ripple, whose period is not whole
_PADDING, _BLOCK = 4, 64  # of the transform, and its cells that share a noise level
_HARMONICS = np.arange(1, 4)[:, None]
_PROOF = 30.0  # the sum of the harmonics' powers, each over its median
_MEDIAN_ERROR = 1.25


def find_hop(mean: Floats, error: float) -> int:
    """The period in bins whose harmonics stand out most, or 0 if none does."""
    if error > _DEEPEST_DB / 2:
        return 0
    size, most = _PADDING << (mean.size - 1).bit_length(), _DEEPEST_DB * (1 + error)
    power = np.abs(np.fft.rfft(np.diff(mean).clip(-most, most), size)) ** 2
    blocks = np.resize(np.append(power, power[::-1]), (-(-power.size // _BLOCK), _BLOCK))
    power = (blocks / (np.sort(blocks)[:, _BLOCK // 2, None] + TINY)).ravel()
    hops = np.arange(_NARROWEST, mean.size // _FEWEST_HOPS + 1)
    cells = np.rint(size * np.minimum(_HARMONICS / hops, 1 / 2)).astype(int)
    proof = (power[cells] * (hops >= 2 * _HARMONICS)).sum(axis=0)
    return int(hops[proof.argmax()]) if proof.max(initial=0) > _PROOF else 0


def find_scallop(mean: Floats, error: float, hop: int) -> Floats:
    """The repeating part of a mean spectrum in dB, which for most receivers is all zeros."""
    if 0 < hop <= mean.size // _FEWEST_HOPS:
        hops = mean.size // hop
        places, rows = np.arange(hops * hop), mean[: hops * hop].reshape(hops, hop)
        trend = np.interp(places, places[::hop] + (hop - 1) / 2, np.median(rows, axis=1))
        ripples = rows - trend.reshape(hops, hop)
        shape = np.median(ripples, axis=0).astype(np.float32)
        shape -= shape.mean()
        shape = denoise(np.tile(shape, 3), _MEDIAN_ERROR * error / hops**0.5)[hop : 2 * hop]
        # Hops have broad crests and narrow seams. A comb of lines is the other way round.
        deepest = _DEEPEST_DB if hop <= _WIDE_HOP else _WIDE_DEEPEST_DB
        is_hop = np.ptp(shape) < deepest and np.median(shape) > (shape.min() + shape.max()) / 2
        # A sweeper leaves its shape in every hop, and a signal's lobes only in some.
        size, fits = np.linalg.norm(shape - shape.mean()), ripples @ (shape - shape.mean())
        if is_hop and np.quantile(fits, 1 / 4) > size * (size / 2 - error):
            return np.resize(shape, mean.size)
    return np.zeros_like(mean)
