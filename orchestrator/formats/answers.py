"""The files that carry queries out and answers back."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, Field

from orchestrator.formats.answer_sheet import NO_RUN, TICKET_COLUMN, AnswerSheet, RunLookups, is_unfilled
from orchestrator.formats.documents import table_from_document
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.formats.strict_json import parse_json
from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError, dotted, validated
from orchestrator.model.instance import Instance
from orchestrator.model.query import Query
from orchestrator.model.readings import MeasurementInJson, Told, ToldInJson
from orchestrator.model.result import Result, kind_of_answer, values_of
from orchestrator.model.vocabulary import setting

ANSWERS_HEADER = "group,status,rank,id,value,guess"


class _Values(BaseModel):
    """A JSON file of results by id."""

    values: dict[str, ToldInJson]


class _Answered(BaseModel):
    """One result in a saved `Result`."""

    item: str
    value: MeasurementInJson
    reading: int = Field(default=1, ge=1)


class _SavedResult(BaseModel):
    """The fields of a saved `Result` that hold measurements."""

    queries: list[_Answered]
    censored: list[_Answered] = []


def values_in_json(source: Source, options: ReadOptions) -> dict[str, Told]:
    """The results by id in a JSON file: an instance with values, a saved result, or `{"values": ...}`."""
    document = parse_json(source.name, source.text(options))
    if isinstance(document, dict) and "items" in document:
        return dict(table_from_document(source.name, document).results)
    if isinstance(document, dict) and "run" in document and "queries" in document:
        found: dict[str, dict[int, Measurement | None]] = {}
        saved = validated(_SavedResult, document, lambda at: f"{source.name}, {dotted(at)}")
        for query in (*saved.queries, *saved.censored):
            found.setdefault(query.item, {})[query.reading] = query.value
        return dict(found)
    return validated(_Values, document, lambda at: f"{source.name}, {dotted(at)}").values


def answers_from(
    source: Source, options: ReadOptions, run: RunLookups = NO_RUN
) -> dict[str, Measurement | None]:
    """Read a file with one result for each id. A blank cell is left out, and `failed` becomes None."""
    if source.is_json:
        return {name: _only(told, name, source) for name, told in values_in_json(source, options).items()}
    sheet = AnswerSheet(source, options, run)
    id_at, value_at = sheet.require("id", "value").values()
    told: dict[str, Measurement | None] = {}
    for row, cells in sheet.rows(id_at, [value_at], lambda cells: [cells[value_at]]):
        if not is_unfilled(cells[value_at]):
            name, _ = sheet.identify(row, cells)
            if told.setdefault(name, value := sheet.result(row, value_at, cells[value_at], cells)) != value:
                cause = sheet.second_table_above(row) or _advice_on_replicates()
                raise sheet.grid.fault(
                    row, value_at, f"an earlier row gives {name!r} another value, {told[name]!r}; {cause}"
                )
        elif run.tickets is not None and (ticket := sheet.ticket(cells)):
            run.tickets[sheet.identify(row, cells)[0], 1] = ticket
    sheet.finish()
    return told


def _advice_on_replicates() -> str:
    return f"if they are replicates, give only their mean, or race them with {setting('confidence')}"


def _only(told: Told, name: str, source: Source) -> Measurement | None:
    """An item's one result. Several readings are refused, since only a race can use them."""
    if isinstance(told, str) or not isinstance(told, Mapping | Sequence):
        return told
    if len(told) != 1:
        raise InputError(
            f"{source.name}: it has {len(told):,} readings of {name!r}; {_advice_on_replicates()}"
        )
    return next(iter(told.values() if isinstance(told, Mapping) else told))


def header_with_meta(own: Sequence[str], meta: Sequence[str]) -> list[object]:
    """Our columns, then the user's, renamed where they would be taken for ours."""
    return [*own, *(f"meta {key}" if key.lower() in (*own, TICKET_COLUMN) else key for key in meta)]


def batch_rows(queries: Sequence[Query], *, numbered: bool) -> Iterator[list[object]]:
    """The rows of a sheet to fill in, with a column for the reading's number if it is `numbered`.

    The key finds an item again even if a spreadsheet rewrites its id.
    """
    has_bounds = not queries or any(query.item.lower is not None for query in queries)
    own = [
        "id",
        *(["reading"] if numbered else []),
        "value",
        *(("lower", "upper") if has_bounds else ()),
        "prediction",
        "key",
    ]
    meta = list(dict.fromkeys(key for query in queries for key in query.item.meta))
    yield header_with_meta(own, meta)
    for query in queries:
        item = query.item
        bounds = (item.lower, item.upper) if has_bounds else ()
        number = [query.reading] if numbered else []
        yield [item.id, *number, None, *bounds, item.prediction, query.key, *map(item.meta.get, meta)]


def answer_rows(result: Result, instance: Instance) -> Iterator[list[object]]:
    """A row for each item of each group's answer. An open group's guess has a column of its own."""
    values = values_of(result, instance)
    yield [*ANSWERS_HEADER.split(",")]
    doubtful = set(result.doubtful)
    kind = kind_of_answer(result)
    for group, items in result.answer.items():
        for rank, item in enumerate(items, 1):
            yield [group, "doubtful" if group in doubtful else kind, rank, item, values.get(item), None]
    for group, found in result.open.items():
        for rank, item in enumerate(found.guess, 1):
            yield [group, "open", rank, None, None, item]


class HandedOut(BaseModel):
    """A query that was handed out to be measured, with what is known of its item."""

    item: str
    key: str
    reading: int
    lower: float | None
    upper: float | None
    prediction: float | None
    meta: dict[str, Any]


class BatchDocument(BaseModel):
    """The queries that `ask` hands out, as JSON."""

    queries: list[HandedOut]
    note: str | None = Field(description="Why the batch is shorter than was asked for.")


def batch_document(queries: Sequence[Query], note: str | None) -> BatchDocument:
    shown = {"lower", "upper", "prediction", "meta"}
    handed = [
        HandedOut(
            item=query.item.id, key=query.key, reading=query.reading, **query.item.model_dump(include=shown)
        )
        for query in queries
    ]
    return BatchDocument(queries=handed, note=note)
