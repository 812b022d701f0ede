"""The names of a SigMF pair, which is one recording in two files."""

from pathlib import Path
from typing import NamedTuple

from streamdsdt.support.companions import companions_of

META, DATA = ".sigmf-meta", ".sigmf-data"


class Pair(NamedTuple):
    """The metadata and the data of a recording."""

    meta: Path
    data: Path


def pair_of(path: Path) -> Pair | None:
    """The pair that a file belongs to by its name, whether or not it is compressed.

    >>> [each.name for each in pair_of(Path("a.1.sigmf-data.gz"))]
    ['a.1.sigmf-meta', 'a.1.sigmf-data']
    >>> pair_of(Path("a.sigmf")) is None
    True
    """
    stem, mark, _ = path.name.rpartition(".sigmf-")
    return Pair(path.with_name(stem + META), path.with_name(stem + DATA)) if mark else None


def files_of(path: Path) -> list[Path]:
    """The files that exist of the recording at a path: that one, its pair and companions."""
    files = (path, *(pair_of(path) or ()), *companions_of(path))
    return [each for each in files if each.exists()]
