"""A plate reader's results, which name wells and not items."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice

from orchestrator.formats.grid.sheet import Cell, Row, Sheet, as_text
from orchestrator.formats.header import MOST_ROWS_ABOVE, Grid
from orchestrator.formats.numbers import is_blank
from orchestrator.formats.source import Reading
from orchestrator.model.errors import InputError, some, warn_of_input

Wells = Mapping[str, Sequence[str]]
"""For each well, as `well_name` spells it, the ids of the items that may be in it."""

_WELL = re.compile(r"([A-Z]|A[A-F])[ :_-]?0*([1-9][0-9]?)")
_ROW_LABEL = re.compile(r"[A-Z]|A[A-F]")


def well_name(text: str) -> str | None:
    """`a01` as `A1`. None if it is no well."""
    match = _WELL.fullmatch(text.strip().upper())
    return match and match[1] + match[2]


def grid_of_a_plate(name: str, sheets: Sequence[Sheet], reading: Reading) -> Grid | None:
    """A plate that is drawn as it lies, with numbers across and letters down, as a row for each well."""
    found: dict[str | None, list[tuple[Sheet, list[Row]]]] = {}
    for sheet in sheets:
        with suppress(InputError):  # With another delimiter, the same text may be sound.
            if sheet.title not in found and (plates := [(sheet, rows) for rows in _plates_in(sheet)]):
                found[sheet.title] = plates
    if len(found) > 1:
        raise InputError(
            f"{name}: the sheets {some(list(map(str, found)))} all hold a plate; "
            f"choose one with {reading.flag_prefix}sheet"
        )
    if not found:
        return None
    [(sheet, rows), *more], *_ = found.values()
    if more:
        raise InputError(
            f"{sheet.name}, row {more[0][1][0][0]}: a second plate starts here, so the file holds several "
            "tables; keep only the one with the results"
        )
    return Grid(
        Sheet(sheet.name, rows.copy, len(rows), sheet.delimiter, header=["well", "value"]),
        ["well", "value"],
        -1,
    )


def _plates_in(sheet: Sheet) -> Iterator[list[Row]]:
    columns: dict[int, int] = {}
    wells: list[Row] = []
    for number, cells in islice(sheet.rows(), MOST_ROWS_ABOVE):
        if columns and (labelled := _labelled_row(cells, columns, is_spaced=sheet.delimiter == " ")):
            wells += [(number, [well, cell]) for well, cell in labelled]
        elif numbered := _column_numbers(cells):
            if wells:
                yield wells
            columns, wells = numbered, []
    if wells:
        yield wells


def _column_numbers(cells: Sequence[Cell]) -> dict[int, int]:
    """For a row such as `<>, 1, 2, 3`: each number, by its position."""
    texts = [as_text(cell).lstrip("0") for cell in cells[:60]]
    numbers = {at: int(text) for at, text in enumerate(texts) if re.fullmatch("[0-9]{1,2}", text)}
    is_a_run = len({number - at for at, number in numbers.items()}) == 1 < len(numbers)
    if not is_a_run or max(numbers) - min(numbers) >= len(numbers):
        return {}
    return {} if any(_ROW_LABEL.fullmatch(text) for text in texts[: min(numbers)]) else numbers


def _labelled_row(
    cells: Sequence[Cell], columns: dict[int, int], *, is_spaced: bool
) -> list[tuple[str, Cell]]:
    # A row of numbers may leave out the corner, and then stands one cell to the left.
    shift = min(columns) == 0
    labels = [text for text in map(as_text, cells[: min(columns) + shift]) if _ROW_LABEL.fullmatch(text)]
    if not labels:
        return []
    if (is_spaced or shift) and len(cells) - shift <= max(columns):
        raise InputError("a blank well has shifted the row")
    return [
        (f"{labels[-1]}{number}", cells[at + shift])
        for at, number in columns.items()
        if at + shift < len(cells)
    ]


def rows_by_well(
    grid: Grid, rows: Sequence[Row], well_at: int, value_at: int | None, wells: Wells | None
) -> list[Row]:
    """The rows, with each well replaced by its item's id. Blanks and controls are left out."""
    if not wells:
        raise InputError(
            f"{grid.name}: it gives results by well, and no item that awaits one has a well; add a column "
            "`well` to the run's table, or a column `id` to this file"
        )
    matched, strangers = [], []
    for number, cells in rows:
        text = as_text(cells[well_at])
        names = wells.get(well_name(text) or text, ())
        if value_at is not None and cells[value_at] == "" and type(cells[value_at]) is str:
            continue
        if len(names) > 1:
            cause = f"{text} is the well of {some(names)}; give the results with a column `id`"
            raise grid.fault(number, well_at, cause)
        if names:
            matched.append((number, [*cells[:well_at], names[0], *cells[well_at + 1 :]]))
        elif value_at is None or not is_blank(cells[value_at]):
            strangers.append(text)
    if strangers and not matched:
        raise InputError(f"{grid.name}: no item that awaits a result is in the wells {some(strangers)}")
    if strangers:
        warn_of_input(
            f"{grid.name}: left out, since no item there awaits a result: the wells {some(strangers)}"
        )
    return matched
