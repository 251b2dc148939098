"""Filling in `{id}`, `{key}`, `{reading}`, `{column}` and `${VARIABLE}` in a template.

There is one pass, so braces in a cell or in a variable's value are never filled in themselves.
"""

import os
import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping

from orchestrator import InputError, Instance, Query
from orchestrator_workers._items import is_askable

_FIELD = re.compile(r"\{\{|\}\}|\$\{(?P<variable>\w+)\}|\{(?P<name>\w[^{}\"':,$]*)\}")


def fill(template: str, fields: Mapping[str, object], encode: Callable[[str], str] = str) -> str:
    """Fill in the fields and variables, each passed through `encode`. `{{` and `}}` stand for braces."""

    def replace(match: re.Match[str]) -> str:
        if match["variable"]:
            return encode(_variable(match["variable"]))
        return encode(str(fields[match["name"]])) if match["name"] else match[0][0]

    return _FIELD.sub(replace, template)


def fill_for_a_shell(template: str, fields: Mapping[str, object]) -> str:
    """Fill in the fields, and quote the result as one word of a script. Variables are left to the shell."""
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
    """Replace each field or variable by what `replace` makes of it, braces included."""
    return _FIELD.sub(lambda match: replace(match[0]) if match.lastgroup else match[0], template)


def with_variables(text: str, templates: Iterable[str], encode: Callable[[str], str]) -> str:
    """Turn a text back into a template, so that it can be stored without its secrets.

    Wherever it holds the value of a variable that `templates` use, that becomes `${VARIABLE}` again.
    """
    text = text.replace("{", "{{").replace("}", "}}")
    for name in sorted(names_in(templates, "variable"), key=lambda name: -len(_variable(name))):
        # A short value is no secret, and could be found inside a name that has been put in.
        for form in {_variable(name), encode(_variable(name))} if len(_variable(name)) >= 4 else ():
            text = text.replace(form, f"${{{name}}}")
    return text


def submission_key(query: Query) -> str:
    """A key for the query's current job. Under a failed job's key, a server would only repeat the failure."""
    return query.key if query.submission == 1 else f"{query.key}-{query.submission}"


def fields_of(query: Query) -> dict[str, object]:
    # A table's own column named `reading` keeps its meaning.
    return {"reading": query.reading, **query.item.meta, "id": query.item.id, "key": submission_key(query)}


def names_in(templates: Iterable[str], kind: str = "name") -> set[str]:
    """The names of the templates' fields; or, with the kind `variable`, of their variables."""
    return {match[kind] for template in templates for match in _FIELD.finditer(template) if match[kind]}


def names_of_items(templates: Iterable[str], instance: Instance) -> set[str]:
    """The fields that can tell items apart. `reading` is one only if the table has such a column."""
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
