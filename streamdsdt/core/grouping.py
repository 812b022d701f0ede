"""From bins to candidates: neighbours are joined, and peaks with a real valley between split."""

import numpy as np

from streamdsdt.core.jit import fast
from streamdsdt.core.memory import MISSING, PRESENT_ABOVE, Floats, Indices, Record, Records

_GAP = 2  # quiet bins that a candidate can span
_KNOWN_GAP = 16  # the same inside a known signal, where they are a fade
_DENSE_HITS, _DENSE_BINS = 12, 40
_WIDE = 48  # bins from which a candidate's splatter is followed
_HOLE = 8  # bins without a value that a candidate can span
_HOLE_ON_FLANK = 128  # the same next to a strong bin: an overflow blanks a carrier's top
_EDGE_DB = 3.0
_SPLATTER_DB = 30.0  # under a signal that swamps the band
_KNOWN_VALLEY_DB = 2.0  # parts two known signals


@fast
def list_hits(residual: Floats, threshold: float, hits: Indices) -> int:
    """Write the bins over a threshold into `hits`; return their number."""
    # One vectorised pass sets flags, which are then tested eight at a time.
    words = np.empty((residual.size + 7) // 8, np.uint64)
    words[-1] = 0
    flags = words.view(np.uint8)
    limit = np.float32(threshold)
    for i in range(residual.size):
        flags[i] = residual[i] > limit
    count = np.uint64(0)
    for word in range(words.size):
        bits = words[word]
        if bits:
            for offset in range(8):
                hits[count] = 8 * word + offset
                count += (bits >> np.uint64(8 * offset)) & np.uint64(1)
    return int(np.int64(count))


@fast
def list_peaks(residual: Floats, excluded: Floats, hits: Indices, reach: int, out: Floats) -> int:
    """Write the values of the hits that top their neighbours, signals aside."""
    count, last = 0, residual.size - 1
    near = min(reach, 1)
    for n in range(hits.size):
        i = hits[n]
        value = residual[i]
        # Hits this dense are a wide signal that is not known yet.
        before, after = hits[max(n - _DENSE_HITS, 0)], hits[min(n + _DENSE_HITS, hits.size - 1)]
        dense = (n >= _DENSE_HITS) & (i - before < _DENSE_BINS) & (excluded[before] == 0)
        dense |= (n + _DENSE_HITS < hits.size) & (after - i < _DENSE_BINS) & (excluded[after] == 0)
        left = max(residual[max(i - near, 0)], residual[max(i - reach, 0)])
        right = max(residual[min(i + near, last)], residual[min(i + reach, last)])
        out[count] = value
        count += (value >= max(left, right)) & (excluded[i] == 0) & (not dense)
    return count


@fast
def _extend(
    residual: Floats, hills: Floats, start: int, limit: int, join: float, floor: float
) -> int:
    """Walk from `start` towards `limit`, which is exclusive; return the candidate's last bin."""
    direction = 1 if limit > start else -1
    edge, gap, hole, known = start, 0, 0, hills[start] != 0
    for i in range(start + direction, limit, direction):
        if residual[i] > join:
            edge, gap, hole, known = i, 0, 0, hills[i] != 0
        elif residual[i] < PRESENT_ABOVE:
            hole += 1
            if hole > (_HOLE_ON_FLANK if gap == 0 and residual[edge] > floor else _HOLE):
                break
        else:
            gap += 1
            known = known and hills[i] == hills[edge]
            if gap > (_KNOWN_GAP if known else _GAP):
                break
    return edge


@fast
def _follow_skirt(residual: Floats, start: int, limit: int, noise: float, spread: float) -> int:
    """Walk on from a wide signal's edge while the bins stay raised on average: its splatter."""
    edge, lead = start, 0.0
    direction = 1 if limit > start else -1
    for i in range(start + direction, limit, direction):
        lead += min(max((residual[i] - noise) / max(spread, 3.0), -1.0), 2.0) - 0.6
        if lead > 0:
            edge, lead = i, 0.0
        elif lead < -6:
            break
    return edge


@fast
def _record(out: Records, count: int, peak: int, low: int, high: int) -> int:
    out[count]["bin"], out[count]["low"], out[count]["high"] = peak, low, high
    return count + 1


@fast
def _split(
    residual: Floats,
    hills: Floats,
    span: tuple[int, int],
    floor: float,
    deep: float,
    out: Records,
    count: int,
) -> int:
    """Record the candidates within one run of bins."""
    low, high = span
    peak = valley = border = low
    broad_valley = -MISSING
    for i in range(low + 1, high + 1):
        value = residual[i]
        if value < PRESENT_ABOVE:
            continue
        following = residual[min(i + 1, high)]
        if hills[i] == hills[peak]:
            border = i
        if value < residual[valley]:
            valley = i
        # A noise-like channel fades deeply in one bin, but hardly in three adjacent ones.
        broad_valley = min(broad_valley, max(residual[i - 1], value, following))
        if value < following or value <= floor:
            continue
        lower_peak = min(value, residual[peak])
        known_apart = hills[i] != hills[peak] and hills[i] * hills[peak] != 0
        if lower_peak > floor and known_apart and lower_peak - residual[valley] > _KNOWN_VALLEY_DB:
            count, low = _record(out, count, peak, low, border), border + 1
        elif lower_peak > floor and lower_peak - broad_valley > deep:
            count, low = _record(out, count, peak, low, valley), valley + 1
        elif value <= residual[peak]:
            continue
        peak = valley = border = i
        broad_valley = -MISSING
    return _record(out, count, peak, low, high)


@fast
def _trim(residual: Floats, noise: float, candidate: Record) -> None:
    """Leave faint skirts out of the extent: after much averaging, any drift is over the noise."""
    peak = candidate["bin"]
    edge = noise + min(_EDGE_DB, (residual[peak] - noise) / 2)
    while candidate["low"] < peak and residual[candidate["low"]] < edge:
        candidate["low"] += 1
    while candidate["high"] > peak and residual[candidate["high"]] < edge:
        candidate["high"] -= 1


@fast
def swamping(candidates: Records, bins: int) -> int:
    """The index of a candidate that fills over a third of the band, or -1."""
    for n in range(candidates.size):
        if 3 * (candidates[n]["high"] - candidates[n]["low"]) > bins + 48:
            return n
    return -1


@fast
def _drop_splatter(residual: Floats, candidates: Records) -> int:
    widest = swamping(candidates, residual.size)
    if widest < 0:
        return candidates.size
    splatter, count = residual[candidates[widest]["bin"]] - _SPLATTER_DB, 0
    for n in range(candidates.size):
        if residual[candidates[n]["bin"]] > splatter:
            candidates[count] = candidates[n]
            count += 1
    return count


@fast
def group(
    residual: Floats,
    hills: Floats,
    hits: Indices,
    levels: tuple[float, float, float],
    spread: float,
    out: Records,
) -> int:
    """Record each run over the join level that has a peak over the floor; return their number."""
    noise, join, floor = levels
    deep = 10 + 3.3 * spread
    count, taken = 0, -1
    for i in hits:
        if residual[i] > floor and i > taken:
            low = _extend(residual, hills, i, taken, join, floor)
            high = _extend(residual, hills, i, residual.size, join, floor)
            if high - low >= _WIDE:
                high = _follow_skirt(residual, high, residual.size, noise, spread)
                high = _extend(residual, hills, high, residual.size, join, floor)
                low = _follow_skirt(residual, low, -1, noise, spread)
                while count and out[count - 1]["high"] >= low:
                    count -= 1
                    low = min(low, out[count]["low"])
            count, taken = _split(residual, hills, (low, high), floor, deep, out, count), high
    for n in range(count):
        _trim(residual, noise, out[n])
    return _drop_splatter(residual, out[:count])


@fast
def single_out(residual: Floats, hits: Indices, floor: float, out: Records) -> int:
    """Record every cell over `floor` by itself; return their number."""
    count = 0
    for i in hits:
        if residual[i] > floor:
            count = _record(out, count, i, i, i)
    return count
