"""Under a tight budget, which groups to work on: finishing some beats starting all."""

import math

import numpy as np

from orchestrator.core.necessity import mandatory_items
from orchestrator.strategies.context import StrategyContext


class Rationing:
    """Groups start cheapest first, while the money covers what the started ones may still need."""

    def __init__(self, context: StrategyContext) -> None:
        self._context = context
        problem = context.problem
        self.started = [False] * problem.group_count
        self._expected = [0.0] * problem.group_count
        self._committed = 0.0
        self._rationed = context.money < math.fsum(problem.cost[context.fresh].tolist())
        if self._rationed:
            self._expected = self._expected_costs()
        self._waiting = sorted(
            range(problem.group_count), key=lambda at: (self._expected[at], at), reverse=True
        )

    def _expected_costs(self) -> list[float]:
        """What the predictions call mandatory in each group, and one item more."""
        problem = self._context.problem
        bounds = self._context.knowledge.bounds
        estimates = np.where(bounds.known, bounds.lo, problem.prediction)
        costs = np.where(self._context.fresh, problem.cost, 0)[problem.members]
        needed = mandatory_items(problem, estimates)[problem.members]
        starts = problem.starts[:-1]
        expected = np.add.reduceat(costs * needed, starts) + np.add.reduceat(costs, starts) / np.diff(
            problem.starts
        )
        return list(expected.tolist())

    @property
    def holds_groups_back(self) -> bool:
        return bool(self._waiting)

    def start_more(self, *, at_least_one: bool = False) -> list[int]:
        """The groups that can start now."""
        starting: list[int] = []
        while self._waiting:
            index = self._waiting[-1]
            if not self._context.worth_pursuing(index):
                self._expected[index] = 0.0
            elif self._committed + self._expected[index] > self._context.money and (
                starting or not at_least_one
            ):
                break
            self._committed += self._expected[index]
            self.started[index] = True
            starting.append(self._waiting.pop())
        self._context.proposal.short_of_money = self.holds_groups_back
        return starting

    def note_sent(self, item: int) -> None:
        if self._rationed:
            for index in self._context.knowledge.groups_of[item]:
                self.release(index, self._context.cost[item])

    def release(self, index: int, amount: float = math.inf) -> None:
        """Lower what a group is expected to need."""
        amount = min(amount, self._expected[index])
        self._expected[index] -= amount
        if self.started[index]:
            self._committed -= amount
