"""Numbers as people and programs write them. One file has one decimal mark."""

import math
import re
from collections.abc import Iterable
from unicodedata import normalize

from orchestrator.formats.grid.sheet import Cell
from orchestrator.model.censoring import split_relation

_NOT_MEASURED = frozenset(
    {"", "-", "--", "---", "\u2013", "\u2014", ".", "?", "nan", "-nan", "null", "none", "missing"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "<na>", "nd", "n/d", "n.d.", "n.d", "nt", "n.t.", "tbd", "pending"}
    | {"not measured", "not determined", "not tested", "not available"}
)
_SPELLINGS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": " ", "'": " "}
    | {chr(0xFEE0 + ord(plain)): plain for plain in "+-.,"}  # Their full-width forms.
    | dict.fromkeys("$€£¥", "")
)
# Fortran writes D for the exponent of a double, and drops the letter before an exponent of three digits.
# With few decimals, as in 0.5-100, that is more likely a range.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.,])[dDqQ](?=[+-]?\d+$)|(?<=[.,]\d{4})(\d*)(?=[+-]\d{3}$)")
_FORMS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:\{mark}\d*)?|\{mark}\d+)(?:[eE][+-]?\d+)?"
    )
    for mark, other in ((".", ","), (",", "."))
}
_LONGEST_NUMBER = 400
# Only units that we know are taken off a number. Any other ending could be a typo, or change its meaning.
_ONE_UNIT = (
    r"(?:[fpnuμmcdkMGT]?(?:M|mol|g|[lL]|m|s|V|A|W|Wh|J|eV|cal|Hz|Pa|bar|N|S|Ω|[oO]hm|Da|i?B|U|IU|Gy)"
    r"|%|°[CF]?|K|Å|min|h|hr|d|sec|Ha|Eh|[hH]artree|Ry|ppm|ppb|rpm|psi|atm|dB|dBm|AU|a\.u\.|OD|RFU|RLU|[cC][pP][sm])"
    r"(?:\^?[-\u2212]?\d)?"
)
_UNIT = re.compile(rf"{_ONE_UNIT}(?: ?[/·* ] ?{_ONE_UNIT}){{0,3}}")
_WITH_AN_ERROR = re.compile(r"\d\s*(?:±|\+/?-|\+/\u2212|\(\d[\d.,]*\))")


class NotANumberError(ValueError):
    """A cell's text is no number, and we have no guess at what its author meant."""


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty, or says that there is no value."""
    return isinstance(cell, str) and cell.lower() in _NOT_MEASURED


def as_unit(text: str) -> str | None:
    """The unit in one spelling, or None if the text is not a unit that we know."""
    unit = normalize("NFKC", text.strip("[]() "))[:40]
    return (
        unit.replace("μ", "u").replace("l/", "L/").replace("/l", "/L").replace("ml", "mL")
        if _UNIT.fullmatch(unit)
        else None
    )


def _digits(text: str) -> str:
    """The text with plain signs and spaces, no currency, and `e` for a Fortran exponent."""
    plain = text.translate(_SPELLINGS).strip()
    return _FORTRAN_EXPONENT.sub(lambda match: f"{match[1] or ''}e", plain, 1)


def _marks_for(text: str) -> list[str]:
    """The decimal marks with which the text is a number."""
    digits = _digits(text) if len(text) <= _LONGEST_NUMBER else ""
    return [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]


def split_cell(text: str) -> tuple[str, str, str]:
    """`> 10 nM` as its relation, its number and its unit. The first and the last may be empty."""
    relation, rest = split_relation(text)
    if len(rest) <= _LONGEST_NUMBER:
        # The letter of an exponent is no unit, so each place where letters begin is tried.
        for match in re.finditer(r"(?<=[\d.])\s*(?=[^\W\d]|[%°])", rest):
            if (unit := as_unit(rest[match.end() :])) and not _marks_for(rest):
                return relation, rest[: match.start()], unit
    return relation, rest, ""


def is_number(cell: Cell) -> bool:
    """Whether the cell could be read as a result, with either decimal mark."""
    return isinstance(cell, float) or bool(_marks_for(split_cell(cell)[1]))


def decimal_mark(cells: Iterable[Cell], *, expects_commas: bool, setting: str) -> str:
    """The decimal mark that the cells show: `1,5` shows a comma, while `1,234` could be either.

    Raises a ValueError if the cells disagree or leave it open. Its message advises `setting`.
    """
    texts = [cell for cell in cells if isinstance(cell, str)]
    if not expects_commas and not any("," in text for text in texts):
        return "."
    proofs: dict[str, str] = {}
    ambiguous = None
    for text in texts:
        if "," in text or "." in text:
            marks = _marks_for(text) or _marks_for(split_cell(text)[1])
            if len(marks) == 1:
                proofs.setdefault(marks[0], text)
            elif marks:
                ambiguous = ambiguous or text
    if len(proofs) == 2:
        raise ValueError(
            f"{proofs['.']!r} has a decimal point and {proofs[',']!r} a decimal comma; "
            f"write them all one way, or give {setting} to find the others"
        )
    if ambiguous and not proofs:
        raise ValueError(f"{ambiguous!r} could have decimals or thousands; give {setting} as `.` or `,`")
    return next(iter(proofs), ".")


def parse_number(cell: Cell, mark: str) -> float:
    """A cell as a finite number, with this decimal mark. Raises a ValueError that gives the cause."""
    number = float(cell) if isinstance(cell, float) else _from_text(cell, mark)
    if not math.isfinite(number):
        raise ValueError(f"{cell!r:.40} is not a finite number")
    return number


def _from_text(text: str, mark: str) -> float:
    if mark == "." and "_" not in text:
        try:
            return float(text)
        except ValueError:
            pass
    if mark not in _marks_for(text):
        cause = f"{text[:40]!r} is not a number"
        if hint := _hint(text[:_LONGEST_NUMBER]):
            raise ValueError(cause + hint)
        raise NotANumberError(cause)
    return float(_digits(text).replace(" ", "").replace("," if mark == "." else ".", "").replace(",", "."))


def _hint(text: str) -> str:
    """The end of a message about a text that is no number, if it is a common mistake."""
    if _WITH_AN_ERROR.search(text):
        return ": it is a mean with its error. Keep the mean alone, and move the error to a column of its own"
    if re.fullmatch(
        r"(?i)[#*]*(over|ovrflw|overflow|ovf|sat|saturated|[<>]?\s*[ublm]*lo[dq]|blq|bdl)\W*", text
    ):
        return "; for a result beyond the range, give the limit, as in >4 or <0.5"
    if re.fullmatch(r"\d{4}-\d\d-\d\d.*|\d+:\d\d.*|\d{1,2}-[A-Za-z]{3}|[A-Za-z]{3}-\d\d", text):
        return ", but a date or a time; format the column as numbers, and type it again"
    return ""
