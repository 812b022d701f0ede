"""Tables on the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.table import Table
from rich.text import Text

_GAP = 2  # between columns


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def fitted(
    columns: Sequence[str], rows: Sequence[Sequence[str]], width: int, spare: Iterable[str]
) -> tuple[list[str], list[list[str]]]:
    """A table without its empty columns, nor as many spare ones as make it wider than a line."""
    cells = {name: [row[n] for row in rows] for n, name in enumerate(columns)}
    cells = {name: column for name, column in cells.items() if any(column)}
    for name in spare:
        widths = [max(map(cell_len, (title, *column))) for title, column in cells.items()]
        if sum(widths) + _GAP * (len(widths) - 1) > width:
            cells.pop(name, None)
    return list(cells), [list(row) for row in zip(*cells.values(), strict=True)]


def table(
    columns: Iterable[str], rows: Iterable[Iterable[object]], text_columns: Iterable[int] = ()
) -> Table:
    """A table whose cells are shown as they are, never read as markup or as control codes."""
    made, left = (
        Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True),
        set(text_columns),
    )
    for n, column in enumerate(columns):
        made.add_column(column, justify="left" if n in left else "right", overflow="fold")
    for row in rows:
        made.add_row(*(Text(_printable(str(cell))) for cell in row))
    return made
