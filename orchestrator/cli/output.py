"""Writing to the terminal. Users' text is never taken for markup or for control codes."""

from __future__ import annotations

import math
import re
import shlex
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from orchestrator.cli.layout import PROGRAM, WIDTH, aligned, fitted
from orchestrator.model.words import wanted

if TYPE_CHECKING:
    from pydantic import BaseModel

    from orchestrator.model.instance import Instance

# Exit statuses
BROKEN_GUARANTEE = 1
BAD_INPUT = 2
UNFINISHED = 3
INTERRUPTED = 130

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def _printable(text: str) -> str:
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def say_lines(lines: Iterable[str]) -> None:
    """Print lines as they are, however long."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        print(_printable(line).encode(encoding, "backslashreplace").decode(encoding))


def say(text: str = "") -> None:
    """Print part of a command's result."""
    say_lines(fitted(_printable(text)))


def note(text: str) -> None:
    """Say how the work is going. It goes to standard error, to keep it apart from the result."""
    print(*fitted(_printable(text)), sep="\n", file=sys.stderr, flush=True)


def say_warning(message: object) -> None:
    _complain(f"warning: {message}")


def say_error(message: object) -> None:
    _complain(f"error: {message}")


def _complain(text: str) -> None:
    # The lines after the first may be a table or a command to paste, so they are never broken.
    prose, _, rest = text.partition("\n")
    (note if sys.stderr.isatty() else log_line)(prose)
    if rest:
        log_line(rest)


def log_line(text: str) -> None:
    """Write to standard error without breaking the line, so that a search of a log finds all of it."""
    print(_printable(text), file=sys.stderr, flush=True)


def say_exactly(text: str) -> None:
    """For a document that a program will read: UTF-8, whatever the locale."""
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def say_json(model: BaseModel) -> None:
    say_exactly(model.model_dump_json() + "\n")


def table_lines(rows: Iterable[Sequence[object]], indent: str = "", *, wrap: bool = True) -> list[str]:
    """A cell that is a list takes a line for each of its members. Only a row's last cell may be one."""

    def text_of(cell: object) -> str:
        lines = cell if isinstance(cell, list) else [cell]
        return "\n".join(_printable(str(line)).replace("\n", " ") for line in lines)

    return aligned([list(map(text_of, row)) for row in rows], indent, wrap=wrap)


def say_table(rows: Iterable[Sequence[object]], indent: str = "", *, wrap: bool = True) -> None:
    """Without `wrap`, each row stays on one line, for a listing that people will search."""
    say_lines(table_lines(rows, indent, wrap=wrap))


def apart_from(value: float, others: Iterable[float | None]) -> str:
    """The value with six digits, or with as many more as it takes to tell it from all the others."""
    nearest = min(
        (abs(other - value) for other in others if other is not None and other != value), default=0.0
    )
    if not nearest or not value or nearest > abs(value):
        return f"{value:g}"
    # One digit more than the first that differs, so that rounding cannot hide it.
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(nearest)) + 2
    return f"{value:.{max(6, digits)}g}" if digits < 16 else repr(value)


def to_find(instance: Instance) -> str:
    """The question in words, to say before anything is spent.

    A forgotten `--goal` or `groups` column causes no error: the run would answer another question.
    """
    groups = len(instance.groups)
    where = f"each of {groups:,} groups" if groups > 1 else "all the items, as one group"
    return f"To find: the {wanted(instance)} of {where} (--goal {instance.goal})."


def command(*words: object) -> str:
    return shlex.join([PROGRAM, *map(str, words)])


def introduced(words: str, command_line: str) -> str:
    """Words and then a command, which gets a line of its own if they do not fit on one."""
    together = f"{words} {command_line}"
    return together if len(together) <= WIDTH else f"{words}\n  {command_line}"
