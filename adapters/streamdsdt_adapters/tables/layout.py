"""Where a table's data starts, and what its columns are."""

from dataclasses import dataclass, field

from streamdsdt.results import Scale
from streamdsdt_adapters.parsing.cells import (
    Dialect,
)


@dataclass
class Layout:
    """`kind` is `frames` (one to a row), `trace` (frequency and level) or `column`."""

    dialect: Dialect
    first_line: int  # index of the first row of data
    width: int
    model: list[list[str]]  # the first rows
    remarks: bool  # whether rows go on past `width`
    preamble: list[str] = field(default_factory=list)
    damaged: list[tuple[int, list[str]]] = field(default_factory=list)  # lines above the first row
    warnings: list[str] = field(default_factory=list)
    kind: str = ""
    values: list[int] = field(default_factory=list)  # columns, as are the next five
    moments: list[int] = field(default_factory=list)
    seconds: int | None = None
    frequency: int | None = None
    serial_day: int | None = None  # among the moments
    label: int | None = None
    seconds_per: float | None = None
    serial: bool = False  # whether `seconds` holds a spreadsheet's days
    took_channel: bool = False
    falling: bool = False
    decimals: int = 0  # that the last cell of every row has
    hz: list[float] | None = None  # in the file's unit
    hz_factor: float | None = None
    scale: Scale | None = None
    points: int | None = None  # as the preamble announces them
