"""The rate of samples that each have a time, and whether they keep to it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.errors import InputError
from streamdsdt.support.units import format_hz
from streamdsdt_adapters.parsing.stream import Stream

_GAP = 1.75  # times the usual step; one missing sample gives 2
_JITTER = 0.1  # of a step
_COMMON = 0.1  # the share from which a step is the clock's rounding, and no accident


def _ticks(times: NDArray[Any]) -> NDArray[np.intp]:
    """The rows at which the time changes. A coarse clock gives many rows the same."""
    known = np.flatnonzero(np.isfinite(times))
    changes = known[1:][np.diff(times[known]) != 0]
    return known if len(changes) == len(known) - 1 else changes


class Pace:
    """Measured on the first times, in seconds, and then checked on all."""

    def __init__(self, times: NDArray[Any]) -> None:
        ticks = _ticks(times)
        rows, seconds = np.diff(ticks), np.diff(times[ticks])
        steps = seconds / rows
        if not (rows.size and 1e-12 < (usual := np.median(steps)) < 1e9):
            raise InputError("its times do not rise, so they give no rate; give --rate")
        kept = (steps > 0) & (steps < _GAP * usual)
        if np.mean(~kept) > _COMMON:  # they come in bursts, or by a coarse clock
            kept = (steps > 0) & (steps <= 3 * np.quantile(steps, 1 - _COMMON / 10))
        rate = rows[kept].sum() / seconds[kept].sum()
        doubt = max(np.ptp(steps[kept]) * rate, 1.0 * (rows.max() > 1)) / rows[kept].sum() + 1e-9
        # The roundest rate that fits, so that another log of the sensor has the same axis.
        rounded = (float(f"{rate:.{digits}g}") for digits in range(1, 18))
        self.rate = next(each for each in rounded if abs(each / rate - 1) <= min(doubt, 0.01))
        kinds, counts = np.unique(np.round(steps[kept] * rate, 2), return_counts=True)
        is_rounded = rows.max() > 1 or (len(kinds) == 2 and counts.min() > _COMMON * counts.sum())
        self._slack = 1.01 / rate if is_rounded else 0.0
        self._tail = np.empty(0)
        self.is_even = True

    def check(self, stream: Stream, times: NDArray[Any], lines: list[int] | None = None) -> None:
        """Warn of the first step that is out of pace."""
        if not self.is_even:
            return
        joined = np.concatenate((self._tail, times))
        ticks = _ticks(joined)
        due, seconds = np.diff(ticks) / self.rate, np.diff(joined[ticks])
        odd = np.flatnonzero(np.abs(seconds - due) > np.maximum(_JITTER * due, self._slack))
        if odd.size:
            self.is_even = False
            row = max(ticks[odd[0] + 1] - len(self._tail), 0)
            place = f"line {lines[row]}" if lines else f"sample {row}"
            stream.warn(
                f"its times are uneven: {place} comes "
                f"after {seconds[odd[0]]:.4g} s, not {due[odd[0]]:.4g} s; the spectra take the "
                f"samples as even at {format_hz(self.rate)}, which smears them"
            )
        self._tail = joined[max(ticks[-1] - 1, 0) :][-(2**20) :] if ticks.size else joined[-1:]


def rate_of(stream: Stream, times: NDArray[Any]) -> float:
    """The rate that all these times show."""
    pace = Pace(times)
    stream.say(f"its times give the rate {format_hz(pace.rate)}; --rate changes that")
    pace.check(stream, times)
    return pace.rate
