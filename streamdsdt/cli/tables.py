"""Tables on the terminal."""

from collections.abc import Iterable

from rich import box
from rich.table import Table
from rich.text import Text


def table(
    columns: Iterable[str], rows: Iterable[Iterable[object]], text_columns: Iterable[int] = ()
) -> Table:
    """A table whose cells are shown as they are, never read as markup."""
    made, left = (
        Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True),
        set(text_columns),
    )
    for n, column in enumerate(columns):
        made.add_column(column, justify="left" if n in left else "right", overflow="fold")
    for row in rows:
        made.add_row(*(Text(str(cell)) for cell in row))
    return made
