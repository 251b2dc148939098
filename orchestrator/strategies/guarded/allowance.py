"""How much money look-ahead may put at risk.

A look-ahead query is asked before it is known to be needed. Its *risk* is its cost times the chance
that it is not. With a `lookahead` of L, an item that is needed with a chance of 1 - L is always worth
an idle slot. Less likely items are asked while the risk of all look-ahead in flight stays within an
allowance. That is a share of the ledger's floor, so it grows with the size of the job.

The allowance starts small, because most runs end within a few rounds anyway. But if some groups
need many items, a small allowance lets through only a few of them a round. So once it has refused
queries for several rounds, it doubles with each further round, up to a limit. The count of rounds is
not stored: a run that is opened again starts with the small allowance.
"""

# As a share of L times the floor.
_FIRST_ALLOWANCE = 1 / 25
_ROUNDS_BEFORE_DOUBLING = 3
# A third doubling saves about one more round, and wastes about 1% more.
_MOST_DOUBLINGS = 2


class Allowance:
    """Keeps track of the look-ahead queries in flight, and says whether there is room for another."""

    def __init__(self, lookahead: float) -> None:
        self._lookahead = lookahead
        self._risk_of: dict[int, float] = {}
        self._at_risk = 0.0
        self._has_refused = False
        self._rounds_held_back = 0.0

    def allows(self, cost: float, chance: float, floor: float) -> bool:
        """Whether to ask an item that is needed with this chance."""
        if chance >= 1 - self._lookahead:
            return True
        doublings = min(max(0.0, self._rounds_held_back - _ROUNDS_BEFORE_DOUBLING), _MOST_DOUBLINGS)
        allowance = 2.0**doublings * _FIRST_ALLOWANCE * self._lookahead * floor
        if self._at_risk + (1 - chance) * cost <= allowance:
            return True
        self._has_refused = True
        return False

    def note_sent(self, item: int, cost: float, chance: float) -> None:
        self._risk_of[item] = (1 - chance) * cost
        self._at_risk += self._risk_of[item]

    def note_replies(self, items: list[int], still_in_flight: int) -> None:
        """Release the risk of these answered items.

        If a query was refused since the last call, the replies also count as time for which the run was held
        back. A round is as many replies as there were queries in flight.
        """
        for item in items:
            self._at_risk -= self._risk_of.pop(item, 0.0)
        if self._has_refused and items:
            self._rounds_held_back += len(items) / (len(items) + still_in_flight)
        self._has_refused = False
