"""Reading items from a grid that has a row for each item, or one for each item and group."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any
from unicodedata import normalize

from orchestrator.formats import beside
from orchestrator.formats.body.rows import Body, read_body, rows_below
from orchestrator.formats.body.split_decimals import warn_of_split_decimals
from orchestrator.formats.body.summaries import check_summary_rows
from orchestrator.formats.cells import Numbers, text_of
from orchestrator.formats.columns import OUTCOME_COLUMNS, find_columns, is_an_export, with_names_as_ids
from orchestrator.formats.grid.sheet import Uncomputed, as_text
from orchestrator.formats.header import Grid
from orchestrator.formats.numbers import is_blank
from orchestrator.formats.source import ReadOptions
from orchestrator.formats.table import Table
from orchestrator.model.errors import InputError, some, warn_of_input
from orchestrator.model.instance import MOST_ITEMS, MOST_MEMBERSHIPS
from orchestrator.model.vocabulary import setting

COLUMNS = ("id", "lower", "upper", "prediction", "cost", "predicted_mandatory", "groups", "value")
_TEXT_COLUMNS = ("id", "groups", "predicted_mandatory")
_TRUTHS = dict.fromkeys(("true", "yes", "y", "t", "1", "wahr", "vrai"), True) | dict.fromkeys(
    ("false", "no", "n", "f", "0", "falsch", "faux"), False
)
_INVISIBLE = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": "", "\ufeff": "", "\xad": ""})


def table_from(
    grid: Grid, options: ReadOptions, extra_numbers: Sequence[str] = (), required: Sequence[str] = ("id",)
) -> Table:
    """Read a grid's items and groups.

    `extra_numbers` are further columns to read as numbers, which go into `meta`. `required` are the columns
    that the grid must have.
    """
    _check_row_count(grid)
    grid = with_names_as_ids(grid, options)
    columns = find_columns(grid, (*COLUMNS, *extra_numbers), required, options)
    _check_limits(grid, columns)
    body = read_body(grid, columns.get("id"))
    others = _meta_columns(grid, columns, body)
    rows = _fields_of_rows(grid, body, columns, options)
    # In a table without ids of its own, the first cell is where a row would be called a total.
    label_at = columns["id"] if 0 <= columns.get("id", -1) < len(grid.header) - len(grid.joined) else 0
    labels = [(number, as_text(cells[label_at])) for number, cells in body.rows]
    check_summary_rows(grid, labels, [[row.get(name) for row in rows] for name in ("value", "prediction")])
    builder = _Builder(grid.name, body, has_groups="groups" in columns)
    for (number, cells), fields in zip(body.rows, rows, strict=True):
        meta: dict[str, Any] = {header: as_text(cells[at]) for header, at in others.items()}
        meta.update((name, fields.pop(name)) for name in extra_numbers if name in fields)
        at = columns.get("groups")
        builder.add(number, fields, meta, "" if at is None else text_of(grid, number, at, cells[at]))
    return replace(builder.finish(), is_an_export=is_an_export(grid))


def _fields_of_rows(
    grid: Grid, body: Body, columns: dict[str, int], options: ReadOptions
) -> list[dict[str, Any]]:
    """Each row's id, numbers and `predicted_mandatory`, by field name. Blank cells are left out."""
    numeric = {name: at for name, at in columns.items() if name not in (*_TEXT_COLUMNS, *options.skip)}
    warn_of_split_decimals(grid, body, sorted(numeric.values(), reverse=True))
    numbers = Numbers(
        grid, (cells[at] for _, cells in body.rows for at in numeric.values()), options, body.units
    )
    qualifier_at = None
    taken = list(columns.values())
    if not is_an_export(grid):
        for at in [numeric[name] for name in ("value", "prediction") if name in numeric]:
            beside.refuse_mixed_units(grid, body.rows, at, taken, options)
        if "value" in numeric:
            qualifier_at = beside.qualifier_column(grid, body.rows, [numeric["value"]], taken, options)
    id_at = columns.get("id")
    mark_at = columns.get("predicted_mandatory")
    found = []
    for number, cells in body.rows:
        fields: dict[str, Any] = {
            "id": f"{grid.name}, row {number}"
            if id_at is None
            else text_of(grid, number, id_at, cells[id_at])
        }
        if not fields["id"]:
            raise grid.fault(
                number, columns["id"], "the cell is empty; give the id, or delete a row of totals"
            )
        for name, at in numeric.items():
            if (value := numbers.read(name, number, at, cells[at])) is not None:
                fields[name] = value
        if qualifier_at is not None and "value" in fields:
            fields["value"] = beside.qualified(fields["value"], cells[qualifier_at])
        if mark_at is not None and not is_blank(mark := text_of(grid, number, mark_at, cells[mark_at])):
            if mark.lower() not in _TRUTHS:
                raise grid.fault(number, mark_at, f"{mark!r:.40} is neither true nor false")
            fields["predicted_mandatory"] = _TRUTHS[mark.lower()]
        found.append(fields)
    numbers.finish()
    return found


def _meta_columns(grid: Grid, columns: dict[str, int], body: Body) -> dict[str, int]:
    """The position of each of the user's own columns, by its header."""
    # What became of an item in an earlier run would be stale in this one.
    stale = (*OUTCOME_COLUMNS, "answer_is") if is_an_export(grid) else ()
    others: dict[str, int] = {}
    for at, header in enumerate(grid.header):
        # A column without a name is a frame's index, or a margin.
        if (
            header
            and header not in stale
            and at not in columns.values()
            and others.setdefault(header, at) != at
        ):
            raise InputError(f"{grid.header_place}: two columns are headed {header!r}")
    if grid.sheet.title is not None:
        cells = (cells[at] for _, cells in body.rows for at in others.values())
        if formula := [cell for cell in cells if isinstance(cell, Uncomputed)][:1]:
            warn_of_input(f"{grid.name}: a cell is read as blank: {formula[0].cause}")
    return others


def _check_row_count(grid: Grid) -> None:
    if grid.sheet.most_rows > MOST_MEMBERSHIPS + MOST_ITEMS:
        raise InputError(f"{grid.name}: more rows than the limit of {MOST_MEMBERSHIPS:,} memberships")


def _check_limits(grid: Grid, columns: dict[str, int]) -> None:
    """Refuse too many items or memberships, by counting them before they can fill the memory."""
    if grid.sheet.most_rows > MOST_ITEMS and "id" in columns:
        seen = set()
        for number, cells in rows_below(grid):
            seen.add(hash(cells[columns["id"]] or number))
            if len(seen) > MOST_ITEMS:
                raise InputError(f"{grid.name}: more than the limit of {MOST_ITEMS:,} items")
    if "groups" in columns and grid.sheet.most_rows + grid.sheet.bars > MOST_MEMBERSHIPS:
        count = 0
        for _, cells in rows_below(grid):
            if (count := count + as_text(cells[columns["groups"]]).count("|") + 1) > MOST_MEMBERSHIPS:
                raise InputError(f"{grid.name}: more than the limit of {MOST_MEMBERSHIPS:,} memberships")


def appearance(name: str) -> str:
    """A form of a name that is the same for all the names that look like it.

    Unicode can store an accent in its letter or beside it, and has spaces and hyphens that do not show.
    """
    return name if name.isascii() else normalize("NFC", name).translate(_INVISIBLE).strip()


def _advice_on_replicates() -> str:
    return (
        "if these are replicates, keep one row with their mean, or list each item once and give the readings "
        f"to a race with {setting('confidence')} and {setting('known')}"
    )


class _Spellings(dict[str, str]):
    """Maps names that look alike to the spelling that was seen first."""

    def first_like(self, name: str) -> str:
        return self.setdefault(appearance(name), name)


class _Builder:
    """Gathers rows into items and groups."""

    def __init__(self, name: str, body: Body, *, has_groups: bool) -> None:
        self._name = name
        self._body = body
        self._has_groups = has_groups
        self._ids = _Spellings()
        self._group_names = _Spellings()
        self._items: dict[str, dict[str, Any]] = {}
        self._rows: dict[str, int] = {}
        self._groups: dict[str, dict[str, None]] = {}
        self._ungrouped: list[str] = []

    def add(self, row: int, fields: dict[str, Any], meta: dict[str, Any], groups: str) -> None:
        name = fields["id"] = self._ids.first_like(fields["id"])
        listed = [self._group_names.first_like(group) for group in map(str.strip, groups.split("|")) if group]
        if (first := self._items.get(name)) is None:
            self._items[name] = fields
            self._rows[name] = row
            if meta:
                fields["meta"] = meta
            if not listed:
                self._ungrouped.append(name)
        elif not listed or any(name in self._groups.get(group, ()) for group in listed):
            raise InputError(
                f"{self._name}, row {row}, column id: {name!r} is used in row {self._rows[name]} too; "
                + (self._body.second_table_above(row) or _advice_on_replicates())
            )
        else:
            self._merge(row, name, first, fields)
            self._merge(row, name, first.get("meta", {}), meta)
        for group in listed:
            self._groups.setdefault(group, {})[name] = None

    def _merge(self, row: int, name: str, first: dict[str, Any], later: dict[str, Any]) -> None:
        """Add a later row of one item to its first. It may fill in blanks, but not contradict it."""
        for column, cell in later.items():
            if first.get(column, "") == "":
                first[column] = cell
            elif cell not in ("", first[column]):
                cause = self._body.second_table_above(row)
                raise InputError(
                    f"{self._name}, row {row}, column {column}: the id {name!r} is used twice, "
                    f"with {cell!r} here and {first[column]!r} in row {self._rows[name]}"
                    + (f"; {cause}" if cause else "")
                )

    def _warn_of_misspelt_groups(self) -> None:
        spellings: dict[str, str] = {}
        for name in self._groups:
            if (other := spellings.setdefault(name.casefold(), name)) != name:
                message = f"{other!r} and {name!r} are two groups"
            elif name in ("NA", "N/A", "NaN", "nan", "NULL", "#N/A"):
                message = f"{name!r} is read as a group's name; for no group, leave the cell blank"
            elif len(parts := re.split(r"\s*[,;]\s*", name)) > 1 and self._groups.keys() >= set(parts):
                message = f"{name!r} is one group; join several with `|`"
            else:
                continue
            warn_of_input(f"{self._name}: {message}")
            return
        if len(self._groups) > 1 and all(len(members) == 1 for members in self._groups.values()):
            message = f"{self._name}: each group has one item, so there is nothing to compare"
            warn_of_input(message)

    def finish(self) -> Table:
        unpriced = [name for name, item in self._items.items() if "cost" not in item]
        if 0 < len(unpriced) < len(self._items):
            warn_of_input(f"{self._name}: a blank cost counts as 1: {some(unpriced)}")
        if self._groups and self._ungrouped:
            message = f"{self._name}: in no group, and so never measured: {some(self._ungrouped)}"
            warn_of_input(message)
        self._warn_of_misspelt_groups()
        results = {name: item.pop("value") for name, item in self._items.items() if "value" in item}
        return Table(
            self._name,
            list(self._items.values()),
            {group: list(members) for group, members in self._groups.items()} if self._has_groups else None,
            {name: value for name, value in results.items() if not isinstance(value, str)},
            censored={name: text for name, text in results.items() if isinstance(text, str)},
            rows=list(self._rows.values()),
        )
