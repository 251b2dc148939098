"""Numbers as people write them. One file has one decimal mark."""

import math
import re
from collections.abc import Iterable

from orchestrator.formats.grid import Cell, Grid
from orchestrator.model.errors import InputError

NOT_MEASURED = frozenset({"", "na", "n/a", "#n/a", "null", "none", "-"})
_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": " ", "'": " "}
    | {chr(0xFEE0 + ord(plain)): plain for plain in "+-.,"}  # Their full-width forms.
    | dict.fromkeys("$€£¥", "")
)
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}


def decimal_mark(grid: Grid, cells: Iterable[Cell], stated: str | None) -> str:
    """The mark that the cells prove. A file in which `1,234` could mean either is refused."""
    if stated is not None:
        return stated
    texts = [cell for cell in cells if isinstance(cell, str)]
    if grid.delimiter != ";" and not any("," in text for text in texts):
        return "."
    proofs: dict[str, str] = {}
    ambiguous = None
    for text in texts:
        if "," in text or "." in text:
            marks = [
                mark for mark, form in _FORMS.items() if form.fullmatch(text.translate(_SPELLINGS).strip())
            ]
            if len(marks) == 1:
                proofs.setdefault(marks[0], text)
            elif marks:
                ambiguous = ambiguous or text
    if len(proofs) == 2:
        raise InputError(
            f"{grid.name}: {proofs['.']!r} has a decimal point and {proofs[',']!r} a decimal comma; "
            "write them all one way, or give --decimal to find the others"
        )
    if ambiguous and not proofs:
        raise InputError(
            f"{grid.name}: {ambiguous!r} could have decimals or thousands; give --decimal . or --decimal ,"
        )
    return next(iter(proofs), ".")


def parse_number(cell: Cell, mark: str) -> float:
    """Raises a ValueError that gives the cause."""
    number = cell if isinstance(cell, float) else _from_text(cell, mark)
    if not math.isfinite(number):
        raise ValueError(f"{cell!r} is not a finite number")
    return number


def _from_text(text: str, mark: str) -> float:
    if mark == "." and "_" not in text:
        try:
            return float(text)
        except ValueError:
            pass
    plain = text.translate(_SPELLINGS).strip()
    if not _FORMS[mark].fullmatch(plain):
        hint = "; write it without the percent sign" if "%" in text else ""
        raise ValueError(f"{text[:40]!r} is not a number{hint}")
    return float(plain.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))
