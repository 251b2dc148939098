"""Tables from grids: a row an item, or a row an item and group."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

from orchestrator.formats.columns import find_columns
from orchestrator.formats.grid import Cell, Grid, as_text
from orchestrator.formats.numbers import NOT_MEASURED, decimal_mark, parse_number
from orchestrator.formats.source import Reading
from orchestrator.formats.table import Table
from orchestrator.model.errors import InputError, InputWarning, some
from orchestrator.model.instance import MOST_ITEMS, MOST_MEMBERSHIPS

COLUMNS = ("id", "lower", "upper", "prediction", "cost", "predicted_mandatory", "groups", "value")
_TEXT_COLUMNS = ("id", "groups", "predicted_mandatory")
_TOTALS = ("total", "totals", "grand total", "sum", "average", "mean", "summe", "gesamt")
_TRUTHS = dict.fromkeys(("true", "yes", "y", "t", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "falsch", "faux"), False
)


def table_from(
    grid: Grid, reading: Reading, extra_numbers: Sequence[str] = (), required: Sequence[str] = ("id",)
) -> Table:
    """`extra_numbers` are further columns to read as numbers. They go into `meta`."""
    columns = find_columns(grid, (*COLUMNS, *extra_numbers), required, reading)
    _check_limits(grid, columns)
    numeric = {name: at for name, at in columns.items() if name not in (*_TEXT_COLUMNS, *reading.skip)}
    rows = list(grid.rows())
    mark = decimal_mark(grid, (cells[at] for _, cells in rows for at in numeric.values()), reading.decimal)
    others = _meta_columns(grid, columns)
    builder = _Builder(grid.name, has_groups="groups" in columns)
    for number, cells in rows:
        fields: dict[str, Any] = {
            "id": as_text(cells[columns["id"]]) if "id" in columns else f"{grid.name}, row {number}"
        }
        name = "id"
        try:
            if not fields["id"]:
                raise ValueError("the cell is empty")
            for name, at in numeric.items():
                cell = cells[at]
                if cell != "" and not (
                    name == "value" and isinstance(cell, str) and cell.lower() in NOT_MEASURED
                ):
                    fields[name] = parse_number(cell, mark)
            if (name := "predicted_mandatory") in columns and cells[columns[name]] != "":
                fields[name] = _truth(cells[columns[name]])
        except ValueError as error:
            raise InputError(
                f"{grid.name}, row {number}, column {grid.header[columns[name]]}: {error}"
            ) from None
        meta: dict[str, Any] = {header: as_text(cells[at]) for header, at in others.items()}
        meta.update((name, fields.pop(name)) for name in extra_numbers if name in fields)
        builder.add(number, fields, meta, as_text(cells[columns["groups"]]) if "groups" in columns else "")
    return builder.finish()


def _truth(cell: Cell) -> bool:
    if (truth := _TRUTHS.get(as_text(cell).lower())) is None:
        raise ValueError(f"{cell!r} is neither true nor false")
    return truth


def _meta_columns(grid: Grid, columns: dict[str, int]) -> dict[str, int]:
    others: dict[str, int] = {}
    for at, header in enumerate(grid.header):
        # A column without a name is a frame's index, or a margin.
        if header and at not in columns.values() and others.setdefault(header, at) != at:
            raise InputError(f"{grid.name}, row {grid.header_row}: two columns are headed {header!r}")
    return others


def _check_limits(grid: Grid, columns: dict[str, int]) -> None:
    """Count before anything is built, in little memory."""
    if grid.most_rows > MOST_MEMBERSHIPS + MOST_ITEMS:
        raise InputError(f"{grid.name}: more rows than the limit of {MOST_MEMBERSHIPS:,} memberships")
    if grid.most_rows > MOST_ITEMS and "id" in columns:
        seen = set()
        for _, cells in grid.rows():
            seen.add(hash(cells[columns["id"]]))
            if len(seen) > MOST_ITEMS:
                raise InputError(f"{grid.name}: more than the limit of {MOST_ITEMS:,} items")
    if "groups" in columns and grid.most_rows + grid.bars > MOST_MEMBERSHIPS:
        count = 0
        for _, cells in grid.rows():
            if (count := count + as_text(cells[columns["groups"]]).count("|") + 1) > MOST_MEMBERSHIPS:
                raise InputError(f"{grid.name}: more than the limit of {MOST_MEMBERSHIPS:,} memberships")


class _Builder:
    def __init__(self, name: str, *, has_groups: bool) -> None:
        self._name, self._has_groups = name, has_groups
        self._items: dict[str, dict[str, Any]] = {}
        self._rows: dict[str, int] = {}
        self._groups: dict[str, dict[str, None]] = {}
        self._ungrouped: list[str] = []

    def add(self, row: int, fields: dict[str, Any], meta: dict[str, Any], groups: str) -> None:
        name = fields["id"]
        listed = [group for group in map(str.strip, groups.split("|")) if group]
        if (first := self._items.get(name)) is None:
            self._items[name], self._rows[name] = fields, row
            if meta:
                fields["meta"] = meta
            if not listed:
                self._ungrouped.append(name)
        elif not listed or any(name in self._groups.get(group, ()) for group in listed):
            raise InputError(
                f"{self._name}, row {row}, column id: {name!r} is used in row {self._rows[name]} too"
            )
        else:
            self._merge(row, name, first, fields)
            self._merge(row, name, first.get("meta", {}), meta)
        for group in listed:
            self._groups.setdefault(group, {})[name] = None

    def _merge(self, row: int, name: str, first: dict[str, Any], later: dict[str, Any]) -> None:
        for column, cell in later.items():
            if first.get(column, "") == "":
                first[column] = cell
            elif cell not in ("", first[column]):
                raise InputError(
                    f"{self._name}, row {row}, column {column}: the id {name!r} is used twice, "
                    f"with {cell!r} here and {first[column]!r} in row {self._rows[name]}"
                )

    def _warn_of_misspelt_groups(self) -> None:
        spellings: dict[str, str] = {}
        for name in self._groups:
            if (other := spellings.setdefault(name.casefold(), name)) != name:
                message = f"{other!r} and {name!r} are two groups"
            elif len(parts := re.split(r"\s*[,;]\s*", name)) > 1 and self._groups.keys() >= set(parts):
                message = f"{name!r} is one group; join several with `|`"
            else:
                continue
            warnings.warn(f"{self._name}: {message}", InputWarning, stacklevel=2)
            return
        if len(self._groups) > 1 and all(len(members) == 1 for members in self._groups.values()):
            message = f"{self._name}: each group has one item, so there is nothing to compare"
            warnings.warn(message, InputWarning, stacklevel=2)

    def finish(self) -> Table:
        if (last := next(reversed(self._items), "")).casefold().rstrip(":") in _TOTALS:
            raise InputError(
                f"{self._name}, row {self._rows[last]}: {last!r} looks like a row of totals; "
                "delete it, or move it up if it is an item"
            )
        unpriced = [name for name, item in self._items.items() if "cost" not in item]
        if 0 < len(unpriced) < len(self._items):
            warnings.warn(
                f"{self._name}: a blank cost counts as 1: {some(unpriced)}", InputWarning, stacklevel=2
            )
        if self._groups and self._ungrouped:
            message = f"{self._name}: in no group, and so never measured: {some(self._ungrouped)}"
            warnings.warn(message, InputWarning, stacklevel=2)
        self._warn_of_misspelt_groups()
        return Table(
            self._name,
            list(self._items.values()),
            {group: list(members) for group, members in self._groups.items()} if self._has_groups else None,
            {name: item.pop("value") for name, item in self._items.items() if "value" in item},
            rows=list(self._rows.values()),
        )
