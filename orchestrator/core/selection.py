"""What is known about a group whose best k items are wanted.

Theory of operation: everything follows from the k + 1 least lower bounds and the k + 1 least upper
bounds, a known value being both. Each is a short sorted list that an answer mends in place, so an
answer costs O(k) however large the group is. Intervals are open, which settles ties: a known value
sorts before an equal lower bound and after an equal upper bound.
"""

from bisect import bisect_left, insort
from collections.abc import Iterator, Sequence
from heapq import nsmallest
from math import inf

from orchestrator.core.bounds import Bounds


class Selection:
    __slots__ = (
        "_bounds",
        "_by_lower",
        "_highs",
        "_kept_values",
        "_lows",
        "_next_low",
        "_next_proof",
        "_skip",
        "_undecided",
        "best_value",
        "members",
        "solved",
        "top",
    )

    def __init__(self, bounds: Bounds, by_lower: Sequence[int], by_upper: Sequence[int], top: int) -> None:
        """Both orders settle ties as described above, and then by item."""
        self._bounds, self._by_lower, self.members, self.top = bounds, by_lower, by_lower, top
        lo, hi, known = bounds.lo, bounds.hi, bounds.known
        self._lows = [(lo[item], not known[item], item) for item in by_lower[: top + 1]]
        self._highs = [(hi[item], known[item], item) for item in by_upper[: top + 1]]
        self._next_low = top + 1
        self._kept_values = self._next_proof = 0
        self._undecided: tuple[int, ...] = ()
        self._skip: dict[int, int] = {}
        first_known = next(filter(known.__getitem__, by_lower), None)
        self.best_value = inf if first_known is None else lo[first_known]
        self.solved = len(by_lower) <= top or self._proven_prefix() is not None

    def learn(self, item: int, value: float) -> None:
        """Take in an answer that `Bounds` already holds."""
        if len(self._by_lower) > self.top:
            if value < self.best_value:
                self.best_value = value
            self._mend_lows(item, value)
            self._mend_highs(item, value)
            self.solved = self._proven_prefix() is not None

    def _mend_lows(self, item: int, value: float) -> None:
        bounds, lows, top, order = self._bounds, self._lows, self.top, self._by_lower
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

    def _mend_highs(self, item: int, value: float) -> None:
        bounds, highs = self._bounds, self._highs
        old, new = (bounds.upper[item], False, item), (value, True, item)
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
        """If the group is solved: how many of the lowest items its answer must hold.

        The rest of the answer is the items with the least upper bounds. Without a tolerance there
        is no rest.
        """
        lows, hi, slack = self._lows, self._bounds.hi, self._bounds.tolerance
        reach = self._highs[self.top - 1][0]
        limit = lows[self.top][0] + slack
        for count in range(self.top + 1):
            low, _, item = lows[count]
            if reach > limit:
                break
            if reach <= low + slack:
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
        ceiling, lo = self._highs[self.top - 1][0], self._bounds.lo
        return [item for item in self.members if lo[item] < ceiling or item in leaders]

    def least_values(self) -> list[float]:
        """The known values that can be among the k + 1 least."""
        kept = {item: value for value, unknown, item in self._lows if not unknown}
        return list((kept | {item: value for value, known, item in self._highs if known}).values())

    def unknown(self) -> Iterator[int]:
        """The unknown items by lower bound. Runs of known ones are jumped over."""
        order, known, skip = self._by_lower, self._bounds.known, self._skip
        at, end = 0, len(order)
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
        """How many members were given a lower bound from `start` up to, and without, `end`."""
        order, lower = self._by_lower, self._bounds.lower.__getitem__
        return bisect_left(order, end, key=lower) - bisect_left(order, start, key=lower)

    def decisive_range(self, item: int) -> tuple[float, float]:
        """An unknown item is needed if the k-th least of the other values falls strictly inside this."""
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
        lo, hi = self._bounds.lo, self._bounds.hi
        ceiling, floor = self._highs[self.top - 1][0], self._lows[self.top][0]
        for item in self.unknown():
            if lo[item] >= ceiling:
                return
            if hi[item] > floor:
                yield item

    def newly_mandatory(self) -> list[int]:
        """Items, asked or not, that are now proven mandatory. Each is reported once.

        An item is mandatory if the k-th least of the other values lies inside its interval. That
        is certain once the lower bounds cannot rule it out and the upper bounds cannot rule it in.
        """
        order, top = self._by_lower, self.top
        if len(order) <= top:
            return []
        lower, upper = self._bounds.lower, self._bounds.upper
        low, low_is_open, _ = self._lows[top - 1]
        at, undecided = self._next_proof, list(self._undecided)
        while at < len(order) and (lower[order[at]] < low or (low_is_open and lower[order[at]] == low)):
            if lower[order[at]] < upper[order[at]]:
                undecided.append(order[at])
            at += 1
        self._next_proof = at
        if not undecided:
            return []
        hi, known, last, following = self._bounds.hi, self._bounds.known, *self._highs[top - 1 :]
        found, left = [], []
        for item in undecided:
            high, high_is_value, _ = following if (hi[item], known[item], item) <= last else last
            if high < upper[item] or (high == upper[item] and not high_is_value):
                found.append(item)
            else:
                left.append(item)
        self._undecided = tuple(left)
        return found

    def witness_set(self) -> tuple[int, ...]:
        """One or two unknown items of an open group, of which every proof needs at least one."""
        widest = self._lows[0][2]
        if self.top > 1:
            widest = max((item for _, _, item in self._lows[: self.top]), key=self._bounds.hi.__getitem__)
        _, unknown, following = self._lows[self.top]
        return (widest, following) if unknown else (widest,)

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
        """Split contenders into sets that cannot affect one another through this group."""
        return [contenders]

    def provable_without(self, lost: list[int]) -> bool:
        """Whether some values of the other items would solve the group while `lost` stay unknown."""
        lo, hi, slack = self._bounds.lo, self._bounds.hi, self._bounds.tolerance
        least, most = self._lows[self.top - 1][0], self._highs[self.top][0]
        return any(
            least <= cut + slack
            and cut <= most
            and all(hi[item] <= cut + slack or lo[item] >= cut for item in lost)
            for cut in (most, *(lo[item] for item in lost))
        )
