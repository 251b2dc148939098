"""What a run will cost, before anything is spent."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel

from orchestrator.core.evaluation import evaluate_problem
from orchestrator.core.knowledge import Knowledge
from orchestrator.core.necessity import extremes, mandatory_items
from orchestrator.core.problem import Floats, Problem
from orchestrator.model.settings import Settings
from orchestrator.strategies.catalogue import strategy_for
from orchestrator.strategies.simulation import simulate

# How far values stray is unknown, so scenarios run from nearly right predictions to nearly useless
# ones, and to ones that lean either way. Each is a mean and a standard deviation, as shares of the
# way to the bound. Normal errors within bounds of 99% coverage have a deviation of 0.4.
_SCENARIOS = ((0, 0.4), (0.4, 0.4), (-0.4, 0.4), (0, 0.05), (0, 0.2), (0, 0.7), (0, 1.5))
_ITEMS_FOR_FEWER_SCENARIOS = 50_000
_ITEMS_FOR_MORE_SCENARIOS = 2_000


class Estimate(BaseModel):
    """The median of the scenarios, and their range."""

    likely: float
    lower: float
    upper: float


class Bill(BaseModel):
    queries: int
    cost: float
    rounds: int


class Forecast(BaseModel):
    strategy: str
    concurrency: int
    items: int
    groups: int
    decided_groups: int
    contenders: int
    """The items whose value could still change an answer."""
    needed: list[str]
    """The items that every proof needs."""
    floor: float
    """No strategy can spend less, unless there is a tolerance."""
    queries: Estimate
    cost: Estimate
    rounds: Estimate
    everything: Bill


def bill_for(costs: Floats, concurrency: int) -> Bill:
    """For buying items of these costs, with no wait between them."""
    return Bill(queries=len(costs), cost=math.fsum(costs), rounds=-(-len(costs) // concurrency))


async def forecast(
    problem: Problem, ids: list[str], settings: Settings, past_errors: Sequence[Floats] = ()
) -> Forecast:
    """`past_errors` holds each past group's errors, best predicted first."""
    strategy = strategy_for(settings.strategy, problem)
    knowledge, rng = Knowledge(problem), np.random.default_rng(settings.seed)
    bills = []
    for values in _scenarios(problem, past_errors, rng):
        outcome = await simulate(problem, settings, values.tolist().__getitem__)
        bills.append((len(outcome.asked), outcome.cost, outcome.elapsed))
    queries, cost, rounds = (
        Estimate(likely=float(np.median(column)), lower=min(column), upper=max(column))
        for column in zip(*bills, strict=True)
    )
    unknown = problem.dense({})
    needed = mandatory_items(problem, unknown) & (not problem.tolerance)
    return Forecast(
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
        everything=bill_for(problem.cost[problem.askable], settings.concurrency),
    )


def _scenarios(problem: Problem, past_errors: Sequence[Floats], rng: np.random.Generator) -> Iterator[Floats]:
    scenarios = _SCENARIOS[:3] if problem.size > _ITEMS_FOR_FEWER_SCENARIOS else _SCENARIOS
    for lean, spread in scenarios * (3 if problem.size < _ITEMS_FOR_MORE_SCENARIOS else 1):
        yield (
            _like_the_past(problem, past_errors, rng)
            if past_errors
            else _scenario(problem, lean, spread, rng)
        )


def _like_the_past(problem: Problem, past_errors: Sequence[Floats], rng: np.random.Generator) -> Floats:
    """Each group gets the errors of one past group, matched by place in the predicted order.

    Errors are linked to that place: the best predicted items tend to disappoint, and the worst to
    surprise. That draws a group's values together, and makes its answer dearer to prove.
    """
    # The past groups are only a sample themselves, so each scenario starts from a resample of them.
    resample = rng.integers(len(past_errors), size=len(past_errors))
    models = rng.choice(resample, problem.group_count)[problem.owners]
    sizes = np.array(list(map(len, past_errors)))
    places = np.arange(len(problem.members)) - problem.starts[problem.owners]
    shares = (places + rng.random(len(places))) / np.diff(problem.starts)[problem.owners]
    chosen = (np.cumsum(sizes) - sizes)[models] + (shares * sizes[models]).astype(int)
    errors = np.zeros(problem.size)
    errors[problem.ranked(problem.prediction)] = np.concatenate(past_errors)[chosen]
    return problem.prediction + errors


def _scenario(problem: Problem, lean: float, spread: float, rng: np.random.Generator) -> Floats:
    errors = rng.normal(lean, spread, problem.size)
    errors = np.where(np.abs(errors) < 1, errors, rng.uniform(-1, 1, problem.size))
    reach = np.where(errors > 0, problem.upper - problem.prediction, problem.prediction - problem.lower)
    values: Floats = np.clip(problem.prediction + errors * reach, *extremes(problem, problem.dense({})))
    return values
