"""What the policy needs to know about a goal."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

from orchestrator.core.error_model import ErrorModel
from orchestrator.strategies.context import StrategyContext

# Guesses look at no more rivals than this, so that a large group costs no more than a small one.
MOST_RIVALS = 32


class Advisor(ABC):
    """Advice is given per *front*: a place where a decision is open.

    A front is a group when the best items are wanted, and an item in a sort.
    """

    def __init__(self, context: StrategyContext, model: ErrorModel) -> None:
        self.context, self.model = context, model
        self.knowledge, self.bounds = context.knowledge, context.knowledge.bounds
        self.threshold = min(max(0.5, 1 - 10 * context.settings.lookahead), 1 - context.settings.lookahead)
        """No item less likely than this is looked ahead to."""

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
        """A fresh item whose chance of being needed reaches the threshold, after that chance."""

    @abstractmethod
    def obligations(self, front: int) -> list[tuple[int, ...]]:
        """Witness sets that the front must meet to get on; none while it waits for a reply.

        Every fresh member must be wanted, or the policy would make the same plan for ever.
        """

    @abstractmethod
    def chance(self, item: int) -> float:
        """Roughly, the chance that an unknown item is mandatory."""
