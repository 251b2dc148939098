"""What is known about a group whose answer must consist of measured items.

The answer is the best k items, or every item within a distance of the best. Either way there is an
*edge*: the k-th best value plus that distance. An item is needed exactly if its lower bound is under
the edge, since it is either in the answer or could have been. So the lowest unknown item of an open
group is always needed, and nothing has to be guessed.
"""

from collections.abc import Iterator, Sequence
from heapq import heappush, heappushpop
from math import inf, ulp

from orchestrator.core.bounds import Bounds
from orchestrator.core.selection import Selection

# In floating point, 0.7 + 0.1 falls short of 0.8. A value this near the edge counts as on it.
_ULPS_OF_ROUNDING = 4


def edge_within(best: float, distance: float) -> float:
    """The worst value that counts as within this distance of the best."""
    return best + distance + (_ULPS_OF_ROUNDING * ulp(max(abs(best), distance)) if distance else 0.0)


class MeasuredSelection(Selection):
    """A `Selection` whose answer counts only once it is measured, as with `within` or `measure_winners`."""

    __slots__ = ("_best", "_distance", "_edge", "_first_unknown", "_takes_all_to_the_edge")

    def __init__(
        self, bounds: Bounds, by_lower: Sequence[int], by_upper: Sequence[int], top: int, within: float | None
    ) -> None:
        super().__init__(bounds, by_lower, by_upper, top)
        self._distance = within or 0.0
        self._takes_all_to_the_edge = within is not None
        """True with `within`. Otherwise the answer is exactly k items, even if more tie."""
        self._best: list[float] = []
        """The k best values, negated, so that the heap's root is the k-th."""
        self._edge = inf
        """The edge by the values so far, less the tolerance. It only ever falls."""
        self._first_unknown = 0
        for item in by_lower:
            if bounds.known[item]:
                self._take(bounds.lo[item])
        self.solved = self._is_solved()

    def learn(self, item: int, value: float) -> None:
        super().learn(item, value)
        self._take(value)
        self.solved = self._is_solved()

    def _take(self, value: float) -> None:
        """Add a value to the k best, and move the edge."""
        (heappush if len(self._best) < self.top else heappushpop)(self._best, -value)
        if len(self._best) == self.top:
            self._edge = -self._best[0] + self._distance - self._bounds.tolerance

    def _is_solved(self) -> bool:
        order = self.members
        bounds = self._bounds
        while self._first_unknown < len(order) and bounds.known[order[self._first_unknown]]:
            self._first_unknown += 1
        return self._first_unknown == len(order) or bounds.lo[order[self._first_unknown]] >= self._edge

    def _up_to_the_edge(self, ranked: list[int]) -> list[int]:
        if not self._takes_all_to_the_edge:
            return ranked[: self.top]
        value = self._bounds.estimate
        edge = edge_within(value(ranked[0]), self._distance)
        return [item for item in ranked if value(item) <= edge]

    def answer(self) -> list[int]:
        """The answer of a solved group, best first."""
        known = filter(self._bounds.known.__getitem__, self.members)
        return self._up_to_the_edge(sorted(known, key=self._bounds.estimate))

    def guess(self) -> list[int]:
        return self._up_to_the_edge(sorted(self.members, key=self._bounds.estimate))

    def _highest_edge(self) -> float:
        """The most that the edge can be, if the unknown values keep their bounds."""
        if len(self.members) <= self.top:
            return inf
        return self._highs[self.top - 1][0] + self._distance

    def candidates(self) -> list[int]:
        ceiling = self._highest_edge()
        lo = self._bounds.lo
        known = self._bounds.known
        return [item for item in self.members if lo[item] < ceiling or (known[item] and lo[item] == ceiling)]

    def decisive_range(self, item: int) -> tuple[float, float]:
        return self._bounds.lo[item] + self._bounds.tolerance - self._distance, inf

    def contends(self, item: int) -> bool:
        return self._bounds.lo[item] < min(self._edge, self._highest_edge())

    def contenders(self) -> Iterator[int]:
        for item in self.unknown():
            if not self.contends(item):
                return
            yield item

    def _is_under_every_edge(self, lower: float, tolerance: float = 0.0) -> bool:
        """Whether a lower bound is under the edge, whatever the unknown values are."""
        if len(self.members) <= self.top:
            return True
        low, low_is_open, _ = self._lows[self.top - 1]
        least_edge = low + self._distance - tolerance
        return lower < least_edge or (low_is_open and lower == least_edge)

    def newly_mandatory(self) -> list[int]:
        order = self.members
        lower = self._bounds.lower
        upper = self._bounds.upper
        start = self._next_untested
        while self._next_untested < len(order) and self._is_under_every_edge(
            lower[order[self._next_untested]]
        ):
            self._next_untested += 1
        return [item for item in order[start : self._next_untested] if lower[item] < upper[item]]

    def witness_set(self) -> tuple[int, ...]:
        return (self.members[self._first_unknown],)

    def partners(self, item: int) -> Iterator[int]:
        """There are none: the lowest unknown item is needed by itself, so there is no use for pairs."""
        return iter(())

    def provable_without(self, lost: list[int]) -> bool:
        bounds = self._bounds
        return not any(self._is_under_every_edge(bounds.lo[item], bounds.tolerance) for item in lost)
