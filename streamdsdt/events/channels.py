"""Named channels, and which of them a signal is on."""

import logging
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdsdt.events.event import Event
from streamdsdt.sensors import Tuning

_log = logging.getLogger(__name__)


class Channel(NamedTuple):
    """One row of a list of channels. Several may share a name."""

    name: str
    center_hz: float
    bandwidth_hz: float

    @property
    def low_hz(self) -> float:
        """The lower edge."""
        return self.center_hz - self.bandwidth_hz / 2

    @property
    def high_hz(self) -> float:
        """The upper edge."""
        return self.center_hz + self.bandwidth_hz / 2


class Labeller:
    """Finds a signal's channel. Give `label` to an EventFinder as its first listener."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._centres = np.array([each.center_hz for each in channels])
        self._widths = np.array([each.bandwidth_hz for each in channels])
        self._warned = False

    def find(self, center_hz: float, width_hz: float, step_hz: float = 0.0) -> Channel | None:
        """Of the channels that hold a centre, the one nearest in width, and then in frequency.

        Nothing is taken as narrower than a bin, which is `step_hz` wide.

        >>> names = Labeller([Channel("ISM", 434e6, 2e6), Channel("Bell", 433.92e6, 50e3)])
        >>> names.find(433.93e6, 10e3).name, names.find(433.93e6, 1e6).name, names.find(1e6, 1)
        ('Bell', 'ISM', None)
        """
        widths, distances = np.maximum(self._widths, step_hz), np.abs(self._centres - center_hz)
        holding = np.flatnonzero(distances <= widths / 2)
        if not holding.size:
            return None
        tiny = np.finfo(float).tiny
        misfits = np.abs(np.log(widths[holding] + tiny) - np.log(max(width_hz, step_hz, tiny)))
        return self._channels[int(holding[np.lexsort((distances[holding], misfits))[0]])]

    def channel_of(self, tuning: Tuning, event: Event) -> Channel | None:
        """The channel that an event is on. A rise of the whole band is on none."""
        low, high = event.occupied_low_hz, event.occupied_high_hz
        if event.kind != "signal" or event.center_hz is None or low is None or high is None:
            return None
        return self.find(event.center_hz, high - low, tuning.axis.step_hz if tuning.axis else 0.0)

    def label(self, tuning: Tuning, event: Event) -> None:
        """Give an event the name of its channel."""
        if channel := self.channel_of(tuning, event):
            event.label = channel.name
        elif tuning.axis is None and not self._warned:
            self._warned = True
            _log.warning(
                "%r has no frequencies, so its events get no labels; give --rate and --center",
                tuning.sensor,
            )
