"""Advice for finding the best k items of each group, for k above 1."""

from collections import deque
from itertools import islice

import numpy as np

from orchestrator.core.error_model import ErrorModel
from orchestrator.core.selection import Selection
from orchestrator.strategies.context import StrategyContext
from orchestrator.strategies.guarded.best import BestAdvisor

_SCENARIOS = 64
_MOST_ITEMS_BEYOND_TOP = 512


class TopAdvisor(BestAdvisor):
    """Estimates chances by drawing likely values, since the k-th least of them has no simple formula."""

    def __init__(self, context: StrategyContext, model: ErrorModel) -> None:
        super().__init__(context, model)
        self._rng = np.random.default_rng(context.settings.seed)

    def _chances(self, group: Selection) -> dict[int, float]:
        top = group.top
        unknown = list(islice(group.unknown(), top + _MOST_ITEMS_BEYOND_TOP))
        if len(group.members) <= top:  # Such a group is open only because all must be measured.
            return dict.fromkeys(unknown, 1.0)
        drawn = self.model.draw(unknown, _SCENARIOS, self._rng)
        known = np.tile(group.least_values(), (_SCENARIOS, 1))
        ranked = np.partition(np.hstack((drawn, known)), (top - 1, top))
        kth = ranked[:, [top - 1]]
        following = ranked[:, [top]]
        of_others = np.where(drawn <= kth, following, kth)
        low, high = np.array([group.decisive_range(item) for item in unknown]).reshape(-1, 2).T
        needed = ((low < of_others) & (of_others < high)).mean(axis=0)
        return dict(zip(unknown, needed.tolist(), strict=True))

    def _next_likely(self, group: Selection) -> tuple[float, deque[int]]:
        chances = self._chances(group)
        fresh = self.context.fresh
        likely = [item for item, chance in chances.items() if chance >= self.threshold and fresh[item]]
        likely = sorted(filter(group.contends, likely), key=lambda item: -chances[item])
        # Later answers change the picture, so only the surer half is kept for later.
        kept = likely[: -(-len(likely) // 2)]
        return (chances[kept[-1]] if kept else 0.0), deque(kept)

    def _chance_in(self, group: Selection, item: int, least: float, *, rough: bool = False) -> float:
        return self._chances(group).get(item, 0.0)
