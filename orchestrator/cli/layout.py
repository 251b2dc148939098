"""Fitting prose, commands and tables into a terminal of 80 columns."""

import re
import textwrap
from collections.abc import Sequence

WIDTH = 80
PROGRAM = "orchestrator"
# A column narrower than this would be harder to read than a line that is too long.
_NARROWEST_WRAPPED_COLUMN = 20
_SPACE_AFTER_A_FLAG = re.compile(r"(?<!\S)(--[a-z-]+) ")
# It stands for a space at which a line must not be broken. Printable text never holds it.
_GLUE = "\0"


def fitted(text: str, width: int = WIDTH) -> list[str]:
    """The text's lines, each broken to the width. A line that is a command can still be pasted."""
    lines: list[str] = []
    for line in text.split("\n"):
        if len(line) <= width:
            lines.append(line)
        elif line.lstrip().startswith(f"{PROGRAM} "):
            lines += _fitted_command(line, width)
        else:
            lines += _fitted_prose(line, width)
    return lines


def _fitted_prose(line: str, width: int) -> list[str]:
    """Ids and paths stay whole, and a flag stays beside the word after it, which may be its value."""
    lines = textwrap.wrap(
        _SPACE_AFTER_A_FLAG.sub(rf"\1{_GLUE}", line),
        width,
        subsequent_indent=_indent_of(line),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [each.replace(_GLUE, " ") for each in lines]


def _indent_of(line: str) -> str:
    return line.removesuffix(line.lstrip())


def _fitted_command(line: str, width: int) -> list[str]:
    """Break a command before its flags, with the shell's backslash."""
    if "'" in line:  # A break might fall within a quoted word, and change it.
        return [line]
    start, *flags = line.split(" --")
    lines = [start]
    for flag in flags:
        if len(f"{lines[-1]} --{flag} \\") <= width:
            lines[-1] += f" --{flag}"
        else:
            lines[-1] += " \\"
            lines.append(f"{_indent_of(line)}  --{flag}")
    return lines


def aligned(rows: Sequence[Sequence[str]], indent: str = "", *, wrap: bool = True) -> list[str]:
    """A table's lines. With `wrap`, a row's last cell goes on below itself where it is too long."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines: list[str] = []
    for row in rows:
        last = max((at for at, cell in enumerate(row) if cell), default=0)
        start = indent + "".join(cell.ljust(widths[at] + 2) for at, cell in enumerate(row[:last]))
        room = WIDTH - len(start)
        is_wrapped = wrap and room >= _NARROWEST_WRAPPED_COLUMN
        first, *rest = fitted(row[last], room) if is_wrapped else row[last].split("\n")
        lines += [(start + first).rstrip(), *(" " * len(start) + line for line in rest)]
    return lines
