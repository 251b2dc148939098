"""Choosing a strategy and taking turns with it."""

from typing import Protocol

from orchestrator.core.problem import Problem
from orchestrator.model.errors import InputError
from orchestrator.model.settings import Settings, StrategyName
from orchestrator.strategies.context import Offer, Proposal, Snapshot, Strategy, StrategyContext
from orchestrator.strategies.exhaustive import exhaustive
from orchestrator.strategies.gamma import DRAWN_GAMMA, drawn_gamma
from orchestrator.strategies.guarded import guarded
from orchestrator.strategies.hop import hop
from orchestrator.strategies.leftmost import leftmost
from orchestrator.strategies.mandatory import mandatory
from orchestrator.strategies.sorting import sorting
from orchestrator.strategies.trusting import trusting
from orchestrator.strategies.witness import witness

STRATEGIES: dict[str, Strategy] = {
    strategy.__name__: strategy
    for strategy in (guarded, hop, mandatory, sorting, witness, trusting, leftmost, exhaustive)
}
_SERVE_EVERYTHING = ("guarded", "leftmost", "exhaustive")


def choose_strategy(name: StrategyName, problem: Problem) -> StrategyName:
    """Resolve `auto`, and refuse a strategy that cannot serve the problem."""
    if name == "auto":
        return "sorting" if problem.equal_costs and not _obstacle("sorting", problem) else "guarded"
    if obstacle := _obstacle(name, problem):
        raise InputError(f"strategy: `{name}` {obstacle}; use `guarded`, or leave the strategy out")
    return name


def _obstacle(name: str, problem: Problem) -> str | None:
    if name in _SERVE_EVERYTHING:
        return None
    if name == "sorting" and not problem.sort:
        return "serves only the goal `sort`"
    if name == "sorting" and problem.overlapping:
        return "cannot sort overlapping groups"
    if problem.top > 1:
        return "cannot find more than the one best item of a group"
    return "cannot use a tolerance" if problem.tolerance else None


class Planner(Protocol):
    shards: int
    """Among how many ledgers the groups are divided."""

    async def propose(self, offer: Offer) -> Proposal: ...

    async def close(self) -> None: ...


class LocalPlanner:
    """A strategy in this process."""

    shards = 1

    def __init__(self, problem: Problem, settings: Settings, snapshot: Snapshot) -> None:
        snapshot.choices.setdefault(DRAWN_GAMMA, drawn_gamma(settings))
        self._strategy = STRATEGIES[choose_strategy(settings.strategy, problem)]
        self._context = StrategyContext(problem, settings, snapshot)
        self.knowledge = self._context.knowledge

    async def propose(self, offer: Offer) -> Proposal:
        return await self._context.exchange(self._strategy, offer)

    async def close(self) -> None:
        await self._context.close()
