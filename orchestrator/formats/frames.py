"""Instances from pandas or polars frames, without importing either."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from orchestrator.formats.files import read_options, read_table
from orchestrator.formats.grid.records import Records, sheet_of_records
from orchestrator.formats.header import plain
from orchestrator.formats.items import COLUMNS
from orchestrator.formats.source import ReadOptions
from orchestrator.formats.table import Table
from orchestrator.model.errors import InputError, warn_of_input
from orchestrator.model.instance import Goal, Instance
from orchestrator.model.words import counted


def from_frame(
    frame: Any,
    *,
    goal: Goal | None = None,
    top: int | None = None,
    tolerance: float | str | None = None,
    within: float | None = None,
    margin: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """Make an instance from a pandas or polars frame.

    Args:
        frame: A row for each item, with `id` and any of `prediction`, `groups`, `lower`, `upper` and `cost`.
            A cell of `groups` is a list, or names joined by `|`. Other columns reach the oracle in `meta`,
            with their own types. Ids become text, so the number 7 is the id `"7"`.
        goal: `min`, `max` or `sort`. This and the next three set the fields of `Instance` that have the same
            names. Where one is left out, the field's default holds.
        top: How many of the best items to find in each group.
        tolerance: By how much a chosen item may be worse than one that is left out.
        within: Find every item this close to its group's best.
        margin: Give each item that has no bounds its prediction, plus or minus this.
        columns: Your header for each column that has another name here, such as `{"prediction": "score"}`.

    Returns:
        The question, ready for `plan` and `solve`.

    Raises:
        InputError: If the frame is faulty. The message names the row, counted from 0, the column and the
            cause.

    Warns:
        InputWarning: If the frame has measured values, which an instance does not hold.

    Examples:
        >>> import pandas
        >>> from orchestrator import from_frame
        >>> frame = pandas.DataFrame(
        ...     {"id": ["a", "b", "c"], "prediction": [60, 75, 40], "substrate": ["S1", "S1|S2", "S2"]}
        ... )
        >>> from_frame(frame, goal="max", columns={"groups": "substrate"}).groups
        {'S1': ['a', 'b'], 'S2': ['b', 'c']}
    """
    table = table_from_frame(frame, "the frame", read_options(columns))
    if margin is not None:
        table.apply_margin(margin)
    instance = table.instance(goal=goal, top=top, tolerance=tolerance, within=within)
    if count := table.values_an_instance_would_lose():
        header = (columns or {}).get("value", "value")
        warn_of_input(
            f"the frame's column {header!r} holds {counted(count, 'value')}, which a run would pay for "
            "again. If they are real measurements, give them to `solve` as `known`, in a frame with "
            "`id` and `value`. To silence this, drop the column here"
        )
    return instance


def table_from_frame(
    frame: Any,
    name: str,
    options: ReadOptions,
    extra_numbers: Sequence[str] = (),
    required: Sequence[str] = ("id",),
) -> Table:
    """Read a frame by the rules for a file. `name` is what messages call it."""
    records = _records_of(frame, name, options)
    table = read_table(
        _source(frame, name, records),
        replace(options, decimal=options.decimal or "."),
        extra_numbers,
        required,
    )
    # Reading has turned the user's own columns into text. Give them back their types.
    for item, row in zip(table.items, table.rows or (), strict=True):
        if meta := item.get("meta"):
            meta |= {
                str(key): value
                for key, value in records[row].items()
                if str(key) in meta and key not in extra_numbers
            }
    return table


def source_of_frame(frame: Any, name: str) -> Records:
    return _source(frame, name, _records_of(frame, name, ReadOptions()))


def _source(frame: Any, name: str, records: Sequence[Mapping[Any, Any]]) -> Records:
    header = list(records[0] if records else frame.columns)
    return Records(name, b"", sheet_of_records(name, header, enumerate(records)))


def _records_of(frame: Any, name: str, options: ReadOptions) -> Sequence[Mapping[Any, Any]]:
    """The frame's rows as mappings. A pandas index becomes a column where it may hold ids or groups."""
    if hasattr(frame, "to_dicts"):
        return list(frame.to_dicts())
    if not hasattr(frame, "reset_index") or not hasattr(frame, "columns"):
        raise InputError("frame: expected a pandas or polars DataFrame")
    named = (part for header in options.columns.values() for part in (header, *header.split("+")))
    wanted = set(map(plain, (*COLUMNS, *named)))
    headers = [plain(str(column)) for column in frame.columns]
    if twice := [header for header in headers if header in wanted and headers.count(header) > 1]:
        raise InputError(f"{name}: two columns are headed {twice[0]!r}")
    index = frame.index
    if not any(index.names) and index.nlevels == 1 and index.dtype.kind == "O":
        # An unnamed index of text becomes a first column without a header, as it does in a CSV file.
        return list(frame.rename_axis("").reset_index().to_dict("records"))
    levels = [level for level in index.names if level and level not in frame.columns]
    if index.nlevels > 1 and plain(options.columns.get("id", "id")) in headers:
        # Only the levels that are our columns are kept. The others would become `meta`, and a run that was
        # stored without them would then refuse this frame as a different instance.
        levels = [level for level in levels if plain(str(level)) in wanted]
    return list((frame.reset_index(levels) if levels else frame).to_dict("records"))
