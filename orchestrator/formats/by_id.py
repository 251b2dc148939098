"""Measured values that a Python program holds: in a mapping, a Series or a frame."""

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, Protocol

from orchestrator.formats.answers import answers_from
from orchestrator.formats.frames import source_of_frame
from orchestrator.formats.grid.records import id_text
from orchestrator.formats.replicates import replicates_from
from orchestrator.formats.source import ReadOptions
from orchestrator.model.errors import InputError


class Series(Protocol):
    """A pandas Series, whose index holds the ids."""

    def dropna(self) -> Any: ...


class Frame(Protocol):
    """A pandas or polars DataFrame."""

    @property
    def columns(self) -> Any: ...


def values_by_id(source: Any, field: str, ids: Sequence[str], *, repeats: bool = False) -> Mapping[str, Any]:
    """Turn a mapping, a Series or a frame into a mapping from ids to values, which are not yet checked.

    Args:
        source: What the user gave.
        field: What messages call it.
        ids: The ids of the instance's items, in order.
        repeats: Whether an item may have several readings.
    """
    if getattr(source, "ndim", None) == 1 and hasattr(source, "dropna"):
        _refuse_row_numbers(source.index, field, ids)
        return _replicates_in(source) if repeats else _values_in(source, field)
    if hasattr(type(source), "columns"):
        read = replicates_from if repeats else answers_from
        return read(source_of_frame(source, field), ReadOptions(decimal=".", serves="frame"))
    if isinstance(source, list | tuple) and not source:
        return {}
    if not hasattr(source, "items"):
        raise InputError(
            f"{field}: give a mapping from ids to values, a Series or a frame; read_values reads a file"
        )
    return {id_text(name) if isinstance(name, Real) else name: value for name, value in source.items()}


def _refuse_row_numbers(index: Any, field: str, ids: Sequence[str]) -> None:
    """Refuse a Series whose index may be pandas' own row numbers.

    If the ids are numbers too, such an index would silently give the values to the wrong items.
    """
    if index.nlevels > 1:
        raise InputError(f"{field}: the Series' index has several levels; make it one that holds the ids")
    may_count_rows = index.name is None and index.dtype.kind in "iu" and len(index) > 0
    # Where each id is its row's number, it does not matter which of the two the index holds.
    if may_count_rows and any(name != str(row) for row, name in enumerate(ids)):
        raise InputError(
            f"{field}: the Series' index has no name, so it may only count its rows; use "
            "frame.set_index('id')['value'], or series.rename_axis('id') if it does hold the ids"
        )


def _values_in(series: Any, field: str) -> dict[str, object]:
    """The values by id, leaving out the missing ones."""
    values: dict[str, object] = {}
    for label, value in series.dropna().items():
        if values.setdefault(id_text(label), value) != value:
            raise InputError(f"{field}: the Series gives {id_text(label)!r} two different values")
    return values


def _replicates_in(series: Any) -> dict[str, list[object]]:
    """Each id's readings in order. A missing one stays as NaN, so that later ones keep their numbers."""
    values: dict[str, list[object]] = {}
    for (label, value), is_missing in zip(series.items(), series.isna(), strict=True):
        readings = values.setdefault(id_text(label), [])
        readings += [math.nan] if is_missing else value if isinstance(value, list) else [value]
    return values
