"""A strategy against known values, on a virtual clock."""

from collections.abc import Callable, Mapping
from heapq import heappop, heappush
from typing import Any, NamedTuple

from orchestrator.core.problem import Problem, add_cost
from orchestrator.core.progress import Progress
from orchestrator.model.settings import Settings
from orchestrator.strategies.context import Offer, Snapshot
from orchestrator.strategies.parts import UNPROVEN_COVER
from orchestrator.strategies.planner import LocalPlanner


class Simulation(NamedTuple):
    asked: list[int]
    cost: float
    elapsed: float
    knowledge: Progress
    covers_proven: bool


async def simulate(
    problem: Problem,
    settings: Settings,
    value_of: Callable[[int], float],
    latency_of: Callable[[int], float] = lambda _: 1.0,
    choices: Mapping[str, Any] | None = None,
) -> Simulation:
    """With the default latency, `elapsed` counts rounds. Values are in the problem's own sign.

    `choices` are those that a run would have journalled before its first query.
    """
    planner = LocalPlanner(problem, settings, Snapshot(choices=dict(choices or {})))
    flying: list[tuple[float, int, float]] = []
    replies: list[tuple[int, float | None]] = []
    asked: list[int] = []
    now = spent = 0.0
    covers_proven = True
    try:
        while True:
            slots = settings.concurrency - len(flying)
            proposal = await planner.propose(Offer(replies, slots, spent, settings.budget))
            covers_proven &= UNPROVEN_COVER not in proposal.choices
            for item, _ in proposal.queries:
                asked.append(item)
                spent = add_cost(spent, float(problem.cost[item]))
                heappush(flying, (now + latency_of(item), item, value_of(item)))
            if not flying:
                return Simulation(asked, spent, now, planner.knowledge, covers_proven)
            now, replies = flying[0][0], []
            while flying and flying[0][0] == now:
                replies.append(heappop(flying)[1:])
    finally:
        planner.close()
