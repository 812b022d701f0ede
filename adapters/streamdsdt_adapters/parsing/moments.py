"""Dates and times of day, as people and spreadsheets write them."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

from streamdsdt.support.zones import Zone, borrowed_zone
from streamdsdt_adapters.parsing.stream import Stream

_MOMENT = re.compile(
    r"\d{1,4}(?:[-/.]\d{1,2}[-/.]|[- ][A-Za-z]{3,9}[- ])\d{2,4}(?:(?:[ T_,]+| at )\d+:.*)?"
    r"|\d{1,2}:\d\d(?::\d\d.*)?( ?[AP]M)?"
)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:(?: at |[ T_,]+)(.*))?")
_CLOCK = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,:](\d+))?)? ?([AP]M)? ?(.*)", re.I)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?\.?"
_DAY, _YEAR = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?", r"(?P<year>\d{4}|\d\d)"
_ANY_WORD = re.compile("[A-Za-z][A-Za-z][A-Za-z]")
_WORDED_DATES = [
    re.compile(rf"(?<![\w:.])(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?{order}(?![\d:])", re.I)
    for order in (
        rf"(?P<year>\d{{4}})[-/ ]{_MONTH}[-/ ]{_DAY}",
        rf"{_DAY}[-/ ]?{_MONTH}(?:[-/ ]|, )?{_YEAR}",
        rf"{_MONTH} +{_DAY}(?P<clock> \d\d:\d\d:[\d.]+(?: UTC| GMT)?) (?P<year>\d{{4}})",
        rf"{_MONTH}[-/ ]+{_DAY}(?:[-/ ]|, ?){_YEAR}",
    )
]
_DATE_REACH = 80  # characters into a line; the rest of a wide row is not searched
_SERIAL = re.compile(r"(\d{5}(?:\.\d+)?)(?: (.*))?")
_SERIAL_DAY_ZERO = datetime(1899, 12, 30)


def with_iso_date(text: str) -> str:
    """A text with the first date that names its month as Y-M-D, which no delimiter splits.

    >>> with_iso_date("Mar 25, 2024,10:00,-71.5")
    '2024-03-25,10:00,-71.5'
    """
    if _ANY_WORD.search(text, 0, _DATE_REACH):
        for pattern in _WORDED_DATES:
            if date := pattern.search(text, 0, 2 * _DATE_REACH):
                year = int(date["year"]) + 2000 * (len(date["year"]) == 2)
                iso = f"{year}-{_MONTHS.index(date['month'].casefold()) + 1:02}-{date['day']:0>2}"
                clock = date.groupdict().get("clock", "")
                return text[: date.start()] + iso + clock + text[date.end() :]
    return text


def _from_serial(text: str) -> str:
    """A spreadsheet's count of days as a date, to the millisecond that it keeps."""
    if not (serial := _SERIAL.fullmatch(text)):
        return text
    moment = _SERIAL_DAY_ZERO + timedelta(milliseconds=round(float(serial[1]) * 86_400_000))
    return f"{moment.date()} {serial[2]}" if serial[2] else moment.isoformat(" ")


def is_moment(cell: str) -> bool:
    """Whether a cell looks like a date, a time of day, or both."""
    return bool(_MOMENT.fullmatch(cell) or _MOMENT.fullmatch(with_iso_date(cell)))


@lru_cache(maxsize=64)
def parse_moment(text: str, utc: bool = False, local: Zone | None = None) -> float:
    """Unix time from a date and time, in local time unless it names a zone.

    A time of day alone gives seconds since midnight. Raises ValueError with the reason.
    """
    text = _from_serial(with_iso_date(text))
    date = _DATE.fullmatch(text)
    clock = _CLOCK.fullmatch((date[5] or "0:00") if date else text)
    if not clock:
        raise ValueError(f"{text[:40]!r} is not a time")
    hour = int(clock[1]) % 12 + 12 * (clock[5].upper() == "PM") if clock[5] else int(clock[1])
    fraction = float(f"0.{clock[4] or 0}")
    if not date:
        return 3600 * hour + 60 * int(clock[2]) + int(clock[3] or 0) + fraction
    year, month, day = int(date[1]), int(date[3]), int(date[4])
    if len(date[1]) < 4:
        year, day = day + 2000 * (day < 100), year
        if month > 12:
            month, day = day, month
        elif date[2] != "." and day <= 12 and day != month:
            raise ValueError(f"{text[:40]!r} could be day/month or month/day; write dates as Y-M-D")
    zone = "Z" if clock[6] in ("UTC", "GMT") else clock[6]
    try:
        iso = f"{year:04}-{month:02}-{day:02}T{hour:02}:{clock[2]}:{clock[3] or '00'}{zone}"
        moment = datetime.fromisoformat(iso)
        if local and not (utc or zone):
            return local.timestamp(moment) + fraction
        return (moment.replace(tzinfo=UTC) if utc and not zone else moment).timestamp() + fraction
    except (ValueError, OverflowError, OSError):
        raise ValueError(f"{text[:40]!r} is not a time") from None


class Clock:
    """Reads a file's times. Detection does not need them, so a bad one costs only a warning."""

    def __init__(self, stream: Stream) -> None:
        self._stream = stream
        self._local = borrowed_zone()
        self._warned = False

    def read(self, text: str, utc: bool = False, line: int | None = None) -> float | None:
        """The time in a text, if it is clear."""
        try:
            return parse_moment(text, utc, self._local)
        except ValueError as error:
            if not self._warned:
                place = "" if line is None else f"line {line}: "
                self._stream.warn(f"{place}{error}; such times are left out")
            self._warned = True
            return None
