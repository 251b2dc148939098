"""Tables that give an item several readings: a row each, a column each, or all in one cell."""

import math
import re
from collections.abc import Mapping, Sequence

from orchestrator.formats.answer_sheet import AnswerSheet, Identify, Tickets, by_id_alone, is_blank
from orchestrator.formats.answers import values_in_json
from orchestrator.formats.grid import Cell, as_text
from orchestrator.formats.source import Reading, Source
from orchestrator.model.readings import Told
from orchestrator.model.settings import MOST_READINGS

EACH_READING = "each_reading"
"""An export's column of all an item's readings. Its `value` column is then their mean."""
_REPLICATE = re.compile(r"(value|reading|rep|replicate|repeat|trial|run|measurement|r)[ _.#-]*([0-9]{1,7})")
_BLANK = math.nan


def replicates_from(
    source: Source, reading: Reading, identify: Identify = by_id_alone, tickets: Tickets | None = None
) -> dict[str, Told]:
    """Each item's readings: by number where the file numbers them, and otherwise as a list in its order."""
    if source.is_json:
        return values_in_json(source, reading)
    sheet = AnswerSheet(source, reading, ("id", "value", "reading"))
    layout = _Layout(sheet)
    rows = list(sheet.grid.rows())
    sheet.settle_decimal_mark([cell for _, cells in rows for _, cell in layout.values_in(cells)])
    found = _Collected()
    for row, cells in rows:
        filled = layout.values_in(cells)
        is_empty = all(is_blank(cell) for _, cell in filled)
        ticket = "" if tickets is None else sheet.ticket(cells)
        if is_empty and not ticket:
            # In a column without numbers, a blank keeps the readings below it in their places.
            if not layout.numbers_rows:
                found.leave_blanks(as_text(cells[layout.id_at]), len(filled))
            continue
        with sheet.at(row, "id"):
            name, number = identify(as_text(cells[layout.id_at]), sheet.key(cells))
        with sheet.at(row, "reading"):
            number = layout.first_number(cells, number)
        if is_empty and tickets is not None:
            tickets[name, number or 1] = ticket
            continue
        for offset, (header, cell) in enumerate(filled):
            with sheet.at(row, header):
                value = _BLANK if is_blank(cell) else sheet.value(cell)
                found.add(name, None if number is None else number + offset, value)
    return found.by_id()


class _Layout:
    """Where a sheet keeps its readings."""

    def __init__(self, sheet: AnswerSheet) -> None:
        named, self._header = sheet.reading.columns, sheet.grid.header
        is_batch = sheet.position("key") is not None and sheet.position("value") is not None
        self._each_at = None if is_batch or "value" in named else sheet.position(EACH_READING)
        self._list_at = None
        self._columns = [] if is_batch or "value" in named else _replicate_columns(self._header)
        if not self._columns and "value" not in named and sheet.position("value") is None:
            self._list_at = sheet.position("readings")
        has_values = self._columns or self._list_at is not None
        found = sheet.require("id") if has_values else sheet.require("id", "value")
        self.id_at = found["id"]
        self._number_at = None
        if not has_values:
            self._columns = [found["value"]]
            self._number_at = (
                sheet.require("reading")["reading"] if "reading" in named else sheet.position("reading")
            )
            if self._number_at == found["value"]:
                self._number_at = None
        self.numbers_rows = self._number_at is not None or self._each_at is not None

    def values_in(self, cells: Sequence[Cell]) -> list[tuple[str, Cell]]:
        """A row's readings in order, each with its column's header."""
        at = self._list_at if not self._lists_each(cells) else self._each_at
        if at is not None:
            return [(self._header[at], word) for word in as_text(cells[at]).split()]
        return [(self._header[at], cells[at]) for at in self._columns]

    def _lists_each(self, cells: Sequence[Cell]) -> bool:
        return self._each_at is not None and cells[self._each_at] != ""

    def first_number(self, cells: Sequence[Cell], from_key: int | None) -> int | None:
        if self._lists_each(cells):
            return 1
        if self._number_at is None or not (text := as_text(cells[self._number_at])):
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


def _replicate_columns(header: Sequence[str]) -> list[int]:
    """The largest family of numbered columns, such as `rep1` and `rep2`, in the order of their numbers."""
    families: dict[str, list[tuple[int, int]]] = {}
    for at, text in enumerate(map(str.lower, header)):
        if match := _REPLICATE.fullmatch(text):
            families.setdefault(match[1], []).append((int(match[2]), at))
        elif text == "value":  # Perhaps repeated, or followed by the `value.1` that pandas makes of that.
            families.setdefault(text, []).append((0, at))
    largest = max(families.values(), key=len, default=[])
    return [at for _, at in sorted(largest)] if len(largest) > 1 else []


class _Collected:
    def __init__(self) -> None:
        self._numbered: dict[str, dict[int, float | None]] = {}
        self._listed: dict[str, list[float | None]] = {}
        self._blanks: dict[str, int] = {}

    def leave_blanks(self, name: str, count: int) -> None:
        self._blanks[name] = self._blanks.get(name, 0) + count

    def add(self, name: str, number: int | None, value: float | None) -> None:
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


def by_number(told: Told) -> Mapping[int, float | None]:
    """An item's readings, with a list or a single value numbered from 1."""
    if isinstance(told, Mapping):
        return told
    if not isinstance(told, Sequence):
        return {1: told}
    return {number: value for number, value in enumerate(told, 1) if value == value}
