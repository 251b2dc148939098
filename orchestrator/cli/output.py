"""Writing to the terminal. Users' text is never taken for markup or for control codes."""

from __future__ import annotations

import math
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from orchestrator.model.words import wanted

if TYPE_CHECKING:
    from pydantic import BaseModel

    from orchestrator.model.instance import Instance

BROKEN_BOUND, BAD_INPUT, UNFINISHED, INTERRUPTED = 1, 2, 3, 130
_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say(text: str = "") -> None:
    encoding = sys.stdout.encoding or "utf-8"
    print(_printable(text).encode(encoding, "backslashreplace").decode(encoding))


def note(text: str) -> None:
    print(_printable(text), file=sys.stderr, flush=True)


def say_exactly(text: str) -> None:
    """For a document that a program will read: UTF-8, whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def say_json(model: BaseModel) -> None:
    say_exactly(model.model_dump_json() + "\n")


def table_lines(rows: Iterable[Sequence[object]], indent: str = "") -> list[str]:
    cells = [[_printable(str(cell)).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [indent + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def say_table(rows: Iterable[Sequence[object]], indent: str = "") -> None:
    for line in table_lines(rows, indent):
        say(line)


def apart_from(value: float, others: Iterable[float | None]) -> str:
    """With six digits, or as many more as tell it from the nearest of the others."""
    nearest = min(
        (abs(other - value) for other in others if other is not None and other != value), default=0.0
    )
    if not nearest or not value or nearest > abs(value):
        return f"{value:g}"
    # One digit more than the first that differs, so that rounding cannot hide it.
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(nearest)) + 2
    return f"{value:.{max(6, digits)}g}" if digits < 16 else repr(value)


def to_find(instance: Instance) -> str:
    """Said before anything is spent, since a forgotten goal or `groups` column shows in no value."""
    groups = len(instance.groups)
    where = f"each of {groups:,} groups" if groups > 1 else "all the items, as one group"
    return f"To find: the {wanted(instance)} of {where} (--goal {instance.goal})."


def command(*words: object) -> str:
    return shlex.join(["orchestrator", *map(str, words)])
