"""What the live page shows. Detection writes it; the web server's thread only reads."""

import itertools
import time
from collections import deque
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdsdt.core.profile import Profile
from streamdsdt.events import Event
from streamdsdt.events.emitters import format_moment, format_place
from streamdsdt.frames import Block
from streamdsdt.pipeline import Observer
from streamdsdt.results import Result
from streamdsdt.sensors import Tuning
from streamdsdt.web.picture import Canvas

_ROWS = 200
_EVENTS = 16
_WATCHED_ROW_SECONDS = 0.1
_UNWATCHED_ROW_SECONDS = 1.0
_ATTENTION_SECONDS = 5.0


@dataclass(frozen=True, slots=True)
class _Row:
    id: int
    levels: NDArray[Any]
    extents: set[tuple[int, int]]
    order: int
    moment: tuple[float | None, int]


class _View:
    """One tuning. While somebody watches, a row holds the maximum of all frames since the last."""

    def __init__(self, tuning: Tuning) -> None:
        self.title = f"{tuning.sensor}, {tuning.label}"
        self.tuning, self.canvas = tuning, Canvas(tuning)
        self.rows: deque[_Row] = deque(maxlen=_ROWS)
        self.events: dict[int, Event] = {}
        self.latest: tuple[Profile, Result] | None = None
        self.last_frame = self.last_row = self.last_look = -1e9
        self._held: NDArray[Any] | None = None
        self._extents: set[tuple[int, int]] = set()
        self._order = 0

    def add(self, block: Block, results: list[Result]) -> None:
        now = self.last_frame = time.monotonic()
        watched = now - self.last_look < _ATTENTION_SECONDS
        due = now - self.last_row >= (_WATCHED_ROW_SECONDS if watched else _UNWATCHED_ROW_SECONDS)
        if not (watched or due):
            return
        highest = np.fmax.reduce(block.values)
        self._held = highest if self._held is None else np.fmax(self._held, highest)
        self._order = max(self._order, *[result.order for result in results])
        self._extents.update(
            [(each.low_bin, each.high_bin) for result in results for each in result.components]
        )
        if due:
            number, last = self.rows[-1].id + 1 if self.rows else 0, results[-1]
            self.latest = self.tuning.detector.profile(block.values[-1]), last
            self.rows.append(
                _Row(
                    number,
                    self.canvas.pool(self._held),
                    self._extents,
                    self._order,
                    (last.time, last.frame),
                )
            )
            self._held, self._extents, self._order, self.last_row = None, set(), 0, now

    def describe(self, after: int) -> dict[str, Any]:
        self.last_look = time.monotonic()
        rows = [row for row in list(self.rows) if row.id > after]
        view: dict[str, Any] = {
            "age": self.last_look - self.last_frame,
            "rows": [*map(self._row, rows)],
        }
        if rows and self.latest:
            profile, result = self.latest
            view |= {name: self.canvas.curve(curve) for name, curve in profile._asdict().items()}
            view |= {"result": result, "geometry": self.canvas.geometry if after < 0 else None}
        view["events"] = [
            (
                *format_place(self.tuning, event.bin, event.high_bin - event.low_bin + 1),
                f"{event.peak_snr_db:.1f} dB",
                format_moment(event.start_time, event.first_frame),
                "on the air"
                if event.state == "start"
                else format_moment(event.end_time, event.last_frame),
            )
            for event in reversed(list(self.events.values()))
        ]
        return view

    def _row(self, row: _Row) -> dict[str, Any]:
        marked, width = np.zeros(self.canvas.columns, bool), self.canvas.bins_a_column
        for low, high in row.extents:
            marked[low // width : high // width + 1] = True
        cells = self.canvas.cells(row.levels, marked)
        return {
            "id": row.id,
            "cells": cells,
            "order": row.order,
            "moment": format_moment(*row.moment),
        }


class Feed(Observer):
    """The recent past of every tuning."""

    def __init__(self) -> None:
        self._views: dict[Tuning, tuple[str, _View]] = {}
        # A page that reconnects must not take a new service's view for the old one's.
        self._ids = (f"{time.time_ns():x}-{n}" for n in itertools.count())

    def observe(self, tuning: Tuning, block: Block, results: list[Result]) -> None:
        if tuning not in self._views:
            self._views[tuning] = next(self._ids), _View(tuning)
        self._views[tuning][1].add(block, results)

    def retire(self, tuning: Tuning) -> None:
        self._views.pop(tuning, None)

    def add_event(self, tuning: Tuning, event: Event) -> None:
        """Note the start or end of an event."""
        if entry := self._views.get(tuning):
            events = entry[1].events
            events.pop(event.id, None)
            events[event.id] = event
            if len(events) > _EVENTS:
                ended = (key for key, each in events.items() if each.state == "end")
                del events[next(ended, next(iter(events)))]

    def describe(self, wanted: str, title: str, after: int) -> dict[str, Any]:
        """The list of views, and the rows after a number of the wanted one, or else of its like."""
        views = dict(list(self._views.values()))
        if wanted not in views:
            alike = (key for key, view in views.items() if view.title == title)
            wanted, after = next(alike, next(iter(views), "")), -1
        return {
            "views": [(key, view.title) for key, view in views.items()],
            "id": wanted,
            "sensor": views[wanted].tuning.sensor if wanted else None,
            "view": views[wanted].describe(after) if wanted else None,
        }
