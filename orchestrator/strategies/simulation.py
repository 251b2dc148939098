"""Running a strategy against known values on a virtual clock, for forecasts and sweeps."""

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
    """The outcome of a simulated run: what it asked, in order, and what that cost and showed."""

    asked: list[int]
    cost: float
    elapsed: float
    knowledge: Progress
    covers_proven: bool
    """Whether every vertex cover that it used was proven minimum."""


async def simulate(
    problem: Problem,
    settings: Settings,
    value_of: Callable[[int], float],
    latency_of: Callable[[int], float] = lambda _: 1.0,
    choices: Mapping[str, Any] | None = None,
) -> Simulation:
    """Run the strategy until it asks nothing more.

    `value_of` gives an item's value, negated for the goal `max` like the problem's numbers. With the
    default latency, `elapsed` counts rounds. `choices` are those that a real run would have journalled
    before its first query.
    """
    planner = LocalPlanner(problem, settings, Snapshot(choices=dict(choices or {})))
    in_flight: list[tuple[float, int, float]] = []
    replies: list[tuple[int, float | None]] = []
    asked: list[int] = []
    now = 0.0
    spent = 0.0
    covers_proven = True
    try:
        while True:
            slots = settings.concurrency - len(in_flight)
            proposal = await planner.propose(Offer(replies, slots, spent, settings.budget))
            covers_proven &= UNPROVEN_COVER not in proposal.choices
            for item, _ in proposal.queries:
                asked.append(item)
                spent = add_cost(spent, float(problem.cost[item]))
                heappush(in_flight, (now + latency_of(item), item, value_of(item)))
            if not in_flight:
                return Simulation(asked, spent, now, planner.knowledge, covers_proven)
            now = in_flight[0][0]
            replies = []
            while in_flight and in_flight[0][0] == now:
                replies.append(heappop(in_flight)[1:])
    finally:
        planner.close()
