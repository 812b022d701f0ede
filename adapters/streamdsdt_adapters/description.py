"""What reading an input shows of it, for an output that must describe that input.

A pipe can be read only once, so the output asks beforehand and the reader fills it in.
"""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Capture(NamedTuple):
    """What is known of a run of samples. `time` is that of its first sample.

    `lost` counts samples that are missing before it. `former` is the rate and centre that
    version 0.1.0 took, where a model may have been saved under other ones.
    """

    rate: float | None = None
    center: float | None = None
    time: float | None = None
    first_sample: int = 0
    lost: int = 0
    former: tuple[float | None, float | None] | None = None


@dataclass
class Description:
    """`number` is SigMF's name for the type of I or Q. `sigmf` is the input's own metadata."""

    number: str = "f32_le"
    is_complex: bool = False
    channels: int = 0  # none for an input of spectra
    captures: list[Capture] = field(default_factory=list)
    sigmf: dict[str, Any] | None = None
    is_read: bool = False


WANTED: dict[str, Description] = {}  # by the input's address
