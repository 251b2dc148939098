"""Filling in `{id}`, `{key}`, `{reading}`, `{column}` and `${VARIABLE}`. What is filled in stays as it is."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from urllib.parse import quote

from orchestrator import InputError, Instance, Query
from orchestrator_workers._items import is_askable

_FIELD = re.compile(r"\{\{|\}\}|\$\{(?P<variable>\w+)\}|\{(?P<name>\w[^{}\"':,$]*)\}")


def fill(template: str, fields: Mapping[str, object], encode: Callable[[str], str] = str) -> str:
    """`{{` and `}}` stand for braces."""

    def replace(match: re.Match[str]) -> str:
        if match["variable"]:
            return encode(_variable(match["variable"]))
        return encode(str(fields[match["name"]])) if match["name"] else match[0][0]

    return _FIELD.sub(replace, template)


def fields_of(query: Query) -> dict[str, object]:
    # A table's own column named `reading` keeps its meaning.
    return {"reading": query.reading, **query.item.meta, "id": query.item.id, "key": query.key}


def names_in(templates: Iterable[str], kind: str = "name") -> set[str]:
    return {match[kind] for template in templates for match in _FIELD.finditer(template) if match[kind]}


def names_of_items(templates: Iterable[str], instance: Instance) -> set[str]:
    """The fields that come from an item's id and columns."""
    has_own_reading = any("reading" in item.meta for item in instance.items)
    return names_in(templates) - (set() if has_own_reading else {"reading"})


def check(templates: Collection[str], instance: Instance, also: Collection[str] = ()) -> None:
    """Refuse, before any query, a template that some item could not fill."""
    for variable in sorted(names_in(templates, "variable")):
        if not _variable(variable):
            raise InputError(f"oracle: the environment variable {variable} is not set")
    for name in sorted(names_in(templates) - {"id", "key", "reading", *also}):
        for item in instance.items:
            if name not in item.meta and is_askable(item):
                known = ", ".join(f"{{{field}}}" for field in ("id", "key", "reading", *item.meta))
                raise InputError(
                    f"oracle: {{{name}}} cannot be filled in for {item.id!r}, which has {known}; "
                    "write {{ and }} for plain braces"
                )


def conceal(text: str, templates: Iterable[str]) -> str:
    """Blank out whatever the templates take from the environment."""
    for variable in names_in(templates, "variable"):
        secret = _variable(variable)
        for form in (secret, quote(secret, safe=""), repr(secret)[1:-1], *secret.splitlines()):
            text = text.replace(form, "***") if form else text
    return text


def _variable(name: str) -> str:
    # A file of variables that was saved on Windows leaves a carriage return on each.
    return os.environ.get(name, "").strip()
