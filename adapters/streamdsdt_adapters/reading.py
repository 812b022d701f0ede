"""What a format's reader is given."""

from dataclasses import dataclass

from streamdsdt.config import SourceSettings
from streamdsdt.results import Scale
from streamdsdt_adapters.stream import Stream


@dataclass(frozen=True)
class Reading:
    """An input, its format's name, and what the user said of it. `scale` is None unless given."""

    stream: Stream
    format: str
    settings: SourceSettings
    scale: Scale | None
