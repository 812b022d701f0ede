"""What a question to a history may ask for, as people write it."""

import math
import re
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from typing import Any, NamedTuple

from streamdsdt.config.section import as_range
from streamdsdt.errors import SettingsError
from streamdsdt.support.units import parse_duration, parse_range

DAY = 86_400
_BARE_DATE = re.compile(r"(20\d\d)([01]\d)([0-3]\d)")  # as a Unix time it would be in 1970


def parse_time(given: Any) -> float:
    """A Unix time, a date with or without a clock time, or a duration ago. Text is in UTC.

    >>> parse_time("1970-01-02"), parse_time("1970-01-02 01:00+01:00"), parse_time("12.5")
    (86400.0, 86400.0, 12.5)
    """
    now = time.time()
    if isinstance(given, timedelta):
        return now - given.total_seconds()
    if isinstance(given, date) and not isinstance(given, datetime):
        given = given.isoformat()
    if not isinstance(given, str):
        from streamdsdt.support.seconds import to_seconds  # NumPy would slow the command's start

        given = str(to_seconds(given))
    text = re.sub(r"\s*(ago|utc)$", "", given.strip()[:100].lower())
    named = {"now": now, "today": now - now % DAY, "yesterday": now - now % DAY - DAY}
    if text in named:
        return named[text]
    if bare := _BARE_DATE.fullmatch(text):
        text = "-".join(bare.groups())
    with suppress(ValueError):
        if math.isfinite(number := float(text)):
            return number
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(re.sub(r"(?<=[ T])(?=\d:)", "0", text.upper()))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    with suppress(SettingsError):
        return now - parse_duration(text)
    raise SettingsError(
        f"{given!r:.60} is not a time; write one like 2026-03-17, '2026-03-17 22:00', 7d or "
        "a Unix time"
    )


class Filter(NamedTuple):
    """None lets all pass. The time runs from `start` to just before `stop`."""

    start: float | None = None
    stop: float | None = None
    band: tuple[float, float] | None = None
    sensor: str | None = None
    label: str | None = None
    new_since: float | None = None

    @classmethod
    def of(cls, **given: Any) -> "Filter":
        """From `from_` (or `from`), `to`, `band`, `sensor`, `label` and `new_since`."""
        readers = {
            "from": ("start", parse_time),
            "to": ("stop", parse_time),
            "band": ("band", lambda band: parse_range(str(as_range(band)))),
            "sensor": ("sensor", str),
            "label": ("label", str),
            "new_since": ("new_since", parse_time),
        }
        fields: dict[str, Any] = {}
        for key, value in given.items():
            if (name := key.removesuffix("_")) not in readers:
                known = ", ".join(readers).replace("from", "from_")
                raise SettingsError(f"unknown filter {key!r:.60}; use one of {known}")
            try:
                if value is not None:
                    fields[readers[name][0]] = readers[name][1](value)
            except SettingsError as error:
                raise SettingsError(f"{name.replace('_', '-')}: {error}") from None
        made = cls(**fields)
        if made.start is not None and made.stop is not None and made.stop <= made.start:
            raise SettingsError("to must be after from; a date alone is the start of that day")
        return made
