"""Columns beside the value that change what it means: a qualifier such as `>`, or a unit."""

import re
from collections.abc import Sequence

from orchestrator.formats.grid.sheet import Cell, Row, Uncomputed, as_text
from orchestrator.formats.header import Grid, plain
from orchestrator.formats.numbers import as_unit, is_blank, is_number
from orchestrator.formats.source import ReadOptions
from orchestrator.model.censoring import Measurement, censored, split_relation
from orchestrator.model.errors import warn_of_input

_SURE_QUALIFIER_WORDS = {"relation", "qualifier", "censored", "censoring", "censor"}
_QUALIFIER_WORDS = _SURE_QUALIFIER_WORDS | {
    "operator",
    "modifier",
    "prefix",
    "sign",
    "flag",
    "mod",
    "op",
    "rel",
}
_UNIT_WORDS = {"unit", "units", "uom", "einheit", "unité", "unidad"}
_SPREAD_WORDS = {"sd", "se", "sem", "std", "stdev", "error", "err", "ci", "cv", "n", "uncertainty"}
_VALUE_WORDS = {"standard", "std", "published", "result", "value", "activity", "measured", "measurement"}
_RELATIONS_IN_WORDS = {
    **dict.fromkeys(("gt", "ge", "=>", "&gt;", "above", "greater than", "more than"), ">"),
    **dict.fromkeys(("lt", "le", "=<", "&lt;", "below", "less than"), "<"),
}
_EXACT = ("=", "==", "~", "≈", "eq", "equal", "false", "no", "0")


def _relation_in(cell: Cell) -> str | None:
    """A qualifier's meaning: `<`, `>`, or empty text for an exact value. None if the cell is no qualifier."""
    text = as_text(cell).strip("'\" ").lower()
    if is_blank(text) or text in _EXACT:
        return None if isinstance(cell, Uncomputed) else ""
    relation, rest = split_relation(_RELATIONS_IN_WORDS.get(text, text))
    return None if rest else relation


def _words(header: str) -> set[str]:
    """A header's words in lower case, without what stands in brackets, which is mostly a unit."""
    spaced = re.sub(r"\([^()]*\)|\[[^\[\]]*\]|(?<=[a-z]{2})(?=[A-Z][a-z])", " ", header[:200])
    return set(re.findall(r"[^\W_]+", spaced.casefold()))


def _is_about(header: str, value_header: str, kind: set[str]) -> bool:
    """Whether a header has one of the words `kind`, and could belong to the value's column.

    It could not if it names another quantity: `IC50 units` says nothing of the column `pIC50`.
    """
    own = _words(header)
    value = _words(value_header)
    return bool(own & kind) and own - kind <= (_VALUE_WORDS if value <= _VALUE_WORDS else value | {"value"})


def _candidate_columns(grid: Grid, taken: Sequence[int], options: ReadOptions) -> list[int]:
    """The columns that have no other use, and that the user has not declared to be `meta`."""
    kept = set(map(plain, options.keep))
    return [at for at, header in enumerate(grid.header) if at not in taken and plain(header) not in kept]


def _advice_to_ignore(grid: Grid, at: int, options: ReadOptions) -> str:
    return options.column_advice("meta", grid.header[at])


def qualifier_column(
    grid: Grid, rows: Sequence[Row], values_at: Sequence[int], taken: Sequence[int], options: ReadOptions
) -> int | None:
    """The position of the column that marks some values as beyond the range, if there is one.

    `values_at` are the columns of results, and `taken` all those that already have a use. Since a qualifier
    changes the values, the user is warned both when one is applied and when it is too unclear to apply.
    """
    value_at = values_at[0]
    rows = [row for row in rows if not all(is_blank(row[1][at]) for at in values_at)]
    examples = {
        at: row
        for at in _candidate_columns(grid, taken, options)
        if (row := _first_marked(grid, rows, at, value_at))
    }
    if not examples:
        return None
    own = [at for at in examples if len(values_at) == 1 and _qualifies(grid, at, value_at)]
    at = (own or list(examples))[0]
    number, cells = examples[at]
    if len(own) != 1:
        warn_of_input(
            f"{grid.place(number, at)}: this qualifier is not applied, since it is not clear that it belongs "
            f"to {grid.header[value_at]!r}. If a result is beyond the range, write it in one cell, as >10000"
        )
        return None
    warn_of_input(
        f"{grid.place(number, at)}: this column marks results as beyond the range, so the value is read as "
        f"{_relation_in(cells[at])}{as_text(cells[value_at])}. If it means something else, give "
        f"{_advice_to_ignore(grid, at, options)}"
    )
    return at


def _first_marked(grid: Grid, rows: Sequence[Row], at: int, value_at: int) -> Row | None:
    """The first row that has `<` or `>` in the column `at`. None if that is no column of qualifiers."""
    if (unknown := next((row for row in rows if _relation_in(row[1][at]) is None), None)) is not None:
        if not _is_about(grid.header[at], grid.header[value_at], _QUALIFIER_WORDS):
            return None
        # In a column such as `flag` or `operator`, other text is to be expected, and LT may be initials.
        if not _words(grid.header[at]) & _SURE_QUALIFIER_WORDS:
            is_in_words = any(as_text(cells[at]).isalpha() and _relation_in(cells[at]) for _, cells in rows)
            return None if is_in_words else next((row for row in rows if _relation_in(row[1][at])), None)
        number = unknown[0]
        cell = unknown[1][at]
        what = cell.cause if isinstance(cell, Uncomputed) else f"{as_text(cell)!r:.40} is not <, > or ="
        warn_of_input(f"{grid.place(number, at)}: the value is read as exact, although {what}")
    return next((row for row in rows if _relation_in(row[1][at])), None)


def _qualifies(grid: Grid, at: int, value_at: int) -> bool:
    """Whether the qualifiers in the column `at` clearly belong to the column of values.

    A header that names no quantity, such as `relation`, must stand next to a value's column that names one.
    """
    header = grid.header[at]
    value_header = grid.header[value_at]
    if not _words(header):
        return at == value_at - 1
    names_no_quantity = _words(header) <= _QUALIFIER_WORDS and not _words(value_header) <= _VALUE_WORDS
    return _is_about(header, value_header, _QUALIFIER_WORDS) and (
        not names_no_quantity or abs(at - value_at) == 1
    )


def qualified(value: Measurement | None, qualifier: Cell) -> Measurement | None:
    """The value, or a result beyond a range if its qualifier is `<` or `>`."""
    relation = _relation_in(qualifier)
    return censored(relation, value) if relation and isinstance(value, float) else value


def _looks_like_a_unit(text: str) -> bool:
    """Whether a text is a unit of measure. A column `unit` could also name a reactor or a ward."""
    spellings = (text, text.lower(), text[:1].lower() + text[1:])
    return (
        any(map(as_unit, spellings)) or re.search("(?i)molar|gram|second|minute|percent|/", text) is not None
    )


def refuse_mixed_units(
    grid: Grid, rows: Sequence[Row], value_at: int, taken: Sequence[int], options: ReadOptions
) -> None:
    """Refuse a table whose column of units has two different ones within a group.

    It is only warned of if the column may be about something else, such as a dose or a reactor.
    """
    for at in _candidate_columns(grid, taken, options):
        header = grid.header[at]
        if not _is_about(header, grid.header[value_at], _UNIT_WORDS):
            continue
        if (clash := _first_clash_of_units(grid, rows, at, value_at, options)) is None:
            continue
        (first_row, first_unit), (row, unit) = clash
        fault = grid.fault(
            row,
            at,
            f"the unit is {unit!r:.40} here and {first_unit!r:.40} in row {first_row}; convert the values "
            f"to one unit, or give {_advice_to_ignore(grid, at, options)} if none are compared",
        )
        follows_other_numbers = at > 0 and at - 1 not in taken and is_number(dict(rows)[row][at - 1])
        follows_a_spread = bool(_words(grid.header[at - 1]) & _SPREAD_WORDS)
        is_about_those = follows_other_numbers and not follows_a_spread and _words(header) <= _UNIT_WORDS
        may_be_labels = {unit, first_unit} <= set("ABCD")  # A and B are also amperes and bytes.
        if is_about_those or may_be_labels:
            warn_of_input(str(fault))
        else:
            raise fault


def _first_clash_of_units(
    grid: Grid, rows: Sequence[Row], at: int, value_at: int, options: ReadOptions
) -> tuple[tuple[int, str], tuple[int, str]] | None:
    """Two rows of one group that have different units in the column `at`, each as its number and its unit.

    Values are compared only within a group, so two groups may have different units.
    """
    groups_at = grid.position(options.columns.get("groups", "groups"))
    first: dict[str, tuple[int, str]] = {}
    for number, cells in rows:
        if is_blank(cells[value_at]) or is_blank(text := as_text(cells[at])):
            continue
        unit = as_unit(text) or text
        for group in [""] if groups_at is None else as_text(cells[groups_at]).split("|"):
            row, other = first.setdefault(group.strip(), (number, unit))
            if other != unit and (_looks_like_a_unit(unit) or _looks_like_a_unit(other)):
                return (row, other), (number, unit)
    return None
