"""What is known about a group whose best k items are wanted. `knowledge.py` defines the terms.

Theory of operation: whether the group is solved, and which items contend or are mandatory, all follows
from the k + 1 least lower bounds and the k + 1 least upper bounds. A known value counts as both of its
item's bounds. Each of the two is a short sorted list that an answer updates in place, so an answer costs
O(k) however large the group is.

Intervals are open, which settles ties: a known value sorts before an equal lower bound, and after an
equal upper bound.
"""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from heapq import nsmallest
from math import inf

from orchestrator.core.bounds import Bounds


class Selection:
    """One group whose `top` least items are wanted. The comments call that number k."""

    __slots__ = (
        "_bounds",
        "_by_lower",
        "_highs",
        "_kept_values",
        "_lows",
        "_next_low",
        "_next_untested",
        "_skip",
        "_undecided",
        "best_value",
        "members",
        "solved",
        "top",
    )

    def __init__(self, bounds: Bounds, by_lower: Sequence[int], by_upper: Sequence[int], top: int) -> None:
        """Take the members sorted by each bound, with ties settled as the module describes, then by item."""
        self._bounds = bounds
        self._by_lower = by_lower
        self.members = by_lower
        self.top = top
        lo = bounds.lo
        hi = bounds.hi
        known = bounds.known
        self._lows = [(lo[item], not known[item], item) for item in by_lower[: top + 1]]
        """Sorted entries (lower bound, is unknown, item). The first k + 1 are the group's least."""
        self._highs = [(hi[item], known[item], item) for item in by_upper[: top + 1]]
        """Sorted entries (upper bound, is known, item): the group's k + 1 least."""
        self._next_low = top + 1
        """The first position in `_by_lower` that has not been considered for `_lows`."""
        self._kept_values = 0
        """How many answers `_lows` holds. Only the k + 1 least can ever matter."""
        self._next_untested = 0
        """The first position in `_by_lower` that `newly_mandatory` has not reached."""
        self._undecided: tuple[int, ...] = ()
        """The items that it has reached, and could not yet prove mandatory."""
        self._skip: dict[int, int] = {}
        """For the start of a long run of known items in `_by_lower`, a position to jump to."""
        first_known = next(filter(known.__getitem__, by_lower), None)
        self.best_value = inf if first_known is None else lo[first_known]
        self.solved = len(by_lower) <= top or self._proven_prefix() is not None

    def learn(self, item: int, value: float) -> None:
        """Take in an answer that `Bounds` already holds."""
        if len(self._by_lower) > self.top:
            if value < self.best_value:
                self.best_value = value
            self._update_lows(item, value)
            self._update_highs(item, value)
            self.solved = self._proven_prefix() is not None

    def _update_lows(self, item: int, value: float) -> None:
        """Replace the item's lower bound by its value, then add the bounds that now belong in the list."""
        bounds = self._bounds
        lows = self._lows
        top = self.top
        order = self._by_lower
        old = (bounds.lower[item], True, item)
        at = bisect_left(lows, old)
        if at < len(lows) and lows[at] == old:
            del lows[at]
        insort(lows, (value, False, item))
        if self._kept_values > top:
            del lows[next(at for at in range(len(lows) - 1, -1, -1) if not lows[at][1])]
        else:
            self._kept_values += 1
        while self._next_low < len(order):
            waiting = order[self._next_low]
            unknown = not bounds.known[waiting]
            # An answered item has been entered with its value already.
            if unknown or bounds.lower[waiting] == bounds.upper[waiting]:
                entry = (bounds.lower[waiting], unknown, waiting)
                if len(lows) > top and entry > lows[top]:
                    break
                insort(lows, entry)
            self._next_low += 1

    def _update_highs(self, item: int, value: float) -> None:
        """Replace the item's upper bound by its value."""
        bounds = self._bounds
        highs = self._highs
        old = (bounds.upper[item], False, item)
        new = (value, True, item)
        at = bisect_left(highs, old)
        if at < len(highs) and highs[at] == old:
            if new > highs[-1]:  # Only a value on or above its bound can leave the list.
                entries = ((bounds.hi[other], bounds.known[other], other) for other in self.members)
                self._highs = nsmallest(self.top + 1, entries)
                return
            del highs[at]
            insort(highs, new)
        elif new < highs[-1]:
            highs.pop()
            insort(highs, new)

    def _proven_prefix(self) -> int | None:
        """None if the group is open. Otherwise, how many items of its answer are taken from `_lows`.

        A set of k items is a right answer if none of its upper bounds exceeds, by more than the
        tolerance, the lower bound of an item that is left out. It is enough to try k + 1 sets: the
        `count` items with the least lower bounds, filled up with those that have the least upper bounds.
        """
        lows = self._lows
        hi = self._bounds.hi
        tolerance = self._bounds.tolerance
        reach = self._highs[self.top - 1][0]  # The greatest upper bound in the set that is tried.
        limit = lows[self.top][0] + tolerance
        for count in range(self.top + 1):
            low, _, item = lows[count]
            if reach > limit:
                break
            if reach <= low + tolerance:
                return count
            if hi[item] > reach:
                reach = hi[item]
        return None

    def answer(self) -> list[int]:
        """The best items of a solved group."""
        if len(self.members) <= self.top:
            return list(self.members)
        prefix = [item for _, _, item in self._lows[: self._proven_prefix()]]
        return list(dict.fromkeys(prefix + [item for _, _, item in self._highs]))[: self.top]

    def guess(self) -> list[int]:
        return nsmallest(self.top, self.members, key=self._bounds.estimate)

    def candidates(self) -> list[int]:
        """The items, known or not, that may yet be in the answer."""
        leaders = {item for _, _, item in self._highs[: self.top]}
        ceiling = self._highs[self.top - 1][0]
        lo = self._bounds.lo
        return [item for item in self.members if lo[item] < ceiling or item in leaders]

    def least_values(self) -> list[float]:
        """The known values that can be among the k + 1 least."""
        kept = {item: value for value, unknown, item in self._lows if not unknown}
        return list((kept | {item: value for value, known, item in self._highs if known}).values())

    def unknown(self) -> Iterator[int]:
        """The unknown items by lower bound. Runs of known ones are jumped over."""
        order = self._by_lower
        known = self._bounds.known
        skip = self._skip
        at = 0
        end = len(order)
        while at < end:
            if known[order[at]]:
                start = at
                while at < end and known[order[at]]:
                    at = skip.get(at, at + 1)
                if at - start > 8:
                    skip[start] = at
            else:
                yield order[at]
                at += 1

    def count_starting(self, start: float, end: float) -> int:
        """How many members have a given lower bound that is at least `start` and less than `end`."""
        order = self._by_lower
        lower = self._bounds.lower.__getitem__
        return bisect_left(order, end, key=lower) - bisect_left(order, start, key=lower)

    def decisive_range(self, item: int) -> tuple[float, float]:
        """The range in which the k-th least of the other values makes this unknown item needed."""
        bounds = self._bounds
        return bounds.lo[item] + bounds.tolerance, bounds.hi[item] - bounds.tolerance

    def contends(self, item: int) -> bool:
        """Whether the value of this unknown item could still change this group's answer."""
        return (
            not self.solved
            and self._bounds.lo[item] < self._highs[self.top - 1][0]
            and self._bounds.hi[item] > self._lows[self.top][0]
        )

    def contenders(self) -> Iterator[int]:
        """The items that contend, by lower bound."""
        if self.solved:
            return
        lo = self._bounds.lo
        hi = self._bounds.hi
        ceiling = self._highs[self.top - 1][0]
        floor = self._lows[self.top][0]
        for item in self.unknown():
            if lo[item] >= ceiling:
                return
            if hi[item] > floor:
                yield item

    def newly_mandatory(self) -> list[int]:
        """Items, asked or not, that are now proven mandatory. Each is reported once.

        An item is mandatory if the k-th least of the other values lies inside its interval. That is
        certain once two things hold: the others' k-th least lower bound shows that this value is above
        the item's lower bound, and their k-th least upper bound shows that it is below the item's upper
        bound. The first becomes true for the items in order of lower bound. Each then waits in
        `_undecided` for the second.
        """
        order = self._by_lower
        top = self.top
        if len(order) <= top:
            return []
        lower = self._bounds.lower
        upper = self._bounds.upper
        low, low_is_open, _ = self._lows[top - 1]
        at = self._next_untested
        undecided = list(self._undecided)
        while at < len(order) and (lower[order[at]] < low or (low_is_open and lower[order[at]] == low)):
            if lower[order[at]] < upper[order[at]]:
                undecided.append(order[at])
            at += 1
        self._next_untested = at
        if not undecided:
            return []
        hi = self._bounds.hi
        known = self._bounds.known
        last, following = self._highs[top - 1 :]
        found = []
        left = []
        for item in undecided:
            # The k-th least upper bound of the other items.
            high, high_is_value, _ = following if (hi[item], known[item], item) <= last else last
            if high < upper[item] or (high == upper[item] and not high_is_value):
                found.append(item)
            else:
                left.append(item)
        self._undecided = tuple(left)
        return found

    def witness_set(self) -> tuple[int, ...]:
        """One or two unknown items of an open group, of which every proof needs at least one.

        Of the k items with the least lower bounds, it takes the one that ends highest. The other is the
        item with the next lower bound, unless that is known.
        """
        ends_highest = self._lows[0][2]
        if self.top > 1:
            ends_highest = max(
                (item for _, _, item in self._lows[: self.top]), key=self._bounds.hi.__getitem__
            )
        _, unknown, following = self._lows[self.top]
        return (ends_highest, following) if unknown else (ends_highest,)

    def partners(self, item: int) -> Iterator[int]:
        """Items that form a witness pair with this unknown one: all of them if k is 1."""
        if not self.contends(item):
            return
        pair = self.witness_set()
        if self.top > 1:
            yield from (other for other in pair if other != item and item in pair)
        elif item == pair[0]:
            yield from (other for other in self.contenders() if other != item)
        else:
            yield pair[0]

    def enforced_by(self, item: int) -> int | None:
        """The item that becomes mandatory if this one's prediction is right. For k = 1."""
        other = next(self.partners(item), None)
        return other if other is not None and self._bounds.predicted_inside(item, other) else None

    def clusters(self, contenders: list[int]) -> list[list[int]]:
        """Split contenders into independent sets. Here they all compete for the same places, so it is one."""
        return [contenders]

    def provable_without(self, lost: list[int]) -> bool:
        """Whether some values of the other items would solve the group while the `lost` ones stay unknown.

        That takes a possible cut between the answer and the rest with each lost item wholly on one side.
        """
        lo = self._bounds.lo
        hi = self._bounds.hi
        tolerance = self._bounds.tolerance
        least = self._lows[self.top - 1][0]
        most = self._highs[self.top][0]
        return any(
            least <= cut + tolerance
            and cut <= most
            and all(hi[item] <= cut + tolerance or lo[item] >= cut for item in lost)
            for cut in (most, *(lo[item] for item in lost))
        )
