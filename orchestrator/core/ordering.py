"""What is known about a group that is to be sorted. `knowledge.py` defines the terms.

Two items *conflict* while neither is certain to come first, within the tolerance. The group is solved
when none do. There can be n² conflicts, so they are never listed. Instead the unknown items are sorted by
lower bound, and a tree over their upper bounds finds each of an item's conflicts in O(log n).
"""

from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from itertools import islice
from math import inf

from orchestrator.core.bounds import Bounds


class _MaxTree:
    """A segment tree of maxima over a row of numbers, which lists those above a given floor.

    Node 1 is the root, and node n has the children 2n and 2n + 1. So `n ^ 1` is n's sibling.
    """

    __slots__ = ("_leaves", "_nodes")

    def __init__(self, numbers: list[float]) -> None:
        self._leaves = 1 << len(numbers).bit_length()
        levels = [numbers + [-inf] * (self._leaves - len(numbers))]
        while len(levels[-1]) > 1:
            levels.append(list(map(max, levels[-1][::2], levels[-1][1::2])))
        self._nodes = [-inf] + [number for level in reversed(levels) for number in level]

    def remove(self, position: int) -> None:
        """Set a number to minus infinity, and update the maxima above it."""
        nodes = self._nodes
        node = position + self._leaves
        largest = -inf
        while node and nodes[node] != largest:
            nodes[node] = largest
            if nodes[node ^ 1] > largest:
                largest = nodes[node ^ 1]
            node >>= 1

    def above(self, floor: float, end: int) -> Iterator[int]:
        """The positions before `end` whose number exceeds `floor`, from right to left."""
        nodes = self._nodes
        leaves = self._leaves
        # Climb from the leaf at `end`. The left siblings on the way hold all the earlier positions.
        edge = end + leaves
        while edge > 1:
            if edge & 1 and nodes[edge - 1] > floor:
                stack = [edge - 1]
                while stack:
                    node = stack.pop()
                    if node >= leaves:
                        yield node - leaves
                        continue
                    if nodes[2 * node] > floor:
                        stack.append(2 * node)
                    if nodes[2 * node + 1] > floor:
                        stack.append(2 * node + 1)
            edge >>= 1


class Ordering:
    """One group that is to be sorted: its conflicts, its mandatory items and its witness pairs."""

    def __init__(self, bounds: Bounds, by_lower: Sequence[int]) -> None:
        self._bounds = bounds
        self.members = by_lower
        self._order = [item for item in by_lower if not bounds.known[item]]
        """The items that were unknown at the start, by lower bound. The trees use these positions."""
        self._position = {item: at for at, item in enumerate(self._order)}
        self._starts = [bounds.lo[item] + bounds.tolerance for item in self._order]
        ends = [bounds.hi[item] for item in self._order]
        self._unknown = _MaxTree(ends)
        self._holding_no_value = _MaxTree(ends)
        # Unknown items that conflict with a known value. Only their own query can settle that.
        self._holding_a_value: OrderedDict[int, None] = OrderedDict()
        self._unreported = [] if bounds.tolerance else self._enclosing()
        """Mandatory items that `newly_mandatory` has yet to return."""
        self._first_conflict = 0
        for item in by_lower:
            if bounds.known[item]:
                self._mark_holders_of(bounds.lo[item])
        self.solved = self._is_solved()

    def _enclosing(self) -> list[int]:
        """The items whose interval holds another's. They are mandatory, whatever the values are."""
        lo = self._bounds.lo
        hi = self._bounds.hi
        ranked = sorted(self._order, key=lambda item: (lo[item], -hi[item]))
        found = []
        least_end = inf
        for at in range(len(ranked) - 1, -1, -1):
            item = ranked[at]
            before = ranked[at - 1]
            if hi[item] >= least_end or (at and (lo[before], hi[before]) == (lo[item], hi[item])):
                found.append(item)
            least_end = min(least_end, hi[item])
        return found[::-1]

    def learn(self, item: int, value: float) -> None:
        """Take in an answer that `Bounds` already holds."""
        self._unknown.remove(self._position[item])
        self._holding_no_value.remove(self._position[item])
        self._holding_a_value.pop(item, None)
        self._mark_holders_of(value)
        self.solved = self._is_solved()

    def _mark_holders_of(self, value: float) -> None:
        """Note the unknown items that conflict with this value, and did with no earlier one."""
        end = bisect_left(self._starts, value)
        for at in list(self._holding_no_value.above(value + self._bounds.tolerance, end)):
            self._holding_no_value.remove(at)
            self._holding_a_value[self._order[at]] = None
            self._unreported.append(self._order[at])

    def _is_solved(self) -> bool:
        if self._holding_a_value:
            return False
        # Conflicts between unknown items only ever vanish, so the search goes on from where it last
        # stopped.
        order = self._order
        known = self._bounds.known
        while self._first_conflict < len(order):
            item = order[self._first_conflict]
            if not known[item] and self.contends(item):
                return False
            self._first_conflict += 1
        return True

    def answer(self) -> list[int]:
        """The order of a solved group."""
        lo = self._bounds.lo
        hi = self._bounds.hi
        return sorted(self.members, key=lambda item: (lo[item] + hi[item], lo[item], hi[item]))

    def guess(self) -> list[int]:
        return sorted(self.members, key=self._bounds.estimate)

    def candidates(self) -> list[int]:
        """The items whose place is not settled."""
        return list(self.contenders())

    def contends(self, item: int) -> bool:
        """Whether this unknown item conflicts with another."""
        return item in self._holding_a_value or next(self.partners(item), None) is not None

    def contenders(self) -> Iterator[int]:
        yield from self._holding_a_value
        for at in range(self._first_conflict, len(self._order)):
            item = self._order[at]
            if not self._bounds.known[item] and item not in self._holding_a_value and self.contends(item):
                yield item

    def newly_mandatory(self) -> list[int]:
        """Items whose interval has come to hold another item's value or interval."""
        found = self._unreported
        self._unreported = []
        return found

    def partners(self, item: int) -> Iterator[int]:
        """The unknown items that conflict with this one. Each forms a witness pair with it."""
        return self._overlapping(item, self._starts[self._position[item]], self._bounds.hi[item])

    def nearest_partners(self, item: int) -> Iterator[int]:
        """The same items as `partners`, beginning with those that start just below this one."""
        own = self._position[item]
        low = self._starts[own]
        end = bisect_left(self._starts, self._bounds.hi[item])
        for at in self._unknown.above(low, min(own, end)):
            yield self._order[at]
        for at in self._unknown.above(low, end):
            if at <= own:
                return
            yield self._order[at]

    def enforced_by(self, item: int) -> int | None:
        """An item that becomes mandatory if this one's prediction is right."""
        prediction = self._bounds.prediction[item]
        return next(self._overlapping(item, prediction, prediction), None)

    def _overlapping(self, item: int, low: float, high: float) -> Iterator[int]:
        """The other unknown items that end above `low` and, with the tolerance added, start below `high`."""
        for at in self._unknown.above(low, bisect_left(self._starts, high)):
            if self._order[at] != item:
                yield self._order[at]

    def clusters(self, contenders: list[int]) -> list[list[int]]:
        """Split contenders into chains of overlapping intervals."""
        lo = self._bounds.lo
        hi = self._bounds.hi
        ranked = sorted(contenders, key=self._position.__getitem__)
        chains = [[ranked[0]]]
        reach = hi[ranked[0]]
        for item in islice(ranked, 1, None):
            if lo[item] >= reach:
                chains.append([])
            chains[-1].append(item)
            reach = max(reach, hi[item])
        return chains

    def provable_without(self, lost: list[int]) -> bool:
        """False if a failed item's interval holds a known value, which only its own query could settle."""
        return not any(item in self._holding_a_value for item in lost)
