"""A filled-in table of measurements: finding its columns, and reading its cells."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from orchestrator.formats.columns import find_columns, header_score
from orchestrator.formats.grid import Cell, as_text, read_grid
from orchestrator.formats.numbers import NOT_MEASURED, decimal_mark, parse_number
from orchestrator.formats.source import Reading, Source
from orchestrator.model.errors import InputError

TICKET_COLUMN = "job ticket"
_FAILED = "failed"
Identify = Callable[[str, str], tuple[str, int | None]]
"""From a row's id and key to the item's id, and the reading's number if the key gives it.

Raises a ValueError that gives the cause.
"""
Tickets = dict[tuple[str, int], str]
"""The cells of the ticket column, by id and reading number."""


def by_id_alone(name: str, _key: str) -> tuple[str, int | None]:
    return name, None


def is_blank(cell: Cell) -> bool:
    return as_text(cell).lower() in NOT_MEASURED


class AnswerSheet:
    """`known` are the columns that `--column` may name."""

    def __init__(self, source: Source, reading: Reading, known: Sequence[str] = ("id", "value")) -> None:
        self.reading = replace(
            reading, columns={name: header for name, header in reading.columns.items() if name in known}
        )
        self.grid = read_grid(source, self.reading, header_score(known, self.reading))
        self._lowered = [header.lower() for header in self.grid.header]
        self._key_at = self.position("key")
        self._ticket_at = self.position(TICKET_COLUMN)
        self._mark = "."

    def position(self, header: str) -> int | None:
        return self._lowered.index(header.lower()) if header.lower() in self._lowered else None

    def require(self, *names: str) -> dict[str, int]:
        named = {name: header for name, header in self.reading.columns.items() if name in names}
        return find_columns(self.grid, names, names, replace(self.reading, columns=named))

    def settle_decimal_mark(self, values: Sequence[Cell]) -> None:
        try:
            self._mark = decimal_mark(self.grid, values, self.reading.decimal)
        except InputError:
            # The bounds that went out with a batch help to settle it, if the values do not.
            others = [at for at, name in enumerate(self._lowered) if name in ("lower", "upper", "prediction")]
            helpers = [cells[at] for _, cells in self.grid.rows() for at in others]
            self._mark = decimal_mark(self.grid, [*values, *helpers], None)

    def key(self, cells: Sequence[Cell]) -> str:
        return "" if self._key_at is None else as_text(cells[self._key_at])

    def ticket(self, cells: Sequence[Cell]) -> str:
        return "" if self._ticket_at is None else as_text(cells[self._ticket_at])

    def value(self, cell: Cell) -> float | None:
        """None for the word `failed`. Raises a ValueError that gives the cause."""
        try:
            return None if as_text(cell).lower() == _FAILED else parse_number(cell, self._mark)
        except ValueError as error:
            if any(map(str.isdigit, as_text(cell))):
                raise
            raise ValueError(
                f"{error}; leave it blank if it is not measured yet, or write `failed`"
            ) from None

    @contextmanager
    def at(self, row: int, column: str) -> Iterator[None]:
        """Turns a ValueError into an InputError that names this cell."""
        try:
            yield
        except ValueError as error:
            raise InputError(f"{self.grid.name}, row {row}, column {column}: {error}") from None
