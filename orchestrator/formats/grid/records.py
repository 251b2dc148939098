"""Formats that name their own columns: JSON Lines, a JSON array of objects, Parquet, and frames."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from orchestrator.formats.grid.sheet import MOST_CELLS, Cell, Sheet, as_text
from orchestrator.formats.packing import MOST_UNPACKED_BYTES
from orchestrator.formats.source import Source
from orchestrator.formats.strict_json import parse_json
from orchestrator.model.errors import InputError


def sheet_of_records(
    name: str, header: Sequence[Any], records: Iterable[tuple[int, Mapping[Any, Any]]]
) -> Sheet:
    """A sheet from mappings of header to value. Each comes with its row number, for messages."""
    rows = [(number, [_cell(record.get(key)) for key in header]) for number, record in records]
    return Sheet(name, rows.copy, len(rows), header=list(map(str, header)))


@dataclass(frozen=True)
class Records(Source):
    """A table that is in memory already, such as a frame, in the place of a file."""

    sheet: Sheet


def _cell(value: object) -> Cell:
    """Any Python value as a cell. A missing value is blank, and a list is joined by `|`."""
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, str | Integral):  # A long whole number, as an id, would not survive a float.
        return str(value)
    if isinstance(value, Real):
        return "" if math.isnan(value) else float(value)
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    is_a_list = isinstance(value, Iterable) and not isinstance(value, Mapping)
    if is_a_list:
        return "|".join(str(each) for each in value if _cell(each) != "")  # type: ignore[attr-defined]
    return str(value)


def id_text(label: object) -> str:
    """The id that a table would have for this number or text: 7, 7.0 and "7" are one."""
    return as_text(_cell(label))


def _require_room(name: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{name}: {rows:,} rows of {columns:,} columns pass the limit of {MOST_CELLS:,} cells"
        )


def sheet_of_json(name: str, text: str) -> Sheet:
    if text.lstrip().startswith("["):
        records = list(enumerate(parse_json(name, text), 1))
    else:
        lines = enumerate(text.replace("\r\n", "\n").replace("\r", "\n").split("\n"), 1)
        records = [(at, parse_json(f"{name}, row {at}", line)) for at, line in lines if line.strip()]
    for number, record in records:
        if not isinstance(record, dict):
            raise InputError(f"{name}, row {number}: expected a JSON object, with a key for each column")
        if isinstance(record.get("meta"), dict):
            record.update(record.pop("meta") | record)
    header = list(dict.fromkeys(key for _, record in records for key in record))
    _require_room(name, len(records), len(header))
    return sheet_of_records(name, header, records)


def sheet_of_parquet(source: Source) -> Sheet:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(
            f"{source.name}: to read Parquet, install pyarrow, which the extra `parquet` brings"
        ) from None
    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(source.data))
        about = file.metadata
        _require_room(source.name, about.num_rows, about.num_columns)
        if (
            sum(about.row_group(at).total_byte_size for at in range(about.num_row_groups))
            > MOST_UNPACKED_BYTES
        ):
            raise InputError(f"{source.name}: it unpacks to more than the limit of 512 MiB")
        table = file.read(use_threads=False)
        columns = [_widened(column, pyarrow).to_pylist() for column in table.columns]
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, OverflowError) as error:
        raise InputError(f"{source.name}: the Parquet file cannot be read ({error})") from None
    header = table.column_names
    if header[-1:] == ["__index_level_0__"]:  # An index of pandas that has no name. In a CSV it comes first.
        header = ["", *header[:-1]]
        columns = [columns[-1], *columns[:-1]]
    rows = [(number, list(map(_cell, row))) for number, row in enumerate(zip(*columns, strict=True), 1)]
    return Sheet(source.name, rows.copy, len(rows), header=header)


def _widened(column: Any, pyarrow: Any) -> Any:
    """Widen a float32 column by way of text, so that 0.1 stays 0.1 and does not become 0.10000000149."""
    return (
        column.cast(pyarrow.string()).cast(pyarrow.float64()) if column.type == pyarrow.float32() else column
    )
