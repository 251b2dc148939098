"""A plate reader's results, which name wells and not items."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

from orchestrator.formats.grid.sheet import Cell, Row, Sheet, as_text
from orchestrator.formats.header import MOST_ROWS_ABOVE, Grid
from orchestrator.formats.numbers import is_blank, is_number
from orchestrator.formats.source import ReadOptions
from orchestrator.model.errors import InputError, some, warn_of_input

Wells = Mapping[str, Mapping[str, str]]
"""For each well, as `well_name` spells it, a mapping from the id of each item in that well to the name of
its plate. The name is empty if the table names no plates."""

_WELL = re.compile(r"([A-Z]|A[A-F])[ :_-]?0*([1-9][0-9]?)")
_ROW_LABEL = re.compile(r"[A-Z]|A[A-F]")


class _ShiftedRowError(Exception):
    """A row of a plate has too many cells or too few. It is reported only if no delimiter does better."""


def well_name(text: str) -> str | None:
    """`a01` as `A1`. None if it is no well."""
    match = _WELL.fullmatch(text.strip().upper())
    return match and match[1] + match[2]


def grid_of_a_plate(name: str, sheets: Sequence[Sheet], options: ReadOptions) -> Grid | None:
    """Read a plate that is drawn with numbers across and letters down. None if the file has none.

    The result is a table with the columns `well` and `value`.
    """
    found: dict[str | None, list[tuple[Sheet, list[Row]]]] = {}
    shifted = None
    for sheet in sheets:
        try:
            if sheet.title not in found and (plates := [(sheet, rows) for rows in _plates_in(sheet)]):
                found[sheet.title] = plates
        except _ShiftedRowError as error:
            shifted = shifted or error
        except InputError:
            pass  # With another delimiter, the same text may be sound.
    if shifted and not found:
        raise InputError(str(shifted))
    if len(found) > 1:
        raise InputError(
            f"{name}: the sheets {some(list(map(str, found)))} all hold a plate; "
            f"choose one with {options.advice('sheet')}"
        )
    if not found:
        return None
    [(sheet, rows), *more], *_ = found.values()
    if more:
        _, [(first_row, _), *_] = more[0]
        raise InputError(
            f"{sheet.name}, row {first_row}: a second plate starts here, so the file holds several "
            "tables; keep only the one with the results"
        )
    return Grid(
        Sheet(sheet.name, rows.copy, len(rows), sheet.delimiter, header=["well", "value"]),
        ["well", "value"],
        -1,
    )


def _plates_in(sheet: Sheet) -> Iterator[list[Row]]:
    """Each plate that is drawn in a sheet, as a row of well and value for each of its cells."""
    columns: dict[int, int] = {}
    wells: list[Row] = []
    for number, cells in islice(sheet.rows(), MOST_ROWS_ABOVE):
        if columns and (labelled := _labelled_row(sheet, (number, cells), columns)):
            wells += [(number, [well, cell]) for well, cell in labelled]
        elif numbered := _column_numbers(cells):
            if wells:
                yield wells
            columns = numbered
            wells = []
    if wells:
        yield wells


def _column_numbers(cells: Sequence[Cell]) -> dict[int, int]:
    """If this row is a plate's heading, such as `<>, 1, 2, 3`, each column's number by its position."""
    texts = [as_text(cell).lstrip("0") for cell in cells[:60]]
    numbers = {at: int(text) for at, text in enumerate(texts) if re.fullmatch("[0-9]{1,2}", text)}
    is_a_run = len({number - at for at, number in numbers.items()}) == 1 < len(numbers)
    if not is_a_run or max(numbers) - min(numbers) >= len(numbers):
        return {}
    return {} if any(_ROW_LABEL.fullmatch(text) for text in texts[: min(numbers)]) else numbers


def _labelled_row(sheet: Sheet, numbered: Row, columns: dict[int, int]) -> list[tuple[str, Cell]]:
    """The wells and cells of a plate's row, such as `B, 0.1, 0.2`. Empty if it has no row letter."""
    row, cells = numbered
    # If the heading has no cell above the row letters, each value stands one to the right of its number.
    shift = min(columns) == 0
    labels = [text for text in map(as_text, cells[: min(columns) + shift]) if _ROW_LABEL.fullmatch(text)]
    if not labels:
        return []
    lacks_cells = (sheet.delimiter == " " or shift) and len(cells) - shift <= max(columns)
    surplus = [as_text(cell) for cell in cells[max(columns) + shift + 1 :] if is_number(cell)]
    # Some readers end each row with the wavelength.
    if lacks_cells or (
        sheet.delimiter == "," and surplus and not re.fullmatch("[2-9][0-9][0-9]", ",".join(surplus))
    ):
        raise _ShiftedRowError(
            f"{sheet.name}, row {row}: its cells do not match the plate's {len(columns)} columns; write a "
            "decimal comma as a point, and NA for a blank well"
        )
    return [
        (f"{labels[-1]}{number}", cells[at + shift])
        for at, number in columns.items()
        if at + shift < len(cells)
    ]


def rows_by_well(
    grid: Grid, rows: Sequence[Row], well_at: int, value_at: int | None, wells: Wells
) -> list[Row]:
    """The rows, with each well replaced by its item's id. Blanks and controls are left out."""
    if not wells:
        raise InputError(
            f"{grid.name}: it gives results by well, and no item that awaits one has a well; add a column "
            "`well` to the run's table, or a column `id` to this file"
        )
    matched = []
    unknown_wells = []
    plates = set()
    plate_at = grid.position("plate")
    for number, cells in rows:
        text = as_text(cells[well_at])
        here = wells.get(well_name(text) or text, {})
        names = [
            name
            for name, plate in here.items()
            if plate_at is None or plate in ("", as_text(cells[plate_at]))
        ]
        if value_at is not None and cells[value_at] == "" and type(cells[value_at]) is str:
            continue
        if len(names) > 1:
            cause = f"{text} is the well of {some(names)}; give the results with a column `id`"
            raise grid.fault(number, well_at, cause)
        if names:
            plates.add(here[names[0]])
            matched.append((number, [*cells[:well_at], names[0], *cells[well_at + 1 :]]))
        elif value_at is None or not is_blank(cells[value_at]):
            unknown_wells.append(text)
    if plate_at is None and len(plates - {""}) > 1:
        raise InputError(
            f"{grid.name}: its wells belong to the plates {some(sorted(plates - {''}))}; give the "
            "results as a list with the columns `plate`, `well` and `value`"
        )
    if unknown_wells and not matched:
        raise InputError(f"{grid.name}: no item that awaits a result is in the wells {some(unknown_wells)}")
    if unknown_wells:
        warn_of_input(
            f"{grid.name}: left out, since no item there awaits a result: the wells {some(unknown_wells)}"
        )
    return matched
