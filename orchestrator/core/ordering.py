"""What is known about a group that is to be sorted.

Two items *conflict* while neither is certain to come first, within the tolerance. The group is
solved when none do. The pairs are never listed: a tree finds an item's rivals in O(log n) each.
"""

from bisect import bisect_left
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from itertools import islice
from math import inf

from orchestrator.core.bounds import Bounds


class _MaxTree:
    """A row of numbers, from which those above a floor can be listed."""

    __slots__ = ("_leaves", "_nodes")

    def __init__(self, numbers: list[float]) -> None:
        self._leaves = 1 << len(numbers).bit_length()
        levels = [numbers + [-inf] * (self._leaves - len(numbers))]
        while len(levels[-1]) > 1:
            levels.append(list(map(max, levels[-1][::2], levels[-1][1::2])))
        self._nodes = [-inf] + [number for level in reversed(levels) for number in level]

    def remove(self, position: int) -> None:
        nodes, node, largest = self._nodes, position + self._leaves, -inf
        while node and nodes[node] != largest:
            nodes[node] = largest
            if nodes[node ^ 1] > largest:
                largest = nodes[node ^ 1]
            node >>= 1

    def above(self, floor: float, end: int) -> Iterator[int]:
        """The positions before `end` whose number exceeds `floor`, from right to left."""
        nodes, leaves = self._nodes, self._leaves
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
    def __init__(self, bounds: Bounds, by_lower: Sequence[int]) -> None:
        self._bounds, self.members = bounds, by_lower
        self._order = [item for item in by_lower if not bounds.known[item]]
        self._position = {item: at for at, item in enumerate(self._order)}
        self._starts = [bounds.lo[item] + bounds.tolerance for item in self._order]
        ends = [bounds.hi[item] for item in self._order]
        self._unknown, self._unstruck = _MaxTree(ends), _MaxTree(ends)
        # Unknown items that conflict with a known value. Only their own query can settle that.
        self._struck: OrderedDict[int, None] = OrderedDict()
        self._unreported = [] if bounds.tolerance else self._enclosing()
        self._first_conflict = 0
        for item in by_lower:
            if bounds.known[item]:
                self._strike(bounds.lo[item])
        self.solved = self._is_solved()

    def _enclosing(self) -> list[int]:
        """The items whose interval holds another's."""
        lo, hi = self._bounds.lo, self._bounds.hi
        ranked = sorted(self._order, key=lambda item: (lo[item], -hi[item]))
        found, least_end = [], inf
        for at in range(len(ranked) - 1, -1, -1):
            item, before = ranked[at], ranked[at - 1]
            if hi[item] >= least_end or (at and (lo[before], hi[before]) == (lo[item], hi[item])):
                found.append(item)
            least_end = min(least_end, hi[item])
        return found[::-1]

    def learn(self, item: int, value: float) -> None:
        """Take in an answer that `Bounds` already holds."""
        self._unknown.remove(self._position[item])
        self._unstruck.remove(self._position[item])
        self._struck.pop(item, None)
        self._strike(value)
        self.solved = self._is_solved()

    def _strike(self, value: float) -> None:
        end = bisect_left(self._starts, value)
        for at in list(self._unstruck.above(value + self._bounds.tolerance, end)):
            self._unstruck.remove(at)
            self._struck[self._order[at]] = None
            self._unreported.append(self._order[at])

    def _is_solved(self) -> bool:
        if self._struck:
            return False
        # Conflicts between unknown items only ever vanish, so no position is passed twice.
        order, known = self._order, self._bounds.known
        while self._first_conflict < len(order):
            item = order[self._first_conflict]
            if not known[item] and self.contends(item):
                return False
            self._first_conflict += 1
        return True

    def answer(self) -> list[int]:
        """The order of a solved group."""
        lo, hi = self._bounds.lo, self._bounds.hi
        return sorted(self.members, key=lambda item: (lo[item] + hi[item], lo[item], hi[item]))

    def guess(self) -> list[int]:
        return sorted(self.members, key=self._bounds.estimate)

    def candidates(self) -> list[int]:
        """The items whose place is not settled."""
        return list(self.contenders())

    def contends(self, item: int) -> bool:
        """Whether this unknown item conflicts with another."""
        return item in self._struck or next(self.partners(item), None) is not None

    def contenders(self) -> Iterator[int]:
        yield from self._struck
        for at in range(self._first_conflict, len(self._order)):
            item = self._order[at]
            if not self._bounds.known[item] and item not in self._struck and self.contends(item):
                yield item

    def newly_mandatory(self) -> list[int]:
        """Items whose interval has come to hold another item's value or interval."""
        found, self._unreported = self._unreported, []
        return found

    def partners(self, item: int) -> Iterator[int]:
        """The unknown items that conflict with this one. Each forms a witness pair with it."""
        return self._reaching(item, self._starts[self._position[item]], self._bounds.hi[item])

    def nearest_partners(self, item: int) -> Iterator[int]:
        """The same items as `partners`, beginning with those that start just below this one."""
        own = self._position[item]
        low, end = self._starts[own], bisect_left(self._starts, self._bounds.hi[item])
        for at in self._unknown.above(low, min(own, end)):
            yield self._order[at]
        for at in self._unknown.above(low, end):
            if at <= own:
                return
            yield self._order[at]

    def enforced_by(self, item: int) -> int | None:
        """An item that becomes mandatory if this one's prediction is right."""
        prediction = self._bounds.prediction[item]
        return next(self._reaching(item, prediction, prediction), None)

    def _reaching(self, item: int, low: float, high: float) -> Iterator[int]:
        for at in self._unknown.above(low, bisect_left(self._starts, high)):
            if self._order[at] != item:
                yield self._order[at]

    def clusters(self, contenders: list[int]) -> list[list[int]]:
        """Split contenders into chains of overlapping intervals."""
        lo, hi = self._bounds.lo, self._bounds.hi
        ranked = sorted(contenders, key=self._position.__getitem__)
        chains, reach = [[ranked[0]]], hi[ranked[0]]
        for item in islice(ranked, 1, None):
            if lo[item] >= reach:
                chains.append([])
            chains[-1].append(item)
            reach = max(reach, hi[item])
        return chains

    def provable_without(self, lost: list[int]) -> bool:
        """False if one of `lost` holds a known value, which only its own query could settle."""
        return not any(item in self._struck for item in lost)
