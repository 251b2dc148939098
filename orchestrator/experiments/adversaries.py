"""The paper's four lower bounds, as *adversaries*: oracles that choose values to make a strategy pay.

All four use one construction. Left items lie in (0, 2) and right items in (1, 3). Each left item is
grouped with all the right ones, so a proof needs all of one side. The adversary answers outside the
overlap, (1, 2), until the last item of one side is asked. That value it puts inside the overlap, which
makes the whole other side needed. With hindsight, that other side alone would have been enough.

A *ratio* below is the strategy's number of queries over the optimum.
"""

from collections import Counter
from typing import Self

from orchestrator.model.instance import Instance
from orchestrator.model.query import Query

_BOUNDS = {"left": (0.0, 2.0), "right": (1.0, 3.0)}
_HARMLESS = {"left": 0.5, "right": 2.5}
_IN_THE_OVERLAP = 1.5
# The hop distance counts all intervals, so copies must lie apart.
_BETWEEN_COPIES = 4


class Adversary:
    """An instance and its oracle. It remembers what was asked, so it serves only one run.

    `sizes` and `predictions` are those of the left and the right side. `copies` repeats the construction.
    """

    def __init__(self, sizes: tuple[int, int], predictions: tuple[float, float], copies: int = 1) -> None:
        items = []
        groups: dict[str, list[str]] = {}
        self._sides: dict[str, tuple[int, str]] = {}
        for copy in range(copies):
            shift = copy * _BETWEEN_COPIES
            left, right = (
                [f"{side}-{copy}-{at}" for at in range(size)]
                for side, size in zip(_BOUNDS, sizes, strict=True)
            )
            groups |= {name: [name, *right] for name in left}
            for (side, (lower, upper)), names, prediction in zip(
                _BOUNDS.items(), (left, right), predictions, strict=True
            ):
                items += [
                    {
                        "id": name,
                        "lower": lower + shift,
                        "upper": upper + shift,
                        "prediction": prediction + shift,
                    }
                    for name in names
                ]
                self._sides |= dict.fromkeys(names, (copy, side))
        self.instance = Instance.model_validate({"items": items, "groups": groups})
        self._unasked = Counter(self._sides.values())
        self._copies_with_overlap: set[int] = set()
        self._chosen: dict[str, float] = {}

    @classmethod
    def against_consistency(cls, beta: int) -> Self:
        """Forces a ratio of 1 + 1/beta with right predictions, or else of beta + 1."""
        return cls((1, beta), (1.5, 2.5))

    @classmethod
    def against_count(cls, size: int) -> Self:
        """Forces a ratio of 2 with a single wrong prediction."""
        return cls((size, size), (0.5, 2.5))

    @classmethod
    def against_mandatory_distance(cls, a: int, b: int) -> Self:
        """Forces a ratio of a / (a - b) with k_M = 0, or else of a / b."""
        return cls((b, a - b), (1.5, 2.5))

    @classmethod
    def against_every_measure(cls, copies: int) -> Self:
        """Forces opt + k queries, where opt and all three error measures equal `copies`."""
        return cls((1, 1), (1.5, 1.5), copies)

    def value(self, name: str) -> float:
        """The item's value, which is chosen when it is first asked for."""
        if name not in self._chosen:
            copy, side = self._sides[name]
            self._unasked[copy, side] -= 1
            is_in_overlap = not self._unasked[copy, side] and copy not in self._copies_with_overlap
            self._chosen[name] = copy * _BETWEEN_COPIES + (
                _IN_THE_OVERLAP if is_in_overlap else _HARMLESS[side]
            )
            if is_in_overlap:
                self._copies_with_overlap.add(copy)
        return self._chosen[name]

    async def __call__(self, query: Query) -> float:
        return self.value(query.item.id)

    def values(self) -> dict[str, float]:
        """Every item's value. Call it after the run, since it fixes the values that were not asked for."""
        return {name: self.value(name) for name in self._sides}
