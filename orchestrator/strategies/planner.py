"""The engine's handle on a strategy: it puts in offers and gets back proposals (see `context.py`)."""

import asyncio
from typing import Any, Protocol

from orchestrator.core.problem import Problem
from orchestrator.core.progress import Progress
from orchestrator.model.settings import Settings
from orchestrator.strategies.catalogue import strategy_for
from orchestrator.strategies.context import Offer, Proposal, Snapshot
from orchestrator.strategies.gamma import DRAWN_GAMMA, drawn_gamma
from orchestrator.strategies.turns import Steps


class Planner(Protocol):
    """Whatever answers offers with proposals: one strategy here, or several on a cluster."""

    shards: int
    """Among how many ledgers the groups are divided."""

    async def propose(self, offer: Offer) -> Proposal: ...

    def close(self) -> None: ...


class LocalPlanner:
    """Drives one strategy in this process.

    A caller that already keeps track of the answers can share that object as `knowledge`, which saves
    building a second one. It must hold the snapshot's values, and must not have served another planner.
    The caller may give it a value before that value comes in an offer.
    """

    shards = 1

    def __init__(
        self, problem: Problem, settings: Settings, snapshot: Snapshot, knowledge: Progress | None = None
    ) -> None:
        snapshot.choices.setdefault(DRAWN_GAMMA, drawn_gamma(settings))
        self._strategy = strategy_for(settings.strategy, problem)
        self.knowledge = knowledge or self._strategy.progress(problem, settings, snapshot)
        self._context = self._strategy.context(problem, settings, snapshot, self.knowledge)
        self._steps: Steps | None = None
        self._has_ended = False

    async def propose(self, offer: Offer) -> Proposal:
        """Make an offer, and run the strategy until it awaits its next turn or ends."""
        self._context.begin_turn(offer)
        sent: Any = [item for item, _ in offer.replies]
        if self._steps is None:
            self._steps = self._strategy.run(self._context)
            sent = None
        try:
            while not self._has_ended and (searches := self._steps.send(sent)) is not None:
                sent = await asyncio.gather(*map(asyncio.to_thread, searches))
        except StopIteration:
            self._has_ended = True
        return self._context.end_turn()

    def close(self) -> None:
        if self._steps is not None:
            self._steps.close()
