"""A filled-in table of measurements: finding its columns, and reading its cells."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from orchestrator.formats import beside
from orchestrator.formats.body.rows import read_body
from orchestrator.formats.body.split_decimals import warn_of_split_decimals
from orchestrator.formats.body.summaries import is_a_summary
from orchestrator.formats.cells import Numbers, text_of
from orchestrator.formats.columns import find_columns, is_an_export, with_names_as_ids
from orchestrator.formats.grid import sheets_in
from orchestrator.formats.grid.sheet import Cell, Row, Uncomputed, as_text
from orchestrator.formats.header import Grid, find_header, header_score
from orchestrator.formats.numbers import is_blank
from orchestrator.formats.plate import Wells, grid_of_a_plate, rows_by_well
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError, warn_of_input

TICKET_COLUMN = "job ticket"
_FAILED = "failed"
WELL_HEADERS = ("well", "well position", "well id", "wells")
Identify = Callable[[str, str], tuple[str, int | None]]
"""A function from a row's id and key to the item's id, and to the reading's number if the key gives it.

If they match no item, it raises a ValueError that gives the cause.
"""
Tickets = dict[tuple[str, int], str]
"""The cells of the ticket column, by id and reading number."""


def by_id_alone(name: str, _key: str) -> tuple[str, int | None]:
    return name, None


@dataclass(frozen=True)
class RunLookups:
    """What the reader of a file of results can look up in the run that they are for.

    The defaults serve a file that is read without a run.
    """

    identify: Identify = by_id_alone
    wells: Callable[[], Wells] = dict
    """The items that are in each well of a plate."""
    meta_of: Callable[[str], Mapping[str, object] | None] = field(default=lambda _: None)
    """The user's own columns for the item with this id, or None if there is no such item."""
    is_a_key: Callable[[str], bool] = field(default=lambda _: False)
    """Whether a text has the form of a query's key."""
    tickets: Tickets | None = None
    """If this is given, the reader fills it with the cells of the ticket column."""


NO_RUN = RunLookups()


def is_unfilled(cell: Cell) -> bool:
    """Whether a cell was left for later. A formula with no stored result was not, and must be refused."""
    return is_blank(cell) and not isinstance(cell, Uncomputed)


class AnswerSheet:
    """A table of results, such as a batch that comes back from the bench.

    Call `rows`, then `identify` and `result` for each row, and then `finish`. `known` are our columns that
    such a table can have.
    """

    def __init__(
        self, source: Source, options: ReadOptions, run: RunLookups, known: Sequence[str] = ("id", "value")
    ) -> None:
        self._run = run
        named = {name: header for name, header in options.columns.items() if name in known}
        self.grid = _grid_of(source, replace(options, columns=named), known)
        if options.lenient:
            named = {name: header for name, header in named.items() if self.position(header) is not None}
        if options.inherited:
            named = {
                name: header for name, header in named.items() if not self._has_own(name, header, options)
            }
        wells = (header for header in WELL_HEADERS if self.position(header) is not None)
        self._is_by_well = False
        if "id" not in named and self.position("id") is None and (header := next(wells, None)):
            named["id"] = header
            self._is_by_well = True
        self.options = replace(options, columns=named)
        self.grid = with_names_as_ids(self.grid, self.options)
        self._key_at = self.position("key")
        self._ticket_at = self.position(TICKET_COLUMN)
        self._qualifier_at: int | None = None

    def _has_own(self, name: str, header: str, options: ReadOptions) -> bool:
        """Whether the file has a column `name` beside `header`, which is the main table's header for it."""
        if name in options.keep or self.position(name) in (None, self.position(header)):
            return False
        warn_of_input(
            f"{self.grid.name}: its column {name!r} is read, and not {header!r}; "
            f"for that one, give {options.column_advice(name, header)}"
        )
        return True

    def position(self, header: str) -> int | None:
        return self.grid.position(header)

    def require(self, *names: str) -> dict[str, int]:
        """The position of each of these columns. Raises an InputError if one is missing."""
        named = {name: header for name, header in self.options.columns.items() if name in names}
        return find_columns(self.grid, names, names, replace(self.options, columns=named))

    def rows(
        self, id_at: int, values_at: Sequence[int], cells_of: Callable[[list[Cell]], list[Cell]]
    ) -> list[Row]:
        """The rows of data, with any wells replaced by ids.

        `values_at` are the columns that hold results, and `cells_of` picks the results out of one row.
        """
        grid = self.grid
        self._id_at = id_at
        self._body = body = read_body(grid, id_at)
        self._refuse_shifted_keys(body.rows)
        warn_of_split_decimals(grid, body, values_at)
        rows = body.rows
        if self._is_by_well:
            only = values_at[0] if len(values_at) == 1 else None
            rows = rows_by_well(grid, rows, id_at, only, self._run.wells())
        if not is_an_export(grid):
            self._check_units_and_qualifiers(rows, values_at)
        # The bounds that went out with a batch help to settle the decimal mark, if the values do not.
        others = [at for at in map(self.position, ("lower", "upper", "prediction")) if at is not None]
        self._numbers = Numbers(
            grid,
            (cell for _, cells in rows for cell in cells_of(cells)),
            self.options,
            body.units,
            lambda: (cells[at] for _, cells in rows for at in others),
        )
        return rows

    def _check_units_and_qualifiers(self, rows: Sequence[Row], values_at: Sequence[int]) -> None:
        handed_out = () if self._key_at is None else self._unchanged_columns(rows)
        options = replace(self.options, keep=(*self.options.keep, *handed_out))
        taken = [self._id_at, *values_at]
        beside.refuse_mixed_units(self.grid, rows, values_at[0], taken, options)
        self._qualifier_at = beside.qualifier_column(self.grid, rows, values_at, taken, options)

    def _unchanged_columns(self, rows: Sequence[Row]) -> list[str]:
        """The headers of the user's own columns that came back as they went out with the batch.

        They describe the item and not its new result, so they must not be taken for the result's unit or
        qualifier.
        """
        sent = [(self._run.meta_of(as_text(cells[self._id_at])), cells) for _, cells in rows]
        return [
            header
            for at, header in enumerate(self.grid.header)
            if all(meta is None or str(meta.get(header, "")) == as_text(cells[at]) for meta, cells in sent)
        ]

    def _refuse_shifted_keys(self, rows: Sequence[Row]) -> None:
        """A key in the wrong column shows that a row's cells have moved, as after a decimal comma."""
        if (key_at := self._key_at) is None:
            return
        for number, cells in rows:
            if not self._run.is_a_key(as_text(cells[key_at])) and any(
                self._run.is_a_key(as_text(cell)) for cell in cells[:key_at] + cells[key_at + 1 : key_at + 3]
            ):
                raise InputError(
                    f"{self.grid.name}, row {number}: its cells have shifted, since the key is in another "
                    "column; if the value has a decimal comma, write a point in its place"
                )

    def identify(self, row: int, cells: Sequence[Cell]) -> tuple[str, int | None]:
        """The id of a row's item, and the reading's number if the row's key gives it."""
        name = text_of(self.grid, row, self._id_at, cells[self._id_at])
        key = "" if self._key_at is None else as_text(cells[self._key_at])
        if not (name or key):
            raise self.grid.fault(row, self._id_at, "the cell is empty; give the id in every row")
        try:
            return self._run.identify(name, key)
        except ValueError as error:
            hint = "; if it is a row of totals or means, delete it" if is_a_summary(name) else ""
            hint = "; if the row is commented out, delete it" if name.startswith("#") else hint
            raise self.grid.fault(row, self._id_at, f"{error}{hint}") from None

    def ticket(self, cells: Sequence[Cell]) -> str:
        """The job's ticket in a row. Empty if there is none, or the caller collects no tickets."""
        is_wanted = self._run.tickets is not None
        return as_text(cells[self._ticket_at]) if is_wanted and self._ticket_at is not None else ""

    def result(self, row: int, column: int, cell: Cell, cells: Sequence[Cell]) -> Measurement | None:
        """The result in a filled cell of the row `cells`. None for the word `failed`."""
        if as_text(cell).lower() == _FAILED:
            return None
        advice = (
            "; leave it blank if it is not measured yet, or write `failed` for a lost sample. "
            "If nothing was detected, write 0, or a limit such as <1"
        )
        value = self._numbers.read("value", row, column, cell, advice_for_text=advice)
        return value if self._qualifier_at is None else beside.qualified(value, cells[self._qualifier_at])

    def second_table_above(self, row: int) -> str | None:
        return self._body.second_table_above(row)

    def finish(self) -> None:
        """Make the checks that need all the results to have been read."""
        self._numbers.finish()

    @contextmanager
    def at(self, row: int, column: int) -> Iterator[None]:
        """Turns a ValueError into an InputError that names this cell."""
        try:
            yield
        except ValueError as error:
            raise self.grid.fault(row, column, error) from None


def _grid_of(source: Source, options: ReadOptions, known: Sequence[str]) -> Grid:
    """Find the results in a file: a table with ids or wells, or else a drawing of a plate."""
    sheets = sheets_in(source, options)
    by_id = header_score(known, options)
    by_well = header_score(WELL_HEADERS, ReadOptions())
    ids = header_score(["id"], options)

    def score(header: Sequence[str]) -> int:
        return by_id(header) + (not ids(header) and bool(by_well(header)))

    try:
        grid = find_header(source.name, sheets, options, score)
    except InputError:
        if (plate := grid_of_a_plate(source.name, sheets, options)) is None:
            raise
        return plate
    has_ids = ids(grid.header) and len(grid.header) > 2
    return grid if grid.score > 1 or has_ids else grid_of_a_plate(source.name, sheets, options) or grid
