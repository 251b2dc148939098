"""A first look at a table, for a person who will say which column is which.

Reading a table never guesses. These guesses are only shown, and count once the person has seen them.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from pydantic import BaseModel, ConfigDict

from orchestrator.formats.body.rows import read_body
from orchestrator.formats.columns import columns_for_an_id, resembles, with_names_as_ids
from orchestrator.formats.grid import sheets_in
from orchestrator.formats.grid.sheet import Cell, as_text
from orchestrator.formats.header import Grid, find_header, header_score, plain
from orchestrator.formats.items import COLUMNS
from orchestrator.formats.numbers import is_blank, is_number
from orchestrator.formats.replicates import replicate_columns
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.model.errors import InputError

_ROWS_SHOWN = 4
_MOST_COLUMNS_SHOWN = 200
_LONGEST_CELL_SHOWN = 80
_ROWS_SAMPLED = 200
_LIKE_A_NUMBER = re.compile(r"\W{0,3}\d")
_LIKE_A_PREDICTION = re.compile("pred|score|estim")
_LIKE_A_MEASUREMENT = re.compile("measur|observ|actual|result|true")


class Preview(BaseModel):
    """A table's headers and first rows. A JSON or HIF document has none."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    sheets: list[str] = []
    """The names of a workbook's sheets."""
    sheet: str | None = None
    """The sheet that is shown."""
    headers: list[str] = []
    rows: list[list[str]] = []
    columns: dict[str, str] = {}
    """For each of our columns, the likely header."""
    unique_id: str | None = None
    """Headers joined by `+` that tell the rows apart."""
    alike: list[str] = []
    """Headers that resemble ours. Any that means something else must be declared as `meta`."""


def preview_of(source: Source, options: ReadOptions) -> Preview:
    if source.is_json:
        return Preview()
    titles, grid = _likeliest_grid(source, options)
    grid = with_names_as_ids(grid, options)
    rows = [cells for _, cells in read_body(grid, grid.position("id")).rows[:_ROWS_SAMPLED]]
    named = [at for at, header in enumerate(grid.header) if header]
    alike = [at for at in named if any(resembles(plain(grid.header[at]), name) for name in COLUMNS)]
    found = _likely_columns(grid, named, rows)
    unique_id = columns_for_an_id(grid, [at for at in named if at not in _numbers_among(found)], COLUMNS)
    shown = sorted({*named[:_MOST_COLUMNS_SHOWN], *found.values()})
    return Preview(
        sheets=titles,
        sheet=grid.sheet.title,
        headers=[grid.header[at] for at in shown],
        rows=[[as_text(cells[at])[:_LONGEST_CELL_SHOWN] for at in shown] for cells in rows[:_ROWS_SHOWN]],
        columns={"id": unique_id} | {name: grid.header[at] for name, at in found.items()},
        unique_id=unique_id,
        alike=[grid.header[at] for at in alike],
    )


def _numbers_among(found: dict[str, int]) -> list[int]:
    """The positions of the numeric columns. They may tell the rows apart, but would make poor ids."""
    return [at for name, at in found.items() if name not in ("id", "groups")]


def _likeliest_grid(source: Source, options: ReadOptions) -> tuple[list[str], Grid]:
    """The titles of a workbook's sheets, and the grid most like a table. In a tie, the first wins."""
    sheets = sheets_in(source, replace(options, sheet=None))
    count_ours = header_score(COLUMNS, options)

    def score(row: Sequence[str]) -> int:
        """The headers may all be the user's own. The row with the most words and no number then wins."""
        words = 0 if any(map(is_number, row)) else min(len(row) - row.count(""), _MOST_COLUMNS_SHOWN)
        return count_ours(row) * (_MOST_COLUMNS_SHOWN + 1) + words

    titles = [sheet.title for sheet in sheets if sheet.title is not None]
    if not titles:
        return [], find_header(source.name, sheets, options, score)
    grids = []
    for sheet in sheets if options.sheet is None else sheets_in(source, options):
        try:
            grids.append(find_header(source.name, [sheet], options, score))
        except InputError:
            continue  # The sheet is empty.
    if not grids:
        raise InputError(f"{source.name}: the sheet is empty")
    return titles, max(grids, key=lambda grid: grid.score)


def _likely_columns(grid: Grid, named: list[int], rows: list[list[Cell]]) -> dict[str, int]:
    def spare() -> list[int]:
        return [at for at in named if at not in found.values()]

    found = {name: at for name in COLUMNS if (at := grid.position(name)) is not None}
    for name in COLUMNS:
        for at in spare():
            if resembles(plain(grid.header[at]), name) and (
                name in ("id", "groups") or _holds_numbers(rows, at)
            ):
                found.setdefault(name, at)
    if ("lower" in found) != ("upper" in found):
        found.pop("lower", None)
        found.pop("upper", None)
    if "prediction" not in found:
        has_other_numbers = "lower" in found or "value" in found
        if (
            guess := _likely_prediction(grid, spare(), rows, has_other_numbers=has_other_numbers)
        ) is not None:
            found["prediction"] = guess
    return found


def _likely_prediction(
    grid: Grid, spare: list[int], rows: list[list[Cell]], *, has_other_numbers: bool
) -> int | None:
    replicates = [at for _, at in replicate_columns(grid.header)]
    numeric = [at for at in spare if at not in replicates and _holds_numbers(rows, at)]
    for at in numeric:
        if _LIKE_A_PREDICTION.search(plain(grid.header[at])):
            return at
    if len(numeric) != 1 or has_other_numbers:
        return None
    # With no hint in its header, only a column of nothing but numbers will do.
    [only] = numeric
    is_pure = all(is_number(cells[only]) for cells in rows)
    return only if is_pure and not _LIKE_A_MEASUREMENT.search(plain(grid.header[only])) else None


def _holds_numbers(rows: list[list[Cell]], at: int) -> bool:
    """Whether at least half of a column's filled cells look like numbers.

    A few faulty cells must not hide the column. Reading it will then name them.
    """
    filled = [as_text(cells[at]) for cells in rows if not is_blank(cells[at])]
    return 2 * sum(_LIKE_A_NUMBER.match(text) is not None for text in filled) >= len(filled)
