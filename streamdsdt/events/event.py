"""An event, as it is handed to listeners and written to files."""

from typing import Literal

import msgspec

Kind = Literal["signal", "broadband"]


class Event(msgspec.Struct, gc=False):
    """A transmission, at its start or at its end. The fields in Hz are None without an axis.

    `merged_into` is set on the end of an event that turned out to be a piece of another, and is
    that one's `id`. Event files and the emitter table leave such pieces out. `clip` is the path of
    the recording of its samples, on an end.
    """

    id: int
    sensor: str
    state: Literal["start", "end"]
    first_frame: int
    last_frame: int
    frames: int
    start_time: float | None
    end_time: float | None
    bin: int
    low_bin: int
    high_bin: int
    hz: float | None
    low_hz: float | None
    high_hz: float | None
    bandwidth_hz: float | None
    peak_snr_db: float
    first_sample: int | None
    sample_count: int | None
    uid: str = ""
    kind: Kind = "signal"
    center_hz: float | None = None
    occupied_low_hz: float | None = None
    occupied_high_hz: float | None = None
    power_db: float | None = None
    drift_hz_per_s: float | None = None
    label: str | None = None
    merged_into: int | None = None
    clip: str | None = None

    @property
    def is_finished(self) -> bool:
        """Whether this is the last word on a whole transmission."""
        return self.state == "end" and self.merged_into is None
