"""Running a sweep's cells, and judging each against the optimum and its strategy's guarantee.

A cell is one run: one scenario with one strategy and its settings. Its row depends on the spec alone, not
on where or when it is computed.
"""

import asyncio
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Literal, NamedTuple

import numpy as np

from orchestrator.core.evaluation import evaluate_problem
from orchestrator.core.measured_selection import edge_within
from orchestrator.core.problem import Floats, Problem
from orchestrator.core.screening.progress import Screening
from orchestrator.experiments.families import LowerBound, generate
from orchestrator.experiments.spec import Scenario, Spec
from orchestrator.model.errors import InputError
from orchestrator.model.result import Errors
from orchestrator.model.secrets import describe_error
from orchestrator.model.settings import Settings
from orchestrator.strategies.catalogue import Strategy, choose_strategy
from orchestrator.strategies.screen import first_choices
from orchestrator.strategies.simulation import Simulation, simulate


class Row(NamedTuple):
    """One cell's settings and results: a row of the CSV and of the store.

    The field names belong to the storage format.
    """

    instance: str
    family: str
    error: float | None
    seed: int
    strategy: str
    gamma: float
    concurrency: int
    status: Literal["ok", "unsupported", "failed"] = "ok"
    items: int | None = None
    queries: int | None = None
    cost: float | None = None
    optimum: float | None = None
    optimum_lower: float | None = None
    """The least that the optimum can be. It is below `optimum` if the search for that was cut off."""
    ratio: float | None = None
    rounds: float | None = None
    k_count: float | None = None
    k_hop: float | None = None
    k_mandatory: float | None = None
    bound: float | None = None
    """The most that the strategy's guarantee allows, in the unit `bound_on`. `held` says if it was kept."""
    bound_on: Literal["cost", "queries"] | None = None
    held: bool | None = None
    note: str | None = None
    accuracy: float | None = None
    right: float | None = None
    """The share of a screening's groups whose answer is right."""


class Finished(NamedTuple):
    """The rows of a batch of scenarios, and how long the batch took."""

    rows: dict[int, list[Row]]
    """By scenario."""
    seconds: float


def run_batch(spec: Spec, numbers: list[int]) -> Finished:
    async def run_all() -> dict[int, list[Row]]:
        return {number: await _run_scenario(spec, spec.scenario(number)) for number in numbers}

    start = time.perf_counter()
    return Finished(asyncio.run(run_all()), time.perf_counter() - start)


def _cells(spec: Spec, scenario: Scenario) -> Iterator[tuple[Row, Settings]]:
    for (strategy, gamma, accuracy), concurrency in product(spec.variants(), spec.concurrency):
        yield (
            Row(
                spec.label(scenario.family),
                spec.instances[scenario.family].kind,
                scenario.error,
                scenario.seed,
                strategy,
                gamma,
                concurrency,
                accuracy=accuracy,
            ),
            Settings(
                strategy=strategy,
                accuracy=accuracy,
                gamma=gamma,
                concurrency=concurrency,
                seed=scenario.seed,
                cover_seconds=spec.cover_seconds,
            ),
        )


def failed_rows(spec: Spec, scenario: Scenario, error: Exception) -> list[Row]:
    return [row._replace(status="failed", note=describe_error(error)) for row, _ in _cells(spec, scenario)]


class _Hindsight:
    """The optimum and the errors of one instance, worked out from all its values."""

    def __init__(self, problem: Problem, values: Floats, seconds: float) -> None:
        self.problem = problem
        self.values = values
        self._seconds = seconds
        self.evaluation = evaluate_problem(problem, values, seconds)
        self.strays = bool((problem.askable & ((values <= problem.lower) | (values >= problem.upper))).any())
        """Whether some value lies on or outside its bounds, so that no guarantee applies."""

    @cached_property
    def fewest_queries(self) -> float:
        """The optimum if every item cost 1, which is what the paper's guarantees compare with."""
        if (self.problem.cost == 1).all():
            return self.evaluation.optimum.upper
        unit_costs = replace(self.problem, cost=np.ones(self.problem.size))
        return evaluate_problem(unit_costs, self.values, self._seconds).optimum.upper

    def errors(self, strategy: Strategy) -> Errors:
        if (marks := strategy.marks_in(self.problem)) is not None:
            return evaluate_problem(self.problem, self.values, 0, marks).errors
        return self.evaluation.errors


async def _run_scenario(spec: Spec, scenario: Scenario) -> list[Row]:
    family = spec.instances[scenario.family]
    hindsight = None
    try:
        if isinstance(family, LowerBound):
            problem = Problem.of(instance := family.adversary().instance)
        else:
            table = generate(family, scenario.seed, scenario.error, spec.spoil)
            problem = Problem.of(instance := table.instance())
            values = problem.sign * np.array([table.values[item["id"]] for item in table.items])
            hindsight = _Hindsight(problem, values, spec.cover_seconds) if problem.has_bounds else None
    except Exception as error:
        return failed_rows(spec, scenario, error)
    rows = []
    ids = [item.id for item in instance.items]
    for row, settings in _cells(spec, scenario):
        try:
            if settings.accuracy is None and not problem.has_bounds:
                raise InputError("the table has no bounds, so only the strategy `screen` serves it")
            strategy = choose_strategy(settings, problem, ids)
            if isinstance(family, LowerBound) and not strategy.proves:
                raise InputError("a screening needs values that are fixed before its pilot is drawn")
        except InputError as refusal:
            rows.append(row._replace(status="unsupported", note=str(refusal)))
            continue
        try:
            if isinstance(family, LowerBound):
                value_of = _by_position(family)
                outcome = await simulate(problem, settings, value_of)
                hindsight = _Hindsight(
                    problem, np.array([value_of(at) for at in range(problem.size)]), spec.cover_seconds
                )
            else:
                choices = {} if strategy.proves else first_choices(problem, ids, settings)
                outcome = await simulate(problem, settings, values.tolist().__getitem__, choices=choices)
            if isinstance(outcome.knowledge, Screening):
                rows.append(_judge_screening(row, outcome, outcome.knowledge, values))
                continue
            assert hindsight is not None
            rows.append(_judge(row, strategy, settings, outcome, hindsight))
        except Exception as error:
            rows.append(row._replace(status="failed", note=describe_error(error)))
    return rows


def _by_position(family: LowerBound) -> Callable[[int], float]:
    """A new adversary, as a function from an item's number to its value."""
    adversary = family.adversary()
    return lambda item: adversary.value(adversary.instance.items[item].id)


def _judge_screening(row: Row, outcome: Simulation, screening: Screening, values: Floats) -> Row:
    """Fill in a screening's row. Its accuracy is promised only on average, so one run cannot break it."""
    _, tolerance, within = screening.question
    right = 0
    for group in screening.groups:
        named = group.answer()
        answer = values[named]
        rest = values[list(set(group.members) - set(named))].min(initial=np.inf)
        right += (
            answer.max() <= rest + tolerance if within is None else rest > edge_within(answer.min(), within)
        )
    return row._replace(
        items=len(values),
        queries=len(outcome.asked),
        cost=outcome.cost,
        rounds=outcome.elapsed,
        right=float(right / len(screening.groups)),
        note="an estimate: too few groups for a pilot" if screening.sample is None else None,
    )


def _judge(
    row: Row, strategy: Strategy, settings: Settings, outcome: Simulation, hindsight: _Hindsight
) -> Row:
    """Fill in a proof's row, with whether it kept its guarantee."""
    if outcome.knowledge.open_count:
        return row._replace(status="failed", note="the strategy left groups open")
    optimum = hindsight.evaluation.optimum
    errors = hindsight.errors(strategy)
    row = row._replace(
        items=hindsight.problem.size,
        queries=len(outcome.asked),
        cost=outcome.cost,
        optimum=optimum.upper,
        optimum_lower=optimum.lower,
        ratio=outcome.cost / optimum.upper if optimum.upper else None if outcome.cost else 1.0,
        rounds=outcome.elapsed,
        k_count=errors.count.upper,
        k_hop=errors.hop.upper,
        k_mandatory=errors.mandatory.upper,
    )
    if hindsight.strays:
        return row._replace(note="no bound: a value lies on or outside its bounds")
    if not outcome.covers_proven:
        return row._replace(note="no bound: a vertex cover was not proven minimum in time")
    if (theorem := strategy.theorem) is None:
        return row
    if theorem.unit == "cost":
        least = optimum.upper
        used = outcome.cost
    else:
        least = hindsight.fewest_queries
        used = len(outcome.asked)
    bound = theorem.limit(theorem.factor(settings), least, errors)
    return row._replace(bound=bound, bound_on=theorem.unit, held=used <= bound * (1 + 1e-12))
