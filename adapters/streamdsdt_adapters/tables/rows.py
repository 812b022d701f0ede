"""Telling a table's rows of data, whole or damaged, from the lines around them."""

import re
from collections import Counter

from streamdsdt.errors import InputError
from streamdsdt_adapters.parsing.cells import Dialect, is_comment, unit_of
from streamdsdt_adapters.parsing.moments import is_moment

DETECTOR = re.compile(
    r"peak|average|quasi|(?<![a-z])(?:[cm]?avg?|qpk?|pk|rms|sample|(?:max|min)(?: ?hold)?"
    r"|clear|clr)(?![a-z])",
    re.I,
)
_WAS_NUMBER = re.compile(r"\d[.,]\d|^#")


def is_word(dialect: Dialect, cell: str) -> bool:
    """Whether a cell has text that is no number, unit or time."""
    return bool(cell) and not (dialect.number(cell) or unit_of(cell) or is_moment(cell))


def is_near_number(cell: str) -> bool:
    """Whether a cell is a number, perhaps with a slip in it."""
    digits = sum(each in "0123456789.,-" for each in cell)
    return any(map(str.isdigit, cell)) and digits >= 0.6 * len(cell)


def without_remark(dialect: Dialect, cells: list[str]) -> list[str]:
    """A row without the words at its end."""
    end = len(cells)
    while end and (
        not (cell := cells[end - 1]) or (is_word(dialect, cell) and not is_near_number(cell))
    ):
        end -= 1
    return cells[:end]


def _shape(dialect: Dialect, cells: list[str], labelled: bool) -> int:
    """The number of cells in a row of data, or 0 for any other line."""
    sample = cells if len(cells) <= 24 else cells[:16] + cells[-8:]
    numbers = sum(dialect.number(cell) is not None for cell in sample)
    words = sum(is_word(dialect, cell) for cell in sample)
    # Rows of frames may carry a label or two, but a setting with a list of numbers is no frame.
    labelled = words <= 2 and (labelled or len(cells) > 16)
    labelled |= words == 1 and len(cells) > 2 and not is_word(dialect, cells[0])
    return len(cells) if numbers and (not words or labelled) else 0


def _commonest(shapes: list[int]) -> list[int]:
    counts = Counter(filter(None, shapes))
    width = max(counts, key=lambda each: counts[each] * each, default=None)
    return [n for n, shape in enumerate(shapes) if shape == width]


def find_rows(dialect: Dialect, lines: list[str]) -> tuple[list[int], int, bool]:
    """The indices of the whole rows, their width, and whether some end in a remark."""
    split = [
        cells if cells and not is_comment(cells[0]) else [] for cells in map(dialect.split, lines)
    ]
    bare = [without_remark(dialect, cells) for cells in split]
    shapes = [_shape(dialect, cells, False) for cells in bare]
    rows = _commonest(shapes)
    # With a word first, a row looks like a setting. But settings differ, and remarks recur.
    lenient = _commonest(wordy := [_shape(dialect, cells, True) for cells in bare])
    if len(lenient) > max(4 * len(rows), 7):
        recurs = len({bare[n][0] for n in lenient}) <= len(lenient) / 2
        if recurs or (wordy[lenient[0]] > 2 and len(lenient) > 0.8 * sum(map(bool, split))):
            rows, shapes = lenient, wordy
    if not rows:
        raise InputError(why_no_rows(dialect, split))
    width = shapes[rows[0]]
    remarked = [n for n in rows if len(split[n]) > width]
    if width == 1 and remarked and set(remarked) <= {rows[0], rows[-1]}:  # "2024 survey"
        rows, remarked = [n for n in rows if n not in remarked] or rows, []
    return rows, width, bool(remarked)


def why_no_rows(dialect: Dialect, split: list[list[str]]) -> str:
    """The complaint about lines, as cells, of which none is a row of data."""
    cure = "it has no rows of numbers alone; save it as plain CSV, or give --format"
    words = [
        (number, cell)
        for number, cells in enumerate(split, 1)
        if any(map(is_near_number, cells))
        for cell in cells
        if is_word(dialect, cell)
    ]
    if not words:
        return cure
    # A number with a slip in it is more likely the cause than a title is.
    number, cell = max(words, key=lambda each: is_near_number(each[1]))
    return f"line {number}: {cell[:30]!r} is not a number, and {cure}"


def looks_like_data(dialect: Dialect, cells: list[str], model: list[list[str]]) -> bool:
    """Whether a line that is no whole row is a damaged one, by a few rows that are."""
    filled = [cell for cell in cells[:200] if cell and not unit_of(cell)]
    numbers = [number.value for cell in filled if (number := dialect.number(cell))]
    if not filled or is_comment(filled[0]):
        return False
    if is_moment(filled[0]):  # as the rows have, or the date of the file
        return is_moment(model[0][0]) and (len(filled) > 1 or len(filled[0]) == len(model[0][0]))
    if not numbers:
        return len(model[0]) == len(filled) == 1 and is_near_number(filled[0])
    spoilt = [
        is_near_number(cell) or _WAS_NUMBER.search(cell) for cell in filled[: max(len(model[0]), 2)]
    ]
    if len(filled) > 1 and (len(numbers) > 7 or all(spoilt)):
        return True
    # A setting is a word and a number too, so the numbers must be like those in their columns.
    alike = 0
    for n, cell in enumerate(cells[: min(len(model[0]), 200)]):
        column = [each.value for row in model if (each := dialect.number(row[n]))]
        if (number := dialect.number(cell)) and column:
            reach = max(column) - min(column)
            close = min(column) - reach <= number.value <= max(column) + reach
            alike += close and (len(numbers) > 1 or number.value % 1 != 0 or number.value > 1e4)
    is_setting = len(numbers) == 1 and (" " in filled[0] or DETECTOR.search(filled[0]))
    return 2 * alike > len(numbers) and len(cells) <= len(model[0]) and not is_setting
