"""JSON and TOML documents."""

import json
import tomllib
from collections import Counter
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict

from orchestrator.formats.source import Source
from orchestrator.formats.table import Table
from orchestrator.model.errors import InputError, dotted, validated
from orchestrator.model.instance import MOST_ITEMS, Number

MOST_JSON_DEPTH = 64


def parse_json(name: str, text: str) -> Any:
    """Stricter than `json.loads`, which keeps only the last of two equal keys."""
    too_deep = InputError(f"{name}: the JSON is nested deeper than the limit of {MOST_JSON_DEPTH}")
    if max(text.count('"lower"'), text.count('"prediction"')) > MOST_ITEMS:
        raise InputError(f"{name}: more than the limit of {MOST_ITEMS:,} items")

    def as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(found := dict(pairs)) < len(pairs):
            [(twice, _)] = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{name}: the key {twice!r} appears twice in one object")
        return found

    try:
        document = json.loads(text, object_pairs_hook=as_object)
        if "\\ud" in text or "\\uD" in text:
            json.dumps(document, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON: {error.msg}"
        ) from None
    except RecursionError:
        raise too_deep from None
    except UnicodeEncodeError:
        raise InputError(f"{name}: a text holds half of a surrogate pair") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name}: a number has too many digits") from None
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(MOST_JSON_DEPTH):
        level = [
            child
            for parent in level
            for child in (parent.values() if type(parent) is dict else parent)
            if type(child) in (dict, list)
        ]
    if level:
        raise too_deep
    return document


class _Row(BaseModel):
    """The fields that are used before an instance is made. The instance checks the rest."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    id: str
    lower: Number | None = None
    upper: Number | None = None
    prediction: Number | None = None
    value: Number | None = None
    meta: dict[str, Any] = {}


class _Outline(BaseModel):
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
        row = validated(_Row, item, lambda place, at=at: table.place(at, dotted(place)))  # type: ignore[misc]
        if row.value is not None:
            table.values[row.id] = row.value
        checked = {
            key: getattr(row, key, given) if key in _Row.model_fields else given
            for key, given in item.items()
        }
        table.items.append(
            {key: given for key, given in checked.items() if key != "value" and given is not None}
        )
    return table


def document_of(table: Table) -> dict[str, Any]:
    items = [
        item | {"value": table.values[item["id"]]} if item["id"] in table.values else item
        for item in table.items
    ]
    return {**table.question, "items": items} | ({} if table.groups is None else {"groups": table.groups})


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(Source.of(path).text().replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
