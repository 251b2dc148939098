"""JSON, with limits and with errors that name the place."""

import json
from collections import Counter
from typing import Any

from orchestrator.model.errors import InputError
from orchestrator.model.instance import MOST_ITEMS

MOST_JSON_DEPTH = 64


def parse_json(name: str, text: str) -> Any:
    """Parse JSON within our limits. A repeated key is refused, where `json.loads` keeps only the last."""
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
        # Half of a surrogate pair is valid JSON, but could not be stored as UTF-8. Encoding it shows that.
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
