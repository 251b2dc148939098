"""Recognising a number that was cut in two because its decimal comma was taken for a delimiter."""

import re
from collections.abc import Sequence

from orchestrator.formats.body.rows import Body
from orchestrator.formats.grid.sheet import as_text
from orchestrator.formats.header import Grid, plain
from orchestrator.model.errors import warn_of_input

_NOTES = re.compile(r"(note|comment|remark|flag|status|observation)s?")


def warn_of_split_decimals(grid: Grid, body: Body, columns: Sequence[int]) -> None:
    """Warn if a number in one of these columns looks like `72,5`, cut in two at its comma.

    Such a row is usually refused as too long. But it still fits if its last cell was blank, or if the
    decimals land in a column of notes.
    """
    if grid.sheet.delimiter != ",":
        return
    # If every row is too long, the program that wrote the file just ends its rows with a comma.
    overlong = set(body.overlong) if len(body.overlong) < len(body.rows) else set()
    for at in columns:
        is_before_notes = at + 1 < len(grid.header) and _NOTES.fullmatch(plain(grid.header[at + 1]))
        for number, cells in body.rows if overlong or is_before_notes else ():
            pair = ",".join(map(as_text, cells[at : at + 2]))
            if (is_before_notes or number in overlong) and re.fullmatch(r"[-+<>]?\d+,\d+", pair):
                warn_of_input(
                    f"{grid.place(number, at)}: {pair} is read as two cells. If that is a decimal comma, "
                    "it has shifted the row; write a point in its place"
                )
                return
