"""Files that recorders put beside their samples."""

from pathlib import Path


def beside(path: Path, *endings: str) -> Path | None:
    """The file that differs from a path only by one of these endings, in either case."""
    others = (path.parent / (path.stem + case) for each in endings for case in (each.upper(), each))
    return next((other for other in others if other.is_file()), None)


def header_of(path: Path) -> Path:
    """Where GNU Radio's file meta sink puts a detached header."""
    return path.parent / f"{path.name}.hdr"


def companions_of(path: Path) -> list[Path]:
    """The files that describe the samples at a path, apart from SigMF's."""
    notes = beside(path, ".txt") if path.suffix.lower() in (".c16", ".c8") else None
    return [each for each in (notes, header_of(path)) if each and each.is_file()]


def is_companion(path: Path) -> bool:
    """Whether a file only describes another one beside it."""
    if path.suffix == ".hdr":
        return path.with_suffix("").is_file()
    return path.suffix.lower() == ".txt" and beside(path, ".c16", ".c8") is not None
