"""Tables that give an item several readings: a row each, a column each, or all in one cell."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import count, repeat

from orchestrator.formats.answer_sheet import NO_RUN, AnswerSheet, RunLookups, is_unfilled
from orchestrator.formats.answers import values_in_json
from orchestrator.formats.body.summaries import is_a_summary
from orchestrator.formats.grid.sheet import Cell, as_text
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError, some, warn_of_input
from orchestrator.model.readings import Told
from orchestrator.model.settings import MOST_READINGS

EACH_READING = "each_reading"
"""An export's column of all an item's readings. Its `value` column is then their mean."""
_REPLICATE = re.compile(
    r"(value|reading|rep|replicate|repeat|trial|run|measurement|seed|fold|question|q)[ _.#-]*([0-9]{1,7})"
)
_BLANK = math.nan


def replicates_from(source: Source, options: ReadOptions, run: RunLookups = NO_RUN) -> dict[str, Told]:
    """Each item's readings: by number where the file numbers them, and otherwise as a list in its order."""
    if source.is_json:
        return values_in_json(source, options)
    sheet = AnswerSheet(source, options, run, ("id", "value", "reading"))
    layout = _Layout(sheet)
    rows = sheet.rows(
        layout.id_at, layout.columns, lambda cells: [cell for _, cell in layout.values_in(cells)]
    )
    if rows and not layout.rows_are_numbered and (cause := sheet.second_table_above(rows[-1][0])):
        warn_of_input(f"{source.name}: {cause}, unless they all hold readings of the same quantity")
    found = _Collected()
    for row, cells in rows:
        filled = layout.values_in(cells)
        is_empty = all(is_unfilled(cell) for _, cell in filled)
        if is_empty and not sheet.ticket(cells):
            # Where rows are not numbered, their order numbers the readings, so a blank row still counts.
            if not layout.rows_are_numbered:
                found.leave_blanks(as_text(cells[layout.id_at]), len(filled))
            continue
        for at in layout.labels_at:
            if is_a_summary(label := as_text(cells[at])):
                raise sheet.grid.fault(row, at, f"{label!r} is a summary, and no reading; delete such rows")
        name, number = sheet.identify(row, cells)
        with sheet.at(row, layout.number_at or 0):
            number = layout.first_number(cells, number)
        if is_empty and run.tickets is not None:
            run.tickets[name, number or 1] = sheet.ticket(cells)
            continue
        for own_number, (column, cell) in zip(layout.numbers(number), filled, strict=False):
            value = _BLANK if is_unfilled(cell) else sheet.result(row, column, cell, cells)
            with sheet.at(row, column):
                found.add(name, own_number, value)
    sheet.finish()
    return found.by_id()


class _Layout:
    """Where a sheet keeps its readings.

    It may have a row for each reading; a column for each, such as `rep1` and `rep2`; or all of an item's
    readings in one cell, as an export does.
    """

    def __init__(self, sheet: AnswerSheet) -> None:
        named = sheet.options.columns
        self._header = sheet.grid.header
        has_value = "value" in named or sheet.position("value") is not None
        # In a batch, the other columns are the user's own, whatever they look like.
        is_a_row_each = "value" in named or (
            has_value and any(sheet.position(header) is not None for header in ("key", "reading"))
        )
        self._each_at = None if is_a_row_each else sheet.position(EACH_READING)
        self._list_at = None if has_value else sheet.position("readings")
        replicates = [] if is_a_row_each or self._each_at is not None else replicate_columns(self._header)
        self.columns = [at for _, at in replicates]
        self._column_numbers = [number for number, _ in replicates]
        if 0 in self._column_numbers or len(set(self._column_numbers)) < len(replicates):
            self._column_numbers = []
        self.number_at = None
        if replicates and has_value and sheet.position("value") not in self.columns:
            raise InputError(
                f"{sheet.grid.name}: the readings could be in the column 'value', or in "
                f"{some([self._header[at] for at in self.columns])}; rename what is not a reading"
            )
        if replicates:
            self._list_at = None
        elif self._list_at is None:
            self.columns = [sheet.require("id", "value")["value"]]
            at = sheet.require("reading")["reading"] if "reading" in named else sheet.position("reading")
            self.number_at = None if at in self.columns else at
        else:
            self.columns = [self._list_at]
        self.labels_at = [
            at
            for at, header in enumerate(self._header)
            if _REPLICATE.fullmatch(header.lower() + "1") and at not in self.columns
        ]
        """Columns such as `replicate`, which tell an item's rows apart."""
        self.id_at = sheet.require("id")["id"]
        self.rows_are_numbered = self.number_at is not None or self._each_at is not None

    def numbers(self, first: int | None) -> Iterable[int | None]:
        """The numbers of a row's readings in order, or None for each if the file does not say."""
        return self._column_numbers or (repeat(None) if first is None else count(first))

    def values_in(self, cells: Sequence[Cell]) -> list[tuple[int, Cell]]:
        """A row's readings in order, each with its column."""
        at = self._list_at if not self._lists_each(cells) else self._each_at
        if at is not None:
            return [(at, word) for word in as_text(cells[at]).split()]
        return [(at, cells[at]) for at in self.columns]

    def _lists_each(self, cells: Sequence[Cell]) -> bool:
        return self._each_at is not None and cells[self._each_at] != ""

    def first_number(self, cells: Sequence[Cell], from_key: int | None) -> int | None:
        """The number of a row's first reading, from its own cell or else from its key, if either says."""
        if self._lists_each(cells):
            return 1
        if self.number_at is None or not (text := as_text(cells[self.number_at])):
            return from_key
        whole = text.removesuffix(".0")
        if not (whole.isdecimal() and len(whole) < 10 and 1 <= int(whole) <= MOST_READINGS):
            raise ValueError(
                f"{text[:40]!r} is not a reading's number, from 1 to {MOST_READINGS:,}; "
                "if the column holds something else, rename it"
            )
        if from_key not in (None, int(whole)):
            raise ValueError(
                f"it says {whole}, but the key is that of reading {from_key}; for a row that you added, "
                "leave the key blank"
            )
        return int(whole)


def replicate_columns(header: Sequence[str]) -> list[tuple[int, int]]:
    """The largest family of numbered columns, such as `rep1` and `rep2`, as (number, position) pairs."""
    families: dict[str, list[tuple[int, int]]] = {}
    for at, text in enumerate(map(str.lower, header)):
        if match := _REPLICATE.fullmatch(text):
            families.setdefault(match[1], []).append((int(match[2]), at))
        elif text == "value":  # Perhaps repeated, or followed by the `value.1` that pandas makes of that.
            families.setdefault(text, []).append((0, at))
    largest = max(families.values(), key=len, default=[])
    return sorted(largest) if len(largest) > 1 else []


class _Collected:
    """The readings that have been read so far. One item's must be all numbered, or all unnumbered."""

    def __init__(self) -> None:
        self._numbered: dict[str, dict[int, Measurement | None]] = {}
        self._listed: dict[str, list[Measurement | None]] = {}
        self._blanks: dict[str, int] = {}

    def leave_blanks(self, name: str, blanks: int) -> None:
        """Note blank places in an item's list. They are added only if a reading follows them."""
        self._blanks[name] = self._blanks.get(name, 0) + blanks

    def add(self, name: str, number: int | None, value: Measurement | None) -> None:
        if value is _BLANK:
            self.leave_blanks(name, number is None)
        elif name in (self._numbered if number is None else self._listed):
            raise ValueError(
                f"some rows of {name!r} have a reading's number and some do not; number them all"
            )
        elif number is None:
            self._listed.setdefault(name, []).extend([*[_BLANK] * self._blanks.pop(name, 0), value])
        elif (earlier := self._numbered.setdefault(name, {}).setdefault(number, value)) != value:
            raise ValueError(f"an earlier row gives reading {number} of {name!r} another value, {earlier!r}")

    def by_id(self) -> dict[str, Told]:
        return {**self._numbered, **self._listed}


def by_number(told: Told) -> Mapping[int, Measurement | None]:
    """An item's readings, with a list or a single value numbered from 1."""
    if isinstance(told, Mapping):
        return told
    if isinstance(told, str) or not isinstance(told, Sequence):
        return {1: told}
    return {number: value for number, value in enumerate(told, 1) if value == value}
