"""Limits past which input is refused, all far beyond real use."""

import numbers

from streamdsdt.errors import InputError, SettingsError

MIN_BINS = 8
MAX_BINS = 2**22
MAX_LINE_BYTES = 64 * 2**20
MAX_MESSAGE_BYTES = 64 * 2**20
MAX_SENSOR_NAME_BYTES = 200


def check_bins(bins: int) -> None:
    """Refuse a frame size outside the limits."""
    if not MIN_BINS <= bins <= MAX_BINS:
        raise InputError(f"a frame must have {MIN_BINS} to {MAX_BINS} bins, not {bins}")


def check_false_alarm(false_alarm: float) -> None:
    """Refuse a false-alarm rate that the tail model cannot serve."""
    if not (isinstance(false_alarm, numbers.Real) and 1e-12 <= false_alarm <= 0.9):
        raise SettingsError(f"false_alarm must be from 1e-12 to 0.9, not {false_alarm!r}")
