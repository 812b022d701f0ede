"""Measurement accumulators: a signal's spectrum and moments, summed for as long as it lasts."""

import math

import numpy as np

from streamdsdt.core.bits import octave_of
from streamdsdt.core.detect.history import total
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import FLOOR_POWER, HUGE, SPECTRUM_CELLS, TINY, Floats, Record
from streamdsdt.core.noise.decibels import to_power
from streamdsdt.core.noise.law import DB_PER_E
from streamdsdt.core.noise.sums import bin_variance

_HALF_BIN = 0.5
_OUTSIDE = 0.005  # of the power lies beyond each end of the occupied band
_NOISE_SCORE = 2.5  # standard errors of the noise beyond an end, on top of that
_BESIDE_BULK = 0.2  # of the power, on each side; no band is cut by more
# A piece this far under the rest does not move its times: one that came before or
# after it, and one beside it, which may be a line that its skirts fell on.
_SLIGHT_DB = (23.0, 11.0)


@lean
def is_open(sums: Record) -> bool:
    """Whether an accumulator holds anything."""
    return bool(sums["opened"] >= 0)


@lean
def clear_sums(sums: Record, middle: int, unit_db: float) -> None:
    """Forget the power that was summed, and centre the cells on a bin."""
    for n in range(SPECTRUM_CELLS):
        sums["cells"][n] = 0
    sums["energy"] = sums["time"] = sums["squared_time"] = 0.0
    sums["place"] = sums["squared_place"] = sums["place_by_time"] = 0.0
    sums["origin"], sums["cell_bins"] = middle - SPECTRUM_CELLS // 2, 1
    sums["noise_variance"], sums["frames"], sums["unit_db"] = 0.0, 0.0, unit_db


@lean
def begin(model: Record, sums: Record, middle: int, first: int) -> None:
    """Start at a tick, but not before the last gap in time."""
    clear_sums(sums, middle, model["noise_db"])
    sums["opened"] = first = max(first, model["resumed"])
    sums["first_frame"] = sums["last_frame"] = model["frames"] - (model["tick"] - first)
    sums["hits"] = sums["shown"] = 0
    sums["low"], sums["high"], sums["snr_db"] = middle, middle, -HUGE


@lean
def _place_of(sums: Record, cell: float) -> float:
    """The place in bins that lies so many cells up from the first one's lower edge."""
    return float(sums["origin"] - _HALF_BIN + cell * sums["cell_bins"])


@lean
def _coarsen(sums: Record, downward: bool) -> None:
    """Double the span of the cells, in one direction."""
    cells, half = sums["cells"], SPECTRUM_CELLS // 2
    for n in range(half):
        target = SPECTRUM_CELLS - 1 - n if downward else n
        source = SPECTRUM_CELLS - 2 - 2 * n if downward else 2 * n
        cells[target] = cells[source] + cells[source + 1]
    for n in range(half):
        cells[n if downward else half + n] = 0
    sums["origin"] -= SPECTRUM_CELLS * sums["cell_bins"] * downward
    sums["cell_bins"] *= 2


@lean
def _excess(rows: Floats, power: Floats, low: int, high: int) -> tuple[float, float, float]:
    """The power of some bins less their noise, and two moments about the first."""
    part, floor = power[low : high + 1], rows[FLOOR_POWER, low : high + 1]
    weight = moment = square = np.float32(0)
    for i in range(part.size):
        excess, place = (part[i] - np.float32(1)) * floor[i], np.float32(np.int32(i))
        weight, moment = weight + excess, moment + excess * place
        square += excess * place * place
    return float(weight), float(moment), float(square)


@lean
def _make_room(
    rows: Floats, sums: Record, power: Floats, span: tuple[int, int], least: float
) -> tuple[int, int]:
    """Coarsen the cells until they hold some bins, bar ends with less power; return those held."""
    low, high = span
    while low < sums["origin"]:
        if _excess(rows, power, low, min(sums["origin"] - 1, high))[0] <= least:
            low = sums["origin"]
        else:
            _coarsen(sums, True)
    while high >= sums["origin"] + SPECTRUM_CELLS * sums["cell_bins"]:
        end = sums["origin"] + SPECTRUM_CELLS * sums["cell_bins"]
        if _excess(rows, power, max(end, low), high)[0] <= least:
            high = end - 1
        else:
            _coarsen(sums, False)
    return low, high


@lean
def add_power(
    model: Record,
    rows: Floats,
    sums: Record,
    power: Floats,
    span: tuple[int, int],
    ticks: int,
    noise_db: float,
) -> tuple[float, float]:
    """Add some bins of a mean of the last `ticks` over a noise; return their centre and spread."""
    low, high = span
    unit = ticks * to_power(noise_db - sums["unit_db"])
    weight, moment, square = _excess(rows, power, low, high)
    middle = min(max(moment / max(weight, TINY), 0.0), high - low)
    spread = math.sqrt(min(max(square / max(weight, TINY) - middle**2, 0.0), (high - low) ** 2))
    weight, place = unit * weight, unit * (moment + low * weight)
    time = model["tick"] - sums["opened"] - (ticks - 1) / 2
    sums["energy"] += weight
    sums["time"] += weight * time
    sums["squared_time"] += weight * time * time
    sums["place"] += place
    sums["squared_place"] += 2 * place * (low + middle) - weight * (low + middle) ** 2
    sums["place_by_time"] += place * time
    noise_power = unit * rows[FLOOR_POWER, low + int(middle)]
    sums["noise_variance"] += noise_power**2 * bin_variance(model, 1) / (ticks * model["novelty"])
    start, stop = _make_room(rows, sums, power, span, _OUTSIDE / 4 * abs(weight) / unit)
    shift, scale, first = octave_of(sums["cell_bins"]), np.float32(unit), start - sums["origin"]
    cells, part, floor = sums["cells"], power[start : stop + 1], rows[FLOOR_POWER, start:]
    if shift:
        for i in range(part.size):
            cells[(first + i) >> shift] += scale * (part[i] - np.float32(1)) * floor[i]
    else:  # this one vectorises
        cells_on = cells[first:]
        for i in range(part.size):
            cells_on[i] += scale * (part[i] - np.float32(1)) * floor[i]
    return low + middle, spread


@lean
def energy_db(sums: Record) -> float:
    """The power that was summed. Noise can make that negative, so it is at least its own error."""
    energy = max(sums["energy"], math.sqrt(sums["noise_variance"]), TINY)
    return float(sums["unit_db"] + DB_PER_E * math.log(energy) if is_open(sums) else -HUGE)


@lean
def power_db(sums: Record) -> float:
    """The same for one frame."""
    return energy_db(sums) - DB_PER_E * math.log(max(sums["frames"], 1.0))


@lean
def _postpone(sums: Record, opened: int) -> None:
    """Count the time from an earlier tick."""
    ticks, sums["opened"] = sums["opened"] - opened, opened
    sums["squared_time"] += ticks * (2 * sums["time"] + ticks * sums["energy"])
    sums["time"] += ticks * sums["energy"]
    sums["place_by_time"] += ticks * sums["place"]


@lean
def is_slight(sums: Record, other: Record) -> bool:
    """Whether one piece is too weak beside another to move their event's times."""
    last, first = (
        min(sums["last_frame"], other["last_frame"]),
        max(sums["first_frame"], other["first_frame"]),
    )
    return bool(power_db(other) - power_db(sums) > _SLIGHT_DB[int(last - first > 1)])


@lean
def pool(sums: Record, other: Record) -> None:
    """Add the sums of another piece of the same transmission."""
    if not is_open(other) or not other["hits"]:
        return
    if not is_open(sums):
        clear_sums(
            sums, other["origin"] + SPECTRUM_CELLS * other["cell_bins"] // 2, other["unit_db"]
        )
        sums["opened"], sums["hits"], sums["shown"] = other["opened"], 0, 0
        sums["snr_db"], sums["low"], sums["high"] = other["snr_db"], other["low"], other["high"]
    unit, counts = to_power(other["unit_db"] - sums["unit_db"]), not is_slight(other, sums)
    if not sums["hits"] or (is_slight(sums, other) and energy_db(other) > energy_db(sums)):
        sums["first_frame"], sums["last_frame"] = other["first_frame"], other["last_frame"]
    elif counts:
        sums["first_frame"] = min(sums["first_frame"], other["first_frame"])
        sums["last_frame"] = max(sums["last_frame"], other["last_frame"])
    share = 1 / (1 + to_power(energy_db(sums) - energy_db(other))) if sums["hits"] else 1.0
    # Frames that were masked, or repeats, are hits that have added no power.
    measured = sums["frames"] / max(sums["hits"], 1)
    measured += share * (other["frames"] / other["hits"] - measured)
    sums["low"] += share * (other["low"] - sums["low"])
    sums["high"] += share * (other["high"] - sums["high"])
    for n in range(SPECTRUM_CELLS):
        if other["cells"][n]:
            place = other["origin"] + n * other["cell_bins"] + other["cell_bins"] // 2
            while not 0 <= place - sums["origin"] < SPECTRUM_CELLS * sums["cell_bins"]:
                _coarsen(sums, place < sums["origin"])
            sums["cells"][(place - sums["origin"]) // sums["cell_bins"]] += unit * other["cells"][n]
    _postpone(sums, min(sums["opened"], other["opened"]))
    late = other["opened"] - sums["opened"]
    sums["energy"] += unit * other["energy"]
    sums["time"] += unit * (other["time"] + late * other["energy"])
    sums["squared_time"] += unit * (
        other["squared_time"] + late * (2 * other["time"] + late * other["energy"])
    )
    sums["place"] += unit * other["place"]
    sums["squared_place"] += unit * other["squared_place"]
    sums["place_by_time"] += unit * (other["place_by_time"] + late * other["place"])
    sums["noise_variance"] = max(sums["noise_variance"], unit**2 * other["noise_variance"])
    sums["snr_db"] = max(sums["snr_db"], other["snr_db"])
    # In each frame one piece is shown, so those frames add up to the transmission's.
    sums["shown"] += other["shown"]
    hits = max(sums["hits"], other["hits"] if counts else 1, sums["shown"])
    sums["hits"] = min(hits, sums["last_frame"] - sums["first_frame"] + 1)
    sums["frames"] = sums["hits"] * measured


@lean
def confine(sums: Record, low: int, high: int) -> None:
    """Drop the power outside of some bins, which has turned out to be another signal's."""
    cells, energy, place = sums["cells"], 0.0, 0.0
    for n in range(SPECTRUM_CELLS):
        middle = (_place_of(sums, n) + _place_of(sums, n + 1)) / 2
        cells[n] *= low - _HALF_BIN <= middle <= high + _HALF_BIN
        energy, place = energy + cells[n], place + cells[n] * middle
    share, centre = energy / max(sums["energy"], TINY), place / max(energy, TINY)
    sums["time"] *= share
    sums["squared_time"] *= share
    sums["energy"], sums["place"], sums["squared_place"] = energy, place, place * centre
    sums["place_by_time"] = centre * sums["time"]


@lean
def _band_edge(sums: Record, downward: bool) -> float:
    """The place beyond which the outermost share of the power lies."""
    cells, wanted, passed = sums["cells"], 0.0, 0.0
    for n in range(SPECTRUM_CELLS):
        wanted += _OUTSIDE * cells[n]
    if wanted <= 0:
        return float(sums["high"] + _HALF_BIN if downward else sums["low"] - _HALF_BIN)
    # Noise makes the running sum wander, so the last crossing before the middle counts.
    edge, needed, used = 0.0, wanted, 0
    for n in range(SPECTRUM_CELLS):
        value = cells[SPECTRUM_CELLS - 1 - n if downward else n]
        if not value:
            continue
        used += 1
        blur = _NOISE_SCORE * math.sqrt(sums["noise_variance"] * used * sums["cell_bins"])
        before, needed = needed, min(max(wanted, blur), _BESIDE_BULK * wanted / _OUTSIDE)
        if passed < before and needed <= passed + value:
            edge = n + max(wanted - passed, 0.0) / value
        passed += value
        if 2 * _OUTSIDE * passed > wanted:
            break
    return _place_of(sums, SPECTRUM_CELLS - edge if downward else edge)


@lean
def centre(sums: Record) -> float:
    """The centre of the power that was summed."""
    middle = (sums["low"] + sums["high"]) / 2
    return float(sums["place"] / sums["energy"] if sums["energy"] > 0 else middle)


@lean
def _robust_centre(sums: Record) -> float:
    """The centre, kept within the bulk of the power, so that splatter does not draw it away."""
    cells, passed, whole = sums["cells"], 0.0, total(sums["cells"], 0, SPECTRUM_CELLS - 1)
    first, last = 0, SPECTRUM_CELLS
    for n in range(SPECTRUM_CELLS if whole > 0 else 0):
        first = n if passed < _BESIDE_BULK * whole else first
        passed += cells[n]
        last = min(last, n + 1) if passed > (1 - _BESIDE_BULK) * whole else last
    return min(max(centre(sums), _place_of(sums, first)), _place_of(sums, last))


@lean
def _drift(sums: Record) -> float:
    """Bins a tick, where a straight line explains most of how the centre moved; else 0."""
    energy = max(sums["energy"], TINY)
    time, place = sums["time"] / energy, sums["place"] / energy
    time_variance = sums["squared_time"] / energy - time**2
    place_variance = sums["squared_place"] / energy - place**2
    covariance = sums["place_by_time"] / energy - time * place
    # Through a few frames, a line explains most of any movement.
    explained = covariance**2 * (sums["hits"] - 2) > time_variance * place_variance * (
        sums["hits"] / 2 + 2
    )
    return float(covariance / time_variance if explained and time_variance > 1 / 2 else 0.0)


@lean
def measure(sums: Record, bins: int, note: Record) -> None:
    """Fill in a note's measurements."""
    note["first_frame"], note["last_frame"] = sums["first_frame"], sums["last_frame"]
    note["frames"] = min(max(sums["hits"], 1), sums["last_frame"] - sums["first_frame"] + 1)
    note["low"], note["high"], note["snr_db"] = (
        round(sums["low"]),
        round(sums["high"]),
        sums["snr_db"],
    )
    low = note["occupied_low"] = min(max(_band_edge(sums, False), -_HALF_BIN), bins - _HALF_BIN)
    high = note["occupied_high"] = min(max(_band_edge(sums, True), low), bins - _HALF_BIN)
    note["centre"] = min(max(_robust_centre(sums), low), high)
    note["power_db"], note["drift"] = power_db(sums), _drift(sums)
