"""What a proof from bounds will cost, before anything is spent.

The strategy is simulated on several *scenarios*: sets of made-up values, at various distances from the
predictions.
"""

import math
from collections.abc import Iterator

import numpy as np
from pydantic import BaseModel

from orchestrator.core.evaluation import evaluate_problem
from orchestrator.core.knowledge import Knowledge
from orchestrator.core.necessity import extremes, mandatory_items
from orchestrator.core.problem import Floats, Problem
from orchestrator.forecast.bill import Bill, Forecast, bill_for
from orchestrator.learning.past_errors import PastErrors
from orchestrator.model.errors import some
from orchestrator.model.settings import Settings
from orchestrator.model.words import Block, between, counted, number
from orchestrator.strategies.catalogue import strategy_for
from orchestrator.strategies.simulation import simulate

# How far values stray is unknown, so scenarios run from nearly right predictions to nearly useless
# ones, and to ones that lean either way. Each is a mean and a standard deviation, as shares of the
# way to the bound. Normal errors within bounds of 99% coverage have a deviation of 0.4.
_SCENARIOS = ((0, 0.4), (0.4, 0.4), (-0.4, 0.4), (0, 0.05), (0, 0.2), (0, 0.7), (0, 1.5))
# New groups are never quite like past ones, so their errors are also tried smaller and larger.
_SIZES_OF_PAST_ERRORS = (1, 0.8, 1.25, 1, 1, 0.9, 1.1)
# A few scenarios understate how far the cost can stray, so a range from past errors is widened by this
# share. Like any sampling error, the share shrinks with the square root of the number of groups.
_SLACK_FOR_ONE_GROUP = 0.25
_ITEMS_FOR_FEWER_SCENARIOS = 50_000
_ITEMS_FOR_MORE_SCENARIOS = 2_000


class Estimate(BaseModel):
    """A forecast figure: its median over the simulated runs, and its range."""

    likely: float
    lower: float
    upper: float

    def widened(self, share: float, most: float) -> "Estimate":
        return Estimate(
            likely=self.likely, lower=self.lower * (1 - share), upper=min(self.upper * (1 + share), most)
        )


class ProofForecast(Forecast):
    """What a proof from bounds is likely to cost.

    The figures come from simulated runs on made-up values, from near the predictions to far from them.
    """

    decided_groups: int
    """How many groups the bounds and any known values already solve."""
    contenders: int
    """How many unmeasured items could still change an answer."""
    needed: list[str]
    """The items that every proof needs."""
    floor: float
    """No strategy can spend less, unless there is a tolerance."""
    queries: Estimate
    cost: Estimate
    rounds: Estimate
    everything: Bill
    """What measuring every item would take."""
    from_past: bool
    """Whether the made-up values have errors like those of past groups."""

    def in_words(self) -> list[Block]:
        blocks: list[Block] = [
            f"The bounds and any known values decide {self.decided_groups:,} of "
            f"{counted(self.groups, 'group')}.",
            f"{self.contenders:,} of {counted(self.items, 'item')} could still matter.",
        ]
        if self.needed:
            blocks.append(f"Every proof needs {len(self.needed):,} of them: {some(self.needed)}.")
        if self.floor:
            blocks.append(f"No proof can cost less than {number(self.floor)}.")
        table: list[tuple[str, ...]] = [("", "forecast", "range", "measuring everything")]
        for name, found, most in (
            ("measurements", self.queries, self.everything.queries),
            ("cost", self.cost, self.everything.cost),
            (f"rounds at {self.concurrency:,} a time", self.rounds, self.everything.rounds),
        ):
            ends = (found.lower, found.upper) if name == "cost" else (round(found.lower), round(found.upper))
            table.append((name, number(found.likely), between(*ends), number(most)))
        basis = (
            "comes from errors like the past ones, and somewhat smaller or larger"
            if self.from_past
            else "runs from nearly right predictions to useless or biased ones"
        )
        return [*blocks, table, f"The range {basis}. It is an estimate, not a bound."]


async def proof_forecast(
    problem: Problem, ids: list[str], settings: Settings, past: PastErrors | None = None
) -> ProofForecast:
    strategy = strategy_for(settings.strategy, problem)
    knowledge = Knowledge(problem)
    rng = np.random.default_rng(settings.seed)
    bills = []
    for values in _scenarios(problem, past, rng):
        outcome = await simulate(problem, settings, values.tolist().__getitem__)
        bills.append((len(outcome.asked), outcome.cost, outcome.elapsed))
    queries, cost, rounds = (
        Estimate(likely=float(np.median(column)), lower=min(column), upper=max(column))
        for column in zip(*bills, strict=True)
    )
    everything = bill_for(problem.cost[problem.askable], settings.concurrency)
    if past is not None:
        slack = _SLACK_FOR_ONE_GROUP * math.sqrt(1 / len(past.errors) + 1 / problem.group_count)
        queries = queries.widened(slack, everything.queries)
        cost = cost.widened(slack, everything.cost)
    unknown = problem.dense({})
    needed = mandatory_items(problem, unknown) & (not problem.tolerance)
    return ProofForecast(
        strategy=strategy.name,
        concurrency=settings.concurrency,
        items=problem.size,
        groups=problem.group_count,
        decided_groups=problem.group_count - knowledge.open_count,
        contenders=sum(map(knowledge.contends, range(problem.size))),
        needed=[ids[item] for item in np.flatnonzero(needed).tolist()],
        floor=0 if problem.tolerance else evaluate_problem(problem, unknown, 1).optimum.lower,
        queries=queries,
        cost=cost,
        rounds=rounds,
        everything=everything,
        from_past=past is not None,
    )


def _scenarios(problem: Problem, past: PastErrors | None, rng: np.random.Generator) -> Iterator[Floats]:
    count = 3 if problem.size > _ITEMS_FOR_FEWER_SCENARIOS else len(_SCENARIOS)
    for at in [*range(count)] * (3 if problem.size < _ITEMS_FOR_MORE_SCENARIOS else 1):
        if past is not None:
            yield problem.prediction + _SIZES_OF_PAST_ERRORS[at] * past.draw(problem, rng)
        else:
            lean, spread = _SCENARIOS[at]
            yield _scenario(problem, lean, spread, rng)


def _scenario(problem: Problem, lean: float, spread: float, rng: np.random.Generator) -> Floats:
    """Values with normal errors, as shares of the way to a bound. One beyond it is redrawn uniformly."""
    errors = rng.normal(lean, spread, problem.size)
    errors = np.where(np.abs(errors) < 1, errors, rng.uniform(-1, 1, problem.size))
    reach = np.where(errors > 0, problem.upper - problem.prediction, problem.prediction - problem.lower)
    values: Floats = np.clip(problem.prediction + errors * reach, *extremes(problem, problem.dense({})))
    return values
