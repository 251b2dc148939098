"""Figures and questions in words, for whichever interface shows them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from orchestrator.model.instance import Instance

GROUPS_ARE = {
    "proven": "proven",
    "screened": "screened",
    "estimate": "estimated",
    "significant": "significant",
}
"""For each kind of answer, the word for the groups that have one."""

Block = str | list[tuple[str, ...]]
"""A paragraph, or a table whose first row is its header."""


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 and abs(value) < 1e15 else f"{value:.4g}"


def between(lower: float, upper: float) -> str:
    return number(lower) if lower == upper else f"{number(lower)} to {number(upper)}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int, spell: Callable[[str], str] = str) -> str:
    """The first few names, and how many follow."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(spell, names[:most])) + rest


def sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."


def wanted(instance: Instance) -> str:
    """What the instance asks for in each group, such as `lowest` or `3 highest`."""
    best = {"min": "lowest", "max": "highest", "sort": "order"}[instance.goal]
    if instance.within is not None:
        return f"set within {instance.within:g} of the {best}"
    return best if instance.top == 1 else f"{instance.top} {best}"


def as_html(blocks: Iterable[Block]) -> str:
    """The blocks as HTML for a notebook. Text is escaped, and MathJax is told to leave any `$` alone."""

    def row(cells: Sequence[str], tag: str) -> str:
        inside = "".join(f'<{tag} style="text-align:left">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{inside}</tr>"

    parts = []
    for block in blocks:
        if isinstance(block, str):
            parts.append(f"<p>{escape(block)}</p>")
        else:
            body = "".join(row(cells, "td") for cells in block[1:])
            parts.append(f"<table><thead>{row(block[0], 'th')}</thead><tbody>{body}</tbody></table>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
