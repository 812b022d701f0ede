"""One row for what several sensors heard at once."""

from collections import deque
from collections.abc import Iterable, Iterator

from msgspec.structs import replace

from streamdsdt.history.rows import StoredEvent
from streamdsdt.likeness import place_of_event

_SKEW_SECONDS = 1.0  # by which the sensors' clocks may differ
_SLACK = 2.0  # a sensor that hears a signal faintly sees less of its width


def _is_same(one: StoredEvent, other: StoredEvent) -> bool:
    if one.kind != other.kind or one.center_hz is None or other.center_hz is None:
        return False
    return one.kind == "broadband" or place_of_event(one).matches(place_of_event(other), _SLACK)


def _best(group: list[StoredEvent]) -> StoredEvent:
    best, *others = sorted(group, key=lambda each: -each.peak_snr_db)
    return replace(best, heard_by=tuple(each.sensor for each in others))


def together(events: Iterable[StoredEvent]) -> Iterator[StoredEvent]:
    """Of events in order of their starts: each group's best by SNR, with the others' sensors."""
    groups: deque[list[StoredEvent]] = deque()
    on_air: list[list[StoredEvent]] = []
    for event in events:
        start = event.start_time
        if start is not None:
            on_air = [
                group
                for group in on_air
                if any((each.end_time or 0.0) + _SKEW_SECONDS >= start for each in group)
            ]
        while groups and not (on_air and on_air[0] is groups[0]):
            yield _best(groups.popleft())
        fitting = [
            group
            for group in (() if start is None else on_air)
            if _is_same(group[0], event) and all(each.sensor != event.sensor for each in group)
        ]
        if fitting:
            fitting[-1].append(event)  # the one that began last is the nearest in time
        else:
            groups.append([event])
            on_air += [groups[-1]] if start is not None else []
    yield from map(_best, groups)
