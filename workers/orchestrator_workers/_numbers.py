"""Numbers as programs and instruments print them."""

import re
from contextlib import suppress

_FIELD_BREAK = re.compile(r"\s*[,;]\s*|\s+")
# Fortran writes D for the exponent of a double, and drops the letter before an exponent of three digits.
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([+-]?\d+)|(?<=\d)([+-]\d{3}))")
_WITH_A_UNIT = re.compile(
    r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?) ?((?:[^\W\d]|[%°])(?:[^\W\d]|[%°#/ ])*)"
)


def number_in(text: str) -> float | None:
    with suppress(ValueError):
        return float(text)
    match = _FORTRAN.fullmatch(text.strip())
    if match is None or (match[3] and "." not in match[1]):  # 12-345 is more likely a name.
        return None
    return float(f"{match[1]}e{match[2] or match[3]}")


def number_and_unit(text: str) -> tuple[float, str] | None:
    if (number := number_in(text)) is not None:
        return number, ""
    match = _WITH_A_UNIT.fullmatch(text.strip())
    return (float(match[1]), match[2]) if match else None


def fields_in(line: str) -> list[str]:
    return _FIELD_BREAK.split(line.strip())
