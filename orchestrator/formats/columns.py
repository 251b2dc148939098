"""Matching a file's headers to the columns that we know."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import replace

from orchestrator.formats.body.rows import read_body
from orchestrator.formats.grid.sheet import as_text
from orchestrator.formats.header import ROW_NUMBERS, Grid, with_column
from orchestrator.formats.header import plain as _plain
from orchestrator.formats.numbers import is_number
from orchestrator.formats.source import ReadOptions
from orchestrator.model.errors import InputError, some, suggestion

OUTCOME_COLUMNS = ("outcome", "answer_in", "doubtful_answer_in")
"""The columns in which an export says what its run did with each item."""
_MOST_COLUMNS_IN_AN_ID = 6
_SYNONYMS = {
    "id": ("item", "name"),
    "lower": ("low", "lo", "lb", "min", "minimum"),
    "upper": ("high", "hi", "ub", "max", "maximum"),
    "prediction": ("pred", "predicted", "estimate", "forecast"),
    "cost": ("price",),
    "groups": ("group", "grp"),
    "value": ("measured", "measurement"),
    "uncertainty": ("std", "sd", "stdev", "stddev", "sigma"),
}


def is_an_export(grid: Grid) -> bool:
    return set(OUTCOME_COLUMNS) <= set(grid.header)


def with_names_as_ids(grid: Grid, options: ReadOptions) -> Grid:
    """R and pandas write the rows' names in a first column without a header. Lacking ids, we take those."""
    has_ids = "id" in options.columns or grid.position("id") is not None
    if has_ids or grid.header[:1] != [""] or any(resembles(_plain(header), "id") for header in grid.header):
        return grid
    if all(is_number(cells[0]) for _, cells in read_body(grid, 0).rows):
        return grid  # They only count the rows.
    return with_column(grid, "id", (0,))


def find_columns(
    grid: Grid, known: Sequence[str], required: Sequence[str], options: ReadOptions
) -> dict[str, int]:
    """The position of each `known` column that the file has.

    A missing column is refused if it is `required`. It is also refused if another header resembles it, since
    reading on would silently ignore what the user meant to give.
    """
    plain = [_plain(header) for header in grid.header]
    advice = options.column_advice
    if options.lenient:
        options = replace(
            options,
            columns={name: header for name, header in options.columns.items() if _plain(header) in plain},
        )
    for name, header in options.columns.items():
        if name not in known:
            raise InputError(
                f"{advice(name, header)}: no such column{suggestion(name, known)}; known: {', '.join(known)}"
            )
        if _plain(header) not in plain:
            lacking = next((part for part in header.split("+") if _plain(part.strip()) not in plain), header)
            raise InputError(
                f"{grid.name}: no column is headed {lacking!r}; there is {some(grid.header, 12)}"
            )
    claimed = {_plain(header) for header in (*options.columns.values(), *options.keep)}
    found = {}
    for name in known:
        wanted = _plain(options.columns.get(name, name))
        if wanted in plain and (name in options.columns or wanted not in claimed):
            if plain.count(wanted) > 1:
                raise InputError(f"{grid.header_place}: two columns are headed {wanted!r}")
            found[name] = plain.index(wanted)
    spare = [at for at in range(len(plain)) if at not in found.values() and plain[at] not in claimed]
    for name in known:
        if name in found:
            continue
        alike = next((grid.header[at] for at in spare if resembles(plain[at], name)), None)
        if alike is not None:
            otherwise = "" if name in required else f", or {advice('meta', alike)} if it is something else"
            raise InputError(
                f"{grid.header_place}: there is no column {name!r}, but there is {alike!r}; "
                f"rename it, or give {advice(name, alike)}{otherwise}"
            )
        if name == "id" and name in required:
            ids = columns_for_an_id(grid, spare, known)
            raise InputError(
                f"{grid.name}: there is no column 'id' among {some(grid.header, 12)}; add it, or give "
                f"{advice('id', ids)}" + (" to number the rows" if ids == ROW_NUMBERS else "")
            )
        if name in required:
            raise InputError(
                f"{grid.name}: there is no column {name!r} among {some(grid.header, 12)}; "
                f"add it, or give {advice(name, 'HEADER')}"
            )
    return found


def columns_for_an_id(grid: Grid, spare: Sequence[int], known: Sequence[str]) -> str:
    """What to suggest as the id of a table that has none, from among its `spare` columns.

    It is one header, or a few joined by `+`, whose cells tell the rows apart. Columns of text are tried
    first.
    """
    rows = [cells for _, cells in read_body(grid, None).rows]
    usable = [at for at in spare if grid.header[at] and "+" not in grid.header[at]][
        : 4 * _MOST_COLUMNS_IN_AN_ID
    ]
    texts = [at for at in usable if not all(is_number(cells[at]) for cells in rows)]
    choices = [[at] for at in texts]
    for columns in (texts, usable):
        choices += [columns[:count] for count in range(2, min(len(columns), _MOST_COLUMNS_IN_AN_ID) + 1)]
    for choice in choices:
        if len({tuple(as_text(cells[at]) for at in choice) for cells in rows}) == len(rows):
            return "+".join(grid.header[at] for at in choice)
    # Only a table of items, which is one that can have groups, may use row numbers as ids. In a table of
    # results they would not match the right items.
    return ROW_NUMBERS if "groups" in known else "HEADER"


def resembles(header: str, name: str) -> bool:
    """Whether a header, in its `plain` form, is a synonym or a likely misspelling of our column `name`."""
    words = re.split(r"[^a-z]+", header)
    if header in _SYNONYMS.get(name, ()) or header.replace("_", "") in (
        f"{name}bound",
        name.replace("_", ""),
    ):
        return True
    if name == "predicted_mandatory" or "mandatory" in words:
        return name == "predicted_mandatory" and difflib.SequenceMatcher(None, header, name).ratio() >= 0.8
    # `lower (eV)` and `group name` are near misses; `functional_group` and `p_value` are not.
    if words[0] in (name, name.removesuffix("s")) or sorted(header) == sorted(name):
        return True
    return difflib.SequenceMatcher(None, header[:99], name).ratio() >= 0.85 or (
        len(header) == len(name) > 4 and sum(map(str.__ne__, header, name)) == 1
    )
