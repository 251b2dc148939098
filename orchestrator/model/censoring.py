"""Results beyond an assay's range, such as `>10000`. Statisticians call them censored.

Such a result is text wherever it goes: in a file, an oracle's reply, JSON and the journal. So it can never
be taken for a number by accident.
"""

import math
import re
from collections.abc import Collection

from orchestrator.model.instance import LARGEST_NUMBER, Item

Measurement = float | str
"""A value, or a censored result as `censored` writes it."""

# `>=` is read as `>`, and `<=` as `<`. Any of several tied items is a right answer, so "at least" proves as
# much as "more than".
_RELATION = re.compile(r"\s*(?:(>[>=]?|[≥⩾\uff1e])|<[<=]?|[≤⩽\uff1c])\s*")


def censored(relation: str, limit: float) -> str:
    """A result beyond a range in its standard spelling, such as `>10000`. `relation` is `<` or `>`."""
    return relation + repr(limit + 0.0).removesuffix(".0")


def split_relation(text: str) -> tuple[str, str]:
    """Split `>= 10` into `>` and `10`. The relation is empty if the text starts with none."""
    if (match := _RELATION.match(text)) is None:
        return "", text
    return ">" if match[1] else "<", text[match.end() :]


def as_censored(reply: object) -> str | None:
    """The reply in its standard spelling, or None if it is not a censored result."""
    if not isinstance(reply, str) or "_" in reply:
        return None
    relation, rest = split_relation(reply)
    try:
        limit = float(rest)
    except ValueError:
        return None
    return censored(relation, limit) if relation and abs(limit) <= LARGEST_NUMBER else None


def limit_of(result: Measurement) -> float:
    """The number in a result: the limit of a censored one, or else the value itself."""
    return float(result[1:]) if isinstance(result, str) else result


def mean_of(readings: Collection[Measurement]) -> Measurement:
    """The readings' mean. If any is censored, it counts as its limit, and the mean is censored too."""
    mean = math.fsum(map(limit_of, readings)) / len(readings)
    return next((censored(each[0], mean) for each in readings if isinstance(each, str)), mean)


def range_of(result: Measurement, sign: float = 1.0) -> tuple[float, float]:
    """The least and the most that the value times `sign` can be."""
    limit = sign * limit_of(result)
    if not isinstance(result, str):
        return limit, limit
    return (limit, math.inf) if result.startswith(">") == (sign > 0) else (-math.inf, limit)


def admits(result: Measurement, value: float) -> bool:
    """Whether an item with this result could have this value."""
    least, most = range_of(result)
    return least <= value <= most


def misses_bounds(item: Item, result: Measurement) -> bool:
    """Whether a result shows that the item's value lies outside its bounds."""
    if item.lower is None or item.upper is None:
        return False
    if not isinstance(result, str):
        return not item.lower <= result <= item.upper
    least, most = range_of(result)
    return least >= item.upper or most <= item.lower
