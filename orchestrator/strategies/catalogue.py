"""What each strategy serves and what it guarantees. Other packages ask here, and compare no names."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Literal

from orchestrator.core.problem import Mask, Problem
from orchestrator.model.errors import InputError
from orchestrator.model.settings import StrategyName
from orchestrator.strategies import theorems
from orchestrator.strategies.context import StrategyContext
from orchestrator.strategies.exhaustive import exhaustive
from orchestrator.strategies.guarded import guarded
from orchestrator.strategies.hop import hop
from orchestrator.strategies.leftmost import leftmost
from orchestrator.strategies.mandatory import mandatory
from orchestrator.strategies.sorting import sorting
from orchestrator.strategies.trusting import trusting
from orchestrator.strategies.turns import Steps
from orchestrator.strategies.witness import witness


def _beyond_the_paper(problem: Problem) -> str | None:
    if problem.measures_answers:
        return "cannot serve `within` or `measure_winners`"
    if problem.top > 1:
        return "cannot find more than the one best item of a group"
    return "cannot use a tolerance" if problem.tolerance else None


def _beyond_disjoint_sorting(problem: Problem) -> str | None:
    if not (problem.sort or problem.measures_answers):
        return "serves only the goal `sort`"
    if problem.sort and problem.overlapping:
        return "cannot sort overlapping groups"
    return _beyond_the_paper(problem)


@dataclass(frozen=True)
class Strategy:
    """A way of choosing queries, with all that the rest of the program needs to know about it."""

    name: StrategyName
    run: Callable[[StrategyContext], Steps]
    _: KW_ONLY
    theorem: theorems.Theorem | None = None
    obstacle: Callable[[Problem], str | None] = lambda _: None
    """Why it cannot serve a problem, if it cannot."""
    waits_for: Literal["contenders", "steps", "everything"] = "contenders"
    """Which of its queries it needs answered: those that could still change an answer, all of them
    while any group is open, or all of them whatever the bounds say."""
    reads_marks: bool = False
    """Whether the `predicted_mandatory` column takes the predictions' place."""

    @property
    def relies_on_bounds(self) -> bool:
        return self.waits_for != "everything"

    @property
    def after_a_failure(self) -> StrategyName:
        """The strategy that goes on once an item has failed: the paper's steps have no way around one."""
        return "guarded" if self.waits_for == "steps" else self.name

    def marks_in(self, problem: Problem) -> Mask | None:
        """The marks against which this strategy's k_M is counted, if not against the predictions."""
        return problem.marked_mandatory if self.reads_marks else None


STRATEGIES: dict[str, Strategy] = {
    strategy.name: strategy
    for strategy in (
        Strategy("guarded", guarded, theorem=theorems.LEDGER),
        Strategy("hop", hop, theorem=theorems.HOP, obstacle=_beyond_the_paper, waits_for="steps"),
        Strategy(
            "mandatory",
            mandatory,
            theorem=theorems.MANDATORY,
            obstacle=_beyond_the_paper,
            waits_for="steps",
            reads_marks=True,
        ),
        Strategy(
            "sorting", sorting, theorem=theorems.SORTING, obstacle=_beyond_disjoint_sorting, waits_for="steps"
        ),
        Strategy("witness", witness, theorem=theorems.WITNESS, obstacle=_beyond_the_paper, waits_for="steps"),
        Strategy("trusting", trusting, obstacle=_beyond_the_paper, waits_for="steps"),
        Strategy("leftmost", leftmost),
        Strategy("exhaustive", exhaustive, waits_for="everything"),
    )
}


def choose_strategy(name: StrategyName, problem: Problem) -> Strategy:
    """For a new run: resolve `auto`, and refuse a strategy that cannot serve the problem."""
    if name == "auto":
        is_plain_sort = problem.equal_costs and not STRATEGIES["sorting"].obstacle(problem)
        return STRATEGIES["sorting" if is_plain_sort else "guarded"]
    if obstacle := STRATEGIES[name].obstacle(problem):
        raise InputError(f"strategy: `{name}` {obstacle}; use `guarded`, or leave the strategy out")
    return STRATEGIES[name]


def strategy_for(name: StrategyName, problem: Problem) -> Strategy:
    """For a run under way: `guarded` takes over if the run has since been asked for more."""
    if name != "auto" and STRATEGIES[name].obstacle(problem):
        return STRATEGIES["guarded"]
    return choose_strategy(name, problem)
