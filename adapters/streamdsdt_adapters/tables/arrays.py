"""Frames that come as bare numbers."""

from collections.abc import Iterable, Iterator
from typing import Any

from numpy.typing import NDArray

from streamdsdt.config import SourceSettings
from streamdsdt.frames import Axis, Block
from streamdsdt_adapters.parsing.scales import scale_unless_zeros
from streamdsdt_adapters.reading import Reading


def axis_from_settings(settings: SourceSettings, bins: int) -> Axis | None:
    """The axis of a two-sided spectrum, if a rate was given."""
    rate = settings.rate_hz
    return Axis.centred(settings.center_hz or 0.0, rate, bins) if rate else None


def frames_of(
    reading: Reading, chunks: Iterable[NDArray[Any]], other_cure: str = ""
) -> Iterator[Block]:
    """Blocks from arrays of frames by bins."""
    scale = reading.scale
    for values in chunks:
        scale = scale or scale_unless_zeros(reading.stream, values, other_cure)
        axis = axis_from_settings(reading.settings, values.shape[1])
        yield Block(values, scale=scale, axis=axis)
