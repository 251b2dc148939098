"""What the cells of a table's numeric columns mean, given what the other cells say."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from orchestrator.formats.grid.sheet import Cell, Percent, Uncomputed, as_text
from orchestrator.formats.header import Grid
from orchestrator.formats.numbers import (
    NotANumberError,
    as_unit,
    decimal_mark,
    is_blank,
    parse_number,
    split_cell,
)
from orchestrator.formats.source import ReadOptions
from orchestrator.model.censoring import Measurement, censored
from orchestrator.model.errors import InputError, warn_of_input

# These columns must share a unit. Predictions need not, since a screening takes them on any scale.
_ON_ONE_SCALE = ("value", "lower", "upper")


class _Example(NamedTuple):
    """A cell that is kept so that a later message can point to it."""

    row: int
    column: int
    cell: Cell
    unit: str = ""


class Numbers:
    """Reads one table's numbers, with one decimal mark for the table and one unit for each quantity.

    `cells` are those that will be read, from which the decimal mark is worked out. `hints` gives further
    cells, in case those leave it open. `units` is the row of units below the header. Call `finish` after the
    last cell.
    """

    def __init__(
        self,
        grid: Grid,
        cells: Iterable[Cell],
        options: ReadOptions,
        units: Sequence[Cell] = (),
        hints: Callable[[], Iterable[Cell]] = tuple,
    ) -> None:
        self._grid = grid
        self._units_row = units
        self._mark = options.decimal or self._decimal_mark(list(cells), hints, options.advice("decimal"))
        self._first: dict[str, _Example] = {}
        self._shown_as_percent: dict[str, _Example] = {}
        self._above_one: dict[str, _Example] = {}

    def _decimal_mark(self, cells: list[Cell], hints: Callable[[], Iterable[Cell]], setting: str) -> str:
        expects_commas = self._grid.sheet.delimiter == ";"
        try:
            try:
                return decimal_mark(cells, expects_commas=expects_commas, setting=setting)
            except ValueError:
                return decimal_mark([*cells, *hints()], expects_commas=expects_commas, setting=setting)
        except ValueError as error:
            raise InputError(f"{self._grid.name}: {error}") from None

    def read(
        self, quantity: str, row: int, column: int, cell: Cell, *, advice_for_text: str = ""
    ) -> Measurement | None:
        """A cell's number, or None for a blank. Only the quantity `value` may be a result beyond a range.

        `advice_for_text` ends the error's message if the cell holds words, with no digit among them.
        """
        if isinstance(cell, Uncomputed):
            raise self._grid.fault(row, column, cell.cause)
        if is_blank(cell):
            return None
        relation = unit = ""
        try:
            try:
                number = parse_number(cell, self._mark)
            except ValueError:
                relation, digits, unit = split_cell(as_text(cell))
                number = parse_number(digits if digits[-1:].isdigit() or unit else cell, self._mark)
        except ValueError as error:
            is_text = isinstance(error, NotANumberError) and not any(map(str.isdigit, as_text(cell)))
            raise self._grid.fault(row, column, f"{error}{advice_for_text if is_text else ''}") from None
        if relation and quantity != "value":
            cause = f"{cell!r:.40} is not a number; a result beyond a range can be given only as a `value`"
            raise self._grid.fault(row, column, cause)
        first = self._first.get(quantity) or self._first.setdefault(
            quantity, _Example(row, column, cell, unit)
        )
        if unit != first.unit:
            raise self._mixed_units_error(_Example(row, column, cell, unit), first)
        if type(cell) is Percent:
            self._shown_as_percent.setdefault(quantity, _Example(row, column, cell))
        elif quantity not in self._above_one and abs(number) > 1:
            self._above_one[quantity] = _Example(row, column, cell)
        return censored(relation, number) if relation else number

    def _mixed_units_error(self, one: _Example, other: _Example) -> InputError:
        what = "a percent sign" if "%" in (one.unit, other.unit) else "the same unit"
        return self._grid.fault(
            one.row,
            one.column,
            f"{as_text(one.cell)!r:.40} and {as_text(other.cell)!r:.40}, in row {other.row}, do not both "
            f"have {what}; convert them all to one unit, and write it in every cell or in none",
        )

    def finish(self) -> None:
        """Check that the columns agree in their units, and in their use of percent formats."""
        self._compare_units()
        for quantity, seen in self._shown_as_percent.items():
            assert isinstance(seen.cell, float)
            shown = f"the cell shows {seen.cell * 100:g}% and holds {seen.cell:g}"
            advice = f"If {seen.cell * 100:g} is meant, format the column as plain numbers and type it so"
            if plain := self._above_one.get(quantity):
                cause = f"{shown}, while row {plain.row} has {as_text(plain.cell)} with no percent format"
                raise self._grid.fault(seen.row, seen.column, f"{cause}. {advice}")
            warn_of_input(
                f"{self._grid.place(seen.row, seen.column)}: {shown}, which is what is read. {advice}"
            )

    def _compare_units(self) -> None:
        firsts = [self._with_its_unit(self._first[name]) for name in _ON_ONE_SCALE if name in self._first]
        for one in firsts:
            for other in firsts:
                # A bare 0.5 beside 72% could be a share or a percentage.
                is_bare_beside_percent = not other.unit and one.unit == "%" and "%" in as_text(one.cell)[1:]
                if is_bare_beside_percent or (one.unit and other.unit and one.unit != other.unit):
                    raise self._mixed_units_error(one, other)

    def _with_its_unit(self, seen: _Example) -> _Example:
        """The cell itself if it has a unit, or else its column's cell in the row of units."""
        if seen.unit or not self._units_row:
            return seen
        unit = as_unit(as_text(self._units_row[seen.column])) or ""
        return _Example(self._grid.header_row + 1, seen.column, unit, unit)


def text_of(grid: Grid, row: int, column: int, cell: Cell) -> str:
    """A cell as text. A formula with no stored result is refused, and not read as blank."""
    if isinstance(cell, Uncomputed):
        raise grid.fault(row, column, cell.cause)
    return as_text(cell)
