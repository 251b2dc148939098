"""Telling an id that a spreadsheet has rewritten, such as `007` to `7`, from one that a person has
changed."""

import math
import re
from itertools import product
from unicodedata import normalize

_MONTH = r"jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_NUMBER_DATE_OR_TIME = re.compile(rf"(?:[\d\s.,:/%$€£()+\-tep]|am|pm|(?:{_MONTH})[a-z]{{0,6}}+){{1,40}}+")
_ENCODINGS = ("utf-8", "ascii", "cp1252", "latin-1", "mac-roman", "cp850", "cp1251", "gbk", "cp932")
_TRUTHS = {"true", "false", "wahr", "falsch", "vrai", "faux"}


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def is_the_same_number(name: str, original: str) -> bool:
    return _number(name) is not None and _number(name) == _number(original)


def _is_taken_for_a_number(text: str) -> bool:
    return any(map(str.isdigit, text)) and _NUMBER_DATE_OR_TIME.fullmatch(text) is not None


def _is_garbled(name: str, original: str) -> bool:
    """Whether saving the original in one encoding, and opening it in another, can give this name."""
    forms = {normalize("NFD", original), normalize("NFKD", original).encode("ascii", "ignore").decode()}
    for saved, opened in product(_ENCODINGS, repeat=2):
        forms.add(original.encode(saved, "replace").decode(opened, "replace"))
    return normalize("NFC", name) in {normalize("NFC", form).strip() for form in forms}


def _keeps_its_parts(name: str, original: str) -> bool:
    """Whether `name` could be `original` shown as a date or a time.

    A date in digits still has the id's numbers, perhaps with a year or seconds added. One that is shown as a
    single number or with a month's name cannot be compared, and is accepted.
    """
    shown, meant = ({int(part[-2:]) for part in re.findall("[0-9]+", text)} for text in (name, original))
    return meant <= shown or _number(name) is not None or re.search(_MONTH, name) is not None


def could_be_rewritten(name: str, original: str) -> bool:
    """Whether opening and saving a file in a spreadsheet could turn the id `original` into `name`."""
    if name == original or (not original.isascii() and _is_garbled(name, original)):
        return True
    name, original = (" ".join(text.casefold().lstrip("'").split()) for text in (name, original))
    if name in ("", original) or {name, original} <= _TRUTHS:
        return True
    if (shown := _number(name)) is not None and (meant := _number(original)) is not None:
        # A long number is saved as it is shown, as in 1.23E+15, or with no more than 15 digits.
        is_rounded = math.isclose(shown, meant, rel_tol=5e-3 if "e" in name else 1e-14)
        return is_rounded or "." in original or "," in original  # In some countries, 1.2 is a date.
    # An id that is taken for a formula comes back as an error, such as #NAME?.
    if original.startswith(("=", "+", "-", "@")) and name.startswith("#"):
        return True
    return (
        _is_taken_for_a_number(name) and _is_taken_for_a_number(original) and _keeps_its_parts(name, original)
    )
