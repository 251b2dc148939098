"""Which of the rows below the header hold data, and whether their cells are in their places."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from orchestrator.formats.grid.delimited import SPACES
from orchestrator.formats.grid.sheet import MOST_CELLS, Cell, Row, as_text
from orchestrator.formats.header import Grid
from orchestrator.formats.numbers import as_unit, is_number
from orchestrator.model.errors import InputError, warn_of_input

_COMMENT = re.compile(r"#|(//|[%!;*])(\s|$)")
_RULED_LINE = re.compile(r"[-=+:_` ]{3,}")
_LABELS_OF_UNITS = ("", "-", "[-]", "unit", "units")
_PUBCHEM_LABEL = re.compile(r"[A-Z]+(_[A-Z]+)+")


@dataclass
class Body:
    """The rows of data, each as long as the header, and notes on the rows that were left out or cut."""

    rows: list[Row] = field(default_factory=list)
    units: list[Cell] = field(default_factory=list)
    """The row of units below the header, if there is one."""
    repeated_headers: list[int] = field(default_factory=list)
    """The numbers of the rows that repeat the header."""
    overlong: list[int] = field(default_factory=list)
    """The numbers of the rows that had more cells than the header, all of the extra ones blank."""

    def second_table_above(self, row: int) -> str | None:
        """If the header is repeated above this row, words that say so. It explains a repeated id."""
        if not (above := [number for number in self.repeated_headers if number < row]):
            return None
        return f"the header comes again in row {above[-1]}, so the file holds several tables; keep only one"


def read_body(grid: Grid, id_at: int | None) -> Body:
    """Read the rows of data. `id_at` is the position of the id column, if that is known."""
    body = Body()
    body.rows = list(rows_below(grid, body))
    # PubChem describes its columns in rows such as RESULT_UNIT, which have no id.
    while (
        id_at
        and body.rows
        and body.rows[0][1][id_at] == ""
        and _PUBCHEM_LABEL.fullmatch(as_text(body.rows[0][1][0]))
    ):
        del body.rows[0]
    if body.rows and grid.sheet.header is None and _holds_units(body.rows, id_at, len(grid.joined)):
        body.units = body.rows.pop(0)[1]
    # An added column that joins no others numbers the rows.
    for at, parts in enumerate(grid.joined, len(grid.header) - len(grid.joined)):
        for count, (_, cells) in enumerate(() if parts else body.rows, 1):
            cells[at] = str(count)
    if grid.sheet.header is None:
        if id_at is not None:
            _refuse_another_header(grid, body.rows, id_at)
        _warn_of_rows_commented_out(grid, body.rows)
    return body


def rows_below(grid: Grid, body: Body | None = None) -> Iterator[Row]:
    """Yield the rows below the header, padded to its width, without comments, rules or blank rows.

    They come one at a time, so that a huge file can be counted in little memory. If `body` is given, repeated
    headers and overlong rows are noted in it.
    """
    width = len(grid.header) - len(grid.joined)
    header = grid.header[:width]
    is_text = grid.sheet.header is None
    padding = 0
    is_spaced = grid.sheet.delimiter == SPACES
    for number, cells in grid.sheet.rows():
        if number <= grid.header_row or _is_filler(cells, width, may_be_a_comment=is_text):
            continue
        if cells[:width] == header and not any(cells[width:]):
            if body is not None:
                body.repeated_headers.append(number)
            continue
        if len(cells) != width:
            if is_spaced and not any(map(is_number, cells)) and all(as_unit(as_text(cell)) for cell in cells):
                continue  # Without a cell for the id, a row of units cannot be lined up.
            if is_spaced or any(cell != "" for cell in cells[width:]):
                raise InputError(f"{grid.name}, row {number}: {_misfit(grid, cells, width)}")
            if body is not None and len(cells) > grid.cells_in_header:
                body.overlong.append(number)
            if (padding := padding + max(0, width - len(cells))) > MOST_CELLS:
                raise InputError(f"{grid.name}: more than the limit of {MOST_CELLS:,} missing cells")
            cells = [*cells[:width], *[""] * (width - len(cells))]
        if grid.joined:
            cells = [*cells, *(_joined([as_text(cells[at]) for at in parts]) for parts in grid.joined)]
        yield number, cells


def _joined(parts: Sequence[str]) -> str:
    return "+".join(parts) if any(parts) else ""


def _is_filler(cells: list[Cell], width: int, *, may_be_a_comment: bool) -> bool:
    """Whether a row is blank, a ruled line such as `-----`, or a comment."""
    filled = len(cells) - cells.count("")
    if not filled or not may_be_a_comment or not isinstance(first := cells[0], str) or first[:1].isalnum():
        return not filled
    if all(isinstance(cell, str) and (not cell or _RULED_LINE.fullmatch(cell)) for cell in cells):
        return width > 1
    if not _COMMENT.match(first):
        return False
    # An id may start with `#` too, so a row that could be data is kept, and is warned of later.
    is_prose = re.match(r"\S+\s+[^\W\d]", first) is not None
    if filled == 1:
        return width > 1
    if not any(map(is_number, cells[1:])):
        return is_prose or len(cells) > width or (len(cells) < width and len(first) > 1)
    is_a_short_row = 2 < len(cells) < width and all(map(is_number, cells[1:]))
    return is_prose and len(cells) != width and not is_a_short_row


def _misfit(grid: Grid, cells: Sequence[Cell], width: int) -> str:
    """What is wrong with a row that has the wrong number of cells, and how to mend it."""
    count = f"{len(cells)} cells under a header of {width}"
    match grid.sheet.delimiter:
        case None:
            return "a cell lies beyond the header; name its column"
        case " ":
            return (
                f"{count}; where spaces part the columns, write NA for a blank, and quote a text with a space"
            )
        case ",":
            return f"{count}; write a decimal comma as a point, and put quotes around any text with a comma"
    return f"{count}; put quotes around any cell that holds a {grid.sheet.delimiter!r}"


def _holds_units(rows: Sequence[Row], id_at: int | None, joined: int) -> bool:
    """Whether the first row gives the columns' units. Its last `joined` cells are not from the file."""
    cells = rows[0][1]
    below = rows[1][1] if len(rows) > 1 else []
    own = cells[: len(cells) - joined]
    if any(map(is_number, own)):
        return False
    filled = [text for text in map(as_text, own) if text.lower() not in _LABELS_OF_UNITS]
    if id_at is None or id_at >= len(own):
        return all(map(as_unit, filled))
    # Text above numbers, in a row without an id, is a unit even if we do not know it.
    label = as_text(own[id_at]).lower()
    stands_over_numbers = any(
        cell != "" and is_number(number) for cell, number in zip(own, below, strict=False)
    )
    return label in _LABELS_OF_UNITS and (
        (not label and stands_over_numbers) or any(as_unit(text) or text[0] in "[(" for text in filled)
    )


def _refuse_another_header(grid: Grid, rows: Sequence[Row], id_at: int) -> None:
    """Refuse a row of words that looks like the header of a second table, with other columns."""
    name = grid.header[id_at]
    for number, cells in rows if name and len(grid.header) > 1 else ():
        if name in cells and not any(map(is_number, cells)) and len(set(cells) - {""}) > 1:
            is_like_the_header = cells[id_at] == name or len(set(cells) & set(grid.header) - {""}) > 1
            if is_like_the_header and any(is_number(cell) for cell in rows[0][1]):
                raise InputError(
                    f"{grid.name}, row {number}: a second table starts, with another header; keep only one"
                )


def _warn_of_rows_commented_out(grid: Grid, rows: Sequence[Row]) -> None:
    marked = [row for row in rows if isinstance(row[1][0], str) and _COMMENT.match(row[1][0])]
    if marked and len(marked) < len(rows):
        number, cells = marked[0]
        more = f", as are {len(marked) - 1:,} more such rows" if len(marked) > 1 else ""
        warn_of_input(
            f"{grid.name}, row {number}: {cells[0]!r:.60} looks like a comment, but has the cells of a row, "
            f"and is read as one{more}; if it is commented out, delete it"
        )
