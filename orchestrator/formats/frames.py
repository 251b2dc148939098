"""Instances from pandas or polars frames, without importing either."""

import math
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

from orchestrator.formats.files import reading_with
from orchestrator.formats.grid import Cell, Grid
from orchestrator.formats.rows import table_from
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
        records = (frame.reset_index() if frame.index.name else frame).to_dict("records")
    else:
        raise InputError("frame: expected a pandas or polars DataFrame")
    header = list(map(str, records[0] if records else frame.columns))
    rows = [(number, list(map(_cell, record.values()))) for number, record in enumerate(records)]
    table = table_from(
        Grid("the frame", header, -1, rows.copy, len(rows)), reading_with(columns, decimal="."), (), required
    )
    for item, row in zip(table.items, table.rows or (), strict=True):
        if "meta" in item:
            item["meta"] = {
                str(key): value for key, value in records[row].items() if str(key) in item["meta"]
            }
    return table


def _cell(value: object) -> Cell:
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, str | Integral):  # A long whole number, as an id, would not survive a float.
        return str(value)
    if isinstance(value, Real):
        return "" if math.isnan(value) else float(value)
    return "|".join(map(str, value)) if isinstance(value, Iterable) else str(value)
