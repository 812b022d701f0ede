"""Which hills of a spectrum are one transmission, and which are neighbours.

Hills belong together when they take turns, when one mirrors another around a stronger centre, or
when they came on together and the spectrum between them is raised. Separate lines, and channels
with a trench between them, stay apart however they began.
"""

import math

from streamdsdt.core.bits import summit
from streamdsdt.core.jit import lean
from streamdsdt.core.memory import PROFILE, SERIES, SMOOTH, TINY, Floats, Record, Records
from streamdsdt.core.noise.decibels import to_decibels, to_power
from streamdsdt.core.noise.sums import variance_of
from streamdsdt.core.search.extent import find_core, score_band
from streamdsdt.core.search.hills import find_hills
from streamdsdt.core.search.history import average, date, row_at, total
from streamdsdt.core.search.keyed import find_lines
from streamdsdt.core.search.tracks import core_bins

LINE_REACH = 3  # bins on each side of its peak that hold a tone under any common window
# A tone that switches within a frame spreads up to 1 / (pi * d)**2 of its power into the bin at
# distance d. The noise under that adds to it.
CLICK = 3 / math.pi**2
LINE_SHARE = 0.85  # of a line's power lies within them
_TONE_SHARE = 0.8
SKIRT_SHARE = 0.25  # of a signal's power, at most
_MINOR = 0.1  # of its neighbour's power
_SIDE_LOBE_DB = 25.0  # under the centre; a line that is nearer may be a signal of its own
_KEYED = 0.25  # of its power, by which a keyed carrier changes from tick to tick
_FLAT = 0.55  # of its top is a channel's mean level
_MIRROR = 2.5  # the ratio within which two side lobes are alike
_SIDE_LOBE_WIDTH = 0.7  # of the main lobe's
_NOTCH = 0.045  # of a half's width; Wi-Fi's is 0.04, and the guard between DVB channels 0.05
_WINDOW_BINS, _WIDE_HALF = 3, 64  # that a window adds to a notch, between halves this wide
_ALIKE = 2.0  # the ratio within which the lobes of one signal have their widths or powers
_PAUSE, _PAUSES = 0.25, 0.13  # of its usual power, and of the ticks
_FITFUL = 0.6  # of its mean power, by which a part that comes and goes changes in a tick
_TRENCH, _TRENCH_DB = 0.6, 11.0  # its width as a share of a channel's, and its depth
_STEADY_VALLEY_DB, _NARROW_BINS = 6.0, 16
_RAISED_SCORE = 3.0
_PLAIN_DB = 3.0  # under which the bottom of a valley is plain noise
_FEWEST_TURNS = 3  # changes from tick to tick
TURNS = 0.6  # the whole changes by less than this share of what a part that takes turns does
ONSET_TICKS = 2  # by which the parts of one transmission may differ in their start,
_ONSET_EVIDENCE = 40.0  # and the squared score that a faint part needs to show its own
_FEWEST_TEETH, _EVEN_SHARE = 4, 0.4  # evenly spaced lines that make a comb, and their share of all
_HARMONICS = 8  # a comb whose strongest line is a lower multiple of its spacing is a note
_DETUNED = 0.15  # of the spacing, by which a harmonic may miss its place
_LEADING_LINE = 0.04  # of the power of a signal that lifts the whole band


@lean
def is_line(profile: Floats, hill: Record) -> bool:
    """Whether nearly all of a hill's power lies as close to its peak as a tone's does."""
    low, high = hill["peak"] - LINE_REACH, hill["peak"] + LINE_REACH
    low, high = max(low, hill["low"]), min(high, hill["high"])
    near = total(profile, low, high) - (high - low + 1)
    return bool(near > LINE_SHARE * hill["power"] or hill["core_high"] - hill["core_low"] < 2)


@lean
def is_tone(profile: Floats, hill: Record) -> bool:
    """Whether a hill is as sharp as a steady tone under a Hann window."""
    low, high = max(hill["peak"] - 1, hill["low"]), min(hill["peak"] + 1, hill["high"])
    return bool(total(profile, low, high) - (high - low + 1) > _TONE_SHARE * hill["power"])


@lean
def click_at(source: Record, power: float, place: int) -> float:
    """The most that a track or a hill of some power can spill into a bin as it switches."""
    distance = max(source["core_low"] - place, place - source["core_high"], 0) + 1
    return float(CLICK * power / distance**2)


@lean
def describe(model: Record, profile: Floats, hill: Record, ticks: int) -> None:
    """Find a hill's core, level and power."""
    low, high = hill["low"], hill["high"]
    start, stop, hill["peak"] = find_core(model, profile, low, high, ticks)
    hill["core_low"], hill["core_high"] = start, stop
    core = total(profile, start, stop) - (stop - start + 1)
    hill["level"] = max(core / (stop - start + 1), model["least_contrast"])
    hill["power"] = max(total(profile, low, high) - (high - low + 1), core, hill["level"])


@lean
def onset_doubt(model: Record, width: int, level: float) -> float:
    """By how many ticks the start of a signal may be misplaced."""
    return ONSET_TICKS + _ONSET_EVIDENCE * variance_of(model, width, 1) / level**2


@lean
def _restlessness(hill: Record, ticks: int) -> float:
    series, change = hill["series"], 0.0
    for n in range(1, ticks):
        change += abs(series[n] - series[n - 1])
    return change


@lean
def unrest(left: Record, right: Record, whole: Record, ticks: int) -> float:
    """How much the sum of two hills changes, or that of all, over what the quieter one does."""
    ours, theirs, together = left["series"], right["series"], 0.0
    for n in range(1, ticks):
        together += abs(ours[n] + theirs[n] - ours[n - 1] - theirs[n - 1])
    least = min(_restlessness(left, ticks), _restlessness(right, ticks))
    return min(together, _restlessness(whole, ticks)) / max(least, TINY)


@lean
def _is_fitful(hill: Record, ticks: int) -> bool:
    return bool(
        ticks <= _FEWEST_TURNS or _restlessness(hill, ticks) > _FITFUL * hill["power"] * (ticks - 1)
    )


@lean
def _never_pauses(hill: Record, ticks: int) -> bool:
    """Whether a hill has a good part of its usual power in nearly every tick."""
    series, noise, usual, pauses = hill["series"], hill["high"] - hill["low"] + 1, 0.0, 0
    for n in range(ticks):
        usual += math.log(max(series[n] - noise, _PAUSE**2 * hill["power"])) / ticks
    least = _PAUSE * max(math.exp(usual), _PAUSE * 2 * hill["power"])
    for n in range(ticks):
        pauses += series[n] - noise < least
    return bool(2 * ticks >= SERIES and pauses <= ticks * _PAUSES)


@lean
def _coincide(left: Record, right: Record, ticks: int) -> bool:
    """Whether two hills have their full power at the same time."""
    ours, theirs, our_top, their_top, both = left["series"], right["series"], 0.0, 0.0, 0
    for n in range(ticks):
        our_top, their_top = max(our_top, ours[n]), max(their_top, theirs[n])
    for n in range(ticks):
        both += ours[n] > _FITFUL * our_top and theirs[n] > _FITFUL * their_top
    return both > (ticks > _FEWEST_TURNS)


@lean
def _is_mirrored(model: Record, rows: Floats, main: Record, side: Record, ticks: int) -> bool:
    """Whether a lesser hill has its like on the other side of a main one, as a side lobe has."""
    centre = main["core_low"] + main["core_high"]
    if is_line(rows[PROFILE], main):
        centre = 2 * main["peak"]
    low, high, tick = centre - side["core_high"], centre - side["core_low"], model["tick"]
    if low < 0 or high >= model["bins"]:
        return False
    widths = main["core_high"] - main["core_low"], side["core_high"] - side["core_low"]
    if min(widths) > max(_SIDE_LOBE_WIDTH * max(widths), LINE_REACH):  # channels on a raster
        return False
    turns = min(ticks, SERIES)
    keyed = turns > _FEWEST_TURNS and _restlessness(main, turns) > _KEYED * main["power"] * (
        turns - 1
    )
    if is_line(rows[PROFILE], side) and main["top"] - side["top"] < _SIDE_LOBE_DB and not keyed:
        return False
    average(rows, low, high, tick - ticks + 1, tick, tick, SMOOTH)
    mirrored = total(rows[SMOOTH], low, high) / (high - low + 1) - 1
    return bool(side["level"] / _MIRROR < mirrored < side["level"] * _MIRROR)


@lean
def _is_flat(hill: Record) -> bool:
    return bool(hill["level"] > _FLAT * (to_power(hill["top"]) - 1))


@lean
def _are_apart(
    model: Record, rows: Floats, left: Record, right: Record, whole: Record, ticks: int
) -> bool:
    """The verdict on two neighbouring hills. `whole` describes all hills together."""
    profile = rows[PROFILE]
    strong, weak = (left, right) if left["power"] > right["power"] else (right, left)
    minor = weak["power"] < _MINOR * strong["power"]
    if minor and not whole["keyed"] and _is_mirrored(model, rows, strong, weak, ticks):
        return False
    turns = min(ticks, SERIES, model["tick"] - whole["first"])  # the first tick is often partial
    if turns > _FEWEST_TURNS and unrest(left, right, whole, turns) < TURNS:
        return False
    # A sweep fills its band in time, so a lasting gap with plain noise lies between two signals.
    gapped = (
        ticks > 2 * SERIES
        and right["valley"] < _PLAIN_DB / 2
        and right["valley_high"] - right["valley_low"] > SERIES
    )
    depth = min(left["top"], right["top"]) - right["valley"]
    narrow = max(core_bins(left), core_bins(right)) <= _NARROW_BINS
    gapped = gapped or (
        depth > _SIDE_LOBE_DB and is_line(profile, left) and is_line(profile, right)
    )
    if whole["keyed"] or (whole["sweeps"] and not (gapped and _coincide(left, right, turns))):
        return _never_pauses(left, turns) and _never_pauses(right, turns)
    # Two that each hold their power, with a deep valley between them, are two transmitters.
    settled = ticks > SERIES and not whole["engulfs"] and depth > _STEADY_VALLEY_DB
    if settled and narrow and _never_pauses(left, turns) and _never_pauses(right, turns):
        return True
    in_turn = (
        left["last"] <= right["first"] + ONSET_TICKS or right["last"] <= left["first"] + ONSET_TICKS
    )
    if (
        in_turn
        and min(left["last"], right["last"]) < model["tick"]
        and right["core_low"] - left["core_high"] <= 2 * LINE_REACH
    ):
        return False  # one signal that has moved on
    lines = is_line(profile, strong) and is_line(profile, weak)
    low, high = right["valley_low"], right["valley_high"]
    margin = (high - low + 1) // 4
    bottom = total(profile, low + margin, high - margin) / (high - low + 1 - 2 * margin)
    plain = min(to_decibels(bottom), right["valley"]) < _PLAIN_DB
    if whole["engulfs"]:
        leading = lines and weak["power"] > _LEADING_LINE * whole["power"]
        return bool(leading or (plain and weak["top"] > whole["top"] - _SIDE_LOBE_DB / 2))
    spilt = minor and not (plain or is_line(profile, weak)) and model["tick"] > 0
    if (
        spilt
        and _is_fitful(weak, turns)
        and weak["level"] < click_at(strong, strong["power"], weak["peak"])
    ):
        return False
    doubt = onset_doubt(model, core_bins(weak), weak["level"])
    if lines or not whole["sure"] or abs(left["first"] - right["first"]) > doubt:
        return True

    widths = core_bins(left), core_bins(right)
    narrower, gap = min(widths), high - low + 1
    if gap <= _NOTCH * narrower + (_WINDOW_BINS if narrower >= _WIDE_HALF else 0):
        return False
    if minor:
        lobe = weak["high"] - weak["low"] < _SIDE_LOBE_WIDTH * (strong["high"] - strong["low"])
        lobe = lobe and gap < _ALIKE * narrower + LINE_REACH
        trench = gap < _TRENCH * narrower and weak["top"] - right["valley"] > _TRENCH_DB
        return bool((plain or trench) and (is_line(profile, strong) or not lobe))
    if gap < _TRENCH * narrower and _is_flat(left) and _is_flat(right):
        return bool(plain or (depth > _TRENCH_DB and ticks > _FEWEST_TURNS))
    alike = max(widths) < _ALIKE * narrower and strong["power"] < _ALIKE**2 * weak["power"]
    if not plain and (alike or depth < _SIDE_LOBE_DB - _TRENCH_DB / 2):
        return False
    return not (
        alike and score_band(model, profile, low + margin, high - margin, ticks) > _RAISED_SCORE
    )


@lean
def _is_comb(model: Record, profile: Floats, hills: Records, count: int) -> bool:
    """Whether hills are evenly spaced lines over a raised spectrum, as a repeated pattern gives."""
    if count <= _FEWEST_TEETH:
        return False
    strongest, most, spacing = 0, 0, 0.0
    for k in range(count):
        hills[k]["peak"] = summit(profile, hills[k]["low"], hills[k]["high"])
        strongest = k if hills[k]["top"] > hills[strongest]["top"] else strongest
    for k in range(max(strongest - 1, 1), min(strongest + 2, count - 1) + 1):
        step, even, steps = hills[k]["peak"] - hills[k - 1]["peak"], 0, 0
        for n in range(1, count):
            own, peak = hills[n]["peak"] - hills[n - 1]["peak"], hills[n]["peak"]
            sharp = 2 * profile[max(peak - LINE_REACH, hills[n]["low"])] < profile[peak]
            if abs(own - step) <= 1 and sharp and hills[n]["valley"] > _PLAIN_DB:
                even, steps = even + 1, steps + own
        if even > most:
            most, spacing = even, steps / even
    if most < max(_FEWEST_TEETH, count * _EVEN_SHARE):
        return False
    order = (model["first_bin"] + hills[strongest]["peak"]) / spacing
    return bool(order > _HARMONICS or abs(order - round(order)) > _DETUNED)


@lean
def _are_teeth(model: Record, left: Record, right: Record, whole: Record) -> bool:
    """Whether two hills of a comb are its own: they came with it, or are far under its top."""
    weak = left if left["power"] < right["power"] else right
    doubt = ONSET_TICKS + onset_doubt(model, core_bins(weak), weak["level"])
    return bool(
        abs(left["first"] - right["first"]) <= doubt or weak["top"] < whole["top"] - _TRENCH_DB
    )


@lean
def divide(
    model: Record, rows: Floats, span: tuple[int, int], ticks: int, born: int, hills: Records
) -> int:
    """Cut some bins of the profile row into transmissions; return their number.

    The profile is a mean of `ticks`. `born` is when the span rose, or below 0 if nobody saw that.
    The last of `hills` stands for the whole span, and says whether it `sweeps` or `engulfs`.
    """
    profile, tick, whole = rows[PROFILE], model["tick"], hills[hills.size - 1]
    count = find_hills(model, rows, span[0], span[1], ticks, hills[:-1])
    comb, lines = born >= 0 and _is_comb(model, profile, hills, count), False
    whole["keyed"] &= not comb
    if whole["keyed"]:
        count = find_lines(model, rows, span[0], span[1], ticks, hills[:-1])
        lines = count > 1
        if not lines:
            count = find_hills(model, rows, span[0], span[1], ticks, hills[:-1])
    whole["low"], whole["high"], whole["power"] = span[0], span[1], 0.0
    whole["first"], whole["sure"] = max(born, 0), born >= 0
    recent = min(ticks, SERIES) if count > 1 else 0
    for n in range(recent):
        whole["series"][n] = 0
    for k in range(count):
        hill = hills[k]
        describe(model, profile, hill, ticks)
        hill["first"], hill["last"] = whole["first"], tick
        whole["power"] += hill["power"]
        whole["top"] = max(whole["top"], hill["top"]) if k else hill["top"]
        if count > 1 and tick > whole["first"]:
            hill["first"], hill["last"], _ = date(
                model, rows, hill["core_low"], hill["core_high"], hill["level"], whole["first"]
            )
        for n in range(recent):
            hill["series"][n] = total(rows[row_at(tick - n)], hill["low"], hill["high"])
            whole["series"][n] += hill["series"][n]
    if lines:
        return count
    kept = 0
    for k in range(1, count):
        kept += 1
        hills[kept] = hills[k]
        while kept and (
            (comb and _are_teeth(model, hills[kept - 1], hills[kept], whole))
            or not _are_apart(model, rows, hills[kept - 1], hills[kept], whole, ticks)
        ):
            left, right = hills[kept - 1], hills[kept]
            if right["power"] > left["power"]:
                left["first"] = right["first"]
            left["high"], left["top"] = right["high"], max(left["top"], right["top"])
            left["last"] = max(left["last"], right["last"])
            for n in range(recent):
                left["series"][n] += right["series"][n]
            describe(model, profile, left, ticks)
            kept -= 1
    return kept + 1
