"""What the detector and the pipeline give back for a frame."""

from typing import Literal

import msgspec

Scale = Literal["power", "amplitude", "db", "statistic"]
Rule = Literal["guarded", "paper"]
Stop = Literal["floor", "cluster"]

EVENT_TOPIC = b"!events/"  # followed by the name of the sensor


class Component(msgspec.Struct, gc=False):
    """One signal: its strongest bin, its extent (inclusive) and its peak over the mean noise.

    `frames` is how many frames its evidence spans: 1 if this frame shows it alone.
    """

    bin: int
    low_bin: int
    high_bin: int
    snr_db: float
    hz: float | None = None
    low_hz: float | None = None
    high_hz: float | None = None
    frames: int = 1


class _LaterFields(msgspec.Struct, gc=False, kw_only=True):
    """Fields that are given by keyword, and so come last in an Estimate and in a Result."""

    noise_db: float | None = None


class Estimate(_LaterFields, gc=False):
    """The detector's answer for one frame.

    `floor`, `step`, `ceiling` and `dither` are amplitudes in units of the RMS noise.
    `left_out` counts the cells that held no usable number. `noise_db` is the mean noise in a bin,
    in the input's own dB; it is None for a blank frame and for the scale `statistic`.
    """

    frame: int
    order: int
    ready: bool
    components: list[Component]
    floor: float
    step: float
    ceiling: float
    dither: float
    stop: Stop
    left_out: int


class Result(Estimate, gc=False):
    """An estimate with its place in a stream. `seq` numbers one sensor's results in one run."""

    sensor: str
    time: float | None
    seq: int
