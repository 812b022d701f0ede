"""The account of a track's event: what is summed while it lasts, and the notes that tell of it."""

import math

import numpy as np

from streamdsdt.core.bits import octave_of
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import (
    ACCOUNT_CELLS,
    END,
    FLOOR_POWER,
    START,
    TINY,
    Floats,
    Record,
    Records,
)
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.noise.sums import variance_of

_OUTSIDE = 0.005  # of the power lies beyond each end of the occupied band
_MOST_CUT = 0.15  # of the power
_NOISE_SCORE = 2.5  # standard errors of the noise beyond an end, on top of that
_WIDE = 8  # bins over which a window's correlation is judged
_NEGLIGIBLE = 0.001  # of the power, which is not worth coarser cells
_WEIGHT, _TIME, _SQUARED_TIME, _PLACE, _PLACE_BY_TIME = range(5)  # the moments


@lean
def clear(model: Record, track: Record) -> None:
    """Forget the power that was summed, and centre the cells on the core."""
    for n in range(ACCOUNT_CELLS):
        track["cells"][n] = 0
    for n in range(track["moments"].size):
        track["moments"][n] = 0
    track["origin"] = (track["core_low"] + track["core_high"] - ACCOUNT_CELLS) // 2
    track["noise_variance"] = 0.0
    track["cell_bins"], track["frames"], track["unsure_frames"] = 1, 0.0, 0.0
    track["unit_db"] = model["level"] + model["floor_db"] + model["offset_db"]


@lean
def open_account(model: Record, track: Record, first: int) -> None:
    """Start an event at a tick."""
    clear(model, track)
    track["opened"] = first = max(first, model["resumed"])
    track["first_frame"] = track["last_frame"] = model["frames"] - (model["tick"] - first)
    track["serial"] = track["hits"] = track["unsure_hits"] = 0
    track["lows"], track["highs"], track["snr_db"] = 0.0, 0.0, -1 / TINY


@lean
def _coarsen(track: Record, downward: bool) -> None:
    """Double the span of the cells, in one direction."""
    cells, half = track["cells"], ACCOUNT_CELLS // 2
    for n in range(half):
        target = ACCOUNT_CELLS - 1 - n if downward else n
        source = ACCOUNT_CELLS - 2 - 2 * n if downward else 2 * n
        cells[target] = cells[source] + cells[source + 1]
    for n in range(half):
        cells[n if downward else half + n] = 0
    track["origin"] -= ACCOUNT_CELLS * track["cell_bins"] * downward
    track["cell_bins"] *= 2


@lean
def _excess(rows: Floats, power: Floats, low: int, high: int) -> tuple[float, float]:
    """The power of some bins less their noise, and its moment about the first."""
    part, floor = power[low : high + 1], rows[FLOOR_POWER, low : high + 1]
    weight = moment = np.float32(0)
    for i in range(part.size):
        excess = (part[i] - np.float32(1)) * floor[i]
        weight, moment = weight + excess, moment + excess * np.float32(i)
    return float(weight), float(moment)


@lean
def add_power(
    model: Record, rows: Floats, track: Record, power: Floats, ticks: int, noise: float
) -> None:
    """Add a mean of the last `ticks`, whose noise lies `noise` dB over the baseline."""
    low, high, moments = track["low"], track["high"], track["moments"]
    unit = ticks * to_power(noise + model["floor_db"] + model["offset_db"] - track["unit_db"])
    weight, moment = _excess(rows, power, low, high)
    weight, place = unit * weight, unit * (moment + low * weight)
    time = model["tick"] - track["opened"] - (ticks - 1) / 2
    moments[_WEIGHT] += weight
    moments[_TIME] += weight * time
    moments[_SQUARED_TIME] += weight * time * time
    moments[_PLACE] += place
    moments[_PLACE_BY_TIME] += place * time
    track["unsure_frames"] += ticks
    noise_power = unit * rows[FLOOR_POWER, track["peak"]]
    track["noise_variance"] += (
        noise_power**2 * _WIDE * variance_of(model, _WIDE, 1) / (ticks * model["novelty"])
    )
    least = _NEGLIGIBLE * abs(weight) / unit
    while low < track["origin"]:
        if _excess(rows, power, low, min(track["origin"] - 1, high))[0] <= least:
            low = track["origin"]
        else:
            _coarsen(track, True)
    while high - track["origin"] >= ACCOUNT_CELLS * track["cell_bins"]:
        end = track["origin"] + ACCOUNT_CELLS * track["cell_bins"]
        if _excess(rows, power, max(end, low), high)[0] <= least:
            high = end - 1
        else:
            _coarsen(track, False)
    shift, scale, first = octave_of(track["cell_bins"]), np.float32(unit), low - track["origin"]
    cells, part, floor = track["cells"], power[low : high + 1], rows[FLOOR_POWER, low:]
    if shift:
        for i in range(part.size):
            cells[(first + i) >> shift] += scale * (part[i] - np.float32(1)) * floor[i]
    else:  # this one vectorises
        cells_on = cells[first:]
        for i in range(part.size):
            cells_on[i] += scale * (part[i] - np.float32(1)) * floor[i]


@lean
def pool(track: Record, other: Record) -> None:
    """Take over the account of a piece of the same transmission."""
    unit = to_power(other["unit_db"] - track["unit_db"])
    for n in range(ACCOUNT_CELLS):
        if other["cells"][n]:
            place = other["origin"] + n * other["cell_bins"] + other["cell_bins"] // 2
            while not 0 <= place - track["origin"] < ACCOUNT_CELLS * track["cell_bins"]:
                _coarsen(track, place < track["origin"])
            cell = (place - track["origin"]) // track["cell_bins"]
            track["cells"][cell] += unit * other["cells"][n]
    slight = mean_power(other, track["unit_db"]) < _NEGLIGIBLE * mean_power(track, track["unit_db"])
    opened = min(track["opened"], other["opened"])
    ours, theirs = track["moments"], other["moments"]
    _postpone(track, track["opened"] - opened)
    _postpone(other, other["opened"] - opened)
    for n in range(ours.size):
        ours[n] += unit * theirs[n]
    track["noise_variance"] = max(track["noise_variance"], unit**2 * other["noise_variance"])
    track["opened"], track["snr_db"] = opened, max(track["snr_db"], other["snr_db"])
    if not slight:  # a faint fringe is dated too roughly to move its signal's start or end
        track["first_frame"] = min(track["first_frame"], other["first_frame"])
        track["last_frame"] = max(track["last_frame"], other["last_frame"])
    if other["hits"] > track["hits"]:
        track["hits"], track["frames"] = other["hits"], other["frames"]
    track["lows"], track["highs"] = track["hits"] * track["low"], track["hits"] * track["high"]


@lean
def confine(track: Record) -> None:
    """Drop the power beyond a track's reach, which has turned out to be another signal's."""
    cells, moments, weight, place = track["cells"], track["moments"], 0.0, 0.0
    for n in range(ACCOUNT_CELLS):
        middle = track["origin"] + (n + 0.5) * track["cell_bins"] - 0.5
        cells[n] *= track["low"] - 0.5 <= middle <= track["high"] + 0.5
        weight, place = weight + cells[n], place + cells[n] * middle
    share = weight / max(moments[_WEIGHT], TINY)
    moments[_TIME] *= share
    moments[_SQUARED_TIME] *= share
    moments[_WEIGHT], moments[_PLACE] = weight, place
    moments[_PLACE_BY_TIME] = place * moments[_TIME] / max(weight, TINY)


@lean
def _postpone(track: Record, ticks: int) -> None:
    """Count the moments' time from so many ticks earlier."""
    moments = track["moments"]
    moments[_SQUARED_TIME] += ticks * (2 * moments[_TIME] + ticks * moments[_WEIGHT])
    moments[_TIME] += ticks * moments[_WEIGHT]
    moments[_PLACE_BY_TIME] += ticks * moments[_PLACE]


@lean
def _band_edge(track: Record, downward: bool) -> float:
    """The place beyond which the outermost share of the power lies."""
    cells, wanted, passed = track["cells"], 0.0, 0.0
    for n in range(ACCOUNT_CELLS):
        wanted += _OUTSIDE * cells[n]
    if wanted <= 0:
        return float(track["core_high"] + 0.5 if downward else track["core_low"] - 0.5)
    # Noise makes the running sum wander, so the last crossing before the middle counts.
    edge, needed, used = 0.0, wanted, 0
    for n in range(ACCOUNT_CELLS):
        value = cells[ACCOUNT_CELLS - 1 - n if downward else n]
        if not value:
            continue
        used += 1
        blur = _NOISE_SCORE * math.sqrt(track["noise_variance"] * used * track["cell_bins"])
        before, needed = needed, min(max(wanted, blur), _MOST_CUT * wanted / _OUTSIDE)
        if passed < before and needed <= passed + value:
            edge = n + max(wanted - passed, 0.0) / value
        passed += value
        if 2 * _OUTSIDE * passed > wanted:
            break
    cell = ACCOUNT_CELLS - edge if downward else edge
    return float(track["origin"] - 0.5 + cell * track["cell_bins"])


@lean
def centre(track: Record) -> float:
    """The centre of the power that was summed."""
    moments = track["moments"]
    return float(moments[_PLACE] / moments[_WEIGHT] if moments[_WEIGHT] > 0 else track["peak"])


@lean
def band(track: Record) -> tuple[float, float]:
    """The places between which nearly all of the power lies."""
    low = _band_edge(track, False)
    return low, max(_band_edge(track, True), low)


@lean
def energy(track: Record, unit_db: float) -> float:
    """The power that was summed, in some unit."""
    return float(track["moments"][_WEIGHT] * to_power(track["unit_db"] - unit_db))


@lean
def mean_power(track: Record, unit_db: float) -> float:
    """The same for one frame."""
    return float(energy(track, unit_db) / max(track["frames"] + track["unsure_frames"], 1.0))


@lean
def announce(model: Record, track: Record, kind: int, merged_into: int, notes: Records) -> None:
    """Write a note of an event's start or end."""
    if kind == START:
        model["serial"] += 1
        track["serial"] = model["serial"]
    note, moments, hits = notes[model["notes"]], track["moments"], max(track["hits"], 1)
    model["notes"] += 1
    note["kind"], note["serial"], note["merged_into"] = kind, track["serial"], merged_into
    note["first_frame"], note["last_frame"] = track["first_frame"], track["last_frame"]
    note["frames"] = min(hits, track["last_frame"] - track["first_frame"] + 1)
    note["low"], note["high"] = round(track["lows"] / hits), round(track["highs"] / hits)
    note["snr_db"] = track["snr_db"]
    low, high = band(track)
    low = note["occupied_low"] = max(low, -0.5)
    high = note["occupied_high"] = min(max(high, low), model["bins"] - 0.5)
    weight = max(moments[_WEIGHT], TINY)
    note["centre"] = min(max(moments[_PLACE] / weight, low), high)
    note["power_db"] = track["unit_db"] + DB_PER_E * math.log(weight / max(track["frames"], 1.0))
    time = moments[_TIME] / weight
    scatter = moments[_SQUARED_TIME] / weight - time * time
    slope = (moments[_PLACE_BY_TIME] - time * moments[_PLACE]) / weight / max(scatter, TINY)
    note["drift"] = slope if track["hits"] > 1 and scatter > _NEGLIGIBLE else 0.0


@lean
def close_account(model: Record, track: Record, notes: Records) -> None:
    """End a track's event, if it is one. The track may start another."""
    if track["hits"] and not track["serial"] and track["sure"] and model["confirm"] < 0:
        announce(model, track, START, 0, notes)
    if track["serial"]:
        announce(model, track, END, 0, notes)
    track["serial"] = track["hits"] = track["unsure_hits"] = 0
    track["opened"] = -1
