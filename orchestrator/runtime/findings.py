"""What a run's values answer, and what they say against its bounds, kept up one value at a time."""

from itertools import chain

import numpy as np

from orchestrator.core.doubt import Doubt
from orchestrator.core.mismatch import likely_cause
from orchestrator.core.problem import Problem
from orchestrator.core.race.progress import Race
from orchestrator.core.ranks import RankAgreement, rank_agreement
from orchestrator.core.screening.progress import Screening
from orchestrator.model.result import AnswerKind
from orchestrator.runtime.screening import kind_of
from orchestrator.runtime.state import RunState
from orchestrator.strategies.catalogue import strategy_for
from orchestrator.strategies.context import Snapshot

_MOST_VALUES_DIAGNOSED = 200


class Findings:
    """`given` is the instance's own problem. `problem` is the one being solved, with its free values."""

    def __init__(self, given: Problem, problem: Problem, state: RunState) -> None:
        self._given = given
        self._values = state.values
        self.problem = problem
        self.is_lent = False
        """Whether a planner has had the knowledge. It can serve only one."""
        strategy = strategy_for(state.settings.strategy, problem)
        self.knowledge = strategy.progress(problem, state.settings, snapshot_of(state, problem.sign))
        self.screening = self.knowledge if isinstance(self.knowledge, Screening) else None
        self.race = self.knowledge if isinstance(self.knowledge, Race) else None
        self._proves = strategy.proves
        self.doubt = Doubt(given, self.knowledge)
        """It stays empty unless the answers are to be proven."""
        for item, value in state.values.items():
            self._test_bounds(item, problem.sign * value)

    def learn(self, query: int, value: float) -> list[int]:
        """Take in a value as it was measured. Returns the groups that it solved or reopened."""
        value *= self.problem.sign
        self._test_bounds(query, value)
        return self.knowledge.learn(query, value)

    @property
    def kind(self) -> AnswerKind:
        if self.race is not None:
            return "significant"
        return "proven" if self.screening is None else kind_of(self.screening)

    def doubtful_groups(self) -> set[int]:
        """The answered groups that rest on an assumption which the values speak against."""
        if (race := self.race) is None:
            return self.doubt.doubtful_groups()
        suspect = (
            range(len(race.groups)) if race.out_of_range else chain(*race.evidence.objections().values())
        )
        return {index for index in suspect if race.groups[index].solved}

    def _test_bounds(self, item: int, value: float) -> None:
        if self._proves:
            lower, upper = self._given.lower.item(item), self._given.upper.item(item)
            outside_by = lower - value if value < lower else value - upper
            self.doubt.note(item, outside_by=outside_by, width=upper - lower)

    def misses(self) -> str:
        return f"{len(self.doubt.outside):,} of {self.doubt.tested:,} values lie outside their bounds"

    def likely_cause(self) -> str:
        given, sample = self._given, self.doubt.outside[:_MOST_VALUES_DIAGNOSED]
        ends = given.sign * given.lower[sample], given.sign * given.upper[sample]
        # Each item's first group. An item in no group gets a number of its own, below 0.
        groups = [next(iter(self.knowledge.groups_of[item]), -1 - item) for item in sample]
        return likely_cause(
            np.array([self._values[item] for item in sample]),
            np.minimum(*ends),
            np.maximum(*ends),
            given.sign * given.prediction[sample],
            np.array(groups),
        )

    def agreement(self) -> RankAgreement | None:
        """How well the predictions order the values that are measured. This looks at all of them."""
        given = self._given
        values = given.dense({item: given.sign * value for item, value in self._values.items()})
        measured = (given.askable & ~np.isnan(values))[given.members]
        items = given.members[measured]
        return rank_agreement(given.prediction[items], values[items], given.owners[measured])


def snapshot_of(state: RunState, sign: float) -> Snapshot:
    return Snapshot(
        values={item: sign * value for item, value in state.values.items()},
        unpaid=state.values.keys() - state.purchases.keys(),
        pending=set(state.pending),
        failed=set(state.failed),
        charges=list(state.charges),
        choices=dict(state.choices),
        settled=tuple(state.settled) if state.settings.confidence else (),
    )
