"""Reading and writing an instance in whichever form a file has."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from orchestrator.formats.answer_sheet import NO_RUN, RunLookups
from orchestrator.formats.answers import answers_from
from orchestrator.formats.documents import document_of, table_from_document
from orchestrator.formats.grid import sheets_in
from orchestrator.formats.header import find_header, header_score
from orchestrator.formats.hif import hif_of, looks_like_hif, table_from_hif
from orchestrator.formats.items import COLUMNS, table_from
from orchestrator.formats.replicates import by_number, replicates_from
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.formats.strict_json import parse_json
from orchestrator.formats.table import Table
from orchestrator.formats.writing import check_replaceable, check_writable, write_rows, write_text
from orchestrator.model.censoring import Measurement
from orchestrator.model.errors import InputError, warn_of_input
from orchestrator.model.instance import Goal, Instance
from orchestrator.model.words import counted

PathLike = str | os.PathLike[str]


def read_options(
    columns: Mapping[str, str] | Sequence[tuple[str, str]] | None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> ReadOptions:
    """Gather a user's options for a file.

    The column `meta` is special. Its value lists headers, joined by `|`, that are the user's own columns even
    though they resemble ours.
    """
    pairs = list(columns.items() if isinstance(columns, Mapping) else columns or ())
    named = {name.lower(): header for name, header in pairs if name != "meta"}
    keep = tuple(kept for name, headers in pairs if name == "meta" for kept in headers.split("|"))
    if decimal not in (None, ".", ","):
        raise InputError("decimal: it must be `.` or `,`")
    return ReadOptions(columns=named, keep=keep, encoding=encoding, decimal=decimal, sheet=sheet)


def read_table(
    source: Source, options: ReadOptions, extra_numbers: Sequence[str] = (), required: Sequence[str] = ("id",)
) -> Table:
    """Read the items of a file in any format. `table_from` explains the last two arguments."""
    if source.is_json:
        document = parse_json(source.name, source.text(options))
        return (table_from_hif if looks_like_hif(document) else table_from_document)(source.name, document)
    score = header_score((*COLUMNS, *extra_numbers), options)
    grid = find_header(source.name, sheets_in(source, options), options, score)
    return table_from(grid, options, extra_numbers, required)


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
    r"""Read an instance from a file.

    Args:
        path: A table (CSV or other delimited text, xlsx, Parquet or JSON Lines) with the columns that
            `from_frame` describes; or an instance as JSON or HIF. It may be compressed.
        goal: `min`, `max` or `sort`. This and the next three set the fields of `Instance` that have the same
            names. Where one is left out, the file's own holds, or else the field's default.
        top: How many of the best items to find in each group.
        tolerance: By how much a chosen item may be worse than one that is left out.
        within: Find every item this close to its group's best.
        margin: Give each item that has no bounds its prediction, plus or minus this.
        columns: Your header for each column that has another name here, such as `{"prediction": "score"}`.
        encoding: The file's encoding, if it is misread.
        decimal: The decimal mark, if the numbers leave it unclear.
        sheet: Which sheet of a workbook to read, if several hold tables.

    Returns:
        The question, ready for `plan` and `solve`.

    Raises:
        InputError: If the file cannot be read or is faulty. The message names the row, the column and the
            cause.

    Warns:
        InputWarning: If some rows have measured values, which an instance does not hold, or if something in
            the file had to be guessed.

    Examples:
        >>> from pathlib import Path
        >>> from orchestrator import read_instance
        >>> _ = Path("ligands.csv").write_text("id,score\nL1,60\nL2,75\n")
        >>> instance = read_instance("ligands.csv", goal="max", margin=10, columns={"prediction": "score"})
        >>> [(item.id, item.lower, item.upper) for item in instance.items]
        [('L1', 50.0, 70.0), ('L2', 65.0, 85.0)]
    """
    table = read_table(Source.of(Path(path)), read_options(columns, encoding, decimal, sheet))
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
    r"""Read measured values from a file, to give to `tell`, or to `solve` as `known`.

    Args:
        path: A table with the columns `id` and `value`; or JSON: a saved result, or an instance with values.
        columns: Your header for each column that has another name here, such as `{"value": "IC50"}`.
        encoding: The file's encoding, if it is misread.
        decimal: The decimal mark, if the numbers leave it unclear.
        sheet: Which sheet of a workbook to read, if several hold tables.

    Returns:
        The values by id: floats, or text such as `>10000` for a result beyond a range. Cells that are blank
            or say `failed` are left out.

    Raises:
        InputError: If the file cannot be read or is faulty, or gives one id two different values.

    Examples:
        >>> from pathlib import Path
        >>> from orchestrator import read_values
        >>> _ = Path("assay.csv").write_text("id,IC50\na,35\nb,>10000\nc,\n")
        >>> read_values("assay.csv", columns={"value": "IC50"})
        {'a': 35.0, 'b': '>10000'}
    """
    return values_in(Source.of(Path(path)), read_options(columns, encoding, decimal, sheet))


def values_in(source: Source, options: ReadOptions, run: RunLookups = NO_RUN) -> dict[str, Measurement]:
    told = answers_from(source, options, run)
    return {name: value for name, value in told.items() if value is not None}


def read_readings(
    path: PathLike,
    *,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
) -> dict[str, dict[int, Any]]:
    r"""Read repeated readings from a file, to give to a race through `tell` or `known`.

    Args:
        path: A table with `id`, and either a row for each reading, with `value` and perhaps its number in
            `reading`, or a column for each, such as `rep1` and `rep2`. A saved result also serves.
        columns: Your header for each column that has another name here, such as `{"value": "titre"}`.
        encoding: The file's encoding, if it is misread.
        decimal: The decimal mark, if the numbers leave it unclear.
        sheet: Which sheet of a workbook to read, if several hold tables.

    Returns:
        For each id, its readings by their number, from 1. Cells that are blank or say `failed` are left out.

    Raises:
        InputError: If the file cannot be read or is faulty.

    Examples:
        >>> from pathlib import Path
        >>> from orchestrator import read_readings
        >>> _ = Path("titres.csv").write_text("id,rep1,rep2\na,14.2,15.1\nb,9.8,\n")
        >>> read_readings("titres.csv")
        {'a': {1: 14.2, 2: 15.1}, 'b': {1: 9.8}}
    """
    return readings_in(Source.of(Path(path)), read_options(columns, encoding, decimal, sheet))


def readings_in(
    source: Source, options: ReadOptions, run: RunLookups = NO_RUN
) -> dict[str, dict[int, Measurement]]:
    told = replicates_from(source, options, run)
    return {
        name: {number: value for number, value in by_number(readings).items() if value is not None}
        for name, readings in told.items()
    }


def write_instance(instance: Instance, path: PathLike) -> None:
    """Write an instance to a file that `read_instance` and the command line can read.

    Args:
        instance: The items, their groups and the goal.
        path: The file, which is replaced if it exists. Its name chooses the format: HIF for `.hif` or
            `.hif.json`, JSON for `.json`, and otherwise a table. A table holds the items and their groups,
            but not `goal`, `top`, `tolerance` or `within`.

    Raises:
        InputError: If the file cannot be written, or a table cannot hold a group's name or a key of `meta`.

    Examples:
        >>> from orchestrator import Instance, read_instance, write_instance
        >>> instance = Instance(goal="max", items=[{"id": "a", "lower": 0, "upper": 2}])
        >>> write_instance(instance, "question.json")
        >>> read_instance("question.json") == instance
        True
    """
    write_table(Table.of(instance), Path(path))


def check_table_replaceable(path: Path, source: Path | None = None) -> None:
    """Refuse to write a table with bounds over a file of another kind, which may hold measurements.

    `source` is the file that the table was read from. That may be replaced, since all of it is written back.
    """
    if path.name.lower().endswith((".json", ".hif")) or (source and path.resolve() == source.resolve()):
        check_writable(path, ".json")
    else:
        check_replaceable(path, "id,lower,upper,")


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
