"""The units of a channel list's bare numbers: from its titles, or else the plausible ones."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from streamdsdt.support.units import hz_per
from streamdsdt_adapters.parsing.cells import hz_factor

Band = tuple[float, float]
_ROLE_WORDS = re.compile(r"band\s?width|width|bw|freq(uency)?|cent(er|re)|_", re.I)
_PREFIXED = re.compile(
    r"(?<![a-z])(k|m|g|kilo|mega|giga)[\s.-]*(hz|hertz|c/s)(?![a-z])"
    r"|(?-i:(?<=[a-z])([KMG])H[zZ])|[(\[]([kmg])[)\]]",
    re.I,
)
_UNIT_NAMES = {1.0: "Hz", 1e3: "kHz", 1e6: "MHz"}
_HIGHEST_MHZ = 6000  # that common radios reach
_NARROWEST_HZ = 50  # that a radio channel is listed with
_WIDEST_KHZ = 2000  # from here on, a bare width is more likely the Hz of a voice channel
_NARROWEST_KHZ = 0.1
_VHF = 30e6  # above it, few channels are under a kilohertz wide
_RADIO_HZ = 100e3  # under it, a list may be of sound or vibration
_MOST_SPREAD = 1e5  # from the lowest frequency of a list to its highest
_MOST_SHIFT = 0.1  # of its frequency, from a repeater's output to its input


class Guess(NamedTuple):
    """A unit in Hz. `other` is a second one that the numbers could well be in."""

    unit: float
    other: float | None = None

    def explain(self, role: str) -> str:
        """What was taken, and how to say otherwise."""
        taken = f"its {role} column has no unit, and is read as {_UNIT_NAMES[self.unit]}"
        if self.other is None:
            return taken
        other = _UNIT_NAMES[self.other]
        return f"{taken}, but could be {other}; if it is, write its title as '{role} ({other})'"


def unit_in_title(title: str) -> float | None:
    """The unit of frequency that a title names, however it is joined on.

    >>> [unit_in_title(each) for each in ("BandwidthKHz", "Width (K Hz)", "Uplink Hz", "BW")]
    [1000.0, 1000.0, 1.0, None]
    """
    rest = _ROLE_WORDS.sub(" ", title)
    if found := _PREFIXED.search(rest):
        return hz_per((found[1] or found[3] or found[4])[0])
    return hz_factor(rest) or (1.0 if re.search("Hz|(?i:hertz)", rest) else None)


def frequency_unit(
    numbers: Sequence[float], widths: Sequence[float], bands: Callable[[], Sequence[Band]]
) -> Guess:
    """The unit of bare frequencies. `bands` gives what the input covers, if that is known."""
    if min(numbers) < 0 or max(numbers) > 1e3 * _HIGHEST_MHZ:
        return Guess(1.0)
    known = bands()
    for unit in (1.0, 1e6, 1e3):
        if any(low <= number * unit <= high for low, high in known for number in numbers):
            return Guess(unit)
    if max(numbers) > _HIGHEST_MHZ:
        return Guess(1.0, 1e3)
    if known and max(high for _, high in known) < _RADIO_HZ:
        return Guess(1.0)
    if known or all(width > 2 * number for number, width in zip(numbers, widths, strict=True)):
        return Guess(1e6)
    return Guess(1.0, 1e6) if all(each.is_integer() for each in numbers) else Guess(1e6, 1.0)


def width_unit(numbers: Sequence[float], lowest_hz: float, column_unit: float | None) -> Guess:
    """The unit of bare widths. `column_unit` is that of the frequencies, if they are bare too."""
    least = min(numbers)
    if lowest_hz < _RADIO_HZ:
        return Guess(column_unit if column_unit == 1e3 and least < 1 else 1.0)
    if column_unit == 1:
        return Guess(1.0, 1e3 if least < _NARROWEST_HZ else None)
    if least < _NARROWEST_KHZ:
        return Guess(1e6) if lowest_hz >= _VHF else Guess(1e3, 1e6)
    if max(numbers) < 1 and lowest_hz >= _VHF:
        return Guess(1e6, 1e3)
    if least < _NARROWEST_HZ:
        return Guess(1e3, 1e6 if lowest_hz >= 1e9 else None)
    if max(numbers) >= _WIDEST_KHZ:
        return Guess(1.0, 1e3 if least < 1e3 and lowest_hz >= _VHF else None)
    return Guess(1e3, 1.0) if column_unit and lowest_hz >= _VHF else Guess(1.0, 1e3)


def has_several_units(role: str, numbers: Sequence[float]) -> bool:
    """Whether a column's bare numbers lie too far apart for one unit, as 25 and 12500 do."""
    least, most = min(numbers), max(numbers)
    if role == "bandwidth":
        return least < _NARROWEST_HZ and most >= _WIDEST_KHZ
    return least > 0 and most > _MOST_SPREAD * least


def offset_unit(number: float, output_hz: float, is_split: bool) -> float:
    """The unit of a repeater's bare offset, which for a split is the input's own frequency.

    >>> [offset_unit(each, 145.6e6, False) for each in (0.6, 600, 600_000)]
    [1000000.0, 1000.0, 1.0]
    """
    units = sorted(_UNIT_NAMES, reverse=True)
    if is_split and number > 0 and output_hz > 0:
        return min(units, key=lambda unit: abs(math.log(number) + math.log(unit / output_hz)))
    return next((unit for unit in units if number * unit <= _MOST_SHIFT * output_hz), 1.0)
