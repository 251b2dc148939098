"""Rows of cells, before anything is known of their meaning."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

Cell = str | float
"""Text without spaces around it, or a number that the file holds as a number."""
Row = tuple[int, list[Cell]]
"""A row's number in the file, and its cells."""

MOST_CELLS = 50_000_000
BLANKS = " \t\r\n\xa0\u200b\u202f\ufeff"
# A spreadsheet runs a cell that starts like this as a formula, so we write it behind an apostrophe.
FORMULA_START = re.compile(r"'*[=+\-@\t\r]")


class Percent(float):
    """A number that its workbook shows a hundred times as large, with a percent sign."""


class Uncomputed(str):
    """A formula whose result the workbook does not hold. As text it is blank."""

    address: str

    @property
    def cause(self) -> str:
        return (
            f"{self.address} is a formula with no stored result; open the workbook in a spreadsheet "
            "program and save it, or write the number itself"
        )


@dataclass(frozen=True)
class Sheet:
    """One way to see a file as rows: a workbook's sheet, or a text cut at one delimiter."""

    name: str
    rows: Callable[[], Iterable[Row]]
    """A function that gives the rows, from the first, each time that it is called."""
    most_rows: int
    """An upper limit on the number of rows, which is known without parsing them."""
    delimiter: str | None = None
    title: str | None = None
    """Its name within a workbook."""
    header: list[str] | None = None
    """The header, if the format itself names the columns. `rows` then holds only the data."""
    starts_with_a_quote: bool = False
    bars: int = 0
    """How many `|` a text file has, which limits how many memberships its cells can list. 0 for other
    files."""


def as_text(cell: Cell) -> str:
    """A cell as text, with a whole number written without `.0`."""
    if isinstance(cell, str):
        return str(cell)
    return str(int(cell)) if cell.is_integer() and abs(cell) < 1e16 else repr(float(cell))


def clean(text: str) -> str:
    """Strip a cell's blanks, and the apostrophe that we put before text that looks like a formula."""
    text = text.strip(BLANKS)
    return text[1:] if text[:1] == "'" and FORMULA_START.match(text) else text
