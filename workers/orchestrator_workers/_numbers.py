"""Numbers as programs and instruments print them."""

import re
from contextlib import suppress

_RELATION = re.compile(r"\s*([<>≤≥])=?\s*")
_FIELD_BREAK = re.compile(r"\s*[,;]\s*|\s+")
# Fortran writes D for the exponent of a double, and drops the letter before an exponent of three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([+-]?\d+)|(?<=\d)([+-]\d{3}))")
_WITH_A_UNIT = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) ?((?:[^\W\d]|[%°])(?:[^\W\d]|[%°#/ ])*)"
)


def number_in(text: str) -> float | None:
    """The text as a number, in Python's or Fortran's notation, or None."""
    with suppress(ValueError):
        return float(text)
    match = _FORTRAN.fullmatch(text.strip())
    if match is None or (match[3] and "." not in match[1]):  # 12-345 is more likely a name.
        return None
    return float(f"{match[1]}e{match[2] or match[3]}")


def _split_relation(text: str) -> tuple[str, str]:
    match = _RELATION.match(text)
    return (match[1].replace("≤", "<").replace("≥", ">"), text[match.end() :]) if match else ("", text)


def result_in(text: str) -> float | str | None:
    """The text as a number, or as a result beyond a range such as `>3600`. None if it is neither."""
    relation, rest = _split_relation(text)
    number = number_in(rest)
    return f"{relation}{number!r}" if relation and number is not None else number


def result_and_unit(text: str) -> tuple[float | str, str] | None:
    """As `result_in`, for a text such as `1.5 mV`. The unit is empty if there is none."""
    if (result := result_in(text)) is not None:
        return result, ""
    relation, rest = _split_relation(text)
    if (match := _WITH_A_UNIT.fullmatch(rest.strip())) is None:
        return None
    return relation + match[1] if relation else float(match[1]), match[2]


def fields_in(line: str) -> list[str]:
    return _FIELD_BREAK.split(line.strip())
