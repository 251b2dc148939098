"""What a run's values answer, and what they say against its bounds, kept up one value at a time."""

from functools import cache
from itertools import chain
from math import ulp

import numpy as np

from orchestrator.core.doubt import Doubt
from orchestrator.core.mismatch import likely_cause
from orchestrator.core.problem import Problem
from orchestrator.core.race.progress import Race
from orchestrator.core.ranks import RankAgreement, rank_agreement
from orchestrator.core.screening.progress import Screening
from orchestrator.model.censoring import Measurement, limit_of, range_of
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
        self._censored = state.censored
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
        for item, result in state.results().items():
            self._test_bounds(item, result)

    def learn(self, query: int, result: Measurement) -> list[int]:
        """Take in a result as it was measured. Returns the groups that it solved or reopened."""
        sign = self.problem.sign
        self._test_bounds(query, result)
        if isinstance(result, str) and self.screening is not None:
            self.screening.censored[query] = range_of(result, sign)
        return self.knowledge.learn(query, sign * limit_of(result))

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
        return {index for index in suspect if race.groups[index].solved} | self.decided_by_limits().keys()

    def decided_by_limits(self) -> dict[int, int]:
        """The answered groups of a race that censored readings could overturn, each with one such reading.

        A reading counts as its limit. That errs on the safe side for a loser whose reading was worse than
        the limit, and for a winner whose reading was better.
        """
        found: dict[int, int] = {}
        problem, answers = self.problem, cache(lambda index: set(self.knowledge.groups[index].answer()))
        for query, text in self._censored.items():
            item, is_worse = query % problem.size, range_of(text, problem.sign)[1] == np.inf
            for index in self.knowledge.groups_of[item]:
                group = self.knowledge.groups[index]
                is_contested = group.solved and len(group.members) > problem.top
                if is_contested and (problem.sort or (item in answers(index)) == is_worse):
                    found.setdefault(index, query)
        return found

    def _test_bounds(self, item: int, result: Measurement) -> None:
        if not self._proves:
            return
        lower, upper = self._given.lower.item(item), self._given.upper.item(item)
        least, most = range_of(result, self.problem.sign)
        outside_by = max(lower - most, least - upper)
        if least < most and outside_by == 0:  # `>10` misses an upper bound of 10.
            outside_by = ulp(0.0)
        self.doubt.note(item, outside_by=outside_by, width=upper - lower)

    def misses(self) -> str:
        return f"{len(self.doubt.outside):,} of {self.doubt.tested:,} values lie outside their bounds"

    def likely_cause(self) -> str:
        given, sample = self._given, self.doubt.outside[:_MOST_VALUES_DIAGNOSED]
        ends = given.sign * given.lower[sample], given.sign * given.upper[sample]
        # Each item's first group. An item in no group gets a number of its own, below 0.
        groups = [next(iter(self.knowledge.groups_of[item]), -1 - item) for item in sample]
        return likely_cause(
            np.array([limit_of(self._censored.get(item) or self._values[item]) for item in sample]),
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
    ranges = {query: range_of(text, sign) for query, text in state.censored.items()}
    # To a proof a censored item is like a failed one with narrower bounds: unknown, and not to be asked.
    values = state.values if state.is_a_proof else state.results()
    return Snapshot(
        values={item: sign * limit_of(value) for item, value in values.items()},
        censored=ranges,
        unpaid=(state.values.keys() | ranges.keys()) - state.purchases.keys(),
        pending=set(state.pending),
        failed={*state.failed, *(ranges if state.is_a_proof else ())},
        charges=list(state.charges),
        choices=dict(state.choices),
        settled=tuple(state.settled) if state.settings.confidence else (),
    )
