"""Reading a history for `learn`: snapshots of the items' past values.

A wide file has a row for each snapshot and a column for each item. A long one has a row for each value.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from orchestrator.core.problem import Floats
from orchestrator.formats.body.rows import read_body
from orchestrator.formats.cells import Numbers
from orchestrator.formats.columns import find_columns
from orchestrator.formats.grid import sheets_in
from orchestrator.formats.grid.sheet import Cell, as_text
from orchestrator.formats.header import Grid, find_header, header_score
from orchestrator.formats.source import ReadOptions, Source
from orchestrator.model.errors import InputError, some, warn_of_input

MOST_HISTORY_CELLS = 50_000_000
_SNAPSHOT_HEADERS = ("snapshot", "time", "timestamp", "date", "datetime", "sample", "run")


class _PastValue(NamedTuple):
    """One cell of a history: where it stands in the file, and which snapshot and item it belongs to."""

    row: int
    column: int
    snapshot: int
    item: int
    cell: Cell


def read_history(source: Source, options: ReadOptions, ids: Sequence[str]) -> Floats:
    """An array with a row for each snapshot and a column for each of `ids`, with NaN in the gaps."""
    positions = {name: at for at, name in enumerate(ids)}
    long_score = header_score(("id", "value", "snapshot"), options)

    def is_long(header: Sequence[str]) -> bool:
        return header_score(("id", "value"), options)(header) == 2

    def score(header: Sequence[str]) -> int:
        return len(ids) + long_score(header) if is_long(header) else len(positions.keys() & set(header))

    grid = find_header(source.name, sheets_in(source, options), options, score)
    unknown_ids: dict[str, None] = {}
    if is_long(grid.header):
        readings = list(_long(grid, options, positions, unknown_ids))
    else:
        _check_size(grid, grid.sheet.most_rows, len(grid.header))
        _refuse_transposed(grid, positions)
        readings = list(_wide(grid, positions, unknown_ids))
    if not readings:
        raise InputError(f"{grid.name}: no reading is of the table's items; the header should hold their ids")
    if unknown_ids:
        warn_of_input(f"{grid.name}: not in the table, and ignored: {some(list(unknown_ids))}")
    numbers = Numbers(grid, (found.cell for found in readings), options)
    _check_size(grid, snapshots := max(found.snapshot for found in readings) + 1, len(ids))
    history = np.full((snapshots, len(ids)), np.nan)
    for row, column, snapshot, item, cell in readings:
        # A snapshot needs a number for every item, so a result beyond a range is refused.
        if (value := numbers.read("snapshot", row, column, cell)) is not None:
            history[snapshot, item] = value
    numbers.finish()
    filled: Floats = history[~np.isnan(history).all(axis=1)]
    if not len(filled):
        raise InputError(f"{grid.name}: every reading is blank")
    return filled


def _check_size(grid: Grid, rows: int, columns: int) -> None:
    if rows * columns > MOST_HISTORY_CELLS:
        raise InputError(f"{grid.name}: more than the limit of {MOST_HISTORY_CELLS:,} snapshots times items")


def _refuse_transposed(grid: Grid, positions: dict[str, int]) -> None:
    if len(positions.keys() & set(grid.header)) > 1:
        return
    first = {grid.header[0], *(as_text(cells[0]) for _, cells in read_body(grid, None).rows)}
    if len(positions.keys() & first) > 1:
        raise InputError(
            f"{grid.name}: the ids run down the first column; transpose it, so that they are the header"
        )


def _wide(grid: Grid, positions: dict[str, int], unknown_ids: dict[str, None]) -> Iterator[_PastValue]:
    columns = [(at, name) for at, name in enumerate(grid.header) if name in positions]
    if twice := [name for name, count in Counter(name for _, name in columns).items() if count > 1]:
        raise InputError(f"{grid.header_place}: two columns are headed {twice[0]!r}")
    unknown_ids.update(
        (name, None)
        for name in grid.header
        if name not in positions and name.lower() not in ("", *_SNAPSHOT_HEADERS)
    )
    for snapshot, (row, cells) in enumerate(read_body(grid, None).rows):
        for at, name in columns:
            yield _PastValue(row, at, snapshot, positions[name], cells[at])


def _long(
    grid: Grid, options: ReadOptions, positions: dict[str, int], unknown_ids: dict[str, None]
) -> Iterator[_PastValue]:
    columns = find_columns(grid, ("id", "value", "snapshot"), ("id", "value"), options)
    others = [at for at, header in enumerate(grid.header) if header and at not in columns.values()]
    named = [at for at in others if grid.header[at].lower() in _SNAPSHOT_HEADERS] or others
    if "snapshot" not in columns and len(named) > 1:
        raise InputError(
            f"{grid.name}: say which column tells the snapshots apart, with --history-column snapshot=HEADER"
        )
    label_at = columns.get("snapshot", named[0] if named else None)
    snapshots: dict[object, int] = {}
    seen: Counter[str] = Counter()
    taken: set[tuple[int, str]] = set()
    for row, cells in read_body(grid, columns["id"]).rows:
        name = as_text(cells[columns["id"]])
        if name not in positions:
            unknown_ids[name] = None
            continue
        # Without labels, each item's n-th reading belongs to the n-th snapshot.
        snapshot = snapshots.setdefault(seen[name] if label_at is None else cells[label_at], len(snapshots))
        if (snapshot, name) in taken:
            raise InputError(f"{grid.name}, row {row}: a second reading of {name!r} in one snapshot")
        taken.add((snapshot, name))
        seen[name] += 1
        yield _PastValue(row, columns["value"], snapshot, positions[name], cells[columns["value"]])
