"""Filling in `{id}`, `{key}`, `{reading}`, `{column}` and `${VARIABLE}`. What is filled in stays as it is."""

import os
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping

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


def fill_for_a_shell(template: str, fields: Mapping[str, object]) -> str:
    """One word of a script. A variable is left for the shell to fill in."""
    parts = []
    literal = ""
    end = 0
    for match in _FIELD.finditer(template):
        literal += template[end : match.start()]
        end = match.end()
        if match["variable"]:
            parts += [shlex.quote(literal) if literal else "", f'"${{{match["variable"]}:?}}"']
            literal = ""
        else:
            literal += fill(match[0], fields)
    literal += template[end:]
    return "".join(parts) + (shlex.quote(literal) if literal or not parts else "")


def replace_fields(template: str, replace: Callable[[str], str]) -> str:
    """`replace` is given each field or variable as it is written."""
    return _FIELD.sub(lambda match: replace(match[0]) if match.lastgroup else match[0], template)


def with_variables(text: str, templates: Iterable[str], encode: Callable[[str], str]) -> str:
    """A template that fills in to this text, with the templates' variables wherever their values stand."""
    text = text.replace("{", "{{").replace("}", "}}")
    for name in sorted(names_in(templates, "variable"), key=lambda name: -len(_variable(name))):
        # A short value is no secret, and could be found inside a name that has been put in.
        for form in {_variable(name), encode(_variable(name))} if len(_variable(name)) >= 4 else ():
            text = text.replace(form, f"${{{name}}}")
    return text


def submission_key(query: Query) -> str:
    """Under the key of a job that has failed, a service would only give that failure again."""
    return query.key if query.submission == 1 else f"{query.key}-{query.submission}"


def fields_of(query: Query) -> dict[str, object]:
    # A table's own column named `reading` keeps its meaning.
    return {"reading": query.reading, **query.item.meta, "id": query.item.id, "key": submission_key(query)}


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


def _variable(name: str) -> str:
    # A file of variables that was saved on Windows leaves a carriage return on each.
    return os.environ.get(name, "").strip()
