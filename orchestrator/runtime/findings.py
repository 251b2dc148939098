"""What a run's values prove, and what they say against its bounds, kept up one value at a time."""

from collections.abc import Mapping

import numpy as np

from orchestrator.core.doubt import Doubt
from orchestrator.core.knowledge import Knowledge
from orchestrator.core.mismatch import likely_cause
from orchestrator.core.problem import Problem
from orchestrator.model.instance import Instance

_MOST_VALUES_DIAGNOSED = 200


class Findings:
    """`given` is the instance's own problem. `problem` is the one being solved, with its free values."""

    def __init__(
        self, instance: Instance, given: Problem, problem: Problem, values: Mapping[int, float]
    ) -> None:
        self._items = instance.items
        self._sign = problem.sign
        self.problem = problem
        self.is_lent = False
        """Whether a planner has had the knowledge. It can serve only one."""
        self.knowledge = Knowledge(problem)
        self.doubt = Doubt(given, self.knowledge)
        for item, value in values.items():
            self.learn(item, value)

    def learn(self, item: int, value: float) -> list[int]:
        """Take in a value as it was measured. Returns the groups that it solved or reopened."""
        bounds = self._items[item]
        outside_by = bounds.lower - value if value < bounds.lower else value - bounds.upper
        self.doubt.note(item, outside_by=outside_by, width=bounds.upper - bounds.lower)
        return self.knowledge.learn(item, self._sign * value)

    def misses(self) -> str:
        return f"{len(self.doubt.outside):,} of {self.doubt.tested:,} values lie outside their bounds"

    def likely_cause(self) -> str:
        sample = self.doubt.outside[:_MOST_VALUES_DIAGNOSED]
        items = [self._items[item] for item in sample]
        # Each item's first group. An item in no group gets a number of its own, below 0.
        groups = [next(iter(self.knowledge.groups_of[item]), -1 - item) for item in sample]
        return likely_cause(
            self._sign * np.array([self.knowledge.bounds.lo[item] for item in sample]),
            np.array([item.lower for item in items]),
            np.array([item.upper for item in items]),
            np.array([item.prediction for item in items]),
            np.array(groups),
        )
