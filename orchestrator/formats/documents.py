"""JSON and TOML documents."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from orchestrator.formats.source import Source
from orchestrator.formats.table import Table
from orchestrator.model.censoring import as_censored
from orchestrator.model.errors import InputError, dotted, validated
from orchestrator.model.instance import Number


class _Row(BaseModel):
    """The fields of an item that are used before an instance is made. The instance checks the rest."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    id: str
    lower: Number | None = None
    upper: Number | None = None
    prediction: Number | None = None
    value: Number | None = None
    meta: dict[str, Any] = {}


class _Outline(BaseModel):
    """The shape of an instance's JSON, with the items not yet checked."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    items: list[dict[str, Any]]
    groups: dict[str, list[str]] | None = None


def table_from_document(name: str, document: object) -> Table:
    """An instance's own JSON form, in which an item may also carry its `value`."""
    if not isinstance(document, dict):
        raise InputError(f"{name}: expected a JSON object with `items`")
    outline = validated(_Outline, document, lambda at: f"{name}, {dotted(at)}")
    question = {key: value for key, value in document.items() if key not in ("items", "groups", "$schema")}
    table = Table(name, [], outline.groups, question=question)
    for at, item in enumerate(outline.items):
        beyond = as_censored(item.get("value"))
        item = item if beyond is None else item | {"value": None}
        row = validated(_Row, item, lambda place, at=at: table.place(at, dotted(place)))  # type: ignore[misc]
        if row.value is not None:
            table.values[row.id] = row.value
        elif beyond is not None:
            table.censored[row.id] = beyond
        checked = {
            key: getattr(row, key, given) if key in _Row.model_fields else given
            for key, given in item.items()
        }
        table.items.append(
            {key: given for key, given in checked.items() if key != "value" and given is not None}
        )
    return table


def document_of(table: Table) -> dict[str, Any]:
    """The table in an instance's JSON form, with each item's `value` if it has one."""
    results = table.results
    items = [item | {"value": results[item["id"]]} if item["id"] in results else item for item in table.items]
    return {**table.question, "items": items} | ({} if table.groups is None else {"groups": table.groups})


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(Source.of(path).text().replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
