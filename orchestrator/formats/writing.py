"""Writing files: whole or not at all, and never with a formula in them."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from orchestrator.formats.grid.sheet import FORMULA_START
from orchestrator.model.errors import InputError

# A spreadsheet reads these as numbers, and an apostrophe would break a script or a robot that reads them.
_SIGNED_NUMBER = re.compile(r"[+-]([0-9]+([.,][0-9]*)?|[.,][0-9]+)([eE][+-]?[0-9]+)?%?")


def safe_cell(value: object) -> object:
    """A value for a CSV cell. Text that a spreadsheet would run as a formula gets an apostrophe first."""
    if isinstance(value, bool):
        return str(value).lower()
    if value is None or isinstance(value, int | float):
        return value
    text = str(value)
    return (
        f"'{text}" if FORMULA_START.match(text.lstrip(" ")) and not _SIGNED_NUMBER.fullmatch(text) else text
    )


def csv_text(rows: Iterable[Sequence[object]], delimiter: str = ",", line_end: str = "\r\n") -> str:
    lines = io.StringIO()
    # In a row whose text holds any common delimiter, all text is quoted. Otherwise a spreadsheet that is set
    # to that delimiter would split the cell, and could find a formula in the second part.
    writer = csv.writer(lines, delimiter=delimiter, lineterminator=line_end, quoting=csv.QUOTE_NONNUMERIC)
    plain = csv.writer(lines, delimiter=delimiter, lineterminator=line_end)
    for row in rows:
        cells = [safe_cell(value) for value in row]
        risky = any(isinstance(cell, str) and (";" in cell or "\t" in cell or "," in cell) for cell in cells)
        (writer if risky else plain).writerow(cells)
    return lines.getvalue()


def check_writable(path: Path, *suffixes: str) -> None:
    """Refuse an output's path before the work is done, and not after.

    A name that ends in `.xlsx`, `.xls` or `.json` is refused unless that ending is among `suffixes`.
    """
    if path.is_dir():
        raise InputError(f"{path}: cannot be written, since it is a folder; name a file")
    if not path.parent.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written; does its folder exist?")
    if path.suffix.lower() in (".xlsx", ".xls", ".json") and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: this output cannot be {path.suffix}; name a .csv file")


def check_replaceable(path: Path, opening: str) -> None:
    """Refuse to write over a file unless it is empty or starts with `opening`.

    That start marks an earlier output of the same kind. Any other file may hold measurements.
    """
    check_writable(path)
    if path.is_file() and os.access(path, os.R_OK):
        with path.open(encoding="utf-8", errors="replace") as file:
            # A header is written in quotes if one of its cells holds a delimiter.
            start = file.read(3 * len(opening)).replace("\t", ",").replace('"', "")[: len(opening)]
        if start not in ("", opening):
            raise InputError(f"{path} exists and holds something else; choose another name, or delete it")


def write_text(path: Path, text: str) -> None:
    """Write through a temporary file, so that a crash never leaves half of the text.

    A pipe or a device cannot be replaced, so it is written to directly.
    """
    target = path.resolve()
    draft = target if target.exists() and not target.is_file() else target.with_name(f".{target.name}.new")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        if draft != target:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from None


def delimiter_of(path: Path) -> str:
    return "\t" if path.suffix.lower() == ".tsv" else ","


def write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    write_text(path, csv_text(rows, delimiter_of(path)))
