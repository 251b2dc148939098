"""Every item's readings, by number.

Items are not compared after every reading, but only at certain counts of readings, called *looks*. An
item's *level* is the last look that it has reached.
"""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from orchestrator.core.problem import Floats, Problem

# An item is given up when this many of its readings in a row have failed.
MOST_FAILURES_IN_A_ROW = 3
UNLIMITED = 2**62
_UNREAD = array("d")


class Readings:
    """Each item's readings in order, its level, and whether it has been given up.

    A reading counts once all those before it have come or failed. A failed one is held as NaN. An item
    with equal bounds is *fixed*: it is never read, and has that value at every number. `looks` must be
    ascending.
    """

    def __init__(self, problem: Problem, looks: Sequence[int]) -> None:
        self.lower: list[float] = problem.lower.tolist()
        self.upper: list[float] = problem.upper.tolist()
        self.looks = looks
        self.level = [UNLIMITED if is_fixed else 0 for is_fixed in (problem.lower == problem.upper).tolist()]
        self.given_up: set[int] = set()
        self._counted: dict[int, array[float]] = {}
        self._early: dict[int, dict[int, float]] = {}
        """By item and number, the readings that wait for an earlier one."""

    def count(self, item: int) -> int:
        return len(self._counted.get(item, _UNREAD))

    def has(self, item: int, number: int) -> bool:
        """Whether that reading has come or failed."""
        return number <= self.count(item) or number in self._early.get(item, ())

    def numbers(self, item: int) -> list[int]:
        """The numbers of the item's readings that have come or failed."""
        return [*range(1, self.count(item) + 1), *self._early.get(item, ())]

    def is_fixed(self, item: int) -> bool:
        return self.level[item] == UNLIMITED

    def next_look(self, level: int) -> int:
        at = bisect_right(self.looks, level)
        return self.looks[at] if at < len(self.looks) else UNLIMITED

    def add(self, item: int, number: int, value: float) -> bool:
        """Store a reading. Returns whether the item's level, or whether it is given up, has changed."""
        if (counted := self._counted.get(item)) is None:
            counted = array("d")
            self._counted[item] = counted
        if number > len(counted) + 1:
            self._early.setdefault(item, {})[number] = value
            return False
        before = self.level[item], item in self.given_up
        counted.append(value)
        while len(counted) + 1 in self._early.get(item, ()):
            counted.append(self._early[item].pop(len(counted) + 1))
        if len(counted) >= self.looks[0]:
            self.level[item] = self.looks[bisect_right(self.looks, len(counted)) - 1]
        if not math.isnan(counted[-1]):
            self.given_up.discard(item)
        elif sum(map(math.isnan, counted[-MOST_FAILURES_IN_A_ROW:])) == MOST_FAILURES_IN_A_ROW:
            self.given_up.add(item)
        return before != (self.level[item], item in self.given_up)

    def table(self, items: Sequence[int], count: int) -> Floats:
        """A row for each item, with its first `count` readings."""
        cells = array("d")
        for item in items:
            cells += (
                array("d", [self.lower[item]]) * count if self.is_fixed(item) else self._counted[item][:count]
            )
        return np.frombuffer(cells).reshape(len(items), count)

    def values(self, item: int) -> list[float]:
        """The item's readings that count and did not fail."""
        return [value for value in self._counted.get(item, _UNREAD) if not math.isnan(value)]
