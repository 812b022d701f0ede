"""A scan's steps overlap, so two of them can follow one signal. It is told of once."""

from collections.abc import Collection
from dataclasses import dataclass

from streamdsdt.events import Event, Listener
from streamdsdt.frames import Block
from streamdsdt.pipeline import Observer
from streamdsdt.results import Result
from streamdsdt.sensors import Tuning

_SHARED = 0.5  # of the wider band; a step that sees less of a signal does not speak for it


@dataclass(slots=True)
class _Sighting:
    tuning: Tuning
    start: Event
    twin: "_Sighting | None" = None  # the one that was told in its place
    gone_by: int | None = None  # the sensor's frame at which it was known to have ended


def _is_same(one: Event, other: Event) -> bool:
    if one.low_hz is None or one.high_hz is None or other.low_hz is None or other.high_hz is None:
        return False
    shared = min(one.high_hz, other.high_hz) - max(one.low_hz, other.low_hz)
    return shared >= _SHARED * max(one.high_hz - one.low_hz, other.high_hz - other.low_hz)


class Overlaps(Observer):
    """Keeps quiet about an event while another step's is open at its frequency."""

    def __init__(self, sensors: Collection[str], listener: Listener) -> None:
        self._listener = listener
        self._open: dict[str, dict[int, _Sighting]] = {name: {} for name in sensors}
        self._frames = dict.fromkeys(sensors, 0)

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        if tuning.sensor in self._frames:
            self._frames[tuning.sensor] = results[-1].frame

    def hear(self, tuning: Tuning, event: Event) -> None:
        """Take a start or an end."""
        sightings = self._open.get(tuning.sensor)
        if sightings is None:
            self._listener(tuning, event)
        elif event.state == "start":
            others = (each for each in sightings.values() if each.tuning is not tuning)
            told = (each for each in others if not each.twin and _is_same(each.start, event))
            own = sightings[event.id] = _Sighting(tuning, event, next(told, None))
            if not own.twin:
                self._listener(tuning, event)
        else:
            own = sightings.pop(event.id)
            own.gone_by = self._frames[tuning.sensor]
            if event.merged_into in sightings:
                for each in sightings.values():
                    each.twin = sightings[event.merged_into] if each.twin is own else each.twin
            if own.twin:
                if not self._outlasts(event, own.twin):
                    return
                self._listener(tuning, own.start)
            self._listener(tuning, event)

    @staticmethod
    def _outlasts(event: Event, twin: _Sighting) -> bool:
        return event.is_finished and twin.gone_by is not None and event.last_frame > twin.gone_by
