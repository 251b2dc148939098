"""A strategy's view of a run.

A strategy and the engine take turns. The engine makes an `Offer`: the replies that have come, and a
number of free *slots*, each of which is room for one more query in flight. The strategy sends what it
wants, which makes up its `Proposal`, and awaits `turn()`. So no reply arrives while a strategy is
deciding, and people, a simulation or a Ray actor can drive it as well as the engine can.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Generic, TypeVar

from orchestrator.core.knowledge import Knowledge
from orchestrator.core.problem import Problem, add_cost
from orchestrator.core.progress import Progress
from orchestrator.model.settings import Settings
from orchestrator.strategies.turns import until_resumed

K = TypeVar("K", bound=Progress)


class Reason(StrEnum):
    """Why a query was asked. Journals and results hold these words."""

    MANDATORY = "mandatory"
    PREDICTED = "predicted"
    WITNESS = "witness"
    COVER = "cover"
    LOOKAHEAD = "lookahead"
    STRAGGLER = "straggler"
    LEFTMOST = "leftmost"
    EXHAUSTIVE = "exhaustive"
    PILOT = "pilot"
    SCREEN = "screen"
    RACE = "race"


@dataclass
class Snapshot:
    """The run state from which a strategy starts, or starts again after an interruption."""

    values: dict[int, float] = field(default_factory=dict)
    unpaid: set[int] = field(default_factory=set)
    """Those of `values` that were not paid for."""
    censored: dict[int, tuple[float, float]] = field(default_factory=dict)
    """For each result beyond a range, such as `>10000`, the range in which its value lies. Each such
    query is among `values` or `failed` too."""
    pending: set[int] = field(default_factory=set)
    failed: set[int] = field(default_factory=set)
    charges: list[list[int]] = field(default_factory=list)
    """The witness sets that the ledger has charged, in order (`core/ledger.py`)."""
    choices: dict[str, Any] = field(default_factory=dict)
    """By name, the decisions that were journalled because they could not be derived again."""
    settled: Sequence[int] = ()
    """The queries in the order in which they got a value or failed."""


@dataclass
class Offer:
    """The engine's turn: what has happened, and the room for more."""

    replies: list[tuple[int, float | None]]
    """Each query with its new value, asked for or not. The value is None if the query was given up."""
    slots: int
    spent: float = 0.0
    budget: float | None = None
    overdue: Collection[int] = ()
    """Pending items that are taking many times as long as usual."""


@dataclass
class Proposal:
    """The strategy's turn. `charges` and `choices` must be recorded before `queries` go out."""

    queries: list[tuple[int, Reason]] = field(default_factory=list)
    charges: list[list[int]] = field(default_factory=list)
    choices: dict[str, Any] = field(default_factory=dict)
    floor: float = 0.0
    """A cost that the optimum is proven to reach."""
    short_of_money: bool = False
    """Whether the budget kept back a query that the strategy wants."""


class Context(Generic[K]):
    """All that a strategy may look at, and its way of sending queries."""

    def __init__(self, problem: Problem, settings: Settings, snapshot: Snapshot, knowledge: K) -> None:
        self.problem = problem
        self.settings = settings
        self.snapshot = snapshot
        self.knowledge = knowledge
        self.cost: list[float] = problem.cost.tolist()
        self.pending = set(snapshot.pending)
        self.failed = set(snapshot.failed)
        self.overdue: Collection[int] = ()
        self.slots = 0
        self.floor = 0.0
        self.proposal = Proposal()
        self._spent = 0.0
        self._budget: float | None = None
        self._unaffordable: dict[int, None] = {}

    # The strategy's side

    @property
    def money(self) -> float:
        """What is left of the budget."""
        return float("inf") if self._budget is None else self._budget - self._spent

    def price(self, query: int) -> float:
        """The cost of a query, which is that of its item. In a race, an item has many queries."""
        return self.cost[query % len(self.cost)]

    def can_afford(self, query: int) -> bool:
        """Whether the budget allows a query. A refusal is noted, and reports the run as short of money."""
        if self._budget is None or add_cost(self._spent, self.price(query)) <= self._budget:
            return True
        self._unaffordable[query] = None
        return False

    def send(self, query: int, reason: Reason) -> bool:
        """Use a slot on a query that has not been asked. Returns False if the budget does not allow it."""
        if self._budget is not None:
            if not self.can_afford(query):
                return False
            self._spent = add_cost(self._spent, self.price(query))
        self.slots -= 1
        self._note_asked(query)
        self.pending.add(query)
        self.proposal.queries.append((query, reason))
        return True

    async def turn(self) -> list[int]:
        """Wait for the next offer. Returns the queries that were answered or given up since."""
        replied: list[int] = await until_resumed()
        return replied

    # The engine's side

    def begin_turn(self, offer: Offer) -> None:
        self.proposal = Proposal()
        self.slots = offer.slots
        self.overdue = offer.overdue
        self._spent = offer.spent
        self._budget = offer.budget
        for query, value in offer.replies:
            self.pending.discard(query)
            self._unaffordable.pop(query, None)
            self._note_asked(query)
            if value is None:
                self.failed.add(query)
                self._note_lost(query)
            else:
                self.knowledge.learn(query, value)

    def end_turn(self) -> Proposal:
        self.proposal.floor = self.floor
        self.proposal.short_of_money |= self._lacks_money()
        return self.proposal

    def _lacks_money(self) -> bool:
        return bool(self._unaffordable)

    def _note_asked(self, query: int, /) -> None:
        pass

    def _note_lost(self, query: int, /) -> None:
        self.knowledge.lose(query)


class ItemContext(Context[K]):
    """The context of a strategy that asks for each item at most once, so that queries are items."""

    def __init__(self, problem: Problem, settings: Settings, snapshot: Snapshot, knowledge: K) -> None:
        super().__init__(problem, settings, snapshot, knowledge)
        self.fresh: list[bool] = problem.askable.tolist()
        """Whether each item has yet to be asked."""
        for item in (*snapshot.values, *self.pending, *self.failed):
            self.fresh[item] = False

    def _note_asked(self, item: int, /) -> None:
        self.fresh[item] = False


class StrategyContext(ItemContext[Knowledge]):
    """The context of a strategy that works from bounds, and so may find a way around a failed item."""

    def __init__(
        self, problem: Problem, settings: Settings, snapshot: Snapshot, knowledge: Knowledge
    ) -> None:
        super().__init__(problem, settings, snapshot, knowledge)
        self.adapts_to_failures = False
        """Set by a strategy that never waits for an item which is no longer wanted."""
        self._lost_in: dict[int, list[int]] = {}
        """For each group that has any, its failed items."""
        for item in self.failed:
            self._note_lost(item)

    def worth_pursuing(self, index: int) -> bool:
        """Whether a group is open, and failed items leave a way to solve it."""
        group = self.knowledge.groups[index]
        if group.solved:
            return False
        return index not in self._lost_in or group.provable_without(self._lost_in[index])

    def is_wanted(self, item: int) -> bool:
        """Whether an item is yet to be asked, and could change the answer of a group worth pursuing."""
        if self.fresh[item]:
            for index in self.knowledge.groups_of[item]:
                if self.knowledge.groups[index].contends(item) and self.worth_pursuing(index):
                    return True
        return False

    def _lacks_money(self) -> bool:
        # More money is no help for an item whose groups a failure has since made hopeless.
        if self.failed and self.adapts_to_failures:
            while self._unaffordable and not self.is_wanted(next(reversed(self._unaffordable))):
                self._unaffordable.popitem()
        return bool(self._unaffordable)

    def _note_lost(self, item: int) -> None:
        for index in self.knowledge.groups_of[item]:
            self._lost_in.setdefault(index, []).append(item)
