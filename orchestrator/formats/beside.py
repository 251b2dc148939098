"""Columns beside the value that change what it means: a qualifier such as `>`, or a unit."""

import re
from collections.abc import Sequence
from shlex import quote

from orchestrator.formats.grid.sheet import Cell, Row, as_text
from orchestrator.formats.header import Grid, plain
from orchestrator.formats.numbers import as_unit, is_blank
from orchestrator.formats.source import Reading
from orchestrator.model.censoring import Measurement, censored, split_relation
from orchestrator.model.errors import warn_of_input

_QUALIFIER_WORDS = r"relation|qualifier|operator|modifier|prefix|sign|symbol|flag|censor(ed|ing)?|mod|op|rel"
_UNIT_WORDS = r"units?|uom"
_VALUE_WORDS = r"standard|std|published|result|value|activity|measured|measurement"
_RELATIONS_IN_WORDS = {"gt": ">", "ge": ">", "lt": "<", "le": "<"}
_EXACT = ("=", "==", "~", "≈", "eq")


def _relation_in(cell: Cell) -> str | None:
    """`<`, `>`, or nothing for an exact value. None if the cell is no qualifier."""
    text = as_text(cell).strip("'\" ").lower()
    if is_blank(text) or text in _EXACT:
        return ""
    relation, rest = split_relation(_RELATIONS_IN_WORDS.get(text, text))
    return None if rest else relation


def _is_about(header: str, value_header: str, words: str) -> bool:
    """Whether a header such as `IC50 relation` says that it belongs to the value, and to nothing else."""
    rest = plain(header).replace(plain(value_header), " ")
    parts = re.findall(r"[^\W_]+", rest)
    return bool(parts) and all(re.fullmatch(f"{words}|{_VALUE_WORDS}", part) for part in parts)


def _others(grid: Grid, taken: Sequence[int], reading: Reading) -> list[int]:
    kept = set(map(plain, reading.keep))
    return [at for at, header in enumerate(grid.header) if at not in taken and plain(header) not in kept]


def _way_out(grid: Grid, at: int, reading: Reading) -> str:
    return f"{reading.flag_prefix}column meta={quote(grid.header[at])}"


def qualifier_column(
    grid: Grid, rows: Sequence[Row], value_at: int, taken: Sequence[int], reading: Reading
) -> int | None:
    """The column that marks some values as beyond the range, if there is one. `taken` have other uses."""
    rows = [row for row in rows if not is_blank(row[1][value_at])]
    examples = {}
    for at in _others(grid, taken, reading):
        is_named = _is_about(grid.header[at], grid.header[value_at], _QUALIFIER_WORDS)
        if is_named or all(_relation_in(cells[at]) is not None for _, cells in rows):
            marked = (row for row in rows if _relation_in(row[1][at]))
            if (example := next(marked, None)) is not None:
                examples[at] = example
    if not examples:
        return None
    named = [at for at in examples if _is_about(grid.header[at], grid.header[value_at], _QUALIFIER_WORDS)]
    own = named or [at for at in examples if at == value_at - 1]
    at = (own or list(examples))[0]
    number, cells = examples[at]
    result = f"{_relation_in(cells[at])}{as_text(cells[value_at])}"
    if len(own) != 1:
        warn_of_input(
            f"{grid.place(number, at)}: this qualifier is not applied, since it may be another column's. "
            f"If the result is {result}, write it so, or give the header `relation` to this column alone"
        )
        return None
    warn_of_input(
        f"{grid.place(number, at)}: this column marks results as beyond the range, so the value is read as "
        f"{result}. If it means something else, give {_way_out(grid, at, reading)}"
    )
    return at


def qualified(value: Measurement | None, qualifier: Cell) -> Measurement | None:
    relation = _relation_in(qualifier)
    return censored(relation, value) if relation and isinstance(value, float) else value


def refuse_mixed_units(
    grid: Grid, rows: Sequence[Row], value_at: int, taken: Sequence[int], reading: Reading
) -> None:
    """Values are compared only within a group, so groups may differ in their units."""
    groups_at = grid.position(reading.columns.get("groups", "groups"))
    for at in _others(grid, taken, reading):
        header = grid.header[at]
        is_named = re.search(_UNIT_WORDS, plain(header)) and _is_about(
            header, grid.header[value_at], _UNIT_WORDS
        )
        if not is_named and not (at == value_at + 1 and re.search(rf"(^|_)({_UNIT_WORDS})$", plain(header))):
            continue
        first: dict[str, tuple[int, str]] = {}
        for number, cells in rows:
            if is_blank(cells[value_at]) or is_blank(text := as_text(cells[at])):
                continue
            unit = as_unit(text) or text
            for group in [""] if groups_at is None else as_text(cells[groups_at]).split("|"):
                row, other = first.setdefault(group.strip(), (number, unit))
                # A column of that name may also tell which reactor or ward it was.
                if other != unit and (as_unit(unit) or as_unit(other)):
                    raise grid.fault(
                        number,
                        at,
                        f"the unit is {unit!r:.40} here and {other!r:.40} in row {row}; convert the "
                        f"values to one unit, or give {_way_out(grid, at, reading)} if none are compared",
                    )
