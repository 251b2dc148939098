"""The files that carry queries out and answers back."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from pydantic import BaseModel, Field

from orchestrator.formats.columns import find_columns, header_score
from orchestrator.formats.documents import parse_json, table_from_document
from orchestrator.formats.grid import as_text, read_grid
from orchestrator.formats.numbers import NOT_MEASURED, decimal_mark, parse_number
from orchestrator.formats.source import Reading, Source
from orchestrator.model.errors import InputError, dotted, validated
from orchestrator.model.instance import Measured
from orchestrator.model.query import Query
from orchestrator.model.result import Result, kind_of_answer

ANSWERS_HEADER = "group,status,rank,id,value,guess"
TICKET_COLUMN = "job ticket"
_FAILED = "failed"
Identify = Callable[[str, str], str]
"""From a row's id and key to the item's id. Raises a ValueError that gives the cause."""


class _Values(BaseModel):
    values: dict[str, Measured | None]


class _Answered(BaseModel):
    item: str
    value: Measured


class _SavedResult(BaseModel):
    queries: list[_Answered]


def answers_from(
    source: Source,
    reading: Reading,
    identify: Identify = lambda name, _: name,
    tickets: dict[str, str] | None = None,
) -> dict[str, float | None]:
    """Values by id. A blank cell is left out, and the word `failed` becomes None.

    If `tickets` is given, it is filled with the cells of the ticket column, by id.
    """
    if source.is_json:
        document = parse_json(source.name, source.text(reading.encoding))
        if isinstance(document, dict) and "items" in document:
            return dict(table_from_document(source.name, document).values)
        if isinstance(document, dict) and "run" in document and "queries" in document:
            saved = validated(_SavedResult, document, lambda at: f"{source.name}, {dotted(at)}")
            return {query.item: query.value for query in saved.queries}
        return validated(_Values, document, lambda at: f"{source.name}, {dotted(at)}").values
    reading = replace(
        reading, columns={name: header for name, header in reading.columns.items() if name in ("id", "value")}
    )
    grid = read_grid(source, reading, header_score(("id", "value"), reading))
    columns = find_columns(grid, ("id", "value"), ("id", "value"), reading)
    key_at = next((at for at, header in enumerate(grid.header) if header.lower() == "key"), None)
    ticket_at = grid.header.index(TICKET_COLUMN) if TICKET_COLUMN in grid.header else None
    rows = list(grid.rows())
    # The bounds that went out with a batch help to settle the decimal mark, if the values do not.
    try:
        mark = decimal_mark(grid, (cells[columns["value"]] for _, cells in rows), reading.decimal)
    except InputError:
        bounds = [
            at
            for at, header in enumerate(grid.header)
            if header.lower() in ("lower", "upper", "prediction", "value")
        ]
        mark = decimal_mark(grid, (cells[at] for _, cells in rows for at in bounds), None)
    told: dict[str, float | None] = {}
    for number, cells in rows:
        cell, column = cells[columns["value"]], "id"
        is_blank = as_text(cell).lower() in NOT_MEASURED
        ticket = "" if tickets is None or ticket_at is None else as_text(cells[ticket_at])
        if is_blank and not ticket:
            continue
        try:
            name = identify(as_text(cells[columns["id"]]), "" if key_at is None else as_text(cells[key_at]))
            if is_blank and tickets is not None:
                tickets[name] = ticket
                continue
            column = "value"
            value = None if as_text(cell).lower() == _FAILED else parse_number(cell, mark)
            if told.setdefault(name, value) != value:
                raise ValueError(f"an earlier row gives {name!r} another value, {told[name]!r}")
        except ValueError as error:
            advice = "; leave it blank if it is not measured yet, or write `failed`"
            is_word = column == "value" and not any(map(str.isdigit, as_text(cell)))
            raise InputError(
                f"{grid.name}, row {number}, column {column}: {error}{advice if is_word else ''}"
            ) from None
    return told


def header_with_meta(own: Sequence[str], meta: Sequence[str]) -> list[object]:
    """Our columns, then the user's, renamed where they would be taken for ours."""
    return [*own, *(f"meta {key}" if key.lower() in (*own, TICKET_COLUMN) else key for key in meta)]


def batch_rows(queries: Sequence[Query]) -> Iterator[list[object]]:
    """A sheet to fill in. The key finds an item again even if a spreadsheet rewrites its id."""
    has_bounds = not queries or any(query.item.lower is not None for query in queries)
    own = ["id", "value", *(("lower", "upper") if has_bounds else ()), "prediction", "key"]
    meta = list(dict.fromkeys(key for query in queries for key in query.item.meta))
    yield header_with_meta(own, meta)
    for query in queries:
        item = query.item
        bounds = (item.lower, item.upper) if has_bounds else ()
        yield [item.id, None, *bounds, item.prediction, query.key, *map(item.meta.get, meta)]


def answer_rows(result: Result) -> Iterator[list[object]]:
    """A row for each item of each group's answer. An open group's guess has a column of its own."""
    values = {query.item: query.value for query in result.queries}
    yield [*ANSWERS_HEADER.split(",")]
    doubtful, kind = set(result.doubtful), kind_of_answer(result.screening)
    for group, items in result.answer.items():
        for rank, item in enumerate(items, 1):
            yield [group, "doubtful" if group in doubtful else kind, rank, item, values.get(item), None]
    for group, found in result.open.items():
        for rank, item in enumerate(found.guess, 1):
            yield [group, "open", rank, None, None, item]


class HandedOut(BaseModel):
    item: str
    key: str
    lower: float | None
    upper: float | None
    prediction: float | None
    meta: dict[str, Any]


class BatchDocument(BaseModel):
    queries: list[HandedOut]
    note: str | None = Field(description="Why the batch is shorter than was asked for.")


def batch_document(queries: Sequence[Query], note: str | None) -> BatchDocument:
    shown = {"lower", "upper", "prediction", "meta"}
    handed = [
        HandedOut(item=query.item.id, key=query.key, **query.item.model_dump(include=shown))
        for query in queries
    ]
    return BatchDocument(queries=handed, note=note)
