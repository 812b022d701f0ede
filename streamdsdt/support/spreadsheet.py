"""Cells for files that people open in a spreadsheet."""


def as_text(cell: object) -> object:
    """Guard text that a spreadsheet would run as a formula.

    >>> as_text("=1+1"), as_text(-3)
    ("'=1+1", -3)
    """
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
