"""An account that keeps the spend within gamma times the optimum, whatever is proposed.

A *witness set* is one or two items of which every proof needs at least one. Charging it with d
takes d from the `room` of each member, which starts at the member's cost, and adds d to `floor`.

1. floor <= optimum. The optimal set holds a member of every charged set, and no item is charged
   more than its cost in all, so the optimal set's cost pays for every charge.
2. spend <= owed. `owed` is the full cost of each admitted item, plus what has been charged to the
   others. It counts an item from its admission, so queries in flight are included.
3. owed <= gamma * floor. A charge adds d to `floor` and at most 2d to `owed`, and gamma >= 2. An
   admission adds the item's `room`, and is refused if that would break the inequality.

Together: spend <= gamma * optimum at every moment, for any costs and any order of replies.

A run cannot stall: an open group has a witness set, a charge empties one member's `room`, and
admitting that member adds nothing. It is let in without the test, which rounding could fail.
"""

from collections.abc import Sequence


class Ledger:
    """The account of charges and admissions. A strategy asks only the items that it `admits`."""

    def __init__(self, costs: Sequence[float], gamma: float) -> None:
        self._gamma = gamma
        self._room = list(costs)
        self._admitted = [False] * len(costs)
        self.floor = 0.0
        self.owed = 0.0

    def charge(self, witnesses: Sequence[int]) -> bool:
        """Charge a witness set with as much as it bears. Returns whether that was anything."""
        room = self._room
        share = min(room[witnesses[0]], room[witnesses[-1]])
        self.floor += share
        for item in witnesses:
            room[item] -= share
            if not self._admitted[item]:
                self.owed += share
        return share > 0

    def admits(self, item: int) -> bool:
        room = self._room[item]
        return room == 0 or self.owed + room <= self._gamma * self.floor

    def enter(self, item: int) -> None:
        """Note that the item is asked. The bound holds only if `admits` allowed it."""
        self._admitted[item] = True
        self.owed += self._room[item]
