"""Instances from pandas or polars frames, without importing either."""

from collections.abc import Mapping, Sequence
from typing import Any

from orchestrator.formats.files import reading_with
from orchestrator.formats.grid.records import sheet_of_records
from orchestrator.formats.header import find_header, header_score
from orchestrator.formats.items import COLUMNS, table_from
from orchestrator.formats.table import Table
from orchestrator.model.errors import InputError
from orchestrator.model.instance import Goal, Instance


def from_frame(
    frame: Any,
    *,
    goal: Goal | None = None,
    top: int | None = None,
    tolerance: float | str | None = None,
    within: float | None = None,
    columns: Mapping[str, str] | None = None,
) -> Instance:
    """An instance from a frame with a table's columns. A cell of `groups` may also be a list.

    `meta` keeps the frame's own types. In messages, rows count from 0.
    """
    return table_from_frame(frame, columns).instance(goal=goal, top=top, tolerance=tolerance, within=within)


def table_from_frame(
    frame: Any, columns: Mapping[str, str] | None = None, required: Sequence[str] = ("id",)
) -> Table:
    if hasattr(frame, "to_dicts"):
        records = frame.to_dicts()
    elif hasattr(frame, "reset_index"):
        if not any(frame.index.names) and frame.index.nlevels == 1 and frame.index.dtype.kind == "O":
            frame = frame.rename_axis("").reset_index()  # As it would be in a file.
        records = (frame.reset_index() if any(frame.index.names) else frame).to_dict("records")
    else:
        raise InputError("frame: expected a pandas or polars DataFrame")
    sheet = sheet_of_records("the frame", list(records[0] if records else frame.columns), enumerate(records))
    reading = reading_with(columns, decimal=".")
    table = table_from(
        find_header(sheet.name, [sheet], reading, header_score(COLUMNS, reading)), reading, (), required
    )
    for item, row in zip(table.items, table.rows or (), strict=True):
        if "meta" in item:
            item["meta"] = {
                str(key): value for key, value in records[row].items() if str(key) in item["meta"]
            }
    return table
