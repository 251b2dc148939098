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
    """What a run's values imply: each group's answer so far, and the evidence against the bounds.

    Findings are derived, never stored. `Run` feeds them each new value, and builds them again from the run
    state after a change that cannot be applied step by step, such as a correction.

    Args:
        given: The problem with the bounds as the user gave them, against which values are checked.
        problem: The problem being solved, as `Run.problem` describes it.
        state: The run state to start from.
    """

    def __init__(self, given: Problem, problem: Problem, state: RunState) -> None:
        self._given = given
        self._values = state.values
        self._censored = state.censored
        self.problem = problem
        self.has_served_a_planner = False
        """Whether a planner has been given `knowledge`. A strategy changes it, so no second one can use
        it."""
        strategy = strategy_for(state.settings.strategy, problem)
        self.knowledge = strategy.progress(problem, state.settings, snapshot_of(state, problem.sign))
        self.screening = self.knowledge if isinstance(self.knowledge, Screening) else None
        self.race = self.knowledge if isinstance(self.knowledge, Race) else None
        self._proves = strategy.proves
        self.doubt = Doubt(given, self.knowledge)
        """The evidence against the bounds. It stays empty in a screening or a race."""
        for item, result in state.results().items():
            self._test_bounds(item, result)

    def learn(self, query: int, result: Measurement) -> list[int]:
        """Take in a result, in the user's own sign. Returns the groups that it solved or reopened."""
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
            range(len(race.groups)) if race.out_of_range else chain(*race.evidence.violations().values())
        )
        return {index for index in suspect if race.groups[index].solved} | self.decided_by_limits().keys()

    def decided_by_limits(self) -> dict[int, int]:
        """The answered groups of a race that censored readings could overturn, each with one such reading.

        A reading counts as its limit. That errs on the safe side for a loser whose reading was worse than
        the limit, and for a winner whose reading was better.
        """
        found: dict[int, int] = {}
        problem = self.problem
        answers = cache(lambda index: set(self.knowledge.groups[index].answer()))
        for query, text in self._censored.items():
            item = query % problem.size
            is_worse = range_of(text, problem.sign)[1] == np.inf
            for index in self.knowledge.groups_of[item]:
                group = self.knowledge.groups[index]
                is_contested = group.solved and len(group.members) > problem.top
                if is_contested and (problem.sort or (item in answers(index)) == is_worse):
                    found.setdefault(index, query)
        return found

    def _test_bounds(self, item: int, result: Measurement) -> None:
        if not self._proves:
            return
        lower = self._given.lower.item(item)
        upper = self._given.upper.item(item)
        least, most = range_of(result, self.problem.sign)
        outside_by = max(lower - most, least - upper)
        if least < most and outside_by == 0:  # `>10` misses an upper bound of 10.
            outside_by = ulp(0.0)
        self.doubt.note(item, outside_by=outside_by, width=upper - lower)

    def misses(self) -> str:
        """A phrase for messages, on how many values lie outside their bounds."""
        return f"{len(self.doubt.outside):,} of {self.doubt.tested:,} values lie outside their bounds"

    def likely_cause(self) -> str:
        """A phrase for messages, with a guess at why values lie outside their bounds."""
        given = self._given
        sample = self.doubt.outside[:_MOST_VALUES_DIAGNOSED]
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
        """How well the predictions rank the measured values. This takes time in proportion to the run."""
        given = self._given
        values = given.dense({item: given.sign * value for item, value in self._values.items()})
        measured = (given.askable & ~np.isnan(values))[given.members]
        items = given.members[measured]
        return rank_agreement(given.prediction[items], values[items], given.owners[measured])


def snapshot_of(state: RunState, sign: float) -> Snapshot:
    """The run state in the form that a strategy starts from. Values are multiplied by `sign`."""
    ranges = {query: range_of(text, sign) for query, text in state.censored.items()}
    # A proof treats a censored item as a failed one with narrower bounds: its value is unknown, and asking
    # again would not help. A screening or a race takes the limit as the value.
    values = state.values if state.is_a_proof else state.results()
    return Snapshot(
        values={item: sign * limit_of(value) for item, value in values.items()},
        censored=ranges,
        unpaid=(state.values.keys() | ranges.keys()) - state.asked.keys(),
        pending=set(state.pending),
        failed={*state.failed, *(ranges if state.is_a_proof else ())},
        charges=list(state.charges),
        choices=dict(state.choices),
        settled=tuple(state.settled) if state.settings.confidence else (),
    )
