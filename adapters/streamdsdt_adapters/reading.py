"""What a format offers, and what its reader is given."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from pathlib import Path

from streamdsdt.config import SourceSettings
from streamdsdt.frames import Block
from streamdsdt.results import Scale
from streamdsdt_adapters.description import Description
from streamdsdt_adapters.parsing.stream import Stream

__all__ = ["Format", "Glimpse", "Reading", "Stream"]


@dataclass(frozen=True)
class Reading:
    """An input, its format's name, and what the user said of it.

    `scale` is None unless given. `description` is there to be filled in if an output wants one.
    """

    stream: Stream
    format: str
    settings: SourceSettings
    scale: Scale | None
    description: Description | None = None

    @contextmanager
    def turned_to(self, path: Path) -> Iterator["Reading"]:
        """The same reading of another file, such as the samples that this one describes."""
        with closing(Stream(str(path))) as stream:
            stream.release_notes()
            yield replace(self, stream=stream)


@dataclass(frozen=True)
class Glimpse:
    """The start of an input: up to 64 KiB of a file, and perhaps only one line of a pipe.

    `name` is in lower case, without `.gz` and the like. `text` is None unless `head` is text.
    """

    name: str
    head: bytes
    text: str | None
    path: Path | None = None


@dataclass(frozen=True)
class Format:
    """A reader, and the marks by which its inputs are recognised, from the surest down.

    `names` and `hints` are patterns in lower case, such as `*.xyz`. A name settles the matter;
    a hint counts only if the input is no other format and no table. A `signature` is the first
    bytes, or a test of the first 20, so that a pipe is not waited on for more. `aliases` are
    further words for `--format`.
    """

    read: Callable[[Reading], Iterable[Block]]
    _: KW_ONLY
    names: tuple[str, ...] = ()
    signature: bytes | tuple[bytes, ...] | Callable[[bytes], bool] = ()
    content: Callable[[Glimpse], bool] | None = None
    hints: tuple[str, ...] = ()
    aliases: tuple[str, ...] = ()

    def __call__(self, reading: Reading) -> Iterable[Block]:
        return self.read(reading)
