"""What each strategy serves and what it guarantees.

Other packages look these facts up here instead of testing for a strategy's name.
"""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from orchestrator.core.knowledge import Knowledge
from orchestrator.core.problem import Mask, Problem
from orchestrator.core.progress import Progress
from orchestrator.core.race.significance import pairs_at_risk
from orchestrator.model.errors import InputError, some
from orchestrator.model.settings import Settings, StrategyName
from orchestrator.model.vocabulary import setting, worded
from orchestrator.strategies import theorems
from orchestrator.strategies.context import Context, ItemContext, Snapshot, StrategyContext
from orchestrator.strategies.exhaustive import exhaustive
from orchestrator.strategies.guarded import guarded
from orchestrator.strategies.hop import hop
from orchestrator.strategies.leftmost import leftmost
from orchestrator.strategies.mandatory import mandatory
from orchestrator.strategies.race import race, race_of
from orchestrator.strategies.screen import screen, screening_of
from orchestrator.strategies.sorting import sorting
from orchestrator.strategies.trusting import trusting
from orchestrator.strategies.turns import Steps
from orchestrator.strategies.witness import witness

# A race keeps a record for each pair that it must decide.
MOST_PAIRS_IN_A_GROUP = 250_000


def _beyond_the_paper(problem: Problem) -> str | None:
    """Why the paper's algorithms cannot serve the problem, or None if they can."""
    if problem.measures_answers:
        return "cannot serve `within` or `measure_winners`"
    if problem.top > 1:
        return "cannot find more than the one best item of a group"
    return "cannot use a tolerance" if problem.tolerance else None


def _beyond_disjoint_sorting(problem: Problem) -> str | None:
    """Why `sorting` cannot serve the problem, or None if it can."""
    if not (problem.sort or problem.measures_answers):
        return "serves only the goal `sort`"
    if problem.sort and problem.overlapping:
        return "cannot sort overlapping groups"
    return _beyond_the_paper(problem)


def _knowledge_of(problem: Problem, _: Settings, snapshot: Snapshot) -> Knowledge:
    return Knowledge(problem, snapshot.values)


@dataclass(frozen=True)
class Strategy:
    """A way of choosing queries, with all that the rest of the program needs to know about it."""

    name: StrategyName
    run: Callable[[Any], Steps]
    """The coroutine function. Its argument is an instance of `context`."""
    _: KW_ONLY
    context: type[Context[Any]] = StrategyContext
    progress: Callable[[Problem, Settings, Snapshot], Progress] = _knowledge_of
    """Builds the object that keeps track of the groups' answers, from a snapshot of the run."""
    proves: bool = True
    """Whether its answers follow from bounds. If not, no group can be planned apart from the others."""
    repeats: bool = False
    """Whether it reads an item more than once."""
    theorem: theorems.Theorem | None = None
    obstacle: Callable[[Problem], str | None] = lambda _: None
    """Why it cannot serve a problem, if it cannot."""
    waits_for: Literal["contenders", "steps", "everything"] = "contenders"
    """Which of its queries it needs answered. With `contenders`, only those that could still change an
    answer. With `steps`, all of them while any group is open. With `everything`, all of them in any
    case."""
    reads_marks: bool = False
    """Whether the `predicted_mandatory` column takes the predictions' place."""

    @property
    def relies_on_bounds(self) -> bool:
        return self.proves and self.waits_for != "everything"

    @property
    def after_a_failure(self) -> StrategyName:
        """The strategy that goes on once an item has failed: the paper's steps have no way around one."""
        return "guarded" if self.waits_for == "steps" else self.name

    def marks_in(self, problem: Problem) -> Mask | None:
        """The `predicted_mandatory` column, if the table has one and this strategy's k_M is counted by it."""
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
        Strategy("screen", screen, context=ItemContext, progress=screening_of, proves=False),
        Strategy(
            "race",
            race,
            context=Context,
            progress=race_of,
            proves=False,
            repeats=True,
            waits_for="everything",
        ),
    )
}


def choose_strategy(settings: Settings, problem: Problem, ids: Sequence[str]) -> Strategy:
    """For a new run: resolve `auto`, and refuse a strategy that cannot serve the problem."""
    if problem.tolerance < 0:
        raise InputError("tolerance: it must be at least 0")
    if settings.confidence is not None or settings.strategy == "race":
        _require_fit_for_a_race(settings, problem, ids)
        return STRATEGIES["race"]
    if problem.relative_tolerance:
        raise InputError(
            f"tolerance: a percentage serves only repeated readings, with {setting('confidence')}; "
            "give a distance"
        )
    if settings.accuracy is not None or settings.strategy == "screen":
        _require_fit_for_screening(settings, problem, ids)
        return STRATEGIES["screen"]
    if not problem.has_bounds:
        raise InputError(_why_bounds_are_needed(problem, ids))
    if settings.strategy != "auto" and (obstacle := STRATEGIES[settings.strategy].obstacle(problem)):
        raise InputError(
            f"strategy: `{settings.strategy}` {obstacle}; use `guarded`, or leave the strategy out"
        )
    return strategy_for(settings.strategy, problem)


def strategy_for(name: StrategyName, problem: Problem) -> Strategy:
    """The strategy for a run under way: `guarded`, if the named one cannot serve what is now asked."""
    if name == "auto":
        name = "sorting" if problem.equal_costs else "guarded"
    return STRATEGIES["guarded" if STRATEGIES[name].obstacle(problem) else name]


def _require_fit_for_screening(settings: Settings, problem: Problem, ids: Sequence[str]) -> None:
    if settings.accuracy is None:
        raise InputError(
            f"strategy: `screen` needs the share of groups to get right, such as {setting('accuracy', 0.95)}"
        )
    if settings.strategy not in ("auto", "screen"):
        raise InputError(
            f"strategy: `{settings.strategy}` proves answers from bounds, and has no use for an accuracy; "
            "leave one of the two out"
        )
    if problem.sort:
        raise InputError(
            "accuracy: a screening finds the best of each group, and cannot sort. "
            f"Ask for the lowest or highest few with {setting('top')}, or give bounds and leave the "
            "accuracy out"
        )
    if unpredicted := _named(problem.askable & np.isnan(problem.prediction), ids):
        raise InputError(
            f"prediction: a screening needs one for every item, and there is none for {unpredicted}"
        )


def _require_fit_for_a_race(settings: Settings, problem: Problem, ids: Sequence[str]) -> None:
    if settings.confidence is None:
        raise InputError(
            f"strategy: `race` needs the chance of being right, such as {setting('confidence', 0.95)}"
        )
    if settings.strategy not in ("auto", "race"):
        raise InputError(
            f"strategy: `{settings.strategy}` takes one reading as exact, and has no use for a confidence; "
            "leave one of the two out"
        )
    if problem.within is not None:
        raise InputError(
            "within: noisy readings cannot settle the edge of such a set; "
            f"use {setting('top')} and {setting('tolerance')}"
        )
    largest = int(np.diff(problem.starts).max())
    if problem.sort or problem.top > 1:
        pairs = pairs_at_risk(largest, None if problem.sort else problem.top)
        if pairs > MOST_PAIRS_IN_A_GROUP:
            raise InputError(
                f"{'goal' if problem.sort else 'top'}: a group of {largest:,} items would have {pairs:,} "
                f"pairs to decide, and the limit is {MOST_PAIRS_IN_A_GROUP:,}; race fewer items, or for "
                "fewer places"
            )
    require_range_to_fit(settings, problem, ids)


def require_range_to_fit(settings: Settings, problem: Problem, ids: Sequence[str]) -> None:
    """Refuse a `reading_range` that some item's bounds lie wholly outside."""
    if settings.reading_range is not None:
        least, most = sorted(problem.sign * end for end in settings.reading_range)
        if beyond := _named((problem.upper < least) | (problem.lower > most), ids):
            raise InputError(f"reading_range: the bounds of {beyond} lie outside it")


def _why_bounds_are_needed(problem: Problem, ids: Sequence[str]) -> str:
    unbounded = np.isinf(problem.lower)
    lack = (
        "the items have no bounds" if unbounded.all() else f"there are no bounds for {_named(unbounded, ids)}"
    )
    return (
        f"{lack} (`lower` and `upper`), so say what kind of answer you want:\n"
        "  screened from the predictions alone, right in a stated share of the groups: "
        f"give {setting('accuracy', 0.95)}\n"
        "  significant from noisy readings, which are repeated: "
        f"give {setting('confidence', 0.95)} and a {setting('tolerance')}\n"
        f"  proven from bounds: {ways_to_bounds()}"
    )


def ways_to_bounds() -> str:
    return worded(
        flags="add them, make them with `orchestrator calibrate`, or give --margin",
        keywords="add them, make them with `calibrate`, or give `margin` to `from_frame` or `read_instance`",
        fields="add them to the table, or give a `margin`",
    )


def _named(items: Mask, ids: Sequence[str]) -> str:
    return some([ids[item] for item in np.flatnonzero(items).tolist()])
