"""Finding the header: in which sheet or with which delimiter, and in which row."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import islice

from orchestrator.formats.grid.delimited import SPACES
from orchestrator.formats.grid.sheet import Row, Sheet, as_text
from orchestrator.formats.numbers import is_number
from orchestrator.formats.source import ReadOptions
from orchestrator.model.errors import InputError, some

Score = Callable[[Sequence[str]], int]
"""How much a row looks like the header: 0 for not at all."""

ROW_NUMBERS = "#"
"""Given in place of the id's header, this numbers the rows of data and takes those numbers as ids."""
MOST_ROWS_ABOVE = 2_000
_USUAL_ROWS_ABOVE = 50
# A row needs two of our column names to be surely the header. One alone may be a setting in an
# instrument's preamble.
_CONVINCING_SCORE = 2
_ROWS_SAMPLED = 20
_NUMERIC_COLUMNS = ("lower", "upper", "prediction", "cost", "value")


@dataclass(frozen=True)
class Grid:
    """A sheet whose header has been found."""

    sheet: Sheet
    header: list[str]
    header_row: int
    """The header's row number in the file, or -1 if the format names its columns outside the rows."""
    score: int = 0
    """How much the header looks like one. See `Score`."""
    cells_in_header: int = 0
    """How many cells the header's row has, counting the blank ones at its end that `header` leaves out."""
    joined: list[tuple[int, ...]] = field(default_factory=list)
    """An entry for each column that we added at the end of `header`, as for `id=ligand+solvent`. It has
    the positions of the columns to join, or none if the added column numbers the rows."""

    @property
    def name(self) -> str:
        return self.sheet.name

    def position(self, header: str) -> int | None:
        return next((at for at, own in enumerate(self.header) if plain(own) == plain(header)), None)

    @property
    def header_place(self) -> str:
        """Where the header is, in words for a message. That of a frame or a Parquet file is in no row."""
        return self.name if self.header_row < 0 else f"{self.name}, row {self.header_row}"

    def fault(self, row: int, column: int, cause: object) -> InputError:
        return InputError(f"{self.place(row, column)}: {cause}")

    def place(self, row: int, column: int) -> str:
        return f"{self.name}, row {row}, column {self.header[column] or column + 1}"


@lru_cache(maxsize=256)
def _plain_word(header: str) -> str:
    return re.sub(r"[\s\-]+", "_", header.lstrip("# ").casefold()) or header


def plain(header: str) -> str:
    """The form in which headers are compared. A long cell is kept out of the cache."""
    return _plain_word(header) if len(header) < 200 else _plain_word.__wrapped__(header)


def header_score(known: Collection[str], options: ReadOptions) -> Score:
    """A score that counts a row's cells that name `known` columns, under the user's headers for them."""
    named = [options.columns.get(name, name) for name in known]
    wanted = {plain(part) for header in named for part in (header, *header.split("+"))}
    if options.lenient:
        wanted |= set(known)
    return lambda header: len(wanted.intersection(map(plain, header)))


def find_header(name: str, sheets: Sequence[Sheet], options: ReadOptions, score: Score) -> Grid:
    """Find the sheet, and the row in it, that look most like the header.

    For a text file, `sheets` are the same text cut at each possible delimiter, so this chooses the delimiter.
    """
    for rows_above in (_USUAL_ROWS_ABOVE, MOST_ROWS_ABOVE):
        grids = [_best_header_in(sheet, score, rows_above) for sheet in sheets]
        # Any sentence has spaces, so they count as the delimiter only if no other gives a good header.
        usual = [grid for grid in grids if grid.sheet.delimiter != SPACES]
        best = max(usual, key=lambda grid: (grid.score, len(grid.header)), default=None)
        if best is None or best.score >= _CONVINCING_SCORE:
            break
    if best is None or not (best.header or best.sheet.header is not None):
        raise InputError(f"{name}: the file is empty")
    if (spaced := grids[-1]).sheet.delimiter == SPACES and best.score < _CONVINCING_SCORE:
        is_one_column = len(best.header) == 1 and not best.score and _is_rectangular(spaced, options)
        best = spaced if spaced.score >= _CONVINCING_SCORE or is_one_column else best
    tied = [grid.sheet.title for grid in grids if grid.score == best.score and grid.sheet.title is not None]
    if best.score and len(tied) > 1:
        raise InputError(
            f"{name}: the sheets {some(tied)} all hold a table; choose one with {options.advice('sheet')}"
        )
    return _with_joined_columns(_with_row_names(best, options), options)


def _best_header_in(sheet: Sheet, score: Score, rows_above: int) -> Grid:
    """The sheet, with the best of its first `rows_above` filled rows as its header."""
    if sheet.header is not None:
        return Grid(sheet, sheet.header, -1, score(sheet.header), len(sheet.header))
    # Rows are ranked by their score, then by `merit`, and then the earliest wins.
    best: tuple[int, int, int, list[str]] = (0, -1, 0, [])
    try:
        for number, cells in islice((row for row in sheet.rows() if any(row[1])), rows_above):
            header = [as_text(cell) for cell in cells]
            is_comment = header[0].startswith("#")
            if sheet.delimiter == SPACES and header[0] == "#":
                del header[0]
            # With no row that scores, the widest serves for the message about missing columns.
            points = score(header)
            merit = not is_comment if points else len(header) - header.count("")
            best = max(best, (points, merit, -number, header))
    except InputError:
        pass  # The text may be sound with another delimiter. If this one is chosen, the error comes again.
    points, _, number, header = best
    cells_in_header = len(header)
    while header and not header[-1]:
        header.pop()
    return Grid(sheet, header, -number, points, cells_in_header)


def _first_rows(grid: Grid) -> list[Row]:
    below = (row for row in grid.sheet.rows() if row[0] > grid.header_row and len(row[1]) > 1)
    try:
        return list(islice((row for row in below if not as_text(row[1][0]).startswith("#")), _ROWS_SAMPLED))
    except InputError:
        return []


def _is_rectangular(grid: Grid, options: ReadOptions) -> bool:
    """Whether it has rows of one width with numbers in them, which a column of names would not."""
    rows = [cells for _, cells in _first_rows(grid)]
    has_numbers = any(is_number(cell) for cells in rows for cell in cells[1:])
    return has_numbers and {len(cells) for cells in rows} == {len(_with_row_names(grid, options).header)}


def _with_row_names(grid: Grid, options: ReadOptions) -> Grid:
    """Add a blank first header if each row starts with its name, as R's `write.table` writes it.

    Every row is then one cell longer than the header. But a decimal comma or an unnamed last column does that
    too, so the first cells must also look like R's row names.
    """
    rows = [cells for _, cells in _first_rows(grid)] if grid.sheet.delimiter else []
    if not rows or any(len(cells) != grid.cells_in_header + 1 or cells[-1] == "" for cells in rows):
        return grid
    are_counted = all(as_text(cells[0]).isdecimal() for cells in rows)
    is_quoted_by_r = grid.sheet.starts_with_a_quote and grid.sheet.delimiter != ","
    if (id_at := grid.position(options.columns.get("id", "id"))) is None:
        holds_numbers = any(grid.position(options.columns.get(name, name)) == 0 for name in _NUMERIC_COLUMNS)
        is_named = not any(is_number(cells[0]) for cells in rows)
        fits = (holds_numbers and is_named) or (
            is_quoted_by_r and (holds_numbers or are_counted or not is_number(rows[0][1]))
        )
    else:
        fits = are_counted and (is_quoted_by_r or not any(is_number(cells[id_at + 1]) for cells in rows))
    return (
        replace(grid, header=["", *grid.header], cells_in_header=grid.cells_in_header + 1) if fits else grid
    )


def _with_joined_columns(grid: Grid, options: ReadOptions) -> Grid:
    """Adds a column for each `A+B` that the user has named, unless the file has that very header."""
    for header in filter(None, map(options.columns.get, ("id", "groups"))):
        parts = [] if header == ROW_NUMBERS else [grid.position(part.strip()) for part in header.split("+")]
        if grid.position(header) is None and None not in parts:
            grid = with_column(grid, header, tuple(at for at in parts if at is not None))
    return grid


def with_column(grid: Grid, header: str, parts: tuple[int, ...]) -> Grid:
    """Add a column that joins the columns at `parts`, or that numbers the rows if there are none."""
    return replace(grid, header=[*grid.header, header], joined=[*grid.joined, parts])
