"""Which tracks turn out, when they end, to have been parts of one transmission.

Whole lives say more than any frame. Transmitters that know nothing of each other seldom start and
stop in the same frames, so what does is one signal, unless it looks like a system with a clock:
separate lines, keyed lines, or like channels side by side.
"""

from typing import NamedTuple

from streamdsdt.core.jit import lean
from streamdsdt.core.memory import DEAD, OFF, ON, TINY, Floats, Record, Records
from streamdsdt.core.search import accounts
from streamdsdt.core.search.crowds import count_blinking
from streamdsdt.core.search.kinship import LINE_REACH, ONSET_TICKS, SKIRT_SHARE, onset_doubt
from streamdsdt.core.search.tracks import absorb, core_bins, dismiss, distance, longest_gap

_APART, _PART, _COPY = range(3)

_MOST_DOUBT = 16  # ticks by which a faint part's start or end may be misplaced
_BURST_TICKS = 8  # up to which parts with plain noise between them are the lobes of one burst
_LOBE_REACH = 8  # times the wider lobe's band
_BAND_CORES = 3  # times its core, which that band is taken to span at most
_TONE_BINS = 3  # a core so narrow is a steady tone's, and no lobe
_CROWD = (3, 6)  # like signals nearby that make a coincidence chance: if apart, and if touching
_LINE_BINS = 9  # hold 99% of a tone that is switched or keyed
_ALIKE = 1.4  # the ratio within which the channels of one system have their widths
_FAINT = 2.0  # an excess at which noise cuts a channel in two as easily as a trench does
_TOUCH_BINS, _TOUCH_SHARE = 4, 0.1  # a gap that is none, and more beside a wide signal
# Shares of a signal's power that its skirts have, and its splatter far off if it is this wide.
_FRINGE_SHARE, _SPLATTER_SHARE, _SPLATTERING = 0.02, 0.003, 0.2
_IMAGE_SHARE, _CLIPPED_SHARE = 0.01, 0.05  # the same for its mirror image, and what clipping adds
_CLIPPING_DB = 45.0  # over the noise; a weaker signal does not fill even 8 bits
# A receiver mirrors a signal about its centre, and clipping adds these multiples of its offset.
_COPY_ORDERS = (-1, -3, 3, 5, -7)
_PRELUDE_TICKS = 24  # in which a slowly keyed signal may not yet have shown that it is one
_PRELUDE_PAUSE, _PRELUDE_BINS, _PRELUDE_RATIO = 4, 24, 8.0  # from it, in ticks, bins and power


class _Pair(NamedTuple):
    """How a piece lies to a host with more energy, by the bands that hold their power."""

    width: float
    own_width: float
    gap: float
    share: float  # of the host's power
    within: bool
    touching: bool


@lean
def _ticks(track: Record) -> int:
    return int(track["seen"] - track["born"] + 1)


@lean
def _compare(piece: Record, host: Record) -> _Pair:
    (low, high), (own_low, own_high) = accounts.band(host), accounts.band(piece)
    unit_db, gap = host["unit_db"], max(low - own_high, own_low - high)
    share = accounts.mean_power(piece, unit_db) / max(accounts.mean_power(host, unit_db), TINY)
    reach = distance(piece, host)
    touching = min(reach, gap) < _TOUCH_BINS + _TOUCH_SHARE * (high - low)
    within = low - 1 < accounts.centre(piece) < high + 1 and reach < _PRELUDE_BINS
    return _Pair(high - low, own_high - own_low, gap, share, within, touching)


@lean
def _is_double(model: Record, piece: Record, host: Record, pause: int) -> bool:
    """Whether two lines lay in one place, at once or but for a fade."""
    keyed = piece["resolved"] or host["resolved"] or (piece["moves"] and host["moves"])
    return bool(
        max(core_bins(piece), core_bins(host)) <= _LINE_BINS
        and abs(accounts.centre(piece) - accounts.centre(host)) < (LINE_REACH if keyed else 1)
        and pause <= (max(longest_gap(model, piece), longest_gap(model, host)) if keyed else 0)
    )


@lean
def _is_prelude(piece: Record, host: Record, pair: _Pair, pause: int) -> bool:
    """Whether a brief track was the first symbols of a longer one, and not the slot before it."""
    narrow = pair.own_width < max(pair.width - LINE_REACH, _LINE_BINS)
    return bool(
        pair.within
        and (narrow or host["sweeps"] or pause <= 0)
        and 1 / _PRELUDE_RATIO < pair.share < _PRELUDE_RATIO
        and 2 * _ticks(piece) < _ticks(host)
    )


@lean
def _is_fringe(model: Record, piece: Record, host: Record, pair: _Pair, doubt: float) -> bool:
    """Whether a lesser track, in a host's lifetime, was its flicker, skirt or splatter."""
    brief = _ticks(piece) <= _BURST_TICKS and 2 * _ticks(piece) < _ticks(host)
    if brief and (pair.within or pair.touching):
        return bool(pair.share < (2 if pair.within or host["sweeps"] else SKIRT_SHARE))
    if max(pair.width, pair.own_width) <= _LINE_BINS and not pair.within:
        return False
    lag = piece["born"] - host["born"] if host["witnessed"] else 1 / TINY
    stops = host["state"] == OFF and host["seen"] - piece["seen"] <= doubt
    splatters = host["high"] - host["low"] > _SPLATTERING * model["bins"]
    if splatters and lag <= max(doubt, _BURST_TICKS) and pair.share < _SPLATTER_SHARE:
        return True
    if piece["resolved"]:
        return False
    if pair.within:
        return bool(pair.share < (SKIRT_SHARE if stops or lag <= doubt else _FRINGE_SHARE))
    beside = distance(piece, host) < _TOUCH_BINS
    narrower = _ALIKE**2 * core_bins(piece) < core_bins(host) + _LINE_BINS
    modulated = pair.width > _LINE_BINS and not host["resolved"]
    return bool(stops and beside and narrower and modulated and pair.share < _FRINGE_SHARE)


@lean
def _are_lobes(piece: Record, host: Record, pair: _Pair) -> bool:
    """Whether two tracks that started and stopped together are one spectrum."""
    widest = max(pair.width, pair.own_width)
    if widest <= _LINE_BINS or piece["resolved"] or host["resolved"]:
        return False
    cores = core_bins(piece), core_bins(host)
    if _ticks(host) <= _BURST_TICKS:
        miss = max(abs(piece["born"] - host["born"]), abs(piece["seen"] - host["seen"]))
        # A band also holds stray cells of noise and the lobes so far, and would reach ever further.
        reach = _LOBE_REACH * min(widest, _BAND_CORES * max(cores))
        spread = min(cores) > _TONE_BINS
        return bool(pair.touching or (spread and miss < ONSET_TICKS and pair.gap < reach))
    alike = (
        widest < _ALIKE * min(pair.width, pair.own_width)
        or _LINE_BINS < min(cores) > max(cores) / _ALIKE
    )
    channels = alike and 2 * pair.gap < widest
    return bool(pair.touching and (host["level"] < _FAINT or not channels))


@lean
def _is_copy(model: Record, piece: Record, host: Record, pair: _Pair) -> bool:
    """Whether a weak track lies where the receiver would put a false copy of another."""
    size = model["first_bin"] + model["bins"]
    middle = size // 2 - model["first_bin"]
    clips = host["snr_db"] > _CLIPPING_DB and pair.share < _CLIPPED_SHARE
    offset, place = accounts.centre(host) - middle, accounts.centre(piece) - middle
    for order in _COPY_ORDERS:
        possible = pair.share < _IMAGE_SHARE if order == -1 else clips
        miss = abs((order * offset - place + size / 2) % size - size / 2)
        if possible and miss < LINE_REACH + pair.width / 2:
            return bool(size % 2 == 0)  # real samples give an odd size, and have harmonics there
    return False


@lean
def _is_chance(model: Record, tracks: Records, piece: Record, host: Record, pair: _Pair) -> bool:
    """Whether a piece too strong for a skirt is only one of many that blink around them."""
    low, high = min(piece["low"], host["low"]), max(piece["high"], host["high"])
    if pair.within or pair.share < SKIRT_SHARE:
        return False
    return count_blinking(model, tracks, piece, low, high) >= _CROWD[int(pair.touching)]


@lean
def _relate(model: Record, tracks: Records, piece: Record, host: Record) -> int:
    """What a track is to one with more energy."""
    early, late = host["born"] - piece["born"], piece["seen"] - host["seen"]
    pause = max(host["born"] - piece["seen"], piece["born"] - host["seen"]) - 1
    if _is_double(model, piece, host, pause):
        return _PART
    doubt = min(onset_doubt(model, core_bins(piece), piece["level"]), _MOST_DOUBT)
    ended = piece["state"] == OFF or piece["doubt"] > 0
    far = pause > (_PRELUDE_PAUSE if model["bridge"] < 0 else model["bridge"])
    if not ended or far or late > doubt or (early > doubt and _ticks(piece) > _PRELUDE_TICKS):
        return _APART
    pair = _compare(piece, host)
    if _is_chance(model, tracks, piece, host, pair):
        return _APART
    if early > doubt:
        return _PART if _is_prelude(piece, host, pair, pause) else _APART
    together = host["witnessed"] and host["state"] == OFF and max(-early, -late) <= doubt
    if _is_fringe(model, piece, host, pair, doubt) or (together and _are_lobes(piece, host, pair)):
        return _PART
    return _COPY if together and _is_copy(model, piece, host, pair) else _APART


@lean
def awaits_sequel(model: Record, tracks: Records, index: int) -> bool:
    """Whether a brief track may yet turn out to be the first symbols of one that is on nearby."""
    track = tracks[index]
    if _ticks(track) > _PRELUDE_TICKS or model["tick"] - track["seen"] > 2 * _PRELUDE_TICKS:
        return False
    for near in range(model["tracks"]):
        other = tracks[near]
        follows = track["born"] <= other["born"] <= track["seen"] + _PRELUDE_TICKS
        gap = max(other["core_low"] - track["peak"], track["peak"] - other["core_high"])
        recent = other["seen"] > max(track["seen"], model["tick"] - _PRELUDE_PAUSE)
        if recent and follows and gap < _PRELUDE_BINS:
            return True
    return False


@lean
def gather_family(model: Record, rows: Floats, tracks: Records, index: int, notes: Records) -> None:
    """Join a track that has ended to the others of its transmission. It may be absorbed itself."""
    near = unchanged = 0
    while unchanged < model["tracks"]:
        near, unchanged = (near + 1) % model["tracks"], unchanged + 1
        track, other = tracks[index], tracks[near]
        counted = min(other["opened"], track["opened"]) >= 0
        if near == index or other["state"] == DEAD or not (other["sure"] and counted):
            continue
        leads = accounts.energy(track, track["unit_db"]) > accounts.energy(other, track["unit_db"])
        host, piece = (index, near) if leads else (near, index)
        relation = _relate(model, tracks, tracks[piece], tracks[host])
        if relation == _COPY:
            dismiss(model, rows, tracks, host, piece, notes)
        elif relation == _PART:
            if tracks[piece]["state"] == ON:  # what is on must go on
                host, piece = piece, host
            absorb(model, rows, tracks, host, piece, notes)
            tracks[host]["seen"] = max(tracks[host]["seen"], tracks[piece]["seen"])
        if relation != _APART:
            index, unchanged = host, 0
