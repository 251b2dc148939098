"""Advice for finding the best item of each group."""

from collections import deque
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import cast

from orchestrator.core.error_model import ErrorModel
from orchestrator.core.selection import Selection
from orchestrator.strategies.context import StrategyContext
from orchestrator.strategies.guarded.advisor import MOST_RIVALS, Advisor

_NEGLIGIBLE = 0.005
# Predictions within a group tend to be wrong together, which the error model does not know. So a group
# may at first have only this many queries in flight, and one more for each answer that it gets.
_FIRST_WINDOW = 2


class BestAdvisor(Advisor):
    """Works through each group from the least lower bound up, since those items are needed first."""

    def __init__(self, context: StrategyContext, model: ErrorModel) -> None:
        super().__init__(context, model)
        self.groups = cast(Sequence[Selection], self.knowledge.groups)
        caution = max(1 - context.settings.lookahead, 1e-9)
        self._window = [int(_FIRST_WINDOW / caution) * context.problem.top] * len(self.groups)
        """How many more queries look-ahead may send for each group."""
        self._cleared: dict[int, tuple[float, deque[int]]] = {}
        """For each group, items already judged likely enough, with their chance."""
        for item in context.pending:
            self.sent(item)
        for item in context.snapshot.values:
            self._widen(item, 1)

    def _widen(self, item: int, by: int) -> None:
        for index in self.knowledge.groups_of[item]:
            self._window[index] += by

    def fronts_in(self, group: int) -> Iterable[int]:
        return () if self.groups[group].solved else (group,)

    def fronts_of(self, item: int) -> Sequence[int]:
        return self.knowledge.groups_of[item]

    def is_started(self, front: int, started: Sequence[bool]) -> bool:
        return started[front]

    def sent(self, item: int) -> None:
        self._widen(item, -1)

    def replied(self, item: int) -> tuple[Iterable[int], Iterable[int]]:
        self._widen(item, 2)
        return [index for index in self.knowledge.groups_of[item] if not self.groups[index].solved], ()

    def likeliest(self, front: int) -> tuple[float, int] | None:
        if self._window[front] <= 0 or not self.context.worth_pursuing(front):
            return None
        group = self.groups[front]
        fresh = self.context.fresh
        chance, cleared = self._cleared.pop(front, (0.0, deque()))
        while cleared and not (fresh[cleared[0]] and group.contends(cleared[0])):
            cleared.popleft()
        if not cleared:
            chance, cleared = self._next_likely(group)
        if len(cleared) > 1:
            self._cleared[front] = chance, cleared
        return (chance, cleared[0]) if cleared else None

    def _next_likely(self, group: Selection) -> tuple[float, deque[int]]:
        """The next items that are likely to be needed.

        The chance falls as the lower bound rises. So where many queries are in flight, it is worked out
        only for the last of several items, to save time: if that one is likely enough, all of them are.
        """
        fresh = self.context.fresh
        ahead = 0
        waiting: list[int] = []
        for item in group.contenders():
            if not fresh[item]:
                ahead += 1
                continue
            waiting.append(item)
            if len(waiting) >= 2 + ahead // 4:
                break
        run = waiting[: ahead // 4]
        while len(run) > 1:
            if (chance := self._chance_in(group, run[-1], self.threshold)) >= self.threshold:
                return chance, deque(run)
            del run[len(run) // 2 :]
        # The leftmost item may be a clear winner that needs no query, unlike the one after it.
        for item in waiting[: 1 if ahead else 2]:
            if (chance := self._chance_in(group, item, self.threshold)) >= self.threshold:
                return chance, deque([item])
        return 0.0, deque()

    def _chance_in(self, group: Selection, item: int, least: float, *, rough: bool = False) -> float:
        """The chance that this group needs the item, or 0 if that is below `least`.

        It is needed if no other value falls below its decisive range, and some value falls within it.
        """
        lo = self.bounds.lo
        above = self.model.above
        low, high = group.decisive_range(item)
        if group.best_value <= low:
            return 0.0
        none_below = 1.0
        none_within = float(group.best_value >= high)
        later = 0
        for rival in islice(group.unknown(), MOST_RIVALS if rough else None):
            if rival == item:
                continue
            if lo[rival] < low:
                clear = above(rival, low, rough)
                none_below *= clear
                if none_below < least:
                    return 0.0
                # With a tolerance, very many rivals may start just above the item. To save time, the rest
                # of them are taken to be like this one.
                if lo[rival] >= lo[item] and (later := later + 1) > MOST_RIVALS:
                    none_below *= clear ** group.count_starting(lo[rival], low)
                    break
            elif none_within < _NEGLIGIBLE or lo[rival] >= high or (later := later + 1) > MOST_RIVALS:
                break
            if none_within >= _NEGLIGIBLE:
                none_within *= above(rival, high, rough)
        return 0.0 if none_below < least else max(0.0, none_below - none_within)

    def chance(self, item: int) -> float:
        spared = 1.0
        for index in self.knowledge.groups_of[item][:MOST_RIVALS]:
            if self.groups[index].contends(item):
                spared *= 1 - self._chance_in(self.groups[index], item, _NEGLIGIBLE, rough=True)
        return 1 - spared

    def obligations(self, front: int) -> list[tuple[int, ...]]:
        context = self.context
        group = self.groups[front]
        if not context.worth_pursuing(front):
            return []
        witnesses = group.witness_set()
        if any(item in context.pending for item in witnesses):
            return []
        if not all(context.fresh[item] for item in witnesses):
            first = next((item for item in group.contenders() if item not in context.failed), None)
            return [(first,)] if first is not None and context.fresh[first] else []
        if len(witnesses) == 1 or self.knowledge.mandatory[witnesses[0]]:
            return [witnesses[:1]]
        pairs: list[tuple[int, ...]] = []
        for partner in group.partners(witnesses[0]):
            if partner in context.pending:
                return []
            pairs.append((witnesses[0], partner))
        return pairs
