"""Reading and writing an instance in whichever form a file has."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from orchestrator.formats.answer_sheet import NO_RUN, Recipient
from orchestrator.formats.answers import answers_from
from orchestrator.formats.documents import document_of, table_from_document
from orchestrator.formats.grid import sheets_in
from orchestrator.formats.header import find_header, header_score
from orchestrator.formats.hif import hif_of, looks_like_hif, table_from_hif
from orchestrator.formats.items import COLUMNS, table_from
from orchestrator.formats.replicates import by_number, replicates_from
from orchestrator.formats.source import Reading, Source
from orchestrator.formats.strict_json import parse_json
from orchestrator.formats.table import Table
from orchestrator.formats.writing import check_writable, write_rows, write_text
from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError, warn_of_input
from orchestrator.model.instance import Goal, Instance
from orchestrator.model.words import counted

PathLike = str | os.PathLike[str]


def reading_with(
    columns: Mapping[str, str] | Sequence[tuple[str, str]] | None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> Reading:
    """`columns["meta"]` lists, joined by `|`, the headers that are no misspellings."""
    pairs = list(columns.items() if isinstance(columns, Mapping) else columns or ())
    named = {name.lower(): header for name, header in pairs if name != "meta"}
    keep = tuple(kept for name, headers in pairs if name == "meta" for kept in headers.split("|"))
    if decimal not in (None, ".", ","):
        raise InputError("decimal: it must be `.` or `,`")
    return Reading(columns=named, keep=keep, encoding=encoding, decimal=decimal, sheet=sheet)


def read_table(
    source: Source, reading: Reading, extra_numbers: Sequence[str] = (), required: Sequence[str] = ("id",)
) -> Table:
    if source.is_json:
        document = parse_json(source.name, source.text(reading))
        return (table_from_hif if looks_like_hif(document) else table_from_document)(source.name, document)
    score = header_score((*COLUMNS, *extra_numbers), reading)
    grid = find_header(source.name, sheets_in(source, reading), reading, score)
    return table_from(grid, reading, extra_numbers, required)


def read_instance(
    path: PathLike,
    *,
    goal: Goal | None = None,
    top: int | None = None,
    tolerance: float | str | None = None,
    within: float | None = None,
    margin: float | None = None,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> Instance:
    """Read a table, JSON or HIF. The keywords are those of `from_frame`, and three for files.

    Raises:
        InputError: With the row, the column and the cause.
    """
    table = read_table(Source.of(Path(path)), reading_with(columns, encoding, decimal, sheet))
    if margin is not None:
        table.apply_margin(margin)
    instance = table.instance(goal=goal, top=top, tolerance=tolerance, within=within)
    # A column that is full leaves nothing to measure, so it can only be meant for a replay.
    if len(table.results) < len(table.items) and (count := table.values_an_instance_would_lose()):
        warn_of_input(
            f"{table.name} holds {counted(count, 'value')}, which a run would pay for again. If they are "
            "real measurements, give them to `solve` as `known`"
        )
    return instance


def read_values(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> dict[str, Any]:
    """The filled cells of a file's `value` column, by id: floats, or text such as `>10000` beyond a range."""
    return values_in(Source.of(Path(path)), reading_with(columns, encoding, decimal, sheet))


def values_in(source: Source, reading: Reading, recipient: Recipient = NO_RUN) -> dict[str, Measurement]:
    told = answers_from(source, reading, recipient)
    return {name: value for name, value in told.items() if value is not None}


def read_readings(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> dict[str, dict[int, Any]]:
    """A file's repeated readings, by id and then by number. They may be in rows or in columns."""
    return readings_in(Source.of(Path(path)), reading_with(columns, encoding, decimal, sheet))


def readings_in(
    source: Source, reading: Reading, recipient: Recipient = NO_RUN
) -> dict[str, dict[int, Measurement]]:
    told = replicates_from(source, reading, recipient)
    return {
        name: {number: value for number, value in by_number(readings).items() if value is not None}
        for name, readings in told.items()
    }


def write_instance(instance: Instance, path: PathLike) -> None:
    """Write HIF to `.hif` or `.hif.json`, JSON to `.json`, and otherwise a table, which has no goal."""
    write_table(Table.of(instance), Path(path))


def write_table(table: Table, path: Path) -> None:
    check_writable(path, ".json")
    name = path.name.lower()
    if name.endswith((".json", ".hif")):
        document = document_of(table)
        write_text(
            path,
            json.dumps(hif_of(document) if name.endswith((".hif", ".hif.json")) else document, default=str)
            + "\n",
        )
    else:
        write_rows(path, _rows_of(table))


def _rows_of(table: Table) -> Iterator[list[object]]:
    groups_of: dict[str, list[str]] = {}
    for group, members in (table.groups or {}).items():
        if "|" in group:
            raise InputError(
                f"a table cannot hold the group {group!r}, whose name has a `|`; write .json instead"
            )
        for member in members:
            groups_of.setdefault(member, []).append(group)
    present = {key for item in table.items for key in item} | {"value"} | ({"groups"} if groups_of else set())
    columns = [column for column in COLUMNS if column in present]
    meta = list(dict.fromkeys(key for item in table.items for key in item.get("meta", ())))
    if clash := next((key for key in meta if key.lower() in COLUMNS), None):
        raise InputError(
            f"a table cannot hold the extra column {clash!r} beside its own; rename it, or write .json"
        )
    yield [*columns, *meta]
    results = table.results
    for item in table.items:
        groups = "|".join(groups_of.get(item["id"], ()))
        full = {"cost": 1, **item, "value": results.get(item["id"]), "groups": groups}
        yield [*(full.get(column) for column in columns), *(item.get("meta", {}).get(key) for key in meta)]
