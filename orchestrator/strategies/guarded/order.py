"""Advice for sorting."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import cast

from orchestrator.core.error_model import ErrorModel
from orchestrator.core.ordering import Ordering
from orchestrator.strategies.context import StrategyContext
from orchestrator.strategies.guarded.advisor import Advisor

_MOST_RIVALS = 8


class OrderAdvisor(Advisor):
    """Takes each item as a front. It is needed if the value of another falls within its bounds."""

    def __init__(self, context: StrategyContext, model: ErrorModel) -> None:
        super().__init__(context, model)
        self.groups = cast(Sequence[Ordering], self.knowledge.groups)
        # For each item, the others to look at again when it is answered: they may have waited for it,
        # or its value may prove them mandatory.
        self._watchers: dict[int, set[int]] = {}

    def _rivals(self, item: int) -> list[int]:
        """A few of the unknown items that conflict with this unknown one.

        They are its nearest. If all items looked at the same few, each reply from those would send
        the policy back to every item.
        """
        partners = chain.from_iterable(
            self.groups[index].nearest_partners(item)
            for index in self.knowledge.groups_of[item]
            if self.context.worth_pursuing(index)
        )
        return list(dict.fromkeys(islice(partners, _MOST_RIVALS)))

    def fronts_in(self, group: int) -> Iterable[int]:
        return self.knowledge.groups[group].contenders()

    def fronts_of(self, item: int) -> Sequence[int]:
        return (item,)

    def is_started(self, front: int, started: Sequence[bool]) -> bool:
        return any(started[index] for index in self.knowledge.groups_of[front])

    def sent(self, item: int) -> None:
        if not self.knowledge.mandatory[item]:
            for rival in self._rivals(item):
                self._watchers.setdefault(rival, set()).add(item)

    def replied(self, item: int) -> tuple[Iterable[int], Iterable[int]]:
        watchers = sorted(self._watchers.pop(item, ()))
        bounds = self.bounds
        if not bounds.known[item]:
            return watchers, ()
        return watchers, [
            other for other in watchers if bounds.lower[other] < bounds.lo[item] < bounds.upper[other]
        ]

    def likeliest(self, front: int) -> tuple[float, int] | None:
        if self.context.is_wanted(front) and (chance := self.chance(front)) >= self.threshold:
            return chance, front
        return None

    def chance(self, item: int) -> float:
        bounds = self.bounds
        above = self.model.above
        low = bounds.lo[item] + bounds.tolerance
        high = bounds.hi[item] - bounds.tolerance
        spared = 1.0
        for rival in self._rivals(item):
            spared *= 1 - max(0.0, above(rival, low) - above(rival, high))
        return 1 - spared

    def obligations(self, front: int) -> list[tuple[int, ...]]:
        if not self.context.is_wanted(front):
            return []
        if self.knowledge.mandatory[front]:
            # It holds another item's value or interval, so no rival's reply can spare it.
            return [(front,)]
        rivals = self._rivals(front)
        if awaited := [rival for rival in rivals if rival in self.context.pending]:
            self._watchers.setdefault(awaited[0], set()).add(front)
            return []
        # Should a rival be asked in its place, this item must be looked at again.
        for rival in rivals:
            self._watchers.setdefault(rival, set()).add(front)
        return [(front, rival) for rival in rivals] or [(front,)]
