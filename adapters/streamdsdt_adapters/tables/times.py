"""The time of each row of a table, from its date, its time of day or its number."""

import math
import re
from itertools import zip_longest
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt_adapters.parsing.moments import Clock, parse_moment
from streamdsdt_adapters.parsing.stream import Stream

_DAY = 86_400
_UNITS = (
    (1e-9, r"ns|nanos\w*"),
    (1e-6, r"[uµμ]s|[uµμ]secs?|micros\w*"),
    (1e-3, r"ms|msecs?|millis\w*"),
    (1.0, r"s|secs?|seconds?"),
    (60.0, r"min|mins|minutes?"),
    (3600.0, r"h|hrs?|hours?"),
)
_SERIALS = (32_874, 73_051)  # a spreadsheet's days of 1990 and 2100
_LONGEST_SERIAL_STEP = 0.05  # days


def seconds_per(label: str) -> float | None:
    """The unit of time that a column's name has in it."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).lower())
    return next((size for size, unit in _UNITS for word in words if re.fullmatch(unit, word)), None)


def are_serial_dates(label: str, values: list[float]) -> bool:
    """Whether numbers are a spreadsheet's days: as seconds, their step would be small and odd."""
    if seconds_per(label) or not values or not all(_SERIALS[0] < v < _SERIALS[1] for v in values):
        return False
    step = (values[-1] - values[0]) / max(len(values) - 1, 1)
    if re.search(r"(?<![a-z])dat(e|um)", label, re.I):
        return True
    if not 0 < step < _LONGEST_SERIAL_STEP:
        return False
    rounds = (float(f"{step:.2g}"), 1 / float(f"{1 / step:.2g}"), 2.0 ** round(math.log2(step)))
    return all(abs(each / step - 1) > 1e-3 for each in rounds)


class RowTimes:
    """Seconds for each row, and NaN where they are not clear."""

    def __init__(self, stream: Stream, unit: float | None, serial: bool) -> None:
        self._stream, self._unit, self._serial = stream, unit, serial
        self._clock = Clock(stream)
        self._last, self._days = math.nan, 0

    def of_numbers(self, numbers: NDArray[Any]) -> NDArray[np.float64]:
        """Unix times past the year 5000 are in a finer unit."""
        numbers = np.where(np.abs(numbers) < 1e20, numbers, np.nan)
        if self._serial:
            self._stream.say("its times are taken as a spreadsheet's days, in local time")
            return self.of_texts([f"{each:.12f}" for each in numbers.tolist()])
        if self._unit:
            return np.asarray(numbers * self._unit)
        units = [numbers > 1e17, numbers > 1e14, numbers > 1e11]
        return np.asarray(numbers / np.select(units, [1e9, 1e6, 1e3], 1.0))

    def of_texts(self, texts: list[str], lines: list[int] | None = None) -> NDArray[np.float64]:
        """Dates with their times of day, or those alone."""
        pairs = zip_longest(texts, lines or [])
        return np.array([self._clock.read(text, line=line) for text, line in pairs], np.float64)

    def running(self, texts: list[str], times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Times that go on past midnight. Where the date is unclear, the time of day must do."""
        times = times.copy()
        for n in np.flatnonzero(~(times >= _DAY)).tolist():
            if math.isnan(times[n]) and (clock := re.search(r"\d\d?:.*", texts[n])):
                try:
                    times[n] = parse_moment(clock[0])
                except ValueError:
                    continue
            if not math.isnan(times[n]):
                self._days += times[n] < self._last - _DAY / 2
                self._last = times[n]
                times[n] += self._days * _DAY
        return times
