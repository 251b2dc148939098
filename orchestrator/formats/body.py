"""Which of the rows below the header hold data, and whether their cells are in their places."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from orchestrator.formats.grid.delimited import SPACES
from orchestrator.formats.grid.sheet import MOST_CELLS, Cell, Row, as_text
from orchestrator.formats.header import Grid, plain
from orchestrator.formats.numbers import as_unit, is_number
from orchestrator.model.errors import InputError, warn_of_input

_COMMENT = re.compile(r"#|(//|[%!;*])(\s|$)")
_RULE = re.compile(r"[-=+:_` ]{3,}")
_LABELS_OF_UNITS = ("", "-", "[-]", "unit", "units")
_NOTES = re.compile(r"(note|comment|remark|flag|status|observation)s?")
_TOTALS = r"totals?|grand total|sum|average|mean|summe|gesamt(ergebnis)?|total g[eé]n[eé]ral"
_SUMS_AND_MEANS = re.compile(
    rf"([^\W\d].*\s)?({_TOTALS}|sub-?total|avg|mittelwert|moyenne|promedio|somme|ergebnis)\.?"
    r"(\s*[:(].*|\s+(of|for)\s.*)?"
)
_OTHER_STATISTICS = re.compile(
    r"(median|sd|std|st\.? ?dev|std\.? dev|standard deviation|sem|%? ?cv|min|max|minimum|maximum"
    r"|count|all)\.?:?"
)
_DESCRIPTION = re.compile(r"[A-Z]+(_[A-Z]+)+")


@dataclass
class Body:
    """The rows of data, each as long as the header."""

    rows: list[Row] = field(default_factory=list)
    units: list[Cell] = field(default_factory=list)
    """The row of units below the header, if there is one."""
    repeated_headers: list[int] = field(default_factory=list)
    overlong: list[int] = field(default_factory=list)
    """The rows that had more cells than the header, all of the extra ones blank."""

    def second_table_above(self, row: int) -> str | None:
        """The likely cause, if an id comes a second time in this row."""
        if not (above := [number for number in self.repeated_headers if number < row]):
            return None
        return f"the header comes again in row {above[-1]}, so the file holds several tables; keep only one"


def read_body(grid: Grid, id_at: int | None) -> Body:
    body = Body()
    body.rows = list(rows_below(grid, body))
    # PubChem describes its columns in rows such as RESULT_UNIT, which have no id.
    while (
        id_at
        and body.rows
        and body.rows[0][1][id_at] == ""
        and _DESCRIPTION.fullmatch(as_text(body.rows[0][1][0]))
    ):
        del body.rows[0]
    if body.rows and grid.sheet.header is None and _holds_units(body.rows, id_at, len(grid.joined)):
        body.units = body.rows.pop(0)[1]
    for at, parts in enumerate(grid.joined, len(grid.header) - len(grid.joined)):
        for count, (_, cells) in enumerate(() if parts else body.rows, 1):
            cells[at] = str(count)
    if grid.sheet.header is None:
        if id_at is not None:
            _refuse_another_header(grid, body.rows, id_at)
        _warn_of_rows_commented_out(grid, body.rows)
    return body


def rows_below(grid: Grid, body: Body | None = None) -> Iterator[Row]:
    """One at a time, so that they can be counted in little memory. What is passed over goes into `body`."""
    width = len(grid.header) - len(grid.joined)
    header, is_text, padding = grid.header[:width], grid.sheet.header is None, 0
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
    filled = len(cells) - cells.count("")
    if not filled or not may_be_a_comment or not isinstance(first := cells[0], str) or first[:1].isalnum():
        return not filled
    if all(isinstance(cell, str) and (not cell or _RULE.fullmatch(cell)) for cell in cells):
        return width > 1
    if not _COMMENT.match(first):
        return False
    # An id may start with `#` too, so a row that could be data is kept, and is warned of later.
    is_prose = re.match(r"\S+\s+[^\W\d]", first) is not None
    if filled == 1:
        return width > 1
    if not any(map(is_number, cells[1:])):
        return is_prose or len(cells) > width or (len(cells) < width and len(first) > 1)
    return is_prose and len(cells) != width


def _misfit(grid: Grid, cells: Sequence[Cell], width: int) -> str:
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
    """Whether the first of the rows does."""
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


def warn_of_split_decimals(grid: Grid, body: Body, columns: Sequence[int]) -> None:
    """In `72,5` an unquoted comma parts two cells. Where the last column is blank, the row still fits."""
    if grid.sheet.delimiter != ",":
        return
    # A program that ends every row with a comma has shifted nothing.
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


def is_a_summary(label: str) -> bool:
    return len(label) < 80 and any(
        kind.fullmatch(label.casefold()) for kind in (_SUMS_AND_MEANS, _OTHER_STATISTICS)
    )


def check_summary_rows(
    grid: Grid, labels: Sequence[tuple[int, str]], numbers: Sequence[Sequence[object]]
) -> None:
    """A row of totals or means would compete with the items. But an item may be called `mean` as well.

    So one is refused if it ends the table or its number adds up, and otherwise is only warned of.
    `labels` has each row's number and id, and `numbers` each column that could show it.
    """
    suspects = [at for at, (_, label) in enumerate(labels) if is_a_summary(label)]
    if not suspects:
        return
    starts = [0, *(at + 1 for at in suspects)]
    for count, at in enumerate(suspects):
        row, label = labels[at]
        is_in_the_footer = len(labels) - at == len(suspects) - count
        is_a_total = is_in_the_footer and bool(re.fullmatch(_TOTALS, label.casefold().rstrip(":")))
        is_a_total = is_a_total and (at == len(labels) - 1 or len(suspects) < len(labels) - 1)
        could_add_up = label.casefold() == "all" or _SUMS_AND_MEANS.fullmatch(label.casefold())
        if is_a_total or (
            could_add_up and any(_adds_up(each[starts[count] : at], each[at]) for each in numbers)
        ):
            raise InputError(
                f"{grid.name}, row {row}: {label!r} looks like a row of totals or means; delete it, "
                "or rename it if it is an item"
            )
    row, label = labels[suspects[0]]
    warn_of_input(
        f"{grid.name}, row {row}: {label!r} is read as an item; if it is a summary of other rows, such as a "
        "total or a mean, delete it"
    )


def _adds_up(above: Sequence[object], number: object) -> bool:
    terms = [term for term in above if isinstance(term, float)]
    if not isinstance(number, float) or len(set(terms)) < 2 or not number:
        return False
    total = sum(terms)
    return any(math.isclose(number, figure, rel_tol=1e-3) for figure in (total, total / len(terms)))
