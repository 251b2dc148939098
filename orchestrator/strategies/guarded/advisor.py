"""What the policy needs to know about a goal."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from orchestrator.core.error_model import ErrorModel
from orchestrator.strategies.context import StrategyContext

# Guesses look at no more rivals than this, so that a large group costs no more than a small one.
MOST_RIVALS = 32


class Advisor(ABC):
    """Tells the policy which items are worth asking, for one kind of goal.

    Advice is given per *front*: a place where a decision is still open. A front is a group when the best
    items are wanted, and an item in a sort. An item is *fresh* if it has not been asked yet.
    """

    def __init__(self, context: StrategyContext, model: ErrorModel) -> None:
        self.context = context
        self.model = model
        self.knowledge = context.knowledge
        self.bounds = context.knowledge.bounds
        self.threshold = min(max(0.5, 1 - 10 * context.settings.lookahead), 1 - context.settings.lookahead)
        """Look-ahead never asks an item whose chance of being needed is below this."""

    @abstractmethod
    def fronts_in(self, group: int) -> Iterable[int]: ...

    @abstractmethod
    def fronts_of(self, item: int) -> Sequence[int]: ...

    @abstractmethod
    def is_started(self, front: int, started: Sequence[bool]) -> bool:
        """Whether the front lies in a group that the budget has let start."""

    @abstractmethod
    def sent(self, item: int) -> None: ...

    @abstractmethod
    def replied(self, item: int) -> tuple[Iterable[int], Iterable[int]]:
        """The fronts that a reply bears on, and any asked items that it proves mandatory."""

    @abstractmethod
    def likeliest(self, front: int) -> tuple[float, int] | None:
        """The front's best item for look-ahead, as (chance of being needed, item), if it has one."""

    @abstractmethod
    def obligations(self, front: int) -> list[tuple[int, ...]]:
        """Witness sets, from each of which the front needs an item. Empty while it waits for a reply.

        Their fresh members must pass `is_wanted`. Otherwise the policy would drop the plan unsent, and
        make the same plan again for ever.
        """

    @abstractmethod
    def chance(self, item: int) -> float:
        """Roughly, the chance that an unknown item is mandatory."""
