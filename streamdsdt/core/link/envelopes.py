"""How the powers of two tracks have moved over the last ticks, each alone and together."""

import math

import numpy as np

from streamdsdt.core.detect.extent import core_bins
from streamdsdt.core.detect.history import LATEST
from streamdsdt.core.jit import lean
from streamdsdt.core.link.sizes import of_each, positions, size
from streamdsdt.core.memory import ENVELOPE, FLOOR_POWER, HUGE, TINY, Floats, Record
from streamdsdt.core.noise.decibels import to_decibels
from streamdsdt.core.scales import BRIEF

_OF_ONE = ("depth", "unrest", "before_other", "after_other", "under_other")
_OF_BOTH = ("shared_ticks", "correlation", "step_correlation", "power_correlation", "steady_sum")
NAMES = (*of_each(_OF_ONE), *_OF_BOTH)
_ONE, _OWN, _PAIR = len(_OF_ONE), positions(_OF_ONE), positions(_OF_BOTH)
_MOST_POWER = math.sqrt(HUGE)  # whose square a float32 can sum
_STEADIEST = 0.01  # of the variance that two powers have apart


@lean
def _write_envelope(model: Record, track: Record, out: Floats) -> None:
    """The sizes of a track's mean excess, with the latest tick last."""
    scale = np.float32(1 / core_bins(track))
    for n in range(ENVELOPE):
        out[n] = max(
            scale * track["envelope"][(model["tick"] + 1 + n) & (ENVELOPE - 1)], np.float32(0)
        )
    for n in range(ENVELOPE):
        out[ENVELOPE + n] = min(out[n], np.float32(_MOST_POWER))
        out[n] = to_decibels(np.float32(1) + out[n])
    for n in range(1, ENVELOPE):
        out[2 * ENVELOPE + n] = out[n] - out[n - 1]
    out[2 * ENVELOPE] = 0


@lean
def _mean(values: Floats, start: int, stop: int) -> float:
    part, whole = values[max(start, 0) : max(min(stop, ENVELOPE), 0)], np.float32(0)
    for n in range(part.size):
        whole += part[n]
    return float(whole) / max(part.size, 1)


@lean
def _covariances(one: Floats, other: Floats, start: int, stop: int) -> tuple[float, float, float]:
    """Both variances and the covariance, over some ticks."""
    ours, theirs, mean, other_mean = (
        one[start:stop],
        other[start:],
        _mean(one, start, stop),
        _mean(other, start, stop),
    )
    square = other_square = product = np.float32(0)
    for n in range(ours.size):
        a, b = ours[n] - np.float32(mean), theirs[n] - np.float32(other_mean)
        square, other_square, product = square + a * a, other_square + b * b, product + a * b
    count = max(ours.size, 1)
    return float(square) / count, float(other_square) / count, float(product) / count


@lean
def _correlation(moments: tuple[float, float, float]) -> float:
    return moments[2] / math.sqrt(moments[0] * moments[1] + TINY)


@lean
def _step(values: Floats, tick: int) -> float:
    return _mean(values, tick, tick + BRIEF) - _mean(values, tick - BRIEF, tick)


@lean
def _describe_envelope(
    model: Record, own: Record, other: Record, ours: Floats, theirs: Floats, out: Floats
) -> None:
    """How a track's power moves in its own time, and at the other's start, end and pauses."""
    past = model["tick"] + 1 - ENVELOPE
    start, stop = max(own["born"] + 1 - past, 0), max(own["seen"] - past, 0)
    steps = ours[2 * ENVELOPE :]
    out[_OWN.depth] = math.sqrt(_covariances(ours, ours, start, stop)[0])
    out[_OWN.unrest] = math.sqrt(_covariances(steps, steps, start + 1, stop)[0])
    born, ended = other["born"] - past, other["seen"] + 1 - past
    out[_OWN.before_other] = _step(ours, born) if born > max(-past, 0) else 0
    out[_OWN.after_other] = -_step(ours, ended) if ended < ENVELOPE else 0
    moments = _covariances(ours, theirs, max(born, 0), max(ended, 0))
    out[_OWN.under_other] = moments[2] / (moments[1] + 1)


@lean
def compare_envelopes(
    model: Record, rows: Floats, own: Record, other: Record, work: Floats, out: Floats
) -> None:
    """Parts of one signal rise and fall together, or take turns so that their sum is steady."""
    ours, theirs, past = work[0], work[1], model["tick"] + 1 - ENVELOPE
    _write_envelope(model, own, ours)
    _write_envelope(model, other, theirs)
    _describe_envelope(model, own, other, ours, theirs, out)
    _describe_envelope(model, other, own, theirs, ours, out[_ONE:])
    # The first and last ticks hold only a part of a signal, and say nothing that its times do not.
    start = max(min(own["born"], other["born"]) + 1, max(own["born"], other["born"]) - LATEST // 2)
    start = max(start - past, 0)
    stop = max(
        max(own["seen"], other["seen"]) - past + (max(own["seen"], other["seen"]) == model["tick"]),
        start,
    )
    powers = _covariances(ours[ENVELOPE:], theirs[ENVELOPE:], start, stop)
    floors = rows[FLOOR_POWER, own["peak"]] / max(rows[FLOOR_POWER, other["peak"]], TINY)
    ratio, together = floors * core_bins(own) / core_bins(other), out[2 * _ONE :]
    apart = ratio**2 * powers[0] + powers[1] + TINY
    together[_PAIR.shared_ticks] = size(stop - start)
    together[_PAIR.correlation] = _correlation(_covariances(ours, theirs, start, stop))
    together[_PAIR.step_correlation] = _correlation(
        _covariances(ours[2 * ENVELOPE :], theirs[2 * ENVELOPE :], start + 1, stop)
    )
    together[_PAIR.power_correlation] = _correlation(powers)
    together[_PAIR.steady_sum] = to_decibels(
        max(1 + 2 * ratio * powers[2] / apart, 0.0) + _STEADIEST
    )
