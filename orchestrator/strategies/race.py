"""The order in which a race asks for its readings.

`core/race/` decides which readings each group needs for its present *round*, after which its items are
compared again.
"""

import random
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from importlib import import_module
from typing import Any

from orchestrator.core.problem import Problem
from orchestrator.core.race.progress import Race
from orchestrator.model.settings import Settings
from orchestrator.strategies.context import Context, Reason, Snapshot

# The name of the journalled list of each value of `max_readings` that was the highest so far. It belongs
# to the storage format.
LIMITS = "race limits"


def choices_for(max_readings: int, choices: Mapping[str, Any]) -> dict[str, Any]:
    """What a race with these choices must journal when it is given this limit.

    Items are compared at each journalled limit. A lower limit is not journalled, and only stops further
    readings: a new comparison at that count would change how the readings so far were judged.
    """
    limits = choices.get(LIMITS, [])
    return {} if max_readings <= max(limits, default=0) else {LIMITS: [*limits, max_readings]}


def race_of(problem: Problem, settings: Settings, snapshot: Snapshot) -> Race:
    """Rebuild a race by replaying its readings in the order in which they came."""
    found = Race(problem, settings, snapshot.choices[LIMITS])
    # A query that was retried or told anew is listed again, and counts from its last place.
    for query in reversed(dict.fromkeys(reversed(snapshot.settled))):
        if query in snapshot.values:
            found.learn(query, snapshot.values[query])
        elif query in snapshot.failed:
            found.lose(query)
    return found


async def race(context: Context[Race]) -> None:
    """Serve the groups' rounds in the order in which they began. Spare slots go to reading ahead."""
    # This import is slow. Left until the first test needs it, it would stall the readings in flight.
    import_module("scipy.special")
    queue = _QueryQueue(context)
    groups_of = context.knowledge.groups_of
    size = context.problem.size
    while True:
        queue.send_needed()
        queue.read_ahead()
        queue.follow(index for query in await context.turn() for index in groups_of[query % size])


class _QueryQueue:
    """The queries that are yet to be sent: those that rounds need, and those that read ahead of need."""

    def __init__(self, context: Context[Race]) -> None:
        self._context = context
        self._race = context.knowledge
        self._size = context.problem.size
        self._random = random.Random(context.settings.seed)
        self._listed_round = [0] * len(self._race.groups)
        self._needed: deque[Iterator[int]] = deque()
        self._ahead: dict[int, Iterator[int]] = {}
        share = context.settings.lookahead
        # Under a budget, a reading that proves needless may be the one that another round lacks.
        self._share_ahead = share if context.settings.budget is None or share == 1 else 0.0
        self.follow(range(len(self._race.groups)))

    def follow(self, indices: Iterable[int]) -> None:
        """Queue the queries of any new round that these groups have begun."""
        for index in indices:
            group = self._race.groups[index]
            if group.round == self._listed_round[index]:
                continue
            self._listed_round[index] = group.round
            self._ahead.pop(index, None)
            wanted = {item: count for item, count in group.wanted.items() if count <= self._race.max_readings}
            if wanted:
                self._needed.append(self._interleaved(wanted))
            if wanted and group.undecided and self._share_ahead:
                reach = {item: self._reach(count) for item, count in wanted.items()}
                self._ahead[index] = self._interleaved(reach)

    def _reach(self, count: int) -> int:
        """How far to read an item that needs `count`, so that at most the share `lookahead` is wasted."""
        return self._race.max_readings if self._share_ahead == 1 else int(count / (1 - self._share_ahead))

    def _interleaved(self, counts: Mapping[int, int]) -> Iterator[int]:
        """The queries that take the items to these counts of readings.

        All the items get one reading number before any gets the next, each time in a new random order.
        Items are compared on readings with the same number. So if the instrument drifts slowly, most of
        the drift cancels, and the rest favours no item.
        """
        readings = self._race.readings
        pending = self._context.pending
        items = list(counts)
        first = min(map(readings.count, items)) + 1
        for number in range(first, min(max(counts.values()), self._race.max_readings) + 1):
            self._random.shuffle(items)
            for item in items:
                query = item + (number - 1) * self._size
                is_taken = query in pending or readings.has(item, number)
                if number <= counts[item] and not is_taken and item not in readings.given_up:
                    yield query

    def send_needed(self) -> None:
        context = self._context
        while self._needed and context.slots:
            if (query := next(self._needed[0], None)) is None:
                self._needed.popleft()
            else:
                context.send(query, Reason.RACE)

    def read_ahead(self) -> None:
        """Fill spare slots with readings that no round needs yet. The groups take turns, a reading each."""
        context = self._context
        while self._ahead and context.slots:
            queries = self._ahead.pop(index := next(iter(self._ahead)))
            query = next(queries, None)
            # Asking the budget for a reading that is not needed would report the run as short of money.
            if query is not None and context.price(query) <= context.money:
                context.send(query, Reason.LOOKAHEAD)
                self._ahead[index] = queries
